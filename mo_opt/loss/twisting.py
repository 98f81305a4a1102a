"""Exponential twisting of the failures, given the common factors.

Subsystems that serve the same basins form a unit, unless one of those basins counts its failures.
Units are drawn one after the other, the most widely shared first. A unit's odds are raised by what
its failure would still add to ``exp(theta * loss)``, allowing for what later units will do.
Where no basin is shared this is the classic twist of Glasserman and Li (2005). Shared units move
the loss in large steps, so after them the twist is worked out anew for what is left.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.loss.latent import Latent

_TINY = 1e-290
_LARGEST_EXPONENT = 600.0
_MOST_RETWISTS = 12
_MOST_NEWTON_STEPS = 50
_LONGEST_STEP = 30.0  # of theta times the greatest loss
# By how many standard deviations the twisted mean may miss its target.
_SLACK_OF_A_BOUND = 1e-5
_SLACK_OF_A_SAMPLE = 0.25
_SATURATED = 1e-4  # a standard deviation, relative to the mean, at which all that can fail does
_FULL_TWIST = 200.0  # theta times a loss, which makes any failure certain
_NUDGE = 1e-6  # of a factor, for the slope
_CHANCE_OF_A_SURVIVOR = 0.25  # that some unit works, however large the twist
_RATIO_RANGE = 1e10  # beyond which a product goes into its logarithm


class Units(NamedTuple):
    """A *kind* is a threshold with its loadings, and a *value* a distinct loss."""

    kinds: Ragged
    basins: Ragged
    loadings: Floats
    own: Floats
    thresholds: Floats
    values: Floats
    value_of: Ints
    at_least: Ints
    n_shared: int


class _Given(NamedTuple):
    """Work space: the state of the units for one value of the factors.

    Attributes:
        by_kind: The chance that a subsystem of each kind fails.
        p: That each unit does.
        later: For each unit and basin of it, the chance that at least 0, 1, ... later units fail.
        by_basin: Likewise for each basin, while ``later`` is filled.
        intact: The twisted chance that a basin is still whole.
        discount: ``exp(-theta * value)``.
        needed: How many more failures disrupt each basin.
    """

    by_kind: Floats
    p: Floats
    later: Floats
    by_basin: Floats
    intact: Floats
    discount: Floats
    needed: Ints

    @classmethod
    def of(cls, units: Units) -> "_Given":
        width = int(units.at_least.max()) + 1
        return cls(
            np.empty(len(units.own)),
            np.empty(units.kinds.size),
            np.empty((len(units.basins.items), width)),
            np.empty((len(units.value_of), width)),
            np.empty(len(units.value_of)),
            np.empty(len(units.values)),
            units.at_least.copy(),
        )


def units_of(latent: Latent) -> Units:
    table = np.column_stack([latent.loadings, latent.own, latent.thresholds])
    kinds, kind_of = np.unique(table, axis=0, return_inverse=True)
    grouped: dict[tuple[tuple[int, ...], int], list[int]] = {}
    for subsystem, basins in enumerate(latent.members.transposed(len(table)).tuples()):
        if basins and latent.thresholds[subsystem] < np.inf:
            is_counted = latent.at_least[list(basins)].max() > 1
            key = basins, subsystem if is_counted else -1
            grouped.setdefault(key, []).append(kind_of[subsystem])
    order = sorted(grouped, key=lambda key: len(key[0]), reverse=True)
    values, value_of = np.unique(latent.losses, return_inverse=True)
    return Units(
        kinds=Ragged.of([grouped[key] for key in order]),
        basins=Ragged.of([basins for basins, _ in order]),
        loadings=kinds[:, :-2].copy(),
        own=kinds[:, -2].copy(),
        thresholds=kinds[:, -1].copy(),
        values=values,
        value_of=value_of,
        at_least=latent.at_least,
        n_shared=sum(len(basins) > 1 for basins, _ in order),
    )


def tail_exponent(
    units: Units, factors: Floats, target: float, with_slope: bool
) -> tuple[float, Floats, float]:
    """The log of Chernoff's bound on the tail given the factors, its gradient, and its twist."""
    slope = np.zeros(len(factors))
    exponent, theta = _bound(units, _Given.of(units), factors.copy(), target, with_slope, slope)
    return exponent, slope, theta


def draw(
    units: Units, factors: Floats, target: float, usual_theta: float, rng: np.random.Generator
) -> tuple[Bools, Floats]:
    """For each row of factors, the disrupted basins and the log of the likelihood ratio."""
    disrupted = np.zeros((len(factors), len(units.value_of)), dtype=np.bool_)
    log_ratios = np.zeros(len(factors))
    _draw(units, _Given.of(units), factors, target, usual_theta, rng, disrupted, log_ratios)
    return disrupted, log_ratios


@borrowing
def _condition(units: Units, factors: Floats, given: _Given) -> None:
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
def _outlook(units: Units, given: _Given, entry: int, needed: int) -> float:
    """The mean of ``exp(theta * loss)`` for an entry's basin, over its value if it is disrupted."""
    disrupted = given.later[entry, needed]
    discount = given.discount[units.value_of[units.basins.items[entry]]]
    return float(disrupted + (1 - disrupted) * discount)


@borrowing
def _twisted_moments(
    units: Units, given: _Given, first: int, theta: float, for_bound: bool
) -> tuple[float, float, float]:
    """Of the loss that the units from ``first`` on add: mean, variance, and log mgf at theta.

    The bound needs the mean to be the slope of the log mgf, and so counts a basin for each unit
    that holds it. The sampler needs the mean that it will really get.
    """
    _set_theta(units, given, theta)
    starts, basins = units.basins
    for basin in range(len(given.intact)):
        given.intact[basin] = 1.0
    mean = 0.0
    variance = 0.0
    log_mgf = 0.0
    for unit in range(first, len(given.p)):
        shrink = 1.0
        added = 0.0
        for entry in range(starts[unit], starts[unit + 1]):
            needed = given.needed[basins[entry]]
            if needed == 0:
                continue
            if_it_works = _outlook(units, given, entry, needed)
            if_it_fails = _outlook(units, given, entry, needed - 1)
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
    """From ``theta`` to the twist that brings the mean added loss near ``target``, or to 0."""
    if target <= 0:
        return 0.0
    low = -1.0
    high = math.inf
    slack = _SLACK_OF_A_BOUND if for_bound else _SLACK_OF_A_SAMPLE
    greatest = units.values[-1]
    smallest = units.values[0] or units.values[min(1, len(units.values) - 1)]
    for _ in range(_MOST_NEWTON_STEPS):
        mean, variance, _ = _twisted_moments(units, given, first, theta, for_bound)
        if (mean - target) ** 2 <= slack**2 * variance or (theta == 0 and mean > target):
            break
        # A small and rare loss may not have stirred yet, when all the others are already certain.
        has_felt_the_twist = theta * smallest > _FULL_TWIST
        if mean < target and variance < (_SATURATED * mean) ** 2 and has_felt_the_twist:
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
            step = (max(low, 0.0) + high) / 2 if high < math.inf else 2 * theta + 1 / greatest
        theta = max(0.0, min(step, 2 * theta + _LONGEST_STEP / greatest))
    return theta


@borrowing
def _bound(
    units: Units, given: _Given, factors: Floats, target: float, with_slope: bool, slope: Floats
) -> tuple[float, float]:
    first = 0
    for_bound = True
    _condition(units, factors, given)
    theta = _theta_for(units, given, first, target, 0.0, for_bound)
    log_mgf = _twisted_moments(units, given, first, theta, for_bound)[2]
    for k in range(len(factors) if with_slope and theta else 0):
        factors[k] += _NUDGE
        _condition(units, factors, given)
        factors[k] -= _NUDGE
        slope[k] = (_twisted_moments(units, given, first, theta, for_bound)[2] - log_mgf) / _NUDGE
    return min(0.0, log_mgf - theta * target), theta


@inlined
def _twisted_chance(units: Units, given: _Given, unit: int) -> float:
    shrink = 1.0
    for entry in range(units.basins.starts[unit], units.basins.starts[unit + 1]):
        needed = given.needed[units.basins.items[entry]]
        if needed:
            shrink *= _outlook(units, given, entry, needed)
            shrink /= _outlook(units, given, entry, needed - 1)
    p = given.p[unit]
    twisted = min(p / (p + (1 - p) * max(shrink, _TINY)), 1 - _CHANCE_OF_A_SURVIVOR / len(given.p))
    if unit < units.n_shared and shrink < 1 and p > 0:
        # Shared units can stand in for each other, so none is made certain to fail, or to work.
        doubt = 1 / max(5, 2 * units.n_shared)
        twisted = min(max(twisted, doubt), 1 - doubt)
    return float(max(twisted, p))


@borrowing
def _draw(
    units: Units,
    given: _Given,
    factors: Floats,
    target: float,
    usual_theta: float,
    rng: np.random.Generator,
    disrupted: Bools,
    log_ratios: Floats,
) -> None:
    stride = 1 if units.n_shared <= _MOST_RETWISTS else (units.n_shared + 2) // 3
    for_bound = False
    for sample in range(len(factors)):
        _condition(units, factors[sample], given)
        ratio = 1.0
        missing = target
        theta = usual_theta
        for unit in range(len(given.p)):
            if unit == units.n_shared or (unit < units.n_shared and unit % stride == 0):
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
