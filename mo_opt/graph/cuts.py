"""Light cuts and partitions of a graph with capacities on its links.

Both searches first merge the ends of every link that no light cut can hold. In the solution of a
relaxation that leaves a few groups of nodes, so the rest works on a small dense matrix.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.types import Bools, BoolTable, Floats, FloatTable, Ints
from mo_opt.graph.connectivity import Graph, find, separate

# Capacities come from a solver. A difference below this is its rounding.
_ROUNDING = 1e-9


class Groups(NamedTuple):
    """A graph after ``shrink``: each node's group, and the capacity ``between`` two groups.

    The arrays have room for as many groups as nodes. ``parent`` is a union-find forest.
    """

    label: Ints
    between: FloatTable
    has_terminal: Bools
    parent: Ints

    @classmethod
    def room_for(cls, n_nodes: int) -> "Groups":
        return cls(
            label=np.empty(n_nodes, dtype=np.int64),
            between=np.empty((n_nodes, n_nodes)),
            has_terminal=np.empty(n_nodes, dtype=np.bool_),
            parent=np.empty(n_nodes, dtype=np.int64),
        )


class Flow(NamedTuple):
    """Work space for a flow between groups. ``came_from`` is -1 where a search has not come."""

    residual: FloatTable
    is_source: Bools
    came_from: Ints
    queue: Ints

    @classmethod
    def room_for(cls, n_nodes: int) -> "Flow":
        return cls(
            residual=np.empty((n_nodes, n_nodes)),
            is_source=np.empty(n_nodes, dtype=np.bool_),
            came_from=np.empty(n_nodes, dtype=np.int64),
            queue=np.empty(n_nodes, dtype=np.int64),
        )


@borrowing
def shrink(graph: Graph, capacity: Floats, heavy: float, groups: Groups) -> int:
    """Merge the ends of each link with a capacity of ``heavy`` or more. Gives how many groups."""
    label, between, has_terminal, parent = groups
    ends = graph.ends
    separate(parent)
    for link in range(len(capacity)):
        if capacity[link] >= heavy:
            parent[find(parent, ends[link, 0])] = find(parent, ends[link, 1])
    for node in range(graph.n_nodes):
        label[node] = -1
    n_groups = 0
    for node in range(graph.n_nodes):
        root = find(parent, node)
        if label[root] < 0:
            label[root] = n_groups
            n_groups += 1
        label[node] = label[root]
    for a in range(n_groups):
        has_terminal[a] = False
        for b in range(n_groups):
            between[a, b] = 0.0
    for link in range(len(capacity)):
        a = label[ends[link, 0]]
        b = label[ends[link, 1]]
        if a != b:
            between[a, b] += capacity[link]
            between[b, a] += capacity[link]
    for terminal in graph.terminals:
        has_terminal[label[terminal]] = True
    return n_groups


def light_cuts(graph: Graph, capacity: Floats, below: float, most: int) -> Bools:
    """Up to ``most`` cuts between terminals with a capacity under ``below``, as cuts x nodes.

    One is found whenever one exists. A row is true on one side of its cut.
    """
    n_nodes = graph.n_nodes
    sides = np.empty((min(most, n_nodes), n_nodes), dtype=np.bool_)
    groups = Groups.room_for(n_nodes)
    return sides[: find_light_cuts(graph, capacity, below, groups, Flow.room_for(n_nodes), sides)]


@borrowing_kernel
def find_light_cuts(
    graph: Graph, capacity: Floats, below: float, groups: Groups, flow: Flow, sides: BoolTable
) -> int:
    """Write ``light_cuts`` to the rows of ``sides``, and give their number."""
    n_groups = shrink(graph, capacity, below, groups)
    is_source = flow.is_source
    for group in range(n_groups):
        is_source[group] = group == groups.label[graph.terminals[0]]
    n_cuts = 0
    for sink in range(n_groups):
        if not groups.has_terminal[sink] or is_source[sink] or n_cuts == len(sides):
            continue
        if most_flow(groups.between, n_groups, sink, below, flow) < below:
            for node in range(graph.n_nodes):
                sides[n_cuts, node] = flow.came_from[groups.label[node]] >= 0
            n_cuts += 1
            for group in range(n_groups):
                is_source[group] |= flow.came_from[group] >= 0
        # A cut that parts this sink from the sources is now known, or is not light.
        is_source[sink] = True
    return n_cuts


@borrowing
def most_flow(between: FloatTable, n_groups: int, sink: int, enough: float, flow: Flow) -> float:
    """The greatest flow between a group and the sources, or at least ``enough`` of it.

    If it is less, then the groups that the last search reached are the sink's side of a least cut.
    """
    residual, _, came_from, _ = flow
    for a in range(n_groups):
        for b in range(n_groups):
            residual[a, b] = between[a, b]
    total = 0.0
    while total < enough:
        source = _nearest_source(n_groups, sink, flow)
        if source < 0:
            break
        amount = np.inf
        group = source
        while group != sink:
            amount = min(amount, residual[came_from[group], group])
            group = came_from[group]
        group = source
        while group != sink:
            residual[came_from[group], group] -= amount
            residual[group, came_from[group]] += amount
            group = came_from[group]
        total += amount
    return total


@borrowing
def _nearest_source(n_groups: int, sink: int, flow: Flow) -> int:
    """Breadth first from the sink, along arcs with capacity left. -1 if no source is reached."""
    residual, is_source, came_from, queue = flow
    for group in range(n_groups):
        came_from[group] = -1
    came_from[sink] = sink
    queue[0] = sink
    n_queued = 1
    position = 0
    while position < n_queued:
        group = queue[position]
        position += 1
        for other in range(n_groups):
            if came_from[other] < 0 and residual[group, other] > _ROUNDING:
                came_from[other] = group
                if is_source[other]:
                    return other
                queue[n_queued] = other
                n_queued += 1
    return -1


@borrowing
def light_partition(
    graph: Graph, capacity: Floats, groups: Groups, unmerged: Ints, best_parent: Ints
) -> int:
    """Parts that each hold a terminal, chosen greedily to maximise ``k - 1 - capacity between``.

    Gives the number k of parts, which is 1 if no partition beats 0, and leaves each node's part in
    ``groups.label``. The last two arguments are work space.
    """
    n_groups = shrink(graph, capacity, 1 - _ROUNDING, groups)
    label, between, has_terminal, parent = groups
    crossing = 0.0
    n_without_terminal = 0
    for a in range(n_groups):
        parent[a] = a
        unmerged[a] = a
        best_parent[a] = 0
        n_without_terminal += not has_terminal[a]
        for b in range(n_groups):
            crossing += between[a, b] / 2
    best_gain = 0.0
    best_n_parts = 1
    for n_parts in range(n_groups, 1, -1):
        gain = n_parts - 1 - crossing
        if n_without_terminal == 0 and gain > best_gain + _ROUNDING:
            best_gain = gain
            best_n_parts = n_parts
            for a in range(n_groups):
                best_parent[a] = parent[a]
        first, second = _heaviest_pair(groups, unmerged, n_parts, n_without_terminal > 0)
        a = unmerged[first]
        b = unmerged[second]
        unmerged[second] = unmerged[n_parts - 1]
        parent[b] = a
        crossing -= between[a, b]
        n_without_terminal -= not (has_terminal[a] and has_terminal[b])
        has_terminal[a] |= has_terminal[b]
        for position in range(n_parts - 1):
            other = unmerged[position]
            between[a, other] += between[b, other]
            between[other, a] = between[a, other]
    for node in range(graph.n_nodes):
        label[node] = find(best_parent, label[node])
    return best_n_parts


@borrowing
def _heaviest_pair(
    groups: Groups, unmerged: Ints, n_parts: int, one_must_lack_terminals: bool
) -> tuple[int, int]:
    """The positions in ``unmerged`` of the two parts with the most capacity between them."""
    heaviest = -1.0
    first = 0
    second = 1
    for i in range(n_parts):
        for j in range(i + 1, n_parts):
            a = unmerged[i]
            b = unmerged[j]
            if groups.between[a, b] <= heaviest:
                continue
            if not (one_must_lack_terminals and groups.has_terminal[a] and groups.has_terminal[b]):
                heaviest = groups.between[a, b]
                first = i
                second = j
    return first, second
