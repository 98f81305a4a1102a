"""Traffic in more detail: who loses it, which failures cost it, and where capacity is short."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.measures.base import RISK, Sampling
from mo_opt.measures.carried import N_SHARED, Carried
from mo_opt.routing.router import FITS, Losses
from mo_opt.routing.sharing import lost_shares

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class EachDemand(Carried):
    """Its own figures are each demand's lost share, and then each one's chance of any loss."""

    _dearer = 10

    @property
    def is_a_chance(self) -> Bools:
        first = N_SHARED + len(self.layout.demands.volume)
        return super().is_a_chance | (np.arange(len(self.intact)) >= first)

    def more_figures(self, outages: Ragged, losses: Losses) -> "list[csr_array]":
        from scipy.sparse import csr_array

        def of_one(outage: int) -> tuple[Ints, Floats]:
            self.router.watch.check()
            working = self.built.copy()
            working[outages.row(outage)] = False
            shares = lost_shares(self.router.layout, self.capacities, working)
            return np.flatnonzero(shares), shares[shares > 0]

        losing = np.flatnonzero(losses.lost)
        found = [(np.zeros(0, dtype=np.int64), np.zeros(0)), *thread_map(of_one, losing.tolist())]
        demands, shares = map(np.concatenate, zip(*found, strict=True))
        rows = np.repeat(losing, [len(own) for own, _ in found[1:]])
        shape = outages.size, len(self.layout.demands.volume)
        return [csr_array((each, (rows, demands)), shape) for each in (shares, np.sign(shares))]


@dataclass(frozen=True, eq=False)
class Hurts(Carried):
    """Its own figures say how the risk would fall, as those of ``Gains`` do.

    First comes, for each link and supply, the congestion at which it is the bottleneck. Then comes
    the gain of each link if it never failed, and last that of each shock.
    """

    shocks: ShockTable | None

    @cached_property
    def sampling(self) -> Sampling:
        """Without shocks of its own, it cannot tell which link of a chain a stand-in was."""
        usual = super().sampling
        if self.shocks is not None or usual.dear is None:
            return usual
        return usual._replace(dear=usual.dear._replace(stand_in=self._told_apart))

    def own_shocks(self) -> ShockTable | None:
        return self.shocks

    def weighted_sums(self, block: Weighted) -> Floats:
        table = self.shocks
        if table is None or block.fired is None:
            return super().weighted_sums(block)
        # The sampler may have failed the links' stand-ins, and here each link counts by itself.
        sums = super().weighted_sums(block._replace(failed=table.rows_of(block.fired)))
        lost = self.shared_figure(self.as_outages(block.failed, len(block.weights)), RISK)
        losing = np.flatnonzero(lost * block.weights)
        fired = block.fired.take(losing).without_repeats()
        without = bits.as_sets(table.rows_of(fired.without_each()), len(fired.items))
        original = losing[fired.owners]
        gains = self._gains(lost[original], without)
        for row, values in zip(sums, (gains, gains**2), strict=True):
            weighted = values * block.weights[original]
            row[len(row) - table.size :] = np.bincount(fired.items, weighted, table.size)
        return sums

    @cached_property
    def _told_apart(self) -> Ints:
        return np.where(self.stand_in < 0, -1, np.arange(len(self.built)))

    def _gains(self, lost: Floats, smaller: Ragged) -> Floats:
        gains = lost - self.shared_figure(smaller, RISK)
        return np.where(gains > FITS * lost, gains, 0.0)

    def more_figures(self, outages: Ragged, losses: Losses) -> "list[csr_array]":
        from scipy.sparse import csr_array

        lengths = self.router.bottlenecks(losses)
        congested = np.flatnonzero(losses.congested)
        for_a_length = np.zeros(outages.size)
        for_a_length[congested] = losses.congested[congested] / lengths.sum(axis=1)[congested]
        bottlenecks = csr_array(lengths * for_a_length[:, None])
        losing = np.flatnonzero(losses.lost)
        links = outages.take(losing)
        original = losing[links.owners]
        gains = self._gains(losses.lost[original], links.without_each())
        of_links = csr_array((gains, (original, links.items)), (outages.size, len(self.built)))
        n_shocks = 0 if self.shocks is None else self.shocks.size
        return [bottlenecks, of_links, csr_array((outages.size, n_shocks))]
