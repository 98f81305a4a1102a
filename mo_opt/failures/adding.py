"""Causes of failure that are independent of each other, as one model."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mo_opt import footing as footings
from mo_opt._util.types import Floats, Links
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel
from mo_opt.failures.independent import Independent
from mo_opt.failures.marshall_olkin import MarshallOlkin, Shock
from mo_opt.failures.shocks import CERTAIN_HAZARD


@dataclass
class Sum:
    """Causes that fail the same links become one shock.

    Attributes:
        groups: The links and the hazard of each cause that has a name.
        repairs: Each cause's links, hazard and hours to repair; None once one lacks a time.
    """

    footing: str | None
    shocks: dict[Shock, float] = field(default_factory=dict)
    groups: dict[str, tuple[Shock, float]] = field(default_factory=dict)
    repairs: list[tuple[Shock, float, float]] | None = field(default_factory=list)

    def add(
        self,
        members: Sequence[Shock],
        hazards: Floats,
        hours: Floats | None,
        names: Sequence[str] = (),
    ) -> None:
        """Add some causes. A name may be empty."""
        for links, hazard in zip(members, hazards.tolist(), strict=True):
            self.shocks[links] = self.shocks.get(links, 0.0) + hazard
        for name, links, hazard in zip(names, members, hazards.tolist(), strict=False):
            if name:
                self._name(name, links, hazard)
        if hours is None or not (hours[hazards > 0] > 0).all():
            self.repairs = None
        elif self.repairs is not None:
            self.repairs += zip(
                members, hazards.tolist(), np.nan_to_num(hours).tolist(), strict=True
            )

    def add_model(self, model: FailureModel) -> None:
        """Add a model's shocks."""
        table = model.shock_table()
        if table is None or model.conditions().size:
            raise InputError(
                f"{model!r} is not made of shocks, so it cannot be combined with other data"
            )
        members = table.members.tuples()
        self.add(members, table.hazard, model.repair_hours())
        if isinstance(model, MarshallOlkin):
            hazard_of = dict(zip(members, table.hazard.tolist(), strict=True))
            parts = {name: rate * model.time for name, rate in model.group_rates.items()}
            for name, links in model.groups.items():
                # If two names have no rates of their own, the first stands for the whole shock.
                self._name(name, links, parts[name] if name in parts else hazard_of.pop(links, 0.0))

    def as_shocks(self, links: Links) -> MarshallOlkin:
        return MarshallOlkin(
            self.shocks,
            links,
            footing=self.footing,
            groups={name: own for name, (own, _) in self.groups.items()},
            group_rates={name: hazard for name, (_, hazard) in self.groups.items() if hazard},
            mttr=self._mttr(),
        )

    def as_independent(self, links: Sequence[str]) -> Independent:
        """For causes of one link each."""
        mttr = self._mttr()
        singles = [(link,) for link in range(len(links))]
        p = -np.expm1(-np.array([self.shocks.get(link, 0.0) for link in singles]))
        hours = mttr and [mttr.get(link, 0.0) for link in singles]
        return Independent(p, links=links, footing=self.footing, mttr=hours or None)

    def _name(self, name: str, links: Shock, hazard: float) -> None:
        """A name that stands for another set of links gets a number."""
        own_name, number = name, 1
        while self.groups.get(own_name, (links,))[0] != links:
            number += 1
            own_name = f"{name} ({number})"
        self.groups[own_name] = links, hazard + self.groups.get(own_name, (links, 0.0))[1]

    def _mttr(self) -> dict[Shock, float] | None:
        """For a shock of several causes, the time with which it fails as often as they do."""
        if not self.repairs or self.footing in (None, footings.EVENT):
            return None
        causes: dict[Shock, list[tuple[float, float]]] = {}
        for links, hazard, hours in self.repairs:
            causes.setdefault(links, []).append((min(hazard, CERTAIN_HAZARD), hours))
        return {links: self._together(own) for links, own in causes.items()}

    def _together(self, causes: list[tuple[float, float]]) -> float:
        failing = [cause for cause in causes if cause[0]]
        if len(failing) < 2:
            return (failing or causes)[0][1]
        hazards, hours = np.array(failing).T
        if self.footing != footings.UNAVAILABILITY:  # hazards are then in proportion to rates
            return float(np.average(hours, weights=hazards))
        return float(np.expm1(hazards.sum()) / (np.expm1(hazards) / hours).sum())
