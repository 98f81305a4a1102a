"""Sets of integers as 64-bit keys: the sum of a fixed random word for each member.

Two different sets share a key with a chance of 2**-64.
"""

import numpy as np
from numpy.typing import NDArray

from mo_opt._util.jit import borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Ints


@inlined
def word_of(item: int) -> np.uint64:
    """The output function of the SplitMix64 generator."""
    word = np.uint64(item + 1) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


def keys_of(sets: Ragged) -> Bits:
    keys = np.zeros(sets.size, dtype=np.uint64)
    _add_words(sets, keys)
    return keys


@borrowing_kernel
def _add_words(sets: Ragged, keys: Bits) -> None:
    for k in range(len(keys)):
        for position in range(sets.starts[k], sets.starts[k + 1]):
            keys[k] += word_of(sets.items[position])


def first_equal(keys: Bits) -> Ints:
    """For each key, the position at which it first stands."""
    n_slots = 2 << len(keys).bit_length()
    first = np.empty(len(keys), dtype=np.int64)
    _find_first_equal(keys, np.full(n_slots, -1, dtype=np.int32), first)
    return first


@borrowing_kernel
def _find_first_equal(keys: Bits, table: NDArray[np.int32], first: Ints) -> None:
    """``table`` is a hash table of positions, empty on entry. Its size is a power of two."""
    last_slot = len(table) - 1
    for k in range(len(keys)):
        slot = np.int64(keys[k] & np.uint64(last_slot))
        while table[slot] >= 0 and keys[table[slot]] != keys[k]:
            slot = (slot + 1) & last_slot
        if table[slot] < 0:
            table[slot] = k
        first[k] = table[slot]


def new_among(keys: Bits, known: Bits) -> Ints:
    """The positions of the keys that are not known, each key once."""
    first = first_equal(np.concatenate([known, keys]))[len(known) :] - len(known)
    return np.flatnonzero(first == np.arange(len(keys)))


def distinct_sets(sets: Ragged) -> Ragged:
    """Each set once, in the order of first appearance."""
    return sets.take(new_among(keys_of(sets), np.zeros(0, dtype=np.uint64)))


def numbered_sets(sets: Ragged) -> tuple[Ints, Ints]:
    """Where each distinct set first stands, and each set's number among those."""
    return np.unique(first_equal(keys_of(sets)), return_inverse=True)
