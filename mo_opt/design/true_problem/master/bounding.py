"""Solve: a bound from the master, and the designs that the solver meets on its way."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.mip.scaling import cost_objective, scaled_costs
from mo_opt.design.true_problem.events.master import OutageMaster
from mo_opt.design.true_problem.master.inheritance import SCALE
from mo_opt.design.true_problem.master.link_rows import Family, FamilyOnColumns, tighten
from mo_opt.design.true_problem.master.master_model import FEASIBILITY_TOLERANCE, AnyMaster
from mo_opt.design.true_problem.master.pool_master import Master
from mo_opt.design.true_problem.master.underestimated import UnderestimatedRows
from mo_opt.design.true_problem.promises.rows import PromiseRows
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import Backend, Goal, MipResult, MipTask
from mo_opt.solvers.separators import AllOf
from mo_opt.status import Status

# A bound is lowered by this share of itself or of the scale, so that rounding cannot lift it.
_SOLVER_TOLERANCE = 2e-6
_RELAXATIONS_KEPT = 24
# A bound this far above a known design's objective is wrong. That is whole, or about 1,000.
_CONTRADICTION = 0.5


class Solved(NamedTuple):
    """What one search of the master gave.

    Attributes:
        bound: On the value of the designs that were not excluded.
        root_bound: The same, before any branching.
        designs: Those that the solver met, with its best one last.
        fractional: The values of x in the last relaxations.
        is_exhausted: Whether the last design is the master's optimum, or the master has no design.
        nodes: Of the search tree.
        cuts: How many rows were added.
        work: In the units of ``solvers/work.py``.
    """

    bound: float
    root_bound: float
    designs: list[Bools]
    fractional: list[Floats]
    is_exhausted: bool
    nodes: int
    cuts: int
    work: float


class _Scale(NamedTuple):
    """A value is ``constant`` plus the solver's objective over ``factor``."""

    factor: float
    constant: float
    is_whole: bool

    def scaled_goal(self, goal: Goal) -> Goal:
        """The goal on the solver's scale, with a bound that is still enough once it is lowered."""
        bound = self.factor * (goal.bound - self.constant)
        bound += 2 * self._doubt(bound)
        value = self.factor * (goal.value - self.constant)
        return goal._replace(bound=bound, value=value)

    def unscaled_bound(self, bound: float) -> float:
        """The solver's bound as a value, lowered for the solver's tolerances."""
        if math.isinf(bound):
            return bound
        lowered = bound - self._doubt(bound)
        return math.ceil(lowered) if self.is_whole else lowered / self.factor + self.constant

    def _doubt(self, bound: float) -> float:
        """Tolerances are absolute, so a bound far below the scale says nothing."""
        return _SOLVER_TOLERANCE * max(bound, 1.0 if self.is_whole else SCALE)


class _Recorder:
    """A ``Separator`` that has no rows, and records the designs and relaxations that it sees."""

    fractional = False

    def __init__(self, master: AnyMaster) -> None:
        self.designs: dict[bytes, Bools] = {}
        self.relaxations: deque[Floats] = deque(maxlen=_RELAXATIONS_KEPT)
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
        self.relaxations.append(point[self._master.encoding.x])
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
    promises: PromiseRows | None = None,
) -> Solved:
    """Search the master without the ``excluded`` designs, until the goal is met.

    ``goal`` is in the aim's values. ``report`` is called with each new bound.
    """
    problem = master.problem
    encoding = master.encoding
    program, scale = _scaled_program(master, start, excluded)
    families = _families(master, promises)
    program = program.with_rows(*(each.known_rows() for each in families))

    def admitted_point(built: Bools) -> Floats | None:
        point = master.point_of(built)
        if point is None or not program.admits(point, FEASIBILITY_TOLERANCE):
            return None
        return point if all(each.accepts(point) for each in families) else None

    def repair(point: Floats) -> Floats | None:
        built = encoding.design(point)
        if encoding.is_whole(point) and problem.allows(built):
            return admitted_point(built)
        return None

    recorder = _Recorder(master)
    separators = [*master.separators(repair), *families]
    if encoding.lazy_rules is not None:
        separators.append(encoding.lazy_rules)
    underestimated = None
    # Only the searches over a sampled table are long enough to gain by these rows.
    if isinstance(master, Master) and not problem.aim.per_cost and master.outages.margin:
        underestimated = UnderestimatedRows(master, goal.bound)
        separators.append(underestimated)

    start_point = None if start is None else admitted_point(start)
    task = MipTask(
        program,
        watch,
        AllOf([recorder, *separators]) if separators else None,
        start_point,
        whole_objective=scale.is_whole,
        report=lambda _, bound: report(scale.unscaled_bound(bound)),
        goal=scale.scaled_goal(goal),
    )
    result = solver.solve_mip(task)

    designs = list(recorder.designs.values())
    if result.point is not None:
        designs.append(encoding.design(result.point))
    bound, root_bound = _checked_bounds(result, program, start_point)
    # The solver's bounds say nothing of the designs that were cut off during the search.
    least_cut_off = math.inf if underestimated is None else underestimated.least_value
    return Solved(
        bound=min(scale.unscaled_bound(bound), least_cut_off),
        root_bound=min(scale.unscaled_bound(root_bound), least_cut_off),
        designs=designs,
        fractional=list(recorder.relaxations),
        is_exhausted=result.status in (Status.OPTIMAL, Status.INFEASIBLE),
        nodes=result.nodes,
        cuts=result.cuts,
        work=result.work,
    )


def relax(
    master: AnyMaster, start: Bools | None, promises: PromiseRows | None, watch: Watch
) -> tuple[float, Floats | None]:
    """Find the rows that the relaxation needs. Gives its bound, and its x for all links."""
    families = _families(master, promises)
    if not families or not len(master.program.cost):
        return -math.inf, None
    program, scale = _scaled_program(master, start, [])
    bound, point = tighten(program, families, master.separators(lambda _: None), watch)
    if point is None:
        return -math.inf, None
    x = master.problem.choices.existing.astype(np.float64)
    x[master.encoding.links] = point[master.encoding.x]
    return scale.unscaled_bound(bound), x


def _families(master: AnyMaster, promises: PromiseRows | None) -> list[Family]:
    families: list[Family] = [master.rows] if isinstance(master, OutageMaster) else []
    if promises is not None:
        encoding = master.encoding
        columns = encoding.x[encoding.links.searchsorted(promises.links)]
        families.append(FamilyOnColumns(promises, columns))
    return families


def _scaled_program(
    master: AnyMaster, start: Bools | None, excluded: Sequence[Bools]
) -> tuple[Program, _Scale]:
    """The master's program without the excluded designs. Its objective is the aim's, scaled."""
    problem = master.problem
    exclusions = [master.encoding.excluding(built) for built in excluded]
    program = master.program.with_rows(*exclusions)
    aim = problem.aim
    if not aim.per_cost:
        scale = _Scale(master.factor / aim.slope, aim.value(0.0, master.constant), False)
        return replace(program, cost=master.risk), scale
    known_cost = math.inf if start is None else problem.cost(start)
    if not aim.per_risk:
        objective, factor, is_whole = cost_objective(master.encoding, program, known_cost)
        return replace(program, cost=objective), _Scale(factor, 0.0, is_whole)
    factor = SCALE / aim.value(min(known_cost, problem.costs.sum()), master.cutoff)
    objective = scaled_costs(master.encoding, program, factor * aim.per_cost)
    objective += factor * aim.slope / master.factor * master.risk
    return replace(program, cost=objective), _Scale(factor, aim.value(0.0, master.constant), False)


def _checked_bounds(
    result: MipResult, program: Program, start_point: Floats | None
) -> tuple[float, float]:
    """The solver's bound and root bound. Both are dropped if a known design contradicts them."""
    bound = math.inf if result.status == Status.INFEASIBLE else result.bound
    for point in (start_point, result.point):
        if point is not None and bound > program.objective(point) + _CONTRADICTION:
            return -math.inf, -math.inf
    return bound, result.root_bound
