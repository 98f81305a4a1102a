"""The likelihood of a fault log; equation (36) of the paper."""

from collections.abc import Iterable

import numpy as np

from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.failures import bivariate

_PERIODS_AT_ONCE = 2000
_GRID_POINTS = 161, 41, 19  # along each axis, for one, two and three factors
_GRID_RADIUS = 5.5
_SOBOL_POINTS = 4096
_NOISE_EIGENVALUE = 0.9  # about what a correlation matrix has with no factor
_LEAST_EIGENVALUE = 0.1


class Likelihood:
    """The sum over periods of the log of the faults' probability, integrated over the factors.

    The parameters are ``slope = loadings / alpha``, which need no constraint.
    """

    def __init__(self, log: Bools, group: Ints, n_groups: int, n_factors: int) -> None:
        self.log, self.thresholds = log, bivariate.thresholds(log.mean(axis=0))
        self.periods = len(log)
        self.patterns, self.counts = np.unique(log, axis=0, return_counts=True)
        self.group, self.membership = group, (group[:, None] == np.arange(n_groups)).astype(float)
        self.nodes, self.log_weights = _quadrature(n_factors)

    def with_gradient(self, slopes: Floats) -> tuple[float, Floats]:
        value = 0.0
        gradient = np.zeros(slopes.shape)
        for counts, values, scores in self._periods(slopes, summed=True):
            value += float(counts @ values)
            gradient += scores[0]
        return value, gradient

    def information(self, slopes: Floats) -> Floats:
        """From the periods' scores, with a row and a column for each slope."""
        information = np.zeros((slopes.size, slopes.size))
        for counts, _, scores in self._periods(slopes, summed=False):
            flat = scores.reshape(len(counts), -1)
            information += flat.T @ (flat * counts[:, None])
        return information

    def start(self) -> Floats:
        """From the principal components of the faults' correlations."""
        values, vectors = np.linalg.eigh(np.corrcoef(self.log.T))
        n_factors = self.nodes.shape[1]
        leading = (vectors * np.sqrt(np.maximum(values - _NOISE_EIGENVALUE, _LEAST_EIGENVALUE)))[
            :, ::-1
        ][:, :n_factors]
        return np.asarray(
            self.membership.T @ leading / self.membership.sum(axis=0).clip(1)[:, None]
        )

    def _periods(self, slopes: Floats, summed: bool) -> Iterable[tuple[Floats, Floats, Floats]]:
        """In chunks: counts, log likelihoods, and gradients (one row in all if ``summed``)."""
        from scipy.special import log_ndtr, logsumexp

        own = slopes[self.group]
        stretch = np.sqrt(1 + np.square(own).sum(axis=1))
        argument = self.nodes @ own.T - self.thresholds * stretch
        log_fails, log_works = log_ndtr(argument), log_ndtr(-argument)
        log_density = -(argument**2 + np.log(2 * np.pi)) / 2
        if_fails, if_works = np.exp(log_density - log_fails), -np.exp(log_density - log_works)
        direction = self.nodes[:, None, :] - own * (self.thresholds / stretch)[:, None]
        for first in range(0, len(self.counts), _PERIODS_AT_ONCE):
            faults = self.patterns[first : first + _PERIODS_AT_ONCE].astype(np.float64)
            counts = self.counts[first : first + _PERIODS_AT_ONCE].astype(np.float64)
            joint = faults @ (log_fails - log_works).T + log_works.sum(axis=1) + self.log_weights
            values = logsumexp(joint, axis=1)
            posterior = np.exp(joint - values[:, None])
            if summed:
                posterior *= counts[:, None]
                pull = (posterior.T @ faults) * (if_fails - if_works)
                pull += posterior.sum(axis=0)[:, None] * if_works
                scores = np.einsum("qj,qjk->jk", pull, direction)[None]
            else:
                failing, working = (
                    np.tensordot(posterior, side[..., None] * direction, 1)
                    for side in (if_fails, if_works)
                )
                scores = np.where(faults[..., None] > 0, failing, working)
            yield counts, values, self.membership.T @ scores


def _quadrature(n_factors: int) -> tuple[Floats, Floats]:
    """An even grid, which suits the sharp integrands of many subsystems; or Sobol points."""
    from scipy.special import logsumexp, ndtri
    from scipy.stats import qmc

    if n_factors > len(_GRID_POINTS):
        nodes = ndtri(qmc.Sobol(n_factors, rng=0).random(_SOBOL_POINTS))
        return nodes, np.full(len(nodes), -np.log(len(nodes)))
    axis = np.linspace(-_GRID_RADIUS, _GRID_RADIUS, _GRID_POINTS[n_factors - 1])
    nodes = np.stack(np.meshgrid(*[axis] * n_factors), axis=-1).reshape(-1, n_factors)
    nodes = nodes[np.linalg.norm(nodes, axis=1) <= _GRID_RADIUS]
    log_weights = -np.square(nodes).sum(axis=1) / 2
    return nodes, log_weights - logsumexp(log_weights)
