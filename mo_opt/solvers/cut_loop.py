"""Solve, separate, re-solve: lazy rows for solvers that cannot take them during a search."""

import heapq
import math
from collections.abc import Callable
from itertools import count
from typing import Protocol

import numpy as np

from mo_opt._util.types import Floats
from mo_opt.solvers.program import Rows
from mo_opt.solvers.protocols import Experience, MipResult, MipTask, Separator
from mo_opt.solvers.work import iteration_work, separation_work
from mo_opt.status import Status

_CLOSED = 1e-6
_CLOSED_IF_WHOLE = 0.99
_BINDING = 1e-6
_FRACTIONAL = 1e-6
_LEAST_PROGRESS = 1e-4  # of the bound, in a round that does not count as stalled
_STALLED_ROUNDS = 8
_HURRIED_ROUNDS = 2  # at a node below the root, where only a bound is wanted
_SCOUTED_NODES = 64


class Relaxation(Protocol):
    """The program with the rows found so far."""

    warm: bool
    """Whether a linear re-solve keeps its basis, and so costs next to nothing."""

    @property
    def iterations(self) -> float:
        """Of the simplex method so far, those of a search that is running included."""

    def add_rows(self, rows: Rows) -> None: ...

    def keep_added_rows(self, kept: np.ndarray) -> None: ...

    def solve_linear(self, fixed: dict[int, float]) -> MipResult:
        """Without integrality, and with some variables held at given values."""

    def solve_integer(
        self, start: Floats | None, found: Callable[[Floats], None], bound: Callable[[float], bool]
    ) -> MipResult:
        """Calls ``found`` and ``bound`` on its way, if the solver tells of its progress.

        It may stop once ``bound`` returns true.
        """


class CutLoop:
    def __init__(self, task: MipTask, relaxation: Relaxation) -> None:
        self.task = task
        self.relaxation = relaxation
        self.best = task.start
        self.bound = self.root_bound = -math.inf
        rows = task.program.rows
        # Variables with large coefficients move the relaxation most when they are fixed.
        self.priority = 1 + np.bincount(
            rows.columns.items, np.abs(rows.values), len(task.program.cost)
        )
        self.nodes = self.n_cuts = self.n_separations = 0
        self.is_past_root = False
        self.pending: list[Rows] = []
        self.experience: Experience | None = None

    def run(self) -> MipResult:
        task = self.task
        if task.separator and task.separator.fractional:
            self._gather_cuts(task.separator)
        elif task.program.integer.any() and not task.watch.stopped:
            root = self.relaxation.solve_linear({})
            if root.status == Status.OPTIMAL:
                self._raise_root_bound(root.bound)
        while not self._is_done():
            if task.watch.stopped:
                return self._result(task.watch.stop_status)
            result = self.relaxation.solve_integer(self.best, self._found, self._raise_bound)
            self.nodes += result.nodes
            if result.status == Status.INFEASIBLE:
                return self._result(Status.INFEASIBLE)
            accepted = result.point is not None and self._take(result.point)
            self._raise_bound(result.bound)
            if accepted and result.status == Status.OPTIMAL:
                return self._result(Status.OPTIMAL)
            # A solver that stopped at a gap is asked again while its point breaks lazy rows.
            is_rejected = result.point is not None and not accepted
            if not is_rejected and not self._is_done():
                is_own_limit = result.status == Status.FEASIBLE and not task.watch.stopped
                return self._result(Status.FEASIBLE if is_own_limit else task.watch.stop_status)
            self._add(Rows.stack(self.pending))
            self.pending = []
        return self._result(Status.OPTIMAL if self._is_closed() else Status.FEASIBLE)

    @property
    def _best_value(self) -> float:
        return math.inf if self.best is None else self.task.program.objective(self.best)

    @property
    def _work(self) -> float:
        program = self.task.program
        n_rows = program.rows.size + min(self.n_cuts, program.rows.size)
        pivoting = self.relaxation.iterations * iteration_work(program, n_rows)
        return pivoting + self.n_separations * separation_work(program)

    def _is_closed(self) -> bool:
        tolerance = _CLOSED_IF_WHOLE if self.task.whole_objective else _CLOSED
        return self._best_value - self.bound < tolerance

    def _is_done(self) -> bool:
        progress = self._best_value, self.bound, self._work, self.is_past_root
        return self._is_closed() or self.task.goal.is_met(*progress)

    def _result(self, status: Status) -> MipResult:
        bound = self._best_value if status == Status.OPTIMAL else self.bound
        return MipResult(
            status,
            self.best,
            bound,
            self.nodes,
            self.n_cuts,
            self.experience,
            self.root_bound,
            self._work,
        )

    def _add(self, rows: Rows) -> None:
        self.relaxation.add_rows(rows)
        self.n_cuts += rows.size
        self.n_separations += 1

    def _raise_bound(self, bound: float) -> bool:
        """True if the search can end."""
        self.bound = max(self.bound, bound)
        self.task.report(self._best_value, self.bound)
        return self._is_done()

    def _raise_root_bound(self, bound: float) -> None:
        self.root_bound = max(self.root_bound, bound)
        self._raise_bound(bound)

    def _offer(self, point: Floats | None) -> None:
        if point is not None and self.task.program.objective(point) < self._best_value:
            self.best = point

    def _found(self, point: Floats) -> None:
        self._take(point)

    def _take(self, point: Floats) -> bool:
        """Learn from an integer point; true if it meets all the lazy rows."""
        separator = self.task.separator
        if separator is None or separator.accepts(point):
            self._offer(point)
            return True
        self.pending.append(separator.cuts(point))
        self._offer(separator.repair(point))
        return False

    def _gather_cuts(self, separator: Separator) -> None:
        """Cut the root relaxation, and then the first nodes of a search tree of our own.

        The solver's search cannot ask for rows, so it is given those that a search is likely to
        need. Only rows that held some node's bound are kept: the rest would slow it down.
        """
        task, order = self.task, count()
        added = [task.experience.cuts if task.experience else Rows.stack([])]
        self._add(added[0])
        settled: list[Floats] = []
        open_nodes: list[tuple[float, int, dict[int, float]]] = [(-math.inf, next(order), {})]
        while open_nodes and len(settled) < (_SCOUTED_NODES if self.relaxation.warm else 1):
            fixed = heapq.heappop(open_nodes)[2]
            result = self._cut_node(separator, fixed, added)
            self.is_past_root = True
            if task.watch.stopped or self._is_done():
                return
            if result.status != Status.OPTIMAL or result.point is None:
                continue
            settled.append(result.point)
            if len(settled) & (len(settled) - 1) == 0:
                self._offer(separator.repair(result.point))
            distance = np.abs(result.point - result.point.round()) * task.program.integer
            column = int(np.argmax(distance * self.priority))
            if distance[column] > _FRACTIONAL and result.bound < self._best_value:
                for value in (math.floor(result.point[column]), math.ceil(result.point[column])):
                    heapq.heappush(
                        open_nodes, (result.bound, next(order), {**fixed, column: value})
                    )
        rows = Rows.stack(added)
        binding = [rows.activity(point) - rows.lower < _BINDING for point in settled]
        if binding:
            self.relaxation.keep_added_rows(np.any(binding, axis=0))
            self.experience = Experience(rows.take(np.flatnonzero(binding[0])))

    def _cut_node(
        self, separator: Separator, fixed: dict[int, float], added: list[Rows]
    ) -> MipResult:
        previous, stalled = -math.inf, 0
        is_hurried = bool(fixed) and math.isfinite(self.task.goal.bound)
        rounds = 0
        while True:
            result = self.relaxation.solve_linear(fixed)
            if result.status != Status.OPTIMAL or result.point is None:
                return result
            if not fixed:
                self._raise_root_bound(result.bound)
            has_moved = result.bound >= previous + _LEAST_PROGRESS * abs(result.bound)
            stalled = 0 if has_moved else stalled + 1
            if stalled > _STALLED_ROUNDS or result.bound >= self._best_value:
                return result
            if is_hurried and rounds == _HURRIED_ROUNDS:
                return result
            added.append(separator.cuts(result.point))
            if not added[-1].size:
                return result
            self._add(added[-1])
            previous = result.bound
            rounds += 1
