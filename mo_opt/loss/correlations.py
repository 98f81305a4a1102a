"""Conversions between latent and fault correlations; equations (32) and (33) of the paper."""

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import InputError
from mo_opt.failures import bivariate
from mo_opt.links import LinkIndex

_ROUND_TRIP_ERROR = 1e-4  # a larger one means that the correlation cannot be reached


def fault_correlation(p: ArrayLike, latent: ArrayLike) -> Floats:
    """The correlations of failures, from those of their latent normal variables.

    Args:
        p: The failure probabilities.
        latent: The latent correlations: a matrix, or one number for every pair.

    Returns:
        The matrix of correlations. It is NaN for a subsystem that never fails, or always does.

    Raises:
        InputError: If a probability is not between 0 and 1, or ``latent`` is not a symmetric
            matrix of correlations with a row for each probability.

    Example:
        >>> mo.fault_correlation([0.5, 0.5], 0.5).round(4).tolist()
        [[1.0, 0.3333], [0.3333, 1.0]]
    """
    probability, matrix = _checked(p, latent, "latent")
    deviation = np.sqrt(probability * (1 - probability))
    deviation[deviation == 0] = np.nan
    covariance = bivariate.failure_covariance(probability, matrix)
    result: Floats = covariance / np.outer(deviation, deviation)
    np.fill_diagonal(result, deviation / deviation)  # 1, or NaN
    return result


def latent_correlation(p: ArrayLike, fault: ArrayLike) -> Floats:
    """The latent correlations that give these correlations of failures.

    This inverts ``fault_correlation`` pair by pair, so the result need not be positive definite.

    Args:
        p: The failure probabilities.
        fault: The correlations of the failures: a matrix, or one number for every pair.

    Returns:
        The matrix of latent correlations.

    Raises:
        InputError: If a probability is not between 0 and 1, ``fault`` is not a symmetric matrix of
            correlations with a row for each probability, or a pair's probabilities do not allow
            its correlation.

    Example:
        >>> mo.latent_correlation([0.5, 0.5], 1 / 3).round(3).tolist()
        [[1.0, 0.5], [0.5, 1.0]]
    """
    probability, matrix = _checked(p, fault, "fault")
    latent = bivariate.latent_for(probability, matrix)
    reached = fault_correlation(probability, latent)
    missed = np.argwhere(np.abs(reached - matrix) > _ROUND_TRIP_ERROR)
    if len(missed):
        i, j = missed[0]
        failures = f"failures with probabilities {probability[i]:g} and {probability[j]:g}"
        raise InputError(
            f"{failures} cannot have a correlation of {matrix[i, j]:g}; "
            f"the limit is {reached[i, j]:.4g}"
        )
    return latent


def _checked(p: ArrayLike, correlation: ArrayLike, what: str) -> tuple[Floats, Floats]:
    """The probabilities as a vector, and the correlations as a full matrix."""
    probability = checks.within(checks.floats(p, "p").reshape(-1), "p", high=1.0)
    matrix = checks.floats(correlation, what)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(len(probability)), 1.0, matrix)
    return probability, LinkIndex(len(probability)).correlations(matrix, what, probability)
