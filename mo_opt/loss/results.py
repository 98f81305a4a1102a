"""What the loss functions return."""

import math
from dataclasses import dataclass

import numpy as np

from mo_opt._util.records import Result, columns_of, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats, Interval


@dataclass(frozen=True, eq=False, repr=False)
class LossProbability(Result):
    """The probability that the loss exceeds ``threshold``.

    Attributes:
        interval: Its 95% interval.
        relative_error: The standard error over the probability.
        effective_sample_size: How many equally weighted exceedances the weighted ones are worth.
        method: ``twisted`` or ``rare_event`` (what ``auto`` chose), ``cross_entropy``,
            ``monte_carlo``, or ``exact`` where no sample was needed.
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
        return (
            _with_interval(self.probability, self.interval)
            if self.samples
            else f"{self.probability:g}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class LossCurve(Result):
    """The exceedance curve: one estimate for each threshold, in rising order."""

    estimates: tuple[LossProbability, ...]
    seed: int

    @property
    def thresholds(self) -> Floats:
        return np.array([estimate.threshold for estimate in self.estimates])

    @property
    def probability(self) -> Floats:
        return np.array([estimate.probability for estimate in self.estimates])

    @property
    def interval(self) -> tuple[Floats, Floats]:
        low, high = np.array([estimate.interval for estimate in self.estimates]).T
        return low, high

    def table_columns(self) -> Columns:
        return columns_of(self.estimates)

    def __str__(self) -> str:
        rows = {f"above {e.threshold:.6g}": e._text() for e in self.estimates}
        return summary(f"Probability of a loss (seed {self.seed})", rows)


@dataclass(frozen=True, eq=False, repr=False)
class LossRisk(Result):
    """Measures of the worst ``1 - level`` of outcomes, each with its 95% interval.

    Attributes:
        value_at_risk: The least loss that is exceeded with probability ``1 - level`` at most.
        expected_shortfall: The mean loss over those worst outcomes.
        shares: For each of ``basins``, its part of the losses at or above the value at risk.
        effective_sample_size: Of the samples in that tail.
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
        low, high = self.shares_interval
        return {
            "basin": self.basins,
            "share": self.shares,
            "interval_low": low,
            "interval_high": high,
        }

    def heading(self) -> str:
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
        for k in np.argsort(-self.shares, kind="stable")[:5]:
            rows[f"share of {self.basins[k]}"] = (
                f"{self.shares[k]:.1%} ({low[k]:.1%} to {high[k]:.1%})"
            )
        return summary(f"Loss at level {self.level:.15g} ({self.method})", rows)


def _with_interval(value: float, interval: Interval) -> str:
    return f"{value:.5g} (95% interval {interval[0]:.5g} to {interval[1]:.5g})"
