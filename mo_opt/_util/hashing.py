"""Sets of integers as 64-bit keys: the sum of a fixed random word for each member.

Two different sets share a key with a chance of 2**-64.
"""

import numpy as np

from mo_opt._util.jit import inlined, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Ints


@inlined
def word_of(item: int) -> np.uint64:
    """The output function of the SplitMix64 generator."""
    word = np.uint64(item + 1) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def keys_of(sets: Ragged) -> Bits:
    keys = np.zeros(len(sets.starts) - 1, dtype=np.uint64)
    for k in range(len(keys)):
        for position in range(sets.starts[k], sets.starts[k + 1]):
            keys[k] += word_of(sets.items[position])
    return keys


@kernel
def first_equal(keys: Bits) -> Ints:
    """For each key, the position at which it first stands."""
    size = 2
    while size < 2 * len(keys):
        size *= 2
    table = np.full(size, -1, dtype=np.int32)
    first = np.empty(len(keys), dtype=np.int64)
    for k in range(len(keys)):
        slot = np.int64(keys[k] & np.uint64(size - 1))
        while table[slot] >= 0 and keys[table[slot]] != keys[k]:
            slot = (slot + 1) & (size - 1)
        if table[slot] < 0:
            table[slot] = k
        first[k] = table[slot]
    return first


def new_among(keys: Bits, known: Bits) -> Ints:
    """The positions of the keys that are not known, each key once."""
    first = first_equal(np.concatenate([known, keys]))[len(known) :] - len(known)
    return np.flatnonzero(first == np.arange(len(keys)))


def distinct_sets(sets: Ragged) -> Ragged:
    return sets.take(new_among(keys_of(sets), np.zeros(0, dtype=np.uint64)))
