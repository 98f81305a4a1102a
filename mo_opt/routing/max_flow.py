"""One commodity: a maximum flow, mended for each outage from that of the intact network.

A failed link leaves a *need* at the end that it fed, and a surplus at the other. Needs then move
towards the origin and the surpluses, all at once, for as long as any has a way with room.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, FloatTable, Ints
from mo_opt.routing.layout import CLOSED, Arcs, Layout

_NONE = 1e-15  # of the total volume: less is rounding
_UNSEEN = -1


class _Flow(NamedTuple):
    """What each arc can still take, and what each node still needs."""

    room: Floats
    need: Floats


class _Search(NamedTuple):
    level: Ints
    queue: Ints


class MaxFlow:
    """As ``Paths``, where all demands have one origin and the same worth."""

    def __init__(self, layout: Layout, capacity: Floats, is_down: Bools) -> None:
        arcs, demands = layout.arcs, layout.demands
        self._arcs = arcs
        self._origin = int(demands.origins[0])
        self._is_down = is_down
        is_open = (arcs.channel != CLOSED) & ~np.repeat(is_down, 2)
        self._empty = np.where(is_open, capacity[arcs.channel], 0.0)
        need = np.bincount(demands.target, demands.volume, arcs.leaving.size).astype(np.float64)
        self._intact = _Flow(self._empty.copy(), need)
        _fill(self._intact, arcs, self._origin, self._search())

    def route(self, outages: Ragged, lengths: FloatTable, lost: Floats) -> None:
        flow = _Flow(*map(np.empty_like, self._intact))
        given = self._arcs, self._origin, self._empty, self._is_down.copy(), self._intact
        _route(*given, outages, flow, self._search(), lengths, lost)

    def _search(self) -> _Search:
        return _Search(*np.empty((2, self._arcs.leaving.size), dtype=np.int64))


@borrowing_kernel
def _route(
    arcs: Arcs,
    origin: int,
    empty: Floats,
    is_down: Bools,
    intact: _Flow,
    outages: Ragged,
    flow: _Flow,
    search: _Search,
    lengths: FloatTable,
    lost: Floats,
) -> None:
    room, need = flow
    for outage in range(len(lost)):
        for arc in range(len(room)):
            room[arc] = intact.room[arc]
        for node in range(len(need)):
            need[node] = intact.need[node]
        links = outages.items[outages.starts[outage] : outages.starts[outage + 1]]
        for link in links:
            carried = empty[2 * link] - room[2 * link]
            need[arcs.head[2 * link]] += carried
            need[arcs.head[2 * link + 1]] -= carried
            room[2 * link] = room[2 * link + 1] = 0.0
            is_down[link] = True
        lost[outage] = _fill(flow, arcs, origin, search)
        if lost[outage]:
            _write_cut(flow, arcs, is_down, search, lengths[outage])
        for link in links:
            is_down[link] = False


@borrowing_kernel
def _fill(flow: _Flow, arcs: Arcs, origin: int, search: _Search) -> float:
    """Meet all the needs that can be met. Gives the sum of the others."""
    room, need = flow
    starts, leaving = arcs.leaving
    has_moved = True
    while True:
        need[origin] = -2.0  # more than all the volume
        unmet = 0.0
        n_needy = 0
        for amount in need:
            if amount > _NONE:
                unmet += amount
                n_needy += 1
        if not n_needy or not has_moved:
            return unmet
        has_moved = False
        for position in range(_levels(flow, arcs, n_needy, search) - 1, -1, -1):
            node = search.queue[position]
            for k in range(starts[node], starts[node + 1]):
                if need[node] <= _NONE:
                    break
                back, other = leaving[k], arcs.head[leaving[k]]
                amount = min(need[node], room[back ^ 1])
                if amount > _NONE and 0 <= search.level[other] < search.level[node]:
                    room[back ^ 1] -= amount
                    room[back] += amount
                    need[node] -= amount
                    need[other] += amount
                    has_moved = True


@borrowing
def _levels(flow: _Flow, arcs: Arcs, n_needy: int, search: _Search) -> int:
    """Breadth first from the surpluses, until every need is seen. Gives the queue's length."""
    level, queue = search
    starts, leaving = arcs.leaving
    size = 0
    for node in range(len(level)):
        level[node] = _UNSEEN
        if flow.need[node] < -_NONE:
            level[node] = 0
            queue[size] = node
            size += 1
    position = 0
    while position < size and n_needy:
        node = queue[position]
        position += 1
        for k in range(starts[node], starts[node + 1]):
            head = arcs.head[leaving[k]]
            if level[head] == _UNSEEN and flow.room[leaving[k]] > _NONE:
                level[head] = level[node] + 1
                queue[size] = head
                size += 1
                n_needy -= flow.need[head] > _NONE
    return size


@borrowing
def _write_cut(flow: _Flow, arcs: Arcs, is_down: Bools, search: _Search, lengths: Floats) -> None:
    """A length of 1 for each channel into the nodes that have a way with room to some need."""
    level, queue = search
    starts, leaving = arcs.leaving
    size = 0
    for node in range(len(level)):
        level[node] = _UNSEEN
        if flow.need[node] > _NONE:
            level[node] = 0
            queue[size] = node
            size += 1
    position = 0
    while position < size:
        for back in leaving[starts[queue[position]] : starts[queue[position] + 1]]:
            if level[arcs.head[back]] == _UNSEEN and flow.room[back ^ 1] > _NONE:
                level[arcs.head[back]] = 0
                queue[size] = arcs.head[back]
                size += 1
        position += 1
    for node in queue[:size]:
        for back in leaving[starts[node] : starts[node + 1]]:
            is_open = arcs.channel[back ^ 1] != CLOSED and not is_down[back >> 1]
            if is_open and level[arcs.head[back]] == _UNSEEN:
                lengths[arcs.channel[back ^ 1]] = 1.0
