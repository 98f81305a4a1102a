"""95% confidence intervals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt._util.types import Floats, Interval

Z95 = 1.959963984540054
# Both are beyond 95%, since weights are skewed, and sampling stops when their spread is small.
_Z_OF_WEIGHTS = 2.2
_BLOCK_QUANTILE = 0.99


def wilson(hits: Any, trials: Any) -> tuple[Any, Any]:
    """Wilson's interval for a proportion, element by element."""
    centre = hits + Z95**2 / 2
    spread = Z95 * np.sqrt(hits * (trials - hits) / trials + Z95**2 / 4)
    # The product of the two ends is known, which gives the lower one without cancellation.
    low = hits * (hits / trials) / (centre + spread)
    high = np.where(hits >= trials, 1.0, (centre + spread) / (trials + Z95**2))
    return low, high


@dataclass
class RunningMean:
    """The mean of non-negative values, kept relative to the largest: 1e-200 has no square."""

    count: int = 0
    largest: float = 0.0
    _sum: float = 0.0
    _squares: float = 0.0

    def add(self, values: Floats) -> None:
        self.count += len(values)
        largest = max(self.largest, float(values.max(initial=0.0)))
        if largest > 0:
            shrink, scaled = self.largest / largest, values / largest
            self._sum = self._sum * shrink + float(scaled.sum())
            self._squares = self._squares * shrink**2 + float(np.square(scaled).sum())
            self.largest = largest

    @property
    def mean(self) -> float:
        return self.largest * self._sum / self.count

    @property
    def standard_error(self) -> float:
        spread = max(0.0, self._squares - self._sum**2 / self.count)
        return self.largest * math.sqrt(spread / (self.count * max(1, self.count - 1)))

    @property
    def effective_size(self) -> float:
        return self._sum**2 / self._squares if self._squares else 0.0

    @property
    def relative_error(self) -> float:
        return self.standard_error / self.mean if self.mean else math.inf

    @property
    def interval(self) -> Interval:
        """Symmetric in the logarithm, since the mean of rare weights is skewed to the right."""
        if not self.mean:
            return 0.0, 0.0
        factor = math.exp(_Z_OF_WEIGHTS * self.relative_error)
        return self.mean / factor, self.mean * factor

    @property
    def probability_interval(self) -> Interval:
        """For weights that estimate a probability. Near 1, the rare outcome is the other one,
        which no weight looks out for, so the interval is at least that of plain sampling."""
        low, high = self.interval
        if self.mean > 0.5:
            plain = wilson(min(1.0, self.mean) * self.count, self.count)
            low, high = min(low, float(plain[0])), max(high, float(plain[1]))
        return min(1.0, low), min(1.0, high)


class BlockMeans:
    """Means of non-negative values over equal blocks. Squares are of ratios: 1e-200 has none."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Any = 0.0
        self._unit: Any = 0.0
        self._squares: Any = 0.0

    def add(self, values: Floats) -> None:
        unit = np.maximum(np.maximum(self._unit, values), np.finfo(float).tiny)
        self.count += 1
        self.mean = self.mean + (values - self.mean) / self.count
        self._squares = self._squares * (self._unit / unit) ** 2 + (values / unit) ** 2
        self._unit = unit

    @property
    def relative_error(self) -> Floats:
        """0 for an event that was not seen."""
        mean = np.where(self.mean > 0, self.mean / self._unit, np.inf)
        excess = np.maximum(0.0, self._squares / self.count / mean**2 - 1)
        return np.asarray(np.sqrt(excess / max(1, self.count - 1)))

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """Symmetric in the logarithm, since the mean of rare weights is skewed to the right."""
        from scipy.special import stdtrit

        factor = np.exp(stdtrit(max(1, self.count - 1), _BLOCK_QUANTILE) * self.relative_error)
        return self.mean / factor, self.mean * factor
