"""Finding the violated rows of the families that ``formulations/lazy_rows.py`` states."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.cuts import light_cuts, light_partition

# Above the solvers' feasibility tolerance, so that a row in the model is never found again.
TOLERANCE = 1e-5


class Columns(NamedTuple):
    """Where the model keeps its variables.

    ``carrier[s, e]`` is the variable that says whether link e works in scenario s, or -1 if it has
    failed outright. ``alone[e]`` is the scenario in which only e fails, or -1; ``contained.row(s)``
    lists the scenarios whose failures all occur in s too.
    """

    x: Ints
    z: Ints
    carrier: NDArray[np.int32]
    alone: Ints
    contained: Ragged


class Families(NamedTuple):
    """Which rows to look for."""

    k_cut: bool = True
    partition: bool = True
    bridge: bool = True
    dominance: bool = True


class Found(NamedTuple):
    """Rows in the making; ``gain`` ranks them."""

    starts: list[int]
    columns: list[int]
    values: list[float]
    lower: list[float]
    gain: list[float]


Arrays = tuple[Ints, Ints, Floats, Floats, Floats]


@kernel
def k_cuts(graph: Graph, columns: Columns, point: Floats, weights: Floats, most: int) -> Arrays:
    """Violated K-cuts, one for each scenario that has any, until there are ``most``."""
    found, capacity = _nothing(), np.empty(len(columns.x))
    for s in range(len(columns.z)):
        if len(found.lower) < most:
            _add_k_cuts(found, graph, columns, point, s, weights[s], capacity, TOLERANCE, 1)
    return _arrays(found)


@kernel
def strong_cuts(
    graph: Graph,
    columns: Columns,
    families: Families,
    point: Floats,
    weights: Floats,
    least: float,
    least_gain: float,
) -> Arrays:
    """Rows that are violated by more than ``least``, in scenarios that matter."""
    found, capacity = _nothing(), np.empty(len(columns.x))
    if families.k_cut:
        _add_k_cuts(found, graph, columns, point, 0, np.inf, capacity, least, len(capacity))
    if families.partition:
        _add_partition(found, graph, columns, point, 0, np.inf, capacity, least)
    is_connected = len(found.lower) == 0
    if families.bridge:
        _add_bridge_cuts(found, graph, columns, point, capacity, least)
    if not is_connected:  # every scenario would repeat those rows in weaker form
        return _arrays(found)
    first_subset, subsets = columns.contained
    cut_off = np.zeros(len(columns.z), dtype=np.bool_)
    for s in range(1, len(columns.z)):
        before, z = len(found.lower), point[columns.z[s]]
        if z <= least or z * weights[s] < least_gain:
            continue
        lowest, inherited = s, False
        last_subset = first_subset[s + 1] if families.dominance else first_subset[s]
        for other in subsets[first_subset[s] : last_subset]:
            inherited |= cut_off[other]
            if point[columns.z[other]] < point[columns.z[lowest]]:
                lowest = other
        if z - point[columns.z[lowest]] > least:
            _term(found, columns.z[lowest], 1.0)
            _term(found, columns.z[s], -1.0)
            _close(found, point, 0.0, weights[s], least)
            continue
        if inherited:  # once that row holds, dominance says whether this one is still needed
            cut_off[s] = True
            continue
        if families.k_cut:
            _add_k_cuts(found, graph, columns, point, s, weights[s], capacity, least, 1)
        if families.partition and len(found.lower) == before:
            _add_partition(found, graph, columns, point, s, weights[s], capacity, least)
        cut_off[s] = len(found.lower) > before
    return _arrays(found)


@kernel
def _add_k_cuts(
    found: Found,
    graph: Graph,
    columns: Columns,
    point: Floats,
    s: int,
    weight: float,
    capacity: Floats,
    least: float,
    most: int,
) -> None:
    below = point[columns.z[s]] - least
    if below <= 0:
        return
    for link, column in enumerate(columns.carrier[s]):
        capacity[link] = max(0.0, point[column]) if column >= 0 else 0.0
    for side in light_cuts(graph, capacity, below, most):
        for link, column in enumerate(columns.carrier[s]):
            if column >= 0 and side[graph.ends[link, 0]] != side[graph.ends[link, 1]]:
                _term(found, column, 1.0)
        _term(found, columns.z[s], -1.0)
        _close(found, point, 0.0, weight, least / 2)


@kernel
def _add_partition(
    found: Found,
    graph: Graph,
    columns: Columns,
    point: Floats,
    s: int,
    weight: float,
    capacity: Floats,
    least: float,
) -> None:
    lost = 1 - point[columns.z[s]]
    for link, column in enumerate(columns.carrier[s]):
        working = point[column] if column >= 0 else 0.0
        capacity[link] = max(0.0, min(point[columns.x[link]], working + lost))
    part, n_parts = light_partition(graph, capacity)
    if n_parts < 3:
        return
    relying = 0
    for link, column in enumerate(columns.carrier[s]):
        if part[graph.ends[link, 0]] == part[graph.ends[link, 1]]:
            continue
        if column == columns.x[link] or capacity[link] > point[columns.x[link]] - 1e-9 > 0:
            _term(found, columns.x[link], 1.0)
        else:
            relying += 1
            if column >= 0:
                _term(found, column, 1.0)
    if relying:
        _term(found, columns.z[s], -float(relying))
    # Without z, the row is the business of scenario 0 alone.
    lower = float(n_parts - 1 - relying) if relying or s == 0 else -np.inf
    _close(found, point, lower, weight / max(1, relying), least)


@kernel
def _add_bridge_cuts(
    found: Found, graph: Graph, columns: Columns, point: Floats, capacity: Floats, least: float
) -> None:
    for link, s in enumerate(columns.alone):
        built = max(0.0, point[columns.x[link]])
        capacity[link] = built + (min(built, 1 - point[columns.z[s]]) if s >= 0 else built)
    for side in light_cuts(graph, capacity, 2 - least, len(capacity)):
        lower = 2.0
        for link, s in enumerate(columns.alone):
            if side[graph.ends[link, 0]] == side[graph.ends[link, 1]]:
                continue
            if s < 0 or point[columns.x[link]] < 1 - point[columns.z[s]]:
                _term(found, columns.x[link], 2.0)
            else:
                _term(found, columns.x[link], 1.0)
                _term(found, columns.z[s], -1.0)
                lower -= 1
        _close(found, point, lower, np.inf, least / 2)


@kernel
def _nothing() -> Found:
    return Found([0], [0][:0], [0.0][:0], [0.0][:0], [0.0][:0])


@kernel
def _term(found: Found, column: int, value: float) -> None:
    found.columns.append(int(column))
    found.values.append(value)


@kernel
def _close(found: Found, point: Floats, lower: float, weight: float, least: float) -> None:
    """Keep the terms since the last row as a new row if it is violated, and else forget them."""
    violation = lower
    for k in range(found.starts[-1], len(found.columns)):
        violation -= found.values[k] * point[found.columns[k]]
    if violation > least:
        found.starts.append(len(found.columns))
        found.lower.append(lower)
        found.gain.append(violation * weight)
    while len(found.columns) > found.starts[-1]:
        found.columns.pop()
        found.values.pop()


@kernel
def _arrays(found: Found) -> Arrays:
    starts, columns, values, lower, gain = found
    return np.array(starts), np.array(columns), np.array(values), np.array(lower), np.array(gain)


@kernel
def contained_scenarios(rows: Bits, sizes: Ints, weights: Floats) -> tuple[Ragged, Floats]:
    """For each scenario the others whose failures it includes; and the weight resting on each.

    ``rows`` is scenarios x words of failures. Only the first few thousand are tried as subsets.
    """
    starts, items = np.zeros(len(rows) + 1, dtype=np.int64), [0][:0]
    resting = weights.copy()
    for t in range(len(rows)):
        for s in range(1, min(len(rows), 4000)):
            inside = sizes[s] < sizes[t]
            for w in range(rows.shape[1] if inside else 0):
                inside = inside and not rows[s, w] & ~rows[t, w]
            if inside:
                items.append(s)
                resting[s] += weights[t]
        starts[t + 1] = len(items)
    return Ragged(starts, np.array(items)), resting
