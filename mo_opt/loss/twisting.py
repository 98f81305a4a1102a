"""Exponential twisting of the failures, given the common factors.

Subsystems that serve the same basins form a unit. Units are drawn one after the other, the most
widely shared first. A unit's odds are raised by what its failure would still add to
``exp(theta * loss)``, allowing for the chance that later units disrupt the same basins anyway.
Where no basin is shared this is the classic twist of Glasserman and Li (2005). Shared units move
the loss in large steps, so after them the twist is worked out anew for what is left.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import inlined, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.loss.latent import Latent

_HUGE = 1e290
_MOST_RETWISTS = 12


class Units(NamedTuple):
    """A *kind* is a threshold with its loadings, and a *value* a distinct loss."""

    kinds: Ragged
    basins: Ragged
    loadings: Floats
    own: Floats
    thresholds: Floats
    values: Floats
    value_of: Ints
    n_shared: int


class _Given(NamedTuple):
    """Work space: the state of the units for one value of the factors."""

    by_kind: Floats
    p: Floats
    later: Floats  # for each unit and basin of it, the probability that a later unit disrupts it
    by_basin: Floats
    discount: Floats
    disrupted: Bools


def units_of(latent: Latent) -> Units:
    table = np.column_stack([latent.loadings, latent.own, latent.thresholds])
    kinds, kind_of = np.unique(table, axis=0, return_inverse=True)
    grouped: dict[tuple[int, ...], list[int]] = {}
    for subsystem, basins in enumerate(latent.members.transposed(len(table)).tuples()):
        if basins and latent.thresholds[subsystem] < np.inf:
            grouped.setdefault(basins, []).append(kind_of[subsystem])
    order = sorted(grouped, key=len, reverse=True)
    return Units(
        Ragged.of([grouped[basins] for basins in order]),
        Ragged.of(order),
        kinds[:, :-2].copy(),
        kinds[:, -2].copy(),
        kinds[:, -1].copy(),
        *np.unique(latent.losses, return_inverse=True),
        sum(len(basins) > 1 for basins in order),
    )


@kernel
def _work_space(units: Units) -> _Given:
    return _Given(
        np.empty(len(units.own)),
        np.empty(len(units.kinds.starts) - 1),
        np.empty(len(units.basins.items)),
        np.empty(len(units.value_of)),
        np.empty(len(units.values)),
        np.zeros(len(units.value_of), dtype=np.bool_),
    )


@kernel
def _condition(units: Units, factors: Floats, given: _Given) -> None:
    by_kind, p, later, by_basin, _, _ = given
    (kind_starts, kinds), (starts, basins) = units.kinds, units.basins
    for kind in range(len(by_kind)):
        margin = units.thresholds[kind]
        for k in range(len(factors)):
            margin -= units.loadings[kind, k] * factors[k]
        by_kind[kind] = 0.5 * math.erfc(margin / (math.sqrt(2) * units.own[kind] + 1e-300))
    by_basin[:] = 0.0
    for unit in range(len(p) - 1, -1, -1):
        fails = 0.0
        for k in range(kind_starts[unit], kind_starts[unit + 1]):
            fails += by_kind[kinds[k]] * (1 - fails)
        p[unit] = fails
        for k in range(starts[unit], starts[unit + 1]):
            later[k] = by_basin[basins[k]]
            by_basin[basins[k]] += fails * (1 - later[k])


@inlined
def _set_theta(units: Units, given: _Given, theta: float) -> None:
    for k in range(len(units.values)):
        given.discount[k] = math.exp(-min(theta * units.values[k], 600.0))


@kernel
def _twisted_moments(
    units: Units, given: _Given, first: int, theta: float, for_bound: bool
) -> tuple[float, float, float]:
    """Of the loss that the units from ``first`` on add: mean, variance, and log mgf at theta.

    The bound needs the mean to be the slope of the log mgf, and so counts a basin for each unit
    that holds it. The sampler needs the mean that it will really get.
    """
    _set_theta(units, given, theta)
    (starts, basins), value_of, values = units.basins, units.value_of, units.values
    _, p, later, intact, discount, disrupted = given
    for basin in range(len(intact)):
        intact[basin] = not disrupted[basin]
    mean = variance = log_mgf = 0.0
    for unit in range(first, len(p)):
        shrink, added = 1.0, 0.0
        for k in range(starts[unit], starts[unit + 1]):
            if not disrupted[basins[k]]:
                value = value_of[basins[k]]
                alone = (1 - later[k]) * discount[value]
                shrink *= later[k] + alone
                added += values[value] * (
                    alone / (later[k] + alone) if for_bound else intact[basins[k]]
                )
        shrink = max(shrink, 1 / _HUGE)
        total = p[unit] + (1 - p[unit]) * shrink
        q = p[unit] / total
        mean += q * added
        variance += q * (1 - q) * added * added
        for k in range(starts[unit], starts[unit + 1]):
            intact[basins[k]] *= 1 - q
        if for_bound:
            log_mgf += math.log(total / shrink)
    return mean, variance, log_mgf


@kernel
def _theta_for(
    units: Units, given: _Given, first: int, target: float, start: float, for_bound: bool
) -> float:
    """The twist that brings the mean added loss near ``target``; 0 if it is there already."""
    if target <= 0:
        return 0.0
    low, high, theta, slack = -1.0, math.inf, start, 1e-5 if for_bound else 0.25
    for _ in range(50):
        mean, variance, _ = _twisted_moments(units, given, first, theta, for_bound)
        if (mean - target) ** 2 <= slack**2 * variance or (theta == 0 and mean > target):
            break
        if mean < target and variance < (1e-4 * mean) ** 2:  # all that can fail does
            break
        low, high = (theta, high) if mean < target else (low, theta)
        # Newton's step for the logarithm of the mean, which is nearly linear while failures are
        # rare.
        step = (
            theta + math.log(target / mean) * mean / variance if mean * variance > 0 else math.nan
        )
        if not low < max(step, 0.0) < high or math.isnan(step):
            step = (
                (max(low, 0.0) + high) / 2 if high < math.inf else 2 * theta + 1 / units.values[-1]
            )
        theta = max(0.0, min(step, 2 * theta + 30 / units.values[-1]))
    return theta


@kernel
def tail_exponent(
    units: Units, factors: Floats, target: float, with_slope: bool
) -> tuple[float, Floats, float]:
    """The log of Chernoff's bound on the tail given the factors, its gradient, and its twist."""
    given, slope = _work_space(units), np.zeros(len(factors))
    _condition(units, factors, given)
    theta = _theta_for(units, given, 0, target, 0.0, True)
    log_mgf = _twisted_moments(units, given, 0, theta, True)[2]
    for k in range(len(factors) if with_slope and theta else 0):
        moved = factors.copy()
        moved[k] += 1e-6
        _condition(units, moved, given)
        slope[k] = (_twisted_moments(units, given, 0, theta, True)[2] - log_mgf) / 1e-6
    return min(0.0, log_mgf - theta * target), slope, theta


@kernel
def draw(
    units: Units, factors: Floats, target: float, usual_theta: float, rng: np.random.Generator
) -> tuple[Bools, Floats]:
    """For each row of factors, the disrupted basins and the log of the likelihood ratio."""
    given = _work_space(units)
    (starts, basins), value_of = units.basins, units.value_of
    _, p, later, _, discount, disrupted = given
    table = np.zeros((len(factors), len(value_of)), dtype=np.bool_)
    log_ratios = np.zeros(len(factors))
    # Shared units can stand in for each other, so none is made certain to fail, or to work.
    doubt = 1 / max(5, 2 * units.n_shared)
    stride = 1 if units.n_shared <= _MOST_RETWISTS else -(-units.n_shared // 3)
    for sample in range(len(factors)):
        _condition(units, factors[sample], given)
        disrupted[:] = False
        ratio, missing, theta = 1.0, target, usual_theta
        for unit in range(len(p)):
            if unit == units.n_shared or (unit < units.n_shared and unit % stride == 0):
                theta = _theta_for(units, given, unit, missing, min(theta, usual_theta), False)
                _set_theta(units, given, theta)
            shrink = 1.0
            for k in range(starts[unit], starts[unit + 1]):
                if not disrupted[basins[k]]:
                    shrink *= later[k] + (1 - later[k]) * discount[value_of[basins[k]]]
            q = min(p[unit] / (p[unit] + (1 - p[unit]) * max(shrink, 1 / _HUGE)), 1 - 0.25 / len(p))
            if unit < units.n_shared and shrink < 1 and p[unit] > 0:
                q = min(max(q, doubt), 1 - doubt)
            q = max(q, p[unit])
            if rng.random() < q:
                ratio *= p[unit] / q
                for k in range(starts[unit], starts[unit + 1]):
                    missing -= units.values[value_of[basins[k]]] * (not disrupted[basins[k]])
                    disrupted[basins[k]] = True
            else:
                ratio *= (1 - p[unit]) / (1 - q)
            if not 1e-10 < ratio < 1e10:
                log_ratios[sample] += math.log(ratio)
                ratio = 1.0
        table[sample] = disrupted
        log_ratios[sample] += math.log(ratio)
    return table, log_ratios
