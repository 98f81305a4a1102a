"""Thresholds and loadings from a fault log; section 4 of the paper."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks
from mo_opt._util.records import Result, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.failures import bivariate
from mo_opt.loss.model import LossModel

_MOST_SLOPE = 12.0  # a loading of 0.997
_PERIODS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False, repr=False)
class LossFit(Result):
    """A loss model fitted by maximum likelihood.

    Attributes:
        model: With the observed failure rates and the fitted loadings. Factors are known only up
            to a rotation: they come as principal axes, with mostly positive loadings.
        standard_errors: Of the loadings, from the scores, taking the thresholds as known.
        converged: Whether the optimiser met its tolerance.
    """

    model: LossModel
    standard_errors: Floats
    log_likelihood: float
    periods: int
    converged: bool

    def _columns(self) -> Columns:
        columns: dict[str, Any] = {"subsystem": self.model.subsystems, "p": self.model.p}
        for factor in range(self.model.loadings.shape[1]):
            columns[f"loading_{factor + 1}"] = self.model.loadings[:, factor]
            columns[f"standard_error_{factor + 1}"] = self.standard_errors[:, factor]
        return columns

    def __str__(self) -> str:
        loadings = self.model.loadings
        rows = {
            "model": repr(self.model),
            "loadings": f"{loadings.min():.3f} to {loadings.max():.3f} "
            f"(standard errors up to {self.standard_errors.max():.2g})",
            "log likelihood": f"{self.log_likelihood:.2f} over {self.periods:,} periods",
        }
        return summary("Fitted loss model" + ("" if self.converged else " (not converged)"), rows)


def fit_loss_model(
    faults: ArrayLike,
    losses: ArrayLike = 1.0,
    basins: Iterable[Iterable[int | str]] | None = None,
    *,
    factors: int = 1,
    groups: Iterable[Hashable] | None = None,
    names: Iterable[str] | None = None,
    subsystems: Iterable[str] | None = None,
) -> LossFit:
    """Fit a ``LossModel`` to a log of periods x subsystems, ``True`` where the subsystem failed.

    Args:
        faults: The log. A data frame's columns name the subsystems.
        losses: As for ``LossModel``.
        basins: As for ``LossModel``. Default: one for each subsystem.
        factors: How many common factors.
        groups: A label for each subsystem; those with the same label get the same loadings.
        names: Of the basins.
        subsystems: Their names.
    """
    log = checks.boolean_table(faults, "faults")
    size, n_factors = log.shape[1], checks.count(factors, "factors")
    labels = list(range(size)) if groups is None else checks.items(groups, "groups")
    if len(labels) != size:
        raise InputError(f"groups has {len(labels)} labels, but there are {size} subsystems")
    number = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    group = np.array([number[label] for label in labels])
    p = log.mean(axis=0)
    varies = (p > 0) & (p < 1)
    if varies.sum() <= n_factors:
        raise InputError(
            f"{n_factors} factor(s) need more than {varies.sum()} subsystems with faults"
        )
    if subsystems is None and hasattr(faults, "columns"):
        subsystems = list(faults.columns)
    unloaded = LossModel(
        losses,
        [[j] for j in range(size)] if basins is None else basins,
        p,
        0.0,
        names=names,
        subsystems=subsystems,
    )
    likelihood = _Likelihood(log[:, varies], group[varies], len(number), n_factors)
    slopes, value, converged = likelihood.maximise()
    if not converged:
        checks.warn(
            "the likelihood fit did not converge; try fewer factors, or groups", AccuracyWarning
        )
    loadings = slopes / np.sqrt(1 + np.square(slopes).sum(axis=1, keepdims=True))
    model = LossModel(**{**unloaded._arguments(), "loadings": loadings[group]})
    return LossFit(model, likelihood.standard_errors(slopes)[group], value, len(log), converged)


class _Likelihood:
    """The sum over periods of the log of the faults' probability, integrated over the factors.

    The parameters are ``slope = loadings / alpha``, which need no constraint.
    """

    def __init__(self, log: Bools, group: Ints, n_groups: int, n_factors: int) -> None:
        self.log, self.thresholds = log, bivariate.thresholds(log.mean(axis=0))
        self.patterns, self.counts = np.unique(log, axis=0, return_counts=True)
        self.group, self.membership = group, (group[:, None] == np.arange(n_groups)).astype(float)
        self.nodes, self.log_weights = _quadrature(n_factors)

    def maximise(self) -> tuple[Floats, float, bool]:
        from scipy.optimize import minimize

        start, periods = self._start(), len(self.log)

        def cost(flat: Floats) -> tuple[float, Floats]:
            value, gradient = 0.0, np.zeros(start.shape)
            for counts, values, scores in self._periods(flat.reshape(start.shape), summed=True):
                value, gradient = value + float(counts @ values), gradient + scores[0]
            return -value / periods, -gradient.reshape(-1) / periods

        bounds, options = [(-_MOST_SLOPE, _MOST_SLOPE)] * start.size, {"ftol": 1e-11, "gtol": 1e-7}
        found = minimize(cost, start.reshape(-1), jac=True, bounds=bounds, options=options)
        slopes = found.x.reshape(start.shape)
        slopes = slopes @ np.linalg.eigh(slopes[self.group].T @ slopes[self.group])[1][:, ::-1]
        slopes *= np.where(slopes[self.group].sum(axis=0) < 0, -1, 1)
        return slopes, float(-found.fun * periods), bool(found.success)

    def standard_errors(self, slopes: Floats) -> Floats:
        information = np.zeros((slopes.size, slopes.size))
        for counts, _, scores in self._periods(slopes, summed=False):
            flat = scores.reshape(len(counts), -1)
            information += flat.T @ (flat * counts[:, None])
        # Rotations of the factors leave the likelihood as it is, so they are not inverted.
        covariance = np.linalg.pinv(information, rtol=1e-6, hermitian=True).reshape(
            slopes.shape * 2
        )
        errors = np.empty_like(slopes)
        for k, slope in enumerate(slopes):
            norm = 1 + slope @ slope
            jacobian = (np.eye(len(slope)) - np.outer(slope, slope) / norm) / np.sqrt(norm)
            errors[k] = np.sqrt(np.diag(jacobian @ covariance[k, :, k] @ jacobian).clip(0))
        errors[~self.membership.any(axis=0)] = np.inf
        return errors

    def _start(self) -> Floats:
        """From the principal components of the faults' correlations."""
        values, vectors = np.linalg.eigh(np.corrcoef(self.log.T))
        n_factors = self.nodes.shape[1]
        leading = (vectors * np.sqrt(np.maximum(values - 0.9, 0.1)))[:, ::-1][:, :n_factors]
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

    if n_factors > 3:
        nodes = ndtri(qmc.Sobol(n_factors, rng=0).random(4096))
        return nodes, np.full(len(nodes), -np.log(len(nodes)))
    axis = np.linspace(-5.5, 5.5, (161, 41, 19)[n_factors - 1])
    nodes = np.stack(np.meshgrid(*[axis] * n_factors), axis=-1).reshape(-1, n_factors)
    nodes = nodes[np.linalg.norm(nodes, axis=1) <= 5.5]
    log_weights = -np.square(nodes).sum(axis=1) / 2
    return nodes, log_weights - logsumexp(log_weights)
