"""How often repairs end a loss. In the long run, that is how often losses begin."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt._util.types import Bits, Floats
from mo_opt._util.watch import Watch
from mo_opt.failures.base import FailureModel
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.measures.base import Measure, Sampling, Total
from mo_opt.measures.critical_sets import Found


@dataclass(frozen=True, eq=False)
class Repairs(Measure):
    """For each figure of a measure: what each shock's end would take off it, times its ``speed``.

    Attributes:
        speed: For each shock, in proportion to how fast it is repaired.
    """

    of: Measure
    shocks: ShockTable
    speed: Floats

    @property
    def sampling(self) -> Sampling:
        if self.of.sampling.dear:
            return self.of.sampling
        return Sampling(decisive=slice(None), most_plain=200_000, forced_afterwards=1.0)

    def losses(self, failed: Bits) -> Floats:
        return self.of.losses(failed)

    def critical_sets(self, model: FailureModel, seed: int, watch: Watch) -> Found:
        return self.of.critical_sets(model, seed, watch)

    def events(self, failed: Bits, total: Total) -> Any:
        return self.of.events(failed, total)

    def figures(self, chances: Floats) -> Floats:
        return self.of.figures(chances)

    def own_shocks(self) -> ShockTable:
        return self.shocks

    def totals(self, block: Weighted) -> Floats:
        """The outages must say which shocks fired."""
        assert block.fired is not None
        failing = np.flatnonzero(bits.unpack(self.of.fails(block.failed), len(block.weights)))
        fired = block.fired.take(failing).without_repeats()
        weights = block.weights[failing][fired.owners] * self.speed[fired.items]
        before = Weighted(
            self.shocks.rows_of(fired),
            np.bincount(fired.owners, weights, fired.size).astype(np.float64),
        )
        after = Weighted(self.shocks.rows_of(fired.without_each()), weights)
        return np.maximum(self.of.totals(before) - self.of.totals(after), 0.0)
