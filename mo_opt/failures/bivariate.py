"""Between the correlation of two latent normals and that of the failures that they trigger."""

import math

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.types import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def thresholds(p: Floats) -> Floats:
    """The level that a standard normal exceeds with probability ``p``."""
    from scipy.special import ndtri

    return np.asarray(0.0 - ndtri(p))


def failure_covariance(p: Floats, latent: Floats) -> Floats:
    """Of the indicators that each latent variable exceeds its threshold."""
    return _covariances(thresholds(p), np.arcsin(np.clip(latent, -1.0, 1.0)))


def latent_for(p: Floats, correlation: Floats) -> Floats:
    """The latent correlations that give these failure correlations, or come nearest to them."""
    deviation = np.sqrt(p * (1 - p))
    return _inverted(thresholds(p), np.nan_to_num(correlation) * np.outer(deviation, deviation))


@kernel
def _covariance(a: float, b: float, angle: float) -> float:
    """Plackett's integral over the correlation ``sin(angle)``, which keeps tiny values accurate."""
    if math.isinf(a) or math.isinf(b):
        return 0.0
    total = 0.0
    for k in range(len(_NODES)):
        # The nodes crowd towards the upper end, where the integrand changes fastest.
        distance = (1 + _NODES[k]) / 2
        r = math.sin(angle * (1 - distance**2))
        sign = math.copysign(1.0, r)
        exponent = (a - sign * b) ** 2 / (2 * max(1 - r * r, 1e-300)) + sign * a * b / (1 + abs(r))
        total += _WEIGHTS[k] * distance * math.exp(-exponent)
    return total * angle / (2 * math.pi)


@kernel
def _covariances(levels: Floats, angles: Floats) -> Floats:
    matrix = np.empty_like(angles)
    for i in range(len(levels)):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = _covariance(levels[i], levels[j], angles[i, j])
    return matrix


@kernel
def _inverted(levels: Floats, covariance: Floats) -> Floats:
    latent = np.eye(len(levels))
    for i in range(len(levels)):
        for j in range(i):
            low, high = -math.pi / 2, math.pi / 2
            for _ in range(45 if covariance[i, j] else 0):
                middle = (low + high) / 2
                too_low = _covariance(levels[i], levels[j], middle) < covariance[i, j]
                low, high = (middle, high) if too_low else (low, middle)
            latent[i, j] = latent[j, i] = math.sin((low + high) / 2)
    return latent


def nearest_correlation(matrix: Floats) -> Floats:
    """A positive semidefinite matrix with unit diagonal near this one (Higham's projections)."""
    current, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(60):
        shifted = current - correction
        root = square_root(shifted)
        current = root @ root.T
        correction = current - shifted
        if np.abs(np.diag(current) - 1).max() < 1e-8:
            break
        np.fill_diagonal(current, 1.0)
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return np.asarray(root @ root.T)


def square_root(matrix: Floats) -> Floats:
    """The symmetric root, with negative eigenvalues taken as 0."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)
