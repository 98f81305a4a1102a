"""One commodity: a maximum flow, mended for each outage from that of the intact network.

A failed link leaves a *need* at the end that it fed, and a surplus at the other. Needs then move
towards the origin and the surpluses, all at once, for as long as any has a way with room. Only a
*region* around the needs is looked at, so an outage's work follows its reach and not the network.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.routing.layout import CLOSED, Arcs, Layout, Routed

_NONE = 1e-15  # of the total volume: less is rounding
_FIRST_REGION = 16  # nodes. It doubles with each pass, so the last ones see all that matters.
_WORK_A_NODE = 3e-8  # of a region, as ``solvers/work.py`` counts
_LISTED_A_SEEN = 8  # nodes whose results are written, in the time for one of a region
_OUTSIDE, _UNSEEN = -2, -1  # in the place of a level: of the region, and within it


class _Given(NamedTuple):
    """``empty`` is what each arc takes without any flow, and ``load`` what each node asks for."""

    arcs: Arcs
    origin: int
    empty: Floats
    load: Floats
    is_down: Bools


class _Flow(NamedTuple):
    """What each arc can still take, and what each node still needs."""

    room: Floats
    need: Floats


class _Work(NamedTuple):
    """``changed`` begins with a count, and then has the nodes at which the flow has changed."""

    level: Ints
    region: Ints
    queue: Ints
    changed: Ints
    has_changed: Bools
    n_seen: Ints

    @classmethod
    def of(cls, arcs: Arcs) -> "_Work":
        n_nodes = arcs.leaving.size
        region, queue, changed = np.zeros((3, n_nodes + len(arcs.head) + 1), dtype=np.int64)
        has_changed = np.zeros(n_nodes, dtype=np.bool_)
        return cls(
            np.full(n_nodes, _OUTSIDE), region, queue, changed, has_changed, np.zeros(1, np.int64)
        )


class MaxFlow:
    """As ``Paths``, where all demands have one origin and the same worth."""

    def __init__(self, layout: Layout, capacity: Floats, is_down: Bools) -> None:
        arcs, demands = layout.arcs, layout.demands
        is_open = (arcs.channel != CLOSED) & ~np.repeat(is_down, 2)
        empty = np.where(is_open, capacity[arcs.channel], 0.0)
        load = np.bincount(demands.target, demands.volume, arcs.leaving.size).astype(np.float64)
        self._given = _Given(arcs, int(demands.origins[0]), empty, load, is_down)
        self._intact = _Flow(empty.copy(), load.copy())
        work = _Work.of(arcs)
        work.region[: len(load)] = np.arange(len(load))
        _fill(self._given, self._intact, work, len(load))
        self._needy = np.flatnonzero(self._intact.need > _NONE)
        self.work_of_all = _WORK_A_NODE * (int(work.n_seen[0]) + len(load))
        self.loads = np.abs(empty - self._intact.room)[::2]

    def route(self, outages: Ragged, routed: Routed) -> float:
        """Gives the work."""
        given = self._given._replace(is_down=self._given.is_down.copy())
        flow = _Flow(*map(np.copy, self._intact))
        work = _Work.of(given.arcs)
        _route(given, self._intact, self._needy, outages, flow, work, routed)
        return _WORK_A_NODE * (
            int(work.n_seen[0]) + outages.size * len(given.load) / _LISTED_A_SEEN
        )


@borrowing_kernel
def _route(
    given: _Given,
    intact: _Flow,
    needy: Ints,
    outages: Ragged,
    flow: _Flow,
    work: _Work,
    routed: Routed,
) -> None:
    room, need = flow
    for outage in range(len(routed.lost)):
        for size, node in enumerate(needy):
            work.region[size] = node
        size = len(needy)
        links = outages.items[outages.starts[outage] : outages.starts[outage + 1]]
        for link in links:
            given.is_down[link] = True
            carried = given.empty[2 * link] - room[2 * link]
            for arc in range(2 * link, 2 * link + 2):
                node = given.arcs.head[arc]
                need[node] += -carried if arc & 1 else carried
                room[arc] = 0.0
                _note_change(work, node)
                work.region[size] = node
                size += 1
        size = _fill(given, flow, work, size)
        if size:
            _write_loss(given, flow, work, size, routed, outage)
        for link in range(0 if size else len(given.is_down)):
            is_used = room[2 * link] != given.empty[2 * link]
            routed.is_used[outage, link] = is_used and not given.is_down[link]
        for link in links:
            given.is_down[link] = False
        _restore(given.arcs, intact, flow, work)


@inlined
def _note_change(work: _Work, node: int) -> None:
    if not work.has_changed[node]:
        work.has_changed[node] = True
        work.changed[0] += 1
        work.changed[work.changed[0]] = node


@inlined
def _restore(arcs: Arcs, intact: _Flow, flow: _Flow, work: _Work) -> None:
    starts, leaving = arcs.leaving
    for node in work.changed[1 : 1 + work.changed[0]]:
        work.has_changed[node] = False
        flow.need[node] = intact.need[node]
        for arc in leaving[starts[node] : starts[node + 1]]:
            flow.room[arc] = intact.room[arc]
    work.changed[0] = 0


@borrowing_kernel
def _fill(given: _Given, flow: _Flow, work: _Work, size: int) -> int:
    """Meet all the needs that can be met. On entry, the region lists the nodes that may have one.

    Gives its size at the end. It then has the nodes with a way with room to a need that is left.
    """
    wanted = _FIRST_REGION
    while True:
        flow.need[given.origin] = -2.0  # more than all the volume
        for node in work.region[:size]:
            work.level[node] = _OUTSIDE
        n_needy = 0
        for node in work.region[:size]:
            if flow.need[node] > _NONE and work.level[node] == _OUTSIDE:
                work.level[node] = _UNSEEN
                work.region[n_needy] = node
                n_needy += 1
        size, n_with_surplus = _widen(given.arcs, flow, work, n_needy, wanted)
        work.n_seen[0] += size
        if not n_with_surplus:
            return size
        _pull(given.arcs, flow, work, _levels(given.arcs, flow, work, n_with_surplus, n_needy))
        wanted = min(2 * wanted, len(work.level))


@borrowing
def _widen(arcs: Arcs, flow: _Flow, work: _Work, size: int, wanted: int) -> tuple[int, int]:
    """Against the arcs with room, until the region has a surplus and the wanted size.

    Gives its size, and how many nodes have a surplus. Those are put in the queue, at level 0.
    """
    starts, leaving = arcs.leaving
    position = n_with_surplus = 0
    while position < size and (position < wanted or not n_with_surplus):
        node = work.region[position]
        position += 1
        for back in leaving[starts[node] : starts[node + 1]]:
            other = arcs.head[back]
            if work.level[other] != _OUTSIDE or work.level[node] == 0:
                continue
            if flow.room[back ^ 1] > _NONE:
                work.level[other] = _UNSEEN
                work.region[size] = other
                size += 1
                if flow.need[other] < -_NONE:
                    work.level[other] = 0
                    work.queue[n_with_surplus] = other
                    n_with_surplus += 1
    return size, n_with_surplus


@borrowing
def _levels(arcs: Arcs, flow: _Flow, work: _Work, size: int, n_needy: int) -> int:
    """Breadth first from the surpluses, until every need is seen. Gives the queue's length."""
    level, queue = work.level, work.queue
    starts, leaving = arcs.leaving
    position = 0
    while position < size and n_needy:
        node = queue[position]
        position += 1
        for arc in leaving[starts[node] : starts[node + 1]]:
            head = arcs.head[arc]
            if level[head] == _UNSEEN and flow.room[arc] > _NONE:
                level[head] = level[node] + 1
                queue[size] = head
                size += 1
                n_needy -= flow.need[head] > _NONE
    return size


@borrowing
def _pull(arcs: Arcs, flow: _Flow, work: _Work, n_queued: int) -> None:
    """From the highest level down, each need is passed on to lower ones where there is room."""
    room, need = flow
    starts, leaving = arcs.leaving
    for position in range(n_queued - 1, -1, -1):
        node = work.queue[position]
        for back in leaving[starts[node] : starts[node + 1]]:
            if need[node] <= _NONE:
                break
            other = arcs.head[back]
            amount = min(need[node], room[back ^ 1])
            if amount > _NONE and 0 <= work.level[other] < work.level[node]:
                room[back ^ 1] -= amount
                room[back] += amount
                need[node] -= amount
                need[other] += amount
                _note_change(work, node)
                _note_change(work, other)


@borrowing
def _write_loss(
    given: _Given, flow: _Flow, work: _Work, size: int, routed: Routed, outage: int
) -> None:
    """The channels into the region get a length of 1, and its loads are at stake or cut off."""
    arcs = given.arcs
    starts, leaving = arcs.leaving
    for node in work.region[:size]:
        routed.lost[outage] += flow.need[node] if flow.need[node] > _NONE else 0.0
        for back in leaving[starts[node] : starts[node + 1]]:
            if _is_open(given, back ^ 1) and work.level[arcs.head[back]] == _OUTSIDE:
                routed.lengths[outage, arcs.channel[back ^ 1]] = 1.0
    n_seen = _mark_reached(given, work, size)
    for node in work.region[:size]:
        if work.level[node] == 0:
            routed.stake[outage] += given.load[node]
        else:
            routed.cut_off[outage] += given.load[node]
    for node in work.region[:n_seen]:
        work.level[node] = _OUTSIDE


@inlined
def _is_open(given: _Given, arc: int) -> bool:
    return bool(given.arcs.channel[arc] != CLOSED and not given.is_down[arc >> 1])


@borrowing
def _mark_reached(given: _Given, work: _Work, size: int) -> int:
    """Give level 0 to the region's nodes that have a route, however narrow.

    A load outside is served, and so it has one. The region grows as far as those. Gives its size.
    """
    level, region, queue = work.level, work.region, work.queue
    starts, leaving = given.arcs.leaving
    position = n_reached = 0
    while position < size:
        node = region[position]
        position += 1
        for back in leaving[starts[node] : starts[node + 1]]:
            other = given.arcs.head[back]
            if level[other] == _OUTSIDE and level[node] != 0 and _is_open(given, back ^ 1):
                level[other] = _UNSEEN
                region[size] = other
                size += 1
                if other == given.origin or given.load[other] > _NONE:
                    level[other] = 0
                    queue[n_reached] = other
                    n_reached += 1
    while n_reached:
        n_reached -= 1
        node = queue[n_reached]
        for arc in leaving[starts[node] : starts[node + 1]]:
            head = given.arcs.head[arc]
            if level[head] == _UNSEEN and _is_open(given, arc):
                level[head] = 0
                queue[n_reached] = head
                n_reached += 1
    return size
