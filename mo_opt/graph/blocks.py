"""Blocks: the largest parts of a network that the loss of no single node splits."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Ints, IntTable
from mo_opt.graph.connectivity import Graph


class Blocks(NamedTuple):
    """The blocks that a root reaches. Each has the number of one of its nodes; -1 stands for none.

    Attributes:
        of_nodes: The block through which each node reaches the root.
        of_links: The block of each link.
        entry: For each block, its node that is nearest to the root.
    """

    of_nodes: Ints
    of_links: Ints
    entry: Ints

    @classmethod
    def of(cls, graph: Graph, built: Bools, root: int) -> "Blocks":
        """No built link may be a loop."""
        ends = graph.ends[built].reshape(-1)
        arcs = Ragged.singletons(ends).transposed(graph.n_nodes)
        room = np.full((6, graph.n_nodes), -1)
        _search(root, Ragged(arcs.starts, ends[arcs.items ^ 1]), room)
        number, parent, of_nodes = room[:3]
        first, second = graph.ends.T
        farther_end = np.where(number[first] > number[second], first, second)
        return cls(of_nodes, np.where(built, of_nodes[farther_end], -1), parent)


def relevant_links(graph: Graph, built: Bools) -> Bools:
    """The built links that lie on a simple path between two terminals. No other link matters."""
    built = built & (graph.ends[:, 0] != graph.ends[:, 1])
    if len(graph.terminals) == graph.n_nodes:
        return np.asarray(built)

    # With a hub joined to every terminal, those are the links on a cycle through the hub.
    hub = graph.n_nodes
    spokes = np.column_stack([np.full_like(graph.terminals, hub), graph.terminals])
    with_a_hub = Graph(hub + 1, np.vstack([graph.ends, spokes]), graph.terminals)
    blocks = Blocks.of(with_a_hub, np.append(built, np.ones(len(spokes), dtype=np.bool_)), hub)
    block = blocks.of_links[: len(built)]
    return np.asarray((block >= 0) & (blocks.entry[block] == hub))


def bridge_directions(graph: Graph, built: Bools) -> Bools:
    """Links x 2: whether a link's failure parts terminals, and this end is on the first's side."""
    blocks = Blocks.of(graph, relevant_links(graph, built), graph.terminals[0])
    block = blocks.of_links
    is_a_bridge = (block >= 0) & (np.bincount(block + 1)[block + 1] == 1)
    return np.asarray(is_a_bridge[:, None] & (graph.ends == blocks.entry[block, None]))


@borrowing_kernel
def _search(root: int, neighbours: Ragged, room: IntTable) -> None:
    """Hopcroft and Tarjan's depth-first search. ``room`` holds -1 on entry."""
    number, parent, block = room[0], room[1], room[2]
    by_number, lowest, next_arc = room[3], room[4], room[5]
    n_found = 0
    node = root
    while node >= 0:
        if number[node] < 0:
            number[node] = n_found
            by_number[n_found] = node
            lowest[node] = n_found
            next_arc[node] = neighbours.starts[node]
            n_found += 1
        if next_arc[node] == neighbours.starts[node + 1]:
            child = node
            node = parent[child]
            if node >= 0:
                lowest[node] = min(lowest[node], lowest[child])
            continue
        other = neighbours.items[next_arc[node]]
        next_arc[node] += 1
        if number[other] < 0:
            parent[other] = node
            node = other
        else:
            lowest[node] = min(lowest[node], number[other])
    # A node stays in its parent's block if its subtree reaches above that parent.
    for k in range(1, n_found):
        node = by_number[k]
        above = parent[node]
        block[node] = block[above] if lowest[node] < number[above] else node
