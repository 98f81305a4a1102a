"""Measures that give each of many pairs of nodes its own chance of being apart."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints, IntTable
from mo_opt._util.watch import Watch
from mo_opt.demand import ROOT
from mo_opt.failures.base import Block, FailureModel
from mo_opt.failures.forcing import Weighted
from mo_opt.graph import bits
from mo_opt.graph.connectivity import built_order, components, reach
from mo_opt.measures.apart import Apart
from mo_opt.measures.base import RISK, AllOrNothing, Measure, Sampling, Total, Words
from mo_opt.measures.critical_sets import Found

_PLAIN_SAMPLES = 1_000_000
_ENOUGH_HITS = 2500  # of the median site, for plain samples to do: a relative error of 2%


class NodePairs(Measure):
    """Its events are that each of ``pairs`` is apart. Their chances are its last figures.

    Attributes:
        quick_size: Up to so many pairs times shocks, solving each pair exactly is quick.
    """

    quick_size: ClassVar[int]

    @property
    @abstractmethod
    def pairs(self) -> IntTable:
        """The two nodes of each pair."""

    def critical_sets(self, model: FailureModel, seed: int, watch: Watch) -> Found:
        of_all_nodes = self.graph._replace(terminals=np.arange(self.graph.n_nodes))
        return Apart(of_all_nodes, self.built).critical_sets(model, seed, watch)

    def totals(self, block: Weighted) -> Floats:
        return self.figures(self.event_weights(block.failed, block.weights))

    def certain_figures(self, model: FailureModel) -> None:
        return None

    def settled(self, figures: Floats) -> Floats:
        first_part, second_part = components(self.graph, self.built)[self.pairs].T
        settled = np.clip(figures, 0, 1)
        settled[len(figures) - len(self.pairs) :][first_part != second_part] = 1.0
        return settled


@dataclass(frozen=True, eq=False)
class WeightedShare(NodePairs):
    """An outage loses the share of the weight that it cuts off from the sources.

    Figure k is the chance that node k is cut off. The risk takes the place of the sources' node.

    Attributes:
        shares: For each node of the graph, its part of the weight.
    """

    shares: Floats

    words = Words(
        noun="unserved share",
        heading="Share cut off",
        as_a_chance="expected share of the weight that is cut off",
        as_a_downtime="downtime a year, averaged over the sites by their weights,",
    )
    sampling = Sampling(most_plain=_PLAIN_SAMPLES)
    quick_size = 30_000

    @property
    def pairs(self) -> IntTable:
        sites = np.arange(1, self.graph.n_nodes)
        return np.column_stack([np.full_like(sites, ROOT), sites])

    def cut_off(self, failed: Bits) -> Bits:
        """Nodes x words: where each node reaches no source."""
        return ~reach(self.graph, self.order, failed, ROOT)

    def losses(self, failed: Bits) -> Floats:
        return bits.column_weights(self.cut_off(failed), self.shares)

    def fails(self, failed: Bits) -> Bits:
        return self._apart.fails(failed)

    def any_loss(self) -> AllOrNothing:
        """A terminal that weighs nothing counts here too."""
        return self._apart

    @cached_property
    def _apart(self) -> Apart:
        return Apart(self.graph, self.built)

    def events(self, failed: Bits, total: Total) -> Any:
        return total(self.cut_off(failed)[1:])

    def figures(self, chances: Floats) -> Floats:
        return np.append(self.shares[1:] @ chances, chances)

    def plain_sums(self, block: Block) -> Floats:
        cut_off = self.cut_off(block.failed)
        lost = bits.column_weights(cut_off, self.shares)[: block.size]
        sums = np.array([bits.count_set(cut_off, block.size)] * 2, dtype=np.float64)
        sums[:, RISK] = lost.sum(), lost @ lost
        return sums

    def is_common(self, figures: Floats) -> bool:
        """Whether every site was seen to fail, and most of them often."""
        of_sites = figures[1:]
        return bool(np.median(of_sites) * _PLAIN_SAMPLES > _ENOUGH_HITS and of_sites.all())

    def connections(self) -> list[tuple[Ints, float]]:
        """The risk as a sum: sets of terminals, and what their being apart counts for."""
        return [(np.array([ROOT, site]), self.shares[site]) for site in np.flatnonzero(self.shares)]

    def losses_of_bonds(self, bonds: Ragged) -> Floats:
        """``losses_of`` for minimal cuts."""
        return self.losses_of(bonds)

    def node_weights(self) -> Floats:
        """What each node counts for when it is cut off from the first terminal."""
        return self.shares

    def loss_of_cut(self, side: Bools) -> float:
        """What is lost when these nodes are parted from the rest."""
        return float(self.shares[side != side[ROOT]].sum())

    @property
    def n_losers(self) -> int:
        """Among how many parts a whole loss is divided."""
        return int(np.count_nonzero(self.shares))


class EachSite(WeightedShare):
    """The same figures, of which every one must be precise."""

    sampling = Sampling(decisive=slice(None), most_plain=_PLAIN_SAMPLES)


class EachPair(NodePairs):
    """Its figures are the chances of all pairs alone, in the order of ``np.triu_indices``."""

    sampling = Sampling(decisive=slice(None), most_plain=_PLAIN_SAMPLES, forced_afterwards=0.25)
    quick_size = 120_000

    @cached_property
    def pairs(self) -> IntTable:
        return np.column_stack(np.triu_indices(self.graph.n_nodes, 1))

    def losses(self, failed: Bits) -> Floats:
        """The share of the pairs that are apart."""
        by_root = (bits.column_weights(rows, np.ones(len(rows))) for rows in self._apart(failed))
        return np.asarray(sum(by_root) / len(self.pairs))

    def events(self, failed: Bits, total: Total) -> Any:
        return np.concatenate([np.zeros(0), *map(total, self._apart(failed))])

    def plain_sums(self, block: Block) -> Floats:
        return np.array([self.event_counts(block)] * 2)

    def _apart(self, failed: Bits) -> Iterator[Bits]:
        """For each node in turn, a row for each later node: where the two are apart."""
        for root, order in enumerate(self._orders):
            yield ~reach(self.graph, order, failed, root)[root + 1 :]

    @cached_property
    def _orders(self) -> list[Ints]:
        roots = np.arange(self.graph.n_nodes - 1)[:, None]
        return [built_order(self.graph._replace(terminals=root), self.built) for root in roots]
