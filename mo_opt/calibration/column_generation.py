"""Column generation on the two linear masters."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments import EXACT, Moments, Shocks, unique_sets
from mo_opt.calibration.own_weight import OwnPricer, OwnWeight
from mo_opt.calibration.pricing import TOLERANCE, Priced, Pricer, Weight
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Backend
from mo_opt.status import Status

_GAP = 1e-7
_IDLE_ROUNDS = 4  # before a column leaves the master
# Beyond so many links a proof may be out of reach, so a master gets this long unless told
# otherwise.
_PROVABLE_LINKS = 27
_DEFAULT_SECONDS = 60.0


class Fit(NamedTuple):
    """``prices`` are the moments' duals, or 0 for an exact match."""

    shocks: Shocks
    status: Status
    bound: float
    prices: Floats
    rounds: int = 0


@dataclass(frozen=True, eq=False)
class Generator:
    moments: Moments
    solver: Backend
    by_mip: bool
    rng: np.random.Generator
    watch: Watch
    most_rounds: float = math.inf
    """If finite, the search ends without a proof: then, or once the heuristic finds nothing."""

    def best_fit(self, start: Shocks) -> Fit:
        """Model (3). ``start`` has exact marginals."""
        from mo_opt.formulations import l1_master

        moments, rows = self.moments, np.ones(len(self.moments.targets), dtype=np.bool_)
        singles = moments.singles().sets
        model = l1_master.build(
            moments.targets, moments.soft, _columns(moments, singles, rows).tuples()
        )
        master = _Master(
            self, model, rows, singles, Pricer(moments, moments.limits, Weight(), self.rng)
        )
        master.add(start.sets)
        # Any excess over a target of 0 is pure misfit. This price keeps the duals optimal, and
        # spares the search every set that holds such a pair.
        master.lowest_priced = moments.soft & (moments.targets == 0)
        return master.optimise("best fit", start, floor=0.0)

    def best_weighted(self, weight: Weight | OwnWeight, fit: Fit) -> Fit:
        """Model (5), among the models that fit as well as ``fit`` does."""
        from mo_opt.formulations import weighted_master

        moments, start = self.moments, fit.shocks
        targets, soft, limits = moments.targets, moments.soft, moments.limits
        rows = np.ones(len(targets), dtype=np.bool_)
        if not fit.prices.any():
            # What the match achieves can be met exactly; the targets only to within rounding.
            targets, soft, limits = moments.fitted(*start), ~rows, moments.matching_limits
            rows = (moments.targets > 0) | (np.arange(len(rows)) >= len(moments.pairs[0]))
        sets = unique_sets(np.vstack([moments.singles().sets, start.sets])).sets
        # The solver met the marginals only within its tolerance, so its misfit may be too low.
        least_misfit = max(map(moments.misfit, (start, moments.with_exact_marginals(start))))
        model = weighted_master.build(
            targets[rows],
            soft[rows],
            _columns(moments, sets, rows).tuples(),
            weight.of(moments, sets),
            (moments.misfit(start) if moments.soft_marginals else least_misfit) + 1e-10,
        )
        if isinstance(weight, OwnWeight):
            pricer = OwnPricer(moments, limits, weight, self.rng)
            return _Master(self, model, rows, sets, pricer).optimise("criterion", start, -math.inf)
        master = _Master(self, model, rows, sets, Pricer(moments, limits, weight, self.rng))
        # No shock weighs less than this for each link that it holds.
        lightest = min(0.0, weight.constant + weight.per_diameter * moments.distances.max() / 2)
        return master.optimise("criterion", start, floor=lightest * master.most_rate)


def _columns(moments: Moments, sets: Bools, rows: Bools) -> Ragged:
    return Ragged.of_rows(moments.held(sets)[:, rows])


class _Master:
    def __init__(
        self, run: Generator, model: Any, rows: Bools, sets: Bools, pricer: Pricer | OwnPricer
    ) -> None:
        self.run, self.moments, self.rows, self.pricer = run, run.moments, rows, pricer
        program = Program.of(model)
        self.backend = run.solver
        self.lp = self.backend.open_lp(program)
        self.moment_rows = program.rows_of(model.moment)
        self.first_rate = int(program.columns_of(model.rate)[0])  # the rates are the last columns
        self.sets, self.n_initial = sets, len(sets)
        self.idle = np.zeros(len(sets), dtype=np.int64)
        self.lowest_priced = np.zeros(len(rows), dtype=np.bool_)
        # A bound on the sum of the rates at an optimum; slack can add the rest of the targets.
        soft = self.moments.soft_marginals
        self.most_rate = float(self.moments.targets.sum() if soft else self.moments.totals.sum())

    def add(self, sets: Bools) -> int:
        present = {row.tobytes() for row in self.sets}
        new = sets[np.array([row.tobytes() not in present for row in sets], dtype=np.bool_)]
        columns = _columns(self.moments, new, self.rows)
        columns = Ragged(columns.starts, self.moment_rows[columns.items])
        self.lp.add_columns(self.pricer.weight.of(self.moments, new), columns)
        self.sets, self.idle = np.vstack([self.sets, new]), np.append(self.idle, [0] * len(new))
        return len(new)

    def optimise(self, label: str, shocks: Shocks, floor: float) -> Fit:
        watch = caller = self.run.watch
        if (
            math.isinf(caller.time_limit)
            and self.moments.n > _PROVABLE_LINKS
            and not self.run.by_mip
        ):
            watch = caller.part(_DEFAULT_SECONDS)
        prices, bound, previous, rounds = np.zeros(len(self.rows)), floor, math.inf, 0
        while (
            rounds < self.run.most_rounds and not watch.stopped and (result := self.lp.solve(watch))
        ):
            rounds += 1
            rates = result.point[self.first_rate :]
            shocks = Shocks(self.sets, np.where(rates > 1e-14, rates, 0.0)).positive()
            prices[self.rows] = result.duals[self.moment_rows]
            prices[self.lowest_priced] = -1.0
            gap = max(0.0, result.objective - bound)
            watch.show(
                f"{label}: round {rounds}, gap {gap / max(EXACT, abs(result.objective)):.2%}"
            )
            close = max(EXACT, _GAP * abs(result.objective))
            if gap <= close:
                return Fit(shocks, Status.OPTIMAL, min(bound, result.objective), prices, rounds)
            if result.objective < previous - close:  # dropping while stuck could cycle
                self._drop_idle(rates, prices)
            previous, priced = result.objective, self._price(prices, shocks, watch)
            bound = max(bound, previous - self.most_rate * max(0.0, priced.most_gain - TOLERANCE))
            if not self.add(priced.sets):
                if priced.most_gain <= 10 * TOLERANCE:
                    return Fit(shocks, Status.OPTIMAL, bound, prices, rounds)
                break
        return Fit(
            shocks, caller.stop_status if caller.stopped else Status.FEASIBLE, bound, prices, rounds
        )

    def _price(self, prices: Floats, shocks: Shocks, watch: Watch) -> Priced:
        pricer = self.pricer
        if self.run.by_mip and isinstance(pricer, Pricer):
            return pricer.by_mip(prices, self.backend, watch)
        most = 20 + len(self.moment_rows) // 4
        sets = pricer.heuristic(prices, shocks.sets, 6 * most)[:most]
        if len(sets) or self.run.most_rounds < math.inf:
            return Priced(sets)
        priced = pricer.exact(prices, watch)
        if priced.complete or len(priced.sets) or watch.stopped or isinstance(pricer, OwnPricer):
            return priced
        by_mip = pricer.by_mip(prices, self.backend, watch)
        return by_mip._replace(most_gain=min(by_mip.most_gain, priced.most_gain))

    def _drop_idle(self, rates: Floats, prices: Floats) -> None:
        gains = self.pricer.gains(self.sets, prices)
        self.idle = np.where((rates > 0) | (gains > -1e-7), 0, self.idle + 1)
        self.idle[: self.n_initial] = 0
        gone = self.idle >= _IDLE_ROUNDS
        self.lp.remove_columns(self.first_rate + np.flatnonzero(gone))
        self.sets, self.idle = self.sets[~gone], self.idle[~gone]
