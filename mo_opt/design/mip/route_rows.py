"""Finding the violated rows of ``formulations/routes.py``."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import word_of
from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, BoolTable, Floats, Ints, IntTable
from mo_opt.design.mip.found_rows import Arrays, FoundRows, add_term, close_row, n_rows
from mo_opt.graph.bits import ZERO
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.cuts import Flow, find_light_cuts

_MOST_ROWS = 20_000
# Of cuts behind each other, in one search.
_MOST_LAYERS = 24
_MOST_RING_LAYERS = 4
_NONE = -1

# The search for third routes.
_ATTEMPTS = 12
_LIGHT = 3.6  # a capacity: 3, with room for the noise
_UNUSED = 0.03  # a link with less counts twice
_SLOTS = 4099


def pairs_among(rows: Bools, n_links: int) -> IntTable:
    """Links x links: the scenario in which just those two fail, or -1. On the diagonal, just one.

    ``rows`` is scenarios x failures, with the links first.
    """
    failures = Ragged.of_rows(rows)
    is_small = np.isin(failures.sizes, (1, 2)) & ~rows[:, n_links:].any(axis=1)
    scenarios = np.flatnonzero(is_small)
    first = failures.items[failures.starts[scenarios]]
    last = failures.items[failures.starts[scenarios + 1] - 1]
    pair = np.full((n_links, n_links), _NONE)
    pair[first, last] = pair[last, first] = scenarios
    return pair


def _sides(graph: Graph) -> BoolTable:
    return np.empty((len(graph.terminals), graph.n_nodes), dtype=np.bool_)


def directed_cuts(graph: Graph, x: Ints, leads: IntTable, point: Floats, least: float) -> Arrays:
    """``leads`` is links x 2: the columns of the bridges' two directions."""
    flow = Flow.room_for(graph)
    search = partial(_find_directed_cuts, graph, x, leads, point, least, flow, _sides(graph))
    return FoundRows.collected(search, _MOST_LAYERS * len(graph.terminals), 3 * len(x))


class Pairs(NamedTuple):
    """The columns ``x`` and ``z``, the scenarios' ``weights``, and the table of ``pairs_among``."""

    x: Ints
    z: Ints
    weights: Floats
    scenario: IntTable


def pair_cuts(graph: Graph, pairs: Pairs, point: Floats, least: float) -> list[Arrays]:
    """Those of both families that read the losses of pairs."""
    return [find(graph, pairs, point, least) for find in (ring_cuts, third_route_cuts)]


def ring_cuts(graph: Graph, pairs: Pairs, point: Floats, least: float) -> Arrays:
    """Rows that are violated by more than ``least``."""
    flow = Flow.room_for(graph)
    search = partial(_find_ring_cuts, graph, pairs, point, least, flow, _sides(graph))
    return FoundRows.collected(search, _MOST_ROWS, 2 * len(pairs.x) + 1)


def third_route_cuts(graph: Graph, pairs: Pairs, point: Floats, least: float) -> Arrays:
    """Some of the rows that are violated by more than ``least``."""
    n_links = len(pairs.x)

    def search(found: FoundRows) -> None:
        crossing, count = np.zeros((2, n_links), dtype=np.int64)
        room = _CutRoom(crossing, count, np.zeros(_SLOTS, dtype=np.uint64))
        flow = Flow.room_for(graph)
        _find_third_route_cuts(graph, pairs, point, least, flow, _sides(graph), room, found)

    return FoundRows.collected(search, _MOST_ROWS, n_links**2)


@borrowing_kernel
def _find_directed_cuts(
    graph: Graph,
    x: Ints,
    leads: IntTable,
    point: Floats,
    least: float,
    flow: Flow,
    sides: BoolTable,
    found: FoundRows,
) -> None:
    """The links of a cut that was found are filled up, so that the next search looks behind it."""
    for link in range(len(x)):
        flow.capacity[link] = max(0.0, point[x[link]])
        flow.lean[link] = point[leads[link, 0]] - point[leads[link, 1]]
    for _ in range(_MOST_LAYERS):
        n_cuts = find_light_cuts(graph, 2 - least, flow, sides)
        for cut in range(n_cuts):
            for link in range(len(x)):
                inner_end = int(sides[cut, graph.ends[link, 1]])
                if sides[cut, graph.ends[link, 0]] != inner_end:
                    add_term(found, x[link], 1.0)
                    add_term(found, leads[link, 1 - inner_end], 1.0)
                    add_term(found, leads[link, inner_end], -1.0)
                    flow.capacity[link] = 2.0
                    flow.lean[link] = 0.0
            close_row(found, point, 2.0, np.inf, least / 2)
        if not n_cuts:
            return


@borrowing_kernel
def _find_ring_cuts(
    graph: Graph,
    pairs: Pairs,
    point: Floats,
    least: float,
    flow: Flow,
    sides: BoolTable,
    found: FoundRows,
) -> None:
    x, z, _, scenario = pairs
    for down in range(len(x)):
        alone = scenario[down, down]
        if alone == _NONE or min(point[x[down]], point[z[alone]]) <= least:
            continue
        for link in range(len(x)):
            built = max(0.0, point[x[link]])
            flow.capacity[link] = built + min(built, _lost(pairs, point, down, link))
        flow.capacity[down] = 0.0
        for _ in range(_MOST_RING_LAYERS):
            n_before = n_rows(found)
            for cut in range(find_light_cuts(graph, 2 * point[z[alone]] - least, flow, sides)):
                if n_rows(found) < len(found.lower):
                    _add_ring(graph, pairs, point, down, sides[cut], least, flow, found)
            if n_rows(found) == n_before:
                break


@inlined
def _lost(pairs: Pairs, point: Floats, first: int, second: int) -> float:
    """A pair without a scenario may as well be lost."""
    s = pairs.scenario[first, second]
    return 1.0 if s == _NONE else float(1 - point[pairs.z[s]])


@borrowing
def _add_ring(
    graph: Graph,
    pairs: Pairs,
    point: Floats,
    down: int,
    side: Bools,
    least: float,
    flow: Flow,
    found: FoundRows,
) -> None:
    """The cut's links are filled up, so that the next search looks behind it."""
    x, z, weights, scenario = pairs
    lower = 0.0
    weight = weights[scenario[down, down]]  # of the lightest scenario whose loss mends the row
    for link in range(len(x)):
        if link == down or side[graph.ends[link, 0]] == side[graph.ends[link, 1]]:
            continue
        if (
            point[x[link]] < _lost(pairs, point, down, link) + least / 2
            or scenario[down, link] == _NONE
        ):
            add_term(found, x[link], 2.0)
        else:
            add_term(found, x[link], 1.0)
            add_term(found, z[scenario[down, link]], -1.0)
            lower -= 1
            weight = min(weight, weights[scenario[down, link]])
            flow.capacity[link] = 2 * point[x[link]]
    add_term(found, z[scenario[down, down]], -2.0)
    close_row(found, point, lower, weight, least / 2)


class _CutRoom(NamedTuple):
    """A cut's ``links``, how often each ``counts``, and the keys of cuts that were ``seen``."""

    links: Ints
    counts: Ints
    seen: Bits


@borrowing_kernel
def _find_third_route_cuts(
    graph: Graph,
    pairs: Pairs,
    point: Floats,
    least: float,
    flow: Flow,
    sides: BoolTable,
    room: _CutRoom,
    found: FoundRows,
) -> None:
    """The rows are quadratic in their cuts. So it tries light cuts, under capacities with noise."""
    n_links = len(pairs.x)
    for attempt in range(_ATTEMPTS):
        for link in range(n_links):
            uniform = (word_of(attempt * n_links + link) >> np.uint64(11)) / 2**53
            flow.capacity[link] = max(0.0, point[pairs.x[link]]) * (
                1 + uniform * attempt / _ATTEMPTS
            )
        for _ in range(_MOST_RING_LAYERS):
            for cut in range(find_light_cuts(graph, _LIGHT, flow, sides)):
                size = 0
                key = ZERO
                fullest = _NONE
                for link in range(n_links):
                    if sides[cut, graph.ends[link, 0]] != sides[cut, graph.ends[link, 1]]:
                        room.links[size] = link
                        size += 1
                        key += word_of(link)
                        if fullest == _NONE or flow.capacity[link] > flow.capacity[fullest]:
                            fullest = link
                if size:
                    flow.capacity[fullest] += _LIGHT
                slot = key % np.uint64(len(room.seen))
                if room.seen[slot] != key and n_rows(found) < len(found.lower):
                    room.seen[slot] = key
                    _add_third_route(pairs, point, room.links[:size], room.counts, least, found)


@borrowing
def _add_third_route(
    pairs: Pairs, point: Floats, links: Ints, counts: Ints, least: float, found: FoundRows
) -> None:
    """A link counts twice if that is less than the losses of its pairs, which then drop out."""
    x, z, weights, scenario = pairs
    for link in links:
        counts[link] = 1 + (point[x[link]] <= _UNUSED)
    for _ in links:
        best = _NONE
        most_saved = 0.0
        for link in links:
            if counts[link] == 1:
                saved = -point[x[link]]
                for other in links:
                    if other != link and counts[other] == 1:
                        is_missing = scenario[link, other] == _NONE
                        saved += _LIGHT if is_missing else _lost(pairs, point, link, other)
                if saved > most_saved:
                    best, most_saved = link, saved
        if best == _NONE:
            break
        counts[best] = 2

    lower = 3.0
    weight = np.inf
    for link in links:
        alone = scenario[link, link]
        add_term(found, x[link], 3.0 if alone == _NONE else 1.0 * counts[link])
        if alone != _NONE:
            add_term(found, z[alone], counts[link] - 3.0)
            lower += counts[link] - 3
        for other in links:
            if other < link and counts[link] == counts[other] == 1:
                add_term(found, z[scenario[link, other]], -1.0)
                lower -= 1
                weight = min(weight, weights[scenario[link, other]])
    close_row(found, point, lower, weight, least / 2)
