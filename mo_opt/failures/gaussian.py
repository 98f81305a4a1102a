"""Failures triggered by correlated normal variables."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints, Links, PerLink
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures import bivariate
from mo_opt.failures.base import FailureModel, Lives
from mo_opt.failures.forcing import Forcing
from mo_opt.failures.gaussian_forcing import GaussianForcing
from mo_opt.failures.shocks import hazard_of
from mo_opt.footing import Footing
from mo_opt.graph import bits
from mo_opt.links import LinkIndex

_EIGENVALUE_ROUNDING = 1e-9  # an eigenvalue that is no further below 0 needs no repair
_NOTICEABLE_ERROR = 1e-4  # in a correlation; a larger one earns a warning


class GaussianCopula(FailureModel):
    """Links that fail when correlated normal variables exceed their thresholds.

    Each link has a latent standard normal variable, and a threshold that it exceeds with
    probability ``p``. The attributes and methods are those of ``FailureModel``.

    Args:
        p: Each link's failure probability.
        correlation: The correlations of the failures, to which the latent ones are fitted. Where
            no Gaussian copula has them, a near one is taken, with a warning.
        latent: In place of ``correlation``, the correlations of the latent variables.
        links: A count or the links' names. Default: taken from ``p``, or from the matrix.
        footing: ``"unavailability"``, or the period that the probabilities are for: ``"1y"``.

    Raises:
        InputError: If both or neither of ``correlation`` and ``latent`` are given, a probability
            is not between 0 and 1, or the matrix is not symmetric, with a unit diagonal and
            entries between -1 and 1.

    Warns:
        DataWarning: If the latent matrix had to be repaired, or the failure probabilities do not
            allow some of the correlations.

    Example:
        >>> model = mo.GaussianCopula([0.1, 0.2], [[1, 0.3], [0.3, 1]])
        >>> model.correlation().round(3).tolist()
        [[1.0, 0.3], [0.3, 1.0]]
    """

    def __init__(
        self,
        p: PerLink,
        correlation: ArrayLike | None = None,
        *,
        latent: ArrayLike | None = None,
        links: Links | None = None,
        footing: Footing = None,
    ) -> None:
        self.footing = footings.checked(footing)
        if (correlation is None) == (latent is None):
            raise InputError("give either correlation or latent, and not both")
        given = latent if correlation is None else correlation
        self.link_index = LinkIndex.of_moments(p, given, links)
        self.p: Floats = checks.frozen(self.link_index.values(p, "p", high=1.0))
        if latent is None:
            wanted = self.link_index.correlations(correlation, "correlation", self.p)
            matrix = bivariate.latent_for(self.p, wanted)
        else:
            # A latent variable is never constant, so no link may have blanks, whatever its p.
            matrix = self.link_index.correlations(latent, "latent", np.full(self.n_links, 0.5))
        is_repaired = np.linalg.eigvalsh(matrix)[0] < -_EIGENVALUE_ROUNDING
        if is_repaired:
            nearest = bivariate.nearest_correlation(matrix)
            matrix = self.link_index.correlations(nearest, "latent", self.p)
        self.latent: Floats = checks.frozen(matrix)
        self._root = bivariate.square_root(matrix)
        self._thresholds = bivariate.thresholds(self.p)
        error = 0.0
        if latent is None:
            error = np.nan_to_num(np.abs(self.correlation() - wanted)).max()
        _warn_if_not_as_given(is_repaired, error)

    def marginals(self) -> Floats:
        return self.p.copy()

    def covariance(self) -> Floats:
        return bivariate.failure_covariance(self.p, self.latent)

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        latent = rng.standard_normal((size, self.n_links)) @ self._root
        return bits.pack(latent > self._thresholds)

    def forcing(self, sets: Ragged) -> Forcing:
        return GaussianForcing(self.latent, self._root, self._thresholds, sets)

    def life_sampler(self) -> Lives:
        """Lives are exponential, with ``p`` at time 1. A high latent variable is a short life."""
        from scipy.special import log_ndtr

        def draw(size: int, rng: np.random.Generator) -> Floats:
            latent = rng.standard_normal((size, self.n_links)) @ self._root
            with np.errstate(divide="ignore"):
                return np.asarray(-log_ndtr(latent) / hazard_of(self.p))

        return draw

    def reordered(self, order: Ints) -> Self:
        latent = self.latent[np.ix_(order, order)]
        links = self.reordered_links(order)
        return type(self)(self.p[order], latent=latent, links=links, footing=self.footing)

    def arguments(self) -> dict[str, Any]:
        return {
            "p": self.p,
            "latent": self.latent,
            "links": self.link_index.spec,
            "footing": self.footing,
        }


def _warn_if_not_as_given(is_repaired: bool, error: float) -> None:
    """``error`` is the largest difference from the failure correlations that were asked for."""
    if is_repaired:
        message = "the latent matrix is not positive definite, so the nearest valid one is used"
    elif error > _NOTICEABLE_ERROR:
        message = "some correlations are beyond what their failure probabilities allow"
    else:
        return
    if error:
        message += f"; failure correlations are off by up to {error:.3g}"
    checks.warn(message, DataWarning)
