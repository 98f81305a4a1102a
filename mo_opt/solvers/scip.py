"""SCIP through PySCIPOpt, with true lazy rows in a constraint handler."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT, SCIP_STAGE
from pyscipopt.scip import Expr, ExprCons, Term

from mo_opt._util.types import Floats
from mo_opt._util.watch import Stopped
from mo_opt.errors import SolverError
from mo_opt.solvers import scip_options, soplex
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import ColumnLp, Experience, MipResult, MipTask, Separator
from mo_opt.solvers.scip_options import SAFE_WITH_LAZY_ROWS, ScipLog
from mo_opt.solvers.work import iteration_work, separation_work
from mo_opt.status import Status

_RELIABLE = 2  # observations of a pseudocost, after which strong branching is skipped
_TELLING_NODES = 6  # a smaller tree says too little of how to branch
_BINDING = 1e-6
_NO_TIME_LIMIT = 1e20
_CLOCK_MARGIN = 0.01  # seconds, so that the watch runs out before SCIP does

_BRANCH_AND_CUT = {
    "separating/maxcutsroot": 100_000,
    "separating/maxcuts": 100_000,
    "separating/maxstallroundsroot": 20,
    "separating/maxstallrounds": 3,
    "separating/minefficacyroot": 1e-5,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "conflict/enable": False,
    "lp/rowagelimit": 4,
    # Strong branching sees none of the rows that a child would get, so a short look is enough.
    "branching/relpscost/maxreliable": _RELIABLE,
    "branching/relpscost/inititer": 60,
    "branching/relpscost/initcand": 10,
}
# Where a bound is all that is wanted: the lowest node first, and few rounds of cuts at each.
_FOR_A_BOUND = {"nodeselection/bfs/stdpriority": 900_000, "separating/maxrounds": 2}


@dataclass(frozen=True)
class Scip:
    """``lp_options`` go to SoPlex, which solves the linear programs."""

    options: Mapping[str, Any]
    lp_options: Mapping[str, Any]
    log: bool
    name: ClassVar[str] = "scip"
    is_native: ClassVar[bool] = True

    @classmethod
    def checked(cls, options: Mapping[str, Any], log: bool, linear: bool) -> Self:
        for_soplex = {name: value for name, value in options.items() if linear and "/" not in name}
        for_scip = {name: value for name, value in options.items() if name not in for_soplex}
        return cls(scip_options.checked(for_scip), soplex.checked_options(for_soplex), log)

    def solve_mip(self, task: MipTask) -> MipResult:
        model = pyscipopt.Model()
        with ScipLog(model, self.log) as log:
            try:
                return _Search(model, task, log).run(self.options)
            except Stopped:
                return MipResult(task.watch.stop_status, None, -math.inf)
            finally:
                model.free()  # left to the garbage collector, its plug-ins could go before it

    def open_lp(self, program: Program) -> ColumnLp:
        return soplex.SoplexLp(program, self.lp_options, self.log)


class _Search:
    def __init__(self, model: Any, task: MipTask, log: ScipLog) -> None:
        program = task.program
        self.model = model
        self.task = task
        self.log = log
        self.error: BaseException | None = None
        self.n_cuts = 0
        self.iterations = 0
        self.lp_work = 0.0
        self.n_separations = 0
        self.root_rows: list[Rows] = []
        self.root_point: Floats | None = None
        self.root_bound = -math.inf
        model.setParam("misc/catchctrlc", False)  # SCIP's own handler writes to standard output
        arrays = program.integer, program.lower, program.upper, program.cost
        columns = zip(*(array.tolist() for array in arrays), strict=True)
        self.variables = [
            model.addVar(vtype=_kind(whole, low, high), lb=_side(low), ub=_side(high), obj=cost)
            for whole, low, high, cost in task.watch.paced(columns)
        ]
        self.terms = [Term(variable) for variable in self.variables]
        model.addObjoffset(program.offset)
        self.add_constraints(task.watch.paced(program.rows.each()))
        if task.whole_objective:
            model.setObjIntegral()
        model.includeEventhdlr(_Monitor(self), "monitor", "time limit, Ctrl-C and progress")
        if task.separator:
            self._attach(task.separator)

    def _attach(self, separator: Separator) -> None:
        model = self.model
        if separator.fractional:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
            model.setSeparating(SCIP_PARAMSETTING.OFF)
            model.setHeuristics(SCIP_PARAMSETTING.OFF)
            model.setParams(_BRANCH_AND_CUT)
            if math.isfinite(self.task.goal.bound):
                model.setParams(_FOR_A_BOUND)
            timing = SCIP_HEURTIMING.AFTERLPNODE
            model.includeHeur(
                _Repair(self, separator), "polish", "the caller's", "R", timingmask=timing
            )
        model.setParams(SAFE_WITH_LAZY_ROWS)
        handler = _LazyRows(self, separator)
        model.includeConshdlr(
            handler,
            "lazy",
            "the caller's rows",
            sepapriority=100,
            enfopriority=-4_000_000,
            chckpriority=-4_000_000,
            sepafreq=1 if separator.fractional else -1,
        )
        model.addPyCons(model.createCons(handler, "lazy"))

    def run(self, options: Mapping[str, Any]) -> MipResult:
        model = self.model
        task = self.task
        model.setParams(options)
        if task.start is not None:
            model.addSol(self.solution(task.start))
        own_limit = options.get("limits/time", _NO_TIME_LIMIT)
        model.setParam("limits/time", min(task.watch.remaining + _CLOCK_MARGIN, own_limit))
        try:
            model.optimizeNogil()
        except Exception as error:  # PySCIPOpt has no class of its own
            self.error = self.error or SolverError(f"SCIP failed: {error}")
        if self.error is not None:
            raise self.error
        point = self.values(model.getBestSol()) if model.getNSols() else None
        bound = self.finite(model.getDualbound())
        nodes = model.getNTotalNodes()
        root_bound = self.root_bound if model.getNNodes() > 1 else bound
        experience = self._experience()
        return MipResult(
            self._status(), point, bound, nodes, self.n_cuts, experience, root_bound, self.work()
        )

    def work(self) -> float:
        model = self.model
        if model.getStage() == SCIP_STAGE.SOLVING:
            iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
            new = iterations - self.iterations
            self.iterations = iterations
            self.lp_work += new * iteration_work(self.task.program, model.getNLPRows())
        return self.lp_work + self.n_separations * separation_work(self.task.program)

    def _status(self) -> Status:
        ending = self.model.getStatus()
        if ending == "optimal":
            return Status.OPTIMAL
        if ending == "infeasible":
            return Status.INFEASIBLE
        if ending != "userinterrupt" and not ending.endswith("limit"):
            raise SolverError(f"SCIP ended with status {ending!r}")
        return self.task.watch.stop_status if self.task.watch.stopped else Status.FEASIBLE

    def _experience(self) -> Experience | None:
        model, earlier = self.model, self.task.experience
        if self.root_point is None:
            return earlier
        rows = Rows.stack(self.root_rows)
        cuts = rows.take(np.flatnonzero(rows.activity(self.root_point) - rows.lower < _BINDING))
        if model.getNNodes() < _TELLING_NODES:
            return Experience(cuts, earlier.pseudocosts if earlier else ())
        pseudocosts = tuple(
            (column, model.getVarPseudocost(variable, 0), model.getVarPseudocost(variable, 1))
            for column in np.flatnonzero(self.task.program.integer).tolist()
            for variable in [model.getTransformedVar(self.variables[column])]
        )
        return Experience(cuts, pseudocosts)

    def finite(self, value: float) -> float:
        return math.copysign(math.inf, value) if self.model.isInfinity(abs(value)) else value

    def add_constraints(self, rows: Iterable[tuple[list[int], list[float], float, float]]) -> None:
        for columns, values, low, high in rows:
            terms = Expr({self.terms[c]: value for c, value in zip(columns, values, strict=True)})
            self.model.addCons(ExprCons(terms, lhs=_side(low), rhs=_side(high)))

    def values(self, solution: Any) -> Floats:
        value = self.model.getSolVal
        return np.array([value(solution, variable) for variable in self.variables])

    def solution(self, point: Floats, heuristic: Any = None) -> Any:
        solution = self.model.createOrigSol(heuristic)
        for column in np.flatnonzero(point).tolist():
            self.model.setSolVal(solution, self.variables[column], point[column])
        return solution

    def guarded(self, step: Callable[[], Any], on_error: Any) -> dict[str, Any]:
        """SCIP would replace a callback's exception, so it is kept and raised after the search."""
        if self.error is None:
            try:
                return {"result": step()}
            except BaseException as error:
                self.error = error
        self.model.interruptSolve()
        return {"result": on_error}


class _LazyRows(pyscipopt.Conshdlr):  # type: ignore[misc]
    def __init__(self, search: _Search, separator: Separator) -> None:
        self.search, self.separator = search, separator
        self.active: list[Any] = []
        self.earlier = search.task.experience

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        added, subtracted = self.separator.columns
        for columns, locks in ((added, (positive, negative)), (subtracted, (negative, positive))):
            for column in columns.tolist():
                variable = self.search.variables[column]
                if not constraint.isOriginal():
                    variable = self.model.getTransformedVar(variable)
                self.model.addVarLocksType(variable, kind, *locks)

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        def check() -> Any:
            accepted = self.separator.accepts(self.search.values(solution))
            return SCIP_RESULT.FEASIBLE if accepted else SCIP_RESULT.INFEASIBLE

        return self.search.guarded(check, SCIP_RESULT.INFEASIBLE)

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self.search.guarded(lambda: self._enforce(has_lp=True), SCIP_RESULT.CUTOFF)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self.search.guarded(lambda: self._enforce(has_lp=False), SCIP_RESULT.CUTOFF)

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return self.search.guarded(self._separate, SCIP_RESULT.DIDNOTRUN)

    def lp_point(self) -> Floats:
        self.search.n_separations += 1
        if not self.active:
            self.active = [self.model.getTransformedVar(v) for v in self.search.variables]
        return np.array([variable.getLPSol() for variable in self.active])

    def _enforce(self, has_lp: bool) -> Any:
        as_rows = has_lp and self.separator.fractional
        point = self.lp_point() if as_rows else self.search.values(None)
        if self.separator.accepts(point):
            return SCIP_RESULT.FEASIBLE
        cuts = self.separator.cuts(point)
        repaired, objective = self.separator.repair(point), self.search.task.program.objective
        if repaired is not None and objective(repaired) < self.model.getPrimalbound():
            self.model.trySol(self.search.solution(repaired), printreason=False)
        if as_rows:
            return self._add_rows(cuts)
        self.search.add_constraints(cuts.each())
        self.search.n_cuts += cuts.size
        return SCIP_RESULT.CONSADDED

    def _separate(self) -> Any:
        point = self.lp_point()
        if self.model.getDepth() == 0:
            self.search.root_point = point
        earlier, self.earlier = self.earlier, None
        for column, down, up in earlier.pseudocosts * _RELIABLE if earlier else ():
            self.model.updateVarPseudocost(self.active[column], -1.0, down, 1.0)
            self.model.updateVarPseudocost(self.active[column], 1.0, up, 1.0)
        cuts = earlier.cuts if earlier and earlier.cuts.size else self.separator.cuts(point)
        return self._add_rows(cuts) if cuts.size else SCIP_RESULT.DIDNOTFIND

    def _add_rows(self, cuts: Rows) -> Any:
        model, infeasible = self.model, False
        self.search.n_cuts += cuts.size
        if model.getDepth() == 0:
            self.search.root_rows.append(cuts)
        for columns, values, low, _ in cuts.each():
            row = model.createEmptyRowUnspec(lhs=low, rhs=None, local=False, removable=True)
            model.cacheRowExtensions(row)
            for column, value in zip(columns, values, strict=True):
                model.addVarToRow(row, self.active[column], value)
            model.flushRowExtensions(row)
            infeasible |= model.addCut(row, forcecut=True)
            model.releaseRow(row)
        return SCIP_RESULT.CUTOFF if infeasible else SCIP_RESULT.SEPARATED


class _Repair(pyscipopt.Heur):  # type: ignore[misc]
    """Rounds the relaxation at nodes 1, 2, 4, 8, and so on."""

    def __init__(self, search: _Search, separator: Separator) -> None:
        self.search, self.separator = search, separator
        self.next_node = 1

    def heurexec(self, timing: Any, node_is_infeasible: bool) -> dict[str, Any]:
        if node_is_infeasible or self.model.getNNodes() < self.next_node:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        self.next_node *= 2
        return self.search.guarded(self._round, SCIP_RESULT.DIDNOTRUN)

    def _round(self) -> Any:
        point = self.separator.repair(self.search.values(None))
        found = point is not None and self.model.trySol(
            self.search.solution(point, self), printreason=False
        )
        return SCIP_RESULT.FOUNDSOL if found else SCIP_RESULT.DIDNOTFIND


class _Monitor(pyscipopt.Eventhdlr):  # type: ignore[misc]
    """Python only sees Ctrl-C while Python code runs, which these events ensure."""

    def __init__(self, search: _Search) -> None:
        self.search = search
        self.has_a_goal = not search.task.goal.is_a_proof
        self.is_past_root = False

    def eventinit(self) -> None:
        events = SCIP_EVENTTYPE
        for event in (events.LPEVENT, events.NODESOLVED, events.PRESOLVEROUND, events.BESTSOLFOUND):
            self.model.catchEvent(event, self)

    def eventexec(self, event: Any) -> None:
        self.search.guarded(self._poll, None)

    def _poll(self) -> None:
        search = self.search
        model = self.model
        best = search.finite(model.getPrimalbound())
        bound = search.finite(model.getDualbound())
        if not self.is_past_root and model.getStage() == SCIP_STAGE.SOLVING:
            self.is_past_root = model.getNNodes() > 1
            if not self.is_past_root:
                search.root_bound = max(search.root_bound, bound)
        search.log.relay()
        search.task.report(best, bound)
        if search.task.watch.stopped or (self.has_a_goal and self._is_enough(best, bound)):
            model.interruptSolve()

    def _is_enough(self, best: float, bound: float) -> bool:
        goal = self.search.task.goal
        return best > bound and goal.is_met(best, bound, self.search.work(), self.is_past_root)


def _side(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _kind(whole: bool, low: float, high: float) -> str:
    return "C" if not whole else "B" if low >= 0 and high <= 1 else "I"
