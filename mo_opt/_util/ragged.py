"""Lists of integer sets in the flat form that kernels take."""

from collections.abc import Callable, Collection, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Floats, Ints

_FIRST_ROOM = 4096


class Ragged(NamedTuple):
    """Set ``k`` is ``items[starts[k]:starts[k + 1]]``."""

    starts: Ints
    items: Ints

    @classmethod
    def of(cls, sets: Sequence[Collection[int]]) -> "Ragged":
        sizes = np.fromiter(map(len, sets), np.int64)
        return cls.sized(sizes, np.fromiter(chain(*sets), np.int64))

    @classmethod
    def sized(cls, sizes: Ints, items: Ints) -> "Ragged":
        """From the size of each set, and the items of all sets in a row."""
        starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
        return cls(starts, np.array(items, dtype=np.int64))

    @classmethod
    def of_rows(cls, table: Bools) -> "Ragged":
        """For each row, the columns that are true."""
        return cls.sized(table.sum(axis=1), np.nonzero(table)[1])

    @classmethod
    def joined(cls, parts: Sequence["Ragged"]) -> "Ragged":
        """The sets of all parts, one part after another."""
        nothing = np.zeros(0, dtype=np.int64)
        sizes = np.concatenate([nothing, *(part.sizes for part in parts)])
        items = np.concatenate([nothing, *(part.items for part in parts)])
        return cls.sized(sizes, items)

    @classmethod
    def singletons(cls, items: Ints) -> "Ragged":
        """Each item as a set of its own."""
        return cls.sized(np.ones(len(items), dtype=np.int64), items)

    @classmethod
    def filled(cls, n_sets: int, fill: Callable[[int, "Ragged"], int]) -> "Ragged":
        """Sets of unknown sizes, from a kernel that cannot grow an array.

        ``fill(first, sets)`` writes the sets from ``first`` on, for as long as the next one is sure
        to fit, and gives the number of the set at which it stopped.
        """
        starts = np.zeros(n_sets + 1, dtype=np.int64)
        items = np.empty(_FIRST_ROOM, dtype=np.int64)
        n_filled = fill(0, cls(starts, items))
        while n_filled < n_sets:
            larger = np.empty(4 * len(items), dtype=np.int64)
            larger[: starts[n_filled]] = items[: starts[n_filled]]
            items = larger
            n_filled = fill(n_filled, cls(starts, items))
        return cls(starts, items[: starts[-1]].copy())

    @property
    def size(self) -> int:
        """How many sets there are."""
        return len(self.starts) - 1

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        """For each item, the set that it belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), self.sizes)

    def row(self, k: int) -> Ints:
        return self.items[self.starts[k] : self.starts[k + 1]]

    def tuples(self) -> list[tuple[int, ...]]:
        items = self.items.tolist()
        return [tuple(items[start:stop]) for start, stop in pairwise(self.starts.tolist())]

    def with_values(self, values: Floats | None) -> list[list[tuple[int, float]]]:
        """Each item beside its value; by default 1."""
        weights = [1.0] * len(self.items) if values is None else values.tolist()
        entries = list(zip(self.items.tolist(), weights, strict=True))
        return [entries[start:stop] for start, stop in pairwise(self.starts.tolist())]

    def take(self, rows: Ints) -> "Ragged":
        """The sets with these numbers, in this order."""
        sizes = self.sizes[rows]
        new_starts = np.cumsum(sizes) - sizes
        shift = np.repeat(self.starts[rows] - new_starts, sizes)
        return Ragged.sized(sizes, self.items[np.arange(sizes.sum()) + shift])

    def where(self, wanted: Bools) -> "Ragged":
        return self.take(np.flatnonzero(wanted))

    def as_rows(self, n_items: int) -> Bools:
        """Sets x items, true where the set holds the item."""
        table = np.zeros((self.size, n_items), dtype=np.bool_)
        table[self.owners, self.items] = True
        return table

    def renamed(self, new_name: Ints) -> "Ragged":
        """Item ``i`` becomes ``new_name[i]``, or is left out where that is negative."""
        items = new_name[self.items]
        sizes = np.bincount(self.owners[items >= 0], minlength=len(self.starts) - 1)
        return Ragged.sized(sizes, items[items >= 0])

    def without_repeats(self) -> "Ragged":
        """Each set with its items in order, and each of them once."""
        span = self.items.max(initial=0) + 1
        keys = np.sort(self.owners * span + self.items)  # np.unique hashes, which is far slower
        owners, items = np.divmod(keys[np.diff(keys, prepend=-1) > 0], span)
        return Ragged.sized(np.bincount(owners, minlength=self.size), items)

    def without_each(self) -> "Ragged":
        """A copy of each set for each of its items, with that one left out. None may repeat."""
        copies = self.take(self.owners)
        return Ragged.sized(
            copies.sizes - 1, copies.items[copies.items != self.items[copies.owners]]
        )

    def transposed(self, n_items: int) -> "Ragged":
        """For each item, the sets that hold it."""
        order = np.argsort(self.items, kind="stable")
        return Ragged.sized(np.bincount(self.items, minlength=n_items), self.owners[order])
