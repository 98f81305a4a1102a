"""Bonds: sets of built links whose failure parts the terminals, with no link to spare."""

import numpy as np

from mo_opt._util.hashing import distinct_sets
from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.graph.connectivity import Graph, components, find
from mo_opt.graph.trees import spanning_forest


def small_bonds(
    graph: Graph,
    built: Bools,
    largest: int,
    n_trees: int,
    rng: np.random.Generator,
    reluctance: Floats | None = None,
) -> Ragged:
    """Most bonds of up to ``largest`` links.

    Taking a link out of a spanning tree splits the nodes in two, and the links between the parts
    are a bond. A random tree crosses a small bond only once with a fair chance. The trees put off
    links by their ``reluctance``, which favours the bonds that those links make up.
    """
    links = np.flatnonzero(built)
    ranks = rng.gumbel(size=(n_trees, len(links)))
    orders = links[np.argsort(ranks if reluctance is None else ranks + reluctance[links], axis=1)]
    return distinct_sets(_fundamental_bonds(graph, orders, largest))


@kernel
def _fundamental_bonds(graph: Graph, orders: Ints, largest: int) -> Ragged:
    n_nodes = graph.n_nodes
    starts = np.zeros(len(orders) * n_nodes + 1, dtype=np.int64)
    items = np.empty(len(orders) * n_nodes * largest, dtype=np.int64)
    n_bonds = 0
    # For each node, the links that leave its subtree.
    leaving = np.empty((n_nodes, largest), dtype=np.int64)
    for order in orders:
        parent, depth, terminals_below = _rooted(graph, spanning_forest(graph, order))
        n_leaving = np.zeros(n_nodes, dtype=np.int64)
        for link in order:
            u, v = graph.ends[link, 0], graph.ends[link, 1]
            while u != v and depth[u] >= 0:
                if depth[u] < depth[v]:
                    u, v = v, u
                if n_leaving[u] < largest:
                    leaving[u, n_leaving[u]] = link
                n_leaving[u] += 1
                u = parent[u]
        for node in range(n_nodes):
            if depth[node] > 0 and terminals_below[node] and n_leaving[node] <= largest:
                for k in range(n_leaving[node]):
                    items[starts[n_bonds] + k] = leaving[node, k]
                starts[n_bonds + 1] = starts[n_bonds] + n_leaving[node]
                n_bonds += 1
    return Ragged(starts[: n_bonds + 1].copy(), items[: starts[n_bonds]].copy())


@kernel
def _rooted(graph: Graph, tree: Bools) -> tuple[Ints, Ints, Ints]:
    """Parents, depths and terminals in each subtree, from the first terminal. Depth -1 is apart."""
    first_arc = np.full(graph.n_nodes, -1)
    next_arc = np.empty(2 * len(tree), dtype=np.int64)
    for arc in range(2 * len(tree)):
        if tree[arc // 2]:
            tail = graph.ends[arc // 2, arc % 2]
            next_arc[arc] = first_arc[tail]
            first_arc[tail] = arc
    parent = np.full(graph.n_nodes, -1)
    depth = np.full(graph.n_nodes, -1)
    queue = np.full(graph.n_nodes, graph.terminals[0])
    depth[queue[0]] = 0
    n_reached = 1
    for position in range(graph.n_nodes):
        arc = first_arc[queue[position]] if position < n_reached else -1
        while arc >= 0:
            head = graph.ends[arc // 2, 1 - arc % 2]
            if depth[head] < 0:
                parent[head] = queue[position]
                depth[head] = depth[queue[position]] + 1
                queue[n_reached] = head
                n_reached += 1
            arc = next_arc[arc]
    terminals_below = np.zeros(graph.n_nodes, dtype=np.int64)
    for terminal in graph.terminals:
        terminals_below[terminal] = 1
    for position in range(n_reached - 1, 0, -1):
        terminals_below[parent[queue[position]]] += terminals_below[queue[position]]
    return parent, depth, terminals_below


@kernel
def bond_within(graph: Graph, built: Bools, failed: Bools) -> Bools:
    """What is left of the failed links after repairing, one by one, all that can be spared."""
    parent = components(graph, built & ~failed)
    n_terminals = np.zeros(graph.n_nodes, dtype=np.int64)
    for terminal in graph.terminals:
        n_terminals[parent[terminal]] += 1
    bond = np.zeros(len(built), dtype=np.bool_)
    for link in range(len(built)):
        if built[link] and failed[link]:
            a, b = find(parent, graph.ends[link, 0]), find(parent, graph.ends[link, 1])
            if a != b and n_terminals[a] + n_terminals[b] == len(graph.terminals):
                bond[link] = True
            elif a != b:
                parent[a] = b
                n_terminals[b] += n_terminals[a]
    return bond


def sides_of(graph: Graph, built: Bools, bond: Ints) -> list[Bools]:
    """The parts with a terminal that a design falls into without these links, but the largest."""
    up = built.copy()
    up[bond] = False
    part = components(graph, up)
    labels = np.unique(part[graph.terminals])
    largest = labels[np.argmax(np.bincount(part)[labels])]
    return [part == label for label in labels if label != largest]


def crossing(graph: Graph, side: Bools) -> Bools:
    return np.asarray(side[graph.ends[:, 0]] != side[graph.ends[:, 1]])
