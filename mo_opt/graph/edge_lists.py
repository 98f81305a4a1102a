"""From a graph's edges, which may be directed and carry attributes, to undirected links."""

import logging
import math
import numbers
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from mo_opt._util import checks
from mo_opt._util.types import Node
from mo_opt.errors import DataWarning, InputError

Ends: TypeAlias = Sequence[tuple[Node, Node]]

_ONE_WAY_KEYS = "oneway", "one_way", "one way"
_LOG = logging.getLogger("mo_opt")


@dataclass(frozen=True)
class Edges:
    """The links of a networkx graph, with their attributes, and their keys in a multigraph."""

    ends: Ends
    attributes: Sequence[Mapping[Any, Any]]
    keys: Sequence[Any] = ()
    one_way: Sequence[int] = ()
    is_mirrored: bool = False

    @classmethod
    def of(cls, graph: Any) -> "Edges":
        listed = list(graph.edges(data=True))
        pairs = [(u, v) for u, v, _ in listed]
        keys = [key for *_, key in graph.edges(keys=True)] if graph.is_multigraph() else None
        found = Pairing.of(pairs, [graph.is_directed()] * len(listed), keys)
        found.tell("the graph", pairs, _LOG.info)
        found.warn_of_differences("the graph", pairs, lambda edge: _numbers_in(listed[edge][2]))
        order = found.links
        # Network.to_networkx records each link's position and first end.
        if all("position" in listed[k][2] for k in order):
            # As padded text, so that a user's own attribute of that name cannot fail the sort.
            order = sorted(order, key=lambda k: str(listed[k][2]["position"]).zfill(12))
        edges = [listed[k] for k in order]
        ends = [(v, u) if data.get("tail") == v else (u, v) for u, v, data in edges]
        unanswered = set(found.one_way)
        one_way = [
            link
            for link, k in enumerate(order)
            if k in unanswered or (listed[k][2].get("one_way") is True and "tail" in listed[k][2])
        ]
        attributes = [dict(data) for *_, data in edges]
        return cls(ends, attributes, [keys[k] for k in order if keys], one_way, found.is_mirrored)

    def has(self, key: str) -> bool:
        """Whether any edge has this attribute."""
        return any(key in data for data in self.attributes)

    def values(self, key: str) -> list[Any]:
        """An attribute that every edge must have."""
        lacking = [
            pair for pair, data in zip(self.ends, self.attributes, strict=True) if key not in data
        ]
        if lacking and self.has(key):
            raise InputError(f"only some edges have a {key!r}; not {checks.some(lacking)}")
        if lacking:
            known = dict.fromkeys(name for data in self.attributes for name in data)
            raise InputError(f"the edges have no attribute {key!r}{checks.suggestion(key, known)}")
        return [data[key] for data in self.attributes]

    def if_any(self, key: str) -> list[Any] | None:
        """An attribute, with None for the edges that lack it; None if all do."""
        return [data.get(key) for data in self.attributes] if self.has(key) else None

    def capacity_doubts(self) -> list[str]:
        lacking = sum("capacity" not in data and "modules" not in data for data in self.attributes)
        if not lacking or not self.has("capacity"):
            return []
        return [f"{lacking:,} of the graph's edges have no capacity, and so have no limit"]

    def direction_doubts(self) -> list[str]:
        marks = {str(data.get(key)) for data in self.attributes for key in _ONE_WAY_KEYS}
        if self.one_way or marks.isdisjoint(("True", "yes", "1", "-1")):
            return []
        return [
            "edges of the graph are marked as one way, but have no direction; "
            "give a directed graph, or name them in Network(graph, one_way=...)"
        ]

    def chosen(self, given: Any, default_key: str) -> Any:
        """The values that were given, or the attribute that was named, or the default one."""
        if isinstance(given, str):
            return self.values(given)
        if given is None and self.has(default_key):
            return self.values(default_key)
        return given

    def names(self) -> list[Any] | None:
        """The attribute ``name``, if it tells all links apart."""
        names = [data["name"] for data in self.attributes if "name" in data]
        return names if len(set(names)) == len(self.ends) else None


@dataclass(frozen=True)
class Pairing:
    """Which edges are links: no self-loop, and no directed edge that answers an earlier one.

    Attributes:
        one_way: The links that are directed, and have no answer.
        answers: For each edge that answers one, that earlier edge.
    """

    links: list[int]
    one_way: list[int]
    answers: dict[int, int]

    @classmethod
    def of(
        cls, ends: Ends, directed: Sequence[bool], keys: Sequence[Any] | None = None
    ) -> "Pairing":
        """Edges with different ``keys`` are different links, unless those only count them."""
        loops = [u for u, v in ends if u == v]
        if loops:
            checks.warn(f"dropped {len(loops)} self-loop(s), at {checks.some(loops)}", DataWarning)
        own_keys = [None] * len(ends) if keys is None else _own_keys(ends, keys)
        unanswered: dict[tuple[Node, Node, Any], list[int]] = {}
        links = []
        answers = {}
        for edge, ((u, v), key) in enumerate(zip(ends, own_keys, strict=True)):
            if directed[edge] and unanswered.get((v, u, key)):
                answers[edge] = unanswered[v, u, key].pop(0)
            elif u != v:
                links.append(edge)
                if directed[edge]:
                    unanswered.setdefault((u, v, key), []).append(edge)
        return cls(links, sorted(edge for edges in unanswered.values() for edge in edges), answers)

    @property
    def is_mirrored(self) -> bool:
        """Whether any link is listed once for each direction."""
        return bool(self.answers)

    def renamed(self, new_name: Sequence[int]) -> "Pairing":
        answers = {new_name[edge]: new_name[earlier] for edge, earlier in self.answers.items()}
        links, one_way = ([new_name[edge] for edge in own] for own in (self.links, self.one_way))
        return Pairing(links, one_way, answers)

    def tell(
        self, owner: str, ends: Ends, note: Callable[[str], None], *, has_directions: bool = True
    ) -> None:
        """Say how many edges were merged. Beside one-way edges, that may not have been meant."""
        merged = f"{len(self.answers):,} pair(s) of opposite edges are one link each"
        if self.one_way and has_directions:
            arrows = checks.some((f"{ends[k][0]}->{ends[k][1]}" for k in self.one_way), 3)
            checks.warn(
                f"{owner} has {len(self.one_way):,} one-way link(s), "
                f"which count as two-way except under traffic: {arrows}"
                + (f"; {merged}" if self.answers else ""),
                DataWarning,
            )
        elif self.answers:
            note(f"In {owner}, {merged}.")

    def warn_of_differences(
        self, owner: str, ends: Ends, values_of: Callable[[int], Mapping[Any, Any]]
    ) -> None:
        """Warn if an edge that answers another has values of its own, since those are lost."""
        differing: dict[int, list[Any]] = {}
        for edge, earlier in self.answers.items():
            kept = values_of(earlier)
            own = values_of(edge).items()
            if names := [name for name, value in own if _differ(value, kept.get(name))]:
                differing[earlier] = names
        if differing:
            links = checks.some((f"{ends[k][0]}-{ends[k][1]}" for k in differing), 3)
            listed = checks.some_places({str(k): k for names in differing.values() for k in names})
            checks.warn(
                f"{owner}: the two directions of {links} differ in {listed}; the first one is kept",
                DataWarning,
            )


def aliases_of(keys: Sequence[Any]) -> dict[str, int]:
    """The link that each key names, such as a pipe's. A key that two links have names neither."""
    times = Counter(keys)
    return {key: k for k, key in enumerate(keys) if isinstance(key, str) and times[key] == 1}


def _own_keys(ends: Ends, keys: Sequence[Any]) -> list[Any]:
    """None for a key that networkx would give by itself: 0, 1, ... among parallel edges."""
    n_parallel = Counter(ends)
    return [
        None if isinstance(key, int) and 0 <= key < n_parallel[pair] else key
        for pair, key in zip(ends, keys, strict=True)
    ]


def _numbers_in(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    return {
        name: value
        for name, value in attributes.items()
        if isinstance(value, numbers.Real) and not isinstance(value, bool)
    }


def _differ(value: Any, kept: Any) -> bool:
    if isinstance(value, numbers.Real) and isinstance(kept, numbers.Real):
        return not (math.isclose(value, kept, rel_tol=1e-6) or math.isnan(value))
    return bool(value != kept)
