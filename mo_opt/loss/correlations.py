"""Between latent and fault correlations; equations (32) and (33)."""

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import InputError
from mo_opt.failures import bivariate
from mo_opt.links import LinkIndex


def fault_correlation(p: ArrayLike, latent: ArrayLike) -> Floats:
    """The correlations of failures with probabilities ``p``, from those of their latent normals.

    ``latent`` is a matrix, or one number for every pair. The result is a matrix.
    """
    probability, matrix = _checked(p, latent, "latent")
    deviation = np.sqrt(probability * (1 - probability))
    deviation[deviation == 0] = np.nan
    result: Floats = bivariate.failure_covariance(probability, matrix) / np.outer(
        deviation, deviation
    )
    np.fill_diagonal(result, deviation / deviation)
    return result


def latent_correlation(p: ArrayLike, fault: ArrayLike) -> Floats:
    """The inverse of ``fault_correlation``, pair by pair."""
    probability, matrix = _checked(p, fault, "fault")
    latent = bivariate.latent_for(probability, matrix)
    reached = fault_correlation(probability, latent)
    for i, j in np.argwhere(np.abs(reached - matrix) > 1e-4):
        raise InputError(
            f"failures with probabilities {probability[i]:g} and {probability[j]:g} cannot have a "
            f"correlation of {matrix[i, j]:g}; the limit is {reached[i, j]:.4g}"
        )
    return latent


def _checked(p: ArrayLike, correlation: ArrayLike, what: str) -> tuple[Floats, Floats]:
    probability = checks.within(checks.floats(p, "p").reshape(-1), "p", high=1.0)
    matrix = checks.floats(correlation, what)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(len(probability)), 1.0, matrix)
    return probability, LinkIndex(len(probability)).correlations(matrix, what, probability)
