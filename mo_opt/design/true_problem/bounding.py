"""Solve: a bound from the master, and the designs that the solver meets on its way."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.cut_rows import CutRows
from mo_opt.design.scaling import scaled_costs
from mo_opt.design.separation import Families
from mo_opt.design.true_problem.dodgers import DodgerRows
from mo_opt.design.true_problem.master import Master
from mo_opt.design.true_problem.share_master import ShareMaster
from mo_opt.solvers.program import Rows
from mo_opt.solvers.protocols import Backend, Goal, MipTask, Separator
from mo_opt.solvers.separators import AllOf
from mo_opt.status import Status

AnyMaster = Master | ShareMaster

_SOLVER_TOLERANCE = 2e-6  # relative: a bound is lowered by this, so that rounding cannot lift it
_POINTS_KEPT = 24
_CONTRADICTION = 0.5  # on an objective that is a whole number or about 1,000


class Solved(NamedTuple):
    """The bounds are risks, or with ``min_reliability`` costs, for the designs not excluded.

    ``designs`` has the solver's best one last. ``is_exhausted`` says that it is the master's
    optimum, or that there is none. ``fractional`` has x in the last relaxations.
    """

    bound: float
    root_bound: float
    designs: list[Bools]
    fractional: list[Floats]
    is_exhausted: bool
    nodes: int
    cuts: int
    work: float


class _Witness:
    """A ``Separator`` that has no rows, and notes the points that it is shown."""

    fractional = False

    def __init__(self, master: AnyMaster) -> None:
        self.designs: dict[bytes, Bools] = {}
        self.points: deque[Floats] = deque(maxlen=_POINTS_KEPT)
        self._master = master

    @property
    def columns(self) -> tuple[Ints, Ints]:
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)

    def accepts(self, point: Floats) -> bool:
        built = self._master.encoding.design(point)
        if self._master.problem.allows(built):
            self.designs[built.tobytes()] = built
        return True

    def cuts(self, point: Floats) -> Rows:
        self.points.append(point[self._master.encoding.x])
        return Rows.stack([])

    def repair(self, point: Floats) -> Floats | None:
        return None


def solve(
    master: AnyMaster,
    solver: Backend,
    start: Bools | None,
    excluded: Sequence[Bools],
    goal: Goal,
    report: Callable[[float], None],
    watch: Watch,
) -> Solved:
    """``goal`` is in risks or costs, and ``report`` hears of the bound."""
    problem = master.problem
    encoding = master.encoding
    program = master.program.with_rows(*map(encoding.other_than, excluded))
    factor = master.factor
    constant = master.constant
    is_whole = False
    if problem.budget is None:
        costs, factor, is_whole = scaled_costs(
            problem, math.inf if start is None else problem.cost(start)
        )
        objective = np.zeros(len(program.cost))
        objective[encoding.x] = costs
        program = replace(program, cost=objective)
        constant = 0.0

    def unscaled(bound: float) -> float:
        if is_whole and math.isfinite(bound):
            return math.ceil(bound - _SOLVER_TOLERANCE * max(1.0, bound))
        return bound / factor * (1 - _SOLVER_TOLERANCE) + constant

    def admitted_point(built: Bools | None) -> Floats | None:
        point = None if built is None else master.point_of(built)
        return point if point is not None and program.admits(point, 1e-7) else None

    def repair(point: Floats) -> Floats | None:
        built = encoding.design(point)
        return admitted_point(built) if encoding.is_whole(point) and problem.allows(built) else None

    met = _Witness(master)
    rows: list[Separator] = [met, CutRows(encoding, Families(), repair), *master.separators()]
    dodgers = None
    # Only the searches over a sampled table are long enough to gain by it.
    if isinstance(master, Master) and problem.budget is not None and master.outages.margin:
        dodgers = DodgerRows(master, goal.bound)
        rows.append(dodgers)
    first = admitted_point(start)
    result = solver.solve_mip(
        MipTask(
            program,
            watch,
            AllOf(rows),
            first,
            whole_objective=is_whole,
            report=lambda _, bound: report(unscaled(bound)),
            goal=goal._replace(
                bound=factor * (goal.bound - constant) * (1 + 2 * _SOLVER_TOLERANCE),
                value=factor * (goal.value - constant),
            ),
        )
    )
    designs = list(met.designs.values())
    if result.point is not None:
        designs.append(encoding.design(result.point))
    bound = math.inf if result.status == Status.INFEASIBLE else result.bound
    root_bound = result.root_bound
    known = [point for point in (first, result.point) if point is not None]
    if any(bound > program.objective(point) + _CONTRADICTION for point in known):
        bound = root_bound = -math.inf  # a solver is not believed against a known design
    is_exhausted = result.status in (Status.OPTIMAL, Status.INFEASIBLE)
    least_cut_off = math.inf if dodgers is None else dodgers.least
    return Solved(
        min(unscaled(bound), least_cut_off),
        min(unscaled(root_bound), least_cut_off),
        designs,
        list(met.points),
        is_exhausted,
        result.nodes,
        result.cuts,
        result.work,
    )
