"""The built-in lazy rows, as a solver asks for them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.design.mip import separation
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.mip.separation import Families
from mo_opt.solvers.program import Rows

_LEAST_VIOLATION = 1e-3  # a row that is violated by less is passed over at a fractional point
_LEAST_GAIN = 3e-4  # of the loss: a row that moves the bound by less is not worth its pivots
_MOST_CUTS_A_ROUND = 300


@dataclass(frozen=True, eq=False)
class CutRows:
    """A ``Separator``: K-cuts at integer points, and the rows of ``families`` at all points.

    It also cuts off a design that is within the budget only by the solver's tolerances.

    Attributes:
        families: None to separate K-cuts alone, at integer points.
        repair: From a point to a feasible one near it, if one is found.
        thorough: Whether to give every violated row, however little it gains.
    """

    encoding: Encoding
    families: Families | None
    repair: Callable[[Floats], Floats | None] = lambda point: None
    thorough: bool = False

    @property
    def fractional(self) -> bool:
        return self.families is not None

    @property
    def columns(self) -> tuple[Ints, Ints]:
        encoding = self.encoding
        positive = [encoding.x, encoding.u]
        if self.fractional:  # a dominance row has z on both sides
            positive.append(encoding.z)
        negative = [encoding.z]
        if self._may_overspend:
            negative.append(encoding.x)
        return np.concatenate(positive), np.concatenate(negative)

    def accepts(self, point: Floats) -> bool:
        if self.thorough:
            return not self.cuts(point).size
        return not self._is_over_budget(point) and not self._k_cuts(point, most=1).size

    def cuts(self, point: Floats) -> Rows:
        is_whole = self.encoding.is_whole(point)
        parts = []
        if self._is_over_budget(point):
            parts.append(self.encoding.excluding(self.encoding.design(point)))
        if is_whole or self.families is None:
            parts.append(self._k_cuts(point, most=len(self.encoding.z)))
        if self.families is not None:
            whatever_the_gain = is_whole or self.thorough
            parts.append(self._strong_cuts(point, self.families, whatever_the_gain))
        return Rows.stack(parts)

    @property
    def _may_overspend(self) -> bool:
        return math.isfinite(self.encoding.problem.aim.spending_limit)

    def _is_over_budget(self, point: Floats) -> bool:
        problem = self.encoding.problem
        cost = problem.cost(self.encoding.design(point))
        return cost > problem.aim.spending_limit and self.encoding.is_whole(point)

    def _k_cuts(self, point: Floats, most: int) -> Rows:
        encoding = self.encoding
        weights = encoding.scenarios.weights
        found = separation.k_cuts(encoding.problem.graph, encoding.columns, point, weights, most)
        return _rows(found)

    def _strong_cuts(self, point: Floats, families: Families, whatever_the_gain: bool) -> Rows:
        """The violated rows that promise to raise the bound most."""
        encoding = self.encoding
        columns, inherited_weights = encoding.ordered_columns
        loss = float(encoding.scenarios.weights @ (1 - point[encoding.z]))
        least_gain = 0.0 if whatever_the_gain else _LEAST_GAIN * loss
        least_violation = separation.TOLERANCE if self.thorough else _LEAST_VIOLATION
        found = separation.strong_cuts(
            encoding.problem.graph,
            columns,
            families,
            point,
            inherited_weights,
            least_violation,
            least_gain,
        )
        gains = found[-1]
        best = np.argsort(-gains, kind="stable")[:_MOST_CUTS_A_ROUND]
        return _rows(found).take(best[gains[best] >= least_gain])


def _rows(found: separation.Arrays) -> Rows:
    starts, columns, values, lower, _ = found
    return Rows.at_least(Ragged(starts, columns), values, lower)
