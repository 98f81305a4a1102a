"""Completing a list of dependent pairs to a regular vine, and an order in which to sample it."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from mo_opt.errors import InputError
from mo_opt.survival.system import Component

Group = frozenset[int]
"""A set of variables, by their numbers."""


class Edge(NamedTuple):
    """An edge of a vine: two variables that are joined, given some others."""

    pair: Group
    given: Group

    @property
    def union(self) -> Group:
        """All its variables. In the next tree, this is a node."""
        return self.pair | self.given

    @property
    def sides(self) -> list[Group]:
        """The two nodes that it joins, which are the unions of edges in the tree before."""
        return [self.given | {member} for member in sorted(self.pair)]

    def partner(self, variable: int) -> int:
        """The other variable of the pair."""
        (other,) = self.pair - {variable}
        return other


def complete(wanted: Sequence[Edge], names: Sequence[Component]) -> list[Edge]:
    """All the edges of a regular vine on ``names`` that holds the wanted ones."""
    nodes = [frozenset([k]) for k in range(len(names))]
    edges: list[Edge] = []
    for depth in range(len(names) - 1):
        options = _possible_edges(nodes, depth)
        required = [edge for edge in wanted if len(edge.given) == depth]
        for edge in required:
            if edge not in options:
                raise InputError(_why_not_adjacent(edge, nodes, names))
        # Edges that lead to a node which a deeper wanted edge needs come first, the nearest first.
        needed = [side for edge in wanted if len(edge.given) > depth for side in edge.sides]
        options.sort(key=lambda edge: _smallest_holder(edge, needed))
        tree = _spanning_tree(nodes, required, options, names)
        edges += tree
        nodes = [edge.union for edge in tree]
    return edges


def _possible_edges(nodes: list[Group], depth: int) -> list[Edge]:
    """Two nodes can be joined if they share all but one variable each."""
    edges = []
    for first, second in combinations(nodes, 2):
        shared = first & second
        if len(shared) == depth:
            edges.append(Edge(pair=first ^ second, given=shared))
    return edges


def _smallest_holder(edge: Edge, nodes: list[Group]) -> float:
    """The size of the smallest node that holds all of the edge's variables; infinity if none."""
    return min((len(node) for node in nodes if edge.union <= node), default=math.inf)


def _spanning_tree(
    nodes: list[Group], required: list[Edge], options: list[Edge], names: Sequence[Component]
) -> list[Edge]:
    """The required edges, and then each option that closes no cycle; Kruskal's algorithm."""
    neighbours: dict[Group, list[Group]] = {node: [] for node in nodes}
    part_of = {node: {node} for node in nodes}
    chosen = []
    for k, edge in enumerate(required + options):
        first, second = edge.sides
        if part_of[first] is not part_of[second]:
            merged = part_of[first]
            for node in part_of[second]:
                merged.add(node)
                part_of[node] = merged
            neighbours[first].append(second)
            neighbours[second].append(first)
            chosen.append(edge)
        elif k < len(required):
            raise InputError(_why_cycle(edge, neighbours, names))
    return chosen


def sampling_order(edges: Sequence[Edge], size: int) -> list[tuple[int, list[Edge]]]:
    """Each variable with the edges that tie it to earlier ones, the deepest edge first."""
    by_union = {edge.union: edge for edge in edges}
    left = frozenset(range(size))
    backwards = []
    while len(left) > 1:
        # A variable of the deepest edge's pair is given in no edge, so it can be drawn last.
        variable = max(by_union[left].pair)
        own_edges = []
        group = left
        while len(group) > 1:
            own_edges.append(by_union[group])
            group = by_union[group].given | {variable}
        backwards.append((variable, own_edges))
        left -= {variable}
    return [(min(left), []), *reversed(backwards)]


def _named(group: Group, names: Sequence[Component]) -> str:
    return ", ".join(repr(names[k]) for k in sorted(group))


def _why_not_adjacent(edge: Edge, nodes: list[Group], names: Sequence[Component]) -> str:
    """The message for an edge whose two nodes the tree before does not have."""
    lacking = next(side for side in edge.sides if side not in nodes)
    pair = f"{_named(edge.pair, names)} given {_named(edge.given, names)}"
    return (
        f"no vine was found for the pair {pair}: "
        f"it needs {_named(lacking, names)} to be joined in the tree before, "
        "where the other pairs leave no room for that; "
        "list that tree's pairs too, as 'independence' if need be"
    )


def _why_cycle(edge: Edge, neighbours: dict[Group, list[Group]], names: Sequence[Component]) -> str:
    """The message for an edge that closes a cycle, which a breadth-first search finds."""
    start, end = edge.sides
    paths = [[start]]
    while paths[0][-1] != end:
        path = paths.pop(0)
        paths += [[*path, node] for node in neighbours[path[-1]] if node not in path]
    on_the_path = frozenset(variable for node in paths[0] for variable in node)
    pair = _named(edge.pair, names)
    between = _named(on_the_path - edge.pair, names)
    return (
        f"no vine holds these pairs: {pair} closes a cycle through {between}, "
        "and each level of a vine is a tree. "
        f"State that pair with given=[{between}], or join all of them in one Copula"
    )
