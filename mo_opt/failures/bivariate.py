"""Converts between the correlation of two latent normals and that of the failures they trigger."""

import math

import numpy as np

from mo_opt._util.jit import borrowing, kernel
from mo_opt._util.types import Floats, FloatTable

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_TINY = 1e-300  # keeps a correlation of 1 from dividing by 0
_BISECTIONS = 45  # they narrow an angle down to 1e-13
_MOST_PROJECTIONS = 60
_DIAGONAL_ERROR = 1e-8  # the projections end once the diagonal is this near 1


def thresholds(p: Floats) -> Floats:
    """The level that a standard normal exceeds with probability ``p``."""
    from scipy.special import ndtri

    return np.asarray(0.0 - ndtri(p))


def failure_covariance(p: Floats, latent: Floats) -> Floats:
    """The covariances of failures with probabilities ``p`` and these latent correlations."""
    return _covariances(thresholds(p), np.arcsin(np.clip(latent, -1.0, 1.0)))


def latent_for(p: Floats, correlation: Floats) -> Floats:
    """The latent correlations that give these failure correlations, or come nearest to them."""
    deviation = np.sqrt(p * (1 - p))
    covariance = np.nan_to_num(correlation) * np.outer(deviation, deviation)
    return _latent_by_bisection(thresholds(p), covariance)


@borrowing
def _covariance(a: float, b: float, angle: float) -> float:
    """The covariance of exceeding ``a`` and ``b``, for normals of correlation ``sin(angle)``.

    It is Plackett's integral over the correlation ``r``, which keeps tiny values accurate.
    """
    if math.isinf(a) or math.isinf(b):
        return 0.0
    total = 0.0
    for k in range(len(_NODES)):
        # The nodes crowd towards the upper end, where the integrand changes fastest.
        distance = (1 + _NODES[k]) / 2
        r = math.sin(angle * (1 - distance**2))
        sign = math.copysign(1.0, r)
        # (a^2 - 2abr + b^2) / (2 (1 - r^2)), in two terms that do not cancel as |r| nears 1.
        exponent = (a - sign * b) ** 2 / (2 * max(1 - r * r, _TINY)) + sign * a * b / (1 + abs(r))
        total += _WEIGHTS[k] * distance * math.exp(-exponent)
    return total * angle / (2 * math.pi)


@kernel
def _covariances(levels: Floats, angles: FloatTable) -> Floats:
    matrix = np.empty_like(angles)
    for i in range(len(levels)):
        for j in range(i + 1):
            matrix[i, j] = _covariance(levels[i], levels[j], angles[i, j])
            matrix[j, i] = matrix[i, j]
    return matrix


@kernel
def _latent_by_bisection(levels: Floats, covariance: FloatTable) -> Floats:
    """The inverse of ``_covariances``, as correlations."""
    latent = np.eye(len(levels))
    for i in range(len(levels)):
        for j in range(i):
            if covariance[i, j] == 0:
                continue
            low, high = -math.pi / 2, math.pi / 2
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                if _covariance(levels[i], levels[j], middle) < covariance[i, j]:
                    low = middle
                else:
                    high = middle
            latent[i, j] = math.sin((low + high) / 2)
            latent[j, i] = latent[i, j]
    return latent


def nearest_correlation(matrix: Floats) -> Floats:
    """A positive semidefinite matrix with unit diagonal near this one (Higham's projections)."""
    current = matrix.copy()
    correction = np.zeros_like(matrix)
    for _ in range(_MOST_PROJECTIONS):
        shifted = current - correction
        root = square_root(shifted)
        current = root @ root.T
        correction = current - shifted
        if np.abs(np.diag(current) - 1).max() < _DIAGONAL_ERROR:
            break
        np.fill_diagonal(current, 1.0)
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return np.asarray(root @ root.T)


def square_root(matrix: Floats) -> Floats:
    """The symmetric root, with negative eigenvalues taken as 0."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)
