"""A basis of the simplex method on paths, and its pivot.

Each demand has a *key* path, which carries whatever its other paths do not. So the demands need no
rows (generalised upper bounds, after Dantzig and Van Slyke). A channel gets a row once it is first
full. Few ever are, and so the inverse is small enough to keep whole.

All paths stand one after another in one array, each as its length and then its arcs. A path is
known by where it starts there.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, inlined
from mo_opt._util.types import Floats, FloatTable, Ints

DROPPED = 0
"""The path without arcs, for the volume that is lost."""

SLACK = -1
"""In the place of a column's demand. The column's path is then the number of its channel."""

N_ROWS, N_STORED, N_STEPS = 0, 1, 2
"""The entries of ``Basis.counts``."""

STEPS_AN_ARC = 8
"""In a pivot, with its part in the search for paths. A step takes about a nanosecond."""

_NO_ROW = -1
_NO_RATE = 1e-8  # entries are ratios of small whole numbers, so this is rounding
_DRIFT = 1e-12  # in the rate of a full channel, at which the inverse is worked out anew
_KEY, _COLUMN, _CHANNEL = 0, 1, 2  # what can run out


class Basis(NamedTuple):
    """The first fields are for each demand, the next for each channel, and then for each row."""

    key: Ints
    key_flow: Floats
    spare: Floats
    length: Floats
    row_of: Ints
    channel_of: Ints
    demand: Ints
    path: Ints
    flow: Floats
    inverse: FloatTable
    counts: Ints

    @classmethod
    def carrying_nothing(cls, volume: Floats, capacity: Floats, most_rows: int) -> "Basis":
        return cls(
            key=np.full(len(volume), DROPPED),
            key_flow=volume.copy(),
            spare=capacity.copy(),
            length=np.zeros(len(capacity)),
            row_of=np.full(len(capacity), _NO_ROW),
            channel_of=np.empty(most_rows, dtype=np.int64),
            demand=np.empty(most_rows, dtype=np.int64),
            path=np.empty(most_rows, dtype=np.int64),
            flow=np.empty(most_rows),
            inverse=np.empty((most_rows, most_rows)),
            counts=np.array([0, 1, 0]),
        )


class Rates(NamedTuple):
    """How fast each column, key and spare capacity falls as a column enters. Work space."""

    of_column: Floats
    of_key: Floats
    of_channel: Floats
    swaps: Ints

    @classmethod
    def of(cls, basis: Basis) -> "Rates":
        of_column, of_key, of_channel = map(
            np.zeros_like, (basis.flow, basis.key_flow, basis.spare)
        )
        return cls(of_column, of_key, of_channel, np.zeros_like(basis.path))


@inlined
def places_of(paths: Ints, path: int) -> range:
    """Where its arcs stand."""
    return range(path + 1, path + 1 + paths[path])


@borrowing
def copy(source: Basis, target: Basis) -> None:
    for d in range(len(source.key)):
        target.key[d], target.key_flow[d] = source.key[d], source.key_flow[d]
    for channel in range(len(source.spare)):
        target.spare[channel] = source.spare[channel]
        target.length[channel] = source.length[channel]
        target.row_of[channel] = source.row_of[channel]
    for j in range(source.counts[N_ROWS]):
        target.channel_of[j], target.flow[j] = source.channel_of[j], source.flow[j]
        target.demand[j], target.path[j] = source.demand[j], source.path[j]
        for row in range(source.counts[N_ROWS]):
            target.inverse[j, row] = source.inverse[j, row]
    target.counts[N_ROWS], target.counts[N_STORED] = source.counts[N_ROWS], source.counts[N_STORED]


@borrowing
def pivot(
    basis: Basis, rates: Rates, paths: Ints, channel: Ints, demand: int, path: int, gain: float
) -> bool:
    """Let a column enter, which lowers the loss by ``gain`` a unit. False if there is no room."""
    basis.counts[N_STEPS] += STEPS_AN_ARC * len(channel) + basis.counts[N_ROWS] ** 2
    for is_fresh in (False, True):
        if _find_rates(basis, rates, paths, channel, demand, path) < _DRIFT or is_fresh:
            break
        _invert(basis, rates, paths, channel)
    step, kind, place = _first_to_run_out(basis, rates, demand)
    if step == math.inf or (kind == _CHANNEL and basis.counts[N_ROWS] == len(basis.flow)):
        return False
    if kind == _CHANNEL:
        place = _column_of_slack(basis, rates, paths, channel, place)
    _advance(basis, rates, demand, step)
    if kind == _KEY:
        column = _swap_key(basis, rates, place, demand)
        if column < 0:  # the demand has no other path, so the new one simply becomes its key
            basis.key[place], basis.key_flow[place] = path, step
            return True
        place = column
    _eliminate(basis.inverse, basis.counts[N_ROWS], rates.of_column, place)
    for row in range(basis.counts[N_ROWS]):
        basis.length[basis.channel_of[row]] += gain * basis.inverse[place, row]
    basis.demand[place], basis.path[place], basis.flow[place] = demand, path, step
    return True


@inlined
def _add_along(values: Floats, paths: Ints, channel: Ints, path: int, amount: float) -> None:
    for place in places_of(paths, path):
        values[channel[paths[place]]] += amount


@inlined
def _find_rates(
    basis: Basis, rates: Rates, paths: Ints, channel: Ints, demand: int, path: int
) -> float:
    """Gives by how much they miss the rows. ``rates.of_key`` comes in as zeros."""
    n_rows = basis.counts[N_ROWS]
    of_column, of_key, of_channel, _ = rates
    for each in range(len(of_channel)):
        of_channel[each] = 0.0
    if demand == SLACK:
        of_channel[path] = 1.0
    else:
        of_key[demand] = 1.0
        _add_along(of_channel, paths, channel, path, 1.0)
        _add_along(of_channel, paths, channel, basis.key[demand], -1.0)
    for j in range(n_rows):
        of_column[j] = 0.0
    for row in range(n_rows):
        entry = of_channel[basis.channel_of[row]]
        if entry:
            for j in range(n_rows):
                of_column[j] += entry * basis.inverse[j, row]
    for j in range(n_rows):
        if abs(of_column[j]) < _NO_RATE:
            of_column[j] = 0.0
        elif basis.demand[j] == SLACK:
            of_channel[basis.path[j]] -= of_column[j]
        else:
            of_key[basis.demand[j]] -= of_column[j]
            _add_along(of_channel, paths, channel, basis.path[j], -of_column[j])
            _add_along(of_channel, paths, channel, basis.key[basis.demand[j]], of_column[j])
    drift = 0.0
    for row in range(n_rows):
        drift = max(drift, abs(of_channel[basis.channel_of[row]]))
        of_channel[basis.channel_of[row]] = 0.0
    for j in range(n_rows):
        if basis.demand[j] == SLACK:
            of_channel[basis.path[j]] = of_column[j]
    if demand == SLACK:
        of_channel[path] = -1.0
    return drift


@borrowing
def _invert(basis: Basis, rates: Rates, paths: Ints, channel: Ints) -> None:
    """Write the basis, and invert it in place by Gauss and Jordan. It clears ``rates.of_key``."""
    n_rows = basis.counts[N_ROWS]
    matrix, column = basis.inverse, rates.of_channel
    for d in range(len(rates.of_key)):
        rates.of_key[d] = 0.0
    for j in range(n_rows):
        for each in range(len(column)):
            column[each] = basis.demand[j] == SLACK and basis.path[j] == each
        if basis.demand[j] != SLACK:
            _add_along(column, paths, channel, basis.path[j], 1.0)
            _add_along(column, paths, channel, basis.key[basis.demand[j]], -1.0)
        for row in range(n_rows):
            matrix[row, j] = column[basis.channel_of[row]]
    for j in range(n_rows):
        largest = j
        for row in range(j, n_rows):
            if abs(matrix[row, j]) > abs(matrix[largest, j]):
                largest = row
        rates.swaps[j] = largest
        for k in range(n_rows):
            matrix[j, k], matrix[largest, k] = matrix[largest, k], matrix[j, k]
        for row in range(n_rows):
            rates.of_column[row], matrix[row, j] = matrix[row, j], row == j
        _eliminate(matrix, n_rows, rates.of_column, j)
    for j in range(n_rows - 1, -1, -1):
        for row in range(n_rows):
            other = rates.swaps[j]
            matrix[row, j], matrix[row, other] = matrix[row, other], matrix[row, j]


@inlined
def _first_to_run_out(basis: Basis, rates: Rates, demand: int) -> tuple[float, int, int]:
    """The longest step, and what ends it: a demand's key, a column or a channel."""
    step, kind, place = math.inf, _KEY, demand
    if demand != SLACK and rates.of_key[demand] > _NO_RATE:
        step = basis.key_flow[demand] / rates.of_key[demand]
    for j in range(basis.counts[N_ROWS]):
        d = basis.demand[j]
        if d == SLACK:
            continue
        if rates.of_column[j] > 0 and basis.flow[j] < step * rates.of_column[j]:
            step, kind, place = basis.flow[j] / rates.of_column[j], _COLUMN, j
        if rates.of_key[d] > _NO_RATE and basis.key_flow[d] < step * rates.of_key[d]:
            step, kind, place = basis.key_flow[d] / rates.of_key[d], _KEY, d
    for each, rate in enumerate(rates.of_channel):
        if rate > _NO_RATE and basis.spare[each] < step * rate:
            step, kind, place = basis.spare[each] / rate, _CHANNEL, each
    return max(step, 0.0), kind, place


@inlined
def _advance(basis: Basis, rates: Rates, demand: int, step: float) -> None:
    """Move all flows by the step. It leaves ``rates.of_key`` as zeros."""
    for each in range(len(basis.spare)):
        basis.spare[each] -= step * rates.of_channel[each]
    for j in range(-1, basis.counts[N_ROWS]):
        d = demand if j < 0 else basis.demand[j]
        if d != SLACK:
            basis.key_flow[d] -= step * rates.of_key[d]
            rates.of_key[d] = 0.0
            if j >= 0:
                basis.flow[j] -= step * rates.of_column[j]


@inlined
def _column_of_slack(basis: Basis, rates: Rates, paths: Ints, channel: Ints, full: int) -> int:
    """If the channel has no row yet, it gets one, with its slack in the basis."""
    n_rows = basis.counts[N_ROWS]
    for j in range(n_rows):
        if basis.demand[j] == SLACK and basis.path[j] == full:
            return j
    inverse = basis.inverse
    for j in range(n_rows):
        inverse[n_rows, j] = inverse[j, n_rows] = 0.0
    inverse[n_rows, n_rows] = 1.0
    for j in range(n_rows):
        if basis.demand[j] == SLACK:
            continue
        entry = 0
        for place in places_of(paths, basis.path[j]):
            entry += channel[paths[place]] == full
        for place in places_of(paths, basis.key[basis.demand[j]]):
            entry -= channel[paths[place]] == full
        for row in range(n_rows if entry else 0):
            inverse[n_rows, row] -= entry * inverse[j, row]
    basis.row_of[full], basis.channel_of[n_rows] = n_rows, full
    basis.demand[n_rows], basis.path[n_rows] = SLACK, full
    rates.of_column[n_rows] = rates.of_channel[full]
    basis.counts[N_ROWS] += 1
    return int(n_rows)


@inlined
def _swap_key(basis: Basis, rates: Rates, d: int, entering: int) -> int:
    """Another path of the demand becomes its key. Gives the old key's column; -1 if it has none."""
    n_rows = basis.counts[N_ROWS]
    column = -1
    for j in range(n_rows):
        if basis.demand[j] != d:
            continue
        if column < 0:
            column = j
            for row in range(n_rows):
                basis.inverse[j, row] *= -1
            rates.of_column[j] = (d == entering) - rates.of_column[j]
            basis.key[d], basis.key_flow[d] = basis.path[j], basis.flow[j]
        else:
            for row in range(n_rows):
                basis.inverse[column, row] -= basis.inverse[j, row]
            rates.of_column[column] -= rates.of_column[j]
    return column


@borrowing
def _eliminate(matrix: FloatTable, size: int, column: Floats, row: int) -> None:
    """Do to the matrix what would leave the column a 1 in this row, and 0 in the others."""
    for k in range(size):
        matrix[row, k] /= column[row]
    for other in range(size):
        factor = column[other]
        if factor and other != row:
            for k in range(size):
                matrix[other, k] -= factor * matrix[row, k]
