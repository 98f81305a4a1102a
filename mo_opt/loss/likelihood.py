"""The likelihood of a fault log; equation (36) of the paper."""

from collections.abc import Iterable

import numpy as np

from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.failures import bivariate

_PERIODS_AT_ONCE = 2000
_GRID_POINTS = 161, 41, 19  # along each axis, for one, two and three factors
_GRID_RADIUS = 5.5  # in standard deviations
_SOBOL_POINTS = 4096
_NOISE_EIGENVALUE = 0.9  # about what a correlation matrix has with no factor
_LEAST_EIGENVALUE = 0.1  # so that no factor starts at 0, where its gradient vanishes


class Likelihood:
    """The sum over periods of the log of the faults' probability, integrated over the factors.

    The parameters are ``slope = loadings / alpha``, which need no constraint. Subsystems of one
    group share them, so ``slopes`` is groups x factors.
    """

    def __init__(self, log: Bools, group: Ints, n_groups: int, n_factors: int) -> None:
        self.log = log
        self.thresholds = bivariate.thresholds(log.mean(axis=0))
        self.periods = len(log)
        self.patterns, self.counts = np.unique(log, axis=0, return_counts=True)
        self.group = group
        self.membership = (group[:, None] == np.arange(n_groups)).astype(float)
        self.nodes, self.log_weights = _quadrature(n_factors)

    def with_gradient(self, slopes: Floats) -> tuple[float, Floats]:
        """The log likelihood and its gradient."""
        value = 0.0
        gradient = np.zeros(slopes.shape)
        for counts, values, scores in self._periods(slopes, summed=True):
            value += float(counts @ values)
            gradient += scores[0]
        return value, gradient

    def information(self, slopes: Floats) -> Floats:
        """Fisher's information, from the periods' scores; a row and a column for each slope."""
        information = np.zeros((slopes.size, slopes.size))
        for counts, _, scores in self._periods(slopes, summed=False):
            flat = scores.reshape(len(counts), -1)
            information += flat.T @ (flat * counts[:, None])
        return information

    def start(self) -> Floats:
        """Slopes to start from: the principal components of the faults' correlations."""
        values, vectors = np.linalg.eigh(np.corrcoef(self.log.T))
        n_factors = self.nodes.shape[1]
        components = vectors * np.sqrt(np.maximum(values - _NOISE_EIGENVALUE, _LEAST_EIGENVALUE))
        largest_first = components[:, ::-1]
        group_sizes = self.membership.sum(axis=0).clip(1)
        return np.asarray(self.membership.T @ largest_first[:, :n_factors] / group_sizes[:, None])

    def _periods(self, slopes: Floats, summed: bool) -> Iterable[tuple[Floats, Floats, Floats]]:
        """The counts, log likelihoods and gradients of the fault patterns, a chunk at a time.

        If ``summed``, a chunk has a single gradient: the sum over its periods.
        """
        from scipy.special import log_ndtr, logsumexp

        subsystem_slopes = slopes[self.group]
        inverse_alpha = np.sqrt(1 + np.square(subsystem_slopes).sum(axis=1))
        # Nodes x subsystems. Given the factors at a node, a subsystem fails with ndtr(probit).
        probit = self.nodes @ subsystem_slopes.T - self.thresholds * inverse_alpha
        log_fails = log_ndtr(probit)
        log_works = log_ndtr(-probit)
        # The derivatives of those two by the probit, and of the probit by the slopes.
        log_density = -(probit**2 + np.log(2 * np.pi)) / 2
        if_fails = np.exp(log_density - log_fails)
        if_works = -np.exp(log_density - log_works)
        threshold_shift = subsystem_slopes * (self.thresholds / inverse_alpha)[:, None]
        probit_gradient = self.nodes[:, None, :] - threshold_shift

        for first in range(0, len(self.counts), _PERIODS_AT_ONCE):
            faults = self.patterns[first : first + _PERIODS_AT_ONCE].astype(np.float64)
            counts = self.counts[first : first + _PERIODS_AT_ONCE].astype(np.float64)
            joint = faults @ (log_fails - log_works).T + log_works.sum(axis=1) + self.log_weights
            values = logsumexp(joint, axis=1)
            posterior = np.exp(joint - values[:, None])
            if summed:
                posterior *= counts[:, None]
                by_probit = (posterior.T @ faults) * (if_fails - if_works)
                by_probit += posterior.sum(axis=0)[:, None] * if_works
                scores = np.einsum("qj,qjk->jk", by_probit, probit_gradient)[None]
            else:
                failing = np.tensordot(posterior, if_fails[..., None] * probit_gradient, 1)
                working = np.tensordot(posterior, if_works[..., None] * probit_gradient, 1)
                scores = np.where(faults[..., None] > 0, failing, working)
            yield counts, values, self.membership.T @ scores


def _quadrature(n_factors: int) -> tuple[Floats, Floats]:
    """Nodes and log weights for an integral over the factors.

    An even grid suits the sharp integrands of many subsystems. Many factors take Sobol points.
    """
    from scipy.special import logsumexp, ndtri
    from scipy.stats import qmc

    if n_factors > len(_GRID_POINTS):
        nodes = ndtri(qmc.Sobol(n_factors, rng=0).random(_SOBOL_POINTS))
        return nodes, np.full(len(nodes), -np.log(len(nodes)))
    axis = np.linspace(-_GRID_RADIUS, _GRID_RADIUS, _GRID_POINTS[n_factors - 1])
    axes = [axis] * n_factors
    nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, n_factors)
    nodes = nodes[np.linalg.norm(nodes, axis=1) <= _GRID_RADIUS]
    log_weights = -np.square(nodes).sum(axis=1) / 2
    return nodes, log_weights - logsumexp(log_weights)
