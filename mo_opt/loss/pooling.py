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
_SPREAD_OF_THE_MEAN = 1.0  # the prior's standard deviation of the common mean
_COMMON_START = 0.5  # one search starts with this slope for all, on the first factor
_MOST_ROUNDS = 8
_LEAST_GROWTH = 1.05  # the rounds end when the spread grows by less than this factor
_TOLERANCES = {"ftol": 1e-11, "gtol": 1e-7}  # the optimiser's, on the cost per period
_RANK_TOLERANCE = 1e-9  # a smaller singular value, relative to the largest, is rounding


class Pooled(NamedTuple):
    """Groups x factors of slopes, and their covariance as groups x factors x groups x factors."""

    slopes: Floats
    covariance: Floats
    converged: bool


class _Mode(NamedTuple):
    """A local maximum of the posterior. The lower its cost, the higher it is."""

    cost: float
    slopes: Floats
    converged: bool


def fit(likelihood: Likelihood) -> Pooled:
    """The posterior's mode and covariance. The prior's spread is fitted by the EM algorithm."""
    by_components = likelihood.start()
    all_alike = by_components.copy()
    all_alike[:, 0] = _COMMON_START
    spread = _LEAST_SPREAD
    tried = [_mode(likelihood, start, spread) for start in (all_alike, by_components)]
    _, slopes, converged = min(tried, key=lambda mode: mode.cost)
    for _ in range(_MOST_ROUNDS):
        variances = np.einsum("gkgk->gk", _covariance(likelihood, slopes, spread))
        deviations = slopes - slopes.mean(axis=0)
        new_spread = float(np.sqrt(np.mean(deviations**2 + variances)))
        if len(slopes) == 1 or new_spread <= _LEAST_GROWTH * spread:
            break
        spread = new_spread
        _, slopes, converged = _mode(likelihood, slopes, spread)
    slopes = _on_principal_axes(slopes, likelihood)
    return Pooled(slopes, _covariance(likelihood, slopes, spread), converged)


def _precision(n_groups: int, spread: float) -> Floats:
    """The prior's precision matrix of one factor's slopes."""
    covariance = spread**2 * np.eye(n_groups) + _SPREAD_OF_THE_MEAN**2
    return np.asarray(np.linalg.inv(covariance), float)


def _mode(likelihood: Likelihood, start: Floats, spread: float) -> _Mode:
    """Maximise the posterior from ``start``."""
    from scipy.optimize import minimize

    precision = _precision(len(start), spread)

    def cost(flat: Floats) -> tuple[float, Floats]:
        slopes = flat.reshape(start.shape)
        value, gradient = likelihood.with_gradient(slopes)
        penalty_gradient = precision @ slopes
        total = np.sum(penalty_gradient * slopes) / 2 - value
        total_gradient = (penalty_gradient - gradient).reshape(-1)
        return total / likelihood.periods, total_gradient / likelihood.periods

    bounds = [(-_MOST_SLOPE, _MOST_SLOPE)] * start.size
    found = minimize(cost, start.reshape(-1), jac=True, bounds=bounds, options=_TOLERANCES)
    return _Mode(found.fun, found.x.reshape(start.shape), bool(found.success))


def _covariance(likelihood: Likelihood, slopes: Floats, spread: float) -> Floats:
    """The inverse of the posterior's curvature, without rotations, which change nothing."""
    from scipy.linalg import null_space

    n_groups, n_factors = slopes.shape
    curvature = likelihood.information(slopes)
    curvature += np.kron(_precision(n_groups, spread), np.eye(n_factors))
    # A row for each pair of factors. The spare rows stay 0, and there is always one.
    rotations = np.zeros((1 + n_factors**2, n_groups, n_factors))
    for k, (first, second) in enumerate(combinations(range(n_factors), 2)):
        rotations[k, :, first] = slopes[:, second]
        rotations[k, :, second] = -slopes[:, first]
    free = null_space(rotations.reshape(len(rotations), -1), _RANK_TOLERANCE)
    covariance = free @ np.linalg.inv(free.T @ curvature @ free) @ free.T
    return np.asarray(covariance).reshape(n_groups, n_factors, n_groups, n_factors)


def _on_principal_axes(slopes: Floats, likelihood: Likelihood) -> Floats:
    """Rotate the factors to principal axes, the strongest first, with mostly positive slopes."""
    subsystem_slopes = slopes[likelihood.group]
    _, axes = np.linalg.eigh(subsystem_slopes.T @ subsystem_slopes)
    rotated = slopes @ axes[:, ::-1]
    signs = np.where(rotated[likelihood.group].sum(axis=0) < 0, -1, 1)
    return np.asarray(rotated * signs)
