"""Thresholds and loadings from a fault log; section 4 of the paper."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks
from mo_opt._util.records import Result, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats, Ints
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.intervals import Z95
from mo_opt.loss import pooling
from mo_opt.loss.likelihood import Likelihood
from mo_opt.loss.model import LossModel

# If no event is seen in n trials, its probability is below 3 / n with 95% confidence.
_RULE_OF_THREE = 3


@dataclass(frozen=True, eq=False, repr=False)
class LossFit(Result):
    """A loss model fitted by penalised maximum likelihood.

    Attributes:
        model: The ``LossModel`` with the observed failure rates and the fitted loadings. Factors
            are known only up to a rotation: they come as principal axes, with mostly positive
            loadings.
        standard_errors: Those of the loadings, as subsystems x factors. They allow for the pooling
            of loadings that the log cannot tell apart, and take the thresholds as known.
        interval: The low and the high ends of the loadings' 95% intervals.
        log_likelihood: That of the log under ``model``, without the penalty.
        periods: How many periods the log has.
        converged: Whether the optimiser met its tolerance.

    Methods:
        to_frame: A table with a row for each subsystem.

    Example:
        >>> log = mo.LossModel(1, [[0], [1], [2]], 0.2, 0.6).sample(500, rng=0)
        >>> fit = mo.fit_loss_model(log)
        >>> fit.periods, fit.standard_errors.shape
        (500, (3, 1))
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
        low = (self.model.loadings - margin).clip(min=-1)
        high = (self.model.loadings + margin).clip(max=1)
        return low, high

    def table_columns(self) -> Columns:
        """A row for each subsystem."""
        columns: dict[str, Any] = {"subsystem": self.model.subsystems, "p": self.model.p}
        for factor in range(self.model.loadings.shape[1]):
            columns[f"loading_{factor + 1}"] = self.model.loadings[:, factor]
            columns[f"standard_error_{factor + 1}"] = self.standard_errors[:, factor]
        return columns

    def __str__(self) -> str:
        loadings = self.model.loadings
        span = f"{loadings.min():.3f} to {loadings.max():.3f}"
        rows = {
            "model": repr(self.model),
            "loadings": f"{span} (standard errors up to {self.standard_errors.max():.2g})",
            "log likelihood": f"{self.log_likelihood:.2f} over {self.periods:,} periods",
        }
        title = "Fitted loss model" if self.converged else "Fitted loss model (not converged)"
        return summary(title, rows)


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
    """Fit a ``LossModel`` to a log of faults.

    The failure probabilities are the observed rates. The loadings maximise the likelihood, and are
    drawn towards their mean as far as the log cannot tell them apart.

    Args:
        faults: Periods x subsystems, ``True`` where the subsystem failed. A data frame's columns
            name the subsystems.
        losses: What the disruption of each basin costs; or one amount for all.
        basins: The subsystems of each basin. Default: one basin for each subsystem.
        at_least: For each basin, or for all: how many of its subsystems must fail to disrupt it.
        factors: How many common factors to fit.
        groups: A label for each subsystem; those with the same label get the same loadings.
        names: The names of the basins.
        subsystems: The names of the subsystems.

    Returns:
        The fitted model, with the standard errors of its loadings.

    Raises:
        InputError: If ``faults`` is not a table of 0 and 1, ``groups`` has the wrong length,
            ``LossModel`` refuses an argument, or the subsystems that both failed and worked do
            not outnumber the factors.

    Warns:
        AccuracyWarning: If a subsystem never failed, or the fit did not converge.

    Example:
        >>> log = mo.LossModel(1, [[0], [1], [2]], 0.2, 0.6).sample(500, rng=0)
        >>> mo.fit_loss_model(log, groups=["all"] * 3).model
        LossModel(3 basins, 3 subsystems, 1 factors)
    """
    log = checks.boolean_table(faults, "faults")
    n_subsystems = log.shape[1]
    n_factors = checks.count(factors, "factors")
    group, n_groups = _numbered_groups(groups, n_subsystems)
    p = log.mean(axis=0)
    varies = (p > 0) & (p < 1)
    if varies.sum() <= n_factors:
        raise InputError(
            f"{n_factors} factor(s) need more than {varies.sum()} subsystems with faults"
        )
    if subsystems is None and hasattr(faults, "columns"):
        subsystems = list(faults.columns)
    if basins is None:
        basins = [[j] for j in range(n_subsystems)]
    # This checks the other arguments before the fit takes its time.
    independent = LossModel(
        losses, basins, p, loadings=0.0, at_least=at_least, names=names, subsystems=subsystems
    )
    _warn_of_perfect_subsystems(independent, len(log))

    likelihood = Likelihood(log[:, varies], group[varies], n_groups, n_factors)
    pooled = pooling.fit(likelihood)
    if not pooled.converged:
        checks.warn(
            "the likelihood fit did not converge; try fewer factors, or groups", AccuracyWarning
        )
    loadings = pooled.slopes / np.sqrt(1 + np.square(pooled.slopes).sum(axis=1, keepdims=True))
    arguments = independent.arguments()
    arguments["loadings"] = loadings[group]
    log_likelihood, _ = likelihood.with_gradient(pooled.slopes)
    return LossFit(
        model=LossModel(**arguments),
        standard_errors=_standard_errors(pooled)[group],
        log_likelihood=log_likelihood,
        periods=len(log),
        converged=pooled.converged,
    )


def _numbered_groups(groups: Iterable[Hashable] | None, size: int) -> tuple[Ints, int]:
    """The number of each subsystem's group, and how many groups there are."""
    labels = list(range(size)) if groups is None else checks.items(groups, "groups")
    if len(labels) != size:
        raise InputError(f"groups has {len(labels)} labels, but there are {size} subsystems")
    number = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    return np.array([number[label] for label in labels]), len(number)


def _warn_of_perfect_subsystems(model: LossModel, periods: int) -> None:
    perfect = [name for name, p in zip(model.subsystems, model.p, strict=True) if p == 0]
    if perfect:
        checks.warn(
            f"{checks.some(perfect)} never failed, so the model takes them as perfect; "
            f"{periods:,} periods allow a probability of up to {_RULE_OF_THREE / periods:.2g}",
            AccuracyWarning,
        )


def _standard_errors(pooled: pooling.Pooled) -> Floats:
    """The loadings' standard errors, from the slopes' covariance by the delta method."""
    errors = np.empty_like(pooled.slopes)
    for k, slope in enumerate(pooled.slopes):
        norm = 1 + slope @ slope
        jacobian = (np.eye(len(slope)) - np.outer(slope, slope) / norm) / np.sqrt(norm)
        variances = np.diag(jacobian @ pooled.covariance[k, :, k] @ jacobian)
        errors[k] = np.sqrt(variances.clip(0))
    return errors
