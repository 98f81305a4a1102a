"""Finding the violated rows of the families that ``formulations/lazy_rows.py`` states."""

import math
from collections.abc import Collection
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mo_opt._util.jit import borrowing, borrowing_kernel, prepare
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Bools, BoolTable, Floats, FloatTable, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.mip.found_rows import Arrays as Arrays
from mo_opt.design.mip.found_rows import FoundRows, add_term, close_row, n_rows
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.cuts import Flow, find_light_cuts
from mo_opt.graph.partitions import light_partition

# Above the solvers' feasibility tolerance, so that a row in the model is never found again.
TOLERANCE = 1e-5

_ROUNDING = 1e-9  # a capacity within this of x is taken to be x
_MOST_SUBSETS = 4000  # only this many scenarios are tried as subsets, to bound the work
_NO_FAILURE = 0  # the first scenario


class Columns(NamedTuple):
    """Where the model keeps its variables.

    ``carrier[s, e]`` is the variable that says whether link e works in scenario s, or -1 if it has
    failed outright. ``alone[e]`` is the scenario in which only e fails, or -1; ``contained.row(s)``
    lists the scenarios whose failures all occur in s too.
    """

    x: Ints
    z: Ints
    carrier: Annotated[NDArray[np.int32], 2]
    alone: Ints
    contained: Ragged


class Families(NamedTuple):
    """Which rows to look for."""

    k_cut: bool = True
    partition: bool = True
    bridge: bool = True
    dominance: bool = True
    directed_cut: bool = True

    @classmethod
    def without(cls, names: Collection[str]) -> "Families":
        return cls(*(name not in names for name in cls._fields))


class _Room(NamedTuple):
    """Work space for the searches in one scenario."""

    flow: Flow
    between: FloatTable
    sides: BoolTable

    @classmethod
    def of(cls, graph: Graph, most_cuts: int) -> "_Room":
        return cls(
            flow=Flow.room_for(graph),
            between=np.empty((graph.n_nodes, graph.n_nodes)),
            sides=np.empty((most_cuts, graph.n_nodes), dtype=np.bool_),
        )


def compile_before_solving(watch: Watch, families: Families | None) -> None:
    """A solver keeps a time limit by its own clock, so then its callbacks must not compile."""
    if math.isinf(watch.time_limit):
        return
    prepare(_find_k_cuts)
    if families is not None:
        prepare(_list_subsets, _find_strong_cuts)


def k_cuts(graph: Graph, columns: Columns, point: Floats, weights: Floats, most: int) -> Arrays:
    """Violated K-cuts, one for each scenario that has any, until there are ``most``."""
    room = _Room.of(graph, 1)
    search = partial(_find_k_cuts, graph, columns, point, weights.copy(), room)
    return FoundRows.collected(search, most, longest=len(graph.ends) + 1)


def strong_cuts(
    graph: Graph,
    columns: Columns,
    families: Families,
    point: Floats,
    weights: Floats,
    least: float,
    least_gain: float,
) -> Arrays:
    """Rows that are violated by more than ``least``, in scenarios that can gain ``least_gain``."""
    most_cuts = min(graph.n_nodes, len(graph.ends))
    room = _Room.of(graph, most_cuts)

    def search(found: FoundRows) -> None:
        is_cut_off = np.zeros(len(columns.z), dtype=np.bool_)
        _find_strong_cuts(
            graph, columns, families, point, weights, least, least_gain, is_cut_off, room, found
        )

    # Each scenario gives one row at most, but the first gives cuts of two families as well.
    most_rows = len(columns.z) + 2 * most_cuts
    return FoundRows.collected(search, most_rows, longest=2 * len(graph.ends) + 2)


@borrowing_kernel
def _find_k_cuts(
    graph: Graph, columns: Columns, point: Floats, weights: Floats, room: _Room, found: FoundRows
) -> None:
    for s in range(len(columns.z)):
        if n_rows(found) == len(found.lower):
            break
        _add_k_cuts(found, graph, columns, point, s, weights[s], TOLERANCE, 1, room)


@borrowing_kernel
def _find_strong_cuts(
    graph: Graph,
    columns: Columns,
    families: Families,
    point: Floats,
    weights: Floats,
    least: float,
    least_gain: float,
    is_cut_off: Bools,
    room: _Room,
    found: FoundRows,
) -> None:
    """``is_cut_off`` comes to mark the scenarios that got a row, or hold one that did."""
    z = columns.z
    if families.k_cut:
        _add_k_cuts(found, graph, columns, point, _NO_FAILURE, np.inf, least, len(room.sides), room)
    if families.partition:
        _add_partition(found, graph, columns, point, _NO_FAILURE, np.inf, least, room)
    is_connected = n_rows(found) == 0
    if families.bridge:
        _add_bridge_cuts(found, graph, columns, point, least, room)
    if not is_connected:  # every scenario would repeat those rows in weaker form
        return
    first_subset, subsets = columns.contained
    for s in range(1, len(z)):
        claimed = point[z[s]]
        if claimed <= least or claimed * weights[s] < least_gain:
            continue
        lowest = s
        if families.dominance:
            for position in range(first_subset[s], first_subset[s + 1]):
                milder = subsets[position]
                is_cut_off[s] |= is_cut_off[milder]
                if point[z[milder]] < point[z[lowest]]:
                    lowest = milder
        if claimed - point[z[lowest]] > least:
            is_cut_off[s] = False
            add_term(found, z[lowest], 1.0)
            add_term(found, z[s], -1.0)
            close_row(found, point, 0.0, weights[s], least)
            continue
        # Once the milder scenario's row holds, dominance says whether this one still needs a row.
        if is_cut_off[s]:
            continue
        n_before = n_rows(found)
        if families.k_cut:
            _add_k_cuts(found, graph, columns, point, s, weights[s], least, 1, room)
        if families.partition and n_rows(found) == n_before:
            _add_partition(found, graph, columns, point, s, weights[s], least, room)
        is_cut_off[s] = n_rows(found) > n_before


@borrowing
def _add_k_cuts(
    found: FoundRows,
    graph: Graph,
    columns: Columns,
    point: Floats,
    s: int,
    weight: float,
    least: float,
    most: int,
    room: _Room,
) -> None:
    below = point[columns.z[s]] - least
    if below <= 0:
        return
    flow, _, sides = room
    capacity = flow.capacity
    carrier = columns.carrier[s]
    for link in range(len(capacity)):
        capacity[link] = max(0.0, point[carrier[link]]) if carrier[link] >= 0 else 0.0
    for cut in range(find_light_cuts(graph, below, flow, sides[:most])):
        for link in range(len(capacity)):
            crosses = sides[cut, graph.ends[link, 0]] != sides[cut, graph.ends[link, 1]]
            if crosses and carrier[link] >= 0:
                add_term(found, np.int64(carrier[link]), 1.0)
        add_term(found, columns.z[s], -1.0)
        close_row(found, point, 0.0, weight, least / 2)


@borrowing
def _add_partition(
    found: FoundRows,
    graph: Graph,
    columns: Columns,
    point: Floats,
    s: int,
    weight: float,
    least: float,
    room: _Room,
) -> None:
    capacity = room.flow.capacity
    x = columns.x
    carrier = columns.carrier[s]
    lost = 1 - point[columns.z[s]]
    for link in range(len(capacity)):
        working = point[carrier[link]] if carrier[link] >= 0 else 0.0
        capacity[link] = max(0.0, min(point[x[link]], working + lost))
    n_parts = light_partition(graph, room.flow, room.between)
    if n_parts < 3:  # with two parts, the row is a K-cut
        return
    part = room.flow.label
    n_excused = 0
    for link in range(len(capacity)):
        if part[graph.ends[link, 0]] == part[graph.ends[link, 1]]:
            continue
        counts_in_full = capacity[link] > point[x[link]] - _ROUNDING > 0
        if carrier[link] == x[link] or counts_in_full:
            add_term(found, x[link], 1.0)
        else:
            n_excused += 1
            if carrier[link] >= 0:
                add_term(found, np.int64(carrier[link]), 1.0)
    lower = n_parts - 1.0 - n_excused
    if n_excused:
        add_term(found, columns.z[s], -1.0 * n_excused)
        weight /= n_excused
    elif s != _NO_FAILURE:
        lower = -np.inf  # the row has no z, so the first scenario finds it; drop it here
    close_row(found, point, lower, weight, least)


@borrowing
def _add_bridge_cuts(
    found: FoundRows, graph: Graph, columns: Columns, point: Floats, least: float, room: _Room
) -> None:
    flow, _, sides = room
    capacity = flow.capacity
    x, z, _, alone, _ = columns
    for link in range(len(capacity)):
        built = max(0.0, point[x[link]])
        s = alone[link]
        capacity[link] = built + (min(built, 1 - point[z[s]]) if s >= 0 else built)
    for cut in range(find_light_cuts(graph, 2 - least, flow, sides)):
        lower = 2.0
        for link in range(len(capacity)):
            if sides[cut, graph.ends[link, 0]] == sides[cut, graph.ends[link, 1]]:
                continue
            s = alone[link]
            if s < 0 or point[x[link]] < 1 - point[z[s]]:
                add_term(found, x[link], 2.0)
            else:
                add_term(found, x[link], 1.0)
                add_term(found, z[s], -1.0)
                lower -= 1
        close_row(found, point, lower, np.inf, least / 2)


def contained_scenarios(rows: Bits, sizes: Ints, weights: Floats) -> tuple[Ragged, Floats]:
    """For each scenario, the others whose failures it includes; and each one's inherited weight.

    That is its own weight plus that of all scenarios that include it, which are lost when it is.
    ``rows`` is scenarios x words of failures, and ``sizes`` counts each scenario's failures.
    """
    inherited_weight = weights.copy()
    fill = partial(_list_subsets, rows, sizes, weights.copy(), inherited_weight)
    return Ragged.filled(len(rows), fill), inherited_weight


@borrowing_kernel
def _list_subsets(
    rows: BitTable,
    sizes: Ints,
    weights: Floats,
    inherited_weight: Floats,
    first: int,
    subsets: Ragged,
) -> int:
    n_tried = min(len(rows), _MOST_SUBSETS)
    for harsher in range(first, len(rows)):
        n_items = subsets.starts[harsher]
        if n_items + n_tried > len(subsets.items):
            return harsher
        for milder in range(1, n_tried):
            if sizes[milder] >= sizes[harsher]:
                continue
            w = 0
            while w < rows.shape[1] and not (rows[milder, w] & ~rows[harsher, w]):
                w += 1
            if w == rows.shape[1]:
                subsets.items[n_items] = milder
                n_items += 1
                inherited_weight[milder] += weights[harsher]
        subsets.starts[harsher + 1] = n_items
    return len(rows)
