"""What upgrades do to a failure model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt.errors import AccuracyWarning, DataWarning, InputError
from mo_opt.failures.bare_shocks import BareShocks
from mo_opt.failures.base import FailureModel
from mo_opt.failures.event_set import EventSet
from mo_opt.failures.events import MOST_HAZARD, Events
from mo_opt.failures.independent import Independent
from mo_opt.failures.marshall_olkin import SITE, MarshallOlkin, Shock
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import ShockTable, hazard_of
from mo_opt.network import Network
from mo_opt.upgrades import Upgrade

_ROUNDING = 1e-12  # of a shock's hazard: a smaller rest of it is none
_ALMOST_SURE = 1 - 2**-53


class Causes(ABC):
    """A model as independent causes of failure, of which upgrades make some rarer.

    Attributes:
        members: The links that each cause fails.
        hazard: Each cause's; or, for events, a row of those for each event.
        upgrades_of: For each cause that any upgrade acts on, the numbers of those upgrades.
    """

    members: list[Shock]
    hazard: Floats

    def __init__(self, network: Network, upgrades: Sequence[Upgrade]) -> None:
        self.network = network
        self.upgrades = upgrades
        self.upgrades_of: dict[int, list[int]] = {}
        for number, upgrade in enumerate(upgrades):
            for cause in sorted(set(self._causes_of(upgrade))):
                self.upgrades_of.setdefault(cause, []).append(number)

    @staticmethod
    def of(network: Network, model: FailureModel, upgrades: Sequence[Upgrade]) -> "Causes":
        """The model is matched to the network already."""
        if isinstance(model, Independent | MarshallOlkin):
            return _OfShocks(network, model, upgrades)
        if isinstance(model, Events | Scenarios):
            return _OfEvents(network, as_events(model), upgrades)
        raise InputError(
            f"upgrades need shocks or events, which a {type(model).__name__} model does not have; "
            "Scenarios(model.sample(n)) is a table of its events"
        )

    @abstractmethod
    def hazard_with(self, cause: int, bought: Iterable[int]) -> Any:
        """A cause's hazard, in each event, with some of its upgrades."""

    @abstractmethod
    def upgraded(self) -> FailureModel:
        """The model with all the upgrades."""

    @abstractmethod
    def as_model(self, members: list[Shock], hazard: Floats, n_links: int) -> FailureModel:
        """A model of this kind with other causes, of which the first are these ones' rests."""

    @abstractmethod
    def _causes_of(self, upgrade: Upgrade) -> list[int]: ...

    def warn_of_idle_upgrades(self) -> None:
        """Warn of those that act on nothing that can fail."""
        can_fail = np.atleast_2d(self.hazard).sum(axis=0) > 0
        acting = {k for cause, own in self.upgrades_of.items() if can_fail[cause] for k in own}
        pairs = enumerate(self.upgrades)
        if idle := [each.name for k, each in pairs if k not in acting and each.source is None]:
            checks.warn(
                f"these upgrades change nothing: {checks.some(idle)}; "
                "the model gives what they act on no failure of its own",
                DataWarning,
            )

    def _links_of(self, upgrade: Upgrade) -> list[int]:
        positions = self.network.link_index.positions(upgrade.links, f"upgrade {upgrade.name!r}")
        return list(map(int, positions))


def upgraded(network: Network, model: FailureModel, upgrades: Sequence[Upgrade]) -> FailureModel:
    """A matched model with these upgrades bought."""
    if not any(each.links or each.sites or each.groups for each in upgrades):
        return model
    causes = Causes.of(network, model, upgrades)
    if model.log_uncertainties:
        checks.warn(
            "with upgrades, the intervals take the rates that were fitted to the log as exact",
            AccuracyWarning,
        )
    return causes.upgraded()


def as_events(model: Events | Scenarios) -> Events:
    """A table's scenarios are events in which each link surely fails, or surely does not."""
    if isinstance(model, Events):
        return model
    return Events(model.failed.astype(np.float64), model.probabilities).with_footing(model.footing)


class _OfShocks(Causes):
    """A cause is a shock; or, where several things fail the same links, the part of one of them."""

    def __init__(
        self, network: Network, model: Independent | MarshallOlkin, upgrades: Sequence[Upgrade]
    ) -> None:
        self._model = model
        table = model.all_acting if isinstance(model, MarshallOlkin) else model.shock_table()
        self._groups: dict[str, Shock] = getattr(model, "groups", {})
        self._conditional = {s for s in getattr(model, "only_if_built", ()) if len(s) > 1}
        self._links_at = network.links_at_nodes()
        self.members = table.members.tuples()
        self._of_links = {members: cause for cause, members in enumerate(self.members)}
        whole = np.minimum(table.hazard, MOST_HAZARD)
        hazard = whole.tolist()
        self._of_group = {}
        for name, rate in getattr(model, "group_rates", {}).items():
            shock = self._of_links[self._groups[name]]
            self._of_group[name] = len(hazard)
            self.members.append(self.members[shock])
            hazard.append(min(rate * getattr(model, "time", 1.0), MOST_HAZARD))
            rest = hazard[shock] - hazard[-1]
            hazard[shock] = rest if rest > _ROUNDING * whole[shock] else 0.0
        self.hazard = np.array(hazard, dtype=np.float64)
        super().__init__(network, upgrades)

    def hazard_with(self, cause: int, bought: Iterable[int]) -> Any:
        return self.hazard[cause] * math.prod(self.upgrades[k].factor for k in bought)

    def upgraded(self) -> FailureModel:
        hazard = self.hazard.copy()
        for cause, own in self.upgrades_of.items():
            hazard[cause] = self.hazard_with(cause, own)
        model = self._model
        repairs = model.repair_hours()
        return MarshallOlkin(
            _summed(self.members, hazard),
            model.link_index.spec,
            only_if_built=self._conditional,
            footing=model.footing,
            groups=self._groups,
            mttr=None if repairs is None else dict(zip(self._of_links, repairs, strict=True)),
        )

    def as_model(self, members: list[Shock], hazard: Floats, n_links: int) -> FailureModel:
        model: FailureModel
        if self._conditional:
            model = MarshallOlkin(_summed(members, hazard), n_links, 1.0, self._conditional)
        else:
            table = ShockTable(n_links, hazard, Ragged.of(members))
            model = BareShocks(table.renamed(np.arange(n_links)))
        return model.with_footing(self._model.footing)

    def _causes_of(self, upgrade: Upgrade) -> list[int]:
        if upgrade.strength is not None:
            raise _needs_curves(upgrade)
        found = [self._of_links.get((link,)) for link in self._links_of(upgrade)]
        found += [self._of_site(site, upgrade) for site in upgrade.sites]
        found += [self._named(name, upgrade) for name in upgrade.groups]
        causes = [cause for cause in found if cause is not None]
        if any(self.members[cause] in self._conditional for cause in causes):
            raise InputError(f"upgrade {upgrade.name!r} acts on a shock of only_if_built")
        return causes

    def _of_site(self, site: Any, upgrade: Upgrade) -> int | None:
        node = self.network.node_position(site, f"upgrade {upgrade.name!r}")
        name = f"{SITE} {self.network.nodes[node]}"
        if name in self._groups:
            return self._named(name, upgrade)
        # Where sites' failures have names, this one has none. Else it is any shock on its links.
        are_named = any(group.startswith(f"{SITE} ") for group in self._groups)
        return None if are_named else self._of_links.get(self._links_at[node])

    def _named(self, name: str, upgrade: Upgrade) -> int:
        if name not in self._groups:
            hint = checks.suggestion(name, self._groups) or "; the model names no groups"
            raise InputError(f"unknown group {name!r} in upgrade {upgrade.name!r}{hint}")
        return self._of_group.get(name, self._of_links[self._groups[name]])


class _OfEvents(Causes):
    """Each link is a cause."""

    def __init__(self, network: Network, model: Events, upgrades: Sequence[Upgrade]) -> None:
        self._model = model
        self._curves = model.fragility if isinstance(model, EventSet) else None
        self.members = [(link,) for link in range(model.n_links)]
        self.hazard = model.hazard
        super().__init__(network, upgrades)

    def hazard_with(self, cause: int, bought: Iterable[int]) -> Any:
        return hazard_of(np.minimum(self._chances(cause, bought), _ALMOST_SURE))

    def upgraded(self) -> FailureModel:
        p = self._model.p.copy()
        for link, own in self.upgrades_of.items():
            p[:, link] = self._chances(link, own)
        if isinstance(self._model, EventSet):
            return EventSet(p, self._model.rates, links=self._model.link_index.spec)
        return self._with_chances(p)

    def as_model(self, members: list[Shock], hazard: Floats, n_links: int) -> FailureModel:
        p = np.zeros((len(hazard), n_links))
        p[:, [link for (link,) in members]] = -np.expm1(-hazard)
        return self._with_chances(np.where(p < _ALMOST_SURE, p, 1.0))

    def _with_chances(self, p: Floats) -> Events:
        return Events(p, self._model.shares, self._model.rate).with_footing(self._model.footing)

    def _chances(self, link: int, bought: Iterable[int]) -> Floats:
        own = [self.upgrades[k] for k in bought]
        p = self._model.p[:, link]
        if strengths := [each.strength for each in own if each.strength is not None]:
            assert self._curves is not None
            p = np.minimum(p, self._curves.chances([link], max(strengths))[:, 0])
        return p * math.prod(each.factor for each in own if each.strength is None)

    def _causes_of(self, upgrade: Upgrade) -> list[int]:
        if upgrade.sites or upgrade.groups:
            raise InputError(
                f"upgrade {upgrade.name!r} names sites or groups, but in events only links fail; "
                "name their links"
            )
        if upgrade.strength is not None and self._curves is None:
            raise _needs_curves(upgrade)
        return self._links_of(upgrade)


def _summed(members: list[Shock], hazard: Floats) -> dict[Shock, float]:
    shocks: dict[Shock, float] = {}
    for links, own in zip(members, hazard.tolist(), strict=True):
        shocks[links] = shocks.get(links, 0.0) + own
    return shocks


def _needs_curves(upgrade: Upgrade) -> InputError:
    return InputError(
        f"upgrade {upgrade.name!r} has a strength, which needs the fragility curves of "
        "EventSet.from_intensities; give a factor in its place"
    )
