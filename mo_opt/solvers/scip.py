"""SCIP through PySCIPOpt, with true lazy rows in a constraint handler."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_PARAMSETTING

from mo_opt._util.watch import Stopped
from mo_opt.errors import SolverError
from mo_opt.solvers import scip_options, soplex
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import ColumnLp, MipResult, MipTask, Separator, WarmStart
from mo_opt.solvers.scip_callbacks import (
    RELIABLE_OBSERVATIONS,
    LazyRowHandler,
    Monitor,
    RepairHeuristic,
)
from mo_opt.solvers.scip_model import ScipSearch
from mo_opt.solvers.scip_options import SAFE_WITH_LAZY_ROWS, ScipLog
from mo_opt.status import Status

_LEAST_NODES_FOR_PSEUDOCOSTS = 6  # a smaller tree says too little of how to branch
_NO_TIME_LIMIT = 1e20  # SCIP's own value for that
_CLOCK_MARGIN = 0.01  # seconds, so that the watch runs out before SCIP does

# SCIP's priorities. Lazy rows are enforced and checked after integrality and the written rows.
_SEPARATION_PRIORITY = 100
_ENFORCEMENT_PRIORITY = -4_000_000
# How often SCIP calls a separator.
_AT_EVERY_NODE = 1
_NEVER = -1

_DOWN = 0  # SCIP's branching directions
_UP = 1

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
    "branching/relpscost/maxreliable": RELIABLE_OBSERVATIONS,
    "branching/relpscost/inititer": 60,
    "branching/relpscost/initcand": 10,
}
# Where a bound is all that is wanted: the lowest node first, and few rounds of cuts at each.
_FOR_A_BOUND = {"nodeselection/bfs/stdpriority": 900_000, "separating/maxrounds": 2}
_FOR_A_POINT = {
    "separating/maxroundsroot": 3,
    "separating/maxrounds": 0,
    "presolving/maxrestarts": 0,
}
# Another path through the search, with more care for the numbers.
_ON_A_SECOND_TRY = {"randomization/randomseedshift": 1, "lp/scaling": 2, "lp/presolving": False}


class _Undecided(SolverError):
    """SCIP itself failed, as it may on a basis that is nearly singular."""


@dataclass(frozen=True)
class Scip:
    """The ``Backend`` for SCIP. ``lp_options`` go to SoPlex, which solves the linear programs."""

    options: Mapping[str, Any]
    lp_options: Mapping[str, Any]
    log: bool
    name: ClassVar[str] = "scip"
    is_native: ClassVar[bool] = True

    @classmethod
    def checked(cls, options: Mapping[str, Any], log: bool, linear: bool) -> Self:
        """With ``linear``, an option whose name has no slash is SoPlex's."""
        for_soplex = {name: value for name, value in options.items() if linear and "/" not in name}
        for_scip = {name: value for name, value in options.items() if name not in for_soplex}
        return cls(scip_options.checked(for_scip), soplex.checked_options(for_soplex), log)

    def solve_mip(self, task: MipTask) -> MipResult:
        try:
            return self._solve(task, self.options)
        except _Undecided:
            return self._solve(task, {**_ON_A_SECOND_TRY, **self.options})

    def _solve(self, task: MipTask, options: Mapping[str, Any]) -> MipResult:
        model = pyscipopt.Model()
        with ScipLog(model, self.log) as log:
            try:
                search = _load(model, task, log)
                _optimize(search, options)
                return _result(search)
            except Stopped:
                return MipResult(task.watch.stop_status, None, -math.inf)
            finally:
                model.free()  # the garbage collector could free its plug-ins first

    def open_lp(self, program: Program) -> ColumnLp:
        return soplex.SoplexLp(program, self.lp_options, self.log)


def _load(model: Any, task: MipTask, log: ScipLog) -> ScipSearch:
    """Give SCIP the program and the callbacks."""
    model.setParam("misc/catchctrlc", False)  # SCIP's own handler writes to standard output
    search = ScipSearch(model, task)
    model.includeEventhdlr(Monitor(search, log), "monitor", "time limit, Ctrl-C and progress")
    if task.goal.only_a_point:
        model.setParams(_FOR_A_POINT)
    if task.separator:
        if task.separator.fractional:
            _set_up_branch_and_cut(search, task.separator)
        _add_lazy_rows(search, task.separator)
    return search


def _set_up_branch_and_cut(search: ScipSearch, separator: Separator) -> None:
    """The separator's cuts and repairs take the place of SCIP's own cuts and heuristics."""
    model = search.model
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(_BRANCH_AND_CUT)
    if math.isfinite(search.task.goal.bound):
        model.setParams(_FOR_A_BOUND)
    heuristic = RepairHeuristic(search, separator)
    timing = SCIP_HEURTIMING.AFTERLPNODE
    model.includeHeur(heuristic, "polish", "the caller's", "R", timingmask=timing)


def _add_lazy_rows(search: ScipSearch, separator: Separator) -> None:
    model = search.model
    model.setParams(SAFE_WITH_LAZY_ROWS)
    handler = LazyRowHandler(search, separator)
    model.includeConshdlr(
        handler,
        "lazy",
        "the caller's rows",
        sepapriority=_SEPARATION_PRIORITY,
        enfopriority=_ENFORCEMENT_PRIORITY,
        chckpriority=_ENFORCEMENT_PRIORITY,
        sepafreq=_AT_EVERY_NODE if separator.fractional else _NEVER,
    )
    model.addPyCons(model.createCons(handler, "lazy"))


def _optimize(search: ScipSearch, options: Mapping[str, Any]) -> None:
    """Run the search under the user's options, and raise what a callback raised."""
    model = search.model
    task = search.task
    model.setParams(options)
    if task.start is not None:
        model.addSol(search.solution_of(task.start))
    users_limit = options.get("limits/time", _NO_TIME_LIMIT)
    model.setParam("limits/time", min(task.watch.remaining + _CLOCK_MARGIN, users_limit))
    try:
        model.optimizeNogil()
    except Exception as error:  # PySCIPOpt has no exception class of its own
        search.error = search.error or _Undecided(f"SCIP failed: {error}")
    if search.error is not None:
        raise search.error


def _result(search: ScipSearch) -> MipResult:
    model = search.model
    point = search.point_of(model.getBestSol()) if model.getNSols() else None
    bound = search.as_float(model.getDualbound())
    has_branched = model.getNNodes() > 1
    return MipResult(
        status=_status(search),
        point=point,
        bound=bound,
        nodes=model.getNTotalNodes(),
        cuts=search.n_cuts,
        warm_start=_warm_start(search),
        root_bound=search.root_bound if has_branched else bound,
        work=search.work(),
    )


def _status(search: ScipSearch) -> Status:
    ending = search.model.getStatus()
    if ending == "optimal":
        return Status.OPTIMAL
    if ending == "infeasible":
        return Status.INFEASIBLE
    if ending != "userinterrupt" and not ending.endswith("limit"):
        raise _Undecided(f"SCIP ended with status {ending!r}")
    watch = search.task.watch
    return watch.stop_status if watch.stopped else Status.FEASIBLE


def _warm_start(search: ScipSearch) -> WarmStart | None:
    """For the next search. What this one did not learn is passed on from the one before."""
    model = search.model
    earlier = search.task.warm_start
    if search.root_point is None:
        return earlier
    rows = Rows.stack(search.root_rows)
    cuts = rows.take(np.flatnonzero(rows.binding_at(search.root_point)))
    if model.getNNodes() < _LEAST_NODES_FOR_PSEUDOCOSTS:
        return WarmStart(cuts, earlier.pseudocosts if earlier else ())
    pseudocosts = []
    for column in np.flatnonzero(search.task.program.integer).tolist():
        variable = model.getTransformedVar(search.variables[column])
        down = model.getVarPseudocost(variable, _DOWN)
        up = model.getVarPseudocost(variable, _UP)
        pseudocosts.append((column, down, up))
    return WarmStart(cuts, tuple(pseudocosts))
