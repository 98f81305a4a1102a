"""Tables of scenarios packed 64 to a machine word."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats

ZERO = np.uint64(0)
ONE = np.uint64(1)
ALL = np.uint64(2**64 - 1)


def _trailing_zeros(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


lowest_bit = intrinsic(_trailing_zeros)
"""The position of a word's lowest set bit. For use inside kernels."""


def words(scenarios: int) -> int:
    return -(-scenarios // 64)


def pack(table: Bools) -> Bits:
    """From scenarios x rows to rows x words."""
    padded = np.zeros((table.shape[1], 64 * words(len(table))), dtype=np.bool_)
    padded[:, : len(table)] = table.T
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def of_sets(sets: Ragged, n_rows: int) -> Bits:
    """Rows x words, with a scenario for each set of rows."""
    table = np.zeros((n_rows, words(sets.size)), dtype=np.uint64)
    scenarios = sets.owners
    np.bitwise_or.at(
        table, (sets.items, scenarios // 64), ONE << (scenarios % 64).astype(np.uint64)
    )
    return table


def unpack(bits: Bits, scenarios: int) -> Bools:
    """From rows x words to scenarios x rows; a single row gives a vector."""
    as_bytes = np.ascontiguousarray(bits).view(np.uint8)
    table = np.unpackbits(as_bytes, axis=-1, count=scenarios, bitorder="little")
    return np.ascontiguousarray(table.T).view(np.bool_)


@kernel
def weight_of(row: Bits, weights: Floats) -> float:
    """The total weight of the scenarios whose bit is set. Bits past the last one do not count."""
    total = 0.0
    for w in range(len(row)):
        word = row[w]
        subtotal = 0.0
        while word:
            scenario = 64 * w + lowest_bit(word)
            if scenario < len(weights):
                subtotal += weights[scenario]
            word &= word - ONE
        total += subtotal
    return total


def count_set(bits: Bits, scenarios: int) -> Any:
    """How many of the first ``scenarios`` bits are set, along the last axis."""
    whole, rest = divmod(scenarios, 64)
    total = np.bitwise_count(bits[..., :whole]).sum(axis=-1, dtype=np.int64)
    if rest:
        total += np.bitwise_count(bits[..., whole] & np.uint64(2**rest - 1))
    return total


@kernel
def column_weights(rows: Bits, weights: Floats) -> Floats:
    """For each scenario, the total weight of the rows whose bit is set."""
    totals = np.zeros(64 * rows.shape[1])
    for row in range(len(rows)):
        for w in range(rows.shape[1] if weights[row] else 0):
            word = rows[row, w]
            while word:
                totals[64 * w + lowest_bit(word)] += weights[row]
                word &= word - ONE
    return totals
