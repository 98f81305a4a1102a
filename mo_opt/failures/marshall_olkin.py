"""The Marshall-Olkin model: independent shocks, each of which fails a set of links."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints, Link, Links, PerLink
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, Lives
from mo_opt.failures.shocks import (
    Conditions,
    ShockTable,
    checked_repairs,
    hazard_of,
    shock_covariance,
)
from mo_opt.footing import Footing
from mo_opt.links import LinkIndex, is_ends
from mo_opt.network import Network, as_network

Shock = tuple[int, ...]

SITE = "site"
"""The group of a node's links, which fail when the node does, is named ``f"{SITE} {node}"``."""

_ROUNDING = 1e-9  # relative, of a sum of rates


class MarshallOlkin(FailureModel):
    """Independent shocks, each of which fails a set of links.

    A link has failed once any shock that holds it has fired. The model also has the attributes and
    methods of ``FailureModel``.

    Args:
        shocks: ``{links: rate}``. The rates of equal sets add up, and ``math.inf`` is a shock that
            has always fired. A frozen ``scipy.stats`` distribution in place of a rate gives the
            shock's time any other law.
        links: A count, the links' names or a network. Default: those that occur in ``shocks``.
        time: The mission time at which the links are looked at.
        only_if_built: Shocks that act only when all their links are built, such as interference
            between two links. ``True`` means all shocks.
        footing: ``"unavailability"``, or the period that ``time`` stands for, such as ``"1y"``.
        groups: ``{name: links}``: the names of shocks, for upgrades, ``importance`` and the report.
        group_rates: ``{name: rate}``, for a group that is only a part of its shock's rate. So it
            is if a site has one link, which also fails by itself.
        mttr: The mean hours to repair a shock: one for all, one for each, or ``{links or group:
            hours}``. A shock that is left out takes as long as the slowest of its links. Results
            then say how often outages come. The footing defaults to unavailability.

    Raises:
        InputError: If a rate is negative, a link is unknown, a shock with a distribution is given
            twice, or ``only_if_built`` or ``groups`` has a set of links that is not a shock.

    Attributes:
        shocks: ``{sorted tuple of link positions: rate}``, read-only.

    Methods:
        from_nodes_and_links: Build the model of nodes and links that fail independently.

    Example:
        Two links fail by themselves, and also share a duct.

        >>> model = mo.MarshallOlkin({"a": 0.1, "b": 0.1, ("a", "b"): 0.05})
        >>> dict(model.shocks)
        {(0,): 0.1, (1,): 0.1, (0, 1): 0.05}
        >>> model.marginals().round(3).tolist()
        [0.139, 0.139]
    """

    def __init__(
        self,
        shocks: Mapping[Any, Any],
        links: Links | None = None,
        time: float = 1.0,
        only_if_built: Iterable[Iterable[Link]] | bool = (),
        *,
        footing: Footing = None,
        groups: Mapping[str, Iterable[Link]] | None = None,
        group_rates: Mapping[str, float] | None = None,
        mttr: Any = None,
    ) -> None:
        self.footing = (
            footings.checked(footing) if mttr is None else footings.beside_repairs(footing)
        )
        if not hasattr(shocks, "items"):
            raise InputError(f"shocks must map sets of links to rates, not be {shocks!r}")
        self.link_index = LinkIndex(_implied_links(shocks) if links is None else links)
        self.time = checks.number(time, "time")
        self._laws: dict[Shock, Any] = {}
        for members, law in shocks.items():
            self._add(self.link_index.group(members, "shocks"), law)
        self.only_if_built = self._checked_conditional_shocks(only_if_built)
        self.groups = self._checked_groups(groups)
        self.group_rates = self._checked_group_rates(group_rates or {})
        self.mttr = None if mttr is None else self._checked_repairs(mttr, list(shocks.keys()))

    def _checked_conditional_shocks(self, only_if_built: Any) -> tuple[Shock, ...]:
        if isinstance(only_if_built, bool):
            only_if_built = list(self._laws) if only_if_built else []
        listed = checks.items(only_if_built, "only_if_built")
        conditional = {self.link_index.group(members, "only_if_built") for members in listed}
        unknown = conditional - self._laws.keys()
        if unknown:
            labels = self.labels_of(next(iter(unknown)))
            raise InputError(f"only_if_built lists {labels}, which is not a shock")
        return tuple(sorted(conditional))

    def _checked_groups(self, groups: Any) -> dict[str, Shock]:
        if groups is None:
            return {}
        if not isinstance(groups, Mapping):
            raise InputError(f"groups must map names to links, not be {groups!r}")
        checked = {
            str(name): self.link_index.group(members, "groups") for name, members in groups.items()
        }
        for name, shock in checked.items():
            if shock not in self._laws:
                raise InputError(f"group {name!r} has the links of no shock")
        return checked

    def _checked_group_rates(self, rates: Mapping[str, float]) -> dict[str, float]:
        """Without those that are all of their shock's rate."""
        checked = {}
        left = dict(self._laws)
        for name, given in rates.items():
            shock = self.groups[checks.choice(name, "group in group_rates", self.groups)]
            rate = checks.limit(given, f"the rate of group {name!r}")
            whole = self._laws[shock]
            if not isinstance(whole, float) or rate > left[shock] + _ROUNDING * whole:
                raise InputError(f"group {name!r} has a higher rate than its shock has left")
            if rate < whole:
                checked[name] = rate
                left[shock] -= rate
        return checked

    def _checked_repairs(self, mttr: Any, keys: list[Any]) -> dict[Shock, float]:
        """``keys`` are the shocks as they were given."""
        if not hasattr(mttr, "items"):
            hours = checks.floats(mttr, "mttr")
            if hours.shape not in ((), (len(keys),)):
                keys = list(range(self.n_links))
            mttr = dict(zip(keys, LinkIndex(len(keys)).values(hours, "mttr"), strict=True))
        given = {
            self.groups.get(key) or self.link_index.group(key, "mttr"): checks.number(hours, "mttr")
            for key, hours in mttr.items()
        }
        if unknown := [shock for shock in given if len(shock) > 1 and shock not in self._laws]:
            raise InputError(f"mttr lists {self.labels_of(unknown[0])}, which is not a shock")
        found = {}
        for shock in self._laws:
            parts = [shock] if shock in given else [(link,) for link in shock]
            if not given.keys() >= set(parts):
                raise InputError(f"mttr has no time for shock {self.labels_of(shock)}")
            found[shock] = max(given[part] for part in parts)
        checked_repairs(np.array(list(found.values())), self.all_acting.hazard)
        return found

    @classmethod
    def from_nodes_and_links(
        cls,
        network: Network,
        *,
        node_p: float | Mapping[Any, float],
        link_p: PerLink = 0.0,
        footing: Footing = None,
    ) -> Self:
        """Build the model of nodes and links that fail independently.

        A failed node takes its links with it.

        Args:
            network: The network whose links the model describes.
            node_p: One failure probability, or ``{node: probability}``; other nodes never fail.
            link_p: The probability that a link fails by itself.
            footing: As for the class.

        Returns:
            A model with a shock for each link and each node that can fail.

        Raises:
            InputError: If a probability is not between 0 and 1, or a node or a link is unknown.
        """
        network = as_network(network)
        if isinstance(link_p, str):
            link_p = network.edge_attribute(link_p)
        if not isinstance(node_p, Mapping):
            node_p = dict.fromkeys(network.nodes, checks.number(node_p, "node_p", high=1.0))
        link_rates = hazard_of(network.link_index.values(link_p, "link_p", high=1.0)).tolist()
        shocks: dict[Shock, float] = {(link,): rate for link, rate in enumerate(link_rates) if rate}
        links_at = network.links_at_nodes()
        groups = {}
        group_rates = {}
        for node, given in node_p.items():
            position = network.node_position(node, "node_p")
            members = links_at[position]
            p = checks.number(given, f"node_p[{node!r}]", high=1.0)
            if p and members:
                rate = float(hazard_of(np.asarray(p)))
                shocks[members] = shocks.get(members, 0.0) + rate
                name = f"{SITE} {network.nodes[position]}"
                groups[name] = members
                group_rates[name] = rate
        return cls(shocks, network.links, footing=footing, groups=groups, group_rates=group_rates)

    @property
    def shocks(self) -> Mapping[Shock, Any]:
        """``{sorted tuple of link positions: rate}``."""
        return MappingProxyType(self._laws)

    def marginals(self) -> Floats:
        return -np.expm1(-self.all_acting.row_hazard())

    def __repr__(self) -> str:
        return f"MarshallOlkin({self.n_links} links, {len(self._laws)} shocks, time {self.time:g})"

    def _add(self, shock: Shock, law: Any) -> None:
        is_plain_rate = isinstance(law, float) and law >= 0  # infinity too, but not NaN
        if not is_plain_rate:
            law = self._checked_law(shock, law)
        if shock not in self._laws:
            self._laws[shock] = law
        elif isinstance(law, float) and isinstance(self._laws[shock], float):
            self._laws[shock] += law
        else:
            raise InputError(f"shock {self.labels_of(shock)} is given twice; only rates can add up")

    def _checked_law(self, shock: Shock, law: Any) -> Any:
        labels = self.labels_of(shock)
        if not _is_distribution(law):
            return checks.number(law, f"the rate of shock {labels}")
        if math.isnan(_hazard(law, self.time)):
            raise InputError(f"the distribution of shock {labels} has bad parameters")
        return law

    def labels_of(self, shock: Shock) -> tuple[Link, ...]:
        """The names of a shock's links, or their positions if they have no names."""
        return tuple(map(self.link_index.label, shock))

    @cached_property
    def all_acting(self) -> ShockTable:
        """The table of shocks when every link is built, so that conditional shocks act too."""
        hazard = np.array([_hazard(law, self.time) for law in self._laws.values()], dtype=float)
        return ShockTable(self.n_links, hazard, Ragged.of(list(self._laws)))

    @cached_property
    def _table(self) -> ShockTable:
        """A conditional shock sets the row of its own event in place of its links' rows."""
        if not self.only_if_built:
            return self.all_acting
        event_row = {shock: (self.n_links + k,) for k, shock in enumerate(self.only_if_built)}
        members = Ragged.of([event_row.get(shock, shock) for shock in self._laws])
        return ShockTable(self.n_links + len(event_row), self.all_acting.hazard, members)

    def covariance(self) -> Floats:
        return shock_covariance(self.all_acting.shared_hazard())

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        return self._table.draw(size, rng)

    def shock_table(self) -> ShockTable:
        return self._table

    def repair_hours(self) -> Floats | None:
        return None if self.mttr is None else np.array(list(self.mttr.values()), dtype=np.float64)

    def conditions(self) -> Conditions:
        members = Ragged.of(self.only_if_built)
        return Conditions(members, members)

    def given_links(self, built: Bools) -> FailureModel:
        if not self.only_if_built:
            return self
        idle = {shock for shock in self.only_if_built if not built[list(shock)].all()}
        acting = {shock: law for shock, law in self._laws.items() if shock not in idle}
        groups = {name: shock for name, shock in self.groups.items() if shock not in idle}
        return MarshallOlkin(
            acting,
            self.link_index.spec,
            self.time,
            footing=self.footing,
            groups=groups,
            group_rates={name: rate for name, rate in self.group_rates.items() if name in groups},
            mttr=self.mttr and {shock: self.mttr[shock] for shock in acting},
        )

    def life_sampler(self) -> Lives:
        laws = self._laws
        rates = np.array([law if isinstance(law, float) else 0.0 for law in laws.values()])
        exponential = ShockTable(self.n_links, rates, self.all_acting.members)
        others = {shock: law for shock, law in laws.items() if not isinstance(law, float)}

        def draw(size: int, rng: np.random.Generator) -> Floats:
            lives = exponential.lives(size, rng)
            for shock, law in others.items():
                quantile = law.ppf if hasattr(law, "ppf") else law.icdf
                times = quantile(rng.random((size, 1)))
                lives[:, shock] = np.minimum(lives[:, shock], np.maximum(times, 0.0))
            return lives

        return draw

    def reordered(self, order: Ints) -> Self:
        new_position = np.argsort(order).tolist()

        def moved(shock: Shock) -> Shock:
            return tuple(new_position[link] for link in shock)

        return type(self)(
            shocks={moved(shock): law for shock, law in self._laws.items()},
            links=self.reordered_links(order),
            time=self.time,
            only_if_built=[moved(shock) for shock in self.only_if_built],
            footing=self.footing,
            groups={name: moved(shock) for name, shock in self.groups.items()},
            group_rates=self.group_rates,
            mttr=self.mttr and {moved(shock): hours for shock, hours in self.mttr.items()},
        )

    def at_time(self, time: float) -> Self:
        arguments = self.arguments()
        arguments["time"] = time
        arguments["footing"] = self.footing_at(time, self.time)
        if not time:
            arguments.pop("mttr", None)
        model = type(self)(**arguments)
        if time:  # at time 0 nothing has failed, whatever the rates are
            model.log_uncertainties = tuple(
                replace(each, scale=each.scale * time / self.time)
                for each in self.log_uncertainties
            )
        return model

    def arguments(self) -> dict[str, Any]:
        optional = {"group_rates": self.group_rates, "mttr": self.mttr}
        return {
            "shocks": self._laws,
            "links": self.link_index.spec,
            "time": self.time,
            "only_if_built": self.only_if_built,
            "footing": self.footing,
            "groups": self.groups,
            **{name: value for name, value in optional.items() if value},
        }


def _is_distribution(law: Any) -> bool:
    """scipy has two kinds: frozen ones have ``logsf``, and the newer ones ``logccdf``."""
    return hasattr(law, "logsf") or hasattr(law, "logccdf")


def _hazard(law: Any, time: float) -> float:
    """The cumulative hazard of a rate or a distribution. An infinite rate fires even at time 0."""
    if isinstance(law, float):
        return law if law == math.inf else law * time
    log_survival = law.logsf if hasattr(law, "logsf") else law.logccdf
    with np.errstate(divide="ignore"):
        return 0.0 - float(log_survival(time))


def _implied_links(shocks: Mapping[Any, Any]) -> Links:
    """The names or ends that occur in the shocks; or a count that covers their positions."""
    members: list[Any] = []
    for key, _ in shocks.items():
        is_a_set = isinstance(key, Iterable) and not isinstance(key, str)
        members.extend(key if is_a_set else [key])
    if members and all(isinstance(link, str) for link in members):
        return list(dict.fromkeys(members))
    if members and all(map(is_ends, members)):
        # (u, v) and (v, u) are one link.
        distinct = {(frozenset(link[:2]), link[2:]): link for link in members}
        return list(distinct.values())
    positions = [int(link) for link in members if isinstance(link, numbers.Integral)]
    return 1 + max(positions, default=-1)
