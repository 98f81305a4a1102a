"""Exact simplifications of a reliability problem under independent shocks."""

import math
from dataclasses import dataclass

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Ints
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.graph.blocks import relevant_links
from mo_opt.graph.connectivity import Graph, components, disconnected, is_connected, sweep_order

_SHOCKS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Core:
    """What is left to solve after the reductions.

    Attributes:
        graph: The nodes and links that are left.
        table: The shocks on those links.
        hazard: Of all that was taken out because it disconnects by itself. The whole network's
            reliability is ``exp(-hazard)`` times the core's.
    """

    graph: Graph
    table: ShockTable
    hazard: float = 0.0

    @property
    def solved(self) -> bool:
        """Whether ``hazard`` alone gives the answer."""
        return len(self.graph.terminals) < 2 or self.hazard == math.inf

    def whole(self, unreliability: float) -> float:
        """The whole network's unreliability, from the core's."""
        return -math.expm1(-self.hazard) + math.exp(-self.hazard) * unreliability

    def keeping(self, links: Bools, merged: Ints | None = None) -> "Core":
        """Only these links, after merging each node into ``merged[node]``."""
        if merged is None:
            merged = np.arange(self.graph.n_nodes)
        ends = merged[self.graph.ends]
        terminals = np.unique(merged[self.graph.terminals])
        is_loop = ends[:, 0] == ends[:, 1]
        links = links & ~is_loop
        nodes = np.union1d(ends[links], terminals)
        graph = Graph(len(nodes), nodes.searchsorted(ends[links]), nodes.searchsorted(terminals))
        return Core(graph, self.table.restricted(links), self.hazard)


def reduced(graph: Graph, table: ShockTable, built: Bools) -> Core:
    """Take out what is certain, irrelevant, fatal by itself, in series or in parallel."""
    can_work = built & np.isfinite(table.row_hazard())
    if not is_connected(graph, can_work):
        return Core(graph, table, math.inf)
    core = Core(graph, table).keeping(relevant_links(graph, can_work))
    while not core.solved:
        size_before = _size(core)
        core = _without_fatal_shocks(core)
        is_perfect = core.table.row_hazard() == 0
        if is_perfect.any():
            core = core.keeping(~is_perfect, components(core.graph, is_perfect))
        if not core.solved:
            core = _SeriesParallel(core).apply()
        if _size(core) == size_before:
            break
    return core


def _size(core: Core) -> tuple[int, int]:
    return len(core.graph.ends), core.table.size


def _without_fatal_shocks(core: Core) -> Core:
    """Move the shocks that disconnect by themselves into the core's ``hazard``."""
    table = core.table
    order = sweep_order(core.graph, core.graph.terminals[0])
    is_fatal = np.zeros(table.size, dtype=np.bool_)
    for first in range(0, table.size, _SHOCKS_AT_ONCE):
        shocks = np.arange(first, min(first + _SHOCKS_AT_ONCE, table.size))
        each_alone = table.rows_of(Ragged(np.arange(len(shocks) + 1), shocks))
        is_fatal[shocks] = bits.unpack(disconnected(core.graph, order, each_alone), len(shocks))
    hazard = core.hazard + float(table.hazard[is_fatal].sum())
    return Core(core.graph, table.take(np.flatnonzero(~is_fatal)), hazard)


class _SeriesParallel:
    """The classic reductions, on the links that share no shock with another."""

    def __init__(self, core: Core) -> None:
        table = core.table
        self.core = core
        self.hazard = core.hazard
        self.shared_shocks = table.take(np.flatnonzero(table.members.sizes > 1))
        self.dependent = set(self.shared_shocks.members.items.tolist())
        single_shocks = table.take(np.flatnonzero(table.members.sizes == 1))
        self.own_hazard = single_shocks.row_hazard().tolist()
        self.terminals = set(core.graph.terminals.tolist())
        self.ends = dict(enumerate(core.graph.ends.tolist()))
        self.links_at: list[set[int]] = [set() for _ in range(core.graph.n_nodes)]
        for link, pair in self.ends.items():
            for node in pair:
                self.links_at[node].add(link)

    def apply(self) -> Core:
        """Reduce until nothing more can be, and give the core that is left."""
        pending = list(range(self.core.graph.n_nodes))
        while pending:
            node = pending.pop()
            changed_nodes = self._merge_parallel(node)
            if not changed_nodes:
                changed_nodes = self._merge_series(node)
            pending += changed_nodes
        if len(self.ends) == len(self.core.graph.ends):
            return self.core
        return self._as_core()

    def _as_core(self) -> Core:
        n_links = len(self.own_hazard)
        ends = self.core.graph.ends.copy()
        is_kept = np.zeros(n_links, dtype=np.bool_)
        for link, pair in self.ends.items():
            ends[link] = pair
            is_kept[link] = True
        singles = [(link,) for link in range(n_links)]
        members = Ragged.of(self.shared_shocks.members.tuples() + singles)
        hazard = np.append(self.shared_shocks.hazard, self.own_hazard)
        graph = Graph(self.core.graph.n_nodes, ends, np.array(sorted(self.terminals)))
        return Core(graph, ShockTable(n_links, hazard, members), self.hazard).keeping(is_kept)

    def _other_end(self, link: int, node: int) -> int:
        u, v = self.ends[link]
        return int(v if u == node else u)

    def _remove(self, link: int) -> None:
        for node in self.ends.pop(link):
            self.links_at[node].discard(link)

    def _merge_parallel(self, node: int) -> list[int]:
        """Merge the node's parallel links, and give the nodes to look at again."""
        first_link_to: dict[int, int] = {}
        changed_nodes = []
        for link in sorted(self.links_at[node] - self.dependent):
            neighbour = self._other_end(link, node)
            twin = first_link_to.setdefault(neighbour, link)
            if twin != link:
                self.own_hazard[twin] = _both_fail(self.own_hazard[twin], self.own_hazard[link])
                self._remove(link)
                changed_nodes += [neighbour, node]
        return changed_nodes

    def _merge_series(self, node: int) -> list[int]:
        """Replace a node that has two links by one link, and give the nodes to look at again."""
        if len(self.links_at[node]) != 2 or not self.links_at[node].isdisjoint(self.dependent):
            return []
        first, second = sorted(self.links_at[node])
        u = self._other_end(first, node)
        v = self._other_end(second, node)
        first_hazard = self.own_hazard[first]
        second_hazard = self.own_hazard[second]
        if node not in self.terminals:
            self.own_hazard[first] = first_hazard + second_hazard
        elif {u, v} <= self.terminals:
            # The node must keep one of its links; given that, it is a link between its neighbours.
            self.hazard += _both_fail(first_hazard, second_hazard)
            self.own_hazard[first] = _log_sum_of_odds(first_hazard, second_hazard)
            self.terminals.remove(node)
        else:
            return []
        self._remove(second)
        self.links_at[node].clear()
        self.links_at[v].add(first)
        self.ends[first] = [u, v]
        return [u, v]


def _both_fail(first: float, second: float) -> float:
    """The hazard of two links in parallel, from their own hazards."""
    probability = math.expm1(-first) * math.expm1(-second)
    if probability < 0.5:
        return -math.log1p(-probability)
    return first + second - _log_sum_of_odds(first, second)  # stays accurate near certainty


def _log_sum_of_odds(first: float, second: float) -> float:
    """``log(1 + expm1(first) + expm1(second))``, without overflow or loss of small values."""
    small, large = sorted((first, second))
    return large + math.log1p(-math.expm1(-small) * math.exp(small - large))
