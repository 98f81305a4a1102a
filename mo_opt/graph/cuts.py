"""Light cuts and partitions of a graph with capacities on its links.

Both searches first merge the ends of every link that no light cut can hold. In the solution of a
relaxation that leaves a few nodes, so the rest works on a small dense matrix.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.graph.connectivity import Graph, find

_TINY = 1e-9


class Shrunk(NamedTuple):
    """``label`` maps each node to a group; ``between`` holds the capacity between groups."""

    label: Ints
    between: Floats
    has_terminal: Bools


@kernel
def shrink(graph: Graph, capacity: Floats, heavy: float) -> Shrunk:
    parent = np.arange(graph.n_nodes)
    for link in range(len(capacity)):
        if capacity[link] >= heavy:
            parent[find(parent, graph.ends[link, 0])] = find(parent, graph.ends[link, 1])
    label, size = np.full(graph.n_nodes, -1), 0
    for node in range(graph.n_nodes):
        root = find(parent, node)
        if label[root] < 0:
            label[root] = size
            size += 1
        label[node] = label[root]
    between, has_terminal = np.zeros((size, size)), np.zeros(size, dtype=np.bool_)
    for link in range(len(capacity)):
        a, b = label[graph.ends[link, 0]], label[graph.ends[link, 1]]
        if a != b:
            between[a, b] += capacity[link]
            between[b, a] += capacity[link]
    for terminal in graph.terminals:
        has_terminal[label[terminal]] = True
    return Shrunk(label, between, has_terminal)


@kernel
def light_cuts(graph: Graph, capacity: Floats, below: float, most: int) -> list[Ints]:
    """Up to ``most`` cuts between terminals with a capacity under ``below``, as sides 0 and 1.

    One is found whenever one exists.
    """
    label, between, has_terminal = shrink(graph, capacity, below)
    size, cuts = len(between), [label][:0]
    is_source = np.zeros(size, dtype=np.bool_)
    is_source[label[graph.terminals[0]]] = True
    came_from, queue = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
    residual = np.empty_like(between)
    for sink in range(size):
        if not has_terminal[sink] or is_source[sink] or len(cuts) == most:
            continue
        residual[:] = between
        flow = 0.0
        while flow < below:
            source = _search_from(sink, residual, is_source, came_from, queue)
            if source < 0:
                cuts.append((came_from[label] >= 0).astype(np.int64))
                is_source |= came_from >= 0
                break
            flow += _augment(residual, came_from, source, sink)
        # A cut that parts this sink from the sources is now known, or is not light.
        is_source[sink] = True
    return cuts


@kernel
def light_side(between: Floats, sink: int, source: int, below: float) -> tuple[float, Bools]:
    """The least cut between two groups, and the side of the sink; if it is under ``below``."""
    size = len(between)
    residual = np.empty((size, size))
    is_inside = np.zeros(size, dtype=np.bool_)
    for row in range(size):
        for column in range(size):
            residual[row, column] = between[row, column]
    is_source = np.zeros(size, dtype=np.bool_)
    is_source[source] = True
    came_from = np.empty(size, dtype=np.int64)
    queue = np.empty(size, dtype=np.int64)
    flow = 0.0
    while flow < below and _search_from(sink, residual, is_source, came_from, queue) >= 0:
        flow += _augment(residual, came_from, source, sink)
    for group in range(size):
        is_inside[group] = came_from[group] >= 0
    return flow, is_inside


@kernel
def _search_from(
    sink: int, residual: Floats, is_source: Bools, came_from: Ints, queue: Ints
) -> int:
    came_from[:] = -1
    came_from[sink], queue[0], head, tail = sink, sink, 0, 1
    while head < tail:
        node = queue[head]
        head += 1
        for other in range(len(residual)):
            if came_from[other] < 0 and residual[node, other] > _TINY:
                came_from[other] = node
                if is_source[other]:
                    return other
                queue[tail] = other
                tail += 1
    return -1


@kernel
def _augment(residual: Floats, came_from: Ints, source: int, sink: int) -> float:
    amount, node = np.inf, source
    while node != sink:
        amount, node = min(amount, residual[came_from[node], node]), came_from[node]
    node = source
    while node != sink:
        residual[came_from[node], node] -= amount
        residual[node, came_from[node]] += amount
        node = came_from[node]
    return amount


@kernel
def light_partition(graph: Graph, capacity: Floats) -> tuple[Ints, int]:
    """Parts that each hold a terminal, chosen greedily to maximise ``k - 1 - capacity between``.

    Gives each node's part and the number k of parts; k is 1 if none beats 0.
    """
    label, between, has_terminal = shrink(graph, capacity, 1 - _TINY)
    size = len(between)
    parent, alive = np.arange(size), np.arange(size)
    crossing, empty_parts = between.sum() / 2, size - has_terminal.sum()
    best, best_parent, best_parts = 0.0, np.zeros(size, dtype=np.int64), 1
    for parts in range(size, 1, -1):
        if not empty_parts and parts - 1 - crossing > best + _TINY:
            best, best_parts = parts - 1 - crossing, parts
            best_parent[:] = parent
        # Parts without a terminal must go first.
        heaviest, first, second = -1.0, 0, 1
        for i in range(parts):
            for j in range(i + 1, parts):
                a, b = alive[i], alive[j]
                if between[a, b] > heaviest and not (
                    empty_parts and has_terminal[a] and has_terminal[b]
                ):
                    heaviest, first, second = between[a, b], i, j
        a, b = alive[first], alive[second]
        alive[second] = alive[parts - 1]
        parent[b], crossing = a, crossing - heaviest
        empty_parts -= not (has_terminal[a] and has_terminal[b])
        has_terminal[a] |= has_terminal[b]
        for other in alive[: parts - 1]:
            between[a, other] = between[other, a] = between[a, other] + between[b, other]
    for node in range(graph.n_nodes):
        label[node] = find(best_parent, label[node])
    return label, best_parts
