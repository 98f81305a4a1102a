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

_ModelStatus = highspy.HighsModelStatus
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
_LIMITS = (
    _ModelStatus.kTimeLimit,
    _ModelStatus.kInterrupt,
    _ModelStatus.kIterationLimit,
    _ModelStatus.kSolutionLimit,
    _ModelStatus.kObjectiveTarget,
)
_STATUS_OF = {
    _ModelStatus.kOptimal: Status.OPTIMAL,
    _ModelStatus.kModelEmpty: Status.OPTIMAL,
    _ModelStatus.kInfeasible: Status.INFEASIBLE,
    _ModelStatus.kUnboundedOrInfeasible: Status.INFEASIBLE,
    **dict.fromkeys(_LIMITS, Status.FEASIBLE),
}
# A warm basis can turn out singular, and costs of very different sizes can leave the simplex
# method undecided. These are then tried in turn, each from scratch.
_RETRY_OPTIONS: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_strategy": _PRIMAL_SIMPLEX},
    {"presolve": "on"},
    {"presolve": "off"},
    {"solver": "ipm"},
)

# Absolute gaps, on an objective that is a whole number or is scaled to about 1,000.
_GAP_IF_WHOLE = 0.9  # a whole objective cannot improve by less than 1
_GAP_OTHERWISE = 1e-7
_GAP_ROUNDING = 1e-5  # a reported gap may exceed those by this much, and still be a proof

_SMALLEST_COEFFICIENT = 1e-12  # HiGHS drops smaller ones; its default would drop small rates
_COLUMN_LP_TOLERANCE = 1e-9  # tighter than the default, since the duals price new columns

_CLOCK_MARGIN = 0.01  # seconds, so that the watch runs out before HiGHS does

_ITERATIONS_A_NODE = 50  # a guess, since a running search reports only its nodes

_scheduler = threading.local()  # for which process and thread count HiGHS's pool was made


@dataclass(frozen=True)
class Highs:
    """The ``Backend`` for HiGHS."""

    options: Mapping[str, Any]
    log: bool
    name: ClassVar[str] = "highs"
    is_native: ClassVar[bool] = True

    @classmethod
    def checked(cls, options: Mapping[str, Any], log: bool) -> Self:
        """Raises ``InputError`` if HiGHS refuses an option."""
        check_options(options)
        return cls(options, log)

    def solve_mip(self, task: MipTask) -> MipResult:
        return CutLoop(task, _Relaxation(self, task)).run()

    def open_lp(self, program: Program) -> ColumnLp:
        return _ColumnLp(self, program)


def check_options(options: Mapping[str, Any]) -> None:
    """Raise ``InputError`` for a bad option, which HiGHS itself would pass over in silence."""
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
    """Start HiGHS's thread pool anew, if it was made in another process or for another count."""
    wanted = os.getpid(), threads
    if getattr(_scheduler, "made_for", None) != wanted:
        _end_threads(wait=False)
        _scheduler.made_for = wanted


def _end_threads(wait: bool = True) -> None:
    if hasattr(highspy.Highs, "resetThreadScheduler"):  # its name since 1.16
        highspy.Highs.resetThreadScheduler(wait)
    else:
        highspy.Highs.resetGlobalScheduler(wait)
    _scheduler.made_for = None


# A forked child would inherit the pool without its threads. It could neither use nor end them.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_threads)


class _Loaded:
    """A program loaded into HiGHS, to be changed and solved many times."""

    def __init__(self, solver: Highs, program: Program, watch: Watch) -> None:
        self.options = solver.options
        self.program = program
        self.watch = watch
        self.highs = highspy.Highs()
        self.error: BaseException | None = None
        self.iterations = 0.0
        self.set_defaults(
            log_to_console=False, output_flag=solver.log or "log_file" in solver.options
        )
        self.set_defaults(small_matrix_value=_SMALLEST_COEFFICIENT)
        for name, value in solver.options.items():
            self.check(self.highs.setOptionValue(name, value), f"take the option {name}")
        if solver.log:
            self.highs.cbLogging.subscribe(lambda event: sys.stderr.write(event.message))
        no_entries = Ragged.of([()] * len(program.cost))
        self._add_columns(program.cost, program.lower, program.upper, no_entries)
        self.highs.changeObjectiveOffset(program.offset)
        self.add_rows(program.rows)
        # Python only sees Ctrl-C while Python code runs, which these callbacks ensure.
        self.highs.cbSimplexInterrupt.subscribe(self.guarded(self.poll))
        self.highs.cbIpmInterrupt.subscribe(self.guarded(self.poll))

    def set_defaults(self, **options: Any) -> None:
        """Set options, except those that the user has set."""
        for name, value in options.items():
            if name not in self.options:
                self.check(self.highs.setOptionValue(name, value), f"take the option {name}")

    def check(self, status: Any, action: str) -> None:
        """Raise ``SolverError`` if a call of HiGHS returned an error."""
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
        """Tell HiGHS, from inside a callback, whether to stop."""
        event.interrupt(is_done or self.watch.stopped or self.error is not None)

    def run(self, integer: bool = False) -> Status:
        """Solve the model as it stands, by other methods too if HiGHS ends undecided."""
        ending = self._run_once(integer)
        for options in _RETRY_OPTIONS:
            if ending in _STATUS_OF:
                break
            usual = {name: self.highs.getOptionValue(name)[1] for name in options}
            self.highs.clearSolver()
            self.set_defaults(**options)
            ending = self._run_once(integer)
            self.set_defaults(**usual)
        if ending not in _STATUS_OF:
            raise SolverError(f"HiGHS ended with status {self.highs.modelStatusToString(ending)!r}")
        if ending in _LIMITS and self.watch.stopped:
            return self.watch.stop_status
        return _STATUS_OF[ending]

    def _run_once(self, integer: bool) -> Any:
        prepare_threads(self.options.get("threads"))
        # HiGHS's time limit covers all runs of an LP together, but each MIP run by itself.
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
        """The values of the last solution."""
        return np.array(self.highs.getSolution().col_value)


class _Relaxation(_Loaded):
    """The cut loop's ``Relaxation``."""

    keeps_its_basis = True

    def __init__(self, solver: Highs, task: MipTask) -> None:
        super().__init__(solver, task.program, task.watch)
        self.absolute_gap = _GAP_IF_WHOLE if task.whole_objective else _GAP_OTHERWISE
        self.set_defaults(mip_rel_gap=0.0, mip_abs_gap=self.absolute_gap)
        if not task.whole_objective:  # presolve has cut off optima that small costs decide
            self.set_defaults(presolve="off")
        if task.separator and task.separator.fractional and task.start is not None:
            # The caller's own start is near optimal, so only the proof is left to do.
            self.set_defaults(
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
        lower = self.program.lower[columns]
        upper = self.program.upper[columns]
        self.highs.changeColsBounds(len(columns), columns, lower, upper)
        return result

    def solve_integer(
        self,
        start: Floats | None,
        on_point: Callable[[Floats], object],
        on_bound: Callable[[float], bool],
    ) -> MipResult:
        highs = self.highs
        integers = np.flatnonzero(self.program.integer).astype(np.int32)
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
        is_mip = len(integers) > 0
        if is_mip:
            # Otherwise HiGHS completes the last solution in a smaller search, and reports the
            # bound of that search.
            highs.clearSolver()
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        self._subscribe(on_point, on_bound)
        return self._mip_result(self.run(integer=is_mip))

    def _subscribe(
        self, on_point: Callable[[Floats], object], on_bound: Callable[[float], bool]
    ) -> None:
        """Put the callbacks of the next search in place of the last one's."""
        before = self.iterations

        def on_progress(event: Any) -> None:
            self.iterations = before + _ITERATIONS_A_NODE * max(0, event.data_out.mip_node_count)
            is_done = on_bound(event.data_out.mip_dual_bound)
            self.poll(event, is_done)

        def on_solution(event: Any) -> None:
            on_point(np.array(event.data_out.mip_solution))

        self.highs.cbMipInterrupt.clear()
        self.highs.cbMipSolution.clear()
        self.highs.cbMipInterrupt.subscribe(self.guarded(on_progress))
        self.highs.cbMipSolution.subscribe(self.guarded(on_solution))

    def _mip_result(self, status: Status) -> MipResult:
        """What the last search found, with no more claimed than its bound shows."""
        info = self.highs.getInfo()
        has_point = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        has_searched = info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound)
        bound = info.mip_dual_bound if has_searched else -math.inf
        if status == Status.OPTIMAL:
            gap = info.objective_function_value - bound if has_searched else 0.0
            if gap > self.absolute_gap + _GAP_ROUNDING:  # the user's options allowed a wider gap
                status = Status.FEASIBLE
            else:
                bound = info.objective_function_value
        point = self.point() if has_point else None
        return MipResult(status, point, bound, nodes=max(0, info.mip_node_count))


class _ColumnLp(_Loaded):
    """A ``ColumnLp`` that keeps its basis from one solve to the next."""

    def __init__(self, solver: Highs, program: Program) -> None:
        super().__init__(solver, program, Watch())
        # New columns leave the basis primal feasible.
        self.set_defaults(simplex_strategy=_PRIMAL_SIMPLEX, presolve="off")
        self.set_defaults(
            primal_feasibility_tolerance=_COLUMN_LP_TOLERANCE,
            dual_feasibility_tolerance=_COLUMN_LP_TOLERANCE,
        )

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


class GrowingLp(_ColumnLp):
    """A linear program that mainly gains rows, which leave its basis dual feasible."""

    def __init__(self, program: Program) -> None:
        super().__init__(Highs({}, log=False), program)
        self.set_defaults(simplex_strategy=_DUAL_SIMPLEX)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        status = self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
        self.check(status, "take the bounds")

    def remove_rows(self, rows: Ints) -> None:
        """The later ones move up."""
        self.check(self.highs.deleteRows(len(rows), rows.astype(np.int32)), "drop rows")
