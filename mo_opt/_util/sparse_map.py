"""A small map from positive integers to numbers, for kernels. Clearing it costs only its size."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import word_of
from mo_opt._util.jit import borrowing
from mo_opt._util.types import Floats, Ints


class SparseMap(NamedTuple):
    """Key 0 marks a free slot. The first ``size[0]`` entries of ``used`` are the other slots."""

    keys: Ints
    values: Floats
    used: Ints
    size: Ints

    @classmethod
    def with_room_for(cls, most: int) -> "SparseMap":
        # A power of two, and never more than half full.
        slots = 2 << max(1, most).bit_length()
        keys = np.zeros(slots, dtype=np.int64)
        return cls(keys, np.zeros(slots), np.empty(most, np.int64), np.zeros(1, np.int64))


@borrowing
def slot_of(entries: SparseMap, key: int) -> int:
    """Where the key stands, or would stand."""
    last_slot = len(entries.keys) - 1
    slot = np.int64(word_of(key) & np.uint64(last_slot))
    while entries.keys[slot] != 0 and entries.keys[slot] != key:
        slot = (slot + 1) & last_slot
    return int(slot)


@borrowing
def add(entries: SparseMap, key: int, value: float) -> None:
    """Add to the key's value. The caller must make sure that there is room for a new key."""
    slot = slot_of(entries, key)
    if entries.keys[slot] == 0:
        entries.keys[slot] = key
        entries.used[entries.size[0]] = slot
        entries.size[0] += 1
    entries.values[slot] += value


@borrowing
def clear(entries: SparseMap) -> None:
    for k in range(entries.size[0]):
        entries.keys[entries.used[k]] = 0
        entries.values[entries.used[k]] = 0.0
    entries.size[0] = 0
