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


class GaussianCopula(FailureModel):
    """A link fails when its latent normal variable is among the highest ``p`` of its values.

    Args:
        p: Each link's failure probability.
        correlation: The correlations of the failures, to which the latent ones are fitted. Where
            no Gaussian copula has them, a near one is taken, with a warning.
        latent: In place of ``correlation``, the correlations of the latent variables.
        links: A count or the links' names. Default: taken from ``p``, or from the matrix.
        footing: ``"unavailability"``, or the period that the probabilities are for: ``"1y"``.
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
        self.link_index = LinkIndex.of_moments(
            p, latent if correlation is None else correlation, links
        )
        self.p: Floats = checks.frozen(self.link_index.values(p, "p", high=1.0))
        if latent is None:
            wanted = self.link_index.correlations(correlation, "correlation", self.p)
            matrix = bivariate.latent_for(self.p, wanted)
        else:
            matrix = self.link_index.correlations(latent, "latent", np.full(self.n_links, 0.5))
        repaired = np.linalg.eigvalsh(matrix)[0] < -1e-9
        if repaired:
            matrix = self.link_index.correlations(
                bivariate.nearest_correlation(matrix), "latent", self.p
            )
        self.latent: Floats = checks.frozen(matrix)
        self._root, self._thresholds = bivariate.square_root(matrix), bivariate.thresholds(self.p)
        error = (
            0.0 if latent is not None else np.nan_to_num(np.abs(self.correlation() - wanted)).max()
        )
        if repaired or error > 1e-4:
            cause = (
                "the latent matrix is not positive definite, so the nearest valid one is used"
                if repaired
                else "some correlations are beyond what their failure probabilities allow"
            )
            effect = f"; failure correlations are off by up to {error:.3g}" if error else ""
            checks.warn(cause + effect, DataWarning)

    def marginals(self) -> Floats:
        return self.p.copy()

    def covariance(self) -> Floats:
        return bivariate.failure_covariance(self.p, self.latent)

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        return bits.pack(rng.standard_normal((size, self.n_links)) @ self._root > self._thresholds)

    def forcing(self, sets: Ragged) -> Forcing:
        return GaussianForcing(self.latent, self._root, self._thresholds, sets)

    def life_sampler(self) -> Lives:
        """Exponential, with ``p`` at time 1. A high latent variable is an early failure."""
        from scipy.special import log_ndtr

        def draw(size: int, rng: np.random.Generator) -> Floats:
            latent = rng.standard_normal((size, self.n_links)) @ self._root
            with np.errstate(divide="ignore"):
                return np.asarray(-log_ndtr(latent) / hazard_of(self.p))

        return draw

    def reordered(self, order: Ints) -> Self:
        latent = self.latent[np.ix_(order, order)]
        return type(self)(
            self.p[order], latent=latent, links=self.reordered_links(order), footing=self.footing
        )

    def arguments(self) -> dict[str, Any]:
        return {
            "p": self.p,
            "latent": self.latent,
            "links": self.link_index.spec,
            "footing": self.footing,
        }
