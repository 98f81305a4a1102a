"""The probability of every set of failed links, for any shocks on a few links.

P(the failed set lies in B) is a product over the shocks inside B, which one transform gives for all
B at once; Moebius inversion then gives P(the failed set is B). The inversion cancels heavily, so
both run on pairs of doubles (Dekker's arithmetic), with about 32 digits.
"""

from collections.abc import Iterator

import numpy as np

from mo_opt._util.jit import borrowing_kernel, inlined
from mo_opt._util.types import Bits, Floats, Ints
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits

BYTES_PER_SUBSET = 16
_MOST_HAZARD = 600.0  # the products are as large as exp(total hazard)
_CHUNK_LINKS = 16
_TRUSTED_A_SUBSET = 1e-21  # 1e9 times the rounding error of one subset's probability
_SPLITTER = 2.0**27 + 1  # splits a double into two halves of 26 bits


def applies(table: ShockTable, most_links: int) -> bool:
    """Whether the links are few enough, and the products cannot overflow."""
    return table.n_rows <= most_links and table.hazard.sum() < _MOST_HAZARD


def least_trusted(table: ShockTable) -> float:
    """A sum of subset probabilities above this has nine digits or more."""
    return float(2.0**table.n_rows * _TRUSTED_A_SUBSET)


def weighted_states(table: ShockTable) -> Iterator[tuple[Bits, Floats]]:
    """All sets of failed links in chunks, each with its probabilities."""
    n_links = table.n_rows
    high = np.ones(2**n_links)
    low = np.zeros(2**n_links)
    masks = np.bincount(table.members.owners, 2.0**table.members.items, table.size)
    _transform(high, low, masks.astype(np.int64), np.expm1(table.hazard))
    high *= np.exp(-table.hazard.sum())
    # Within a chunk the first links take all their states, and each other link keeps one.
    n_varying = min(n_links, _CHUNK_LINKS)
    subsets = np.arange(2**n_varying)[:, None]
    pattern = bits.pack(((subsets >> np.arange(n_links)) & 1).astype(bool))
    for chunk, weights in enumerate(high.reshape(-1, 2**n_varying)):
        failed = pattern.copy()
        for link in range(n_varying, n_links):
            if (chunk >> (link - n_varying)) & 1:
                failed[link] = bits.ALL
        yield failed, weights


@inlined
def _exact_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and its rounding error."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inlined
def _halves(a: float) -> tuple[float, float]:
    """Two short numbers that sum to ``a``. A product of such halves is exact."""
    scaled = _SPLITTER * a
    upper = scaled - (scaled - a)
    return upper, a - upper


@inlined
def _product(a: float, a_low: float, b: float, b_low: float) -> tuple[float, float]:
    """Of two pairs of doubles."""
    a_upper, a_lower = _halves(a)
    b_upper, b_lower = _halves(b)
    rounded = a * b
    error = (a_upper * b_upper - rounded) + a_upper * b_lower + a_lower * b_upper
    error += a_lower * b_lower
    return _exact_sum(rounded, error + (a * b_low + a_low * b))


@borrowing_kernel
def _transform(high: Floats, low: Floats, masks: Ints, odds: Floats) -> None:
    """Entry B becomes the odds of the failed set being B, against no shock firing."""
    for shock in range(len(masks)):
        mask = masks[shock]
        factor, factor_low = _exact_sum(1.0, odds[shock])
        high[mask], low[mask] = _product(high[mask], low[mask], factor, factor_low)
    for inverting in (False, True):
        link_bit = 1
        while link_bit < len(high):
            for base in range(0, len(high), 2 * link_bit):
                for without in range(np.uint64(base), np.uint64(base + link_bit)):
                    k = without + np.uint64(link_bit)
                    if inverting:
                        rough, error = _exact_sum(high[k], -high[without])
                        high[k], low[k] = _exact_sum(rough, error + (low[k] - low[without]))
                    else:
                        high[k], low[k] = _product(high[k], low[k], high[without], low[without])
            link_bit *= 2
