"""Slopes that are drawn towards their common mean, as far as a log cannot tell them apart.

A subsystem with three faults says next to nothing of its own loading. The slopes are taken to be
normal around a mean, with a spread that is learnt from the log, and the errors include that.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Floats
from mo_opt.loss.likelihood import Likelihood

_MOST_SLOPE = 12.0  # a loading of 0.997
_LEAST_SPREAD = 0.25  # a short log cannot show that the slopes are closer than this
_SPREAD_OF_THE_MEAN = 1.0
_COMMON_START = 0.5
_MOST_ROUNDS = 8
_SETTLED = 1.05  # the growth of the spread in a round
_TOLERANCES = {"ftol": 1e-11, "gtol": 1e-7}
_RANK_TOLERANCE = 1e-9


class Pooled(NamedTuple):
    """Groups x factors of slopes, and their covariance as groups x factors x groups x factors."""

    slopes: Floats
    covariance: Floats
    converged: bool


def fit(likelihood: Likelihood) -> Pooled:
    """The posterior's mode and curvature, with the spread by expectation and maximisation."""
    by_components = likelihood.start()
    all_alike = by_components.copy()
    all_alike[:, 0] = _COMMON_START
    spread = _LEAST_SPREAD
    tried = [_mode(likelihood, start, spread) for start in (all_alike, by_components)]
    _, slopes, converged = min(tried, key=lambda each: each[0])
    for _ in range(_MOST_ROUNDS):
        own_variances = np.einsum("gkgk->gk", _covariance(likelihood, slopes, spread))
        wider = float(np.sqrt(np.mean((slopes - slopes.mean(axis=0)) ** 2 + own_variances)))
        if len(slopes) == 1 or wider <= _SETTLED * spread:
            break
        spread = wider
        _, slopes, converged = _mode(likelihood, slopes, spread)
    slopes = _on_principal_axes(slopes, likelihood)
    return Pooled(slopes, _covariance(likelihood, slopes, spread), converged)


def _precision(n_groups: int, spread: float) -> Floats:
    """Of one factor's slopes under the prior."""
    return np.asarray(np.linalg.inv(spread**2 * np.eye(n_groups) + _SPREAD_OF_THE_MEAN**2), float)


def _mode(likelihood: Likelihood, start: Floats, spread: float) -> tuple[float, Floats, bool]:
    from scipy.optimize import minimize

    precision = _precision(len(start), spread)

    def cost(flat: Floats) -> tuple[float, Floats]:
        slopes = flat.reshape(start.shape)
        value, gradient = likelihood.with_gradient(slopes)
        pull = precision @ slopes
        penalised = np.sum(pull * slopes) / 2 - value
        return penalised / likelihood.periods, (pull - gradient).reshape(-1) / likelihood.periods

    bounds = [(-_MOST_SLOPE, _MOST_SLOPE)] * start.size
    found = minimize(cost, start.reshape(-1), jac=True, bounds=bounds, options=_TOLERANCES)
    return found.fun, found.x.reshape(start.shape), bool(found.success)


def _covariance(likelihood: Likelihood, slopes: Floats, spread: float) -> Floats:
    """Rotations of the factors change nothing, so those directions are left out."""
    from scipy.linalg import null_space

    n_groups, n_factors = slopes.shape
    curvature = likelihood.information(slopes)
    curvature += np.kron(_precision(n_groups, spread), np.eye(n_factors))
    rotations = np.zeros((1 + n_factors**2, n_groups, n_factors))
    for k, (first, second) in enumerate(combinations(range(n_factors), 2)):
        rotations[k, :, first] = slopes[:, second]
        rotations[k, :, second] = -slopes[:, first]
    free = null_space(rotations.reshape(len(rotations), -1), _RANK_TOLERANCE)
    covariance = free @ np.linalg.inv(free.T @ curvature @ free) @ free.T
    return np.asarray(covariance).reshape(slopes.shape * 2)


def _on_principal_axes(slopes: Floats, likelihood: Likelihood) -> Floats:
    own = slopes[likelihood.group]
    slopes = slopes @ np.linalg.eigh(own.T @ own)[1][:, ::-1]
    return np.asarray(slopes * np.where(slopes[likelihood.group].sum(axis=0) < 0, -1, 1))
