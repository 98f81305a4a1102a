"""Column generation on the two linear masters: models (3) and (5) of the calibration paper.

A column is a shock. Its gain is minus its reduced cost, so a shock with a positive gain improves
the master.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments.own_weight import OwnPricer, OwnWeight
from mo_opt.calibration.moments.pricing import TOLERANCE, Priced, Pricer, Weight
from mo_opt.calibration.moments.system import EXACT, Moments, Shocks, not_among, unique_sets
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Backend
from mo_opt.status import Status

_GAP = 1e-7  # the relative gap at which a master counts as solved
_MISFIT_MARGIN = 1e-10  # keeps model (5) feasible although its limit on the misfit is rounded
_ZERO_RATE = 1e-14  # a smaller rate is the solver's rounding
_SOLVER_NOISE = 10 * TOLERANCE  # the gain that a column may have although the master holds it

_IDLE_LOSS = 1e-7  # an unused column is idle if its reduced cost is at least this
_IDLE_ROUNDS = 4  # after so many idle rounds in a row, a column leaves the master

# A round adds at most a fixed number of columns, plus one for every few rows.
_BASE_COLUMNS = 20
_ROWS_PER_COLUMN = 4
_WALKS_PER_COLUMN = 6

# Beyond so many links a proof may be out of reach, so a master has a default time limit.
_PROVABLE_LINKS = 27
_DEFAULT_SECONDS = 60.0


class Fit(NamedTuple):
    """The solution of a master.

    Attributes:
        bound: A lower bound on its objective over all shocks.
        prices: The moments' duals. They are all 0 for an exact match.
        rounds: How often the master was solved.
    """

    shocks: Shocks
    status: Status
    bound: float
    prices: Floats
    rounds: int = 0


@dataclass(frozen=True, eq=False)
class ColumnGeneration:
    """Solves either master over all allowed shocks.

    Attributes:
        by_mip: Whether each new column comes from the paper's integer program.
        most_rounds: If finite, no proof is sought. The search ends after so many rounds, or once
            the heuristic finds nothing.
    """

    moments: Moments
    solver: Backend
    by_mip: bool
    rng: np.random.Generator
    watch: Watch
    most_rounds: float = math.inf

    def best_fit(self, start: Shocks) -> Fit:
        """Model (3). ``start`` has exact marginals."""
        from mo_opt.formulations import l1_master

        moments = self.moments
        has_row = np.ones(len(moments.targets), dtype=np.bool_)
        singles = moments.singles().sets
        columns = _columns(moments, singles, has_row).tuples()
        model = l1_master.build(moments.targets, moments.soft, columns)
        pricer = Pricer(moments, moments.limits, Weight(), self.rng)
        master = _Master(self, model, has_row, singles, pricer)
        master.add(start.sets)
        # Any excess over a target of 0 is pure misfit. The lowest price, -1, keeps the duals
        # optimal, and spares the search every set that holds such a pair.
        master.has_lowest_price = moments.soft & (moments.targets == 0)
        return master.optimise("best fit", start, bound=0.0)

    def best_weighted(self, weight: Weight | OwnWeight, fit: Fit) -> Fit:
        """Model (5), among the models that fit as well as ``fit`` does."""
        from mo_opt.formulations import weighted_master

        moments = self.moments
        start = fit.shocks
        n_moments = len(moments.targets)
        if fit.prices.any():
            targets = moments.targets
            soft = moments.soft
            limits = moments.limits
            has_row = np.ones(n_moments, dtype=np.bool_)
        else:
            # What the match achieves can be met exactly; the targets only to within rounding.
            targets = moments.fitted(*start)
            soft = np.zeros(n_moments, dtype=np.bool_)
            # These limits exclude the pairs whose target is 0, which then need no row.
            limits = moments.matching_limits
            has_row = (moments.targets > 0) | (np.arange(n_moments) >= moments.first_larger)
        sets = unique_sets(np.vstack([moments.singles().sets, start.sets])).sets
        model = weighted_master.build(
            targets[has_row],
            soft[has_row],
            _columns(moments, sets, has_row).tuples(),
            weight.of(moments, sets),
            _allowed_misfit(moments, start),
        )

        pricer: Pricer | OwnPricer
        if isinstance(weight, OwnWeight):
            pricer = OwnPricer(moments, limits, weight, self.rng)
            bound = -math.inf
        else:
            pricer = Pricer(moments, limits, weight, self.rng)
            # No shock weighs less than this for each link that it holds.
            lightest = min(0.0, weight.constant + weight.per_diameter * moments.distances.max() / 2)
            bound = lightest * _most_total_rate(moments)
        return _Master(self, model, has_row, sets, pricer).optimise("criterion", start, bound)


def _columns(moments: Moments, sets: Bools, has_row: Bools) -> Ragged:
    """For each set, the moments that it holds, numbered among those that have a row."""
    return Ragged.of_rows(moments.held(sets)[:, has_row])


def _allowed_misfit(moments: Moments, best_fit: Shocks) -> float:
    misfit = moments.misfit(best_fit)
    if not moments.soft_marginals:
        # The solver met the marginals only within its tolerance, so its misfit may be too low.
        misfit = max(misfit, moments.misfit(moments.with_exact_marginals(best_fit)))
    return misfit + _MISFIT_MARGIN


def _most_total_rate(moments: Moments) -> float:
    """A bound on the sum of the rates at an optimum. Slack can add the rest of the targets."""
    return float(moments.targets.sum() if moments.soft_marginals else moments.totals.sum())


class _Master:
    """A linear program in the solver, and the sets of links that its columns stand for."""

    def __init__(
        self,
        run: ColumnGeneration,
        model: Any,
        has_row: Bools,
        sets: Bools,
        pricer: Pricer | OwnPricer,
    ) -> None:
        self.run = run
        self.moments = run.moments
        self.has_row = has_row
        self.pricer = pricer
        program = Program.of(model)
        self.lp = run.solver.open_lp(program)
        self.moment_rows = program.rows_of(model.moment)
        self.first_rate = int(program.columns_of(model.rate)[0])  # the rates are the last columns
        self.sets = sets
        self.n_initial = len(sets)
        self.idle_rounds = np.zeros(len(sets), dtype=np.int64)
        self.has_lowest_price = np.zeros(len(has_row), dtype=np.bool_)

    def add(self, sets: Bools) -> int:
        """Add a column for each set that has none, and return how many there were."""
        new = not_among(sets, self.sets)
        held = _columns(self.moments, new, self.has_row)
        columns = Ragged(held.starts, self.moment_rows[held.items])
        self.lp.add_columns(self.pricer.weight.of(self.moments, new), columns)
        self.sets = np.vstack([self.sets, new])
        self.idle_rounds = np.append(self.idle_rounds, np.zeros(len(new), dtype=np.int64))
        return len(new)

    def optimise(self, label: str, shocks: Shocks, bound: float) -> Fit:
        """Solve and add columns in turn. ``shocks`` and ``bound`` stand if no round is finished."""
        watch = self._limited_watch()
        most_total_rate = _most_total_rate(self.moments)
        prices = np.zeros(len(self.has_row))
        previous_objective = math.inf
        rounds = 0
        while rounds < self.run.most_rounds and not watch.stopped:
            result = self.lp.solve(watch)
            if result is None:
                break
            rounds += 1
            objective = result.objective
            rates = result.point[self.first_rate :]
            shocks = Shocks(self.sets, rates).where(rates > _ZERO_RATE)
            prices[self.has_row] = result.duals[self.moment_rows]
            prices[self.has_lowest_price] = -1.0

            gap = max(0.0, objective - bound)
            watch.show(f"{label}: round {rounds}, gap {gap / max(EXACT, abs(objective)):.2%}")
            tolerance = max(EXACT, _GAP * abs(objective))
            if gap <= tolerance:
                return Fit(shocks, Status.OPTIMAL, min(bound, objective), prices, rounds)
            if objective < previous_objective - tolerance:  # dropping while stuck could cycle
                self._drop_idle(rates, prices)
            previous_objective = objective

            priced = self._price(prices, shocks, watch)
            # The Lagrangian bound: each unit of rate can lower the objective by the best gain.
            best_gain = max(0.0, priced.most_gain - TOLERANCE)
            bound = max(bound, objective - most_total_rate * best_gain)
            if not self.add(priced.sets):
                if priced.most_gain <= _SOLVER_NOISE:
                    return Fit(shocks, Status.OPTIMAL, bound, prices, rounds)
                break
        # Reaching the default limit, unlike the caller's, leaves the status feasible.
        status = self.run.watch.stop_status if self.run.watch.stopped else Status.FEASIBLE
        return Fit(shocks, status, bound, prices, rounds)

    def _limited_watch(self) -> Watch:
        """The caller's watch, with a default time limit where a proof may be out of reach."""
        watch = self.run.watch
        is_large = self.moments.n > _PROVABLE_LINKS
        if is_large and math.isinf(watch.time_limit) and not self.run.by_mip:
            return watch.part(_DEFAULT_SECONDS)
        return watch

    def _price(self, prices: Floats, shocks: Shocks, watch: Watch) -> Priced:
        """Try the heuristic, then the exact search, then the integer program."""
        pricer = self.pricer
        if self.run.by_mip and isinstance(pricer, Pricer):
            return pricer.by_mip(prices, self.run.solver, watch)
        most_columns = _BASE_COLUMNS + len(self.moment_rows) // _ROWS_PER_COLUMN
        walks = _WALKS_PER_COLUMN * most_columns
        sets = pricer.heuristic(prices, shocks.sets, walks)[:most_columns]
        if len(sets) or self.run.most_rounds < math.inf:
            return Priced(sets)
        priced = pricer.exact(prices, watch)
        if priced.complete or len(priced.sets) or watch.stopped or isinstance(pricer, OwnPricer):
            return priced
        by_mip = pricer.by_mip(prices, self.run.solver, watch)
        return by_mip._replace(most_gain=min(by_mip.most_gain, priced.most_gain))

    def _drop_idle(self, rates: Floats, prices: Floats) -> None:
        is_useful = (rates > 0) | (self.pricer.gains(self.sets, prices) > -_IDLE_LOSS)
        self.idle_rounds = np.where(is_useful, 0, self.idle_rounds + 1)
        self.idle_rounds[: self.n_initial] = 0  # these columns keep the master feasible
        is_dropped = self.idle_rounds >= _IDLE_ROUNDS
        self.lp.remove_columns(self.first_rate + np.flatnonzero(is_dropped))
        self.sets = self.sets[~is_dropped]
        self.idle_rounds = self.idle_rounds[~is_dropped]
