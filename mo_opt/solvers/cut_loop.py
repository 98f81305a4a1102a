"""Solve, separate, re-solve: lazy rows for solvers that cannot take them during a search."""

import heapq
import math
from collections.abc import Callable
from itertools import count
from typing import Protocol

import numpy as np

from mo_opt._util.types import Floats
from mo_opt.errors import SolverError
from mo_opt.solvers.program import Rows
from mo_opt.solvers.protocols import MipResult, MipTask, Separator, WarmStart
from mo_opt.solvers.work import iteration_work, separation_work
from mo_opt.status import Status

# An absolute gap below this is a proof. A whole objective cannot improve by less than 1.
_CLOSED_GAP = 1e-6
_CLOSED_GAP_IF_WHOLE = 0.99
_LEAST_FRACTION = 1e-6  # a variable that is nearer to a whole number is not branched on
_LEAST_PROGRESS = 1e-4  # of the bound, in a round that does not count as stalled
_MOST_STALLED_ROUNDS = 8  # in a row, before the cutting of a node ends
_ROUNDS_FOR_A_BOUND = 2  # at a node below the root, where only a bound is wanted
_MOST_NODES_TO_CUT = 64  # before the solver's own search begins


class Relaxation(Protocol):
    """The program with the rows found so far."""

    keeps_its_basis: bool
    """Whether a linear re-solve keeps its basis, and so costs next to nothing."""

    @property
    def iterations(self) -> float:
        """The simplex iterations so far, with those of a search that is still running."""

    def add_rows(self, rows: Rows) -> None:
        """Add lazy rows, which stay for all later solves."""

    def keep_added_rows(self, kept: np.ndarray) -> None:
        """Drop the added rows for which ``kept`` is false."""

    def solve_linear(self, fixed: dict[int, float]) -> MipResult:
        """Solve without integrality, and with some columns held at given values."""

    def solve_integer(
        self,
        start: Floats | None,
        on_point: Callable[[Floats], object],
        on_bound: Callable[[float], bool],
    ) -> MipResult:
        """Solve with integrality.

        A solver that tells of its progress calls ``on_point`` with each integer point, and
        ``on_bound`` with its bound. It may stop once ``on_bound`` returns true.
        """


class CutLoop:
    """One search. It solves the integer program until the answer violates no lazy row."""

    def __init__(self, task: MipTask, relaxation: Relaxation) -> None:
        self.task = task
        self.relaxation = relaxation
        self.best = task.start
        self.bound = -math.inf
        self.root_bound = -math.inf
        rows = task.program.rows
        n_columns = len(task.program.cost)
        # Variables with large coefficients move the relaxation most when they are fixed.
        self.branching_priority = 1 + np.bincount(
            rows.columns.items, np.abs(rows.values), n_columns
        )
        self.nodes = 0
        self.n_cuts = 0
        self.n_separations = 0
        self.is_past_root = False
        self.pending_rows: list[Rows] = []  # found during a solve, and added after it
        self.warm_start: WarmStart | None = None

    def run(self) -> MipResult:
        """Search until the optimum is proven, the goal is met or the watch stops."""
        watch = self.task.watch
        self._solve_the_root()
        while not self._is_done():
            if watch.stopped:
                return self._result(watch.stop_status)
            result = self.relaxation.solve_integer(self.best, self._take, self._raise_bound)
            self.nodes += result.nodes
            if result.status == Status.INFEASIBLE:
                return self._result(Status.INFEASIBLE)
            is_accepted = result.point is not None and self._take(result.point)
            self._raise_bound(result.bound)
            if is_accepted and result.status == Status.OPTIMAL:
                return self._result(Status.OPTIMAL)
            # A solver that stopped at a gap is asked again while its point breaks lazy rows.
            is_rejected = result.point is not None and not is_accepted
            if not is_rejected and not self._is_done():
                is_solvers_limit = result.status == Status.FEASIBLE and not watch.stopped
                return self._result(Status.FEASIBLE if is_solvers_limit else watch.stop_status)
            self._add(Rows.stack(self.pending_rows))
            self.pending_rows = []
        return self._result(Status.OPTIMAL if self._is_closed() else Status.FEASIBLE)

    def _solve_the_root(self) -> None:
        task = self.task
        if task.separator and task.separator.fractional:
            self._gather_cuts(task.separator)
        elif task.program.integer.any() and not task.watch.stopped:
            root = self._solve_linear({})
            if root.status == Status.OPTIMAL:
                self._raise_root_bound(root.bound)

    def _solve_linear(self, fixed: dict[int, float]) -> MipResult:
        """Relaxations only serve to gather cuts, so one that the solver fails on is passed over."""
        try:
            return self.relaxation.solve_linear(fixed)
        except SolverError:
            return MipResult(Status.UNDECIDED, None, -math.inf)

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
        tolerance = _CLOSED_GAP_IF_WHOLE if self.task.whole_objective else _CLOSED_GAP
        return self._best_value - self.bound < tolerance

    def _is_done(self) -> bool:
        if self._is_closed():
            return True
        return self.task.goal.is_met(self._best_value, self.bound, self._work, self.is_past_root)

    def _result(self, status: Status) -> MipResult:
        if self.bound == math.inf and self.best is None:  # such a bound ends a search by itself
            status = Status.INFEASIBLE
        return MipResult(
            status=status,
            point=self.best,
            bound=self._best_value if status == Status.OPTIMAL else self.bound,
            nodes=self.nodes,
            cuts=self.n_cuts,
            warm_start=self.warm_start,
            root_bound=self.root_bound,
            work=self._work,
        )

    def _add(self, rows: Rows) -> None:
        self.relaxation.add_rows(rows)
        self.n_cuts += rows.size
        self.n_separations += 1

    def _raise_bound(self, bound: float) -> bool:
        """Take a bound and report it. Returns whether the search can end."""
        self.bound = max(self.bound, bound)
        self.task.report(self._best_value, self.bound)
        return self._is_done()

    def _raise_root_bound(self, bound: float) -> None:
        self.root_bound = max(self.root_bound, bound)
        self._raise_bound(bound)

    def _offer(self, point: Floats | None) -> None:
        if point is not None and self.task.program.objective(point) < self._best_value:
            self.best = point

    def _take(self, point: Floats) -> bool:
        """Keep an integer point or the rows that it violates. Returns whether it meets them all."""
        separator = self.task.separator
        if separator is None or separator.accepts(point):
            self._offer(point)
            return True
        self.pending_rows.append(separator.cuts(point))
        self._offer(separator.repair(point))
        return False

    def _gather_cuts(self, separator: Separator) -> None:
        """Cut the root relaxation, and then the first nodes of a best-first search of our own.

        The solver's search cannot ask for rows, so it is given those that a search is likely to
        need.
        """
        task = self.task
        inherited = task.warm_start.cuts if task.warm_start else Rows.stack([])
        self._add(inherited)
        added = [inherited]
        node_points: list[Floats] = []
        most_nodes = _MOST_NODES_TO_CUT if self.relaxation.keeps_its_basis else 1

        # An open node is its parent's bound, a number that breaks ties, and its fixed columns.
        numbers = count()
        open_nodes: list[tuple[float, int, dict[int, float]]] = [(-math.inf, next(numbers), {})]
        while open_nodes and len(node_points) < most_nodes:
            _, _, fixed = heapq.heappop(open_nodes)
            result = self._cut_node(separator, fixed, added)
            self.is_past_root = True
            if task.watch.stopped or self._is_done():
                return
            if result.status != Status.OPTIMAL or result.point is None:
                continue
            node_points.append(result.point)
            if _is_power_of_two(len(node_points)):
                self._offer(separator.repair(result.point))
            if result.bound < self._best_value:
                for child in self._children(fixed, result.point):
                    heapq.heappush(open_nodes, (result.bound, next(numbers), child))
        self._keep_binding_rows(Rows.stack(added), node_points)

    def _children(self, fixed: dict[int, float], point: Floats) -> list[dict[int, float]]:
        """The fixed columns of a node's two branches. An integer point has none."""
        fraction = np.abs(point - point.round()) * self.task.program.integer
        column = int(np.argmax(fraction * self.branching_priority))
        if fraction[column] <= _LEAST_FRACTION:
            return []
        down = {**fixed, column: math.floor(point[column])}
        up = {**fixed, column: math.ceil(point[column])}
        return [down, up]

    def _keep_binding_rows(self, added: Rows, node_points: list[Floats]) -> None:
        """Drop the rows that are binding at no node, since they would slow the solver down."""
        if not node_points:
            return
        binding = [added.binding_at(point) for point in node_points]
        self.relaxation.keep_added_rows(np.any(binding, axis=0))
        at_the_root = binding[0]
        self.warm_start = WarmStart(added.take(np.flatnonzero(at_the_root)))

    def _cut_node(
        self, separator: Separator, fixed: dict[int, float], added: list[Rows]
    ) -> MipResult:
        """Solve and separate a node's relaxation while that pays. New rows go into ``added``."""
        is_root = not fixed
        has_few_rounds = not is_root and math.isfinite(self.task.goal.bound)
        previous_bound = -math.inf
        stalled_rounds = 0
        rounds = 0
        while True:
            result = self._solve_linear(fixed)
            if result.status != Status.OPTIMAL or result.point is None:
                return result
            if is_root:
                self._raise_root_bound(result.bound)
            has_moved = result.bound >= previous_bound + _LEAST_PROGRESS * abs(result.bound)
            stalled_rounds = 0 if has_moved else stalled_rounds + 1
            if stalled_rounds > _MOST_STALLED_ROUNDS or result.bound >= self._best_value:
                return result
            if has_few_rounds and rounds == _ROUNDS_FOR_A_BOUND:
                return result
            cuts = separator.cuts(result.point)
            if not cuts.size:
                return result
            added.append(cuts)
            self._add(cuts)
            previous_bound = result.bound
            rounds += 1


def _is_power_of_two(number: int) -> bool:
    return number.bit_count() == 1
