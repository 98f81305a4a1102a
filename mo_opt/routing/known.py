"""Routings that carry everything. An outage loses nothing if one of them does without its links.

Where few nodes have traffic, a routing needs a small part of the links. Then some thousand
routings settle nearly all outages, at a few machine words each.
"""

import threading

import numpy as np

from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import BitTable, Bools, BoolTable
from mo_opt.graph.bits import ALL, bit_of, words

_MOST_ROUTINGS = 2**14
_MOST_USED = 0.75  # of the links: a routing that takes more would settle little
_MOST_BITS = 2**26  # routings x links


class KnownRoutings:
    """For each link, a bit for each routing that spares it. It may be used on several threads."""

    def __init__(self, n_links: int) -> None:
        most = min(_MOST_ROUTINGS, _MOST_BITS // max(1, n_links))
        self._spares = np.zeros((n_links, words(most)), dtype=np.uint64)
        self._size = 0
        self._lock = threading.Lock()

    def avoid(self, outages: Ragged) -> Bools:
        """For each outage, whether some routing uses none of its links."""
        is_avoided = np.zeros(outages.size, dtype=np.bool_)
        _find_avoided(self._spares, words(self._size), outages, is_avoided)
        return is_avoided

    def add(self, is_used: BoolTable) -> None:
        """Routings x links. Those for which there is no room are dropped."""
        is_used = is_used[np.count_nonzero(is_used, axis=1) <= _MOST_USED * len(self._spares)]
        with self._lock:
            kept = is_used[: 64 * self._spares.shape[1] - self._size]
            _write(self._spares, self._size, kept)
            self._size += len(kept)


@borrowing_kernel
def _find_avoided(spares: BitTable, n_words: int, outages: Ragged, is_avoided: Bools) -> None:
    starts, items = outages
    for outage in range(len(is_avoided)):
        for w in range(n_words):
            routings = ALL
            for position in range(starts[outage], starts[outage + 1]):
                routings &= spares[items[position], w]
            if routings:
                is_avoided[outage] = True
                break


@borrowing_kernel
def _write(spares: BitTable, first: int, is_used: BoolTable) -> None:
    for k in range(len(is_used)):
        for link in range(len(spares)):
            if not is_used[k, link]:
                spares[link, (first + k) >> 6] |= bit_of(first + k)
