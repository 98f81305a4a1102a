"""The two stages of a calibration: the best fit, then the criterion among the best fits."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments import entropy, least_squares, prior, prior_choice
from mo_opt.calibration.moments.column_generation import ColumnGeneration, Fit
from mo_opt.calibration.moments.own_weight import OwnWeight
from mo_opt.calibration.moments.pricing import Weight
from mo_opt.calibration.moments.system import Moments, Shocks
from mo_opt.solvers.protocols import Backend
from mo_opt.status import Status

WEIGHTS = {
    "lasso": Weight(constant=1.0),
    "max_lambda": Weight(constant=-1.0),
    "diameter": Weight(per_diameter=1.0),
    "max_diameter": Weight(per_diameter=-1.0),
}
CRITERIA = ("entropy", "match", *WEIGHTS)

_FIRST_STAGE_SHARE = 0.7  # of the time

# The prior of the entropy criterion is a mixture.
_FLOOR_SHARE = 1e-3  # the weight of the single links and the pairs
_GAUSSIAN_SHARE = 1e-4  # beside another prior, so that what that one lacks can still be matched
_PSEUDO_EVENTS = 20  # what the Gaussian prior counts for, beside the events of a log
_ROUNDS_FOR_A_PRIOR = 40  # of column generation: the prior "groups" needs no proof

# The random streams under the seed.
_SEARCH_STREAM = 0
_PRIOR_STREAM = 1


def objective_sign(criterion: str) -> int:
    """-1 for a criterion that maximises, and so has its weights negated; else 1."""
    return -1 if criterion.startswith("max_") else 1


class Solution(NamedTuple):
    """Shocks, with the criterion's value and bound. ``prior`` names the entropy criterion's."""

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
        weight: The weight of model (5), if the criterion is linear.
        by_mip: Whether each new shock comes from the paper's integer program.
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
        """Run both stages. The result is in the units of the scaled moments."""
        rng = seeds.stream(self.seed, _SEARCH_STREAM)
        search = ColumnGeneration(self.moments, self.solver, self.by_mip, rng, self.watch)
        if self.criterion == "match":
            return self._any_best_fit(search)
        first_stage = self.watch.part(_FIRST_STAGE_SHARE * self.watch.remaining)
        fit = self._best_fit(replace(search, watch=first_stage))
        if self.weight is None:
            chosen = self._by_entropy(fit, search)
        else:
            chosen = self._by_weight(self.weight, fit, search)
        if fit.status != Status.OPTIMAL and chosen.status in (Status.OPTIMAL, Status.FEASIBLE):
            chosen = chosen._replace(status=fit.status)
        return chosen._replace(rounds=fit.rounds + chosen.rounds)

    def _best_fit(self, search: ColumnGeneration) -> Fit:
        """The first stage: least squares, and model (3) if that finds no exact match."""
        moments = self.moments
        start = moments.singles()
        if not self.by_mip:
            nearest = least_squares.fit(moments, search.rng, search.watch)
            start = moments.with_exact_marginals(nearest)
        no_prices = np.zeros(len(moments.targets))
        fit = Fit(start, Status.OPTIMAL, bound=0.0, prices=no_prices)
        if not moments.matched_by(start):
            fit = search.best_fit(start)
        if moments.matched_by(fit.shocks):
            shocks = fit.shocks.where(moments.matching_limits.allow(fit.shocks.sets))
            return fit._replace(shocks=shocks, status=Status.OPTIMAL, prices=no_prices)
        return fit

    def _any_best_fit(self, search: ColumnGeneration) -> Solution:
        """The first stage alone, with the misfit as its objective."""
        moments = self.moments
        fit = self._best_fit(search)
        misfit = moments.misfit(fit.shocks)
        bound = moments.unreachable + min(misfit, fit.bound)
        return Solution(fit.shocks, fit.status, moments.unreachable + misfit, bound, fit.rounds)

    def _by_weight(
        self, weight: Weight | OwnWeight, fit: Fit, search: ColumnGeneration
    ) -> Solution:
        """The second stage for a linear criterion: model (5)."""
        best = search.best_weighted(weight, fit)
        value = float(weight.of(self.moments, best.shocks.sets) @ best.shocks.rates)
        sign = objective_sign(self.criterion)
        bound = sign * min(value, best.bound)
        return Solution(best.shocks, best.status, sign * value, bound, best.rounds)

    def _by_entropy(self, fit: Fit, search: ColumnGeneration) -> Solution:
        """The second stage with the first prior that suits: log, regions, groups or Gaussian."""
        moments = self.moments
        rng = seeds.stream(self.seed, _PRIOR_STREAM)
        limits = moments.limits if fit.prices.any() else moments.matching_limits
        gaussian = prior.gaussian_sets(moments, limits, rng)
        floor = prior.floor_sets(moments, limits)

        def closest(
            name: str, main: Shocks, share: float = 1.0, gaussian_share: float = _GAUSSIAN_SHARE
        ) -> Solution:
            mixed = _mixture((gaussian, gaussian_share), (main, share), (floor, _FLOOR_SHARE))
            shocks, status, objective, bound = entropy.closest(moments, mixed, fit, rng, self.watch)
            used_prior = name if status == Status.OPTIMAL else None
            return Solution(shocks, status, objective, bound, rounds=0, prior=used_prior)

        if self.seen is not None:
            seen = prior.on_the_scale(self.seen, moments)
            events = self.seen.rates.sum()
            share = events / (events + _PSEUDO_EVENTS)
            allowed = seen.where(limits.allow(seen.sets))
            return closest("log", allowed, share, gaussian_share=1 - share)
        has_groups = prior_choice.suggests_groups(moments)
        if has_groups and self.segments is not None:
            disks = prior.disk_sets(self.segments, moments, rng)
            on_the_map = closest("regions", disks.where(limits.allow(disks.sets)))
            if self.watch.stopped or prior_choice.looks_like_disks(on_the_map.shocks, disks):
                return on_the_map
        if has_groups and prior_choice.is_sparse_or_nested(moments):
            short_search = replace(search, by_mip=False, most_rounds=_ROUNDS_FOR_A_PRIOR)
            groups = short_search.best_weighted(WEIGHTS["max_lambda"], fit)
            return closest("groups", groups.shocks)._replace(rounds=groups.rounds)
        return closest("gaussian", Shocks.empty(moments.n), gaussian_share=1.0)


def _mixture(*parts: tuple[Shocks, float]) -> Shocks:
    """All the parts' shocks, each at its rate times its part's weight."""
    sets = np.vstack([shocks.sets for shocks, _ in parts])
    rates = np.concatenate([weight * shocks.rates for shocks, weight in parts])
    return Shocks(sets, rates)
