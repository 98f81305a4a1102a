"""What each of many outages loses, with the lengths that prove it."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.routing import program
from mo_opt.routing.layout import Layout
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
_CELLS_AT_ONCE = 2**19  # outages x channels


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
    """For some capacities of the links that are ``present``. It may be used on several threads."""

    def __init__(
        self, layout: Layout, capacities: Floats, present: Bools, solver: Backend | None = None
    ) -> None:
        self.layout = layout
        self.capacity = layout.of_channels(capacities)
        self.is_down = np.pad(~present, (0, len(layout.supplies)))
        self._solver = solver
        method = MaxFlow if layout.is_one_commodity else Paths
        self._method = method(layout, self.capacity, self.is_down)

    def losses(self, outages: Ragged, watch: Watch | None = None) -> Losses:
        """Raises ``Stopped`` if a watch is given and runs out."""
        from scipy.sparse import csr_array, vstack

        outages = outages.renamed(np.where(self.is_down, -1, np.arange(len(self.is_down))))
        first_links = np.append(outages.items, -1)[outages.starts[:-1]]
        order = np.argsort(np.where(outages.sizes, first_links, -1), kind="stable")
        size = int(np.clip(_CELLS_AT_ONCE // max(1, len(self.capacity)), 1, _MOST_AT_ONCE))

        def of_some(first: int) -> Losses:
            if watch is not None:
                watch.check()
            return self._of_a_few(outages.take(order[first : first + size]))[0]

        *shares, lengths = zip(
            *thread_map(of_some, range(0, max(1, len(order)), size)), strict=True
        )
        back = np.argsort(order)
        cut_off, congested, stake = (np.concatenate(parts)[back] for parts in shares)
        return Losses(cut_off, congested, stake, csr_array(vstack(lengths, format="csr"))[back])

    @cached_property
    def intact(self) -> tuple[Losses, Floats]:
        """With nothing failed; and, if anything is lost, each demand's distance."""
        return self._of_a_few(Ragged.of([()]))

    def _of_a_few(self, outages: Ragged) -> tuple[Losses, Floats]:
        from scipy.sparse import csr_array

        layout = self.layout
        lengths = np.zeros((outages.size, len(self.capacity)))
        lost = np.zeros(outages.size)
        self._method.route(outages, lengths, lost)
        cut_off, stake = sums = np.zeros((2, outages.size))
        distance = np.zeros(len(layout.demands.volume))

        def bounds(wanted: Ints) -> Floats:
            given = layout.arcs, layout.demands, self.is_down.copy(), outages
            weigh(*given, wanted, lengths, Tree.of(layout.arcs), distance, sums)
            return np.asarray(stake - np.einsum("ij,j->i", lengths, self.capacity))

        congested = bounds(np.flatnonzero(lost))
        in_doubt = np.flatnonzero(~(lost - cut_off - np.maximum(congested, 0) < _AGREEMENT))
        for outage in in_doubt.tolist():
            is_down = self.is_down.copy()
            is_down[outages.row(outage)] = True
            lengths[outage] = program.solved(layout, self.capacity, is_down, self._solver).lengths
        if len(in_doubt):
            congested = bounds(in_doubt)
        fits = congested < FITS
        congested[fits] = stake[fits] = lengths[fits] = 0.0
        return Losses(cut_off, congested, stake, csr_array(lengths)), distance
