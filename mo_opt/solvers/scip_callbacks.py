"""What SCIP calls during a search: the lazy rows, a rounding heuristic and a monitor.

SCIP dictates the names of the methods, and sets each plug-in's ``model``.
"""

from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, SCIP_STAGE

from mo_opt._util.types import Floats, Ints
from mo_opt.solvers.program import Rows
from mo_opt.solvers.protocols import Separator, WarmStart
from mo_opt.solvers.scip_model import ScipSearch
from mo_opt.solvers.scip_options import ScipLog

RELIABLE_OBSERVATIONS = 2  # of a pseudocost, after which strong branching is skipped


class LazyRowHandler(pyscipopt.Conshdlr):  # type: ignore[misc]
    """A constraint handler that enforces a separator's rows."""

    def __init__(self, search: ScipSearch, separator: Separator) -> None:
        self.search = search
        self.separator = separator
        self.transformed: list[Any] = []  # the variables as SCIP has them while it solves
        self.unused_warm_start = search.task.warm_start

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        """Say in which direction each variable can break a row, so that SCIP does not fix it."""
        added, subtracted = self.separator.columns
        self._lock(constraint, kind, added, down=positive, up=negative)
        self._lock(constraint, kind, subtracted, down=negative, up=positive)

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        """Check a candidate solution, without adding rows."""

        def check() -> Any:
            accepted = self.separator.accepts(self.search.point_of(solution))
            return SCIP_RESULT.FEASIBLE if accepted else SCIP_RESULT.INFEASIBLE

        return self.search.guarded(check, SCIP_RESULT.INFEASIBLE)

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        """Enforce the rows at an integer solution of a node's relaxation."""
        return self.search.guarded(lambda: self._enforce(has_lp=True), SCIP_RESULT.CUTOFF)

    def consenfops(
        self, constraints: Any, n_useful: int, breaks_a_row: bool, is_too_low: bool
    ) -> dict[str, Any]:
        """Enforce the rows at a node whose relaxation was not solved.

        A further row does not move such a point. If SCIP is to branch anyway, the same rows would
        be added without end.
        """
        if breaks_a_row or is_too_low:
            return {"result": SCIP_RESULT.INFEASIBLE}
        return self.search.guarded(lambda: self._enforce(has_lp=False), SCIP_RESULT.CUTOFF)

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        """Separate a solution of a node's relaxation, which may be fractional."""
        return self.search.guarded(self._separate, SCIP_RESULT.DIDNOTRUN)

    def _lock(self, constraint: Any, kind: Any, columns: Ints, down: int, up: int) -> None:
        for column in columns.tolist():
            variable = self.search.variables[column]
            if not constraint.isOriginal():
                variable = self.model.getTransformedVar(variable)
            self.model.addVarLocksType(variable, kind, down, up)

    def _lp_point(self) -> Floats:
        """The relaxation's solution. Each reading counts as a separation in the search's work."""
        self.search.n_separations += 1
        if not self.transformed:
            self.transformed = [self.model.getTransformedVar(v) for v in self.search.variables]
        return np.array([variable.getLPSol() for variable in self.transformed])

    def _enforce(self, has_lp: bool) -> Any:
        """Add violated rows: as removable cuts in a branch and cut, and else as constraints."""
        as_cuts = has_lp and self.separator.fractional
        point = self._lp_point() if as_cuts else self.search.point_of(None)
        if self.separator.accepts(point):
            return SCIP_RESULT.FEASIBLE
        cuts = self.separator.cuts(point)
        self._offer_a_repair(point)
        if as_cuts:
            return self._add_cuts(cuts)
        self.search.add_constraints(cuts.each())
        self.search.n_cuts += cuts.size
        return SCIP_RESULT.CONSADDED

    def _offer_a_repair(self, point: Floats) -> None:
        repaired = self.separator.repair(point)
        if repaired is None:
            return
        if self.search.task.program.objective(repaired) < self.model.getPrimalbound():
            self.model.trySol(self.search.solution_of(repaired), printreason=False)

    def _separate(self) -> Any:
        point = self._lp_point()
        if self.model.getDepth() == 0:
            self.search.root_point = point
        warm_start = self.unused_warm_start
        if warm_start is not None:
            self.unused_warm_start = None
            self._load_pseudocosts(warm_start)
            if warm_start.cuts.size:
                return self._add_cuts(warm_start.cuts)
        cuts = self.separator.cuts(point)
        return self._add_cuts(cuts) if cuts.size else SCIP_RESULT.DIDNOTFIND

    def _load_pseudocosts(self, warm_start: WarmStart) -> None:
        """Each is entered often enough for SCIP to rely on it."""
        for _ in range(RELIABLE_OBSERVATIONS):
            for column, down, up in warm_start.pseudocosts:
                self.model.updateVarPseudocost(self.transformed[column], -1.0, down, 1.0)
                self.model.updateVarPseudocost(self.transformed[column], 1.0, up, 1.0)

    def _add_cuts(self, cuts: Rows) -> Any:
        model = self.model
        self.search.n_cuts += cuts.size
        if model.getDepth() == 0:
            self.search.root_rows.append(cuts)
        is_infeasible = False
        for columns, values, low, _ in cuts.each():
            row = model.createEmptyRowUnspec(lhs=low, rhs=None, local=False, removable=True)
            model.cacheRowExtensions(row)
            for column, value in zip(columns, values, strict=True):
                model.addVarToRow(row, self.transformed[column], value)
            model.flushRowExtensions(row)
            is_infeasible |= model.addCut(row, forcecut=True)
            model.releaseRow(row)
        return SCIP_RESULT.CUTOFF if is_infeasible else SCIP_RESULT.SEPARATED


class RepairHeuristic(pyscipopt.Heur):  # type: ignore[misc]
    """Rounds the relaxation at nodes 1, 2, 4, 8, and so on."""

    def __init__(self, search: ScipSearch, separator: Separator) -> None:
        self.search = search
        self.separator = separator
        self.next_node = 1

    def heurexec(self, timing: Any, node_is_infeasible: bool) -> dict[str, Any]:
        """Called after each node's relaxation is solved."""
        if node_is_infeasible or self.model.getNNodes() < self.next_node:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        self.next_node *= 2
        return self.search.guarded(self._round, SCIP_RESULT.DIDNOTRUN)

    def _round(self) -> Any:
        point = self.separator.repair(self.search.point_of(None))
        if point is None:
            return SCIP_RESULT.DIDNOTFIND
        is_kept = self.model.trySol(self.search.solution_of(point, self), printreason=False)
        return SCIP_RESULT.FOUNDSOL if is_kept else SCIP_RESULT.DIDNOTFIND


class Monitor(pyscipopt.Eventhdlr):  # type: ignore[misc]
    """Reports progress, and ends the search at its goal, its time limit or Ctrl-C.

    Python only sees Ctrl-C while Python code runs, which these events ensure.
    """

    def __init__(self, search: ScipSearch, log: ScipLog) -> None:
        self.search = search
        self.log = log
        self.may_end_early = not search.task.goal.needs_a_proof
        self.is_past_root = False

    def eventinit(self) -> None:
        """Subscribe to the events."""
        events = SCIP_EVENTTYPE
        for event in (events.LPEVENT, events.NODESOLVED, events.PRESOLVEROUND, events.BESTSOLFOUND):
            self.model.catchEvent(event, self)

    def eventexec(self, event: Any) -> None:
        """Called at each of them."""
        self.search.guarded(self._poll, None)

    def _poll(self) -> None:
        search = self.search
        model = self.model
        best = search.as_float(model.getPrimalbound())
        bound = search.as_float(model.getDualbound())
        if not self.is_past_root and model.getStage() == SCIP_STAGE.SOLVING:
            self.is_past_root = model.getNNodes() > 1
            if not self.is_past_root:
                search.root_bound = max(search.root_bound, bound)
        self.log.relay()
        search.task.report(best, bound)
        if search.task.watch.stopped or (self.may_end_early and self._meets_the_goal(best, bound)):
            search.interrupt()

    def _meets_the_goal(self, best: float, bound: float) -> bool:
        """False once the gap is closed, so that SCIP ends by itself and reports its proof."""
        goal = self.search.task.goal
        return best > bound and goal.is_met(best, bound, self.search.work(), self.is_past_root)
