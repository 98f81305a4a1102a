"""Archimedean copulas by their frailties (Marshall and Olkin 1988; Hofert 2011 for nesting).

Given a frailty V, the uniforms ``psi(E / V)`` are independent, with ``psi`` the inverse generator.
Strong dependence gives frailties beyond the range of a double, so all of them are logarithms.
"""

import math
from functools import lru_cache

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.types import Floats

# A sum of more heavy-tailed terms than this is drawn from its stable limit.
_MOST_TERMS = 1000
_WIDEST_LOG = 1e5

WITH_A_LOW_TAIL = ("clayton", "gumbel")
"""The other families' frailties are at least 1."""


def outer(family: str, theta: float, size: int, rng: np.random.Generator) -> Floats:
    if family == "clayton":
        return _log_gamma(1 / theta, size, rng)
    if family == "gumbel":
        return tilted_outer(family, theta, np.full(size, -np.inf), rng)
    if family == "joe":
        return _log_sibuya_sums(1 / theta, np.zeros(size), -np.inf, rng)
    # Geometric; Frank's logarithmic law is a mixture of such.
    log_success = (
        np.full(size, math.log1p(-theta)) if family == "amh" else -theta * rng.random(size)
    )
    return _log_geometrics(log_success, rng)


def tilted_outer(family: str, theta: float, log_tilts: Floats, rng: np.random.Generator) -> Floats:
    """``outer`` with its density times ``exp(-tilt * V)``, for a family ``WITH_A_LOW_TAIL``."""
    if family == "clayton":
        return _log_gamma(1 / theta, len(log_tilts), rng) - np.logaddexp(0.0, log_tilts)
    return _log_tilted_stables(1 / theta, np.zeros(len(log_tilts)), log_tilts, rng)


def tilted_inner(
    family: str, alpha: float, frailty: Floats, log_tilts: Floats, rng: np.random.Generator
) -> Floats:
    """``inner`` likewise. ``alpha`` is the parent's parameter over the group's."""
    if alpha >= 1:
        return frailty
    own = np.logaddexp(0.0, log_tilts) if family == "clayton" else log_tilts
    return _log_tilted_stables(alpha, frailty, own, rng)


def tilt_on_the_parent(family: str, alpha: float, log_tilts: Floats) -> Floats:
    """The logarithm of the tilt that a group's tilt amounts to for its parent's frailty."""
    if family == "gumbel":
        return alpha * log_tilts
    power = alpha * np.logaddexp(0.0, log_tilts)  # (1 + tilt) ** alpha - 1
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
        return np.asarray(
            np.log(counts + rng.negative_binomial(counts, (1 - theta) / (1 - parent)))
        )
    if family in ("clayton", "gumbel"):
        return tilted_inner(family, parent / theta, frailty, np.full(len(frailty), -np.inf), rng)
    return _log_sibuya_sums(parent / theta, frailty, -theta if family == "frank" else -np.inf, rng)


def uniforms(family: str, theta: float, frailty: Floats, rng: np.random.Generator) -> Floats:
    return psi(family, theta, np.log(rng.standard_exponential(len(frailty))) - frailty)


def chance_below(family: str, theta: float, level: float, frailty: Floats) -> Floats:
    """Given the frailty, the chance that a uniform is at most ``level``."""
    if not 0 < level < 1:
        return np.full(len(frailty), level)
    return np.asarray(
        np.exp(-np.exp(np.minimum(frailty + log_generator(family, theta, level), 700)))
    )


@lru_cache(maxsize=4096)
def log_generator(family: str, theta: float, level: float) -> float:
    """The inverse of ``psi``, by bisection."""
    low, high = -_WIDEST_LOG, _WIDEST_LOG
    with np.errstate(over="ignore", divide="ignore"):
        for _ in range(80):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if psi(family, theta, np.array(middle)) > level else (low, middle)
            )
    return low


def psi(family: str, theta: float, log_t: Floats) -> Floats:
    if family == "clayton":
        return np.exp(-np.logaddexp(0.0, log_t) / theta)
    if family == "gumbel":
        return np.exp(-np.exp(log_t / theta))
    t = np.exp(log_t)
    if family == "amh":
        return np.asarray((1 - theta) / (np.expm1(t) + 1 - theta))
    log_rest = np.where(
        log_t < -30, log_t, np.log(-np.expm1(-np.maximum(t, 1e-300)))
    )  # of 1 - exp(-t)
    if family == "joe":
        return np.asarray(-np.expm1(log_rest / theta))
    return np.asarray(-np.logaddexp(log_rest, -theta - t) / theta)


def _log_gamma(shape: float, size: int, rng: np.random.Generator) -> Floats:
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


@kernel
def _log_geometric(log_success: float, rng: np.random.Generator) -> float:
    waiting = rng.standard_exponential()
    if log_success < -35:
        return math.log(waiting) - log_success
    return math.log(1 + np.floor(waiting / -math.log1p(-math.exp(min(log_success, -1e-300)))))


@kernel
def _log_geometrics(log_success: Floats, rng: np.random.Generator) -> Floats:
    return np.array([_log_geometric(each, rng) for each in log_success])


@kernel
def _log_tilted(
    alpha: float, log_weight: float, log_tilt: float, rng: np.random.Generator
) -> float:
    """The law with Laplace transform ``exp(-weight * ((tilt + t)**alpha - tilt**alpha))``.

    It is a sum of stable variables, each small enough for rejection to accept it often.
    """
    parts = max(1, int(math.exp(log_weight + alpha * log_tilt) + 0.5))
    total = -np.inf
    for _ in range(parts):
        while True:  # Kanter's representation
            angle = math.pi * (rng.random() + 1e-17)
            value = math.log(math.sin(alpha * angle)) - math.log(math.sin(angle)) / alpha
            value += (1 / alpha - 1) * math.log(
                math.sin((1 - alpha) * angle) / rng.standard_exponential()
            )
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
        values[k] = _log_tilted(alpha, log_weights[k], log_tilts[k], rng)
    return values


@kernel
def _log_sibuya_sums(
    alpha: float, log_counts: Floats, log_tilt: float, rng: np.random.Generator
) -> Floats:
    """Sums of Sibuya variables, each kept with probability ``(1 - tilt) ** (value - 1)``."""
    sums, log_keep = np.full(len(log_counts), -np.inf), math.log1p(-math.exp(log_tilt))
    for k, log_count in enumerate(log_counts):
        if log_count > math.log(_MOST_TERMS):
            sums[k] = _log_tilted(alpha, log_count, log_tilt, rng)
            continue
        left = round(math.exp(log_count))
        while left:
            # Geometric, with a success probability that has the law Beta(alpha, 1 - alpha).
            first = math.log(rng.standard_gamma(alpha + 1)) - rng.standard_exponential() / alpha
            second = math.log(rng.standard_gamma(2 - alpha)) - rng.standard_exponential() / (
                1 - alpha
            )
            value = _log_geometric(first - np.logaddexp(first, second), rng)
            if not log_keep or rng.standard_exponential() >= -log_keep * math.expm1(value):
                sums[k], left = np.logaddexp(sums[k], value), left - 1
    return sums
