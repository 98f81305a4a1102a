"""What one file says of failures, before it is brought to one footing with the others."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mo_opt import footing as footings
from mo_opt._util.types import Bools
from mo_opt.failures.adding import Sum
from mo_opt.failures.base import FailureModel
from mo_opt.failures.independent import Independent
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.io.failures.figures import Figures
from mo_opt.io.tables.options import file_and_sheet


class Evidence(ABC):
    """A table of figures, a log, or a saved model."""

    path: str
    is_observed = False
    """Whether its model is a record of the past, to be calibrated before it is combined."""
    is_bare_rate = False
    """Whether it has rates with no unit of time."""

    @property
    @abstractmethod
    def footing(self) -> str | None:
        """The data's own footing, on which it is read if it stands alone."""

    @abstractmethod
    def model(self, footing: str | None) -> FailureModel | None:
        """The data as a model on this footing, or None if it cannot be converted."""

    def can_give(self, footing: str | None) -> bool:
        """Whether the data can be converted to this footing."""
        return self.model(footing) is not None

    def covered(self) -> Bools | None:
        """The links that it gives a figure of their own. None if it describes all links."""
        return None

    def advice(self) -> str:
        """What the user can do so that it can be converted to other footings."""
        return f"give the other data on the footing of {self.path}"


@dataclass
class Causes(Evidence):
    """A figure for each link, or for each group of links that fail together.

    Attributes:
        links: The names of all links.
        members: For each figure, the positions of the links that fail.
        names: The name of each group; empty where it has none.
        unused_groups: The risk groups that a list of links names, but gives no figures for.
    """

    path: str
    links: Sequence[str]
    members: list[tuple[int, ...]]
    figures: Figures
    is_per_link: bool
    names: list[str] = field(default_factory=list)
    unused_groups: list[str] = field(default_factory=list)
    is_per_site: bool = False

    def __post_init__(self) -> None:
        self.is_bare_rate = self.figures.is_bare_rate

    @property
    def footing(self) -> str | None:
        return self.figures.footing

    def can_give(self, footing: str | None) -> bool:
        return self.figures.on(footing) is not None

    def model(self, footing: str | None) -> FailureModel | None:
        figures = self.figures.on(footing)
        if figures is None:
            return None
        total = Sum(footing)
        total.add(self.members, figures.hazards, figures.repair_hours, self.names)
        if not self.is_per_link:
            return total.as_shocks(self.links)
        p = np.zeros(len(self.links))  # as they were written, without a detour through hazards
        p[[link for (link,) in self.members]] = figures.p
        return Independent(
            p, links=self.links, footing=footing, mttr=total.as_independent(self.links).mttr
        )

    def covered(self) -> Bools:
        covered = np.zeros(len(self.links), dtype=np.bool_)
        if not self.is_per_site:
            covered[[members[0] for members in self.members if len(members) == 1]] = True
        return covered

    def advice(self) -> str:
        if self.footing is None:
            file, sheet = file_and_sheet(self.path)
            choice = f"{sheet or file}:{self.figures.unit_advice}"
            return f'state its time in the header, or with the columns option, as "{choice}"'
        return f"add a column such as 'MTTR (hours)' to {self.path}"


@dataclass
class GivenModel(Evidence):
    """A model as it was saved, or a table of states. ``per_year`` is the same as yearly rates."""

    path: str
    given: FailureModel
    is_observed: bool = False
    per_year: MarshallOlkin | None = None

    @property
    def footing(self) -> str | None:
        return self.given.footing

    def model(self, footing: str | None) -> FailureModel | None:
        if footing == self.footing:
            return self.given
        return rescaled(self.per_year or self.given, footing)


def rescaled(model: FailureModel, footing: str | None) -> FailureModel | None:
    """The model for another period, or None if it has no mission time to vary."""
    own = footings.hours(model.footing)
    wanted = footings.hours(footing)
    has_mission_time = type(model).at_time is not FailureModel.at_time
    if own is None or wanted is None or not has_mission_time:
        return None
    return model.at_time(getattr(model, "time", 1.0) * wanted / own).with_footing(footing)


def declared(evidence: Evidence, footing: str | None) -> Evidence:
    """Data that states no time, taken to be on this footing."""
    if isinstance(evidence, Causes):
        return replace(evidence, figures=replace(evidence.figures, footing=footing))
    if isinstance(evidence, GivenModel):
        return replace(evidence, given=evidence.given.with_footing(footing))
    return evidence
