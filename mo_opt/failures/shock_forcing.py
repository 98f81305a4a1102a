"""Forcing a set of links to fail under independent shocks.

A *cover* of a set is built by taking a shock that holds its first link, then a shock that holds the
first link that is still left, and so on. A sample takes one cover, in proportion to the product of
its shocks' chances, and all other shocks as usual. Its density over the model's is then the number
of covers that fired in it, over the sum of all those products (Karp and Luby's estimator).

Covers are too many to list. Both sums are taken by recursion over the links that are left, which
are kept as the bits of one integer.

The samples that force nothing are tilted, most of them, to show the sets that were not listed.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mo_opt._util import sparse_map
from mo_opt._util.jit import borrowing, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.sparse_map import SparseMap
from mo_opt._util.types import Floats, Ints
from mo_opt.failures import tilting
from mo_opt.failures.forcing import PLAIN, Forced
from mo_opt.failures.shocks import CERTAIN_HAZARD, ShockTable
from mo_opt.graph.bits import lowest_bit

MOST_LINKS = 62
"""A larger set is not forced, and nor is one whose recursion would be too long."""

TILTED_SHARE = 0.3
"""Of the samples, should force nothing."""

_MOST_STEPS = 2_000_000
_LARGEST_EXPONENT = 700.0
_MOST_STATES = 30_000


class _Shocks(NamedTuple):
    members: Ragged
    shocks_of: Ragged
    probability: Floats


class _Room(NamedTuple):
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
    def of(cls, n_shocks: int) -> "_Room":
        return cls(
            np.zeros(n_shocks, dtype=np.int64),
            SparseMap.with_room_for(n_shocks),
            SparseMap.with_room_for(_MOST_STATES),
            np.empty(MOST_LINKS + 1, dtype=np.int64),
            np.empty(MOST_LINKS + 1, dtype=np.int64),
            np.empty(MOST_LINKS + 1),
        )


class ShockForcing:
    """A ``Forcing``. Its samples also say which shocks fired.

    Attributes:
        chances: For each set, at least the chance that it fails, and close to it where shocks are
            rare; 0 for a set that is not forced.
    """

    def __init__(self, table: ShockTable, sets: Ragged) -> None:
        self.sets = sets
        self.n_links = table.n_rows
        self._table = table
        self._shocks = _Shocks(table.members, table.shocks_of, table.probability)
        self.chances = np.zeros(sets.size)
        _sum_covers(self._shocks, sets, _Room.of(table.size), self.chances)

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        room = _Room.of(self._table.size)
        can_fail = np.append(self.chances > 0, False)
        forced = np.where(can_fail[chosen], chosen, PLAIN)
        covers = np.full((len(chosen), max(1, min(MOST_LINKS, self.sets.sizes.max(initial=0)))), -1)
        uniform = rng.random(covers.size).reshape(covers.shape)
        _draw_covers(self._shocks, self.sets, forced, room, uniform, covers)
        tilt = np.where(chosen == PLAIN, rng.integers(len(self._tilts), size=len(chosen)), 0)
        fired = self._with_other_shocks(covers, tilt, rng)

        def ratio(samples: Ints, sets: Ints) -> Floats:
            counts = np.zeros(len(samples))
            wanted = np.flatnonzero(self.chances[sets] > 0)
            bit_of = np.zeros(self.n_links, dtype=np.int64)
            found = np.zeros(len(wanted))
            pairs = samples[wanted], sets[wanted]
            _count_covers(self._table.members, fired, self.sets, *pairs, room, bit_of, found)
            counts[wanted] = found / self.chances[sets[wanted]]
            return counts

        plain = np.where(forced == chosen, self._tilted_density(fired), np.inf)
        return Forced(self._table.rows_of(fired), plain, ratio, fired)

    @cached_property
    def _tilts(self) -> list[Floats]:
        """The hazards as they are; then raised until about enough fire to fail a likely set."""
        hazard = np.minimum(self._table.hazard, CERTAIN_HAZARD)
        usual = (
            float(self.chances @ self.sets.sizes / self.chances.sum())
            if self.chances.any()
            else 1.0
        )
        more_hits = usual / 2, usual + 1, 2 * usual + 2
        tilts = tilting.scaled, tilting.flattened
        return [hazard, *(tilt(hazard, hits) for tilt in tilts for hits in more_hits)]

    def _with_other_shocks(self, covers: Ints, tilt: Ints, rng: np.random.Generator) -> Ragged:
        """Each sample's cover, and the hits of a Poisson process over all shocks."""
        n_shocks = max(1, self._table.size)
        keys = [np.nonzero(covers >= 0)[0] * n_shocks + covers[covers >= 0]]
        for number, hazard in enumerate(self._tilts):
            samples = np.flatnonzero(tilt == number)
            if n_hits := rng.poisson(hazard.sum() * len(samples)):
                shocks = rng.choice(n_shocks, n_hits, p=hazard / hazard.sum())
                keys.append(rng.choice(samples, n_hits) * n_shocks + shocks)
        owners, shocks = np.divmod(np.unique(np.concatenate(keys)), n_shocks)
        return Ragged.sized(np.bincount(owners, minlength=len(covers)), shocks)

    def _tilted_density(self, fired: Ragged) -> Floats:
        """Of the even mixture of the tilts, over the model's."""
        own = self._tilts[0]
        owners = fired.owners
        own_log_odds = np.log(np.expm1(own[fired.items]))
        density = np.zeros(fired.size)
        for hazard in self._tilts:
            gain = np.log(np.expm1(hazard[fired.items])) - own_log_odds
            log_ratio = np.bincount(owners, gain, fired.size) - (hazard - own).sum()
            density += np.exp(np.minimum(log_ratio, _LARGEST_EXPONENT))
        return density / len(self._tilts)


@kernel
def _sum_covers(shocks: _Shocks, sets: Ragged, room: _Room, sums: Floats) -> None:
    for k in range(len(sums)):
        links = sets.items[sets.starts[k] : sets.starts[k + 1]]
        if 0 < len(links) <= MOST_LINKS:
            sums[k] = _enter(shocks, links, room)
            _leave(shocks, links, room)


@kernel
def _draw_covers(
    shocks: _Shocks, sets: Ragged, chosen: Ints, room: _Room, uniform: Floats, covers: Ints
) -> None:
    """Samples of one set should follow each other, so that they share the recursion."""
    starts, items = shocks.shocks_of
    links = sets.items[:0]
    for sample in range(len(chosen)):
        k = chosen[sample]
        if k == PLAIN:
            continue
        if sample == 0 or k != chosen[sample - 1]:
            _leave(shocks, links, room)
            links = sets.items[sets.starts[k] : sets.starts[k + 1]]
            _enter(shocks, links, room)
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
    _leave(shocks, links, room)


@kernel
def _count_covers(
    members: Ragged,
    fired: Ragged,
    sets: Ragged,
    samples: Ints,
    numbers: Ints,
    room: _Room,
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
def _enter(shocks: _Shocks, links: Ints, room: _Room) -> float:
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
def _leave(shocks: _Shocks, links: Ints, room: _Room) -> None:
    starts, items = shocks.shocks_of
    for k in range(len(links)):
        for position in range(starts[links[k]], starts[links[k] + 1]):
            room.mask_of[items[position]] = 0
    _clear(room)


@borrowing
def _add_pattern(room: _Room, pattern: int, weight: float) -> None:
    if pattern and weight > 0:
        sparse_map.add(room.weights, pattern, weight)


@borrowing
def _clear(room: _Room) -> None:
    sparse_map.clear(room.weights)
    sparse_map.clear(room.sums)


@borrowing
def _sum_for(room: _Room, left: int) -> float:
    """0 if it is not known."""
    return float(room.sums.values[sparse_map.slot_of(room.sums, left)]) if left else 1.0


@borrowing
def _recurse(room: _Room, whole: int) -> float:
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
