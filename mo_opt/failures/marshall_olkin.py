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
from mo_opt.failures.shocks import Conditions, ShockTable, hazard_of, shock_covariance
from mo_opt.footing import Footing
from mo_opt.links import LinkIndex, is_ends
from mo_opt.network import Network, as_network

Shock = tuple[int, ...]

SITE = "site"
"""With a node's name, that of the group of its links, which fail when the node does."""


class MarshallOlkin(FailureModel):
    """A link has failed once any shock that holds it has fired.

    Args:
        shocks: ``{links: rate}``. The rates of equal sets add up, and ``math.inf`` is a shock that
            has always fired. A frozen ``scipy.stats`` distribution in place of a rate gives the
            shock's time any other law.
        links: A count, the links' names or a network. Default: those that ``shocks`` speak of.
        time: The mission time at which the links are looked at.
        only_if_built: Shocks that act only when all their links are built, such as interference
            between two links. ``True`` means all shocks.
        footing: ``"unavailability"``, or the period that ``time`` stands for, such as ``"1y"``.
        groups: ``{name: links}``: the names of shocks, for ``importance`` and the report.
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
    ) -> None:
        self.footing = footings.checked(footing)
        if not hasattr(shocks, "items"):
            raise InputError(f"shocks must map sets of links to rates, not be {shocks!r}")
        self.link_index = LinkIndex(_implied_links(shocks) if links is None else links)
        self.time = checks.number(time, "time")
        self._laws: dict[Shock, Any] = {}
        for members, law in shocks.items():
            self._add(self.link_index.group(members, "shocks"), law)
        if isinstance(only_if_built, bool):
            only_if_built = list(self._laws) if only_if_built else []
        listed = checks.items(only_if_built, "only_if_built")
        conditional = {self.link_index.group(members, "only_if_built") for members in listed}
        for shock in conditional - self._laws.keys():
            raise InputError(f"only_if_built lists {self.labels_of(shock)}, which is not a shock")
        self.only_if_built: tuple[Shock, ...] = tuple(sorted(conditional))
        if not isinstance(groups, Mapping | None):
            raise InputError(f"groups must map names to links, not be {groups!r}")
        self.groups: dict[str, Shock] = {
            str(name): self.link_index.group(members, "groups")
            for name, members in (groups or {}).items()
        }
        for name, shock in self.groups.items():
            if shock not in self._laws:
                raise InputError(f"group {name!r} has the links of no shock")

    @classmethod
    def from_nodes_and_links(
        cls,
        network: Network,
        *,
        node_p: float | Mapping[Any, float],
        link_p: PerLink = 0.0,
        footing: Footing = None,
    ) -> Self:
        """Nodes and links that fail independently; a failed node takes its links with it.

        Args:
            network: Whose links the model describes.
            node_p: One failure probability, or ``{node: probability}``; other nodes never fail.
            link_p: The probability that a link fails by itself.
            footing: As for the class.
        """
        network = as_network(network)
        if isinstance(link_p, str):
            link_p = network.edge_attribute(link_p)
        if not isinstance(node_p, Mapping):
            node_p = dict.fromkeys(network.nodes, checks.number(node_p, "node_p", high=1.0))
        own = hazard_of(network.link_index.values(link_p, "link_p", high=1.0))
        shocks: dict[Shock, float] = {(i,): rate for i, rate in enumerate(own.tolist()) if rate}
        incident = network.links_at_nodes()
        for node, p in node_p.items():
            members = incident[network.node_position(node, "node_p")]
            if checks.number(p, f"node_p[{node!r}]", high=1.0) and members:
                shocks[members] = shocks.get(members, 0.0) + float(hazard_of(np.asarray(float(p))))
        return cls(shocks, links=network.links, footing=footing)

    @property
    def shocks(self) -> Mapping[Shock, Any]:
        """``{sorted tuple of link positions: rate}``."""
        return MappingProxyType(self._laws)

    def marginals(self) -> Floats:
        return -np.expm1(-self.all_acting.row_hazard())

    def __repr__(self) -> str:
        return f"MarshallOlkin({self.n_links} links, {len(self._laws)} shocks, time {self.time:g})"

    def _add(self, shock: Shock, law: Any) -> None:
        if not isinstance(law, float) or not law >= 0:
            law = self._checked_law(shock, law)
        if shock not in self._laws:
            self._laws[shock] = law
        elif isinstance(law, float) and isinstance(self._laws[shock], float):
            self._laws[shock] += law
        else:
            raise InputError(f"shock {self.labels_of(shock)} is given twice; only rates can add up")

    def _checked_law(self, shock: Shock, law: Any) -> Any:
        what = f"the rate of shock {self.labels_of(shock)}"
        if not _is_distribution(law):
            return checks.number(law, what)
        if math.isnan(_hazard(law, self.time)):
            raise InputError(
                f"the distribution of shock {self.labels_of(shock)} has bad parameters"
            )
        return law

    def labels_of(self, shock: Shock) -> tuple[Link, ...]:
        return tuple(map(self.link_index.label, shock))

    @cached_property
    def all_acting(self) -> ShockTable:
        hazard = np.array([_hazard(law, self.time) for law in self._laws.values()], dtype=float)
        return ShockTable(self.n_links, hazard, Ragged.of(list(self._laws)))

    @cached_property
    def _table(self) -> ShockTable:
        """A conditional shock sets the row of its own event in place of its links' rows."""
        if not self.only_if_built:
            return self.all_acting
        row = {shock: (self.n_links + k,) for k, shock in enumerate(self.only_if_built)}
        members = Ragged.of([row.get(shock, shock) for shock in self._laws])
        return ShockTable(self.n_links + len(row), self.all_acting.hazard, members)

    def covariance(self) -> Floats:
        return shock_covariance(self.all_acting.shared_hazard())

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        return self._table.draw(size, rng)

    def shock_table(self) -> ShockTable:
        return self._table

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
            acting, self.link_index.spec, self.time, footing=self.footing, groups=groups
        )

    def life_sampler(self) -> Lives:
        laws = self._laws
        rates = np.array([law if isinstance(law, float) else 0.0 for law in laws.values()])
        exponential = ShockTable(self.n_links, rates, self.all_acting.members)
        others = {shock: law for shock, law in laws.items() if not isinstance(law, float)}

        def draw(size: int, rng: np.random.Generator) -> Floats:
            lives = exponential.lives(size, rng)
            for shock, law in others.items():
                times = (law.ppf if hasattr(law, "ppf") else law.icdf)(rng.random((size, 1)))
                lives[:, shock] = np.minimum(lives[:, shock], np.maximum(times, 0.0))
            return lives

        return draw

    def reordered(self, order: Ints) -> Self:
        moved = np.argsort(order).tolist()
        shocks = {tuple(moved[i] for i in shock): law for shock, law in self._laws.items()}
        conditional = [[moved[i] for i in shock] for shock in self.only_if_built]
        groups = {name: [moved[i] for i in shock] for name, shock in self.groups.items()}
        links = self.reordered_links(order)
        return type(self)(
            shocks, links, self.time, conditional, footing=self.footing, groups=groups
        )

    def at_time(self, time: float) -> Self:
        footing = self.footing_at(time, self.time)
        later = type(self)(**{**self.arguments(), "time": time, "footing": footing})
        later.doubts = tuple(
            replace(doubt, scale=doubt.scale * time / self.time) for doubt in self.doubts if time
        )
        return later

    def arguments(self) -> dict[str, Any]:
        return {
            "shocks": self._laws,
            "links": self.link_index.spec,
            "time": self.time,
            "only_if_built": self.only_if_built,
            "footing": self.footing,
            "groups": self.groups,
        }


def _is_distribution(law: Any) -> bool:
    return hasattr(law, "logsf") or hasattr(law, "logccdf")


def _hazard(law: Any, time: float) -> float:
    if isinstance(law, float):
        return law if law == math.inf else law * time
    with np.errstate(divide="ignore"):
        return 0.0 - float(law.logsf(time) if hasattr(law, "logsf") else law.logccdf(time))


def _implied_links(shocks: Mapping[Any, Any]) -> Links:
    members = [
        link
        for key, _ in shocks.items()
        for link in (key if isinstance(key, Iterable) and not isinstance(key, str) else [key])
    ]
    if members and all(isinstance(link, str) for link in members):
        return list(dict.fromkeys(members))
    if members and all(map(is_ends, members)):
        # (u, v) and (v, u) are one link.
        return list({(frozenset(link[:2]), link[2:]): link for link in members}.values())
    return 1 + max((int(m) for m in members if isinstance(m, numbers.Integral)), default=-1)
