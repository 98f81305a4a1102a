"""Any other Pyomo solver. Each round hands it the whole program anew."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pyomo.core as pyo

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt._util.watch import Stopped, Watch
from mo_opt.errors import SolverError
from mo_opt.formulations import matrix_form
from mo_opt.solvers.cut_loop import CutLoop
from mo_opt.solvers.plug_in import PlugIn
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import ColumnLp, LpResult, MipResult, MipTask
from mo_opt.solvers.pyomo_lock import pyomo_lock
from mo_opt.status import Status

_PROVEN_GAP = 1e-7  # relative; a solver's own bound may be rounded in its report
_PROVEN_ABSOLUTE_GAP = 1e-4
_NEARLY_WHOLE = 1e-5
_FEASIBLE = 1e-6


@dataclass(frozen=True)
class Generic:
    plug_in: PlugIn
    is_native: ClassVar[bool] = False

    @classmethod
    def checked(cls, solver: Any, options: Mapping[str, Any], log: bool) -> Self:
        return cls(PlugIn.checked(solver, options, log))

    @property
    def name(self) -> str:
        return self.plug_in.name

    def solve_mip(self, task: MipTask) -> MipResult:
        return CutLoop(task, _Relaxation(self, task)).run()

    def open_lp(self, program: Program) -> ColumnLp:
        return _ColumnLp(self, program)

    def run(
        self, program: Program, watch: Watch, gap: float = 0.0, start: Floats | None = None
    ) -> MipResult:
        try:
            model = _written(program, watch)
        except Stopped:
            return MipResult(watch.stop_status, None, -math.inf)
        if model is None:
            return MipResult(Status.INFEASIBLE, None, math.inf)
        if start is not None:
            for variable, value in zip(model.x.values(), start.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
        status, bound = self.plug_in.solve(model, watch, gap, has_start=start is not None)
        return _read(program, model, status, bound)

    def run_with_duals(self, program: Program, watch: Watch) -> LpResult | None:
        model = _written(program, Watch())
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        result = _read(program, model, *self.plug_in.solve(model, watch))
        if result.status == Status.INFEASIBLE:
            raise SolverError(f"solver {self.name!r} found the master problem infeasible")
        if result.status != Status.OPTIMAL or result.point is None:
            return None
        duals = np.zeros(program.rows.size)
        for row, constraint in model.row.items():
            if constraint not in model.dual:
                raise SolverError(f"solver {self.name!r} gave no dual values")
            duals[row] = model.dual[constraint]
        return LpResult(result.bound, result.point, duals)


def _written(program: Program, watch: Watch) -> Any:
    with pyomo_lock():
        rows = watch.paced(program.rows.each())
        return matrix_form.build(
            program.cost, program.lower, program.upper, program.integer, rows, program.offset
        )


def _read(program: Program, model: Any, status: Status, reported_bound: float) -> MipResult:
    """The solver's answer, with no more claimed than it has shown."""
    is_mip = bool(program.integer.any())
    bound = reported_bound if is_mip else -math.inf
    if status == Status.INFEASIBLE or model.one.value is None:
        return MipResult(status, None, bound)
    # A variable that is in no row and has no cost is not passed on, and has no value.
    values = np.array([variable.value or 0.0 for variable in model.x.values()])
    point = np.clip(values, program.lower, program.upper)
    if status == Status.OPTIMAL:
        value = program.objective(point)
        tolerance = _PROVEN_ABSOLUTE_GAP + _PROVEN_GAP * abs(value)
        if math.isfinite(bound) and value - bound > tolerance:
            return MipResult(Status.FEASIBLE, point, bound)
        return MipResult(status, point, value)
    is_whole = np.abs(point - point.round())[program.integer].max(initial=0) < _NEARLY_WHOLE
    is_usable = is_whole and program.admits(point, _FEASIBLE)
    return MipResult(status, point if is_usable else None, bound)


class _Relaxation:
    warm = False
    iterations = 0.0  # a plug-in does not tell

    def __init__(self, solver: Generic, task: MipTask) -> None:
        self.solver = solver
        self.task = task
        self.added = Rows.stack([])

    def add_rows(self, rows: Rows) -> None:
        self.added = Rows.stack([self.added, rows])

    def keep_added_rows(self, kept: np.ndarray) -> None:
        self.added = self.added.take(np.flatnonzero(kept))

    def solve_linear(self, fixed: dict[int, float]) -> MipResult:
        columns = np.array(list(fixed), dtype=np.int64)
        program = self.task.program.with_fixed(columns, np.array(list(fixed.values())))
        return self.solver.run(program.with_rows(self.added).relaxed(), self.task.watch)

    def solve_integer(
        self, start: Floats | None, found: Callable[[Floats], None], bound: Callable[[float], bool]
    ) -> MipResult:
        task = self.task
        return self.solver.run(task.program.with_rows(self.added), task.watch, task.goal.gap, start)


class _ColumnLp:
    def __init__(self, solver: Generic, program: Program) -> None:
        self.solver, self.program = solver, program
        self.added: list[tuple[float, list[tuple[int, float]]]] = []

    def add_columns(self, cost: Floats, rows: Ragged, values: Floats | None = None) -> None:
        self.added += zip(cost.tolist(), rows.with_values(values), strict=True)

    def remove_columns(self, columns: Ints) -> None:
        gone = set((columns - len(self.program.cost)).tolist())
        self.added = [column for k, column in enumerate(self.added) if k not in gone]

    def solve(self, watch: Watch) -> LpResult | None:
        base, n_added = self.program, len(self.added)
        entries = [(columns, values) for columns, values, *_ in base.rows.each()]
        for column, (_, rows) in enumerate(self.added, len(base.cost)):
            for row, value in rows:
                entries[row][0].append(column)
                entries[row][1].append(value)
        program = replace(
            base,
            cost=np.append(base.cost, [cost for cost, _ in self.added]),
            lower=np.append(base.lower, np.zeros(n_added)),
            upper=np.append(base.upper, np.full(n_added, np.inf)),
            integer=np.zeros(len(base.cost) + n_added, dtype=np.bool_),
            rows=base.rows._replace(
                columns=Ragged.of([columns for columns, _ in entries]),
                values=np.array([value for _, values in entries for value in values]),
            ),
        )
        return self.solver.run_with_duals(program, watch)
