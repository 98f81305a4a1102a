"""Bonds: sets of built links whose failure parts the terminals, with no link to spare."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import distinct_sets
from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints, IntTable
from mo_opt._util.watch import Watch
from mo_opt.graph.connectivity import Graph, components, find
from mo_opt.graph.trees import choose_forest

_MOST_CELLS = 2**22  # of work space, for the trees that are searched at a time


class _Tree(NamedTuple):
    """A spanning tree, hung from the first terminal. A node that it misses has the depth -1.

    Arc ``2 * link + side`` leaves end ``side`` of its link. ``first_arc`` and ``next_arc`` chain
    the tree's arcs at each node. ``by_depth`` lists the nodes from the root downwards.
    """

    has_link: Bools
    first_arc: Ints
    next_arc: Ints
    by_depth: Ints
    parent: Ints
    depth: Ints
    terminals_below: Ints

    @classmethod
    def empty(cls, graph: Graph) -> "_Tree":
        return cls(
            has_link=np.zeros(len(graph.ends), dtype=np.bool_),
            first_arc=np.empty(graph.n_nodes, dtype=np.int64),
            next_arc=np.empty(2 * len(graph.ends), dtype=np.int64),
            by_depth=np.empty(graph.n_nodes, dtype=np.int64),
            parent=np.empty(graph.n_nodes, dtype=np.int64),
            depth=np.empty(graph.n_nodes, dtype=np.int64),
            terminals_below=np.empty(graph.n_nodes, dtype=np.int64),
        )


def small_bonds(
    graph: Graph,
    built: Bools,
    largest: int,
    n_trees: int,
    rng: np.random.Generator,
    reluctance: Floats | None = None,
    watch: Watch | None = None,
) -> Ragged:
    """Most bonds of up to ``largest`` links.

    Taking a link out of a spanning tree splits the nodes in two, and the links between the parts
    are a bond. A random tree crosses a small bond only once with a fair chance. A tree takes a
    link the later, the higher its ``reluctance``; that favours the bonds made of such links.

    Raises:
        Stopped: If there is a watch, and it runs out.
    """
    links = np.flatnonzero(built)
    trees_at_once = max(1, _MOST_CELLS // (graph.n_nodes * largest + len(links)))
    found = []
    for first in range(0, n_trees, trees_at_once):
        if watch is not None:
            watch.check()
        ranks = rng.gumbel(size=(min(trees_at_once, n_trees - first), len(links)))
        if reluctance is not None:
            ranks += reluctance[links]
        found.append(_bonds_of_trees(graph, links[np.argsort(ranks, axis=1)], largest))
    return found[0] if len(found) == 1 else distinct_sets(Ragged.joined(found))


def _bonds_of_trees(graph: Graph, orders: IntTable, largest: int) -> Ragged:
    """The distinct small bonds of the trees that take the links in these orders."""
    sizes = np.zeros((len(orders), graph.n_nodes), dtype=np.int64)
    leaving = np.empty((len(orders) * graph.n_nodes, largest), dtype=np.int64)
    _fundamental_bonds(graph, orders, _Tree.empty(graph), sizes, leaving)
    flat_sizes = sizes.reshape(-1)
    is_bond = (flat_sizes > 0) & (flat_sizes <= largest)
    bond_sizes = flat_sizes[is_bond]
    is_filled = np.arange(largest) < bond_sizes[:, None]
    return distinct_sets(Ragged.sized(bond_sizes, leaving[is_bond][is_filled]))


@borrowing_kernel
def _fundamental_bonds(
    graph: Graph, orders: IntTable, tree: _Tree, sizes: IntTable, leaving: IntTable
) -> None:
    """For each order's tree and each node, count and list the links that leave the node's subtree.

    Only as many are listed as a row of ``leaving`` holds. Without a terminal, the count is 0.
    """
    for k in range(len(orders)):
        order = orders[k]
        choose_forest(graph.ends, order, tree.parent, tree.has_link)
        _hang(graph, tree)
        for link in order:
            u = graph.ends[link, 0]
            v = graph.ends[link, 1]
            # The link leaves the subtree of each node below the common ancestor of its ends.
            while u != v and tree.depth[u] >= 0:
                if tree.depth[u] < tree.depth[v]:
                    u, v = v, u
                if tree.terminals_below[u]:
                    if sizes[k, u] < leaving.shape[1]:
                        leaving[k * graph.n_nodes + u, sizes[k, u]] = link
                    sizes[k, u] += 1
                u = tree.parent[u]


@borrowing
def _hang(graph: Graph, tree: _Tree) -> None:
    """Fill in the tree from ``has_link``."""
    has_link, first_arc, next_arc, by_depth, parent, depth, terminals_below = tree
    for node in range(graph.n_nodes):
        first_arc[node] = -1
        depth[node] = -1
        terminals_below[node] = 0
    for arc in range(len(next_arc)):
        if has_link[arc // 2]:
            tail = graph.ends[arc // 2, arc % 2]
            next_arc[arc] = first_arc[tail]
            first_arc[tail] = arc
    by_depth[0] = graph.terminals[0]
    depth[by_depth[0]] = 0
    n_reached = 1
    position = 0
    while position < n_reached:
        node = by_depth[position]
        position += 1
        arc = first_arc[node]
        while arc >= 0:
            head = graph.ends[arc // 2, 1 - arc % 2]
            if depth[head] < 0:
                parent[head] = node
                depth[head] = depth[node] + 1
                by_depth[n_reached] = head
                n_reached += 1
            arc = next_arc[arc]
    for terminal in graph.terminals:
        terminals_below[terminal] = 1
    for position in range(n_reached - 1, 0, -1):
        node = by_depth[position]
        terminals_below[parent[node]] += terminals_below[node]


def bond_within(graph: Graph, built: Bools, failed: Bools) -> Bools:
    """What is left of the failed links after repairing, one by one, all that can be spared."""
    parent = components(graph, built & ~failed)
    n_terminals = np.bincount(parent[graph.terminals], minlength=graph.n_nodes)
    bond = built & failed
    _repair_spare_links(graph, parent, n_terminals, bond)
    return bond


@borrowing_kernel
def _repair_spare_links(graph: Graph, parent: Ints, n_terminals: Ints, is_down: Bools) -> None:
    """Repair each link unless that would join all terminals. ``n_terminals`` is for each root."""
    for link in range(len(is_down)):
        if not is_down[link]:
            continue
        a = find(parent, graph.ends[link, 0])
        b = find(parent, graph.ends[link, 1])
        if a == b:
            is_down[link] = False
        elif n_terminals[a] + n_terminals[b] != len(graph.terminals):
            is_down[link] = False
            parent[a] = b
            n_terminals[b] += n_terminals[a]


def sides_of(graph: Graph, built: Bools, bond: Ints) -> list[Bools]:
    """Without these links a design falls into parts. Those with a terminal, except the largest."""
    up = built.copy()
    up[bond] = False
    part = components(graph, up)
    labels = np.unique(part[graph.terminals])
    largest = labels[np.argmax(np.bincount(part)[labels])]
    return [part == label for label in labels if label != largest]


def crossing(graph: Graph, side: Bools) -> Bools:
    """The links with one end on this side, and the other end not."""
    return np.asarray(side[graph.ends[:, 0]] != side[graph.ends[:, 1]])
