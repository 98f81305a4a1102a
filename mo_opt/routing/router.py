"""What each of many outages loses, with the lengths that prove it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mo_opt._util.hashing import numbered_sets
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, BoolTable, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.routing import program
from mo_opt.routing.known import KnownRoutings
from mo_opt.routing.layout import Layout, Routed
from mo_opt.routing.max_flow import MaxFlow
from mo_opt.routing.paths import Paths
from mo_opt.routing.shortest import Tree, weigh
from mo_opt.solvers.protocols import Backend

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FITS = 1e-10
"""Of the total volume. Congestion below this is rounding, and counts as none."""

_AGREEMENT = 3e-8  # between a routing's loss and the bound that its lengths give
_MOST_AT_ONCE = 128  # outages, for one thread
_WORK_AT_ONCE = 0.2  # so that a time limit is heeded
_MOVED_SHARE = 0.25
_LEAST_WORK = 1e-6
_FEW = 32  # outages, which are not worth a second thread
_MOST_TASKS = 32  # in a wave
_CELLS_AT_ONCE = 2**20  # outages x channels


class Losses(NamedTuple):
    """Shares of the total volume, for each outage.

    Attributes:
        cut_off: What has no route.
        congested: What else is lost. At any capacities it is at least ``stake - lengths @ those``.
        lengths: Outages x channels. Where nothing is congested, they and the stake are 0.
    """

    cut_off: Floats
    congested: Floats
    stake: Floats
    lengths: "csr_array"

    @property
    def lost(self) -> Floats:
        return np.minimum(self.cut_off + self.congested, 1.0)


class Router:
    """For some capacities of the links that are ``present``. It may be used on several threads.

    Outages and capacities are those of the graph's links, whatever chains the layout has.

    Attributes:
        work: Of all its routing so far, as ``solvers/work.py`` counts.
    """

    def __init__(
        self, layout: Layout, capacities: Floats, present: Bools, solver: Backend | None = None
    ) -> None:
        self.layout = layout
        self.capacities = capacities
        self.capacity = layout.of_channels(capacities)
        self.is_down = layout.down(present)
        self.work = 0.0
        self.watch = Watch()
        self._solver = solver
        self._own_link = np.where(
            np.append(self.is_down, True)[layout.chain_of], -1, layout.chain_of
        )
        method = MaxFlow if layout.is_one_commodity else Paths
        self._method = method(layout, self.capacity, self.is_down)

    @property
    def work_of_an_outage(self) -> float:
        """A high guess. Most outages move a small part of the traffic."""
        return max(_MOVED_SHARE * self._method.work_of_all, _LEAST_WORK)

    @contextmanager
    def heeding(self, watch: Watch) -> Iterator[None]:
        """Meanwhile, routing raises ``Stopped`` once the watch runs out."""
        before, self.watch = self.watch, watch
        try:
            yield
        finally:
            self.watch = before

    def may_lose(self, outages: Ragged) -> Bools:
        """False where that is ruled out at a glance."""
        return ~self._known.avoid(outages.renamed(self._own_link))

    def losses(self, outages: Ragged, watch: Watch | None = None) -> Losses:
        """Raises ``Stopped`` if the watch runs out; by default, the one that it heeds."""
        from scipy.sparse import csr_array, vstack

        # With its busiest link first, an outage begins from the routing for that link alone.
        busiest_first = np.argsort(-self._method.loads, kind="stable")
        rank = np.append(np.argsort(busiest_first), -1)
        outages = outages.renamed(rank[self._own_link]).without_repeats().renamed(busiest_first)
        distinct, number = numbered_sets(outages)
        outages = outages.take(distinct)
        nothing = np.zeros(1)
        parts = [Losses(nothing, nothing, nothing, csr_array((1, len(self.capacity))))]
        tasks = [np.zeros(0, dtype=np.int64)]

        def of_some(some: Ints) -> tuple[Losses, BoolTable, float]:
            (watch or self.watch).check()
            losses, routed, work = self._of_a_few(outages.take(some))
            return losses, routed.is_used[routed.lost == 0], work

        for wave in self._waves(outages):
            tasks += wave
            for losses, is_used, work in thread_map(of_some, wave):
                parts.append(losses)
                self.work += work
                self._known.add(is_used)
        order = np.concatenate(tasks)
        row = np.zeros(outages.size, dtype=np.int64)
        row[order] = 1 + np.arange(len(order))
        *shares, lengths = zip(*parts, strict=True)
        cut_off, congested, stake = (np.concatenate(each)[row[number]] for each in shares)
        lengths_of_all = csr_array(vstack(lengths, format="csr"))[row[number]]
        return Losses(cut_off, congested, stake, lengths_of_all)

    def _waves(self, outages: Ragged) -> Iterator[list[Ints]]:
        """Tasks for the threads. A wave has only the outages that those before it leave open."""
        first_links = np.append(outages.items, -1)[outages.starts[:-1]]
        waiting = np.lexsort((first_links, outages.sizes.clip(0, 2)))
        fitting = _CELLS_AT_ONCE // max(1, len(self.capacity))
        size = int(np.clip(min(fitting, _WORK_AT_ONCE / self.work_of_an_outage), 1, _MOST_AT_ONCE))
        n_looked_at = wanted = 2 * size
        while len(waiting):
            ahead = waiting[:n_looked_at]
            is_open = np.flatnonzero(~self._known.avoid(outages.take(ahead)))
            if len(is_open) > wanted:
                ahead, is_open = ahead[: is_open[wanted]], is_open[:wanted]
            waiting = waiting[len(ahead) :]
            if len(is_open):
                n_tasks = 2 * math.ceil(len(is_open) / (2 * size))
                yield np.array_split(
                    ahead[is_open], min(n_tasks, math.ceil(len(is_open) / min(size, _FEW)))
                )
            if len(is_open) == len(ahead):  # the routings settle nothing, so none is waited for
                wanted = min(2 * wanted, _MOST_TASKS * size)
            n_looked_at = 2 * len(ahead)

    @cached_property
    def _known(self) -> KnownRoutings:
        return KnownRoutings(len(self.is_down))

    @cached_property
    def intact(self) -> tuple[Losses, Floats]:
        """With nothing failed; and, if anything is lost, each demand's distance."""
        nothing = Ragged.of([()])
        losses, routed, _ = self._of_a_few(nothing)
        apart = routed._replace(cut_off=np.zeros(1), stake=np.zeros(1))
        return losses, self._weigh(nothing, np.flatnonzero(routed.lost), apart)

    def bottlenecks(self, losses: Losses) -> "csr_array":
        """Outages x the graph's links and then the supplies: the lengths, on those that limit."""
        return losses.lengths @ self.layout.narrowest(self.capacities)

    def _of_a_few(self, outages: Ragged) -> tuple[Losses, Routed, float]:
        from scipy.sparse import csr_array

        routed = Routed.blank(outages.size, self.layout)
        work = self._method.route(outages, routed)
        lost, cut_off, stake, lengths, _ = routed

        def bounds() -> Floats:
            return np.asarray(stake - np.einsum("ij,j->i", lengths, self.capacity))

        congested = bounds()
        in_doubt = np.flatnonzero(~(lost - cut_off - np.maximum(congested, 0) < _AGREEMENT))
        for outage in in_doubt.tolist():
            is_down = self.is_down.copy()
            is_down[outages.row(outage)] = True
            solved = program.solved(self.layout, self.capacity, is_down, self._solver)
            lengths[outage] = solved.lengths
        if len(in_doubt):
            self._weigh(outages, in_doubt, routed)
            congested = bounds()
        fits = congested < FITS
        congested[fits] = stake[fits] = 0.0
        rows, columns = np.divmod(np.flatnonzero(lengths > 0), max(1, lengths.shape[1]))
        rows, columns = rows[~fits[rows]], columns[~fits[rows]]
        starts = rows.searchsorted(np.arange(outages.size + 1))
        kept = csr_array((lengths[rows, columns], columns, starts), lengths.shape)
        return Losses(cut_off, congested, stake, kept), routed, work

    def _weigh(self, outages: Ragged, wanted: Ints, routed: Routed) -> Floats:
        """Gives each demand's distance in the last one."""
        arcs, demands = self.layout.arcs, self.layout.demands
        distance = np.zeros(len(demands.volume))
        weigh(arcs, demands, self.is_down.copy(), outages, wanted, Tree.of(arcs), distance, routed)
        return distance
