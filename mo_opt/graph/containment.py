"""Which scenarios of a packed table hold a set: all the set's rows fail in them."""

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Floats, Ints
from mo_opt.graph import bits


@borrowing
def holding(failed: BitTable, rows: Ints, holders: Bits) -> None:
    """Set ``holders`` to the scenarios in which all the rows fail."""
    for w in range(len(holders)):
        holders[w] = bits.ALL
    for row in rows:
        for w in range(len(holders)):
            holders[w] &= failed[row, w]


def holding_any(failed: Bits, sets: Ragged) -> Bits:
    """One bit a scenario, set where it holds at least one of the sets."""
    found = _one_row(failed)
    _mark_holders(failed, sets, _one_row(failed), found)
    return found


def weight_within(failed: Bits, weights: Floats, sets: Ragged) -> Floats:
    """For each set, the weight of the scenarios that hold it."""
    totals = np.empty(sets.size)
    _weigh_holders(failed, weights, sets, _one_row(failed), totals)
    return totals


def count_held(failed: Bits, sets: Ragged) -> Ints:
    """For each scenario, how many of the sets it holds."""
    counts = np.zeros(64 * failed.shape[1], dtype=np.int64)
    _count_sets(failed, sets, _one_row(failed), counts)
    return counts


def _one_row(failed: Bits) -> Bits:
    return np.zeros(failed.shape[1], dtype=np.uint64)


@borrowing_kernel
def _mark_holders(failed: BitTable, sets: Ragged, holders: Bits, found: Bits) -> None:
    for k in range(len(sets.starts) - 1):
        holding(failed, sets.items[sets.starts[k] : sets.starts[k + 1]], holders)
        for w in range(len(found)):
            found[w] |= holders[w]


@borrowing_kernel
def _weigh_holders(
    failed: BitTable, weights: Floats, sets: Ragged, holders: Bits, totals: Floats
) -> None:
    for k in range(len(totals)):
        holding(failed, sets.items[sets.starts[k] : sets.starts[k + 1]], holders)
        totals[k] = bits.weight_of(holders, weights)


@borrowing_kernel
def _count_sets(failed: BitTable, sets: Ragged, holders: Bits, counts: Ints) -> None:
    for k in range(len(sets.starts) - 1):
        holding(failed, sets.items[sets.starts[k] : sets.starts[k + 1]], holders)
        for w in range(len(holders)):
            word = holders[w]
            while word:
                counts[64 * w + bits.lowest_bit(word)] += 1
                word = bits.without_lowest_bit(word)
