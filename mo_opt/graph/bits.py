"""Tables of scenarios packed 64 to a machine word."""

from itertools import product
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mo_opt._util.jit import borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Bools, Floats, Ints

ZERO = np.uint64(0)
ONE = np.uint64(1)
ALL = np.uint64(2**64 - 1)

_TILE = 256


def _trailing_zeros(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


lowest_bit = intrinsic(_trailing_zeros)
"""The position of a word's lowest set bit. For use inside kernels."""


@inlined
def without_lowest_bit(word: np.uint64) -> np.uint64:
    return word & (word - ONE)


@inlined
def bit_of(scenario: int) -> np.uint64:
    """The scenario's bit within its word, which is word ``scenario >> 6``."""
    return ONE << np.uint64(scenario & 63)


def words(scenarios: int) -> int:
    """How many words hold this many scenarios."""
    return (scenarios + 63) // 64


def pack(table: Bools) -> Bits:
    """From scenarios x rows to rows x words."""
    padded = np.zeros((table.shape[1], 64 * words(len(table))), dtype=np.bool_)
    _transpose(table, padded[:, : len(table)])
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def of_sets(sets: Ragged, n_rows: int) -> Bits:
    """Rows x words, with a scenario for each set of rows."""
    table = np.zeros((n_rows, words(sets.size)), dtype=np.uint64)
    scenarios = sets.owners
    bit_in_word = ONE << (scenarios % 64).astype(np.uint64)
    np.bitwise_or.at(table, (sets.items, scenarios // 64), bit_in_word)
    return table


def as_sets(table: Bits, scenarios: int) -> Ragged:
    """From rows x words, to each scenario's rows in order. It suits a table with few bits set."""
    table = np.ascontiguousarray(table)
    ends = np.zeros(64 * table.shape[1] + 1, dtype=np.int64)
    _list_rows(table, ends[1:], ends[:0])
    starts = np.cumsum(ends)
    items = np.empty(starts[-1], dtype=np.int64)
    _list_rows(table, starts[:-1].copy(), items)
    return Ragged(starts[: scenarios + 1], items[: starts[scenarios]])


@borrowing_kernel
def _list_rows(table: BitTable, places: Ints, items: Ints) -> None:
    """Without room for ``items``, it only counts them in ``places``."""
    for row in range(len(table)):
        for w, word in enumerate(table[row]):
            while word:
                scenario = 64 * w + lowest_bit(word)
                if len(items):
                    items[places[scenario]] = row
                places[scenario] += 1
                word = without_lowest_bit(word)


def unpack(bits: Bits, scenarios: int) -> Bools:
    """From rows x words to scenarios x rows; a single row gives a vector."""
    as_bytes = np.ascontiguousarray(bits).view(np.uint8)
    table = np.unpackbits(as_bytes, axis=-1, count=scenarios, bitorder="little")
    if table.ndim == 1:
        return table.view(np.bool_)
    transposed = np.empty(table.shape[::-1], dtype=np.bool_)
    _transpose(table.view(np.bool_), transposed)
    return transposed


def _transpose(table: Bools, out: Bools) -> None:
    """In tiles, since a large table would miss the processor's cache at every cell."""
    n_rows, n_columns = table.shape
    height = max(_TILE, _TILE**2 // max(1, n_columns))
    width = max(_TILE, _TILE**2 // max(1, n_rows))
    for row, column in product(range(0, n_rows, height), range(0, n_columns, width)):
        rows, columns = slice(row, row + height), slice(column, column + width)
        out[columns, rows] = table[rows, columns].T


@borrowing_kernel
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
            word = without_lowest_bit(word)
        total += subtotal
    return total


def count_set(bits: Bits, scenarios: int) -> Any:
    """How many of the first ``scenarios`` bits are set, along the last axis."""
    whole, rest = divmod(scenarios, 64)
    total = np.bitwise_count(bits[..., :whole]).sum(axis=-1, dtype=np.int64)
    if rest:
        total += np.bitwise_count(bits[..., whole] & np.uint64(2**rest - 1))
    return total


def column_weights(rows: Bits, weights: Floats) -> Floats:
    """For each scenario, the total weight of the rows whose bit is set."""
    totals = np.zeros(64 * rows.shape[1])
    _add_row_weights(rows, weights, totals)
    return totals


@borrowing_kernel
def _add_row_weights(rows: BitTable, weights: Floats, totals: Floats) -> None:
    for row in range(len(rows)):
        if weights[row] == 0:
            continue
        for w in range(rows.shape[1]):
            word = rows[row, w]
            while word:
                totals[64 * w + lowest_bit(word)] += weights[row]
                word = without_lowest_bit(word)


def row_weights(rows: Bits, weights: Floats) -> Floats:
    """For each row, the total weight of the scenarios whose bit is set."""
    totals = np.empty(len(rows))
    _weigh_rows(rows, weights, totals)
    return totals


@borrowing_kernel
def _weigh_rows(rows: BitTable, weights: Floats, totals: Floats) -> None:
    for row in range(len(rows)):
        totals[row] = weight_of(rows[row], weights)
