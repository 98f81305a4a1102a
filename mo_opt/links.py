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
from mo_opt.graph.edge_lists import Edges

# What rounding, in a file or in the user's own arithmetic, may do to a matrix.
_RELATIVE_ASYMMETRY = 1e-6
_ABSOLUTE_ASYMMETRY = 1e-12
_DIAGONAL_ERROR = 1e-6
_LARGEST_CORRELATION = 1 + 1e-9


class LinkIndex:
    """Finds a link's position from its name or its ends, and checks per-link input.

    Throughout, ``what`` is the name of the user's argument, for error messages.

    Attributes:
        size: The number of links.
        names: Their names; None if only a count was given.
        ends: Their ends; empty if those are not known.
        is_by_ends: Whether the links were given by their ends. They are then named ``"u-v"``
            until they are matched to a network.
        aliases: The position of each further name by which a link may be asked for.
    """

    def __init__(self, links: Links, ends: Sequence[tuple[Any, ...]] = ()) -> None:
        if hasattr(links, "is_directed"):  # a networkx graph
            edges = Edges.of(links)
            ends = edges.ends
            links = [str(name) for name in edges.names() or default_names(ends)]
        elif hasattr(links, "to_networkx"):  # a network
            ends = links.ends
            links = links.links
        self.names: tuple[str, ...] | None = None
        self.ends = tuple(ends)
        self.is_by_ends = False
        self.aliases: dict[str, int] = {}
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
        """The index of ``links``; without those, of the links that per-link ``values`` imply."""
        if links is not None:
            return cls(links)
        keys = _keys(values)
        if keys is None:
            array = checks.floats(values, what)
            if array.ndim == 0:
                raise InputError(f"{what} is one number; give one for each link, or pass links=")
            return cls(len(array))
        return cls(keys if _has_names_or_ends(keys) else len(keys))

    @classmethod
    def of_moments(cls, p: Any, matrix: Any, links: Links | None = None) -> "LinkIndex":
        """The links of probabilities and a matrix, either of which may carry the names."""
        if links is None and _keys(p) is None:
            links = _text_headers(matrix)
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
            links = _text_headers(table) or width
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
        """A link's name, or its position if the links have no names."""
        return int(position) if self.names is None else self.names[position]

    def position(self, link: Any, what: str) -> int:
        """The position of a link that is given by its position, its name or its ends."""
        if is_ends(link):
            return self._position_by_ends(tuple(link), what)
        if isinstance(link, str):
            if self.names is None:
                raise InputError(f"{what} names link {link!r}, but the links have no names")
            found = self._positions.get(link, self.aliases.get(link))
            if found is None:
                hint = checks.suggestion(link, self.names)
                raise InputError(f"unknown link {link!r} in {what}{hint}")
            return found
        if isinstance(link, bool) or not isinstance(link, int | np.integer):
            raise InputError(f"{link!r} in {what} is not a link's position, name or ends")
        if not 0 <= link < self.size:
            raise InputError(f"link {link} in {what} is out of range: there are {self.size} links")
        return int(link)

    def positions(self, links: Any, what: str) -> Ints:
        """The position of each link, in the order given."""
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
        """For each link of the index, whether it is among ``links``."""
        chosen = np.zeros(self.size, dtype=np.bool_)
        chosen[self.positions(links, what)] = True
        return chosen

    def values(
        self, values: Any, what: str, *, high: float = math.inf, may_be_infinite: bool = False
    ) -> Floats:
        """One value in ``[0, high]`` for each link, from a number, a sequence or a mapping."""
        keys = _keys(values)
        if keys is None:
            array = checks.floats(values, what)
            if array.ndim == 0:
                array = np.full(self.size, array)
        else:
            array = checks.floats([value for _, value in values.items()], what)
            array = array[self._arrangement(keys, what)]
        if array.shape != (self.size,):
            raise InputError(f"{what} has shape {array.shape}, but there are {self.size} links")
        is_passed = may_be_infinite & (array == math.inf)
        checks.within(np.where(is_passed, 0.0, array), what, high=high, labels=self.names)
        return array

    def matrix(self, values: Any, what: str, *, blank_allowed: bool = False) -> Floats:
        """A symmetric links x links matrix. A data frame is arranged by its labels."""
        array = checks.floats(values, what)
        if array.shape != (self.size, self.size):
            raise InputError(f"{what} has shape {array.shape}, but there are {self.size} links")
        headers = _text_headers(values)
        if self.names and headers:
            columns = self._arrangement(headers, what)
            has_row_names = any(isinstance(label, str) for label in values.index)
            rows = self._arrangement(list(values.index), what) if has_row_names else columns
            array = array[np.ix_(rows, columns)]
        if not blank_allowed:
            checks.within(array, what, low=-math.inf, labels=self.names)
        differs = ~np.isclose(
            array, array.T, rtol=_RELATIVE_ASYMMETRY, atol=_ABSOLUTE_ASYMMETRY, equal_nan=True
        )
        if differs.any():
            i, j = np.argwhere(differs)[0]
            raise InputError(
                f"{what} is not symmetric: links {self.label(i)!r} and {self.label(j)!r} "
                f"have {array[i, j]:g} one way and {array[j, i]:g} the other"
            )
        return (array + array.T) / 2

    def correlations(self, values: Any, what: str, p: Floats) -> Floats:
        """A correlation matrix. A link that never fails, or always does, may have NaN."""
        matrix = self.matrix(values, what, blank_allowed=True)
        is_constant = (p == 0) | (p == 1)
        may_be_blank = is_constant[:, None] | is_constant
        matrix[np.isnan(matrix) & may_be_blank] = 0.0
        has_unit_diagonal = np.abs(np.diag(matrix) - 1) < _DIAGONAL_ERROR
        wrong = np.flatnonzero(~is_constant & ~has_unit_diagonal)
        if len(wrong):
            link = wrong[0]
            raise InputError(
                f"{what} has {matrix[link, link]:g} on the diagonal for link {self.label(link)!r}; "
                "a link's correlation with itself is 1 (is this a covariance matrix?)"
            )
        np.fill_diagonal(matrix, 1.0)
        checks.within(
            matrix, what, low=-_LARGEST_CORRELATION, high=_LARGEST_CORRELATION, labels=self.names
        )
        return np.clip(matrix, -1.0, 1.0)

    @cached_property
    def between(self) -> dict[frozenset[str], list[int]]:
        """For each pair of nodes, the positions of the links between them."""
        between: dict[frozenset[str], list[int]] = {}
        for position, link in enumerate(self.ends):
            between.setdefault(_node_pair(link), []).append(position)
        return between

    def _position_by_ends(self, link: tuple[Any, ...], what: str) -> int:
        if not self.ends:
            raise InputError(
                f"{what} gives link {link!r} by its ends, which are not known here; "
                "pass the network as links="
            )
        if self.is_by_ends and link in self._position_as_given:
            return self._position_as_given[link]
        parallel = self.between.get(_node_pair(link), [])
        if not parallel:
            raise InputError(f"{what}: there is no link between {link[0]!r} and {link[1]!r}")
        if len(link) == 3:
            key = link[2]  # a rank among the parallel links, or a name
            chosen = [k for rank, k in enumerate(parallel) if key in (rank, self.label(k))]
            parallel = chosen or parallel
        if len(parallel) > 1:
            names = checks.some(map(self.label, parallel))
            raise InputError(f"{link!r} in {what} could mean any of {names}; use a name")
        return parallel[0]

    @cached_property
    def _position_as_given(self) -> dict[tuple[Any, ...], int]:
        return {link: position for position, link in enumerate(self.ends)}

    def _is_one_link(self, links: Any) -> bool:
        """Whether this is a single link, and not a set of links.

        A pair could be either. It is a set if both items are whole numbers or links' names.
        """
        if not is_ends(links):
            return isinstance(links, str | int | np.integer)
        if all(map(self._is_position_or_name, links[:2])):
            return False
        return _node_pair(links) in self.between

    def _is_position_or_name(self, item: Any) -> bool:
        if isinstance(item, str):
            return item in self._positions
        return isinstance(item, int | np.integer)

    def _arrangement(self, keys: list[Any], what: str) -> Ints:
        """For each link, where its key stands in ``keys``. Every link must be there once."""
        positions = self.positions(keys, what)
        times_given = np.bincount(positions, minlength=self.size)
        for is_wrong, fault in ((times_given == 0, "lacks"), (times_given > 1, "repeats")):
            if is_wrong.any():
                labels = checks.some(self.label(int(i)) for i in np.flatnonzero(is_wrong))
                raise InputError(f"{what} {fault} link {labels}")
        return np.argsort(positions)


def is_ends(link: Any) -> bool:
    """Whether this has the form of a link's ends: two nodes, and in a multigraph also a key."""
    return isinstance(link, tuple | list) and len(link) in (2, 3)


def default_names(ends: Iterable[Sequence[Any]]) -> list[str]:
    """A name for each link: ``"u-v"``, then ``"u-v#2"`` for a parallel link."""
    names: dict[str, None] = {}  # a set that keeps its order
    uses: dict[str, int] = {}
    for u, v in ends:
        stem = f"{u}-{v}"
        name = stem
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
        return keys if _has_names_or_ends(keys) else None
    return None


def _has_names_or_ends(keys: list[Any]) -> bool:
    return any(isinstance(key, str | tuple) for key in keys)


def _text_headers(table: Any) -> list[Any] | None:
    """The column headers of a data frame, if any of them is text."""
    headers = list(getattr(table, "columns", ()))
    return headers if any(isinstance(header, str) for header in headers) else None


def _node_pair(link: Sequence[Any]) -> frozenset[str]:
    """A link's two ends as text, since files give labels as text and people ask by number."""
    return frozenset(map(str, link[:2]))
