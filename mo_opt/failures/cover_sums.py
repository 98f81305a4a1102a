"""The kernels of ``shock_forcing``: sums over the covers of a set of links, and draws from them.

Covers are too many to list. The sums are taken by recursion over the links that are left, which are
kept as the bits of one integer.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util import sparse_map
from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.sparse_map import SparseMap
from mo_opt._util.types import Floats, FloatTable, Ints, IntTable
from mo_opt.failures.forcing import PLAIN
from mo_opt.graph.bits import lowest_bit

MOST_LINKS = 62
"""A larger set is not forced, and nor is one whose recursion would be too long."""

_MOST_STEPS = 2_000_000
_MOST_STATES = 30_000


class Shocks(NamedTuple):
    """Each shock's links, each link's shocks, and each shock's chance."""

    members: Ragged
    shocks_of: Ragged
    probability: Floats


class Room(NamedTuple):
    """Work space. A pattern is the part of one set that a shock holds.

    Attributes:
        mask_of: Each shock's pattern.
        weights: Of each pattern.
        sums: For each set of links left, the sum over its covers.
        left: At each depth of the recursion, the links left; ``cursor`` and ``total`` likewise.
    """

    mask_of: Ints
    weights: SparseMap
    sums: SparseMap
    left: Ints
    cursor: Ints
    total: Floats

    @classmethod
    def of(cls, n_shocks: int) -> "Room":
        return cls(
            np.zeros(n_shocks, dtype=np.int64),
            SparseMap.with_room_for(n_shocks),
            SparseMap.with_room_for(_MOST_STATES),
            np.empty(MOST_LINKS + 1, dtype=np.int64),
            np.empty(MOST_LINKS + 1, dtype=np.int64),
            np.empty(MOST_LINKS + 1),
        )


@borrowing_kernel
def sum_covers(shocks: Shocks, sets: Ragged, room: Room, sums: Floats) -> None:
    """For each set, write the sum over its covers of the product of their shocks' chances."""
    for k in range(len(sums)):
        links = sets.items[sets.starts[k] : sets.starts[k + 1]]
        if 0 < len(links) <= MOST_LINKS:
            sums[k] = _load_set(shocks, links, room)
            _unload_set(shocks, links, room)


@borrowing_kernel
def draw_covers(
    shocks: Shocks, sets: Ragged, chosen: Ints, room: Room, uniform: FloatTable, covers: IntTable
) -> None:
    """Write a cover of each sample's ``chosen`` set to ``covers``.

    Samples of one set should follow each other, so that they share the recursion.
    """
    starts, items = shocks.shocks_of
    links = sets.items[:0]
    for sample in range(len(chosen)):
        k = chosen[sample]
        if k == PLAIN:
            continue
        if sample == 0 or k != chosen[sample - 1]:
            _unload_set(shocks, links, room)
            links = sets.items[sets.starts[k] : sets.starts[k + 1]]
            _load_set(shocks, links, room)
        left = (1 << len(links)) - 1
        step = 0
        while left:
            link = links[lowest_bit(np.uint64(left))]
            point = uniform[sample, step] * _sum_for(room, left)
            for position in range(starts[link], starts[link + 1]):
                shock = items[position]
                share = shocks.probability[shock] * _sum_for(room, left & ~room.mask_of[shock])
                if share > 0 and point >= 0:
                    covers[sample, step] = shock
                    point -= share
            left &= ~room.mask_of[covers[sample, step]]
            step += 1
    _unload_set(shocks, links, room)


@borrowing_kernel
def count_covers(
    members: Ragged,
    fired: Ragged,
    sets: Ragged,
    samples: Ints,
    numbers: Ints,
    room: Room,
    bit_of: Ints,
    counts: Floats,
) -> None:
    """For each pair of a sample and a set, how many of the set's covers fired."""
    for pair in range(len(counts)):
        first = sets.starts[numbers[pair]]
        size = sets.starts[numbers[pair] + 1] - first
        for k in range(size):
            bit_of[sets.items[first + k]] = 1 << k
        for entry in range(fired.starts[samples[pair]], fired.starts[samples[pair] + 1]):
            shock = fired.items[entry]
            pattern = 0
            for position in range(members.starts[shock], members.starts[shock + 1]):
                pattern |= bit_of[members.items[position]]
            _add_pattern(room, pattern, 1.0)
        counts[pair] = _recurse(room, (1 << size) - 1)
        _clear(room)
        for k in range(size):
            bit_of[sets.items[first + k]] = 0


@borrowing
def _load_set(shocks: Shocks, links: Ints, room: Room) -> float:
    """Fill the room for one set, and give the sum over its covers."""
    starts, items = shocks.shocks_of
    for k in range(len(links)):
        for position in range(starts[links[k]], starts[links[k] + 1]):
            room.mask_of[items[position]] |= 1 << k
    for k in range(len(links)):
        for position in range(starts[links[k]], starts[links[k] + 1]):
            pattern = room.mask_of[items[position]]
            is_its_first_link = (pattern & -pattern) == (1 << k)
            if is_its_first_link:
                _add_pattern(room, pattern, shocks.probability[items[position]])
    return _recurse(room, (1 << len(links)) - 1)


@borrowing
def _unload_set(shocks: Shocks, links: Ints, room: Room) -> None:
    starts, items = shocks.shocks_of
    for k in range(len(links)):
        for position in range(starts[links[k]], starts[links[k] + 1]):
            room.mask_of[items[position]] = 0
    _clear(room)


@borrowing
def _add_pattern(room: Room, pattern: int, weight: float) -> None:
    if pattern and weight > 0:
        sparse_map.add(room.weights, pattern, weight)


@borrowing
def _clear(room: Room) -> None:
    sparse_map.clear(room.weights)
    sparse_map.clear(room.sums)


@borrowing
def _sum_for(room: Room, left: int) -> float:
    """The sum over the covers of the links that are left; 0 if it is not known."""
    return float(room.sums.values[sparse_map.slot_of(room.sums, left)]) if left else 1.0


@borrowing
def _recurse(room: Room, whole: int) -> float:
    """The sum over covers of the product of their patterns' weights; 0 if it is too much work."""
    depth = 0
    room.left[0] = whole
    room.cursor[0] = 0
    room.total[0] = 0.0
    for _ in range(_MOST_STEPS):
        left = room.left[depth]
        if room.cursor[depth] == room.weights.size[0]:
            if room.sums.size[0] == _MOST_STATES:
                break
            sparse_map.add(room.sums, left, room.total[depth])
            if depth == 0:
                return float(room.total[0])
            depth -= 1
            continue
        slot = room.weights.used[room.cursor[depth]]
        pattern = room.weights.keys[slot]
        first_link = left & -left
        if pattern & first_link:
            rest = left & ~pattern
            if rest and room.sums.keys[sparse_map.slot_of(room.sums, rest)] == 0:
                depth += 1
                room.left[depth] = rest
                room.cursor[depth] = 0
                room.total[depth] = 0.0
                continue
            room.total[depth] += room.weights.values[slot] * _sum_for(room, rest)
        room.cursor[depth] += 1
    return 0.0
