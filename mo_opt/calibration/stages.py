"""The two stages of a calibration: the best fit, then the criterion among the best fits."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.watch import Watch
from mo_opt.calibration import entropy, least_squares, prior
from mo_opt.calibration.column_generation import Fit, Generator
from mo_opt.calibration.moments import Moments, Shocks
from mo_opt.calibration.pricing import Weight
from mo_opt.solvers.protocols import Backend
from mo_opt.status import Status

WEIGHTS = {
    "lasso": Weight(constant=1.0),
    "max_lambda": Weight(constant=-1.0),
    "diameter": Weight(per_diameter=1.0),
    "max_diameter": Weight(per_diameter=-1.0),
}
CRITERIA = ("entropy", "match", *WEIGHTS)

_FLOOR_SHARE = 1e-3
_PSEUDO_EVENTS = 20  # what the Gaussian prior counts for, beside the events of a log


class Solution(NamedTuple):
    """In the units of the scaled moments."""

    shocks: Shocks
    status: Status
    objective: float
    bound: float
    rounds: int


@dataclass(frozen=True, eq=False)
class Stages:
    """``observed`` holds the failure sets of a log, with their counts."""

    moments: Moments
    criterion: str
    by_mip: bool
    solver: Backend
    observed: Shocks | None
    seed: int
    watch: Watch

    def solve(self) -> Solution:
        moments = self.moments
        generator = Generator(
            moments, self.solver, self.by_mip, seeds.stream(self.seed, 0), self.watch
        )
        if self.criterion != "match":  # leave the second stage some of the time
            fit = self._best_fit(
                replace(generator, watch=self.watch.part(0.7 * self.watch.remaining))
            )
        else:
            fit = self._best_fit(generator)
            misfit = moments.misfit(fit.shocks)
            value, bound = (moments.unreachable + each for each in (misfit, min(misfit, fit.bound)))
            return Solution(fit.shocks, fit.status, value, bound, fit.rounds)
        if self.criterion == "entropy":
            rng = seeds.stream(self.seed, 1)
            chosen = Solution(
                *entropy.closest(moments, self._prior(fit, rng), fit, rng, self.watch), 0
            )
        else:
            weight = WEIGHTS[self.criterion]
            best = generator.best_weighted(weight, fit)
            value, sign = (
                float(weight.of(moments, best.shocks.sets) @ best.shocks.rates),
                sum(weight),
            )
            chosen = Solution(
                best.shocks, best.status, sign * value, sign * min(value, best.bound), best.rounds
            )
        if fit.status != Status.OPTIMAL and chosen.status in (Status.OPTIMAL, Status.FEASIBLE):
            chosen = chosen._replace(status=fit.status)
        return chosen._replace(rounds=fit.rounds + chosen.rounds)

    def _best_fit(self, generator: Generator) -> Fit:
        moments = self.moments
        start = moments.singles()
        if not self.by_mip:
            start = moments.with_exact_marginals(
                least_squares.fit(moments, generator.rng, generator.watch)
            )
        fit = Fit(start, Status.OPTIMAL, 0.0, np.zeros(len(moments.targets)))
        if not moments.matched_by(start):
            fit = generator.best_fit(start)
        if moments.matched_by(fit.shocks):
            kept = moments.matching_limits.allow(fit.shocks.sets)
            shocks = Shocks(fit.shocks.sets[kept], fit.shocks.rates[kept])
            return fit._replace(shocks=shocks, status=Status.OPTIMAL, prices=0 * fit.prices)
        return fit

    def _prior(self, fit: Fit, rng: np.random.Generator) -> Shocks:
        moments = self.moments
        limits = moments.limits if fit.prices.any() else moments.matching_limits
        parts = [(prior.gaussian_sets(moments, limits, rng), 1.0)]
        if self.observed is not None:
            sets, counts = self.observed
            trust = counts.sum() / (counts.sum() + _PSEUDO_EVENTS)
            rates = counts * moments.totals.sum() / (counts @ sets.sum(axis=1))
            allowed = limits.allow(sets)
            parts = [(parts[0][0], 1 - trust), (Shocks(sets[allowed], rates[allowed]), trust)]
        parts.append((prior.floor_sets(moments, limits), _FLOOR_SHARE))
        return Shocks(
            np.vstack([part.sets for part, _ in parts]),
            np.concatenate([share * part.rates for part, share in parts]),
        )
