"""A design as a few *spans*, for a walk that must judge each new design from scratch.

A spanning tree hangs from the first terminal. As in ``graph/cut_tree.py``, a set of links is a cut
if their *labels* cancel. A tree link also has the XOR of the *marks* of the terminals below it, so
the marks of a cut's links tell which terminals it cuts off.

Links with the same label and marks can take each other's place in any cut. They form a span.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import word_of
from mo_opt._util.jit import borrowing, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Bools, Floats, Ints, IntTable
from mo_opt.design.question.problem import Problem
from mo_opt.graph import bits
from mo_opt.graph.bits import ZERO

NONE = -1
"""No link, span or place."""

_MARK_SEED = 0
_SLOTS_A_LINK = 4  # in a hash table, at least


class Map(NamedTuple):
    """The links that a design may have.

    Attributes:
        marks: Nodes x words. The first word is random for a terminal but the first, and else 0.
            With weights, the other words have a bit for each terminal that has one.
        shares: The weight of each of those bits. It is empty if any cut loses everything.
    """

    ends: IntTable
    links_at: Ragged
    is_optional: Bools
    terminals: Ints
    is_terminal: Bools
    marks: BitTable
    shares: Floats

    @classmethod
    def of(cls, problem: Problem) -> "Map":
        graph = problem.graph
        existing = problem.choices.existing
        kept = np.where(problem.useful, np.arange(len(existing)), NONE)
        is_terminal = np.isin(np.arange(graph.n_nodes), graph.terminals)
        random = np.random.default_rng(_MARK_SEED).integers(1, 2**64, graph.n_nodes, np.uint64)
        random[~is_terminal] = 0
        random[graph.terminals[0]] = 0
        weights = problem.measure.node_weights()
        weighed = np.flatnonzero(weights * (not problem.measure.is_all_or_nothing))
        own_bits = bits.of_sets(Ragged.singletons(weighed), graph.n_nodes)
        return cls(
            graph.ends,
            problem.links_at.renamed(kept),
            problem.useful & ~existing,
            graph.terminals,
            is_terminal,
            np.column_stack([random, own_bits]),
            weights[weighed],
        )


class Tree(NamedTuple):
    """Work space. ``nodes`` lists a design's nodes from the root down, and ``place`` inverts that.

    ``above``, ``label`` and ``marks`` are those of the tree link above each place.
    """

    nodes: Ints
    place: Ints
    above: Ints
    label: Bits
    marks: BitTable
    is_idle: Bools

    @classmethod
    def room_for(cls, links: Map) -> "Tree":
        n_nodes = len(links.marks)
        return cls(
            np.zeros(n_nodes, dtype=np.int64),
            np.zeros(n_nodes, dtype=np.int64),
            np.zeros(n_nodes, dtype=np.int64),
            np.zeros(n_nodes, dtype=np.uint64),
            np.zeros_like(links.marks),
            np.zeros(n_nodes, dtype=np.bool_),
        )


@borrowing
def hang(links: Map, built: Bools, tree: Tree) -> int:
    """Fill in the tree, and drop the optional links that lead to no terminal.

    Gives the number of places, or 0 if a terminal is not reached.
    """
    n_places = _reach(links, built, tree)
    for terminal in links.terminals:
        if tree.place[terminal] == NONE:
            return 0
    for place in range(n_places - 1, 0, -1):
        parent = _parent(links, tree, place)
        tree.label[parent] ^= tree.label[place]
        for word in range(tree.marks.shape[1]):
            tree.marks[parent, word] ^= tree.marks[place, word]
    for place in range(1, n_places):
        dangles = not tree.label[place] and not tree.marks[place, 0]
        tree.is_idle[place] = dangles or tree.is_idle[_parent(links, tree, place)]
    for link in range(len(built)):
        if built[link] and links.is_optional[link]:
            first = tree.place[links.ends[link, 0]]
            second = tree.place[links.ends[link, 1]]
            built[link] = first != NONE and not tree.is_idle[first] and not tree.is_idle[second]
    return n_places


@borrowing
def _reach(links: Map, built: Bools, tree: Tree) -> int:
    """Breadth first. Each place gets its own marks, and the labels of its own chords."""
    starts, links_at = links.links_at
    for node in range(len(tree.place)):
        tree.place[node] = NONE
    tree.nodes[0] = links.terminals[0]
    tree.place[tree.nodes[0]] = 0
    tree.above[0] = NONE
    n_places = 1
    place = 0
    while place < n_places:
        node = tree.nodes[place]
        label = ZERO
        for position in range(starts[node], starts[node + 1]):
            link = links_at[position]
            if built[link] and link != tree.above[place]:
                other = other_end(links, link, node)
                if tree.place[other] == NONE:
                    tree.nodes[n_places] = other
                    tree.place[other] = n_places
                    tree.above[n_places] = link
                    n_places += 1
                else:
                    label ^= word_of(link)
        tree.label[place] = label
        for word in range(tree.marks.shape[1]):
            tree.marks[place, word] = links.marks[node, word]
        place += 1
    return n_places


@inlined
def other_end(links: Map, link: int, node: int) -> int:
    return int(links.ends[link, 0] + links.ends[link, 1] - node)


@inlined
def _parent(links: Map, tree: Tree, place: int) -> int:
    return int(tree.place[other_end(links, tree.above[place], tree.nodes[place])])


class Chains(NamedTuple):
    """Items that are chained by a key, through a hash table.

    Chain k has the ``key[k]``. It begins with the item ``first[k]``, and ``next`` leads on.
    ``size[0]`` counts the chains.
    """

    size: Ints
    key: Bits
    first: Ints
    next: Ints
    slot: Ints
    chain_in: Ints

    @classmethod
    def room_for(cls, n_items: int) -> "Chains":
        first, following, slot = np.zeros((3, n_items), dtype=np.int64)
        chain_in = np.full(1 << (_SLOTS_A_LINK * n_items).bit_length(), NONE)
        size = np.zeros(1, dtype=np.int64)
        return cls(size, np.zeros(n_items, dtype=np.uint64), first, following, slot, chain_in)


@inlined
def _slot_of(chains: Chains, key: np.uint64) -> int:
    last_slot = len(chains.chain_in) - 1
    slot = np.int64(key & np.uint64(last_slot))
    while chains.chain_in[slot] != NONE and chains.key[chains.chain_in[slot]] != key:
        slot = (slot + 1) & last_slot
    return int(slot)


@inlined
def chain_of(chains: Chains, key: np.uint64) -> int:
    """The chain with this key, or ``NONE``."""
    return int(chains.chain_in[_slot_of(chains, key)])


@borrowing
def _add(chains: Chains, key: np.uint64, item: int) -> int:
    slot = _slot_of(chains, key)
    chain = chains.chain_in[slot]
    if chain == NONE:
        chain = chains.size[0]
        chains.size[0] += 1
        chains.chain_in[slot] = chain
        chains.slot[chain] = slot
        chains.key[chain] = key
        chains.first[chain] = NONE
    chains.next[item] = chains.first[chain]
    chains.first[chain] = item
    return int(chain)


@borrowing
def _clear(chains: Chains) -> None:
    for chain in range(chains.size[0]):
        chains.chain_in[chains.slot[chain]] = NONE
    chains.size[0] = 0


class Spans(NamedTuple):
    """``links`` chains each span's links. ``classes`` chains the spans by their label, if not 0."""

    links: Chains
    classes: Chains
    label: Bits
    marks: BitTable

    @classmethod
    def room_for(cls, links: Map) -> "Spans":
        n_links = len(links.ends)
        label = np.zeros(n_links, dtype=np.uint64)
        marks = np.zeros((n_links, links.marks.shape[1]), dtype=np.uint64)
        return cls(Chains.room_for(n_links), Chains.room_for(n_links), label, marks)


@borrowing
def find_spans(links: Map, built: Bools, tree: Tree, spans: Spans) -> None:
    """Fill in the spans of the design that was hung last."""
    _clear(spans.links)
    _clear(spans.classes)
    for link in range(len(built)):
        if not built[link]:
            continue
        first = tree.place[links.ends[link, 0]]
        second = tree.place[links.ends[link, 1]]
        lower = max(first, second)
        if first == second or min(first, second) == NONE or tree.is_idle[lower]:
            continue
        is_in_tree = tree.above[lower] == link
        label = tree.label[lower] if is_in_tree else word_of(link)
        n_spans = spans.links.size[0]
        span = _add(spans.links, label ^ (tree.marks[lower, 0] if is_in_tree else ZERO), link)
        if span == n_spans:
            spans.label[span] = label
            for word in range(tree.marks.shape[1]):
                spans.marks[span, word] = tree.marks[lower, word] if is_in_tree else ZERO
            if label:
                _add(spans.classes, label, span)
