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


class Draw(NamedTuple):
    """Samples x basins, true where the basin is disrupted; and each sample's likelihood ratio."""

    disrupted: Bools
    weights: Floats


class Sampler(NamedTuple):
    """Unbiased for every threshold, and efficient near the one that it was aimed at.

    ``unseen_share`` of the probability may lie with causes that it all but never draws.
    """

    draw: Callable[[int, np.random.Generator], Draw]
    method: str
    block: int
    unseen_share: float = 0.0

    def map(self, function: Callable[[Draw], R], count: int, seed: int) -> Iterator[R]:
        def run(first: int) -> R:
            size = min(self.block, count - first)
            return function(self.draw(size, seeds.stream(seed, first // self.block)))

        return thread_map(run, range(0, count, self.block))


class Loss(Record, ABC):
    """A sum of fixed amounts, each lost when its basin is disrupted."""

    losses: Floats
    names: tuple[str, ...]

    @property
    @abstractmethod
    def greatest_loss(self) -> float:
        """No outcome costs more."""

    @abstractmethod
    def sampler(self, threshold: float, method: str, seed: int) -> Sampler: ...

    def totals(self, draw: Draw) -> Floats:
        return np.asarray(np.einsum("ij,j->i", draw.disrupted, self.losses))


def beyond(threshold: Any) -> Any:
    """A loss exceeds the threshold if it is above this: 0.1 + 0.2 does not exceed 0.3."""
    return threshold + 1e-12 * abs(threshold)


def block_size(work_per_sample: int) -> int:
    return int(np.clip(500_000 // max(1, work_per_sample), 32, 8192))
