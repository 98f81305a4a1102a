"""HiGHS through highspy. It has no lazy rows, so a cut loop re-solves one loaded model."""

import math
import os
import sys
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import highspy
import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError, SolverError
from mo_opt.solvers.cut_loop import CutLoop
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import ColumnLp, LpResult, MipResult, MipTask
from mo_opt.status import Status

_Model = highspy.HighsModelStatus
_PRIMAL_SIMPLEX = 4
_OWN_LIMITS = (
    _Model.kTimeLimit,
    _Model.kInterrupt,
    _Model.kIterationLimit,
    _Model.kSolutionLimit,
    _Model.kObjectiveTarget,
)
_ENDINGS = {
    _Model.kOptimal: Status.OPTIMAL,
    _Model.kModelEmpty: Status.OPTIMAL,
    _Model.kInfeasible: Status.INFEASIBLE,
    _Model.kUnboundedOrInfeasible: Status.INFEASIBLE,
    **dict.fromkeys(_OWN_LIMITS, Status.FEASIBLE),
}
# A warm basis can turn out singular, and costs of very different sizes can leave the simplex
# method undecided. These are then tried in turn, each from scratch.
_SECOND_TRIES: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_strategy": _PRIMAL_SIMPLEX},
    {"presolve": "on"},
    {"solver": "ipm"},
)
_PROVEN_GAP = 1e-5  # absolute, on an objective that is scaled to about 1,000

_CLOCK_MARGIN = 0.01  # seconds, so that the watch runs out before HiGHS does

_ITERATIONS_A_NODE = 50  # a guess, since a running search reports only its nodes

_scheduler = threading.local()


@dataclass(frozen=True)
class Highs:
    options: Mapping[str, Any]
    log: bool
    name: ClassVar[str] = "highs"
    is_native: ClassVar[bool] = True

    @classmethod
    def checked(cls, options: Mapping[str, Any], log: bool) -> Self:
        check_options(options)
        return cls(options, log)

    def solve_mip(self, task: MipTask) -> MipResult:
        return CutLoop(task, _Relaxation(self, task)).run()

    def open_lp(self, program: Program) -> ColumnLp:
        return _ColumnLp(self, program)


def check_options(options: Mapping[str, Any]) -> None:
    """HiGHS itself would pass over a bad option in silence."""
    trial = highspy.Highs()
    trial.silent()
    for name, value in options.items():
        if trial.getOptionType(name)[0] == highspy.HighsStatus.kError:
            known = [each for each in dir(highspy.HighsOptions) if not each.startswith("_")]
            raise InputError(f"HiGHS has no option {name!r}{checks.suggestion(name, known)}")
        try:
            is_refused = trial.setOptionValue(name, value) == highspy.HighsStatus.kError
        except TypeError:
            is_refused = True
        if is_refused:
            raise InputError(f"HiGHS does not take {value!r} for its option {name!r}")


def prepare_threads(threads: Any) -> None:
    """Start HiGHS's thread pool anew, if it was made in another process or for another count.

    A forked child inherits the pool without its threads, and would wait for them for ever.
    """
    wanted = os.getpid(), threads
    if getattr(_scheduler, "made_for", None) != wanted:
        reset = getattr(highspy.Highs, "resetThreadScheduler", None)  # its name since 1.16
        (reset or highspy.Highs.resetGlobalScheduler)(False)
        _scheduler.made_for = wanted


class _Loaded:
    def __init__(self, solver: Highs, program: Program, watch: Watch) -> None:
        self.options = solver.options
        self.program = program
        self.watch = watch
        self.highs = highspy.Highs()
        self.error: BaseException | None = None
        self.iterations = 0.0
        self.set(log_to_console=False, output_flag=solver.log or "log_file" in solver.options)
        self.set(small_matrix_value=1e-12)
        for name, value in solver.options.items():
            self.check(self.highs.setOptionValue(name, value), f"take the option {name}")
        if solver.log:
            self.highs.cbLogging.subscribe(lambda event: sys.stderr.write(event.message))
        self._add_columns(
            program.cost, program.lower, program.upper, Ragged.of([()] * len(program.cost))
        )
        self.highs.changeObjectiveOffset(program.offset)
        self.add_rows(program.rows)
        # Python only sees Ctrl-C while Python code runs, which these callbacks ensure.
        self.highs.cbSimplexInterrupt.subscribe(self.guarded(self.poll))
        self.highs.cbIpmInterrupt.subscribe(self.guarded(self.poll))

    def set(self, **options: Any) -> None:
        """The user's own options stand."""
        for name, value in options.items():
            if name not in self.options:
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

    def _add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, rows: Ragged, values: Floats | None = None
    ) -> None:
        starts, items = (array.astype(np.int32) for array in rows)
        values = np.ones(len(items)) if values is None else values
        status = self.highs.addCols(
            len(cost), cost, lower, upper, len(items), starts[:-1], items, values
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

    def poll(self, event: Any, is_done: bool = False) -> None:
        event.interrupt(is_done or self.watch.stopped or self.error is not None)

    def run(self, integer: bool = False) -> Status:
        ending = self._run_once(integer)
        for options in _SECOND_TRIES:
            if ending in _ENDINGS:
                break
            usual = {name: self.highs.getOptionValue(name)[1] for name in options}
            self.highs.clearSolver()
            self.set(**options)
            ending = self._run_once(integer)
            self.set(**usual)
        if ending not in _ENDINGS:
            raise SolverError(f"HiGHS ended with status {self.highs.modelStatusToString(ending)!r}")
        if ending in _OWN_LIMITS and self.watch.stopped:
            return self.watch.stop_status
        return _ENDINGS[ending]

    def _run_once(self, integer: bool) -> Any:
        prepare_threads(self.options.get("threads"))
        # The limit counts all runs of an LP, but each MIP run by itself.
        spent = 0.0 if integer else self.highs.getRunTime()
        seconds = min(self.watch.remaining, float(self.options.get("time_limit", math.inf)))
        self.highs.setOptionValue("time_limit", spent + seconds + _CLOCK_MARGIN)
        before = self.iterations
        self.highs.run()
        self.iterations = before + max(0, self.highs.getInfo().simplex_iteration_count)
        if self.error is not None:
            raise self.error
        return self.highs.getModelStatus()

    def point(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)


class _Relaxation(_Loaded):
    warm = True

    def __init__(self, solver: Highs, task: MipTask) -> None:
        super().__init__(solver, task.program, task.watch)
        self.absolute_gap = 0.9 if task.whole_objective else 1e-7
        self.set(mip_rel_gap=0.0, mip_abs_gap=self.absolute_gap)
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
        columns = np.array(list(fixed), dtype=np.int32)
        values = np.array(list(fixed.values()), dtype=float)
        self.highs.changeColsBounds(len(columns), columns, values, values)
        result = MipResult(self.run(), self.point(), self.highs.getObjectiveValue())
        lower, upper = self.program.lower[columns], self.program.upper[columns]
        self.highs.changeColsBounds(len(columns), columns, lower, upper)
        return result

    def solve_integer(
        self, start: Floats | None, found: Callable[[Floats], None], bound: Callable[[float], bool]
    ) -> MipResult:
        highs = self.highs
        whole = np.flatnonzero(self.program.integer).astype(np.int32)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        if len(whole):
            # HiGHS would complete the last solution in a smaller search, and report its bound.
            highs.clearSolver()
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

        before = self.iterations

        def progress(event: Any) -> None:
            self.iterations = before + _ITERATIONS_A_NODE * max(0, event.data_out.mip_node_count)
            self.poll(event, bound(event.data_out.mip_dual_bound))

        highs.cbMipInterrupt.clear()
        highs.cbMipSolution.clear()
        highs.cbMipInterrupt.subscribe(self.guarded(progress))
        highs.cbMipSolution.subscribe(
            self.guarded(lambda e: found(np.array(e.data_out.mip_solution)))
        )
        status = self.run(integer=len(whole) > 0)
        info = highs.getInfo()
        has_point = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        has_searched = info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound)
        proven = info.mip_dual_bound if has_searched else -math.inf
        if status == Status.OPTIMAL:
            gap = info.objective_function_value - proven if has_searched else 0.0
            if gap > self.absolute_gap + _PROVEN_GAP:  # a gap among the user's options
                status = Status.FEASIBLE
            else:
                proven = info.objective_function_value
        point = self.point() if has_point else None
        return MipResult(status, point, proven, max(0, info.mip_node_count))


class _ColumnLp(_Loaded):
    def __init__(self, solver: Highs, program: Program) -> None:
        super().__init__(solver, program, Watch())
        # New columns leave the basis primal feasible.
        self.set(simplex_strategy=_PRIMAL_SIMPLEX, presolve="off")
        self.set(primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)

    def add_columns(self, cost: Floats, rows: Ragged, values: Floats | None = None) -> None:
        self._add_columns(cost, np.zeros(len(cost)), np.full(len(cost), np.inf), rows, values)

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
