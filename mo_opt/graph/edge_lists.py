"""From a graph's edges, which may be directed and carry attributes, to undirected links."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from mo_opt._util import checks
from mo_opt._util.types import Node
from mo_opt.errors import DataWarning, InputError

Ends: TypeAlias = Sequence[tuple[Node, Node]]


@dataclass(frozen=True)
class Edges:
    """The links of a networkx graph, with their attributes."""

    ends: Ends
    attributes: Sequence[Mapping[Any, Any]]

    @classmethod
    def of(cls, graph: Any) -> "Edges":
        listed = list(graph.edges(data=True))
        pairs = [(u, v) for u, v, _ in listed]
        kept, one_way = undirected_links(pairs, [graph.is_directed()] * len(listed))
        warn_of_one_way_links("the graph", [pairs[k] for k in one_way])
        edges = [listed[k] for k in kept]
        # Network.to_networkx records each link's position and first end.
        if all("position" in data for *_, data in edges):
            # As padded text, so that a user's own attribute of that name cannot fail the sort.
            edges.sort(key=lambda edge: str(edge[2]["position"]).zfill(12))
        ends = [(v, u) if data.get("tail") == v else (u, v) for u, v, data in edges]
        return cls(ends, [dict(data) for *_, data in edges])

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


def undirected_links(ends: Ends, directed: Sequence[bool]) -> tuple[list[int], list[int]]:
    """Which edges are links: no self-loop, and no directed edge that answers an earlier one.

    Also gives those of them that are directed and have no answer.
    """
    loops = [u for u, v in ends if u == v]
    if loops:
        checks.warn(f"dropped {len(loops)} self-loop(s), at {checks.some(loops)}", DataWarning)
    unanswered: dict[tuple[Node, Node], list[int]] = {}
    kept = []
    for edge, (u, v) in enumerate(ends):
        if directed[edge] and unanswered.get((v, u)):
            unanswered[v, u].pop()
        elif u != v:
            kept.append(edge)
            if directed[edge]:
                unanswered.setdefault((u, v), []).append(edge)
    return kept, sorted(edge for edges in unanswered.values() for edge in edges)


def warn_of_one_way_links(owner: str, ends: Ends) -> None:
    if ends:
        arrows = checks.some((f"{u}->{v}" for u, v in ends), 3)
        checks.warn(
            f"{owner} has {len(ends):,} one-way link(s), which are read as two-way: {arrows}",
            DataWarning,
        )
