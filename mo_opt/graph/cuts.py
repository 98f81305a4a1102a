"""Light cuts of a graph with capacities on its links.

The search first merges the ends of every link that no light cut can hold, and leaves out the links
without capacity. In the solution of a relaxation, little is left then.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.types import Bools, BoolTable, Floats, Ints
from mo_opt.graph.connectivity import Graph, find, separate

ROUNDING = 1e-9
"""Capacities come from a solver. A difference below this is its rounding."""


class Flow(NamedTuple):
    """A graph after ``shrink``, and work space for a flow between its *groups* of nodes.

    Attributes:
        capacity: Of each link, for the caller to fill in.
        lean: What a link carries more from its first end to its second, and less the other way.
        label: Each node's group.
        parent: A union-find forest.
        first_arc: For each group. ``next_arc`` leads on to the other arcs into it.
        tail: The group that each arc comes from. Arcs ``a`` and ``a ^ 1`` are opposite.
        came_from: For each group, the arc by which a search reached it; -1 if it did not.
    """

    capacity: Floats
    lean: Floats
    label: Ints
    has_terminal: Bools
    parent: Ints
    first_arc: Ints
    next_arc: Ints
    tail: Ints
    arc_capacity: Floats
    residual: Floats
    n_arcs: Ints
    is_source: Bools
    came_from: Ints
    queue: Ints

    @classmethod
    def room_for(cls, graph: Graph) -> "Flow":
        n_arcs = 2 * len(graph.ends)
        label, parent, first_arc, came_from, queue = np.empty((5, graph.n_nodes), dtype=np.int64)
        return cls(
            capacity=np.empty(len(graph.ends)),
            lean=np.zeros(len(graph.ends)),
            label=label,
            has_terminal=np.empty(graph.n_nodes, dtype=np.bool_),
            parent=parent,
            first_arc=first_arc,
            next_arc=np.empty(n_arcs, dtype=np.int64),
            tail=np.empty(n_arcs, dtype=np.int64),
            arc_capacity=np.empty(n_arcs),
            residual=np.empty(n_arcs),
            n_arcs=np.zeros(1, dtype=np.int64),
            is_source=np.empty(graph.n_nodes, dtype=np.bool_),
            came_from=came_from,
            queue=queue,
        )


@borrowing
def shrink(graph: Graph, heavy: float, flow: Flow) -> int:
    """Merge the ends of each link that carries ``heavy`` or more. Gives how many groups."""
    capacity, lean, label, has_terminal, parent = flow[:5]
    ends = graph.ends
    separate(parent)
    for link in range(len(capacity)):
        if capacity[link] - abs(lean[link]) >= heavy:
            parent[find(parent, ends[link, 0])] = find(parent, ends[link, 1])
    _attach_idle_nodes(graph, flow)
    for node in range(graph.n_nodes):
        label[node] = -1
    n_groups = 0
    for node in range(graph.n_nodes):
        root = find(parent, node)
        if label[root] < 0:
            label[root] = n_groups
            has_terminal[n_groups] = False
            flow.first_arc[n_groups] = -1
            n_groups += 1
        label[node] = label[root]
    for terminal in graph.terminals:
        has_terminal[label[terminal]] = True
    arc = 0
    for link in range(len(capacity)):
        if capacity[link] > ROUNDING and label[ends[link, 0]] != label[ends[link, 1]]:
            for side in range(2):
                head = label[ends[link, 1 - side]]
                flow.tail[arc] = label[ends[link, side]]
                flow.arc_capacity[arc] = capacity[link] + (-lean[link] if side else lean[link])
                flow.next_arc[arc] = flow.first_arc[head]
                flow.first_arc[head] = arc
                arc += 1
    flow.n_arcs[0] = arc
    return n_groups


@borrowing
def _attach_idle_nodes(graph: Graph, flow: Flow) -> None:
    """Merge each node without capacity or terminal into a neighbour, which keeps cuts short."""
    if len(graph.terminals) == graph.n_nodes:
        return
    is_busy = flow.has_terminal
    for node in range(graph.n_nodes):
        is_busy[node] = False
    for terminal in graph.terminals:
        is_busy[find(flow.parent, terminal)] = True
    for link in range(len(flow.capacity)):
        if flow.capacity[link] > ROUNDING:
            is_busy[find(flow.parent, graph.ends[link, 0])] = True
            is_busy[find(flow.parent, graph.ends[link, 1])] = True
    for link in range(len(flow.capacity)):
        if flow.capacity[link] <= ROUNDING:
            a = find(flow.parent, graph.ends[link, 0])
            b = find(flow.parent, graph.ends[link, 1])
            if not is_busy[a]:
                flow.parent[a] = b
            elif not is_busy[b]:
                flow.parent[b] = a


def light_cuts(graph: Graph, capacity: Floats, below: float, most: int) -> Bools:
    """Up to ``most`` cuts between terminals with a capacity under ``below``, as cuts x nodes.

    One is found whenever one exists. A row is true on the side without the first terminal.
    """
    sides = np.empty((min(most, graph.n_nodes), graph.n_nodes), dtype=np.bool_)
    flow = Flow.room_for(graph)._replace(capacity=capacity)
    return sides[: find_light_cuts(graph, below, flow, sides)]


@borrowing_kernel
def find_light_cuts(graph: Graph, below: float, flow: Flow, sides: BoolTable) -> int:
    """Write ``light_cuts`` to the rows of ``sides``, and give their number.

    A cut's capacity is what it carries away from the first terminal.
    """
    n_groups = shrink(graph, below, flow)
    is_source = flow.is_source
    for group in range(n_groups):
        is_source[group] = group == flow.label[graph.terminals[0]]
    n_cuts = 0
    for sink in range(n_groups):
        if not flow.has_terminal[sink] or is_source[sink] or n_cuts == len(sides):
            continue
        if most_flow(n_groups, sink, below, flow) < below:
            for node in range(graph.n_nodes):
                sides[n_cuts, node] = flow.came_from[flow.label[node]] >= 0
            n_cuts += 1
            for group in range(n_groups):
                is_source[group] |= flow.came_from[group] >= 0
        # A cut that parts this sink from the sources is now known, or is not light.
        is_source[sink] = True
    return n_cuts


@borrowing
def most_flow(n_groups: int, sink: int, enough: float, flow: Flow) -> float:
    """The greatest flow from the sources to a group, or at least ``enough`` of it.

    If it is less, then the groups that the last search reached are the sink's side of a least cut.
    """
    residual, came_from, tail = flow.residual, flow.came_from, flow.tail
    for arc in range(flow.n_arcs[0]):
        residual[arc] = flow.arc_capacity[arc]
    total = 0.0
    while total < enough:
        source = _nearest_source(n_groups, sink, flow)
        if source < 0:
            break
        amount = np.inf
        group = source
        while group != sink:
            amount = min(amount, residual[came_from[group]])
            group = tail[came_from[group] ^ 1]
        group = source
        while group != sink:
            residual[came_from[group]] -= amount
            residual[came_from[group] ^ 1] += amount
            group = tail[came_from[group] ^ 1]
        total += amount
    return total


@borrowing
def _nearest_source(n_groups: int, sink: int, flow: Flow) -> int:
    """Breadth first from the sink, against arcs with capacity left. -1 if no source is reached."""
    came_from, queue = flow.came_from, flow.queue
    for group in range(n_groups):
        came_from[group] = -1
    came_from[sink] = 0
    queue[0] = sink
    n_queued = 1
    position = 0
    while position < n_queued:
        arc = flow.first_arc[queue[position]]
        position += 1
        while arc >= 0:
            other = flow.tail[arc]
            if came_from[other] < 0 and flow.residual[arc] > ROUNDING:
                came_from[other] = arc
                if flow.is_source[other]:
                    return int(other)
                queue[n_queued] = other
                n_queued += 1
            arc = flow.next_arc[arc]
    return -1
