"""Connectivity of the terminals: in one scenario by union-find, or in 64 a word by sweeps."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import inlined, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt.graph import bits
from mo_opt.graph.bits import ALL, ZERO

# Words swept together: enough for vector instructions, few enough for the first-level cache.
_TILE = 48


class Graph(NamedTuple):
    """Nodes ``0 .. n_nodes - 1``, the two ends of each link, and the nodes to keep connected."""

    n_nodes: int
    ends: Ints
    terminals: Ints


@inlined
def find(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def components(graph: Graph, up: Bools) -> Ints:
    """For each node, the lowest node that the working links join it to."""
    parent = np.arange(graph.n_nodes)
    for link in range(len(up)):
        if up[link]:
            a, b = find(parent, graph.ends[link, 0]), find(parent, graph.ends[link, 1])
            parent[max(a, b)] = min(a, b)
    for node in range(graph.n_nodes):
        parent[node] = parent[parent[node]]
    return parent


@kernel
def is_connected(graph: Graph, up: Bools) -> bool:
    label = components(graph, up)
    joined = 0
    for terminal in graph.terminals:
        joined += label[terminal] == label[graph.terminals[0]]
    return joined == len(graph.terminals)


@kernel
def sweep_order(graph: Graph, root: int) -> Ints:
    """The links by their hops from ``root``, so that one sweep carries reach a long way."""
    hops = np.full(graph.n_nodes, graph.n_nodes)
    hops[root] = 0
    order = np.empty(len(graph.ends), dtype=np.int64)
    placed = np.zeros(len(graph.ends), dtype=np.bool_)
    size = 0
    for level in range(graph.n_nodes):
        before = size
        for link in range(len(graph.ends)):
            u, v = graph.ends[link, 0], graph.ends[link, 1]
            if not placed[link] and min(hops[u], hops[v]) == level:
                hops[u], hops[v] = min(hops[u], level + 1), min(hops[v], level + 1)
                placed[link] = True
                order[size] = link
                size += 1
        if size == before:
            break
    return order[:size]


@kernel
def reach(graph: Graph, order: Ints, failed: Bits, root: int) -> Bits:
    """Nodes x words: where each node is joined to ``root``, through the links in ``order``."""
    n_words = failed.shape[1]
    reached = np.zeros((graph.n_nodes, n_words), dtype=np.uint64)
    reached[root, :] = ALL
    for first in range(0, n_words, _TILE):
        # Unsigned indices spare the test for negative ones, which would prevent vector code.
        start, stop = np.uint64(first), np.uint64(min(first + _TILE, n_words))
        changed, forwards = ALL, True
        while changed:
            changed = ZERO
            for step in range(len(order)):
                link = order[step if forwards else len(order) - 1 - step]
                u, v = graph.ends[link, 0], graph.ends[link, 1]
                for w in range(start, stop):
                    a, b = reached[u, w], reached[v, w]
                    crossing = (a ^ b) & ~failed[link, w]
                    reached[u, w] = a | crossing
                    reached[v, w] = b | crossing
                    changed |= crossing
            forwards = not forwards
    return reached


@kernel
def disconnected(graph: Graph, order: Ints, failed: Bits) -> Bits:
    """One bit a scenario, set where the links in ``order`` leave the terminals apart."""
    reached = reach(graph, order, failed, graph.terminals[0])
    apart = np.zeros(failed.shape[1], dtype=np.uint64)
    for terminal in graph.terminals:
        for w in range(len(apart)):
            apart[w] |= ~reached[terminal, w]
    return apart


def built_order(graph: Graph, built: Bools) -> Ints:
    """The sweep order of the built links alone."""
    positions = np.flatnonzero(built)
    return positions[sweep_order(graph._replace(ends=graph.ends[positions]), graph.terminals[0])]


def losses(graph: Graph, order: Ints, failed: Bits, shares: Floats | None) -> Floats:
    """For each scenario, the nodes' shares that lose the first terminal.

    Without shares: 1 if the terminals are apart, and else 0.
    """
    if shares is None:
        apart = disconnected(graph, order, failed)
        return bits.unpack(apart, 64 * len(apart)).astype(np.float64)
    return bits.column_weights(~reach(graph, order, failed, graph.terminals[0]), shares)


def lost_shares(graph: Graph, built: Bools, sets: Ragged, shares: Floats | None) -> Floats:
    """``losses`` for each set of failed links."""
    failed = bits.of_sets(sets, len(built))
    return losses(graph, built_order(graph, built), failed, shares)[: sets.size]


def relevant_links(graph: Graph, built: Bools) -> Bools:
    """The built links that lie on a simple path between two terminals. No other link matters."""
    built = built & (graph.ends[:, 0] != graph.ends[:, 1])
    if len(graph.terminals) == graph.n_nodes:
        return np.asarray(built)
    import networkx as nx

    # With a hub joined to every terminal, those are the links on a cycle through the hub.
    hub = graph.n_nodes
    closed = nx.Graph(graph.ends[built].tolist())
    closed.add_edges_from((hub, terminal) for terminal in graph.terminals.tolist())
    inside = np.zeros(hub + 1, dtype=np.bool_)
    for block in nx.biconnected_components(closed):
        if hub in block:
            inside[list(block)] = True
    return np.asarray(built & inside[graph.ends].all(axis=1))
