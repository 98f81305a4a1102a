"""What the risk measures need of a loss, whichever model it comes from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.records import Record
from mo_opt._util.types import Bools, Floats

R = TypeVar("R")

METHODS = ("auto", "monte_carlo", "cross_entropy")

_SUM_ROUNDING = 1e-12  # the relative error allowed in a sum of losses
_WORK_PER_BLOCK = 500_000  # so that a block takes some milliseconds
_SMALLEST_BLOCK = 32
_LARGEST_BLOCK = 8192


class Draw(NamedTuple):
    """A block of weighted samples.

    Attributes:
        disrupted: Samples x basins, true where the basin is disrupted.
        weights: Each sample's likelihood ratio.
    """

    disrupted: Bools
    weights: Floats


class Sampler(NamedTuple):
    """A source of samples that is unbiased for every threshold, and efficient near one of them.

    Attributes:
        draw: Gives a block of the given size.
        method: The name that a result reports.
        block: How many samples to draw at once.
        unseen_share: The share of the probability that may come from causes it hardly ever draws.
    """

    draw: Callable[[int, np.random.Generator], Draw]
    method: str
    block: int
    unseen_share: float = 0.0

    def map(self, function: Callable[[Draw], R], count: int, seed: int) -> Iterator[R]:
        """Apply ``function`` to ``count`` samples, a block at a time, on all cores."""

        def run(first: int) -> R:
            size = min(self.block, count - first)
            rng = seeds.stream(seed, first // self.block)
            return function(self.draw(size, rng))

        return thread_map(run, range(0, count, self.block))


class Loss(Record, ABC):
    """A sum of fixed amounts, each lost when its basin is disrupted."""

    losses: Floats
    names: tuple[str, ...]

    @property
    @abstractmethod
    def greatest_loss(self) -> float:
        """The loss when everything that can fail does."""

    @abstractmethod
    def sampler(self, threshold: float, method: str, seed: int) -> Sampler:
        """A sampler by one of ``METHODS``, tuned for losses near ``threshold``."""

    def totals(self, draw: Draw) -> Floats:
        """Each sample's total loss."""
        return np.asarray(np.einsum("ij,j->i", draw.disrupted, self.losses))


def just_above(amount: Any) -> Any:
    """The amount plus a margin for rounding, so that 0.1 + 0.2 does not exceed 0.3."""
    return amount + _SUM_ROUNDING * abs(amount)


def block_size(work_per_sample: int) -> int:
    """How many samples to draw at once, if each takes about this many operations."""
    size = _WORK_PER_BLOCK // max(1, work_per_sample)
    return int(np.clip(size, _SMALLEST_BLOCK, _LARGEST_BLOCK))
