"""A network and its traffic as arrays. Volumes are shares of the total."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.demand import ROOT, Demand
from mo_opt.network import Network
from mo_opt.traffic import Traffic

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


@dataclass(frozen=True, eq=False)
class Layout:
    """After the graph's links come the supplies, as links from ``ROOT`` that never fail.

    Attributes:
        link_of: That of each channel.
        supplies: What each of those last links can carry, in the user's unit.
        total: The user's volume.
        demand_of: For each of the user's demands or loads, the demand here that holds it.
    """

    arcs: Arcs
    demands: Demands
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
        return cls(arcs, demands, link_of, supplies, traffic.total, demand_of)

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

    def of_channels(self, capacities: Floats) -> Floats:
        """From the links' capacities in the user's unit, to the channels' as shares."""
        return np.minimum(np.append(capacities, self.supplies)[self.link_of] / self.total, AMPLE)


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


def _arcs(n_nodes: int, ends: Ints, is_one_way: Bools, is_duplex: bool) -> tuple[Arcs, Ints]:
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
