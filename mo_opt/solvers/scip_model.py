"""A task loaded into SCIP, with the state that the search and its callbacks share."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from pyscipopt import SCIP_STAGE
from pyscipopt.scip import Expr, ExprCons, Term

from mo_opt._util.types import Floats
from mo_opt.solvers.program import Rows
from mo_opt.solvers.protocols import MipTask
from mo_opt.solvers.work import iteration_work, separation_work


class ScipSearch:
    """Loads the task's program into an empty PySCIPOpt model.

    Attributes:
        variables: SCIP's original variables, in the order of the program's columns.
        error: The first exception that a callback raised.
        root_rows: The lazy rows that were added at the root node.
        root_point: The last solution of the root's relaxation that was separated.
    """

    def __init__(self, model: Any, task: MipTask) -> None:
        self.model = model
        self.task = task
        self.error: BaseException | None = None
        self.n_cuts = 0
        self.n_separations = 0
        self.root_rows: list[Rows] = []
        self.root_point: Floats | None = None
        self.root_bound = -math.inf
        self._iterations = 0
        self._lp_work = 0.0

        self.variables = self._add_variables()
        self._terms = [Term(variable) for variable in self.variables]
        model.addObjoffset(task.program.offset)
        self.add_constraints(task.watch.paced(task.program.rows.each()))
        if task.whole_objective:
            model.setObjIntegral()

    def _add_variables(self) -> list[Any]:
        program = self.task.program
        arrays = program.integer, program.lower, program.upper, program.cost
        columns = zip(*(array.tolist() for array in arrays), strict=True)
        variables = []
        for is_integer, low, high, cost in self.task.watch.paced(columns):
            kind = _variable_type(is_integer, low, high)
            variables.append(self.model.addVar(vtype=kind, lb=_side(low), ub=_side(high), obj=cost))
        return variables

    def add_constraints(self, rows: Iterable[tuple[list[int], list[float], float, float]]) -> None:
        """Add rows, in the form that ``Rows.each`` gives, as linear constraints."""
        for columns, values, low, high in rows:
            entries = zip(columns, values, strict=True)
            terms = Expr({self._terms[column]: value for column, value in entries})
            self.model.addCons(ExprCons(terms, lhs=_side(low), rhs=_side(high)))

    def point_of(self, solution: Any) -> Floats:
        """The values of a SCIP solution. None stands for the solution of the current node."""
        value = self.model.getSolVal
        return np.array([value(solution, variable) for variable in self.variables])

    def solution_of(self, point: Floats, heuristic: Any = None) -> Any:
        """A point as a SCIP solution, credited to the heuristic that found it."""
        solution = self.model.createOrigSol(heuristic)
        for column in np.flatnonzero(point).tolist():
            self.model.setSolVal(solution, self.variables[column], point[column])
        return solution

    def as_float(self, value: float) -> float:
        """The value, with SCIP's large stand-in for infinity turned into a true one."""
        return math.copysign(math.inf, value) if self.model.isInfinity(abs(value)) else value

    def work(self) -> float:
        """The work so far. New iterations are counted at the relaxation's present size."""
        model = self.model
        if model.getStage() == SCIP_STAGE.SOLVING:
            iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
            new = iterations - self._iterations
            self._iterations = iterations
            self._lp_work += new * iteration_work(self.task.program, model.getNLPRows())
        return self._lp_work + self.n_separations * separation_work(self.task.program)

    def guarded(self, step: Callable[[], Any], on_error: Any) -> dict[str, Any]:
        """Run a callback's step, and give its result in the form that SCIP expects.

        SCIP would replace an exception by its own error, so it is kept and raised after the search.
        """
        if self.error is None:
            try:
                return {"result": step()}
            except BaseException as error:
                self.error = error
        self.interrupt()
        return {"result": on_error}

    def interrupt(self) -> None:
        """SCIP refuses this while it sets up the search. The next event then asks again."""
        if self.model.getStage() != SCIP_STAGE.INITSOLVE:
            self.model.interruptSolve()


def _side(value: float) -> float | None:
    """PySCIPOpt takes None for an infinite bound."""
    return value if math.isfinite(value) else None


def _variable_type(is_integer: bool, low: float, high: float) -> str:
    """SCIP's letter for a continuous, binary or integer variable."""
    if not is_integer:
        return "C"
    return "B" if low >= 0 and high <= 1 else "I"
