"""Which nodes an outage cuts off, at a cost that follows its failed links and not the network.

A spanning tree hangs from the first terminal, and the nodes are numbered so that each subtree is a
*run* of consecutive *places*. The other built links are *chords*. Failed tree links break the tree
into *fragments*, each of a few runs, and the working chords join some of those again.

Each chord has a random 64-bit *label*, and each tree link the XOR of the chords that leave its
subtree. The labels of the working chords that leave a set of fragments then cancel if there are
none, and otherwise only by a chance of 2**-64. So Gaussian elimination finds the parts that are cut
off (Pritchard and Thurimella, 2011). Past a rank of 20, the fragments' chords are tried instead.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints, IntTable
from mo_opt.graph.bits import ZERO, bit_of, lowest_bit, without_lowest_bit
from mo_opt.graph.connectivity import Graph, built_order, find
from mo_opt.graph.trees import spanning_forest

SERVED = 0
"""The part of a run that still reaches the root."""

_MOST_RANK = 20  # the chance of a false cut is then below 1e-13
_LABEL_SEED = 0


class CutTree(NamedTuple):
    """A design, ready for outages. Nodes that the tree does not reach have the last places.

    Attributes:
        place: Of each node.
        n_reached: How many nodes the tree reaches.
        stop: For each place, the end of the run of its subtree.
        below: For each tree link, the place under it; else -1.
        ends: For each link, the places of its ends.
        label: For each link. It is 0 for a bridge, and for one that is not built.
        chords: At each place, the built links that are not in the tree.
        gaps: The links of the tree that are not built. They count as failed in every outage.
    """

    place: Ints
    n_reached: int
    stop: Ints
    below: Ints
    ends: IntTable
    label: Bits
    chords: Ragged
    gaps: Ints

    @classmethod
    def of(cls, graph: Graph, built: Bools, in_tree: Bools | None = None) -> "CutTree":
        """Designs that are given the same tree have the same places."""
        if in_tree is None:
            in_tree = spanning_forest(graph, built_order(graph, built))
        order = built_order(graph, in_tree)
        n_reached = len(order) + 1
        place = np.full(graph.n_nodes, -1)
        size = np.ones(graph.n_nodes, dtype=np.int64)
        child = np.empty(len(order), dtype=np.int64)
        _number(graph, order, child, size, np.empty_like(size), place)
        place[place < 0] = np.arange(n_reached, graph.n_nodes)
        stop = np.empty_like(place)
        stop[place] = place + size
        below = np.full(len(built), -1)
        below[order] = place[child]

        ends = place[graph.ends]
        is_chord = built & (below < 0) & (ends.max(axis=1, initial=0) < n_reached)
        chords = np.flatnonzero(is_chord & (ends[:, 0] != ends[:, 1]))
        label = np.zeros(len(built), dtype=np.uint64)
        rng = np.random.default_rng(_LABEL_SEED)
        label[chords] = rng.integers(1, 2**64, len(chords), dtype=np.uint64)
        before = np.zeros(graph.n_nodes + 1, dtype=np.uint64)
        np.bitwise_xor.at(before, ends[chords] + 1, label[chords, None])
        before = np.bitwise_xor.accumulate(before)
        label[order] = before[stop[below[order]]] ^ before[below[order]]
        at_places = Ragged.sized(np.full(len(chords), 2), ends[chords].reshape(-1))
        at_places = at_places.transposed(graph.n_nodes).renamed(chords)
        return cls(place, n_reached, stop, below, ends, label, at_places, order[~built[order]])

    def running_total(self, of_nodes: Floats) -> Floats:
        """For each place and one more, the total of the places before it."""
        by_place = np.empty(len(of_nodes))
        by_place[self.place] = of_nodes
        return np.append(0.0, np.cumsum(by_place))


@borrowing_kernel
def _number(graph: Graph, order: Ints, child: Ints, size: Ints, free: Ints, place: Ints) -> None:
    """``order`` has the tree's links from the root outwards. Their far ends go to ``child``."""
    ends = graph.ends
    root = graph.terminals[0]
    place[root] = 0
    for k, link in enumerate(order):
        child[k] = ends[link, 0] if place[ends[link, 0]] < 0 else ends[link, 1]
        place[child[k]] = 0
    for k in range(len(order) - 1, -1, -1):
        size[ends[order[k], 0] + ends[order[k], 1] - child[k]] += size[child[k]]
    free[root] = 1
    for k, link in enumerate(order):
        parent = ends[link, 0] + ends[link, 1] - child[k]
        place[child[k]] = free[parent]
        free[parent] += size[child[k]]
        free[child[k]] = place[child[k]] + 1


class Outage(NamedTuple):
    """Work space for one outage at a time. Call ``fail`` for its links, and then ``split``.

    Run r then lasts from the place ``start[r]`` to ``start[r + 1]``. Runs with the same ``part``
    are joined to each other.
    """

    start: Ints
    part: Ints
    n_failed: Ints
    failed: Ints
    is_failed: Bools
    breaks: Ints
    label_at: Bits
    stack: Ints
    leader: Ints
    leaving: Bits
    basis: Ints
    made_of: Bits

    @classmethod
    def of(cls, tree: CutTree) -> "Outage":
        n_places = len(tree.place) + 1
        n_links = len(tree.label)
        return cls(
            start=np.empty(n_places, dtype=np.int64),
            part=np.empty(n_places, dtype=np.int64),
            n_failed=np.zeros(1, dtype=np.int64),
            failed=np.empty(n_links, dtype=np.int64),
            is_failed=np.zeros(n_links, dtype=np.bool_),
            breaks=np.empty(n_places, dtype=np.int64),
            label_at=np.empty(n_places, dtype=np.uint64),
            stack=np.empty(n_places, dtype=np.int64),
            leader=np.empty(n_places, dtype=np.int64),
            leaving=np.empty(n_places, dtype=np.uint64),
            basis=np.empty(_MOST_RANK, dtype=np.int64),
            made_of=np.empty(_MOST_RANK, dtype=np.uint64),
        )


@inlined
def fail(outage: Outage, link: int) -> None:
    """Add a link to the outage. It may be there already, or not be built."""
    if not outage.is_failed[link]:
        outage.is_failed[link] = True
        outage.failed[outage.n_failed[0]] = link
        outage.n_failed[0] += 1


@borrowing
def split(tree: CutTree, outage: Outage) -> int:
    """Write the runs, and give their number. The next ``fail`` begins a new outage."""
    for link in tree.gaps:
        fail(outage, link)
    n_failed = outage.n_failed[0]
    n_breaks = 0
    for k in range(n_failed):
        link = outage.failed[k]
        if tree.below[link] >= 0:
            outage.breaks[n_breaks] = tree.below[link]
            outage.label_at[tree.below[link]] = tree.label[link]
            n_breaks += 1
    sort(outage.breaks, n_breaks)
    n_runs = _write_fragments(tree, outage, n_breaks)
    if not _join_by_labels(tree, outage, n_breaks, n_runs):
        _join_by_chords(tree, outage, n_breaks, n_runs)
    for run in range(n_runs):
        outage.part[run] = outage.leader[outage.part[run]]
    for k in range(n_failed):
        outage.is_failed[outage.failed[k]] = False
    outage.n_failed[0] = 0
    return n_runs


@inlined
def run_at(start: Ints, n_runs: int, place: int) -> int:
    """The run that holds a place."""
    low = 0
    high = n_runs
    while high - low > 1:
        middle = (low + high) // 2
        if start[middle] <= place:
            low = middle
        else:
            high = middle
    return low


@borrowing
def sort(values: Ints, count: int) -> None:
    """Shell's sort of the first ``count`` values, which is quick for few, and to compile."""
    gap = 1
    while 3 * gap + 1 < count:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, count):
            value = values[k]
            slot = k
            while slot >= gap and values[slot - gap] > value:
                values[slot] = values[slot - gap]
                slot -= gap
            values[slot] = value
        gap //= 3


@borrowing
def _write_fragments(tree: CutTree, outage: Outage, n_breaks: int) -> int:
    """Write each run's fragment to ``part``. Fragment f hangs under the break before number f.

    ``leaving`` becomes the XOR of the chords that leave each fragment.
    """
    start, part, stack, breaks = outage.start, outage.part, outage.stack, outage.breaks
    n_runs = 0
    reached = 0
    depth = 0
    stack[0] = 0
    outage.leaving[0] = ZERO
    next_break = 0
    while reached < tree.n_reached:
        fragment = stack[depth]
        end = tree.stop[breaks[fragment - 1]] if depth else tree.n_reached
        goes_down = next_break < n_breaks and breaks[next_break] < end
        if goes_down:
            end = breaks[next_break]
        if end > reached:
            start[n_runs] = reached
            part[n_runs] = fragment
            n_runs += 1
            reached = end
        if goes_down:
            next_break += 1
            depth += 1
            stack[depth] = next_break
            outage.leaving[next_break] = outage.label_at[end]
            outage.leaving[fragment] ^= outage.label_at[end]
        else:
            depth -= 1
    start[n_runs] = reached
    return n_runs


@borrowing
def _join_by_labels(tree: CutTree, outage: Outage, n_breaks: int, n_runs: int) -> bool:
    """Write each fragment's part to ``leader``, unless the rank is too high.

    A part's last fragment cancels its others, which are in the ``basis`` by then. ``made_of`` has a
    bit for each fragment of the basis that went into a label.
    """
    leaving, basis, made_of, leader = outage.leaving, outage.basis, outage.made_of, outage.leader
    for k in range(outage.n_failed[0]):
        link = outage.failed[k]
        if tree.below[link] < 0 and tree.label[link]:
            for side in range(2):
                run = run_at(outage.start, n_runs, tree.ends[link, side])
                leaving[outage.part[run]] ^= tree.label[link]
    leader[0] = SERVED
    rank = 0
    for fragment in range(1, n_breaks + 1):
        members = ZERO
        for k in range(rank):
            earlier = leaving[basis[k]]
            if leaving[fragment] & (earlier ^ without_lowest_bit(earlier)):
                leaving[fragment] ^= earlier
                members ^= made_of[k]
        if not leaving[fragment]:
            leader[fragment] = fragment
            while members:
                leader[basis[lowest_bit(members)]] = fragment
                members = without_lowest_bit(members)
        elif rank == _MOST_RANK:
            return False
        else:
            leader[fragment] = SERVED
            basis[rank] = fragment
            made_of[rank] = members ^ bit_of(rank)
            rank += 1
    return True


@borrowing
def _join_by_chords(tree: CutTree, outage: Outage, n_breaks: int, n_runs: int) -> None:
    """The same, by union-find."""
    leader = outage.leader
    for fragment in range(n_breaks + 1):
        leader[fragment] = fragment
    for run in range(n_runs):
        if outage.part[run] == SERVED:  # its chords to other fragments are met at their other ends
            continue
        start, stop = outage.start[run], outage.start[run + 1]
        for link in tree.chords.items[tree.chords.starts[start] : tree.chords.starts[stop]]:
            is_first_inside = start <= tree.ends[link, 0] < stop
            other_end = tree.ends[link, 1 if is_first_inside else 0]
            if not outage.is_failed[link] and not start <= other_end < stop:
                a = find(leader, outage.part[run])
                b = find(leader, outage.part[run_at(outage.start, n_runs, other_end)])
                leader[max(a, b)] = min(a, b)
    for fragment in range(n_breaks + 1):
        leader[fragment] = leader[leader[fragment]]
