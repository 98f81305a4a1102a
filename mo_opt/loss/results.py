"""What the loss functions return."""

import math
from dataclasses import dataclass

import numpy as np

from mo_opt._util.records import Result, columns_of, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats, Interval

_SHARES_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class LossProbability(Result):
    """The probability that the loss exceeds ``threshold``.

    Attributes:
        threshold: The loss to exceed.
        probability: The estimate.
        interval: Its 95% interval.
        relative_error: The standard error over the probability.
        effective_sample_size: How many equally weighted exceedances the weighted ones are worth.
        method: ``twisted`` or ``rare_event`` (what ``auto`` chose), ``cross_entropy``,
            ``monte_carlo``, or ``exact`` where no sample was needed.
        samples: How many were drawn.
        seed: As ``rng``, it repeats the run. None if nothing was drawn.

    Methods:
        to_frame: The fields as a table of one row.

    Example:
        >>> print(mo.loss_probability(mo.LossModel.toy(), 100))
        Loss above 100 (exact)
          probability  0
    """

    threshold: float
    probability: float
    interval: Interval
    relative_error: float
    effective_sample_size: float
    method: str
    samples: int = 0
    seed: int | None = None

    def __str__(self) -> str:
        rows = {"probability": self._text()}
        if self.samples:
            error = "unknown" if math.isinf(self.relative_error) else f"{self.relative_error:.2%}"
            rows["samples"] = (
                f"{self.samples:,} (effective {self.effective_sample_size:,.0f}, "
                f"relative error {error}, seed {self.seed})"
            )
        return summary(f"Loss above {self.threshold:g} ({self.method})", rows)

    def _text(self) -> str:
        if not self.samples:
            return f"{self.probability:g}"
        return _with_interval(self.probability, self.interval)


@dataclass(frozen=True, eq=False, repr=False)
class LossCurve(Result):
    """The exceedance curve: one estimate for each threshold, in rising order.

    Attributes:
        estimates: A ``LossProbability`` for each threshold.
        thresholds: The thresholds, as an array.
        probability: The probability of a loss above each threshold.
        interval: The low and the high ends of their 95% intervals.
        seed: As ``rng``, it repeats the run.

    Methods:
        to_frame: A table with a row for each threshold.

    Example:
        >>> curve = mo.loss_curve(mo.LossModel.toy(), [100, -1], rng=0)
        >>> curve.thresholds.tolist(), curve.probability.tolist()
        ([-1.0, 100.0], [1.0, 0.0])
    """

    estimates: tuple[LossProbability, ...]
    seed: int

    @property
    def thresholds(self) -> Floats:
        """The thresholds, in rising order."""
        return np.array([estimate.threshold for estimate in self.estimates])

    @property
    def probability(self) -> Floats:
        """The probability of a loss above each threshold."""
        return np.array([estimate.probability for estimate in self.estimates])

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """The low and the high ends of the 95% intervals."""
        low, high = np.array([estimate.interval for estimate in self.estimates]).T
        return low, high

    def table_columns(self) -> Columns:
        """A row for each threshold."""
        return columns_of(self.estimates)

    def __str__(self) -> str:
        rows = {f"above {each.threshold:.6g}": each._text() for each in self.estimates}
        return summary(f"Probability of a loss (seed {self.seed})", rows)


@dataclass(frozen=True, eq=False, repr=False)
class LossRisk(Result):
    """Measures of the worst ``1 - level`` of outcomes, each with its 95% interval.

    Attributes:
        level: The confidence level, such as 0.999.
        value_at_risk: The least loss that is exceeded with probability ``1 - level`` at most.
        value_at_risk_interval: Its 95% interval.
        expected_shortfall: The mean loss over those worst outcomes.
        expected_shortfall_interval: Its 95% interval.
        basins: The names of the basins.
        shares: For each of ``basins``, its part of the losses at or above the value at risk.
        shares_interval: The low and the high ends of their 95% intervals.
        effective_sample_size: How many equally weighted samples those in that tail are worth.
        method: ``twisted`` or ``rare_event`` (what ``auto`` chose), ``cross_entropy`` or
            ``monte_carlo``.
        samples: How many were drawn, not counting pilot runs.
        seed: As ``rng``, it repeats the run.

    Methods:
        to_frame: A table of the shares, with a row for each basin.

    Example:
        >>> loss = mo.LossModel([3, 1], [[0], [1]], p=0.2, loadings=0.0, names=["TV", "voice"])
        >>> risk = mo.loss_risk(loss, 0.99, samples=2000, rng=0)
        >>> risk.basins, risk.shares.round(2).tolist()
        (('TV', 'voice'), [0.75, 0.25])
    """

    level: float
    value_at_risk: float
    value_at_risk_interval: Interval
    expected_shortfall: float
    expected_shortfall_interval: Interval
    basins: tuple[str, ...]
    shares: Floats
    shares_interval: tuple[Floats, Floats]
    effective_sample_size: float
    method: str
    samples: int
    seed: int

    def table_columns(self) -> Columns:
        """A row for each basin."""
        low, high = self.shares_interval
        return {
            "basin": self.basins,
            "share": self.shares,
            "interval_low": low,
            "interval_high": high,
        }

    def heading(self) -> str:
        """The summary without the shares, which the table below it holds."""
        return str(self).partition("\n  share of ")[0]

    def __str__(self) -> str:
        rows = {
            "value at risk": _with_interval(self.value_at_risk, self.value_at_risk_interval),
            "expected shortfall": _with_interval(
                self.expected_shortfall, self.expected_shortfall_interval
            ),
            "samples": (
                f"{self.samples:,} (effective {self.effective_sample_size:,.0f}, seed {self.seed})"
            ),
        }
        low, high = self.shares_interval
        largest_first = np.argsort(-self.shares, kind="stable")
        for k in largest_first[:_SHARES_SHOWN]:
            share = f"{self.shares[k]:.1%} ({low[k]:.1%} to {high[k]:.1%})"
            rows[f"share of {self.basins[k]}"] = share
        return summary(f"Loss at level {self.level:.15g} ({self.method})", rows)


def _with_interval(value: float, interval: Interval) -> str:
    return f"{value:.5g} (95% interval {interval[0]:.5g} to {interval[1]:.5g})"
