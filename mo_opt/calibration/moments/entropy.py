"""Of all the best fits, the one of least relative entropy to a prior.

``formulations/entropy.py`` states the program, and ``entropy_dual.py`` solves it.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments.column_generation import Fit
from mo_opt.calibration.moments.entropy_dual import EntropyDual
from mo_opt.calibration.moments.system import Moments, Shocks, unique_sets
from mo_opt.status import Status

_FIT_SHARE = 1e-3  # the weight of the given fit in the prior, which ensures that a solution exists
_DUAL_TOLERANCE = 1e-7  # how exactly a solver gives duals and reduced costs


class EntropyFit(NamedTuple):
    """The shocks, their relative entropy to the prior, and a lower bound on that."""

    shocks: Shocks
    status: Status
    objective: float
    bound: float


def closest(
    moments: Moments, prior: Shocks, fit: Fit, rng: np.random.Generator, watch: Watch
) -> EntropyFit:
    """The model closest to the prior, among those that fit as well as ``fit`` does.

    By complementary slackness, the duals of ``fit`` say which shocks such a model may use, and on
    which side it may miss each target. If the method does not converge, ``fit`` is returned.
    """
    sets, prior_rates, fit_rates = _on_the_same_sets(prior, fit.shocks)
    prior_rates = prior_rates + _FIT_SHARE * fit_rates
    targets, signs = _targets_and_signs(moments, fit)

    must_be_zero = (targets <= 0) & (signs <= 0)
    holds_no_zero = moments.value(sets, must_be_zero.astype(np.float64)) == 0
    has_no_reduced_cost = np.abs(moments.value(sets, fit.prices)) < _DUAL_TOLERANCE
    usable = ((has_no_reduced_cost & holds_no_zero) | (fit_rates > 0)) & (prior_rates > 0)

    dual = EntropyDual(moments, Shocks(sets[usable], prior_rates[usable]), targets, signs)
    # Without a match or duals, nothing says which shocks a best fit may use.
    knows_the_best_fits = fit.status == Status.OPTIMAL or fit.prices.any()
    if knows_the_best_fits and dual.minimise(rng, watch):
        rates = dual.rates
        status = Status.OPTIMAL
    else:
        rates = fit_rates[usable]
        status = watch.stop_status if watch.stopped else Status.FEASIBLE
    entropy = _relative_entropy(rates, dual.prior)
    bound = min(entropy, max(0.0, dual.bound()))
    return EntropyFit(Shocks(sets[usable], rates).positive(), status, entropy, bound)


def _on_the_same_sets(prior: Shocks, fit: Shocks) -> tuple[Bools, Floats, Floats]:
    """The sets of both, each once; their rates in the prior; and their rates in the fit."""
    sets, prior_rates = unique_sets(
        np.vstack([prior.sets, fit.sets]), np.append(prior.rates, np.zeros(len(fit.rates)))
    )
    # The same sets come out in the same order.
    _, fit_rates = unique_sets(
        np.vstack([sets, fit.sets]), np.append(np.zeros(len(sets)), fit.rates)
    )
    return sets, prior_rates, fit_rates


def _targets_and_signs(moments: Moments, fit: Fit) -> tuple[Floats, Floats]:
    """A sign is 1 if the moment may exceed its target, -1 if it may fall short, and else 0."""
    may_fall_short = moments.soft & (fit.prices > 1 - _DUAL_TOLERANCE)
    may_exceed = moments.soft & (fit.prices < -1 + _DUAL_TOLERANCE)
    # Whatever the solver's tolerance left, the given fit must meet these targets.
    reached = moments.fitted(*fit.shocks)
    targets = np.where(may_fall_short, np.maximum(moments.targets, reached), reached)
    targets = np.where(may_exceed, np.minimum(moments.targets, reached), targets)
    return targets, may_exceed.astype(np.float64) - may_fall_short


def _relative_entropy(rates: Floats, prior: Floats) -> float:
    used = rates > 0
    return float(rates[used] @ np.log(rates[used] / prior[used]) - rates.sum() + prior.sum())
