"""Which scenarios of a packed table hold all the rows of a set."""

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints
from mo_opt.graph import bits


@kernel
def holding(failed: Bits, rows: Ints, out: Bits) -> None:
    """Set ``out`` to the scenarios in which all the rows fail."""
    out[:] = bits.ALL
    for row in rows:
        for w in range(len(out)):
            out[w] &= failed[row, w]


@kernel
def holding_any(failed: Bits, sets: Ragged) -> Bits:
    found = np.zeros(failed.shape[1], dtype=np.uint64)
    one = np.empty_like(found)
    for k in range(len(sets.starts) - 1):
        holding(failed, sets.items[sets.starts[k] : sets.starts[k + 1]], one)
        for w in range(len(found)):
            found[w] |= one[w]
    return found


@kernel
def weight_within(failed: Bits, weights: Floats, sets: Ragged) -> Floats:
    """For each set, the weight of the scenarios that hold it."""
    totals = np.empty(len(sets.starts) - 1)
    one = np.empty(failed.shape[1], dtype=np.uint64)
    for k in range(len(totals)):
        holding(failed, sets.items[sets.starts[k] : sets.starts[k + 1]], one)
        totals[k] = bits.weight_of(one, weights)
    return totals


@kernel
def count_held(failed: Bits, sets: Ragged) -> Ints:
    """For each scenario, how many of the sets it holds."""
    counts = np.zeros(64 * failed.shape[1], dtype=np.int64)
    one = np.empty(failed.shape[1], dtype=np.uint64)
    for k in range(len(sets.starts) - 1):
        holding(failed, sets.items[sets.starts[k] : sets.starts[k + 1]], one)
        for w, word in enumerate(one):
            while word:
                counts[64 * w + bits.lowest_bit(word)] += 1
                word &= word - bits.ONE
    return counts
