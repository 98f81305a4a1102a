"""Traffic: an outage loses the share of the volume that no routing can carry."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.hashing import distinct_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.failures.base import Block, FailureModel
from mo_opt.failures.forcing import Weighted
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, built_order, components, disconnected
from mo_opt.measures.base import RISK, Dear, Measure, Sampling, Total, Words
from mo_opt.measures.critical_sets import MIDDLING, SPARING, Found, critical_sets
from mo_opt.measures.remembered import Remembered
from mo_opt.routing.layout import Layout
from mo_opt.routing.router import FITS, Losses, Router

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ANY_LOSS, CUT_OFF, CONGESTED = 1, 2, 3
"""The figures after the risk: the chance of any loss, and the two parts of the risk."""

N_SHARED = 4
"""The figures that every measure of traffic has. Its own follow."""

_WORK = 2e9  # the most outages by default, times the arcs and the origins
_MOST_OUTAGES = 20_000, 400_000


@dataclass(frozen=True, eq=False)
class Carried(Measure):
    """A subclass adds figures of its own in ``more_figures``.

    Attributes:
        layout: With all links, each by itself. The ``router`` has them in chains.
        capacities: Each link's, in the user's unit.
    """

    layout: Layout
    capacities: Floats

    _dearer: ClassVar[int] = 1  # times the work of the shared figures, for an average outage
    words = Words(
        article="a",
        noun="lost share",
        heading="Traffic lost",
        as_a_chance="share of the traffic that is lost",
        as_a_downtime="time a year for which the average unit of traffic is lost",
    )

    @cached_property
    def sampling(self) -> Sampling:
        router = self.router
        most = int(np.clip(_WORK / router.layout.work, *_MOST_OUTAGES)) // self._dearer
        dear = Dear(
            self.stand_in,
            self._dearer * router.work_of_an_outage,
            lambda: self._dearer * router.work,
            router.heeding,
        )
        return Sampling(slice(ANY_LOSS + 1), most, dear=dear)

    @cached_property
    def router(self) -> Router:
        return Router(self.layout.in_chains(self.built), self.capacities, self.built)

    @cached_property
    def intact(self) -> Floats:
        """The figures while nothing has failed."""
        return np.asarray(self.of_sets(Ragged.of([()])).toarray()[0])

    def of_sets(self, outages: Ragged) -> "csr_array":
        """Outages x figures."""
        return self._all_figures(outages.renamed(self._told_apart))

    def shared_figure(self, outages: Ragged, figure: int) -> Floats:
        """One of those that every measure of traffic has, without the work for any others."""
        rows = self._shared_figures(outages.renamed(self.stand_in))
        return np.asarray(rows @ (np.arange(N_SHARED) == figure))

    @property
    def is_a_chance(self) -> Bools:
        """For each figure, whether it is a chance and not a share."""
        return np.asarray(np.arange(len(self.intact)) == ANY_LOSS)

    def losses(self, failed: Bits) -> Floats:
        return self.shared_figure(self.as_outages(failed), RISK)

    def totals(self, block: Weighted) -> Floats:
        return np.asarray(self.weighted_sums(block)[0])

    def weighted_sums(self, block: Weighted) -> Floats:
        rows = self.of_sets(self.as_outages(block.failed, len(block.weights)))
        return np.array([block.weights @ rows, block.weights @ (rows * rows)])

    def plain_sums(self, block: Block) -> Floats:
        return self.weighted_sums(Weighted(block.failed, np.ones(block.size)))

    def events(self, failed: Bits, total: Total) -> Any:
        return total(self._makes_worse(failed))

    def figures(self, chances: Floats) -> Floats:
        return np.full(len(self.intact), chances[0])

    def critical_sets(self, model: FailureModel, seed: int, watch: Watch) -> Found:
        """The least that congest lose little, so those that cut something off are sought too."""
        can_matter = self.stand_in >= 0

        def loses_more(failed: Bits) -> Bits:
            watch.check()
            return np.asarray(self._makes_worse(failed)[0])

        first, second = (seeds.stream(seed, k) for k in range(2))
        cutting = critical_sets(
            self._parts_the_ends, model, can_matter, first, watch, MIDDLING, None, watch.share(5)
        )
        suspects = self._across_bottlenecks
        losing = critical_sets(
            loses_more, model, can_matter, second, watch, SPARING, suspects, watch.share(2)
        )
        sets = distinct_sets(Ragged.joined([losing.sets, cutting.sets]))
        return Found(sets, max(losing.unseen_share, cutting.unseen_share))

    def certain_figures(self, model: FailureModel) -> Floats | None:
        return None if super().certain_figures(model) is None else self.intact.copy()

    def settled(self, figures: Floats) -> Floats:
        """What is lost while nothing has failed is always lost."""
        is_surely_more = np.isin(np.arange(len(figures)), (RISK, ANY_LOSS, CUT_OFF))
        return np.where(is_surely_more, np.maximum(figures, self.intact), figures)

    def as_outages(self, failed: Bits, n_outages: int | None = None) -> Ragged:
        """A sampler may have rows of its own after those of the links."""
        n_outages = 64 * failed.shape[1] if n_outages is None else n_outages
        return bits.as_sets(failed[: len(self.built)], n_outages)

    def more_figures(self, outages: Ragged, losses: Losses) -> "list[csr_array]":
        return []

    def _makes_worse(self, failed: Bits) -> Bits:
        """Two rows: more is lost than while nothing has failed; and more is cut off."""
        outages = self.as_outages(failed)
        is_worse = [
            self.shared_figure(outages, k) > self.intact[k] + FITS * (self.intact[k] > 0)
            for k in (RISK, CUT_OFF)
        ]
        return bits.pack(np.column_stack(is_worse))

    def _parts_the_ends(self, failed: Bits) -> Bits:
        """Whether the nodes with traffic fall apart, by a sweep that takes no routing."""
        graph, order = self._sweep
        n_supplies = len(self.layout.supplies)
        return disconnected(graph, order, np.pad(failed, ((0, n_supplies), (0, 0))))

    @cached_property
    def _sweep(self) -> tuple[Graph, Ints]:
        """The graph's terminals are those of the piece that has most."""
        graph, works = self.layout.graph, ~self.layout.down(self.built)
        piece = components(graph, works)[graph.terminals]
        graph = graph._replace(terminals=graph.terminals[piece == np.bincount(piece).argmax()])
        return graph, built_order(graph, works)

    def _across_bottlenecks(self, failed: Bools) -> Bools:
        """Outages x links. A failed link is not missed if links with room join its ends."""
        layout, graph = self.router.layout, self.router.layout.graph
        lengths = self.router.losses(Ragged.of_rows(failed)).lengths
        is_across = np.zeros((len(failed), len(graph.ends) + 1), dtype=np.bool_)
        for k, own in enumerate(failed):
            has_room = ~layout.down(~own)
            has_room[layout.link_of[lengths.indices[lengths.indptr[k] : lengths.indptr[k + 1]]]] = (
                False
            )
            first, second = components(graph, has_room)[graph.ends.T]
            is_across[k, :-1] = first != second
        return np.asarray(failed & is_across[:, layout.chain_of])

    @cached_property
    def stand_in(self) -> Ints:
        return self.router.layout.stand_in

    @property
    def _told_apart(self) -> Ints:
        """For each link, the one that its figures are worked out for; -1 if it does not matter."""
        return self.stand_in

    @cached_property
    def _shared_figures(self) -> Remembered:
        return Remembered(
            lambda outages: _shared(self.router.losses(outages)), self.router.may_lose
        )

    @cached_property
    def _all_figures(self) -> Remembered:
        from scipy.sparse import csr_array, hstack

        def figures(outages: Ragged) -> csr_array:
            losses = self.router.losses(outages)
            parts = [_shared(losses), *self.more_figures(outages, losses)]
            return csr_array(hstack(parts, format="csr"))

        if type(self) is Carried:
            return self._shared_figures
        return Remembered(figures, self.router.may_lose)


def _shared(losses: Losses) -> "csr_array":
    from scipy.sparse import csr_array

    lost = losses.lost
    return csr_array(np.column_stack([lost, lost > 0, losses.cut_off, losses.congested]))
