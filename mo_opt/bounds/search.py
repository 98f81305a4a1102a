"""Column generation for one side of the bounds, or for any law at all."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.bounds import pricing
from mo_opt.bounds.problem import MomentProblem
from mo_opt.bounds.state_search import StateGain
from mo_opt.calibration.moments import unique_sets
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Backend, LpResult

MATCHED = 1e-7
"""A moment that is missed by less than this share of itself is met."""

# Each dual is lowered by this. A state must then gain more than the solver's tolerance in each of
# its rows, however small their targets are, and the lowered duals still give a valid bound.
_DUAL_SHIFT = 2e-9
_GAP = 1e-5
_SETTLED = 1e-7
_FIRST_PENALTY = 1e2
_LAST_PENALTY = 1e8
_PENALTY_GROWTH = 1e2
# A value this far below the objective's unit gets a new one, which costs a solve from scratch.
_RESCALE = 30.0
_RESCALE_IF_SMALL = 2.0
_SMALL_LINKS = 16
_LARGEST_COST = 1e9
_IDLE_ROUNDS = 3
_PROOF_SHARE = 0.25  # of the time, kept for one last exact pricing
_QUICK_LINKS = 24  # up to which exact pricing is cheap enough for every round
_SMOOTHING = 0.8


class Side(NamedTuple):
    """Of ``sign * unreliability``: a proven lower bound, and a value that a law attains.

    ``missed`` is by what share of itself the last law misses each moment.
    """

    bound: float
    attained: float
    is_proven: bool
    states: Bools
    missed: Floats
    rounds: int


@dataclass(frozen=True, eq=False)
class Search:
    """``sign`` is 1 for the least unreliability, -1 for the greatest, and 0 for any law."""

    problem: MomentProblem
    sign: int
    solver: Backend
    rng: np.random.Generator
    watch: Watch

    def needs_a_new_unit(self, attained: float, scale: float) -> bool:
        factor = _RESCALE_IF_SMALL if self.problem.n <= _SMALL_LINKS else _RESCALE
        return 0 < abs(attained) < scale / factor

    def run(self, states: Bools, scale: float, bound: float) -> Side:
        """Again with another unit or a higher penalty, until neither matters."""
        penalty = _FIRST_PENALTY if self.sign else 1.0
        attained = math.inf
        rounds = 0
        while True:
            side = _Master(self, states, scale, penalty).optimise(bound)
            states, bound = side.states, side.bound
            attained = min(attained, side.attained)
            rounds += side.rounds
            side = side._replace(attained=attained, rounds=rounds)
            if not self.sign or self.watch.stopped:
                return side
            if side.missed.max() > MATCHED and penalty < _LAST_PENALTY and side.is_proven:
                penalty *= _PENALTY_GROWTH
            elif self.needs_a_new_unit(attained, scale):
                scale = abs(attained)
            else:
                return side._replace(is_proven=side.is_proven and side.missed.max() <= MATCHED)


class _Master:
    def __init__(self, search: Search, states: Bools, scale: float, penalty: float) -> None:
        from mo_opt.formulations import moment_bounds

        self.search = search
        self.problem = problem = search.problem
        self.scale = scale
        self.states = problem.small_states()
        self.n_initial = len(self.states)
        self.idle = np.zeros(self.n_initial, dtype=np.int64)
        sizes = problem.sizes(self.states)
        shares = problem.held(self.states) * sizes[:, None] / problem.targets
        model = moment_bounds.master(shares, sizes, self._costs(self.states), penalty)
        program = Program.of(model)
        self.lp = search.solver.open_lp(program)
        self.moment_rows = program.rows_of(model.moment)
        self.total_row = int(program.rows_of(model.total)[0])
        self.slack_columns = program.columns_of(model.shortfall), program.columns_of(model.excess)
        self.first_state = int(program.columns_of(model.weight)[0])  # the states come last
        self.most_mass = min(1.0, float(np.trace(problem.joint)))
        self._add(states)

    def optimise(self, bound: float) -> Side:
        search = self.search
        watch = search.watch
        # On a large network only exact pricing gives a bound, so the last of the time is its.
        has_reserve = self.problem.n > _QUICK_LINKS and search.sign and watch.time_limit < math.inf
        early = watch.part((1 - _PROOF_SHARE) * watch.remaining) if has_reserve else watch
        side = Side(bound, math.inf, False, self.states, np.ones(len(self.moment_rows)), 0)
        previous = math.inf
        duals = centre = None
        while not early.stopped and (result := self.lp.solve(early)):
            side = self._progress(side, result)
            if self._is_settled(side, result):
                return side._replace(is_proven=True)
            if search.needs_a_new_unit(side.attained, self.scale):
                return side
            duals = np.append(
                result.duals[self.moment_rows] - _DUAL_SHIFT, min(0.0, result.duals[self.total_row])
            )
            if result.objective < previous - _GAP * abs(result.objective):  # else it could cycle
                self._drop_idle(result, duals)
            previous = result.objective
            centre = duals if centre is None else _SMOOTHING * centre + (1 - _SMOOTHING) * duals
            n_added = self._add(self._heuristic(duals, centre, side.states))
            if not n_added or self.problem.n <= _QUICK_LINKS:
                found = pricing.exact(self._gain(duals), search.solver, early)
                side = side._replace(bound=max(side.bound, self._bound(duals, found.most_gain)))
                if not n_added + self._add(self._improving(found.states, duals)):
                    is_close = side.bound / self.scale >= result.objective - _GAP
                    return side._replace(is_proven=is_close or found.most_gain == 0)
        if has_reserve and centre is not None:
            found = pricing.exact(self._gain(centre), search.solver, watch)
            side = side._replace(bound=max(side.bound, self._bound(centre, found.most_gain)))
        return side

    def _progress(self, side: Side, result: LpResult) -> Side:
        weights = result.point[self.first_state :]
        states = self.states[weights > 0]
        missed = sum(result.point[columns] for columns in self.slack_columns)
        attained = side.attained
        if np.max(missed) <= MATCHED:
            mass = weights[weights > 0] * self.problem.sizes(states)
            attained = min(
                attained, self.search.sign * float(mass @ self.problem.are_apart(states))
            )
        name = ("any law", "least", "greatest")[self.search.sign]
        self.search.watch.show(
            f"{name}: round {side.rounds + 1}, "
            f"{abs(attained):.5g} attained, bound {abs(side.bound):.5g}"
        )
        return Side(side.bound, attained, False, states, np.asarray(missed), side.rounds + 1)

    def _is_settled(self, side: Side, result: LpResult) -> bool:
        if not self.search.sign:
            return math.isfinite(side.attained) or side.bound > len(side.missed) * MATCHED
        return side.attained - side.bound <= _SETTLED * abs(side.attained) < math.inf

    def _costs(self, states: Bools) -> Floats:
        risks = self.problem.sizes(states) * self.problem.are_apart(states) / self.scale
        return np.asarray(np.minimum(self.search.sign * risks, _LARGEST_COST))

    def _gain(self, duals: Floats) -> StateGain:
        """Minus the reduced cost of one unit of probability, in units of probability."""
        problem = self.problem
        prices = np.zeros((problem.n, problem.n))
        prices[problem.rows] = prices[problem.rows[::-1]] = (
            duals[:-1] * self.scale / problem.targets
        )
        prices[problem.joint == 0] = -np.maximum(prices, 0).sum() - 2
        constant = float(duals[-1] * self.scale)
        return StateGain(prices, constant - self.search.sign, constant, problem.graph)

    def _bound(self, duals: Floats, most_gain: float) -> float:
        """Lagrange's: no law has more probability outside the state with no failure."""
        return float(duals.sum() * self.scale - most_gain * self.most_mass)

    def _gains(self, states: Bools, duals: Floats) -> Floats:
        """Minus the reduced costs, as the master sees them."""
        problem = self.problem
        prices = problem.held(states) @ (duals[:-1] / problem.targets) + duals[-1]
        return np.asarray(problem.sizes(states) * prices - self._costs(states))

    def _improving(self, states: Bools, duals: Floats) -> Bools:
        states = unique_sets(states).sets
        gains = self._gains(states, duals)
        best_first = np.argsort(-gains, kind="stable")
        return np.asarray(states[best_first[gains[best_first] > 0]])

    def _heuristic(self, duals: Floats, centre: Floats, known: Bools) -> Bools:
        """The duals swing from round to round. States that their mean favours serve for longer."""
        most = 30 + len(duals) // 4
        for prices, walks in ((centre, 4 * most), (duals, 4 * most), (duals, 30 * most)):
            states = pricing.heuristic(self._gain(prices), known, walks, self.search.rng)
            states = self._improving(self._improving(states, prices)[: 2 * most], duals)
            if len(states) > most // 8 or (len(states) and prices is duals):
                return states[:most]
        return states

    def _add(self, states: Bools) -> int:
        present = {row.tobytes() for row in self.states}
        states = states[np.array([row.tobytes() not in present for row in states], dtype=np.bool_)]
        states = states[self.problem.sizes(states) > 0]
        if not len(states):
            return 0
        moments, shares = self.problem.columns(states)
        rows = self.moment_rows[moments.items]
        if self.most_mass == 1:  # otherwise the total cannot bind
            rows = np.insert(rows, moments.starts[1:], self.total_row)
            shares = np.insert(shares, moments.starts[1:], self.problem.sizes(states))
        sizes = moments.sizes + (self.most_mass == 1)
        self.lp.add_columns(self._costs(states), Ragged.sized(sizes, rows), shares)
        self.states = np.vstack([self.states, states])
        self.idle = np.append(self.idle, np.zeros(len(states), dtype=np.int64))
        return len(states)

    def _drop_idle(self, result: LpResult, duals: Floats) -> None:
        is_used = result.point[self.first_state :] > 0
        self.idle = np.where(is_used | (self._gains(self.states, duals) > -_GAP), 0, self.idle + 1)
        self.idle[: self.n_initial] = 0
        gone = self.idle >= _IDLE_ROUNDS
        self.lp.remove_columns(self.first_state + np.flatnonzero(gone))
        self.states = self.states[~gone]
        self.idle = self.idle[~gone]
