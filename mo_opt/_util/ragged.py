"""Lists of integer sets in the flat form that kernels take."""

from collections.abc import Collection, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Floats, Ints


class Ragged(NamedTuple):
    """Set ``k`` is ``items[starts[k]:starts[k + 1]]``."""

    starts: Ints
    items: Ints

    @classmethod
    def of(cls, sets: Sequence[Collection[int]]) -> "Ragged":
        return cls.sized(np.fromiter(map(len, sets), np.int64), np.fromiter(chain(*sets), np.int64))

    @classmethod
    def sized(cls, sizes: Ints, items: Ints) -> "Ragged":
        starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
        return cls(starts, np.array(items, dtype=np.int64))

    @classmethod
    def of_rows(cls, table: Bools) -> "Ragged":
        return cls.sized(table.sum(axis=1), np.nonzero(table)[1])

    @classmethod
    def joined(cls, parts: Sequence["Ragged"]) -> "Ragged":
        nothing = np.zeros(0, dtype=np.int64)
        sizes = np.concatenate([nothing, *(part.sizes for part in parts)])
        return cls.sized(sizes, np.concatenate([nothing, *(part.items for part in parts)]))

    @classmethod
    def singletons(cls, items: Ints) -> "Ragged":
        return cls.sized(np.ones(len(items), dtype=np.int64), items)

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
        items, starts = self.items.tolist(), self.starts.tolist()
        return [tuple(items[a:b]) for a, b in pairwise(starts)]

    def with_values(self, values: Floats | None) -> list[list[tuple[int, float]]]:
        """Each item beside its value; by default 1."""
        weights = [1.0] * len(self.items) if values is None else values.tolist()
        entries = list(zip(self.items.tolist(), weights, strict=True))
        return [entries[a:b] for a, b in pairwise(self.starts.tolist())]

    def take(self, rows: Ints) -> "Ragged":
        sizes = self.sizes[rows]
        shift = np.repeat(self.starts[rows] - (np.cumsum(sizes) - sizes), sizes)
        return Ragged.sized(sizes, self.items[np.arange(sizes.sum()) + shift])

    def where(self, wanted: Bools) -> "Ragged":
        return self.take(np.flatnonzero(wanted))

    def as_rows(self, n_items: int) -> Bools:
        table = np.zeros((self.size, n_items), dtype=np.bool_)
        table[self.owners, self.items] = True
        return table

    def renamed(self, new_name: Ints) -> "Ragged":
        """Item ``i`` becomes ``new_name[i]``, or is left out where that is negative."""
        items = new_name[self.items]
        sizes = np.bincount(self.owners[items >= 0], minlength=len(self.starts) - 1)
        return Ragged.sized(sizes, items[items >= 0])

    def transposed(self, n_items: int) -> "Ragged":
        """For each item, the sets that hold it."""
        order = np.argsort(self.items, kind="stable")
        return Ragged.sized(np.bincount(self.items, minlength=n_items), self.owners[order])
