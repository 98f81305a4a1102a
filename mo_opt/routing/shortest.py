"""Shortest paths over the working links, and the bound on the loss that any lengths give."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.graph.connectivity import find, separate
from mo_opt.routing.layout import CLOSED, Arcs, Demands, Routed

_UNKNOWN = -1.0


class Tree(NamedTuple):
    """Each node's distance, and the arc that leads to it. The rest is work space."""

    distance: Floats
    came_by: Ints
    keys: Floats
    nodes: Ints
    cluster: Ints
    as_near: Ints

    @classmethod
    def of(cls, arcs: Arcs) -> "Tree":
        n_nodes, n_entries = arcs.leaving.size, len(arcs.head) + 2
        return cls(
            np.empty(n_nodes),
            np.empty(n_nodes, dtype=np.int64),
            np.empty(n_entries),
            np.empty(n_entries, dtype=np.int64),
            np.empty(n_nodes, dtype=np.int64),
            np.empty(n_nodes, dtype=np.int64),
        )


@borrowing
def grow(tree: Tree, arcs: Arcs, lengths: Floats, is_down: Bools, origin: int) -> None:
    """Dijkstra's method. ``lengths`` are those of the channels, and ``is_down`` is for links."""
    distance, came_by, keys, nodes, _, as_near = tree
    starts, leaving = arcs.leaving
    for node in range(len(distance)):
        distance[node] = math.inf
    distance[origin] = 0.0
    as_near[0] = origin
    n_as_near, size = 1, 0
    while n_as_near or size:
        if n_as_near:
            n_as_near -= 1
            node = as_near[n_as_near]
        else:
            key, node = keys[0], nodes[0]
            size -= 1
            _pop(keys, nodes, size)
            if key > distance[node]:
                continue
        for position in range(starts[node], starts[node + 1]):
            arc = leaving[position]
            if arcs.channel[arc] == CLOSED or is_down[arc >> 1]:
                continue
            head, further = arcs.head[arc], distance[node] + lengths[arcs.channel[arc]]
            if further >= distance[head]:
                continue
            distance[head], came_by[head] = further, arc
            if further == distance[node]:  # most lengths are 0, and those need no heap
                as_near[n_as_near] = head
                n_as_near += 1
            else:
                _push(keys, nodes, size, further, head)
                size += 1


@inlined
def _push(keys: Floats, nodes: Ints, place: int, key: float, node: int) -> None:
    while place and key < keys[(place - 1) >> 1]:
        above = (place - 1) >> 1
        keys[place], nodes[place] = keys[above], nodes[above]
        place = above
    keys[place], nodes[place] = key, node


@inlined
def _pop(keys: Floats, nodes: Ints, last: int) -> None:
    """The last entry takes the place of the first, and sinks."""
    place, below = 0, 1
    while below < last:
        below += below + 1 < last and keys[below + 1] < keys[below]
        if keys[last] <= keys[below]:
            break
        keys[place], nodes[place] = keys[below], nodes[below]
        place, below = below, 2 * below + 1
    keys[place], nodes[place] = keys[last], nodes[last]


@borrowing
def measure(
    distance: Floats, tree: Tree, arcs: Arcs, demands: Demands, lengths: Floats, is_down: Bools
) -> None:
    """Write each demand's distance. Origins that links without length join share one tree."""
    cluster = tree.cluster
    separate(cluster)
    for link in range(len(is_down) if len(demands.origins) > 1 else 0):
        there, back = arcs.channel[2 * link], arcs.channel[2 * link + 1]
        if not is_down[link] and back != CLOSED and lengths[there] == lengths[back] == 0:
            cluster[find(cluster, arcs.head[2 * link])] = find(cluster, arcs.head[2 * link + 1])
    for first in demands.starts[:-1]:
        distance[first] = _UNKNOWN
    for k, origin in enumerate(demands.origins):
        if distance[demands.starts[k]] != _UNKNOWN:
            continue
        grow(tree, arcs, lengths, is_down, origin)
        own = find(cluster, origin)
        for other in range(k, len(demands.origins)):
            if find(cluster, demands.origins[other]) == own:
                for d in range(demands.starts[other], demands.starts[other + 1]):
                    distance[d] = tree.distance[demands.target[d]]


@inlined
def mark(is_down: Bools, links: Ints, value: bool) -> None:
    for link in links:
        is_down[link] = value


@borrowing_kernel
def weigh(
    arcs: Arcs,
    demands: Demands,
    is_down: Bools,
    outages: Ragged,
    wanted: Ints,
    tree: Tree,
    distance: Floats,
    routed: Routed,
) -> None:
    """For each wanted outage and its lengths: the volume without a route, and the *stake*.

    That is the others' volume times their distance, up to their worth. They lose at least their
    stake, less the capacities times the lengths. ``distance`` keeps those of the last outage.
    """
    for outage in wanted:
        links = outages.items[outages.starts[outage] : outages.starts[outage + 1]]
        mark(is_down, links, True)
        cut_off = stake = 0.0
        measure(distance, tree, arcs, demands, routed.lengths[outage], is_down)
        for d, volume in enumerate(demands.volume):
            if distance[d] == math.inf:
                cut_off += volume * demands.worth[d]
            else:
                stake += volume * min(distance[d], demands.worth[d])
        routed.cut_off[outage], routed.stake[outage] = cut_off, stake
        mark(is_down, links, False)
