"""A function from outages to their figures, which works each distinct outage out once."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mo_opt._util.hashing import keys_of, new_among
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_REMEMBERED = 2e7  # outages and their figures


class Remembered:
    """An outage for which ``may_count`` is false has figures of 0, and takes no room."""

    def __init__(
        self, function: Callable[[Ragged], "csr_array"], may_count: Callable[[Ragged], Bools]
    ) -> None:
        self._function = function
        self._may_count = may_count
        self._lock = threading.Lock()  # the function has threads of its own
        self._forget()

    def __call__(self, outages: Ragged) -> "csr_array":
        from scipy.sparse import csr_array

        with self._lock:
            may_count = self._may_count(outages)
            rows = self._rows_of(outages.where(may_count))
        starts = rows.indptr[np.append(0, np.cumsum(may_count))]
        return csr_array((rows.data, rows.indices, starts), (outages.size, rows.shape[1]))

    def _forget(self) -> None:
        self._keys = np.zeros(0, dtype=np.uint64)  # in order
        self._row_of_key = np.zeros(0, dtype=np.int64)
        self._rows = self._function(Ragged.of([]))

    def _rows_of(self, outages: Ragged) -> "csr_array":
        from scipy.sparse import csr_array, vstack

        if len(self._keys) + self._rows.nnz > _MOST_REMEMBERED:
            self._forget()
        keys = keys_of(outages)
        new = new_among(keys, self._keys)
        if len(new):
            rows = [self._rows, self._function(outages.take(new))]
            numbers = np.append(self._row_of_key, len(self._keys) + np.arange(len(new)))
            known = np.append(self._keys, keys[new])
            order = np.argsort(known, kind="stable")
            self._keys, self._row_of_key = known[order], numbers[order]
            self._rows = csr_array(vstack(rows, format="csr"))
        return self._rows[self._row_of_key[self._keys.searchsorted(keys)]]
