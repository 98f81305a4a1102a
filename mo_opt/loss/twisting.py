"""Exponential twisting of the failures, given the common factors.

Units are drawn one after the other, the most widely shared first. A unit's odds are raised by what
its failure would still add to ``exp(theta * loss)``, allowing for what later units will do.
Where no basin is shared this is the classic twist of Glasserman and Li (2005). Shared units move
the loss in large steps, so after them the twist is worked out anew for what is left.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.types import Bools, BoolTable, Floats, FloatTable, Ints
from mo_opt.loss.units import Units

_TINY = 1e-290  # keeps a divisor above 0
_LARGEST_EXPONENT = 600.0  # keeps exp(-exponent) above 0
_MOST_RETWISTS = 12  # with more shared units, the twist is worked out for only three of them
_MOST_NEWTON_STEPS = 50
_LONGEST_STEP = 30.0  # in theta times the greatest loss
# By how many standard deviations the twisted mean may miss its target.
_SLACK_OF_A_BOUND = 1e-5
_SLACK_OF_A_SAMPLE = 0.25
_SATURATED = 1e-4  # a standard deviation under this share of the mean: all that can fail does
_FULL_TWIST = 200.0  # theta times a loss, which makes any failure certain
_DIFFERENCE_STEP = 1e-6  # of a factor, for the gradient by finite differences
_CHANCE_OF_A_SURVIVOR = 0.25  # that some unit works, however large the twist
_WIDEST_MARGIN = 0.2  # from 0 and 1, at which a shared unit's twisted chance is held
_RATIO_RANGE = 1e10  # a product beyond this is moved into its logarithm, lest it overflow


class _Given(NamedTuple):
    """The state of the units, given one value of the factors. The kernels write into it.

    Attributes:
        by_kind: The chance that a subsystem of each kind fails.
        p: The chance that each unit fails.
        later: For each entry, the chance that at least 0, 1, ... later units of its basin fail.
        by_basin: The same for each basin, while ``later`` is being filled.
        intact: The twisted chance that no unit of a basin has failed yet.
        discount: ``exp(-theta * value)`` for each distinct loss.
        needed: How many more failures disrupt each basin.
    """

    by_kind: Floats
    p: Floats
    later: FloatTable
    by_basin: FloatTable
    intact: Floats
    discount: Floats
    needed: Ints

    @classmethod
    def of(cls, units: Units) -> "_Given":
        """Allocate the arrays, which the kernels cannot do."""
        n_basins = len(units.value_of)
        n_counts = int(units.at_least.max()) + 1
        return cls(
            by_kind=np.empty(len(units.own)),
            p=np.empty(units.kinds.size),
            later=np.empty((len(units.basins.items), n_counts)),
            by_basin=np.empty((n_basins, n_counts)),
            intact=np.empty(n_basins),
            discount=np.empty(len(units.values)),
            needed=units.at_least.copy(),
        )


def tail_exponent(
    units: Units, factors: Floats, target: float, with_gradient: bool
) -> tuple[float, Floats, float]:
    """The log of Chernoff's bound on the tail given the factors, its gradient, and its twist."""
    gradient = np.zeros(len(factors))
    given = _Given.of(units)
    exponent, theta = _bound(units, given, factors.copy(), target, with_gradient, gradient)
    return exponent, gradient, theta


def draw(
    units: Units, factors: Floats, target: float, usual_theta: float, rng: np.random.Generator
) -> tuple[Bools, Floats]:
    """For each row of factors, the disrupted basins and the log of the likelihood ratio.

    The search for each sample's twist starts at ``usual_theta``.
    """
    disrupted = np.zeros((len(factors), len(units.value_of)), dtype=np.bool_)
    log_ratios = np.zeros(len(factors))
    _draw(units, _Given.of(units), factors, target, usual_theta, rng, disrupted, log_ratios)
    return disrupted, log_ratios


@borrowing
def _condition(units: Units, factors: Floats, given: _Given) -> None:
    """Fill in the untwisted chances for these factors, with no unit drawn yet."""
    for kind in range(len(given.by_kind)):
        margin = units.thresholds[kind]
        for k in range(len(factors)):
            margin -= units.loadings[kind, k] * factors[k]
        given.by_kind[kind] = 0.5 * math.erfc(margin / (math.sqrt(2) * units.own[kind] + _TINY))
    tails = given.by_basin
    for basin in range(len(tails)):
        given.needed[basin] = units.at_least[basin]
        for count in range(units.at_least[basin] + 1):
            tails[basin, count] = count == 0
    # Backwards, so that the tails hold just the later units when a unit's turn comes.
    for unit in range(len(given.p) - 1, -1, -1):
        fails = 0.0
        for k in range(units.kinds.starts[unit], units.kinds.starts[unit + 1]):
            fails += given.by_kind[units.kinds.items[k]] * (1 - fails)
        given.p[unit] = fails
        for entry in range(units.basins.starts[unit], units.basins.starts[unit + 1]):
            basin = units.basins.items[entry]
            given.later[entry, 0] = 1.0
            for count in range(units.at_least[basin], 0, -1):
                given.later[entry, count] = tails[basin, count]
                tails[basin, count] += fails * (tails[basin, count - 1] - tails[basin, count])


@borrowing
def _set_theta(units: Units, given: _Given, theta: float) -> None:
    for k in range(len(units.values)):
        given.discount[k] = math.exp(-min(theta * units.values[k], _LARGEST_EXPONENT))


@inlined
def _scaled_mgf(units: Units, given: _Given, entry: int, needed: int) -> float:
    """The mean of ``exp(theta * loss)`` for an entry's basin, divided by its largest value.

    The basin is disrupted if ``needed`` of its later units fail.
    """
    disrupted = given.later[entry, needed]
    discount = given.discount[units.value_of[units.basins.items[entry]]]
    return float(disrupted + (1 - disrupted) * discount)


@borrowing
def _twisted_moments(
    units: Units, given: _Given, first: int, theta: float, for_bound: bool
) -> tuple[float, float, float]:
    """The mean, variance and log mgf of the loss that the units from ``first`` on add.

    The mgf is the moment generating function at theta. The bound needs the mean to be its log's
    derivative, and so counts a basin for each unit that holds it. The sampler needs the mean that
    it will really get.
    """
    _set_theta(units, given, theta)
    starts, basins = units.basins
    for basin in range(len(given.intact)):
        given.intact[basin] = 1.0
    mean = 0.0
    variance = 0.0
    log_mgf = 0.0
    for unit in range(first, len(given.p)):
        shrink = 1.0  # the twist multiplies the odds that the unit works by this
        added = 0.0  # the loss that its failure adds
        for entry in range(starts[unit], starts[unit + 1]):
            needed = given.needed[basins[entry]]
            if needed == 0:
                continue
            if_it_works = _scaled_mgf(units, given, entry, needed)
            if_it_fails = _scaled_mgf(units, given, entry, needed - 1)
            shrink *= if_it_works / if_it_fails
            share = given.intact[basins[entry]]
            if for_bound or needed > 1:
                share = given.later[entry, needed - 1] / if_it_fails
                share -= given.later[entry, needed] / if_it_works
            added += units.values[units.value_of[basins[entry]]] * share
        shrink = max(shrink, _TINY)
        total = given.p[unit] + (1 - given.p[unit]) * shrink
        twisted = given.p[unit] / total
        mean += twisted * added
        variance += twisted * (1 - twisted) * added * added
        for entry in range(starts[unit], starts[unit + 1]):
            given.intact[basins[entry]] *= 1 - twisted
        if for_bound:
            log_mgf += math.log(total / shrink)
    return mean, variance, log_mgf


@borrowing
def _theta_for(
    units: Units, given: _Given, first: int, target: float, theta: float, for_bound: bool
) -> float:
    """The twist, 0 or more, that brings the mean added loss near ``target``.

    Newton's method starts at ``theta``. A step that leaves the bracket is replaced by bisection.
    """
    if target <= 0:
        return 0.0
    low = -1.0  # below 0, so that a step to 0 is inside the bracket
    high = math.inf
    slack = _SLACK_OF_A_BOUND if for_bound else _SLACK_OF_A_SAMPLE
    greatest = units.values[-1]
    smallest = units.values[0]
    if smallest == 0 and len(units.values) > 1:
        smallest = units.values[1]
    for _ in range(_MOST_NEWTON_STEPS):
        mean, variance, _ = _twisted_moments(units, given, first, theta, for_bound)
        is_near = (mean - target) ** 2 <= slack**2 * variance
        needs_no_twist = theta == 0 and mean > target
        if is_near or needs_no_twist:
            break
        # A small variance alone is not enough to give up: a small and rare loss may still be
        # unlikely when all the others are certain.
        is_saturated = variance < (_SATURATED * mean) ** 2 and theta * smallest > _FULL_TWIST
        if mean < target and is_saturated:
            break
        if mean < target:
            low = theta
        else:
            high = theta
        # Newton's step is for the log of the mean, which is nearly linear while failures are rare.
        step = math.nan
        if mean * variance > 0:
            step = theta + math.log(target / mean) * mean / variance
        if math.isnan(step) or not low < max(step, 0.0) < high:
            middle = (max(low, 0.0) + high) / 2
            step = middle if high < math.inf else 2 * theta + 1 / greatest
        theta = max(0.0, min(step, 2 * theta + _LONGEST_STEP / greatest))
    return theta


@borrowing_kernel
def _bound(
    units: Units,
    given: _Given,
    factors: Floats,
    target: float,
    with_gradient: bool,
    gradient: Floats,
) -> tuple[float, float]:
    """The log of Chernoff's bound, and its twist. It fills in ``gradient`` on request."""
    first = 0
    for_bound = True
    _condition(units, factors, given)
    theta = _theta_for(units, given, first, target, 0.0, for_bound)
    _, _, log_mgf = _twisted_moments(units, given, first, theta, for_bound)
    if with_gradient and theta != 0:
        for k in range(len(factors)):
            factors[k] += _DIFFERENCE_STEP
            _condition(units, factors, given)
            factors[k] -= _DIFFERENCE_STEP
            _, _, moved = _twisted_moments(units, given, first, theta, for_bound)
            gradient[k] = (moved - log_mgf) / _DIFFERENCE_STEP
    return min(0.0, log_mgf - theta * target), theta


@inlined
def _twisted_chance(units: Units, given: _Given, unit: int) -> float:
    """The chance with which to fail a unit, given the earlier ones."""
    shrink = 1.0
    for entry in range(units.basins.starts[unit], units.basins.starts[unit + 1]):
        needed = given.needed[units.basins.items[entry]]
        if needed:
            shrink *= _scaled_mgf(units, given, entry, needed)
            shrink /= _scaled_mgf(units, given, entry, needed - 1)
    p = given.p[unit]
    twisted = p / (p + (1 - p) * max(shrink, _TINY))
    twisted = min(twisted, 1 - _CHANCE_OF_A_SURVIVOR / len(given.p))
    if unit < units.n_shared and shrink < 1 and p > 0:
        # Shared units can stand in for each other, so none is made certain to fail, or to work.
        margin = min(_WIDEST_MARGIN, 1 / (2 * units.n_shared))
        twisted = min(max(twisted, margin), 1 - margin)
    return float(max(twisted, p))


@borrowing_kernel
def _draw(
    units: Units,
    given: _Given,
    factors: FloatTable,
    target: float,
    usual_theta: float,
    rng: np.random.Generator,
    disrupted: BoolTable,
    log_ratios: Floats,
) -> None:
    """Fill in ``disrupted`` and ``log_ratios``, a sample at a time and a unit at a time."""
    stride = 1 if units.n_shared <= _MOST_RETWISTS else (units.n_shared + 2) // 3
    for_bound = False
    for sample in range(len(factors)):
        _condition(units, factors[sample], given)
        ratio = 1.0
        missing = target  # the loss that is still to come
        theta = usual_theta
        for unit in range(len(given.p)):
            is_shared = unit < units.n_shared
            is_first_unshared = unit == units.n_shared
            if is_first_unshared or (is_shared and unit % stride == 0):
                theta = _theta_for(units, given, unit, missing, min(theta, usual_theta), for_bound)
                _set_theta(units, given, theta)
            twisted = _twisted_chance(units, given, unit)
            if rng.random() < twisted:
                ratio *= given.p[unit] / twisted
                for entry in range(units.basins.starts[unit], units.basins.starts[unit + 1]):
                    basin = units.basins.items[entry]
                    if given.needed[basin] == 1:
                        missing -= units.values[units.value_of[basin]]
                        disrupted[sample, basin] = True
                    given.needed[basin] = max(0, given.needed[basin] - 1)
            else:
                ratio *= (1 - given.p[unit]) / (1 - twisted)
            if not 1 / _RATIO_RANGE < ratio < _RATIO_RANGE:
                log_ratios[sample] += math.log(ratio)
                ratio = 1.0
        log_ratios[sample] += math.log(ratio)
