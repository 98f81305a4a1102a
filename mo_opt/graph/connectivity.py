"""Connectivity of the terminals: in one scenario by union-find, or in 64 a word by sweeps."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.types import Bits, BitTable, Bools, Ints, IntTable
from mo_opt.graph.bits import ALL, ZERO

# Words swept together: enough for vector instructions, few enough for the first-level cache.
_TILE = 48


class Graph(NamedTuple):
    """Nodes ``0 .. n_nodes - 1``, the two ends of each link, and the nodes to keep connected."""

    n_nodes: int
    ends: IntTable
    terminals: Ints


@inlined
def find(parent: Ints, node: int) -> int:
    """The root of a node's tree in a union-find forest. Halves the path to it."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@borrowing
def separate(parent: Ints) -> None:
    """Make each node a tree of its own."""
    for node in range(len(parent)):
        parent[node] = node


def components(graph: Graph, up: Bools) -> Ints:
    """For each node, the lowest node that the working links join it to."""
    label = np.empty(graph.n_nodes, dtype=np.int64)
    label_components(graph, up, label)
    return label


def is_connected(graph: Graph, up: Bools) -> bool:
    """Whether the working links join all terminals."""
    return label_components(graph, up, np.empty(graph.n_nodes, dtype=np.int64))


@borrowing_kernel
def label_components(graph: Graph, up: Bools, label: Ints) -> bool:
    """Write ``components`` to ``label``, and tell whether all terminals have the same label."""
    separate(label)
    for link in range(len(up)):
        if up[link]:
            a = find(label, graph.ends[link, 0])
            b = find(label, graph.ends[link, 1])
            if a < b:
                label[b] = a
            else:
                label[a] = b
    # A parent is a lower node, so its own label is final by now.
    for node in range(graph.n_nodes):
        label[node] = label[label[node]]
    n_joined = 0
    for terminal in graph.terminals:
        n_joined += label[terminal] == label[graph.terminals[0]]
    return n_joined == len(graph.terminals)


def sweep_order(graph: Graph, root: int) -> Ints:
    """The links by their hops from ``root``. In this order, one sweep reaches far.

    Links that no path joins to the root are left out.
    """
    hops = np.full(graph.n_nodes, graph.n_nodes)
    hops[root] = 0
    is_placed = np.zeros(len(graph.ends), dtype=np.bool_)
    order = np.empty(len(graph.ends), dtype=np.int64)
    return order[: _place_by_hops(graph.ends, hops, is_placed, order)]


@borrowing_kernel
def _place_by_hops(ends: IntTable, hops: Ints, is_placed: Bools, order: Ints) -> int:
    """Gives how many links were placed in ``order``."""
    n_placed = 0
    for level in range(len(hops)):
        n_before = n_placed
        for link in range(len(ends)):
            u = ends[link, 0]
            v = ends[link, 1]
            if not is_placed[link] and min(hops[u], hops[v]) == level:
                hops[u] = min(hops[u], level + 1)
                hops[v] = min(hops[v], level + 1)
                is_placed[link] = True
                order[n_placed] = link
                n_placed += 1
        if n_placed == n_before:
            break
    return n_placed


def reach(graph: Graph, order: Ints, failed: Bits, root: int) -> Bits:
    """Nodes x words: where each node is joined to ``root``, through the links in ``order``."""
    reached = np.zeros((graph.n_nodes, failed.shape[1]), dtype=np.uint64)
    reached[root] = ALL
    spread(graph.ends, order, failed, reached)
    return reached


@borrowing_kernel
def spread(ends: IntTable, order: Ints, failed: BitTable, reached: BitTable) -> None:
    """Carry the bits of ``reached`` across working links, to and fro, until nothing changes."""
    n_words = failed.shape[1]
    for first in range(0, n_words, _TILE):
        # Unsigned indices spare the test for negative ones, which would prevent vector code.
        start = np.uint64(first)
        stop = np.uint64(min(first + _TILE, n_words))
        changed = ALL
        forwards = True
        while changed:
            changed = ZERO
            for step in range(len(order)):
                link = order[step if forwards else len(order) - 1 - step]
                u = ends[link, 0]
                v = ends[link, 1]
                for w in range(start, stop):
                    at_u = reached[u, w]
                    at_v = reached[v, w]
                    crossing = (at_u ^ at_v) & ~failed[link, w]
                    reached[u, w] = at_u | crossing
                    reached[v, w] = at_v | crossing
                    changed |= crossing
            forwards = not forwards


def disconnected(graph: Graph, order: Ints, failed: Bits) -> Bits:
    """One bit a scenario, set where the links in ``order`` leave the terminals apart."""
    reached = np.empty((graph.n_nodes, failed.shape[1]), dtype=np.uint64)
    apart = np.empty(failed.shape[1], dtype=np.uint64)
    mark_disconnected(graph, order, failed, reached, apart)
    return apart


@borrowing_kernel
def mark_disconnected(
    graph: Graph, order: Ints, failed: BitTable, reached: BitTable, apart: Bits
) -> None:
    """Write ``disconnected`` to ``apart``. ``reached`` is nodes x words of work space."""
    for node in range(graph.n_nodes):
        at_first = ALL if node == graph.terminals[0] else ZERO
        for w in range(len(apart)):
            reached[node, w] = at_first
    spread(graph.ends, order, failed, reached)
    for w in range(len(apart)):
        apart[w] = ZERO
    for terminal in graph.terminals:
        for w in range(len(apart)):
            apart[w] |= ~reached[terminal, w]


def built_order(graph: Graph, built: Bools) -> Ints:
    """The sweep order of the built links alone."""
    positions = np.flatnonzero(built)
    design = graph._replace(ends=graph.ends[positions])
    return positions[sweep_order(design, graph.terminals[0])]
