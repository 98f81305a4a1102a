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
from mo_opt.solvers.program import INTEGRALITY_TOLERANCE, Program, Rows
from mo_opt.solvers.protocols import ColumnLp, LpResult, MipResult, MipTask
from mo_opt.solvers.pyomo_lock import pyomo_lock
from mo_opt.status import Status

# A solver may round the bound in its report, so a gap within these still counts as a proof.
_PROVEN_RELATIVE_GAP = 1e-7
_PROVEN_ABSOLUTE_GAP = 1e-4
_FEASIBILITY_TOLERANCE = 1e-6  # for the point that a stopped solver leaves


@dataclass(frozen=True)
class Generic:
    """The ``Backend`` for a solver behind one of Pyomo's plug-ins."""

    plug_in: PlugIn
    is_native: ClassVar[bool] = False

    @classmethod
    def checked(cls, solver: Any, options: Mapping[str, Any], log: bool) -> Self:
        """Raises ``InputError`` if the solver is missing, or refuses an option."""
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
        """Solve a program once, without lazy rows."""
        try:
            model = _as_pyomo(program, watch)
        except Stopped:
            return MipResult(watch.stop_status, None, -math.inf)
        if model is None:
            return MipResult(Status.INFEASIBLE, None, math.inf)
        if start is not None:
            for variable, value in zip(model.x.values(), start.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
        status, bound = self.plug_in.solve(model, watch, gap, has_start=start is not None)
        return _read_result(program, model, status, bound)

    def run_with_duals(self, program: Program, watch: Watch) -> LpResult | None:
        """Solve a linear program. Gives None if the solver stopped short of the optimum."""
        model = _as_pyomo(program, Watch())
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        status, bound = self.plug_in.solve(model, watch)
        result = _read_result(program, model, status, bound)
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


def _as_pyomo(program: Program, watch: Watch) -> Any:
    """The program as a Pyomo model, or None if writing it shows that it is infeasible."""
    with pyomo_lock():
        rows = watch.paced(program.rows.each())
        return matrix_form.build(
            program.cost, program.lower, program.upper, program.integer, rows, program.offset
        )


def _read_result(program: Program, model: Any, status: Status, reported_bound: float) -> MipResult:
    """The solver's answer, with no more claimed than it has shown."""
    is_mip = bool(program.integer.any())
    bound = reported_bound if is_mip else -math.inf
    has_solution = model.one.value is not None  # every solution sets this variable
    if status == Status.INFEASIBLE or not has_solution:
        return MipResult(status, None, bound)
    # A variable that is in no row and has no cost is not passed on, and has no value.
    values = np.array([variable.value or 0.0 for variable in model.x.values()])
    point = np.clip(values, program.lower, program.upper)
    if status == Status.OPTIMAL:
        value = program.objective(point)
        tolerance = _PROVEN_ABSOLUTE_GAP + _PROVEN_RELATIVE_GAP * abs(value)
        if math.isfinite(bound) and value - bound > tolerance:
            return MipResult(Status.FEASIBLE, point, bound)
        return MipResult(status, point, value)
    fractions = np.abs(point - point.round())[program.integer]
    is_whole = fractions.max(initial=0) < INTEGRALITY_TOLERANCE
    is_usable = is_whole and program.admits(point, _FEASIBILITY_TOLERANCE)
    return MipResult(status, point if is_usable else None, bound)


class _Relaxation:
    """The cut loop's ``Relaxation``. It only keeps the rows, since every solve starts anew."""

    keeps_its_basis = False
    iterations = 0.0  # a plug-in does not report them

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
        self,
        start: Floats | None,
        on_point: Callable[[Floats], object],
        on_bound: Callable[[float], bool],
    ) -> MipResult:
        task = self.task
        return self.solver.run(task.program.with_rows(self.added), task.watch, task.goal.gap, start)


class _ColumnLp:
    """A ``ColumnLp`` that writes the whole program anew for each solve."""

    def __init__(self, solver: Generic, program: Program) -> None:
        self.solver = solver
        self.program = program
        # Each added column is its cost, and its entries as (row, value).
        self.added: list[tuple[float, list[tuple[int, float]]]] = []

    def add_columns(self, cost: Floats, rows: Ragged, values: Floats | None = None) -> None:
        self.added += zip(cost.tolist(), rows.with_values(values), strict=True)

    def remove_columns(self, columns: Ints) -> None:
        gone = set((columns - len(self.program.cost)).tolist())
        self.added = [column for k, column in enumerate(self.added) if k not in gone]

    def solve(self, watch: Watch) -> LpResult | None:
        base = self.program
        n_added = len(self.added)
        program = replace(
            base,
            cost=np.append(base.cost, [cost for cost, _ in self.added]),
            lower=np.append(base.lower, np.zeros(n_added)),
            upper=np.append(base.upper, np.full(n_added, np.inf)),
            integer=np.zeros(len(base.cost) + n_added, dtype=np.bool_),
            rows=self._rows_with_added_columns(),
        )
        return self.solver.run_with_duals(program, watch)

    def _rows_with_added_columns(self) -> Rows:
        rows = self.program.rows
        columns_by_row = []
        values_by_row = []
        for columns, values, _, _ in rows.each():
            columns_by_row.append(columns)
            values_by_row.append(values)
        for column, (_, entries) in enumerate(self.added, start=len(self.program.cost)):
            for row, value in entries:
                columns_by_row[row].append(column)
                values_by_row[row].append(value)
        all_values = np.array([value for values in values_by_row for value in values])
        return rows._replace(columns=Ragged.of(columns_by_row), values=all_values)
