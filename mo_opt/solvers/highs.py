"""HiGHS through highspy. It has no lazy rows, so a cut loop re-solves one loaded model."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.errors import SolverError
from mo_opt.solvers.cut_loop import CutLoop
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import ColumnLp, LpResult, MipResult, MipTask
from mo_opt.status import Status

_Model = highspy.HighsModelStatus
_PRIMAL_SIMPLEX = 4


def solve_mip(task: MipTask) -> MipResult:
    return CutLoop(task, _Relaxation(task)).run()


def open_lp(program: Program) -> ColumnLp:
    return _ColumnLp(program)


class _Loaded:
    def __init__(self, program: Program, watch: Watch) -> None:
        self.program, self.watch = program, watch
        self.highs = highspy.Highs()
        self.error: BaseException | None = None
        self.set(output_flag=False, small_matrix_value=1e-12)
        self._add_columns(
            program.cost, program.lower, program.upper, Ragged.of([()] * len(program.cost))
        )
        self.highs.changeObjectiveOffset(program.offset)
        self.add_rows(program.rows)
        # Python only sees Ctrl-C while Python code runs, which these callbacks ensure.
        self.highs.cbSimplexInterrupt.subscribe(self.guarded(self.poll))
        self.highs.cbIpmInterrupt.subscribe(self.guarded(self.poll))

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self.check(self.highs.setOptionValue(name, value), f"take the option {name}")

    def check(self, status: Any, action: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS could not {action}")

    def add_rows(self, rows: Rows) -> None:
        starts, columns = (array.astype(np.int32) for array in rows.columns)
        status = self.highs.addRows(
            rows.size, rows.lower, rows.upper, len(columns), starts[:-1], columns, rows.values
        )
        self.check(status, "take the rows")

    def _add_columns(self, cost: Floats, lower: Floats, upper: Floats, rows: Ragged) -> None:
        starts, items = (array.astype(np.int32) for array in rows)
        status = self.highs.addCols(
            len(cost), cost, lower, upper, len(items), starts[:-1], items, np.ones(len(items))
        )
        self.check(status, "take the columns")

    def guarded(self, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        """highspy swallows a callback's exception, so it is kept and raised after the run."""

        def call(event: Any) -> None:
            try:
                callback(event)
            except BaseException as error:
                self.error = error

        return call

    def poll(self, event: Any) -> None:
        event.interrupt(self.watch.stopped or self.error is not None)

    def run(self, integer: bool = False) -> Status:
        # The limit counts all runs of an LP, but each MIP run by itself.
        spent = 0.0 if integer else self.highs.getRunTime()
        self.set(time_limit=spent + self.watch.remaining)
        if self.highs.run() == highspy.HighsStatus.kError and self.error is None:
            self.highs.clearSolver()  # a warm basis can turn out singular
            self.highs.run()
        if self.error is not None:
            raise self.error
        status = self.highs.getModelStatus()
        if status in (_Model.kOptimal, _Model.kModelEmpty):
            return Status.OPTIMAL
        if status in (_Model.kInfeasible, _Model.kUnboundedOrInfeasible):
            return Status.INFEASIBLE
        if status in (_Model.kTimeLimit, _Model.kInterrupt):
            return self.watch.stop_status
        raise SolverError(f"HiGHS ended with status {self.highs.modelStatusToString(status)!r}")

    def point(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)


class _Relaxation(_Loaded):
    warm = True

    def __init__(self, task: MipTask) -> None:
        super().__init__(task.program, task.watch)
        self.set(mip_rel_gap=0.0, mip_abs_gap=0.9 if task.whole_objective else 1e-7)
        if not task.whole_objective:  # presolve has cut off optima that small costs decide
            self.set(presolve="off")
        if task.separator and task.separator.fractional and task.start is not None:
            # The caller's own start is near optimal, so only the proof is left to do.
            self.set(
                mip_heuristic_effort=0.0,
                mip_heuristic_run_rins=False,
                mip_heuristic_run_rens=False,
                mip_heuristic_run_root_reduced_cost=False,
                mip_heuristic_run_feasibility_jump=False,
                mip_pscost_minreliable=1,
            )

    def keep_added_rows(self, kept: np.ndarray) -> None:
        gone = (self.program.rows.size + np.flatnonzero(~kept)).astype(np.int32)
        self.check(self.highs.deleteRows(len(gone), gone), "drop rows")

    def solve_linear(self, fixed: dict[int, float]) -> MipResult:
        columns, values = (
            np.array(list(fixed), dtype=np.int32),
            np.array(list(fixed.values()), float),
        )
        self.highs.changeColsBounds(len(columns), columns, values, values)
        result = MipResult(self.run(), self.point(), self.highs.getObjectiveValue())
        lower, upper = self.program.lower[columns], self.program.upper[columns]
        self.highs.changeColsBounds(len(columns), columns, lower, upper)
        return result

    def solve_integer(
        self, start: Floats | None, found: Callable[[Floats], None], bound: Callable[[float], None]
    ) -> MipResult:
        highs, whole = self.highs, np.flatnonzero(self.program.integer).astype(np.int32)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

        def progress(event: Any) -> None:
            self.poll(event)
            bound(event.data_out.mip_dual_bound)

        highs.cbMipInterrupt.clear()
        highs.cbMipSolution.clear()
        highs.cbMipInterrupt.subscribe(self.guarded(progress))
        highs.cbMipSolution.subscribe(
            self.guarded(lambda e: found(np.array(e.data_out.mip_solution)))
        )
        status, info = self.run(integer=True), highs.getInfo()
        has_point = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        proven = info.objective_function_value if status == Status.OPTIMAL else info.mip_dual_bound
        proven = proven if math.isfinite(proven) and info.mip_node_count >= 0 else -math.inf
        return MipResult(
            status, self.point() if has_point else None, proven, max(0, info.mip_node_count)
        )


class _ColumnLp(_Loaded):
    def __init__(self, program: Program) -> None:
        super().__init__(program, Watch())
        # New columns leave the basis primal feasible.
        self.set(simplex_strategy=_PRIMAL_SIMPLEX, presolve="off")
        self.set(primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)

    def add_columns(self, cost: Floats, rows: Ragged) -> None:
        self._add_columns(cost, np.zeros(len(cost)), np.full(len(cost), np.inf), rows)

    def remove_columns(self, columns: Ints) -> None:
        self.check(self.highs.deleteCols(len(columns), columns.astype(np.int32)), "drop columns")

    def solve(self, watch: Watch) -> LpResult | None:
        self.watch = watch
        status = self.run()
        if status == Status.INFEASIBLE:
            raise SolverError("HiGHS found a master problem infeasible that has a solution")
        if status != Status.OPTIMAL:
            return None
        duals = np.array(self.highs.getSolution().row_dual)
        return LpResult(self.highs.getObjectiveValue(), self.point(), duals)
