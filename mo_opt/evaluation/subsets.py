"""The probability of every set of failed links, for any shocks on a few links.

P(the failed set lies in B) is a product over the shocks inside B, which one transform gives for all
B at once; Moebius inversion then gives P(the failed set is B). The inversion cancels heavily, so
both run on pairs of doubles (Dekker's arithmetic), with about 32 digits.
"""

from collections.abc import Iterator

import numpy as np

from mo_opt._util.jit import inlined, kernel
from mo_opt._util.types import Bits, Floats
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits

BYTES_PER_SUBSET = 16
_MOST_HAZARD = 600.0  # the products are as large as exp(total hazard)
_CHUNK_LINKS = 16


def applies(table: ShockTable, most_links: int) -> bool:
    return table.n_rows <= most_links and table.hazard.sum() < _MOST_HAZARD


def least_trusted(table: ShockTable) -> float:
    """A sum of subset probabilities above this has nine digits or more."""
    return float(2.0**table.n_rows * 1e-21)


def weighted_states(table: ShockTable) -> Iterator[tuple[Bits, Floats]]:
    """All sets of failed links in chunks, each with its probabilities."""
    high, low = np.ones(2**table.n_rows), np.zeros(2**table.n_rows)
    masks = np.bincount(table.members.owners, 2.0**table.members.items, table.size)
    _transform(high, low, masks.astype(np.int64), np.expm1(table.hazard))
    high *= np.exp(-table.hazard.sum())
    inner = min(table.n_rows, _CHUNK_LINKS)
    pattern = bits.pack((np.arange(2**inner)[:, None] >> np.arange(table.n_rows) & 1).astype(bool))
    for chunk, weights in enumerate(high.reshape(-1, 2**inner)):
        failed = pattern.copy()
        failed[[inner + k for k in range(table.n_rows - inner) if chunk >> k & 1]] = bits.ALL
        yield failed, weights


@inlined
def _exact_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inlined
def _halves(a: float) -> tuple[float, float]:
    scaled = 134217729.0 * a
    upper = scaled - (scaled - a)
    return upper, a - upper


@inlined
def _product(a: float, a_low: float, b: float, b_low: float) -> tuple[float, float]:
    (a1, a2), (b1, b2), rounded = _halves(a), _halves(b), a * b
    error = ((a1 * b1 - rounded) + a1 * b2 + a2 * b1) + a2 * b2
    return _exact_sum(rounded, error + (a * b_low + a_low * b))


@kernel
def _transform(high: Floats, low: Floats, masks: np.ndarray, odds: Floats) -> None:
    for shock, mask in enumerate(masks):
        factor, factor_low = _exact_sum(1.0, odds[shock])
        high[mask], low[mask] = _product(high[mask], low[mask], factor, factor_low)
    for inverting in (False, True):
        step = 1
        while step < len(high):
            for base in range(0, len(high), 2 * step):
                for inside in range(np.uint64(base), np.uint64(base + step)):
                    k = inside + np.uint64(step)
                    if inverting:
                        rough, error = _exact_sum(high[k], -high[inside])
                        high[k], low[k] = _exact_sum(rough, error + (low[k] - low[inside]))
                    else:
                        high[k], low[k] = _product(high[k], low[k], high[inside], low[inside])
            step *= 2
