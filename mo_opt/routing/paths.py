"""Many commodities: the simplex method on paths, which starts from the intact network's routing.

A failed link keeps its capacity, but each unit on it costs more than a lost one. So that routing is
still feasible, and the pivots move only the traffic that must move.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.routing.basis import (
    DROPPED,
    N_ROWS,
    N_STEPS,
    N_STORED,
    SLACK,
    STEPS_AN_ARC,
    Basis,
    Rates,
    copy,
    pivot,
    places_of,
)
from mo_opt.routing.layout import CLOSED, Arcs, Demands, Layout, Routed
from mo_opt.routing.shortest import Tree, grow, mark, measure, weigh

_PENALTY = 4.0  # a unit on a failed link
_NO_GAIN = 1e-7
_NO_LENGTH = 1e-10
_NUDGE = 1e-11  # each capacity gets a little more, which keeps the pivots from going in circles
_TIE = 1e-11  # of equally short paths, the one with more room wins by about this
_LITTLE_ROOM = 0.01  # of the total volume
_NO_ROOM = 1e-4  # a route takes a long way round such a channel, and so spares it a row
_ROOMY = 0.02  # what a channel with any amount of room adds, in ties
_ROUNDING = 1e-9  # by which a routing may miss its rows
_MOST_ROWS = 1200
_PIVOTS_A_COLUMN = 60  # for each demand and channel, before it gives up
_WORK_A_STEP = 1e-9  # as ``solvers/work.py`` counts
_PIVOTS_TO_BEGIN = 5  # an outage takes as long as so many, even if it needs none
_MOST_STORED = 2**24  # arcs of paths


class _Given(NamedTuple):
    arcs: Arcs
    demands: Demands
    capacity: Floats
    is_down: Bools


class _Work(NamedTuple):
    """``paths`` holds the paths of all bases. ``distance`` is each demand's, as a round began."""

    paths: Ints
    rates: Rates
    tree: Tree
    of_channels: Floats
    distance: Floats


class Paths:
    """The routing of the intact network, from which that of any outage follows.

    Attributes:
        work_of_all: That of routing all the traffic.
        loads: What each link then carries.
    """

    def __init__(self, layout: Layout, capacity: Floats, is_down: Bools) -> None:
        golden_steps = np.arange(len(capacity)) * 0.6180339887 % 1
        nudged = capacity + _NUDGE * (1 + golden_steps)
        self._given = _Given(layout.arcs, layout.demands, nudged, is_down)
        self._intact = self._blank()
        work = self._work(np.zeros(1, dtype=np.int64))
        # Links without capacity come last. Or else nearly all of them would get a row at once.
        is_shut = is_down | (capacity[: len(is_down)] == 0)
        if (is_shut != is_down).any():
            _optimise(self._given._replace(is_down=is_shut), self._intact, work)
        self._is_solved = _optimise(self._given, self._intact, work)
        self._paths = work.paths[: self._intact.counts[N_STORED]].copy()
        self.work_of_all = self._work_of([self._intact], 1)
        self.loads = np.bincount(layout.link_of, nudged - self._intact.spare, len(is_down))

    def route(self, outages: Ragged, routed: Routed) -> float:
        """Gives the work. It is least where neighbours have the same first link."""
        if not self._is_solved:
            routed.lost[:] = math.inf
            return 0.0
        given = self._given._replace(is_down=self._given.is_down.copy())
        work = self._work(self._paths)
        bases = self._blank(), self._blank()
        _route(given, outages, self._intact, *bases, work, routed)
        with_a_loss = np.flatnonzero(routed.lost)
        of_the_network = given.arcs, given.demands, given.is_down
        weigh(*of_the_network, outages, with_a_loss, work.tree, work.distance, routed)
        return self._work_of(bases, outages.size)

    def _work_of(self, bases: Sequence[Basis], n_outages: int) -> float:
        without_pivots = _PIVOTS_TO_BEGIN * STEPS_AN_ARC * len(self._given.arcs.head) * n_outages
        return _WORK_A_STEP * float(without_pivots + sum(each.counts[N_STEPS] for each in bases))

    def _blank(self) -> Basis:
        _, demands, capacity, _ = self._given
        return Basis.carrying_nothing(demands.volume, capacity, min(len(capacity) + 1, _MOST_ROWS))

    def _work(self, known_paths: Ints) -> _Work:
        arcs, demands, capacity, _ = self._given
        wanted = _PIVOTS_A_COLUMN * (len(demands.volume) + len(capacity)) * arcs.leaving.size
        paths = np.empty(len(known_paths) + min(wanted, _MOST_STORED), dtype=np.int64)
        paths[: len(known_paths)] = known_paths
        spaces = np.empty_like(capacity), np.empty_like(demands.volume)
        return _Work(paths, Rates.of(self._intact), Tree.of(arcs), *spaces)


@borrowing_kernel
def _route(
    given: _Given,
    outages: Ragged,
    intact: Basis,
    after_one: Basis,
    basis: Basis,
    work: _Work,
    routed: Routed,
) -> None:
    lost, _, _, lengths, is_used = routed
    starts, items = outages
    solved_link = -1  # the one failure that ``after_one`` is for
    for outage in range(len(lost)):
        links = items[starts[outage] : starts[outage + 1]]
        if not len(links) or links[0] != solved_link:
            solved_link = -1
            copy(intact, after_one)
            is_last = outage + 1 == len(lost) or starts[outage + 1] == starts[outage + 2]
            if len(links) and not is_last and items[starts[outage + 1]] == links[0]:
                given.is_down[links[0]] = True
                solved_link = links[0]
                if not _optimise(given, after_one, work):
                    copy(intact, after_one)
        copy(after_one, basis)
        mark(given.is_down, links, True)
        lost[outage] = _loss(given, basis, work) if _optimise(given, basis, work) else math.inf
        mark(given.is_down, links, False)
        for arc in range(len(given.arcs.channel) if lost[outage] == 0 else 0):
            channel = given.arcs.channel[arc]
            is_used[outage, arc >> 1] |= channel != CLOSED and work.of_channels[channel] > 0
        for channel in basis.channel_of[: basis.counts[N_ROWS]]:
            if basis.length[channel] > _NO_LENGTH:
                lengths[outage, channel] = basis.length[channel]


@borrowing_kernel
def _optimise(given: _Given, basis: Basis, work: _Work) -> bool:
    """Offer better paths, round after round, until there is none. False if it gave up."""
    arcs, demands, _, is_down = given
    pivots_left = _PIVOTS_A_COLUMN * (len(demands.volume) + len(given.capacity))
    while pivots_left > 0:
        _set_lengths(given, basis, work.paths)  # afresh, or their errors would add up
        pivots_before = pivots_left
        for origin in range(-1, len(demands.origins)):
            n_pivots = 0 if origin < 0 else _improve_paths(given, basis, work, origin)
            n_freed = (
                _free_channels(given, basis, work, pivots_left) if n_pivots or origin < 0 else 0
            )
            if min(n_pivots, n_freed) < 0:
                return False
            pivots_left -= n_pivots + n_freed
            if origin < 0:
                for channel, length in enumerate(basis.length):
                    work.of_channels[channel] = length if length > _NO_LENGTH else 0.0
                measure(work.distance, work.tree, arcs, demands, work.of_channels, is_down)
        if pivots_left == pivots_before:
            return True
    return False


@inlined
def _cost(given: _Given, paths: Ints, d: int, path: int) -> float:
    """What a unit on the path loses."""
    if path == DROPPED:
        return float(given.demands.worth[d])
    n_down = 0
    for place in places_of(paths, path):
        n_down += given.is_down[paths[place] >> 1]
    return _PENALTY * n_down


@inlined
def _price(given: _Given, basis: Basis, paths: Ints, d: int, path: int) -> float:
    """That, and what it keeps others from carrying."""
    price = _cost(given, paths, d, path)
    for place in places_of(paths, path):
        price += basis.length[given.arcs.channel[paths[place]]]
    return price


@inlined
def _set_lengths(given: _Given, basis: Basis, paths: Ints) -> None:
    """Those at which all the paths of a demand have the same price."""
    channels = basis.channel_of[: basis.counts[N_ROWS]]
    for channel in channels:
        basis.length[channel] = 0.0
    for j, d in enumerate(basis.demand[: len(channels)]):
        if d != SLACK:
            extra = _cost(given, paths, d, basis.path[j]) - _cost(given, paths, d, basis.key[d])
            for row in range(len(channels) if extra else 0):
                basis.length[channels[row]] -= extra * basis.inverse[j, row]


@borrowing
def _free_channels(given: _Given, basis: Basis, work: _Work, most: int) -> int:
    """One with a negative length should not be full. Gives how many pivots; -1 on failure."""
    for n_pivots in range(most):
        least, found = -_NO_LENGTH, -1
        for channel in basis.channel_of[: basis.counts[N_ROWS]]:
            if basis.length[channel] < least:
                least, found = basis.length[channel], channel
        if found < 0:
            return n_pivots
        if not pivot(basis, work.rates, work.paths, given.arcs.channel, SLACK, found, -least):
            break
    return -1


@borrowing
def _improve_paths(given: _Given, basis: Basis, work: _Work, origin: int) -> int:
    """Offer each demand of the origin its shortest path. Gives how many pivots; -1 on failure."""
    arcs, demands, _, is_down = given
    paths, tree = work.paths, work.tree
    has_a_tree = False
    n_pivots = 0
    for d in range(demands.starts[origin], demands.starts[origin + 1]):
        price = _price(given, basis, paths, d, basis.key[d])
        if price - _NO_GAIN < min(work.distance[d], demands.worth[d]) or not demands.volume[d]:
            continue
        if not has_a_tree:
            for channel, spare in enumerate(basis.spare):
                tie = _TIE * (_ROOMY + _LITTLE_ROOM / (_NO_ROOM + spare))
                work.of_channels[channel] = max(basis.length[channel], 0.0) + tie
            grow(tree, arcs, work.of_channels, is_down, demands.origins[origin])
            has_a_tree = True
        node = demands.target[d]
        if min(tree.distance[node], demands.worth[d]) > price - _NO_GAIN:
            continue
        path = DROPPED
        if tree.distance[node] < demands.worth[d]:
            path = basis.counts[N_STORED]
            if path + len(tree.distance) >= len(paths):
                return -1
            paths[path] = 0
            while node != demands.origins[origin]:
                paths[path] += 1
                paths[path + paths[path]] = tree.came_by[node]
                node = arcs.head[tree.came_by[node] ^ 1]
        gain = price - _price(given, basis, paths, d, path)  # the tree may be some pivots old
        if gain > _NO_GAIN:
            basis.counts[N_STORED] += 0 if path == DROPPED else 1 + paths[path]
            if not pivot(basis, work.rates, paths, arcs.channel, d, path, gain):
                return -1
            n_pivots += 1
    return n_pivots


@borrowing
def _loss(given: _Given, basis: Basis, work: _Work) -> float:
    """What the routing loses, added up afresh. It is infinite if the routing breaks a row.

    It leaves what each channel carries in ``work.of_channels``.
    """
    used, of_demand = work.of_channels, work.rates.of_key
    for channel in range(len(used)):
        used[channel] = 0.0
    n_demands = len(basis.key)
    lost = error = 0.0
    for k in range(n_demands + basis.counts[N_ROWS]):
        j = k - n_demands
        if j < 0:
            d, path, flow = k, basis.key[k], max(basis.key_flow[k], 0.0)
        else:
            d, path, flow = basis.demand[j], basis.path[j], max(basis.flow[j], 0.0)
        if d != SLACK:
            of_demand[d] += flow
            lost += flow * _cost(given, work.paths, d, path)
            for place in places_of(work.paths, path):
                used[given.arcs.channel[work.paths[place]]] += flow
    for d in range(n_demands):
        error += abs(of_demand[d] - given.demands.volume[d])
        of_demand[d] = 0.0
    for channel in range(len(used)):
        error += max(used[channel] - given.capacity[channel], 0.0)
    return lost if error < _ROUNDING else math.inf
