"""Cheap ways to connect the terminals."""

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.types import Bools, Floats, Ints, IntTable
from mo_opt.graph.connectivity import Graph, find, separate


def spanning_forest(graph: Graph, order: Ints) -> Bools:
    """Kruskal's choice among the links in ``order``."""
    chosen = np.zeros(len(graph.ends), dtype=np.bool_)
    parent = np.empty(graph.n_nodes, dtype=np.int64)
    choose_forest(graph.ends, np.ascontiguousarray(order), parent, chosen)
    return chosen


@borrowing_kernel
def choose_forest(ends: IntTable, order: Ints, parent: Ints, chosen: Bools) -> None:
    """Set ``chosen`` for each link in ``order``. ``parent`` is work space."""
    separate(parent)
    for link in order:
        a = find(parent, ends[link, 0])
        b = find(parent, ends[link, 1])
        chosen[link] = a != b
        parent[a] = b


def cheap_tree(graph: Graph, costs: Floats, allowed: Bools) -> tuple[Bools, float]:
    """Links that connect the terminals, and a lower bound on the cost of any that do.

    The bound is the tree's cost when there are two terminals, or when all nodes are terminals. The
    allowed links must connect the terminals.
    """
    order = np.flatnonzero(allowed)[np.argsort(costs[allowed], kind="stable")]
    if len(graph.terminals) == graph.n_nodes:
        tree = spanning_forest(graph, order)
        return tree, float(costs[tree].sum())
    tree = np.zeros(len(costs), dtype=np.bool_)
    distance = np.full(graph.n_nodes, np.inf)
    through = np.full(graph.n_nodes, -1)
    is_joined = np.zeros(graph.n_nodes, dtype=np.bool_)
    longest = _join_nearest(graph, costs, order, tree, distance, through, is_joined)
    # The tree costs at most 2 - 2 / k times the least.
    ratio = max(1.0, 2 - 2 / len(graph.terminals))
    return tree, max(longest, float(costs[tree].sum()) / ratio)


@borrowing_kernel
def _join_nearest(
    graph: Graph,
    costs: Floats,
    links: Ints,
    tree: Bools,
    distance: Floats,
    through: Ints,
    is_joined: Bools,
) -> float:
    """Join the nearest terminal to the ``tree`` by a shortest path, until none is left.

    Gives the greatest distance of a terminal from the tree, at any time.
    """
    distance[graph.terminals[0]] = 0.0
    is_joined[graph.terminals[0]] = True
    longest = 0.0
    while True:
        _shorten(graph.ends, costs, links, distance, through)
        nearest = -1
        for terminal in graph.terminals:
            if not is_joined[terminal]:
                longest = max(longest, distance[terminal])
                if nearest < 0 or distance[terminal] < distance[nearest]:
                    nearest = terminal
        if nearest < 0:
            return longest
        is_joined[nearest] = True
        node = nearest
        while through[node] >= 0:
            link = through[node]
            tree[link] = True
            distance[node] = 0.0
            through[node] = -1
            node = graph.ends[link, 0] + graph.ends[link, 1] - node


@borrowing
def _shorten(ends: IntTable, costs: Floats, links: Ints, distance: Floats, through: Ints) -> None:
    """Bellman and Ford's method. ``through`` is the last link of each node's shortest path."""
    changed = True
    while changed:
        changed = False
        for link in links:
            for side in range(2):
                tail = ends[link, side]
                head = ends[link, 1 - side]
                if distance[tail] + costs[link] < distance[head]:
                    distance[head] = distance[tail] + costs[link]
                    through[head] = link
                    changed = True
