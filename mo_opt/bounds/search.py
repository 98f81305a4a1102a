"""Column generation for one side of the bounds, or for any law at all.

``formulations/moment_bounds.py`` states the program. A column is a state. Its gain is minus its
reduced cost, so a state with a positive gain improves the master.
"""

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
from mo_opt.calibration.moments.system import not_among, unique_sets
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Backend, LpResult

MATCHED = 1e-7
"""A moment that is missed by less than this share of itself is met."""

# The sign with which a search minimises the unreliability.
LEAST = 1
GREATEST = -1
ANY_LAW = 0
_LABELS = {LEAST: "least", GREATEST: "greatest", ANY_LAW: "any law"}

# Each dual is lowered by this. A state must then gain more than the solver's tolerance in each of
# its rows, however small their targets are, and the lowered duals still give a valid bound.
_DUAL_SHIFT = 2e-9
_GAP = 1e-5  # in the objective's unit: what counts as closed once no state improves
_SETTLED = 1e-7  # the relative gap at which the search ends even if states still improve
_LARGEST_COST = 1e9  # keeps the coefficients within what solvers take

# The penalty for missing a moment grows until none is missed.
_FIRST_PENALTY = 1e2
_LAST_PENALTY = 1e8
_PENALTY_GROWTH = 1e2

# A value this far below the objective's unit gets a new one, which costs a solve from scratch.
_RESCALE = 30.0
_RESCALE_IF_SMALL = 2.0
_SMALL_LINKS = 16

_IDLE_ROUNDS = 3  # after so many rounds without use, a column leaves the master
_PROOF_SHARE = 0.25  # of the time, kept for one last exact pricing
_QUICK_LINKS = 24  # up to which exact pricing is cheap enough for every round
_SMOOTHING = 0.8  # the weight of the past in the moving average of the duals

# A round adds at most a fixed number of columns, plus one for every few rows.
_BASE_COLUMNS = 30
_ROWS_PER_COLUMN = 4
_WALKS_PER_COLUMN = 4
_WALKS_PER_COLUMN_AT_LAST = 30  # before the heuristic gives up
_ENOUGH_SHARE = 1 / 8  # of the round's columns: if smoothed duals give no more, the true are tried


class Side(NamedTuple):
    """The result of minimising ``sign * unreliability``.

    Attributes:
        bound: A proven lower bound.
        attained: The least value of a law that was found; infinite if none was.
        is_proven: Whether the search closed its gap.
        states: Those that the last solution uses.
        missed: By what share of its target that solution misses each moment.
        rounds: How often the master was solved.
    """

    bound: float
    attained: float
    is_proven: bool
    states: Bools
    missed: Floats
    rounds: int


@dataclass(frozen=True, eq=False)
class Search:
    """Minimises ``sign * unreliability``. The sign is ``LEAST``, ``GREATEST`` or ``ANY_LAW``."""

    problem: MomentProblem
    sign: int
    solver: Backend
    rng: np.random.Generator
    watch: Watch

    def needs_a_new_unit(self, attained: float, scale: float) -> bool:
        """Whether the value is so far below the objective's unit that tolerances would blur it."""
        factor = _RESCALE_IF_SMALL if self.problem.n <= _SMALL_LINKS else _RESCALE
        return 0 < abs(attained) < scale / factor

    def run(self, states: Bools, scale: float, bound: float) -> Side:
        """Search from these states and a known bound, with ``scale`` as the objective's unit.

        The search is repeated with a higher penalty or a smaller unit until neither matters.
        """
        penalty = 1.0 if self.sign == ANY_LAW else _FIRST_PENALTY
        attained = math.inf
        rounds = 0
        while True:
            side = _Master(self, states, scale, penalty).optimise(bound)
            states = side.states
            bound = side.bound
            attained = min(attained, side.attained)
            rounds += side.rounds
            side = side._replace(attained=attained, rounds=rounds)
            if self.sign == ANY_LAW or self.watch.stopped:
                return side
            if side.missed.max() > MATCHED and penalty < _LAST_PENALTY and side.is_proven:
                penalty *= _PENALTY_GROWTH
            elif self.needs_a_new_unit(attained, scale):
                scale = abs(attained)
            else:
                return side._replace(is_proven=side.is_proven and side.missed.max() <= MATCHED)


class _Master:
    """The linear program in the solver, and the states that its columns stand for.

    A vector of duals holds those of the moments, and last that of the row ``total``.
    """

    def __init__(self, search: Search, states: Bools, scale: float, penalty: float) -> None:
        from mo_opt.formulations import moment_bounds

        problem = search.problem
        self.search = search
        self.problem = problem
        self.scale = scale
        self.states = problem.small_states()
        self.n_initial = len(self.states)
        self.idle_rounds = np.zeros(self.n_initial, dtype=np.int64)
        # No law gives the states in which some link fails more probability than this.
        self.most_mass = min(1.0, float(np.trace(problem.joint)))

        sizes = problem.sizes(self.states)
        shares = problem.held(self.states) * sizes[:, None] / problem.targets
        model = moment_bounds.master(shares, sizes, self._costs(self.states), penalty)
        program = Program.of(model)
        self.lp = search.solver.open_lp(program)
        self.moment_rows = program.rows_of(model.moment)
        self.total_row = int(program.rows_of(model.total)[0])
        self.shortfall_columns = program.columns_of(model.shortfall)
        self.excess_columns = program.columns_of(model.excess)
        self.first_state = int(program.columns_of(model.weight)[0])  # the states come last
        self._add(states)

    def optimise(self, bound: float) -> Side:
        """Solve and add columns in turn, until a proof, the time limit or a change of unit."""
        search = self.search
        watch = search.watch
        # On a large network, exact pricing is seldom run, yet only it gives a bound.
        is_large = self.problem.n > _QUICK_LINKS
        reserves_time = is_large and search.sign != ANY_LAW and watch.time_limit < math.inf
        loop_watch = watch.part((1 - _PROOF_SHARE) * watch.remaining) if reserves_time else watch

        all_missed = np.ones(len(self.moment_rows))
        side = Side(bound, math.inf, False, self.states, all_missed, rounds=0)
        previous_objective = math.inf
        smoothed = None
        while not loop_watch.stopped:
            result = self.lp.solve(loop_watch)
            if result is None:
                break
            side = self._after_round(side, result)
            if self._is_settled(side):
                return side._replace(is_proven=True)
            if search.needs_a_new_unit(side.attained, self.scale):
                return side

            duals = self._duals(result)
            # Dropping columns while the objective is stuck could cycle.
            if result.objective < previous_objective - _GAP * abs(result.objective):
                self._drop_idle(result, duals)
            previous_objective = result.objective
            if smoothed is None:
                smoothed = duals
            else:
                smoothed = _SMOOTHING * smoothed + (1 - _SMOOTHING) * duals

            n_added = self._add(self._heuristic(duals, smoothed, side.states))
            if n_added and is_large:
                continue
            side, found = self._price_exactly(side, duals, loop_watch)
            n_added += self._add(self._improving(found.states, duals))
            if not n_added:
                is_close = side.bound / self.scale >= result.objective - _GAP
                return side._replace(is_proven=is_close or found.most_gain == 0)
        if reserves_time and smoothed is not None:
            side, _ = self._price_exactly(side, smoothed, watch)
        return side

    def _after_round(self, side: Side, result: LpResult) -> Side:
        """Take in the master's new solution, and show the progress."""
        search = self.search
        weights = result.point[self.first_state :]
        states = self.states[weights > 0]
        missed = result.point[self.shortfall_columns] + result.point[self.excess_columns]
        attained = side.attained
        if missed.max() <= MATCHED:
            probabilities = weights[weights > 0] * self.problem.sizes(states)
            unreliability = float(probabilities @ self.problem.are_apart(states))
            attained = min(attained, search.sign * unreliability)
        rounds = side.rounds + 1
        search.watch.show(
            f"{_LABELS[search.sign]}: round {rounds}, "
            f"{abs(attained):.5g} attained, bound {abs(side.bound):.5g}"
        )
        return side._replace(attained=attained, states=states, missed=missed, rounds=rounds)

    def _is_settled(self, side: Side) -> bool:
        has_a_law = math.isfinite(side.attained)
        if self.search.sign == ANY_LAW:
            # The objective is the sum of the misses, so a high bound proves that no law exists.
            return has_a_law or side.bound > len(side.missed) * MATCHED
        return has_a_law and side.attained - side.bound <= _SETTLED * abs(side.attained)

    def _duals(self, result: LpResult) -> Floats:
        of_moments = result.duals[self.moment_rows] - _DUAL_SHIFT
        of_total = min(0.0, result.duals[self.total_row])
        return np.append(of_moments, of_total)

    def _price_exactly(self, side: Side, duals: Floats, watch: Watch) -> tuple[Side, pricing.Found]:
        """The side with the Lagrangian bound of these duals, and the states of highest gain."""
        found = pricing.exact(self._gain(duals), self.search.solver, watch)
        bound = float(duals.sum() * self.scale - found.most_gain * self.most_mass)
        return side._replace(bound=max(side.bound, bound)), found

    def _costs(self, states: Bools) -> Floats:
        risks = self.problem.sizes(states) * self.problem.are_apart(states) / self.scale
        return np.asarray(np.minimum(self.search.sign * risks, _LARGEST_COST))

    def _gain(self, duals: Floats) -> StateGain:
        """The gain of one unit of probability on a state, without the master's scaling."""
        problem = self.problem
        first, second = problem.rows
        prices = np.zeros((problem.n, problem.n))
        prices[first, second] = prices[second, first] = duals[:-1] * self.scale / problem.targets
        # Two links that never fail together cost more than any state can gain.
        prices[problem.joint == 0] = -np.maximum(prices, 0).sum() - 2
        of_total = float(duals[-1] * self.scale)
        return StateGain(
            prices, if_apart=of_total - self.search.sign, if_joined=of_total, graph=problem.graph
        )

    def _gains(self, states: Bools, duals: Floats) -> Floats:
        """Minus the reduced costs, as the master sees them."""
        problem = self.problem
        prices = problem.held(states) @ (duals[:-1] / problem.targets) + duals[-1]
        return np.asarray(problem.sizes(states) * prices - self._costs(states))

    def _improving(self, states: Bools, duals: Floats) -> Bools:
        """The states with a positive gain, each once, the best first."""
        states = unique_sets(states).sets
        gains = self._gains(states, duals)
        best_first = np.argsort(-gains, kind="stable")
        return np.asarray(states[best_first[gains[best_first] > 0]])

    def _heuristic(self, duals: Floats, smoothed: Floats, known: Bools) -> Bools:
        """Improving states by tabu search.

        The duals swing from round to round. States that their moving average favours stay useful
        for longer, so those are looked for first.
        """
        most = _BASE_COLUMNS + len(duals) // _ROWS_PER_COLUMN
        attempts = [
            (smoothed, _WALKS_PER_COLUMN),
            (duals, _WALKS_PER_COLUMN),
            (duals, _WALKS_PER_COLUMN_AT_LAST),
        ]
        for prices, walks_per_column in attempts:
            walks = walks_per_column * most
            states = pricing.heuristic(self._gain(prices), known, walks, self.search.rng)
            favoured = self._improving(states, prices)[: 2 * most]
            states = self._improving(favoured, duals)
            too_few = 0 if prices is duals else _ENOUGH_SHARE * most
            if len(states) > too_few:
                break
        return states[:most]

    def _add(self, states: Bools) -> int:
        """Add a column for each possible state that has none, and return how many there were."""
        states = not_among(states, self.states)
        states = states[self.problem.sizes(states) > 0]
        if not len(states):
            return 0
        moments, values = self.problem.columns(states)
        rows = self.moment_rows[moments.items]
        n_entries = moments.sizes
        if self.most_mass == 1:  # otherwise the row ``total`` cannot bind
            column_ends = moments.starts[1:]
            rows = np.insert(rows, column_ends, self.total_row)
            values = np.insert(values, column_ends, self.problem.sizes(states))
            n_entries = n_entries + 1
        self.lp.add_columns(self._costs(states), Ragged.sized(n_entries, rows), values)
        self.states = np.vstack([self.states, states])
        self.idle_rounds = np.append(self.idle_rounds, np.zeros(len(states), dtype=np.int64))
        return len(states)

    def _drop_idle(self, result: LpResult, duals: Floats) -> None:
        is_used = result.point[self.first_state :] > 0
        is_useful = is_used | (self._gains(self.states, duals) > -_GAP)
        self.idle_rounds = np.where(is_useful, 0, self.idle_rounds + 1)
        self.idle_rounds[: self.n_initial] = 0
        is_dropped = self.idle_rounds >= _IDLE_ROUNDS
        self.lp.remove_columns(self.first_state + np.flatnonzero(is_dropped))
        self.states = self.states[~is_dropped]
        self.idle_rounds = self.idle_rounds[~is_dropped]
