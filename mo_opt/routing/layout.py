"""A network and its traffic as arrays. Volumes are shares of the total."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, BoolTable, Floats, FloatTable, Ints, IntTable
from mo_opt.demand import ROOT, Demand
from mo_opt.graph.blocks import relevant_links
from mo_opt.graph.chains import chains
from mo_opt.graph.connectivity import Graph
from mo_opt.network import Network
from mo_opt.traffic import Traffic

if TYPE_CHECKING:
    from scipy.sparse import csr_array

CLOSED = -1
"""In the place of a channel: the arc runs against a one-way link."""

AMPLE = 2.0
"""A capacity that no routing fills."""


class Arcs(NamedTuple):
    """Link k has the arcs 2k and 2k + 1, so that ``arc ^ 1`` is the way back.

    Attributes:
        leaving: The arcs that start at each node.
        channel: The capacity that an arc uses. A link has one channel, or two if it is duplex.
    """

    leaving: Ragged
    head: Ints
    channel: Ints


class Demands(NamedTuple):
    """Those of ``origins[k]`` run from ``starts[k]`` to ``starts[k + 1]``.

    ``worth`` is what the loss of a unit counts. It is 1, except while a shortfall is shared out.
    """

    origins: Ints
    starts: Ints
    target: Ints
    volume: Floats
    worth: Floats


class Routed(NamedTuple):
    """What a method writes for each outage. ``Losses`` has the terms.

    Attributes:
        lost: By its routing; infinite if it found none.
        is_used: The links of its routing, if that loses nothing.
    """

    lost: Floats
    cut_off: Floats
    stake: Floats
    lengths: FloatTable
    is_used: BoolTable

    @classmethod
    def blank(cls, n_outages: int, layout: "Layout") -> "Routed":
        lost, cut_off, stake = np.zeros((3, n_outages))
        lengths = np.zeros((n_outages, len(layout.link_of)))
        is_used = np.zeros((n_outages, len(layout.graph.ends)), dtype=np.bool_)
        return cls(lost, cut_off, stake, lengths, is_used)


@dataclass(frozen=True, eq=False)
class Layout:
    """After its links come the supplies, as links from ``ROOT`` that never fail.

    Its links may be *chains*, each of which stands for some of the graph's links in a row.

    Attributes:
        chain_of: For each of the graph's links, the link here that it is a part of, or -1.
        link_of: That of each channel.
        supplies: What each of those last links can carry, in the user's unit.
        total: The user's volume.
        demand_of: For each of the user's demands or loads, the demand here that holds it.
    """

    arcs: Arcs
    demands: Demands
    chain_of: Ints
    link_of: Ints
    supplies: Floats
    total: float
    demand_of: Ints

    @classmethod
    def of(cls, network: Network, traffic: Traffic, demand: Demand) -> "Layout":
        """The demand's graph may have more links than the network. Those go both ways."""

        def places(nodes: list[object], what: str) -> Ints:
            return demand.place[[network.node_position(node, what) for node in nodes]]

        fed = places(list(traffic.supplies), "supplies")
        ends = np.vstack([demand.graph.ends, np.column_stack([np.full(len(fed), ROOT), fed])])
        is_one_way = np.arange(len(ends)) >= len(demand.graph.ends)
        is_one_way[: len(network.links)] = network.link_mask(network.one_way)
        if traffic.demands:
            pairs = places([node for pair in traffic.demands for node in pair], "traffic")
            pairs = pairs.reshape(-1, 2)
            if not traffic.duplex and not network.one_way:
                pairs = _from_few_origins(pairs)
        else:
            loaded = places(list(traffic.loads), "loads")
            pairs = np.column_stack([np.full(len(loaded), ROOT), loaded])
        shares = np.array(list(traffic.volumes.values())) / traffic.total
        demands, demand_of = _grouped(pairs, shares)
        is_duplex = traffic.duplex and bool(traffic.demands)  # one commodity never needs both ways
        arcs, link_of = _arcs(demand.graph.n_nodes, ends, is_one_way, is_duplex)
        supplies = np.array(list(traffic.supplies.values()), dtype=np.float64)
        each_alone = np.arange(len(demand.graph.ends))
        return cls(arcs, demands, each_alone, link_of, supplies, traffic.total, demand_of)

    def in_chains(self, present: Bools) -> "Layout":
        """The same losses from fewer links: only those on some route, and in chains."""
        arcs, demands = self.arcs, self.demands
        ends = self.graph.ends
        is_one_way = arcs.channel[1::2] == CLOSED
        with_traffic = self.graph.terminals
        is_kept = relevant_links(self.graph, ~self.down(present))
        is_kept[self.n_links :] = True

        is_inner = np.bincount(ends[is_kept].ravel(), minlength=arcs.leaving.size) == 2
        is_inner[with_traffic] = False
        is_inner[ends[is_kept & is_one_way]] = False
        chain, chain_ends = chains(ends[is_kept], is_inner)
        new_link = np.full(len(ends) + 1, -1)
        new_link[np.flatnonzero(is_kept)] = chain

        nodes = np.union1d(chain_ends, with_traffic)
        new_arcs, link_of = _arcs(
            len(nodes),
            nodes.searchsorted(chain_ends),
            is_one_way=np.bincount(chain, is_one_way[is_kept], len(chain_ends)) > 0,
            is_duplex=len(self.link_of) > len(ends),
        )
        renamed = demands._replace(
            origins=nodes.searchsorted(demands.origins), target=nodes.searchsorted(demands.target)
        )
        chain_of = new_link[self.chain_of]
        return replace(self, arcs=new_arcs, demands=renamed, chain_of=chain_of, link_of=link_of)

    @cached_property
    def graph(self) -> Graph:
        """With the supplies. Its terminals are the nodes at which traffic starts or ends."""
        ends = self.arcs.head.reshape(-1, 2)[:, ::-1].copy()
        terminals = np.union1d(self.demands.origins, self.demands.target)
        return Graph(self.arcs.leaving.size, ends, terminals)

    @property
    def is_one_commodity(self) -> bool:
        return len(self.demands.origins) == 1

    @property
    def n_links(self) -> int:
        """Without the supplies."""
        return len(self.arcs.head) // 2 - len(self.supplies)

    @property
    def work(self) -> int:
        """In proportion to the time that an outage takes."""
        return max(1, len(self.arcs.head) * len(self.demands.origins))

    @property
    def stand_in(self) -> Ints:
        """For each of the graph's links, the first of its chain; -1 if it is in none."""
        chain, first = np.unique(self.chain_of, return_index=True)
        return np.where(self.chain_of < 0, -1, first[chain.searchsorted(self.chain_of)])

    def down(self, present: Bools) -> Bools:
        """For each link here and each supply, whether a part of it is missing."""
        is_down = np.zeros(len(self.arcs.head) // 2 + 1, dtype=np.bool_)
        is_down[self.chain_of[~present]] = True
        return is_down[:-1]

    def of_channels(self, capacities: Floats) -> Floats:
        """From the graph's capacities in the user's unit, to the channels' as shares."""
        of_links = np.append(self._least(capacities)[:-1], self.supplies)
        return np.minimum(of_links[self.link_of] / self.total, AMPLE)

    def narrowest(self, capacities: Floats, only_first: bool = False) -> "csr_array":
        """Channels x the graph's links and then the supplies: which of them limit each channel.

        Where several do, they have equal parts of 1; or ``only_first`` has it all.
        """
        from scipy.sparse import csr_array

        is_narrowest = (capacities == self._least(capacities)[self.chain_of]) & (self.chain_of >= 0)
        columns = np.flatnonzero(np.pad(is_narrowest, (0, len(self.supplies)), constant_values=1))
        rows = np.append(self.chain_of, self.n_links + np.arange(len(self.supplies)))[columns]
        if only_first:
            rows, first = np.unique(rows, return_index=True)
            columns = columns[first]
        shape = len(self.arcs.head) // 2, len(capacities) + len(self.supplies)
        return csr_array((1 / np.bincount(rows)[rows], (rows, columns)), shape)[self.link_of]

    def _least(self, capacities: Floats) -> Floats:
        """For each link here, and last for all that are in no chain."""
        least = np.full(self.n_links + 1, np.inf)
        np.minimum.at(least, self.chain_of, capacities)
        return least


def _from_few_origins(pairs: Ints) -> Ints:
    """Where directions do not matter, each pair starts at its end that has more demands."""
    pairs = np.sort(pairs)
    uses = np.bincount(np.unique(pairs, axis=0).ravel())
    return np.where((uses[pairs[:, 1]] > uses[pairs[:, 0]])[:, None], pairs[:, ::-1], pairs)


def _grouped(pairs: Ints, shares: Floats) -> tuple[Demands, Ints]:
    distinct, demand_of = np.unique(pairs, axis=0, return_inverse=True)
    demand_of = demand_of.ravel()
    origins, firsts = np.unique(distinct[:, 0], return_index=True)
    demands = Demands(
        origins=origins,
        starts=np.append(firsts, len(distinct)),
        target=distinct[:, 1].copy(),
        volume=np.bincount(demand_of, shares).astype(np.float64),
        worth=np.ones(len(distinct)),
    )
    return demands, demand_of


def _arcs(n_nodes: int, ends: IntTable, is_one_way: Bools, is_duplex: bool) -> tuple[Arcs, Ints]:
    """The arcs, and the link of each channel."""
    links = np.arange(len(ends))
    with_a_second = np.flatnonzero(~is_one_way & is_duplex)
    back = np.where(is_one_way, CLOSED, links)
    back[with_a_second] = len(links) + np.arange(len(with_a_second))
    arcs = Arcs(
        leaving=Ragged.singletons(ends.ravel()).transposed(n_nodes),
        head=ends[:, ::-1].ravel(),
        channel=np.column_stack([links, back]).ravel(),
    )
    return arcs, np.append(links, with_a_second)
