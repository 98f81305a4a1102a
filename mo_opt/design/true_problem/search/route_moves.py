"""Moves by whole routes: drop some chains of a design, and add some *ears*.

An ear is a short path of unbuilt links between two nodes of the design. Its lengths are drawn anew
each time, between the links' costs and their hazards, so that every route has its turn.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, inlined
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.design.true_problem.search.series import NONE, Map, other_end

_MOST_CHANGES = 3  # chains to drop, and ears to add
_DROPS = 0, 1, 1, 1, 2, 2, 2, 3  # each as likely as the others
_REWIRES = 0.3  # the chance that several dropped chains only have their ends joined anew
_AT_A_TERMINAL = 0.15  # that a move begins at one
_GOES_ELSEWHERE = 0.25  # that its next change is far away, which carries money across the map
_STROLLS_ON = 0.6  # that one more step along the design comes before a change
_WHOLE_CHAIN = 0.7  # that a dropped link takes its chain with it
_FROM_A_TIP = 0.7  # that an ear begins where a chain was dropped
_TO_A_TIP = 0.4  # that it ends at such a place, and not at one of the nearest nodes
_FARTHEST_RANK = 16.0  # among those nodes
_CROSSES = 0.3  # that it may pass through nodes of the design
_MOST_NOISE = 2.0  # relative, of a length


class Lengths(NamedTuple):
    """Each link's cost and hazard, over their means."""

    by_cost: Floats
    by_hazard: Floats

    @classmethod
    def of(cls, costs: Floats, hazards: Floats, useful: Bools) -> "Lengths":
        return cls(*(values / (values[useful].mean() or 1.0) for values in (costs, hazards)))


class MoveRoom(NamedTuple):
    """Work space.

    Attributes:
        degree: Of each node, in the design that is being changed.
        tips: The ends of the dropped chains.
        is_barred: One link of each dropped chain, so that no ear just puts the chain back.
        distance: Of each node from the start of an ear.
        through: The last link of the shortest path to each node.
        heap: Of the nodes to visit, by ``heap_distance``. A node may be there several times.
    """

    degree: Ints
    tips: Ints
    is_barred: Bools
    distance: Floats
    through: Ints
    heap: Ints
    heap_distance: Floats

    @classmethod
    def of(cls, links: Map) -> "MoveRoom":
        n_nodes = len(links.marks)
        n_links = len(links.ends)
        return cls(
            np.zeros(n_nodes, dtype=np.int64),
            np.zeros(2 * _MOST_CHANGES, dtype=np.int64),
            np.zeros(n_links, dtype=np.bool_),
            np.zeros(n_nodes),
            np.zeros(n_nodes, dtype=np.int64),
            np.zeros(2 * n_links + 1, dtype=np.int64),
            np.zeros(2 * n_links + 1),
        )


@borrowing
def move(
    links: Map,
    lengths: Lengths,
    nodes: Ints,
    built: Bools,
    room: MoveRoom,
    rng: np.random.Generator,
) -> None:
    """Change a design with these ``nodes``. What then dangles is left for ``hang`` to drop."""
    for node in range(len(room.degree)):
        room.degree[node] = 0
    for link in range(len(built)):
        room.is_barred[link] = False
        if built[link]:
            _set(links, built, room, link, True)
    n_drops = _DROPS[int(rng.random() * len(_DROPS))]
    n_ears = min(max(n_drops - 1 + int(3 * rng.random()), int(n_drops == 0)), _MOST_CHANGES)
    rewires = n_drops > 1 and rng.random() < _REWIRES
    if rewires:
        n_ears = n_drops

    node = _any_of(links.terminals if rng.random() < _AT_A_TERMINAL else nodes, rng)
    n_tips = 0
    for _ in range(n_drops):
        link = _any_built_link(links, built, node, rng)
        if link != NONE and links.is_optional[link]:
            room.is_barred[link] = True
            _set(links, built, room, link, False)
            is_whole = rng.random() < _WHOLE_CHAIN
            for tip in links.ends[link]:
                room.tips[n_tips] = _drop_chain(links, built, room, tip) if is_whole else tip
                n_tips += 1
            node = room.tips[n_tips - 1 - int(2 * rng.random())]
        node = _next_place(links, nodes, built, node, rng)
        if rewires:
            node = _next_place(links, nodes, built, node, rng)

    for _ in range(n_ears):
        start = _next_place(links, nodes, built, node, rng)
        end = NONE
        if n_tips and (rewires or rng.random() < _FROM_A_TIP):
            start = _take_any(room.tips, n_tips, rng)
            n_tips -= 1
        if n_tips and (rewires or rng.random() < _TO_A_TIP):
            end = _take_any(room.tips, n_tips, rng)
            n_tips -= 1
        node = _add_ear(links, lengths, built, start, end, room, rng)


@inlined
def _set(links: Map, built: Bools, room: MoveRoom, link: int, is_built: bool) -> None:
    built[link] = is_built
    room.degree[links.ends[link, 0]] += 1 if is_built else -1
    room.degree[links.ends[link, 1]] += 1 if is_built else -1


@inlined
def _any_of(items: Ints, rng: np.random.Generator) -> int:
    return int(items[int(rng.random() * len(items))])


@borrowing
def _take_any(items: Ints, count: int, rng: np.random.Generator) -> int:
    """One of the first ``count`` items. The last of them takes its place."""
    position = int(rng.random() * count)
    taken = items[position]
    items[position] = items[count - 1]
    return int(taken)


@borrowing
def _any_built_link(links: Map, built: Bools, node: int, rng: np.random.Generator) -> int:
    starts, links_at = links.links_at
    chosen = NONE
    n_seen = 0
    for link in links_at[starts[node] : starts[node + 1]]:
        if built[link]:
            n_seen += 1
            if n_seen == 1 or rng.random() * n_seen < 1:
                chosen = link
    return chosen


@borrowing
def _next_place(links: Map, nodes: Ints, built: Bools, node: int, rng: np.random.Generator) -> int:
    if rng.random() < _GOES_ELSEWHERE:
        return _any_of(nodes, rng)
    while rng.random() < _STROLLS_ON:
        link = _any_built_link(links, built, node, rng)
        if link != NONE:
            node = other_end(links, link, node)
    return node


@borrowing
def _drop_chain(links: Map, built: Bools, room: MoveRoom, node: int) -> int:
    """Drop the links that dangle from a node. Gives the node at which that ends."""
    starts, links_at = links.links_at
    while room.degree[node] == 1 and not links.is_terminal[node]:
        last = NONE
        for link in links_at[starts[node] : starts[node + 1]]:
            if built[link] and links.is_optional[link]:
                last = link
        if last == NONE:
            break
        _set(links, built, room, last, False)
        node = other_end(links, last, node)
    return node


@borrowing
def _add_ear(
    links: Map,
    lengths: Lengths,
    built: Bools,
    start: int,
    end: int,
    room: MoveRoom,
    rng: np.random.Generator,
) -> int:
    """Dijkstra's search, to ``end`` or else to one of the nearest nodes. Gives where it ended."""
    starts, links_at = links.links_at
    by_hazard = rng.random() ** 2
    noise = _MOST_NOISE * rng.random() ** 2
    rank = int(_FARTHEST_RANK ** rng.random() if end == NONE else _FARTHEST_RANK)
    crosses = rng.random() < _CROSSES
    for node in range(len(room.distance)):
        room.distance[node] = np.inf
    room.distance[start] = 0.0
    n_waiting = _push(room, 0, start)
    reached = start
    while n_waiting and rank:
        node = room.heap[0]
        is_stale = room.heap_distance[0] > room.distance[node]
        n_waiting = _pop(room, n_waiting)
        if is_stale:
            continue
        if node != start and (room.degree[node] or links.is_terminal[node]):
            reached = node
            rank = 0 if node == end else rank - 1
            if not crosses:
                continue
        for link in links_at[starts[node] : starts[node + 1]]:
            other = other_end(links, link, node)
            if built[link] or room.is_barred[link] or room.distance[other] <= room.distance[node]:
                continue
            length = (1 - by_hazard) * lengths.by_cost[link] + by_hazard * lengths.by_hazard[link]
            distance = room.distance[node] + length * (1 + noise * rng.random())
            if distance < room.distance[other]:
                room.distance[other] = distance
                room.through[other] = link
                n_waiting = _push(room, n_waiting, other)
    node = reached
    while node != start:
        _set(links, built, room, room.through[node], True)
        node = other_end(links, room.through[node], node)
    return reached


@borrowing
def _push(room: MoveRoom, count: int, node: int) -> int:
    """Gives the new count."""
    slot = count
    while slot and room.heap_distance[(slot - 1) // 2] > room.distance[node]:
        room.heap[slot] = room.heap[(slot - 1) // 2]
        room.heap_distance[slot] = room.heap_distance[(slot - 1) // 2]
        slot = (slot - 1) // 2
    room.heap[slot] = node
    room.heap_distance[slot] = room.distance[node]
    return count + 1


@borrowing
def _pop(room: MoveRoom, count: int) -> int:
    """Drop the nearest node. Gives the new count."""
    heap, distance = room.heap, room.heap_distance
    last = count - 1
    slot = 0
    while 2 * slot + 1 < last:
        child = 2 * slot + 1
        child += child + 1 < last and distance[child + 1] < distance[child]
        if distance[child] >= distance[last]:
            break
        heap[slot] = heap[child]
        distance[slot] = distance[child]
        slot = child
    heap[slot] = heap[last]
    distance[slot] = distance[last]
    return last
