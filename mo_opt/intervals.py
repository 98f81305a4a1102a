"""95% confidence intervals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt._util.types import Floats, Interval

Z95 = 1.959963984540054
# These two give more than 95% on purpose. Weights are skewed, and sampling tends to stop just when
# their spread happens to be small.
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


def wilson_in_units(totals: Floats, squares: Floats, trials: int) -> tuple[Floats, Floats, Floats]:
    """For means of shares, as if each were lost in whole units of the size that gives its variance.

    Gives the two ends, and those units.
    """
    unit = np.divide(squares, totals, out=np.ones(len(totals)), where=squares > 0)
    low, high = wilson(np.minimum(totals, trials) / unit, trials / unit)
    return low, high, unit


@dataclass
class RunningMean:
    """The mean of non-negative values that come in batches.

    The sums are kept relative to the largest value, because the square of 1e-200 underflows.
    """

    count: int = 0
    largest: float = 0.0
    _sum: float = 0.0
    _squares: float = 0.0

    def add(self, values: Floats) -> None:
        """Take in a batch of values."""
        self.count += len(values)
        largest = max(self.largest, float(values.max(initial=0.0)))
        if largest > 0:
            shrink = self.largest / largest
            scaled = values / largest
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
        """Kish's effective sample size: about how many of the values carry the mean."""
        return self._sum**2 / self._squares if self._squares else 0.0

    @property
    def relative_error(self) -> float:
        """The standard error over the mean; infinite while all values are 0."""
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
        """The interval for weights that estimate a probability.

        Near 1, the rare outcome is the complement, which the sampler does not aim at. There the
        interval is made at least as wide as that of plain sampling.
        """
        low, high = self.interval
        if self.mean > 0.5:
            plain_low, plain_high = wilson(min(1.0, self.mean) * self.count, self.count)
            low = min(low, float(plain_low))
            high = max(high, float(plain_high))
        return min(1.0, low), min(1.0, high)


class BlockMeans:
    """Means of non-negative values over equal blocks, with errors from the blocks' spread.

    The squares are kept relative to the largest value, because the square of 1e-200 underflows.
    """

    def __init__(self) -> None:
        self.count = 0
        self.mean: Any = 0.0
        self._largest: Any = 0.0
        self._squares: Any = 0.0

    def add(self, values: Floats) -> None:
        """Take in one block's mean of each quantity."""
        largest = np.maximum(np.maximum(self._largest, values), np.finfo(float).tiny)
        self.count += 1
        self.mean = self.mean + (values - self.mean) / self.count
        self._squares = self._squares * (self._largest / largest) ** 2 + (values / largest) ** 2
        self._largest = largest

    @property
    def relative_error(self) -> Floats:
        """The standard error over the mean; 0 for an event that was not seen."""
        scaled_mean = np.where(self.mean > 0, self.mean / self._largest, np.inf)
        relative_variance = np.maximum(0.0, self._squares / self.count / scaled_mean**2 - 1)
        return np.asarray(np.sqrt(relative_variance / max(1, self.count - 1)))

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """Symmetric in the logarithm, since the mean of rare weights is skewed to the right."""
        from scipy.special import stdtrit

        student_t = stdtrit(max(1, self.count - 1), _BLOCK_QUANTILE)
        factor = np.exp(student_t * self.relative_error)
        return self.mean / factor, self.mean * factor
