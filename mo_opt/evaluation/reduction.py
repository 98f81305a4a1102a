"""Exact simplifications of a reliability problem under independent shocks."""

import math
from dataclasses import dataclass

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Ints
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.graph.connectivity import (
    Graph,
    components,
    disconnected,
    is_connected,
    relevant_links,
    sweep_order,
)

_SHOCKS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Core:
    """What is left to solve. The whole survives with ``exp(-hazard)`` times its reliability."""

    graph: Graph
    table: ShockTable
    hazard: float = 0.0

    @property
    def solved(self) -> bool:
        return len(self.graph.terminals) < 2 or self.hazard == math.inf

    def whole(self, unreliability: float) -> float:
        return -math.expm1(-self.hazard) + math.exp(-self.hazard) * unreliability

    def keeping(self, links: Bools, merged: Ints | None = None) -> "Core":
        """Only these links, after merging each node into ``merged[node]``."""
        merged = np.arange(self.graph.n_nodes) if merged is None else merged
        ends, terminals = merged[self.graph.ends], np.unique(merged[self.graph.terminals])
        links = links & (ends[:, 0] != ends[:, 1])
        nodes = np.union1d(ends[links], terminals)
        graph = Graph(len(nodes), nodes.searchsorted(ends[links]), nodes.searchsorted(terminals))
        return Core(graph, self.table.restricted(links), self.hazard)


def reduced(graph: Graph, table: ShockTable, built: Bools) -> Core:
    """Take out what is certain, irrelevant, fatal by itself, in series or in parallel."""
    possible = built & np.isfinite(table.row_hazard())
    if not is_connected(graph, possible):
        return Core(graph, table, math.inf)
    core = Core(graph, table).keeping(relevant_links(graph, possible))
    while not core.solved:
        size = len(core.graph.ends), core.table.size
        core = _without_fatal_shocks(core)
        perfect = core.table.row_hazard() == 0
        if perfect.any():
            core = core.keeping(~perfect, components(core.graph, perfect))
        if not core.solved:
            core = _SeriesParallel(core).apply()
        if size == (len(core.graph.ends), core.table.size):
            break
    return core


def _without_fatal_shocks(core: Core) -> Core:
    order, table = sweep_order(core.graph, core.graph.terminals[0]), core.table
    fatal = np.zeros(table.size, dtype=np.bool_)
    for first in range(0, table.size, _SHOCKS_AT_ONCE):
        shocks = np.arange(first, min(first + _SHOCKS_AT_ONCE, table.size))
        alone = table.rows_of(Ragged(np.arange(len(shocks) + 1), shocks))
        fatal[shocks] = bits.unpack(disconnected(core.graph, order, alone), len(shocks))
    hazard = core.hazard + float(table.hazard[fatal].sum())
    return Core(core.graph, table.take(np.flatnonzero(~fatal)), hazard)


class _SeriesParallel:
    """The classic reductions, on the links that share no shock with another."""

    def __init__(self, core: Core) -> None:
        self.core, table = core, core.table
        self.hazard = core.hazard
        self.shared = table.take(np.flatnonzero(table.members.sizes > 1))
        self.dependent = set(self.shared.members.items.tolist())
        self.own = table.take(np.flatnonzero(table.members.sizes == 1)).row_hazard().tolist()
        self.terminals = set(core.graph.terminals.tolist())
        self.ends = dict(enumerate(core.graph.ends.tolist()))
        self.links_at: list[set[int]] = [set() for _ in range(core.graph.n_nodes)]
        for link, pair in self.ends.items():
            for node in pair:
                self.links_at[node].add(link)

    def apply(self) -> Core:
        pending = list(range(self.core.graph.n_nodes))
        while pending:
            node = pending.pop()
            pending += self._merge_parallel(node) or self._bypass(node)
        if len(self.ends) == len(self.core.graph.ends):
            return self.core
        ends, kept = self.core.graph.ends.copy(), np.zeros(len(self.own), dtype=np.bool_)
        for link, pair in self.ends.items():
            ends[link], kept[link] = pair, True
        members = Ragged.of([*self.shared.members.tuples(), *((e,) for e in range(len(kept)))])
        table = ShockTable(len(kept), np.append(self.shared.hazard, self.own), members)
        graph = Graph(self.core.graph.n_nodes, ends, np.array(sorted(self.terminals)))
        return Core(graph, table, self.hazard).keeping(kept)

    def _other(self, link: int, node: int) -> int:
        return int(sum(self.ends[link]) - node)

    def _remove(self, link: int) -> None:
        for node in self.ends.pop(link):
            self.links_at[node].discard(link)

    def _merge_parallel(self, node: int) -> list[int]:
        first_to: dict[int, int] = {}
        touched = []
        for link in sorted(self.links_at[node] - self.dependent):
            other = self._other(link, node)
            twin = first_to.setdefault(other, link)
            if twin != link:
                self.own[twin] = _both_fail(self.own[twin], self.own[link])
                self._remove(link)
                touched += [other, node]
        return touched

    def _bypass(self, node: int) -> list[int]:
        if len(self.links_at[node]) != 2 or self.links_at[node] & self.dependent:
            return []
        first, second = sorted(self.links_at[node])
        u, v = self._other(first, node), self._other(second, node)
        a, b = self.own[first], self.own[second]
        if node not in self.terminals:
            self.own[first] = a + b
        elif {u, v} <= self.terminals:
            # The node must keep one of its links; given that, it is a link between its neighbours.
            self.hazard += _both_fail(a, b)
            self.own[first] = _log_sum_of_odds(a, b)
            self.terminals.remove(node)
        else:
            return []
        self._remove(second)
        self.links_at[node].clear()
        self.links_at[v].add(first)
        self.ends[first] = [u, v]
        return [u, v]


def _both_fail(a: float, b: float) -> float:
    """The hazard of two links in parallel."""
    both = math.expm1(-a) * math.expm1(-b)
    return -math.log1p(-both) if both < 0.5 else a + b - _log_sum_of_odds(a, b)


def _log_sum_of_odds(a: float, b: float) -> float:
    """``log(1 + expm1(a) + expm1(b))``, which neither overflows nor loses small values."""
    small, large = sorted((a, b))
    return large + math.log1p(-math.expm1(-small) * math.exp(small - large))
