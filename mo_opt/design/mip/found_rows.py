"""The arrays into which a kernel writes the violated rows that it finds, term by term."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, inlined
from mo_opt._util.types import Floats, Ints

Arrays = tuple[Ints, Ints, Floats, Floats, Floats]
"""The rows' starts, columns, values, lower bounds and gains."""

_FIRST_ROOM = 2**20  # terms
_ROWS, _TERMS, _OVERFLOWS = range(3)  # the entries of FoundRows.counts


class FoundRows(NamedTuple):
    """Row k has the terms from ``starts[k]`` to ``starts[k + 1]``. Its ``gain`` ranks it."""

    starts: Ints
    columns: Ints
    values: Floats
    lower: Floats
    gain: Floats
    counts: Ints

    @classmethod
    def collected(
        cls, search: Callable[["FoundRows"], None], most_rows: int, longest: int
    ) -> Arrays:
        """What ``search`` finds. If its terms do not fit, it is run again with more room."""
        n_terms = min(_FIRST_ROOM, (most_rows + 1) * longest)
        while True:
            found = cls(
                starts=np.zeros(most_rows + 1, dtype=np.int64),
                columns=np.empty(n_terms, dtype=np.int64),
                values=np.empty(n_terms),
                lower=np.empty(most_rows),
                gain=np.empty(most_rows),
                counts=np.zeros(3, dtype=np.int64),
            )
            search(found)
            if not found.counts[_OVERFLOWS]:
                return found._arrays()
            n_terms *= 8

    def _arrays(self) -> Arrays:
        rows = self.counts[_ROWS]
        terms = self.counts[_TERMS]
        return (
            self.starts[: rows + 1],
            self.columns[:terms].copy(),
            self.values[:terms].copy(),
            self.lower[:rows],
            self.gain[:rows],
        )


@inlined
def n_rows(found: FoundRows) -> int:
    return int(found.counts[_ROWS])


@inlined
def add_term(found: FoundRows, column: int | np.int64, value: float) -> None:
    """Add a term to the row that is still open."""
    term = found.counts[_TERMS]
    if term == len(found.columns):
        found.counts[_OVERFLOWS] += 1
        return
    found.columns[term] = column
    found.values[term] = value
    found.counts[_TERMS] += 1


@borrowing
def close_row(found: FoundRows, point: Floats, lower: float, weight: float, least: float) -> None:
    """Keep the open row if the point violates it by more than ``least``, and else forget it."""
    starts, columns, values, _, _, counts = found
    row = counts[_ROWS]
    violation = lower
    for term in range(starts[row], counts[_TERMS]):
        violation -= values[term] * point[columns[term]]
    if violation > least:
        starts[row + 1] = counts[_TERMS]
        found.lower[row] = lower
        found.gain[row] = violation * weight
        counts[_ROWS] += 1
    else:
        counts[_TERMS] = starts[row]
