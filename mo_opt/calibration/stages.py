"""The two stages of a calibration: the best fit, then the criterion among the best fits."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration import entropy, least_squares, prior, prior_choice
from mo_opt.calibration.column_generation import Fit, Generator
from mo_opt.calibration.moments import Moments, Shocks
from mo_opt.calibration.own_weight import OwnWeight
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
_GAUSSIAN_SHARE = 1e-4  # beside another prior, so that what that one lacks can still be matched
_PSEUDO_EVENTS = 20  # what the Gaussian prior counts for, beside the events of a log
_FIRST_STAGE_SHARE = 0.7  # of the time
_ROUNDS_FOR_A_PRIOR = 40


class Solution(NamedTuple):
    """In the units of the scaled moments. ``prior`` names that of the entropy criterion."""

    shocks: Shocks
    status: Status
    objective: float
    bound: float
    rounds: int
    prior: str | None = None


@dataclass(frozen=True, eq=False)
class Stages:
    """One calibration, on scaled moments.

    Attributes:
        weight: That of model (5), if the criterion is linear.
        seen: The failure sets of a log, with their counts.
        segments: The links on a plane, if there is a map.
    """

    moments: Moments
    criterion: str
    weight: Weight | OwnWeight | None
    by_mip: bool
    solver: Backend
    seen: Shocks | None
    segments: Floats | None
    seed: int
    watch: Watch

    def solve(self) -> Solution:
        moments = self.moments
        rng = seeds.stream(self.seed, 0)
        generator = Generator(moments, self.solver, self.by_mip, rng, self.watch)
        if self.criterion == "match":
            fit = self._best_fit(generator)
            misfit = moments.misfit(fit.shocks)
            bound = moments.unreachable + min(misfit, fit.bound)
            return Solution(fit.shocks, fit.status, moments.unreachable + misfit, bound, fit.rounds)
        first_stage = self.watch.part(_FIRST_STAGE_SHARE * self.watch.remaining)
        fit = self._best_fit(replace(generator, watch=first_stage))
        if self.weight is None:
            chosen = self._by_entropy(fit, generator)
        else:
            best = generator.best_weighted(self.weight, fit)
            value = float(self.weight.of(moments, best.shocks.sets) @ best.shocks.rates)
            sign = -1 if self.criterion.startswith("max_") else 1
            bound = sign * min(value, best.bound)
            chosen = Solution(best.shocks, best.status, sign * value, bound, best.rounds)
        if fit.status != Status.OPTIMAL and chosen.status in (Status.OPTIMAL, Status.FEASIBLE):
            chosen = chosen._replace(status=fit.status)
        return chosen._replace(rounds=fit.rounds + chosen.rounds)

    def _best_fit(self, generator: Generator) -> Fit:
        moments = self.moments
        start = moments.singles()
        if not self.by_mip:
            nearest = least_squares.fit(moments, generator.rng, generator.watch)
            start = moments.with_exact_marginals(nearest)
        fit = Fit(start, Status.OPTIMAL, 0.0, np.zeros(len(moments.targets)))
        if not moments.matched_by(start):
            fit = generator.best_fit(start)
        if moments.matched_by(fit.shocks):
            kept = moments.matching_limits.allow(fit.shocks.sets)
            shocks = Shocks(fit.shocks.sets[kept], fit.shocks.rates[kept])
            return fit._replace(shocks=shocks, status=Status.OPTIMAL, prices=0 * fit.prices)
        return fit

    def _by_entropy(self, fit: Fit, generator: Generator) -> Solution:
        """With the first prior that the data supports: a log's, the map's, or groups."""
        moments = self.moments
        rng = seeds.stream(self.seed, 1)
        limits = moments.limits if fit.prices.any() else moments.matching_limits
        gaussian = prior.gaussian_sets(moments, limits, rng)
        floor = prior.floor_sets(moments, limits)

        def closest(name: str, sets: Shocks, share: float, gaussian_share: float) -> Solution:
            parts = [(gaussian, gaussian_share), (sets, share), (floor, _FLOOR_SHARE)]
            mixed = Shocks(
                np.vstack([part.sets for part, _ in parts]),
                np.concatenate([weight * part.rates for part, weight in parts]),
            )
            tilted = entropy.closest(moments, mixed, fit, rng, self.watch)
            return Solution(*tilted, 0, name if tilted.status == Status.OPTIMAL else None)

        if self.seen is not None:
            sets, counts = prior.on_the_scale(self.seen, moments)
            events = self.seen.rates.sum()
            trust = events / (events + _PSEUDO_EVENTS)
            allowed = limits.allow(sets)
            return closest("log", Shocks(sets[allowed], counts[allowed]), trust, 1 - trust)
        has_groups = prior_choice.suggests_groups(moments)
        if has_groups and self.segments is not None:
            disks = prior.disk_sets(self.segments, moments, rng)
            allowed = limits.allow(disks.sets)
            on_the_map = closest(
                "regions", Shocks(disks.sets[allowed], disks.rates[allowed]), 1.0, _GAUSSIAN_SHARE
            )
            if self.watch.stopped or prior_choice.looks_like_disks(on_the_map.shocks, disks):
                return on_the_map
        if has_groups and prior_choice.is_sparse_or_nested(moments):
            hurried = replace(generator, by_mip=False, most_rounds=_ROUNDS_FOR_A_PRIOR)
            largest = hurried.best_weighted(WEIGHTS["max_lambda"], fit)
            return closest("groups", largest.shocks, 1.0, _GAUSSIAN_SHARE)._replace(
                rounds=largest.rounds
            )
        return closest("gaussian", Shocks(floor.sets[:0], floor.rates[:0]), 0.0, 1.0)
