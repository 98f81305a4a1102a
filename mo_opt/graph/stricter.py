"""Stricter demands than a connection: a path of few hops, or several paths that share no link."""

import numpy as np

from mo_opt._util.jit import borrowing, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Bools, Ints
from mo_opt.graph.bits import ALL, ZERO, bit_of
from mo_opt.graph.connectivity import Graph

_TILE = 32  # words, which stay in the cache together


@kernel
def too_far(graph: Graph, links: Ints, failed: BitTable, roots: Ints, most_hops: int) -> Bits:
    """One bit a scenario, set where a terminal is more than ``most_hops`` from one of the roots."""
    n_words = failed.shape[1]
    result = np.zeros(n_words, dtype=np.uint64)
    within = np.empty((graph.n_nodes, _TILE), dtype=np.uint64)
    further = np.empty((graph.n_nodes, _TILE), dtype=np.uint64)
    for first in range(0, n_words, _TILE):
        # Unsigned indices spare the test for negative ones, which would prevent vector code.
        start = np.uint64(first)
        width = np.uint64(min(_TILE, n_words - first))
        for root in roots:
            for node in range(graph.n_nodes):
                for w in range(width):
                    further[node, w] = ALL if node == root else ZERO
            for _ in range(most_hops):
                for node in range(graph.n_nodes):
                    for w in range(width):
                        within[node, w] = further[node, w]
                for link in links:
                    u = graph.ends[link, 0]
                    v = graph.ends[link, 1]
                    for w in range(width):
                        works = ~failed[link, start + w]
                        further[u, w] |= within[v, w] & works
                        further[v, w] |= within[u, w] & works
            for terminal in graph.terminals:
                for w in range(width):
                    result[start + w] |= ~further[terminal, w]
    return result


@kernel
def too_few_paths(graph: Graph, links_at: Ragged, failed: BitTable, paths: int) -> Bits:
    """One bit a scenario, set where two terminals have fewer than ``paths`` link-disjoint paths.

    A terminal that has enough paths to the first one becomes a source like it, since no small cut
    can part the two.
    """
    n_links = len(graph.ends)
    result = np.zeros(failed.shape[1], dtype=np.uint64)
    works = np.zeros(n_links, dtype=np.bool_)
    flow = np.zeros(n_links, dtype=np.int64)
    is_source = np.zeros(graph.n_nodes, dtype=np.bool_)
    came_by = np.full(graph.n_nodes, -1)
    queue = np.empty(graph.n_nodes, dtype=np.int64)
    is_short = False
    for scenario in range(64 * failed.shape[1]):
        bit = bit_of(scenario)
        is_as_before = scenario > 0
        for link in range(n_links):
            is_up = (failed[link, scenario >> 6] & bit) == 0
            is_as_before &= is_up == works[link]
            works[link] = is_up
        if not is_as_before:
            is_short = False
            for link in range(n_links):
                flow[link] = 0
            for node in range(graph.n_nodes):
                is_source[node] = node == graph.terminals[0]
            # The flow of earlier terminals stays: it runs between sources, and so only circulates.
            for terminal in graph.terminals[1:]:
                for _ in range(0 if is_short else paths):
                    is_short |= not _send(
                        graph, links_at, works, flow, is_source, terminal, came_by, queue
                    )
                is_source[terminal] = True
        if is_short:
            result[scenario >> 6] |= bit
    return result


@borrowing
def _send(
    graph: Graph,
    links_at: Ragged,
    works: Bools,
    flow: Ints,
    is_source: Bools,
    start: int,
    came_by: Ints,
    queue: Ints,
) -> bool:
    """Send one more unit from ``start`` to a source, if that is possible.

    A link's ``flow`` is 1 if it runs from its first end, and -1 if to it.
    """
    queue[0] = start
    n_queued = 1
    position = 0
    found = -1
    while position < n_queued and found < 0:
        node = queue[position]
        position += 1
        for entry in range(links_at.starts[node], links_at.starts[node + 1]):
            link = links_at.items[entry]
            direction = 1 if graph.ends[link, 0] == node else -1
            other = graph.ends[link, 0] + graph.ends[link, 1] - node
            is_new = other != start and came_by[other] < 0
            if works[link] and flow[link] != direction and is_new and found < 0:
                came_by[other] = link
                queue[n_queued] = other
                n_queued += 1
                found = other if is_source[other] else -1
    node = found if found >= 0 else start
    while node != start:
        link = came_by[node]
        flow[link] += 1 if graph.ends[link, 1] == node else -1
        node = graph.ends[link, 0] + graph.ends[link, 1] - node
    for position in range(n_queued):
        came_by[queue[position]] = -1
    return found >= 0
