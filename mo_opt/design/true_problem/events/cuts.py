"""For each part of the fragments, the cut around it that a point covers least."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints, IntTable
from mo_opt.design.true_problem.events.fragments import SERVED, Fragments
from mo_opt.graph.connectivity import find

_NO_ROOM = 1e-9  # less capacity than this carries no flow
_COVERED = 1 - 1e-9


class _Graphs(NamedTuple):
    """``edges_at`` lists each part's edges. An edge's link is the leader of its bundle."""

    edges: IntTable
    edges_at: Ragged
    counts: Bools
    most_links: int


class _Room(NamedTuple):
    """Work space. A flow is positive from an edge's first part to its second."""

    flow: Floats
    used: Ints
    came_by: Ints
    seen_at: Ints
    queue: Ints
    link_seen_at: Ints
    clock: Ints


class Cuts:
    """Each part's signature at a point, and which parts a design loses."""

    def __init__(self, fragments: Fragments, leader: Ints) -> None:
        n_parts = len(fragments.fragment_of)
        edges = np.column_stack([fragments.edges[:, :2], leader[fragments.edges[:, 2]]])
        ends = Ragged.sized(np.full(len(edges), 2), edges[:, :2].ravel())
        edges_at = ends.renamed(np.append(np.arange(n_parts), SERVED)).transposed(n_parts)
        self._graphs = _Graphs(edges, edges_at, fragments.members.sizes > 0, len(leader))
        self._room = _Room(
            flow=np.zeros(len(edges)),
            used=np.zeros(len(edges) + 1, dtype=np.int64),
            came_by=np.zeros(n_parts + 1, dtype=np.int64),
            seen_at=np.zeros(n_parts + 1, dtype=np.int64),
            queue=np.zeros(n_parts + 1, dtype=np.int64),
            link_seen_at=np.zeros_like(leader),
            clock=np.ones(1, dtype=np.int64),
        )

    def at(self, x: Floats) -> tuple[Bools, Ragged]:
        """Which parts have a cut that ``x`` covers less than once, and those cuts' links."""
        is_open = np.zeros(len(self._graphs.counts), dtype=np.bool_)
        write = partial(_write_cuts, self._graphs, self._room, x, is_open)
        signatures = Ragged.filled(len(is_open), write)
        return is_open, signatures

    def lost(self, built: Bools) -> Bools:
        """The parts that a design does not join to the root."""
        is_lost = np.zeros(len(self._graphs.counts), dtype=np.bool_)
        _mark_lost(self._graphs, built, self._room.queue, is_lost)
        return is_lost


@borrowing_kernel
def _mark_lost(graphs: _Graphs, built: Bools, parent: Ints, is_lost: Bools) -> None:
    root = len(is_lost)
    for part in range(root + 1):
        parent[part] = part
    for edge in range(len(graphs.edges)):
        if built[graphs.edges[edge, 2]]:
            other = graphs.edges[edge, 1]
            a, b = (
                find(parent, graphs.edges[edge, 0]),
                find(parent, root if other == SERVED else other),
            )
            parent[min(a, b)] = max(a, b)
    for part in range(root):
        is_lost[part] = graphs.counts[part] and find(parent, part) != root


@borrowing_kernel
def _write_cuts(
    graphs: _Graphs, room: _Room, x: Floats, is_open: Bools, first: int, cuts: Ragged
) -> int:
    starts, edges_at = graphs.edges_at
    for part in range(first, len(is_open)):
        count = cuts.starts[part]
        if count + graphs.most_links > len(cuts.items):
            return part
        n_inside = _least_cut(graphs, room, x, part) if graphs.counts[part] else 0
        is_open[part] = n_inside > 0
        now = room.clock[0]
        for inside in room.queue[:n_inside]:
            for edge in edges_at[starts[inside] : starts[inside + 1]]:
                other = graphs.edges[edge, 0] + graphs.edges[edge, 1] - inside
                link = graphs.edges[edge, 2]
                leaves = other == SERVED or room.seen_at[other] != now
                if leaves and room.link_seen_at[link] != now:
                    room.link_seen_at[link] = now
                    cuts.items[count] = link
                    count += 1
        cuts.starts[part + 1] = count
    return len(is_open)


@borrowing
def _least_cut(graphs: _Graphs, room: _Room, x: Floats, source: int) -> int:
    """Send flow to the root. If less than 1 fits, the queue starts with so many parts inside."""
    total = 0.0
    n_used = 0
    n_inside = 0
    while total < _COVERED:
        n_inside, last_edge = _search(graphs, room, x, source)
        if last_edge < 0:
            break
        n_inside = 0
        amount = 1 - total
        for is_sending in (False, True):
            edge, head = last_edge, SERVED
            while head != source:
                sign = 1.0 if graphs.edges[edge, 1] == head else -1.0
                if not is_sending:
                    amount = min(amount, x[graphs.edges[edge, 2]] - sign * room.flow[edge])
                else:
                    # The list of used edges only saves time, and is of no use once it is full.
                    if room.flow[edge] == 0 and n_used < len(room.used):
                        room.used[n_used] = edge
                        n_used += 1
                    room.flow[edge] += sign * amount
                head = graphs.edges[edge, 0] + graphs.edges[edge, 1] - head
                edge = room.came_by[head]
        total += amount
    for k in range(n_used if n_used < len(room.used) else len(room.flow)):
        room.flow[room.used[k] if n_used < len(room.used) else k] = 0.0
    return n_inside


@borrowing
def _search(graphs: _Graphs, room: _Room, x: Floats, source: int) -> tuple[int, int]:
    """Breadth first, over edges with room. Gives how many parts it saw, and an edge to the root."""
    starts, edges_at = graphs.edges_at
    room.clock[0] += 1
    now = room.clock[0]
    room.queue[0] = source
    room.seen_at[source] = now
    n_seen = 1
    position = 0
    while position < n_seen:
        part = room.queue[position]
        position += 1
        for edge in edges_at[starts[part] : starts[part + 1]]:
            sign = 1.0 if graphs.edges[edge, 0] == part else -1.0
            if x[graphs.edges[edge, 2]] - sign * room.flow[edge] > _NO_ROOM:
                other = graphs.edges[edge, 0] + graphs.edges[edge, 1] - part
                if other == SERVED:
                    return n_seen, edge
                if room.seen_at[other] != now:
                    room.seen_at[other] = now
                    room.came_by[other] = edge
                    room.queue[n_seen] = other
                    n_seen += 1
    return n_seen, -1
