"""Thresholds and loadings from a fault log; section 4 of the paper."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks
from mo_opt._util.records import Result, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.intervals import Z95
from mo_opt.loss import pooling
from mo_opt.loss.likelihood import Likelihood
from mo_opt.loss.model import LossModel

_UNSEEN_FAULTS = 3  # the most that are plausible, at 95%, where none was seen


@dataclass(frozen=True, eq=False, repr=False)
class LossFit(Result):
    """A loss model fitted by penalised maximum likelihood.

    Attributes:
        model: With the observed failure rates and the fitted loadings. Factors are known only up
            to a rotation: they come as principal axes, with mostly positive loadings.
        standard_errors: Of the loadings, which are pooled as far as the log cannot tell them apart.
            The thresholds are taken as known.
        converged: Whether the optimiser met its tolerance.
    """

    model: LossModel
    standard_errors: Floats
    log_likelihood: float
    periods: int
    converged: bool

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """95% intervals of the loadings."""
        margin = Z95 * self.standard_errors
        return (self.model.loadings - margin).clip(-1), (self.model.loadings + margin).clip(max=1)

    def table_columns(self) -> Columns:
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
    at_least: ArrayLike = 1,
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
        at_least: As for ``LossModel``.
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
        at_least=at_least,
        names=names,
        subsystems=subsystems,
    )
    if silent := [name for name, own in zip(unloaded.subsystems, p, strict=True) if not own]:
        checks.warn(
            f"{checks.some(silent)} never failed, so the model takes them as perfect; "
            f"{len(log):,} periods allow a probability of up to {_UNSEEN_FAULTS / len(log):.2g}",
            AccuracyWarning,
        )
    likelihood = Likelihood(log[:, varies], group[varies], len(number), n_factors)
    pooled = pooling.fit(likelihood)
    slopes = pooled.slopes
    converged = pooled.converged
    if not converged:
        checks.warn(
            "the likelihood fit did not converge; try fewer factors, or groups", AccuracyWarning
        )
    loadings = slopes / np.sqrt(1 + np.square(slopes).sum(axis=1, keepdims=True))
    model = LossModel(**{**unloaded.arguments(), "loadings": loadings[group]})
    value = likelihood.with_gradient(slopes)[0]
    return LossFit(model, _standard_errors(pooled)[group], value, len(log), converged)


def _standard_errors(pooled: pooling.Pooled) -> Floats:
    """Of the loadings, by the delta method."""
    errors = np.empty_like(pooled.slopes)
    for k, slope in enumerate(pooled.slopes):
        norm = 1 + slope @ slope
        jacobian = (np.eye(len(slope)) - np.outer(slope, slope) / norm) / np.sqrt(norm)
        errors[k] = np.sqrt(np.diag(jacobian @ pooled.covariance[k, :, k] @ jacobian).clip(0))
    return errors
