"""The figures of a measure, each with its interval."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt.evaluation.results import Reliability, estimated, exactly
from mo_opt.measures.base import RISK, Measure

_RESOLVED = 0.9  # an interval is narrow enough once its lower end is this share of its upper end


class Tally(NamedTuple):
    """Each figure, and the two ends of its interval.

    Attributes:
        error: The relative error of the risk.
        complement: 1 less the risk, if that was computed by itself so as to keep its digits.
    """

    value: Floats
    low: Floats
    high: Floats
    method: str
    samples: int
    error: float = 0.0
    complement: float | None = None

    @classmethod
    def exact(cls, value: Floats, complement: float | None = None) -> "Tally":
        return cls(value, value, value, "exact", 0, complement=complement)

    @classmethod
    def of(cls, result: Reliability) -> "Tally":
        """With the unreliability as its one figure."""
        value, low, high = np.array([result.unreliability, *result.unreliability_interval])[:, None]
        error = result.relative_error
        return cls(value, low, high, result.method, result.samples, error, result.reliability)

    def as_reliability(self, seed: int, figure: int = RISK) -> Reliability:
        """One figure, in the place of the unreliability."""
        value = float(self.value[figure])
        if self.method == "exact":
            return exactly(value, 1 - value if self.complement is None else self.complement)
        interval = float(self.low[figure]), float(self.high[figure])
        return estimated(self.method, value, interval, self.error, self.samples, seed)

    def settled_by(self, measure: Measure) -> "Tally":
        """With the true values of any figures that are certain."""
        value, low, high = map(measure.settled, self[:3])
        return self._replace(value=value, low=low, high=high)

    @property
    def is_resolved(self) -> Bools:
        return np.asarray(self.low >= _RESOLVED * self.high)

    def improved_by(self, sharper: "Tally") -> "Tally":
        """With the other's figures for the events that it saw, and this one did not resolve."""
        return self._mixed_with(sharper, ~self.is_resolved & (sharper.value > 0))

    def narrowed_by(self, other: "Tally") -> "Tally":
        """With the other's figures where their intervals are narrower."""
        is_taken = (other.high - other.low < self.high - self.low) & (other.value > 0)
        of_risk = other if is_taken[RISK] else self
        mixed = self._mixed_with(other, is_taken)
        return of_risk._replace(value=mixed.value, low=mixed.low, high=mixed.high)

    def _mixed_with(self, sharper: "Tally", is_taken: Bools) -> "Tally":
        return Tally(
            value=np.where(is_taken, sharper.value, self.value),
            low=np.where(is_taken, sharper.low, self.low),
            high=np.where(is_taken, sharper.high, self.high),
            method=sharper.method,
            samples=self.samples + sharper.samples,
        )
