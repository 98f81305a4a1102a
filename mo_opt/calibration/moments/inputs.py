"""The data and the options of a calibration, once they are checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats
from mo_opt.calibration.distances import link_distances
from mo_opt.calibration.moments.stages import CRITERIA
from mo_opt.calibration.moments.system import Limits, Shocks
from mo_opt.errors import InputError
from mo_opt.links import LinkIndex
from mo_opt.network import Network
from mo_opt.solvers.protocols import Backend

NOTICEABLE = 1e-5
"""A smaller error in a correlation is never worth a warning."""


@dataclass(frozen=True)
class Data:
    """The moments to match.

    Attributes:
        seen: A log's sets of failed links, among the links with p above 0, with counts as rates.
        noticeable: The error in a correlation above which a warning is given.
    """

    index: LinkIndex
    p: Floats
    correlation: Floats
    footing: str | None
    seen: Shocks | None = None
    noticeable: float = NOTICEABLE


@dataclass(frozen=True)
class Options:
    """The arguments of ``calibrate`` that choose among the matches."""

    criterion: str
    weight: Callable[[tuple[int, ...]], float] | None
    max_size: int | None
    max_diameter: float | None
    distances: Any
    network: Network | None
    joint: Mapping[Any, float] | None
    slack_marginals: bool
    pricing: str
    solver: Backend

    def __post_init__(self) -> None:
        checks.choice(self.criterion, "criterion", CRITERIA)
        checks.choice(self.pricing, "pricing", ("auto", "mip"))
        if self.weight is None:
            return
        if not callable(self.weight):
            raise InputError(f"weight must be a function of a shock's links, not {self.weight!r}")
        if self.criterion != "entropy" or self.pricing != "auto":
            raise InputError("a weight is a criterion of its own; leave criterion and pricing out")

    @property
    def name(self) -> str:
        """What the result calls the criterion."""
        return self.criterion if self.weight is None else "weight"

    @property
    def takes_any_model(self) -> bool:
        """Whether a prior that has the moments is itself the answer."""
        has_limits = self.max_size is not None or self.max_diameter is not None
        return self.name == "entropy" and not has_limits and not self.joint

    def limits(self, index: LinkIndex, failing: Bools) -> tuple[Limits, Floats]:
        """What shocks are allowed, and the distances, among the links that ever fail."""
        distances = self._distances(index)[np.ix_(failing, failing)]
        widest = np.inf
        if self.max_diameter is not None:
            widest = checks.number(self.max_diameter, "max_diameter")
        size = index.size if self.max_size is None else checks.count(self.max_size, "max_size")
        return Limits(distances <= widest, min(size, len(distances))), distances

    def segments(self, failing: Bools) -> Floats | None:
        """The links that ever fail, on a plane, if there is a map."""
        network = self.network
        if network is None or network.unplaced_nodes():
            return None
        return geometry.flattened(network.segments("a map")[failing], network.geographic)

    def _distances(self, index: LinkIndex) -> Floats:
        if self.distances is not None:
            distances = checks.within(index.matrix(self.distances, "distances"), "distances")
            np.fill_diagonal(distances, 0.0)
            return distances
        if self.max_diameter is None and "diameter" not in self.criterion:
            return np.zeros((index.size, index.size))
        if self.network is None:
            raise InputError("diameters need distances between the links; see link_distances")
        return link_distances(self.network)


def refuse_certain_failure(index: LinkIndex, p: Floats) -> None:
    """Raise ``InputError`` for a link that always fails, which no finite rate expresses."""
    certain = np.flatnonzero(p == 1)
    if len(certain):
        raise InputError(f"link {index.label(certain[0])!r} always fails; p must be below 1")
