"""Of all the best fits, the one of least relative entropy to a prior.

``formulations/entropy.py`` states the program, and ``entropy_dual.py`` solves it.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.watch import Watch
from mo_opt.calibration.column_generation import Fit
from mo_opt.calibration.entropy_dual import EntropyDual
from mo_opt.calibration.moments import Moments, Shocks, unique_sets
from mo_opt.status import Status

_FIT_SHARE = 1e-3  # of the given fit in the prior, which ensures that a solution exists


class Tilted(NamedTuple):
    shocks: Shocks
    status: Status
    objective: float
    bound: float


def closest(
    moments: Moments, prior: Shocks, fit: Fit, rng: np.random.Generator, watch: Watch
) -> Tilted:
    """The duals of ``fit`` say which shocks, and which sides of the targets, keep it the best."""
    mixed = unique_sets(
        np.vstack([prior.sets, fit.shocks.sets]),
        np.append(prior.rates, np.zeros(len(fit.shocks.rates))),
    )
    sets, given = unique_sets(
        np.vstack([mixed.sets, fit.shocks.sets]), np.append(0 * mixed.rates, fit.shocks.rates)
    )
    weights = mixed.rates + _FIT_SHARE * given
    reached = moments.fitted(*fit.shocks)
    may_fall_short = moments.soft & (fit.prices > 1 - 1e-7)
    may_exceed = moments.soft & (fit.prices < -1 + 1e-7)
    # Whatever the solver's tolerance left, the given fit must meet these targets.
    sides = [np.maximum(moments.targets, reached), np.minimum(moments.targets, reached)]
    targets = np.select([may_fall_short, may_exceed], sides, reached)
    excluded = ((targets <= 0) & ~may_exceed).astype(np.float64)
    usable = (np.abs(moments.value(sets, fit.prices)) < 1e-7) & (moments.value(sets, excluded) == 0)
    usable = (usable | (given > 0)) & (weights > 0)

    signs = may_exceed.astype(np.float64) - may_fall_short
    dual = EntropyDual(moments, Shocks(sets[usable], weights[usable]), targets, signs)
    # Without a match or duals, nothing says which shocks a best fit may use.
    converged = (fit.status == Status.OPTIMAL or fit.prices.any()) and dual.minimise(rng, watch)
    rates = dual.rates if converged else given[usable]
    held = rates > 0
    entropy = rates[held] @ np.log(rates[held] / dual.prior[held]) - rates.sum() + dual.prior.sum()
    bound = min(
        float(entropy), max(0.0, float(dual.prior.sum() - dual.rates.sum() + dual.theta @ targets))
    )
    status = (
        Status.OPTIMAL if converged else watch.stop_status if watch.stopped else Status.FEASIBLE
    )
    return Tilted(Shocks(sets[usable], rates).positive(), status, float(entropy), bound)
