"""Any other Pyomo solver, by name. Each round hands it the whole program anew."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError, SolverError
from mo_opt.formulations import matrix_form
from mo_opt.solvers.cut_loop import CutLoop
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import ColumnLp, LpResult, MipResult, MipTask
from mo_opt.status import Status

# Solvers whose default stops at a gap above 0, by the start of their name; and how to close it.
_NO_GAP = {
    "gurobi": {"MIPGap": 0.0},
    "cplex": {"mip_tolerances_mipgap": 0.0},
    "xpress": {"miprelstop": 0.0},
    "appsi_highs": {"mip_rel_gap": 0.0},
}
_INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)


@contextmanager
def _silenced() -> Iterator[None]:
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        yield


class Generic:
    def __init__(self, name: str) -> None:
        self.name = name
        with _silenced():
            known = name in pyo.SolverFactory
            if not known or not pyo.SolverFactory(name).available(exception_flag=False):
                fault = "is not installed" if known else "is not known to Pyomo"
                raise InputError(f"solver {name!r} {fault}; 'scip' and 'highs' are always there")

    def solve_mip(self, task: MipTask) -> MipResult:
        return CutLoop(task, _Relaxation(self, task.program, task.watch)).run()

    def open_lp(self, program: Program) -> ColumnLp:
        return _ColumnLp(self, program)

    def run(self, program: Program, watch: Watch, duals: bool = False) -> tuple[MipResult, Floats]:
        model = matrix_form.build(
            program.cost, program.lower, program.upper, program.integer, list(program.rows.each())
        )
        if model is None:
            return MipResult(Status.INFEASIBLE, None, math.inf), np.zeros(0)
        if duals:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        status, reported_bound = self._call(model, watch)
        if model.x[0].value is None and all(v.value is None for v in model.x.values()):
            return MipResult(status, None, -math.inf), np.zeros(0)
        # A variable that is in no row and has no cost is not passed on, and has no value.
        values = np.array([v.value or 0.0 for v in model.x.values()])
        point = np.clip(values, program.lower, program.upper)
        bound = program.objective(point) if status == Status.OPTIMAL else -math.inf
        if status == Status.OPTIMAL and program.integer.any() and math.isfinite(reported_bound):
            short = bound - reported_bound - program.offset
            if short > 1e-5 * max(1.0, abs(reported_bound)):
                status, bound = Status.FEASIBLE, bound - short
        if status != Status.OPTIMAL:
            whole = np.abs(point - np.round(point))[program.integer].max(initial=0) < 1e-5
            if not (whole and program.admits(point, 1e-6)):
                return MipResult(status, None, bound), np.zeros(0)
        prices = np.zeros(program.rows.size)
        for row, constraint in model.row.items() if duals else ():
            if constraint not in model.dual:
                raise SolverError(f"solver {self.name!r} gave no dual values")
            prices[row] = model.dual[constraint]
        return MipResult(status, point, bound), prices

    def _call(self, model: Any, watch: Watch) -> tuple[Status, float]:
        solver = pyo.SolverFactory(self.name)
        for prefix, options in _NO_GAP.items():
            if self.name.startswith(prefix):
                solver.options.update(options)
        limit = {} if math.isinf(watch.remaining) else {"timelimit": math.ceil(watch.remaining)}
        try:
            with _silenced():
                if self.name.endswith("_persistent"):
                    solver.set_instance(model)
                results = solver.solve(model, load_solutions=False, **limit)
                ending = results.solver.termination_condition
                if ending in _INFEASIBLE:
                    return Status.INFEASIBLE, math.inf
                if len(results.solution):
                    model.solutions.load_from(results)
        except Exception as error:  # every plug-in has its own
            if watch.stopped:  # a solver in a child process dies of the same Ctrl-C
                return watch.stop_status, -math.inf
            raise SolverError(f"solver {self.name!r} failed: {error}") from error
        if ending == TerminationCondition.optimal:
            bound = results.problem.lower_bound
            return Status.OPTIMAL, float(bound) if isinstance(bound, int | float) else -math.inf
        if watch.stopped or (limit and watch.remaining < 1):
            return watch.stop_status, -math.inf
        raise SolverError(f"solver {self.name!r} ended with {ending}")


class _Relaxation:
    warm = False

    def __init__(self, solver: Generic, program: Program, watch: Watch) -> None:
        self.solver, self.program, self.watch = solver, program, watch
        self.added = Rows.stack([])

    def add_rows(self, rows: Rows) -> None:
        self.added = Rows.stack([self.added, rows])

    def keep_added_rows(self, kept: np.ndarray) -> None:
        self.added = self.added.take(np.flatnonzero(kept))

    def solve_linear(self, fixed: dict[int, float]) -> MipResult:
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[list(fixed)] = upper[list(fixed)] = list(fixed.values())
        integer = np.zeros_like(self.program.integer)
        relaxed = replace(self._whole(), lower=lower, upper=upper, integer=integer)
        return self.solver.run(relaxed, self.watch)[0]

    def solve_integer(
        self, start: Floats | None, found: Callable[[Floats], None], bound: Callable[[float], None]
    ) -> MipResult:
        return self.solver.run(self._whole(), self.watch)[0]

    def _whole(self) -> Program:
        return replace(self.program, rows=Rows.stack([self.program.rows, self.added]))


class _ColumnLp:
    def __init__(self, solver: Generic, program: Program) -> None:
        self.solver, self.program = solver, program
        self.added: list[tuple[float, tuple[int, ...]]] = []

    def add_columns(self, cost: Floats, rows: Ragged) -> None:
        self.added += zip(cost.tolist(), rows.tuples(), strict=True)

    def remove_columns(self, columns: Ints) -> None:
        gone = set((columns - len(self.program.cost)).tolist())
        self.added = [column for k, column in enumerate(self.added) if k not in gone]

    def solve(self, watch: Watch) -> LpResult | None:
        base, n_added = self.program, len(self.added)
        entries = [(columns, values) for columns, values, *_ in base.rows.each()]
        for column, (_, rows) in enumerate(self.added, len(base.cost)):
            for row in rows:
                entries[row][0].append(column)
                entries[row][1].append(1.0)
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
        result, duals = self.solver.run(program, watch, duals=True)
        if result.status == Status.INFEASIBLE:
            raise SolverError(f"solver {self.solver.name!r} found the master problem infeasible")
        if result.status != Status.OPTIMAL or result.point is None:
            return None
        return LpResult(result.bound, result.point, duals)
