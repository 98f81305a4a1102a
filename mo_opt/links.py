"""Resolving links given by position or by name, and per-link input in its several forms."""

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, SupportsIndex

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats, Ints, Links
from mo_opt.errors import InputError


class LinkIndex:
    """A number of links, which may have names and ends.

    Links that are given by their ends are named ``"u-v"`` until they meet a network.
    """

    def __init__(self, links: Links, ends: Sequence[tuple[Any, ...]] = ()) -> None:
        if hasattr(links, "is_directed") or hasattr(links, "to_networkx"):
            from mo_opt.network import as_network  # which itself holds an index

            network = as_network(links)
            links = network.links
            ends = network.ends
        self.names: tuple[str, ...] | None = None
        self.ends = tuple(ends)
        self.is_by_ends = False
        if isinstance(links, numbers.Number):
            self.size = checks.count(links, "links", low=0)
        else:
            listed = checks.items(links, "links")
            self.is_by_ends = bool(listed) and all(map(is_ends, listed))
            if self.is_by_ends:
                self.ends = tuple(map(tuple, listed))
                listed = default_names(link[:2] for link in self.ends)
            self.names = tuple(map(str, listed))
            self.size = len(self.names)
        self._positions = {name: i for i, name in enumerate(self.names or ())}
        if self.names and len(self._positions) < self.size:
            repeated = [name for name, n in Counter(self.names).items() if n > 1]
            raise InputError(f"link names must be unique; repeated: {checks.some(repeated)}")

    @classmethod
    def of(cls, values: Any, what: str, links: Links | None = None) -> "LinkIndex":
        """The links that per-link ``values`` speak of, unless ``links`` states them."""
        if links is not None:
            return cls(links)
        keys = _keys(values)
        if keys is None:
            array = checks.floats(values, what)
            if array.ndim == 0:
                raise InputError(f"{what} is one number; give one for each link, or pass links=")
            return cls(len(array))
        return cls(keys if any(isinstance(key, str | tuple) for key in keys) else len(keys))

    @classmethod
    def of_moments(cls, p: Any, matrix: Any, links: Links | None = None) -> "LinkIndex":
        """The links of probabilities and a matrix, either of which may carry the names."""
        headers = list(getattr(matrix, "columns", ()))
        if links is None and _keys(p) is None and any(isinstance(h, str) for h in headers):
            links = headers
        if links is None and isinstance(p, numbers.Real):
            links = len(np.atleast_2d(checks.floats(matrix, "the matrix")))
        index = cls.of(p, "p", links)
        if not index.size:
            raise InputError("p is empty")
        return index

    @classmethod
    def of_columns(cls, table: Any, width: int, links: Links | None = None) -> "LinkIndex":
        """The links of a table's columns, named if it is a data frame with text headers."""
        if links is None:
            headers = list(getattr(table, "columns", ()))
            links = headers if any(isinstance(header, str) for header in headers) else width
        index = cls(links)
        if index.size != width:
            raise InputError(f"the table has {width} columns for {index.size} links")
        return index

    @property
    def spec(self) -> Links:
        """The argument that builds this index."""
        if self.is_by_ends:
            return self.ends
        return self.size if self.names is None else self.names

    def label(self, position: SupportsIndex) -> int | str:
        return int(position) if self.names is None else self.names[position]

    def position(self, link: Any, what: str) -> int:
        if is_ends(link):
            return self._position_by_ends(tuple(link), what)
        if isinstance(link, str):
            if self.names is None:
                raise InputError(f"{what} names link {link!r}, but the links have no names")
            if link not in self._positions:
                hint = checks.suggestion(link, self.names)
                raise InputError(f"unknown link {link!r} in {what}{hint}")
            return self._positions[link]
        if isinstance(link, bool) or not isinstance(link, int | np.integer):
            raise InputError(f"{link!r} in {what} is not a link's position, name or ends")
        if not 0 <= link < self.size:
            raise InputError(f"link {link} in {what} is out of range: there are {self.size} links")
        return int(link)

    def positions(self, links: Any, what: str) -> Ints:
        found = [self.position(link, what) for link in checks.items(links, what)]
        return np.array(found, dtype=np.int64)

    def group(self, links: Any, what: str) -> tuple[int, ...]:
        """A set of links, or a single link, as sorted positions."""
        members = [links] if self._is_one_link(links) else links
        found = {self.position(link, what) for link in checks.items(members, what)}
        if not found:
            raise InputError(f"{what} holds an empty set of links")
        return tuple(sorted(found))

    def mask(self, links: Any, what: str) -> Bools:
        chosen = np.zeros(self.size, dtype=np.bool_)
        chosen[self.positions(links, what)] = True
        return chosen

    def values(self, values: Any, what: str, *, high: float = math.inf) -> Floats:
        """One value in ``[0, high]`` for each link, from a number, a sequence or a mapping."""
        keys = _keys(values)
        if keys is None:
            array = checks.floats(values, what)
            array = np.full(self.size, array) if array.ndim == 0 else array
        else:
            array = checks.floats([value for _, value in values.items()], what)
            array = array[self._arrangement(keys, what)]
        if array.shape != (self.size,):
            raise InputError(f"{what} has shape {array.shape}, but there are {self.size} links")
        return checks.within(array, what, high=high, labels=self.names)

    def matrix(self, values: Any, what: str, *, blank_allowed: bool = False) -> Floats:
        """A symmetric links x links matrix. A data frame is arranged by its labels."""
        array = checks.floats(values, what)
        if array.shape != (self.size, self.size):
            raise InputError(f"{what} has shape {array.shape}, but there are {self.size} links")
        headers = list(getattr(values, "columns", ()))
        if self.names and any(isinstance(header, str) for header in headers):
            columns = self._arrangement(headers, what)
            labelled = any(isinstance(label, str) for label in values.index)
            rows = self._arrangement(list(values.index), what) if labelled else columns
            array = array[np.ix_(rows, columns)]
        if not blank_allowed:
            checks.within(array, what, low=-math.inf, labels=self.names)
        differs = ~np.isclose(array, array.T, rtol=1e-6, atol=1e-12, equal_nan=True)
        if differs.any():
            i, j = np.argwhere(differs)[0]
            raise InputError(
                f"{what} is not symmetric: links {self.label(i)!r} and {self.label(j)!r} have "
                f"{array[i, j]:g} one way and {array[j, i]:g} the other"
            )
        return (array + array.T) / 2

    def correlations(self, values: Any, what: str, p: Floats) -> Floats:
        """A correlation matrix. A link that never fails, or always does, may have NaN."""
        matrix = self.matrix(values, what, blank_allowed=True)
        constant = (p == 0) | (p == 1)
        matrix[np.isnan(matrix) & (constant[:, None] | constant)] = 0.0
        for i in np.flatnonzero(~constant & ~(np.abs(np.diag(matrix) - 1) < 1e-6)):
            raise InputError(
                f"{what} has {matrix[i, i]:g} on the diagonal for link {self.label(i)!r}; a link's "
                "correlation with itself is 1 (is this a covariance matrix?)"
            )
        np.fill_diagonal(matrix, 1.0)
        checks.within(matrix, what, low=-1 - 1e-9, high=1 + 1e-9, labels=self.names)
        return np.clip(matrix, -1.0, 1.0)

    @cached_property
    def between(self) -> dict[frozenset[str], list[int]]:
        """Nodes go by their text, since files give labels as text and people ask by number."""
        between: dict[frozenset[str], list[int]] = {}
        for position, link in enumerate(self.ends):
            between.setdefault(frozenset(map(str, link[:2])), []).append(position)
        return between

    def _position_by_ends(self, link: tuple[Any, ...], what: str) -> int:
        if not self.ends:
            raise InputError(
                f"{what} gives link {link!r} by its ends, which are not known here; "
                "pass the network as links="
            )
        if self.is_by_ends and link in self._as_given:
            return self._as_given[link]
        parallel = self.between.get(frozenset(map(str, link[:2])), [])
        if not parallel:
            raise InputError(f"{what}: there is no link between {link[0]!r} and {link[1]!r}")
        if len(link) == 3:
            chosen = [k for rank, k in enumerate(parallel) if link[2] in (rank, self.label(k))]
            parallel = chosen or parallel
        if len(parallel) > 1:
            names = checks.some(map(self.label, parallel))
            raise InputError(f"{link!r} in {what} could mean any of {names}; use a name")
        return parallel[0]

    @cached_property
    def _as_given(self) -> dict[tuple[Any, ...], int]:
        return {link: position for position, link in enumerate(self.ends)}

    def _is_one_link(self, links: Any) -> bool:
        """Two whole numbers are two positions, and two links' names are two links."""
        if not is_ends(links):
            return isinstance(links, str | int | np.integer)
        ends = links[:2]
        are_links = all(
            isinstance(end, int | np.integer) or (isinstance(end, str) and end in self._positions)
            for end in ends
        )
        return not are_links and frozenset(map(str, ends)) in self.between

    def _arrangement(self, keys: list[Any], what: str) -> Ints:
        """For each link, where its key stands in ``keys``."""
        positions = self.positions(keys, what)
        times = np.bincount(positions, minlength=self.size)
        for wrong, fault in ((times == 0, "lacks"), (times > 1, "repeats")):
            if wrong.any():
                labels = checks.some(self.label(int(i)) for i in np.flatnonzero(wrong))
                raise InputError(f"{what} {fault} link {labels}")
        return np.argsort(positions)


def is_ends(link: Any) -> bool:
    """Two nodes; a networkx multigraph adds a key."""
    return isinstance(link, tuple | list) and len(link) in (2, 3)


def default_names(ends: Iterable[Sequence[Any]]) -> list[str]:
    """``"u-v"``, then ``"u-v#2"`` for a parallel link."""
    names: dict[str, None] = {}
    uses: dict[str, int] = {}
    for u, v in ends:
        name = stem = f"{u}-{v}"
        while name in names:
            uses[stem] = uses.get(stem, 1) + 1
            name = f"{stem}#{uses[stem]}"
        names[name] = None
    return list(names)


def _keys(values: Any) -> list[Any] | None:
    """The keys of a mapping or of a pandas series with link names; None for a plain sequence."""
    if isinstance(values, Mapping):
        return list(values)
    if hasattr(values, "items") and hasattr(values, "index"):
        keys = list(values.index)
        return keys if any(isinstance(key, str | tuple) for key in keys) else None
    return None
