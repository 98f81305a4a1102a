"""Light partitions of a graph with capacities on its links, by merging groups greedily."""

from mo_opt._util.jit import borrowing
from mo_opt._util.types import Bools, FloatTable, Ints
from mo_opt.graph.connectivity import Graph, find
from mo_opt.graph.cuts import ROUNDING, Flow, shrink


@borrowing
def light_partition(graph: Graph, flow: Flow, between: FloatTable) -> int:
    """Parts that each hold a terminal, chosen greedily to maximise ``k - 1 - capacity between``.

    Gives the number k of parts, which is 1 if no partition beats 0, and leaves each node's part in
    ``flow.label``. ``between`` is work space of nodes x nodes.
    """
    n_groups = shrink(graph, 1 - ROUNDING, flow)
    label, has_terminal, parent = flow.label, flow.has_terminal, flow.parent
    unmerged, best_parent = flow.queue, flow.came_from
    n_without_terminal = 0
    for a in range(n_groups):
        parent[a] = a
        unmerged[a] = a
        best_parent[a] = 0
        n_without_terminal += not has_terminal[a]
        for b in range(n_groups):
            between[a, b] = 0.0
    crossing = 0.0
    for arc in range(flow.n_arcs[0]):
        between[flow.tail[arc], flow.tail[arc ^ 1]] += flow.arc_capacity[arc]
        crossing += flow.arc_capacity[arc] / 2
    best_gain = 0.0
    best_n_parts = 1
    for n_parts in range(n_groups, 1, -1):
        gain = n_parts - 1 - crossing
        if n_without_terminal == 0 and gain > best_gain + ROUNDING:
            best_gain = gain
            best_n_parts = n_parts
            for a in range(n_groups):
                best_parent[a] = parent[a]
        first, second = _heaviest_pair(
            between, has_terminal, unmerged[:n_parts], n_without_terminal > 0
        )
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
    between: FloatTable, has_terminal: Bools, unmerged: Ints, one_must_lack_terminals: bool
) -> tuple[int, int]:
    """The positions in ``unmerged`` of the two parts with the most capacity between them."""
    heaviest = -1.0
    first = 0
    second = 1
    for i in range(len(unmerged)):
        for j in range(i + 1, len(unmerged)):
            a = unmerged[i]
            b = unmerged[j]
            if between[a, b] <= heaviest:
                continue
            if not (one_must_lack_terminals and has_terminal[a] and has_terminal[b]):
                heaviest = between[a, b]
                first = i
                second = j
    return first, second
