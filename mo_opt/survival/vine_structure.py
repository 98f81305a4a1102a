"""Completing a list of dependent pairs to a regular vine, and an order in which to sample it."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from mo_opt.errors import InputError
from mo_opt.survival.system import Component

Group = frozenset[int]


class Edge(NamedTuple):
    pair: Group
    given: Group

    @property
    def union(self) -> Group:
        return self.pair | self.given

    @property
    def sides(self) -> list[Group]:
        """The two nodes that it joins, which are the unions of edges in the tree before."""
        return [self.given | {member} for member in sorted(self.pair)]


def complete(wanted: Sequence[Edge], names: Sequence[Component]) -> list[Edge]:
    """All the edges of a regular vine on ``names`` that holds the wanted ones."""
    nodes, edges = [frozenset([k]) for k in range(len(names))], list[Edge]()
    for depth in range(len(names) - 1):
        # Two nodes can be joined if they share all but one variable each.
        options = [Edge(a ^ b, a & b) for a, b in combinations(nodes, 2) if len(a & b) == depth]
        required = [edge for edge in wanted if len(edge.given) == depth]
        for edge in required:
            if edge not in options:
                raise InputError(_why_not_adjacent(edge, nodes, names))
        later = [side for edge in wanted if len(edge.given) > depth for side in edge.sides]
        options.sort(
            key=lambda edge: min((len(s) for s in later if edge.union <= s), default=len(names) + 1)
        )
        tree: dict[Group, list[Group]] = {node: [] for node in nodes}
        part, chosen = {node: {node} for node in nodes}, []
        for k, edge in enumerate(required + options):
            a, b = edge.sides
            if part[a] is not part[b]:
                part[a] |= part[b]
                part.update(dict.fromkeys(part[b], part[a]))
                tree[a].append(b)
                tree[b].append(a)
                chosen.append(edge)
            elif k < len(required):
                raise InputError(_why_cycle(edge, tree, names))
        edges += chosen
        nodes = [edge.union for edge in chosen]
    return edges


def sampling_order(edges: Sequence[Edge], size: int) -> list[tuple[int, list[Edge]]]:
    """Each variable with the edges that tie it to earlier ones, the deepest edge first."""
    by_union = {edge.union: edge for edge in edges}
    left, order = frozenset(range(size)), []
    while len(left) > 1:
        variable, group, own = max(by_union[left].pair), left, []
        while len(group) > 1:
            own.append(by_union[group])
            group = by_union[group].given | {variable}
        order.append((variable, own))
        left -= {variable}
    return [(min(left), []), *reversed(order)]


def _named(group: Group, names: Sequence[Component]) -> str:
    return ", ".join(repr(names[k]) for k in sorted(group))


def _why_not_adjacent(edge: Edge, nodes: list[Group], names: Sequence[Component]) -> str:
    lacking = next(side for side in edge.sides if side not in nodes)
    return (
        f"no vine was found for the pair {_named(edge.pair, names)} given "
        f"{_named(edge.given, names)}: "
        f"it needs {_named(lacking, names)} to be joined in the tree before, where the other "
        "pairs leave "
        "no room for that; list that tree's pairs too, as 'independence' if need be"
    )


def _why_cycle(edge: Edge, tree: dict[Group, list[Group]], names: Sequence[Component]) -> str:
    start, end = edge.sides
    paths = [[start]]
    while paths[0][-1] != end:
        path = paths.pop(0)
        paths += [[*path, node] for node in tree[path[-1]] if node not in path]
    between = frozenset[int]().union(*paths[0]) - edge.pair
    return (
        f"no vine holds these pairs: {_named(edge.pair, names)} closes a cycle through "
        f"{_named(between, names)}, and each level of a vine is a tree. State that pair with "
        f"given=[{_named(between, names)}], or join all of them in one Copula"
    )
