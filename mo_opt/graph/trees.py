"""Cheap ways to connect the terminals."""

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.graph.connectivity import Graph, find


@kernel
def spanning_forest(graph: Graph, order: Ints) -> Bools:
    """Kruskal's choice among the links in ``order``."""
    parent, chosen = np.arange(graph.n_nodes), np.zeros(len(graph.ends), dtype=np.bool_)
    for link in order:
        a, b = find(parent, graph.ends[link, 0]), find(parent, graph.ends[link, 1])
        parent[a], chosen[link] = b, a != b
    return chosen


def cheap_tree(graph: Graph, costs: Floats, allowed: Bools) -> tuple[Bools, float]:
    """Links that connect the terminals, and a lower bound on the cost of any that do.

    The bound is the tree's cost when there are two terminals, or when all nodes are terminals. The
    allowed links must connect the terminals.
    """
    order = np.flatnonzero(allowed)[np.argsort(costs[allowed], kind="stable")]
    if len(graph.terminals) == graph.n_nodes:
        tree = spanning_forest(graph, order)
        return tree, float(costs[tree].sum())
    tree, longest = _join_nearest(graph, costs, order)
    # The tree costs at most 2 - 2 / k times the least.
    ratio = max(1.0, 2 - 2 / len(graph.terminals))
    return tree, max(longest, float(costs[tree].sum()) / ratio)


@kernel
def _join_nearest(graph: Graph, costs: Floats, links: Ints) -> tuple[Bools, float]:
    """Join the nearest terminal by a shortest path, until none is left. Also the longest path."""
    tree = np.zeros(len(costs), dtype=np.bool_)
    distance, through = np.full(graph.n_nodes, np.inf), np.full(graph.n_nodes, -1)
    distance[graph.terminals[0]] = 0.0
    waiting, longest = list(graph.terminals[1:]), 0.0
    while waiting:
        changed = True
        while changed:
            changed = False
            for link in links:
                for side in range(2):
                    u, v = graph.ends[link, side], graph.ends[link, 1 - side]
                    if distance[u] + costs[link] < distance[v]:
                        distance[v], through[v], changed = distance[u] + costs[link], link, True
        nearest = 0
        for k, terminal in enumerate(waiting):
            longest = max(longest, distance[terminal])
            if distance[terminal] < distance[waiting[nearest]]:
                nearest = k
        node = waiting.pop(nearest)
        while through[node] >= 0:
            link = through[node]
            tree[link], distance[node], through[node] = True, 0.0, -1
            node = graph.ends[link, 0] + graph.ends[link, 1] - node
    return tree, longest
