"""How much a risk would fall if one link never failed, or one shock never fired."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats
from mo_opt._util.watch import Watch
from mo_opt.failures.base import Block, FailureModel
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.measures.asked import Designable
from mo_opt.measures.base import Measure, Sampling, Total
from mo_opt.measures.critical_sets import Found


@dataclass(frozen=True, eq=False)
class Gains(Measure):
    """Its figures are the risk, then the gain of each built link, and then that of each shock.

    Attributes:
        of: The measure whose risk is to fall.
        shocks: The shocks to rank; None if only links are ranked.
    """

    of: Designable
    shocks: ShockTable | None

    sampling = Sampling(most_plain=400_000, forced_afterwards=0.5)

    def losses(self, failed: Bits) -> Floats:
        return self.of.losses(failed)

    def critical_sets(self, model: FailureModel, seed: int, watch: Watch) -> Found:
        return self.of.any_loss().critical_sets(model, seed, watch)

    def events(self, failed: Bits, total: Total) -> Any:
        """That the terminals are apart; and then, for each link, that it would rejoin them."""
        is_apart = self.of.fails(failed)
        events = [is_apart]
        repaired = failed.copy()
        for link in np.flatnonzero(self.built):
            repaired[link] = 0
            events.append(is_apart & ~self.of.fails(repaired))
            repaired[link] = failed[link]
        return total(np.array(events))

    def figures(self, chances: Floats) -> Floats:
        """The shocks have no events of their own."""
        return np.pad(chances, (0, 0 if self.shocks is None else self.shocks.size))

    def totals(self, block: Weighted) -> Floats:
        """Shocks get gains too if the outages say which of them fired."""
        if block.fired is None or self.shocks is None:
            return self._of_links(block.failed, block.weights)
        return self._of_links_and_shocks(self.shocks, block.fired, block.weights)

    def plain_sums(self, block: Block) -> Floats:
        """A gain is at most 1, so it may stand for its square. That only widens an interval."""
        return np.array([self._of_links(block.failed, np.ones(block.size))] * 2)

    def certain_figures(self, model: FailureModel) -> None:
        return None

    def own_shocks(self) -> ShockTable | None:
        return self.shocks

    def _of_links(self, failed: Bits, weights: Floats) -> Floats:
        lost = self._losses(failed, len(weights))
        failing = np.flatnonzero(lost * weights)  # only these outages can gain
        rows = bits.pack(bits.unpack(failed, len(weights))[failing])
        gains = [weights @ lost]
        for link in np.flatnonzero(self.built):
            failures = rows[link].copy()
            rows[link] = 0
            lost_if_perfect = self._losses(rows, len(failing)) if failures.any() else lost[failing]
            gains.append(weights[failing] @ (lost[failing] - lost_if_perfect))
            rows[link] = failures
        return np.maximum(gains, 0.0)

    def _of_links_and_shocks(self, table: ShockTable, fired: Ragged, weights: Floats) -> Floats:
        lost = self._losses(table.rows_of(fired), len(weights))
        failing = np.flatnonzero(lost * weights)
        fired = fired.take(failing)
        copies = fired.without_each()
        original = failing[fired.owners]
        lost_in_copy = self._losses(table.rows_of(copies), copies.size)
        gains = weights[original] * (lost[original] - lost_in_copy)
        by_shock = np.bincount(fired.items, np.maximum(gains, 0.0), table.size)
        return np.append(self._of_links(table.rows_of(fired), weights[failing]), by_shock)

    def _losses(self, failed: Bits, n_outages: int) -> Floats:
        return self.losses(failed)[:n_outages]
