"""Archimedean copulas by their frailties (Marshall and Olkin 1988; Hofert 2011 for nesting).

Given a frailty V, the uniforms ``psi(E / V)`` are independent, with ``psi`` the inverse generator.
Strong dependence gives frailties beyond the range of a double, so all of them are logarithms.
"""

import math
from functools import lru_cache

import numpy as np

from mo_opt._util.jit import borrowing, inlined, kernel
from mo_opt._util.types import Floats

# A sum of more heavy-tailed terms than this is drawn from its stable limit.
_MOST_TERMS = 1000
_WIDEST_LOG = 1e5  # the bisection for a generator's logarithm starts this far from 0
_BISECTIONS = 80
_LARGEST_EXPONENT = 700  # exp overflows soon beyond it
_TINY = 1e-300  # keeps the argument of a logarithm above 0
_ANGLE_OFFSET = 1e-17  # keeps a random angle above 0, where its sine has no logarithm
# Below these logarithms, 1 - exp(-t) is taken as t, and a geometric variable as an exponential one.
_LOG_OF_A_SMALL_T = -30
_LOG_OF_A_RARE_SUCCESS = -35

WITH_A_LOW_TAIL = ("clayton", "gumbel")
"""The families whose frailty can be near 0. Those of the others are at least 1."""


def outer(family: str, theta: float, size: int, rng: np.random.Generator) -> Floats:
    """Draw the frailty of a copula that is nested in no other."""
    if family == "clayton":
        return _log_gamma(1 / theta, size, rng)
    if family == "gumbel":
        return tilted_outer(family, theta, np.full(size, -np.inf), rng)
    if family == "joe":
        return _log_sibuya_sums(1 / theta, np.zeros(size), -np.inf, rng)
    # The frailty is geometric. Frank's logarithmic law is a mixture of such.
    if family == "amh":
        return _log_geometrics(np.full(size, math.log1p(-theta)), rng)
    return _log_geometrics(-theta * rng.random(size), rng)


def tilted_outer(family: str, theta: float, log_tilts: Floats, rng: np.random.Generator) -> Floats:
    """``outer`` with its density times ``exp(-tilt * V)``, for a family ``WITH_A_LOW_TAIL``."""
    if family == "clayton":
        return _log_gamma(1 / theta, len(log_tilts), rng) - np.logaddexp(0.0, log_tilts)
    return _log_tilted_stables(1 / theta, np.zeros(len(log_tilts)), log_tilts, rng)


def tilted_inner(
    family: str, alpha: float, frailty: Floats, log_tilts: Floats, rng: np.random.Generator
) -> Floats:
    """``inner`` with the same tilt. ``alpha`` is the parent's parameter over the group's."""
    if alpha >= 1:
        return frailty
    if family == "clayton":
        log_tilts = np.logaddexp(0.0, log_tilts)  # its inner frailty has a tilt of 1 already
    return _log_tilted_stables(alpha, frailty, log_tilts, rng)


def tilt_on_the_parent(family: str, alpha: float, log_tilts: Floats) -> Floats:
    """The logarithm of the tilt that a group's tilt amounts to for its parent's frailty."""
    if family == "gumbel":
        return alpha * log_tilts
    # For Clayton's family that is (1 + tilt) ** alpha - 1.
    power = alpha * np.logaddexp(0.0, log_tilts)
    with np.errstate(divide="ignore"):
        return np.asarray(power + np.log(-np.expm1(-power)))


def inner(
    family: str, parent: float, theta: float, frailty: Floats, rng: np.random.Generator
) -> Floats:
    """The frailty of a group with parameter ``theta``, inside one with parameter ``parent``."""
    if theta <= parent:
        return frailty
    if family == "amh":
        counts = np.exp(frailty).round()
        extra = rng.negative_binomial(counts, (1 - theta) / (1 - parent))
        return np.asarray(np.log(counts + extra))
    if family in ("clayton", "gumbel"):
        return tilted_inner(family, parent / theta, frailty, np.full(len(frailty), -np.inf), rng)
    log_tilt = -theta if family == "frank" else -np.inf
    return _log_sibuya_sums(parent / theta, frailty, log_tilt, rng)


def uniforms(family: str, theta: float, frailty: Floats, rng: np.random.Generator) -> Floats:
    """Draw one member's uniforms, given the frailty."""
    return psi(family, theta, np.log(rng.standard_exponential(len(frailty))) - frailty)


def chance_below(family: str, theta: float, level: float, frailty: Floats) -> Floats:
    """Given the frailty, the chance that a uniform is at most ``level``."""
    if not 0 < level < 1:
        return np.full(len(frailty), level)
    exponent = np.minimum(frailty + log_generator(family, theta, level), _LARGEST_EXPONENT)
    return np.asarray(np.exp(-np.exp(exponent)))


@lru_cache(maxsize=4096)
def log_generator(family: str, theta: float, level: float) -> float:
    """The generator's logarithm at ``level``: the inverse of ``psi``, by bisection."""
    low, high = -_WIDEST_LOG, _WIDEST_LOG
    with np.errstate(over="ignore", divide="ignore"):
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if psi(family, theta, np.array(middle)) > level:
                low = middle
            else:
                high = middle
    return low


def psi(family: str, theta: float, log_t: Floats) -> Floats:
    """The inverse generator at t, which is the Laplace transform of the frailty."""
    if family == "clayton":
        return np.exp(-np.logaddexp(0.0, log_t) / theta)
    if family == "gumbel":
        return np.exp(-np.exp(log_t / theta))
    t = np.exp(log_t)
    if family == "amh":
        return np.asarray((1 - theta) / (np.expm1(t) + 1 - theta))
    # The logarithm of 1 - exp(-t).
    log_rest = np.where(log_t < _LOG_OF_A_SMALL_T, log_t, np.log(-np.expm1(-np.maximum(t, _TINY))))
    if family == "joe":
        return np.asarray(-np.expm1(log_rest / theta))
    return np.asarray(-np.logaddexp(log_rest, -theta - t) / theta)


def _log_gamma(shape: float, size: int, rng: np.random.Generator) -> Floats:
    """Logarithms of gamma variables, which a small shape would round to 0 if drawn directly."""
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


@borrowing
def _log_geometric(log_success: float, rng: np.random.Generator) -> float:
    """The logarithm of the number of trials up to the first success."""
    waiting = rng.standard_exponential()
    if log_success < _LOG_OF_A_RARE_SUCCESS:
        return math.log(waiting) - log_success
    rate = -math.log1p(-math.exp(min(log_success, -_TINY)))
    return math.log(1 + np.floor(waiting / rate))


@kernel
def _log_geometrics(log_success: Floats, rng: np.random.Generator) -> Floats:
    values = np.empty(len(log_success))
    for k in range(len(values)):
        values[k] = _log_geometric(log_success[k], rng)
    return values


@borrowing
def _log_tilted_stable(
    alpha: float, log_weight: float, log_tilt: float, rng: np.random.Generator
) -> float:
    """Draw the logarithm of an exponentially tilted stable variable.

    Its Laplace transform is ``exp(-weight * ((tilt + t)**alpha - tilt**alpha))``. It is drawn as a
    sum of stable variables, each small enough for rejection to accept it often.
    """
    parts = max(1, int(math.exp(log_weight + alpha * log_tilt) + 0.5))
    total = -np.inf
    for _ in range(parts):
        while True:  # Kanter's representation
            angle = math.pi * (rng.random() + _ANGLE_OFFSET)
            value = math.log(math.sin(alpha * angle)) - math.log(math.sin(angle)) / alpha
            quotient = math.sin((1 - alpha) * angle) / rng.standard_exponential()
            value += (1 / alpha - 1) * math.log(quotient)
            value += (log_weight - math.log(parts)) / alpha
            if math.log(rng.standard_exponential()) >= value + log_tilt:
                break
        total = np.logaddexp(total, value)
    return total


@kernel
def _log_tilted_stables(
    alpha: float, log_weights: Floats, log_tilts: Floats, rng: np.random.Generator
) -> Floats:
    values = np.empty(len(log_weights))
    for k in range(len(values)):
        values[k] = _log_tilted_stable(alpha, log_weights[k], log_tilts[k], rng)
    return values


@inlined
def _log_sibuya(alpha: float, rng: np.random.Generator) -> float:
    """A geometric variable whose success probability has the law Beta(alpha, 1 - alpha)."""
    # The logarithms of two gamma variables, drawn as in _log_gamma.
    first = math.log(rng.standard_gamma(alpha + 1)) - rng.standard_exponential() / alpha
    second = math.log(rng.standard_gamma(2 - alpha)) - rng.standard_exponential() / (1 - alpha)
    return _log_geometric(first - np.logaddexp(first, second), rng)


@kernel
def _log_sibuya_sums(
    alpha: float, log_counts: Floats, log_tilt: float, rng: np.random.Generator
) -> Floats:
    """Sums of Sibuya variables, each kept with probability ``(1 - tilt) ** (value - 1)``."""
    sums = np.full(len(log_counts), -np.inf)
    log_keep = math.log1p(-math.exp(log_tilt))
    for k, log_count in enumerate(log_counts):
        if log_count > math.log(_MOST_TERMS):
            sums[k] = _log_tilted_stable(alpha, log_count, log_tilt, rng)
            continue
        left = round(math.exp(log_count))
        while left:
            value = _log_sibuya(alpha, rng)
            if log_keep == 0 or rng.standard_exponential() >= -log_keep * math.expm1(value):
                sums[k] = np.logaddexp(sums[k], value)
                left -= 1
    return sums
