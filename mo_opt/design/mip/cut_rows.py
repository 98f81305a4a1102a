"""The built-in lazy rows, as a solver asks for them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.design.mip import separation
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.mip.found_rows import Arrays
from mo_opt.design.mip.route_rows import directed_cuts, pair_cuts
from mo_opt.design.mip.separation import Families
from mo_opt.solvers.program import Rows

LEAST_VIOLATION = 1e-3  # a row that is violated by less is passed over at a fractional point
_LEAST_GAIN = 3e-4  # of the loss: a row that moves the bound by less is not worth its pivots
_MOST_CUTS_A_ROUND = 300
_MOST_K_CUTS = 1000  # at an integer point, beside those
_CREEP = 0.02


@dataclass(frozen=True, eq=False)
class CutRows:
    """A ``Separator``: K-cuts at integer points, and the rows of ``families`` at all points.

    It also cuts off a design that keeps the budget or the rules only by the solver's tolerances.

    Attributes:
        families: None to separate K-cuts alone, at integer points.
        repair: From a point to a feasible one near it, if one is found.
        thorough: Whether to give every violated row, however little it gains.
        on_pairs: Whether to give the rows ``ring`` and ``third_route`` too. They pay only if
            nearly every pair of links is a scenario.
        checks_designs: False for a program that leaves out some of the problem's rows.
    """

    encoding: Encoding
    families: Families | None
    repair: Callable[[Floats], Floats | None] = lambda point: None
    thorough: bool = False
    on_pairs: bool = False
    checks_designs: bool = True

    @property
    def fractional(self) -> bool:
        return self.families is not None

    @property
    def columns(self) -> tuple[Ints, Ints]:
        encoding = self.encoding
        positive = [encoding.x, encoding.u, encoding.leads.ravel()]
        if self.fractional:  # a dominance row has z on both sides
            positive.append(encoding.z)
        negative = [encoding.z, encoding.leads.ravel()]
        if self._may_turn_down:
            negative.append(encoding.x)
        return np.concatenate(positive), np.concatenate(negative)

    def accepts(self, point: Floats) -> bool:
        if self.thorough:
            return not self.cuts(point).size
        return not self._turns_down(point) and not self._k_cuts(point, most=1).size

    def cuts(self, point: Floats) -> Rows:
        is_whole = self.encoding.is_whole(point)
        parts = []
        if self._turns_down(point):
            parts.append(self.encoding.excluding(self.encoding.design(point)))
        if self.families is None:
            parts.append(self._k_cuts(point, most=len(self.encoding.z)))
        else:
            if is_whole:
                parts.append(self._k_cuts(point, most=_MOST_K_CUTS))
            whatever_the_gain = is_whole or self.thorough
            parts.append(self._strong_cuts(point, self.families, whatever_the_gain))
        return Rows.stack(parts)

    @property
    def _may_turn_down(self) -> bool:
        problem = self.encoding.problem
        has_limits = math.isfinite(problem.aim.spending_limit) or problem.choices.rules is not None
        return has_limits and self.checks_designs

    def _turns_down(self, point: Floats) -> bool:
        if not self._may_turn_down or not self.encoding.is_whole(point):
            return False
        problem = self.encoding.problem
        built = self.encoding.design(point)
        breaks_a_rule = problem.choices.rules is not None and not problem.choices.allow(built)
        return breaks_a_rule or problem.cost(built) > problem.aim.spending_limit

    def _k_cuts(self, point: Floats, most: int) -> Rows:
        encoding = self.encoding
        weights = encoding.scenarios.weights
        found = separation.k_cuts(encoding.problem.graph, encoding.columns, point, weights, most)
        return _rows(found)

    def _strong_cuts(self, point: Floats, families: Families, whatever_the_gain: bool) -> Rows:
        """The violated rows that promise to raise the bound most."""
        encoding = self.encoding
        loss = float(encoding.scenarios.weights @ (1 - point[encoding.z]))
        least_gain = 0.0 if whatever_the_gain else _LEAST_GAIN * loss
        least = separation.TOLERANCE if self.thorough else LEAST_VIOLATION
        graph = encoding.problem.graph
        columns, weights = encoding.ordered_columns

        def find(at: Floats) -> list[Arrays]:
            found = [
                separation.strong_cuts(graph, columns, families, at, weights, least, least_gain)
            ]
            if families.directed_cut and len(encoding.leads):
                found.append(directed_cuts(graph, encoding.x, encoding.leads, at, least))
            if self.on_pairs:
                found += pair_cuts(graph, encoding.pairs, at, least)
            return found

        return best_rows(find, encoding, point, least, least_gain)


def best_rows(
    find: Callable[[Floats], list[Arrays]],
    encoding: Encoding,
    point: Floats,
    least: float,
    least_gain: float,
) -> Rows:
    """Those that cut off the point by ``least``, and promise to raise the bound most.

    Among cuts of equal capacity, those with few links give far stronger rows. So where a design can
    leave much of the map unused, every link first gets a little more (Koch and Martin, 1998).
    """
    nudged = point.copy()
    nudged[encoding.x] += _CREEP * (point[encoding.x] < 1 - _CREEP)
    for at in (nudged, point) if len(encoding.leads) else (point,):
        found = find(at)
        gains = np.concatenate([each[-1] for each in found])
        best = np.argsort(-gains, kind="stable")[:_MOST_CUTS_A_ROUND]
        rows = Rows.stack([_rows(each) for each in found]).take(best[gains[best] >= least_gain])
        rows = rows.take(np.flatnonzero(rows.activity(point) < rows.lower - least / 2))
        if rows.size:
            break
    return rows


def _rows(found: Arrays) -> Rows:
    starts, columns, values, lower, _ = found
    return Rows.at_least(Ragged(starts, columns), values, lower)
