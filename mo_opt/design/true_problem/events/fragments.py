"""Outages, shrunk to what a design can change.

A *part* is a set of nodes that the working existing links join to each other, and not to the root.
A *fragment* is some parts, with the candidate links among them and from them to the root. With
weights, each fragment loses by itself. Otherwise an outage is one fragment, which loses all or
nothing. Fragments that come again are merged.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import first_equal, keys_of
from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Bools, BoolTable, Floats, Ints, IntTable
from mo_opt.graph.bits import bit_of
from mo_opt.graph.connectivity import Graph, find

SERVED = -1
"""In the place of a part: the root, and all that the existing links join to it."""

_CELLS_AT_ONCE = 2**21  # outages times nodes and candidates


class Fragments(NamedTuple):
    """The parts of a fragment are numbered in a row.

    Attributes:
        weights: The chance, or the rate, of each fragment.
        fragment_of: For each part.
        members: The nodes of each part that count.
        edges: Rows of two parts and the link that would join them. The first is never ``SERVED``.
    """

    weights: Floats
    fragment_of: Ints
    members: Ragged
    edges: IntTable

    @classmethod
    def of(cls, scene: "Scene", failed: Bits, weights: Floats) -> "Fragments":
        """Those of some outages, which are given as links x words."""
        size = 64 * max(1, _CELLS_AT_ONCE // 64 // (scene.graph.n_nodes + len(scene.candidates)))
        found = [
            scene.fragments(
                failed[:, first // 64 : (first + size) // 64], weights[first : first + size]
            ).merged()
            for first in range(0, len(weights), size)
        ]
        return cls.joined(found)

    @classmethod
    def joined(cls, all_of: list["Fragments"]) -> "Fragments":
        n_fragments = np.cumsum([0, *(len(each.weights) for each in all_of)])
        n_parts = np.cumsum([0, *(len(each.fragment_of) for each in all_of)])
        edges = [np.zeros((0, 3), dtype=np.int64)]
        fragment_of = [np.zeros(0, dtype=np.int64)]
        for k, each in enumerate(all_of):
            ends = each.edges[:, :2]
            shifted = np.where(ends == SERVED, SERVED, ends + n_parts[k])
            edges.append(np.column_stack([shifted, each.edges[:, 2]]))
            fragment_of.append(each.fragment_of + n_fragments[k])
        weights = np.concatenate([np.zeros(0), *(each.weights for each in all_of)])
        members = Ragged.joined([each.members for each in all_of])
        return cls(weights, np.concatenate(fragment_of), members, np.concatenate(edges)).merged()

    @property
    def work(self) -> float:
        """About the steps that it takes to find the cuts of all parts."""
        n_edges = np.bincount(self.fragment_of[self.edges[:, 0]], minlength=len(self.weights))
        return float(((1 + n_edges)[self.fragment_of] * (self.members.sizes > 0)).sum())

    def merged(self) -> "Fragments":
        """Each distinct fragment once, without those that lose nothing."""
        n_fragments = len(self.weights)
        of_parts = np.append(keys_of(self.members), np.uint64(0))  # the last is for SERVED
        # A part is known by its members and the links at it. Those give the edges too.
        for side in range(2):
            np.add.at(of_parts, self.edges[:, side], _mixed(~self.edges[:, 2].astype(np.uint64)))
        keys = np.zeros(n_fragments, dtype=np.uint64)
        np.add.at(keys, self.fragment_of, _mixed(of_parts[:-1]))

        first = first_equal(keys)
        weights = np.bincount(first, self.weights, n_fragments).astype(np.float64)
        has_members = np.bincount(self.fragment_of, self.members.sizes, n_fragments) > 0
        return self._replace(weights=weights)._take(has_members & (weights > 0))

    def _take(self, is_kept: Bools) -> "Fragments":
        keeps_part = is_kept[self.fragment_of]
        new_part = np.append(np.cumsum(keeps_part) - 1, SERVED)
        edges = self.edges[keeps_part[self.edges[:, 0]]]
        return Fragments(
            self.weights[is_kept],
            (np.cumsum(is_kept) - 1)[self.fragment_of[keeps_part]],
            self.members.where(keeps_part),
            np.column_stack([new_part[edges[:, :2]], edges[:, 2]]),
        )


class Scene(NamedTuple):
    """What all outages of a problem share.

    Attributes:
        existing: Links; and so are the ``candidates``.
        counts: For each node, whether anything is lost if it is cut off.
    """

    graph: Graph
    existing: Ints
    candidates: Ints
    counts: Bools
    is_all_or_nothing: bool

    def fragments(self, failed: Bits, weights: Floats) -> Fragments:
        n_outages, n_nodes = len(weights), self.graph.n_nodes
        top = np.empty((n_outages, n_nodes), dtype=np.int64)
        is_working = np.empty((n_outages, len(self.candidates)), dtype=np.bool_)
        group = np.empty_like(top)
        _join(self, np.ascontiguousarray(failed), top, group, is_working)

        # Parts and fragments are numbered by their outage and by the node that stands for them.
        is_a_part = top == np.arange(n_nodes)
        outage, node = np.nonzero(is_a_part)
        groups, fragment_of = np.unique(outage * n_nodes + group[outage, node], return_inverse=True)
        order = np.argsort(fragment_of, kind="stable")
        part_at = np.full((n_outages, n_nodes + 1), SERVED)
        part_at[outage[order], node[order]] = np.arange(len(order))

        outage, node = np.nonzero((top != SERVED) & self.counts)
        parts = part_at[outage, top[outage, node]]
        members = Ragged.sized(
            np.bincount(parts, minlength=len(order)), node[np.argsort(parts, kind="stable")]
        )
        u, v = self.graph.ends[self.candidates].T
        outage, candidate = np.nonzero(is_working & (top[:, u] != top[:, v]))
        ends = (
            part_at[outage, top[outage, u[candidate]]],
            part_at[outage, top[outage, v[candidate]]],
        )
        is_turned = ends[0] == SERVED
        edges = np.column_stack(
            [
                np.where(is_turned, *ends[::-1]),
                np.where(is_turned, *ends),
                self.candidates[candidate],
            ]
        )
        return Fragments(weights[groups // n_nodes], fragment_of[order], members, edges)


@borrowing_kernel
def _join(
    scene: Scene, failed: BitTable, top: IntTable, group: IntTable, is_working: BoolTable
) -> None:
    """For each outage and node: the node that stands for its part, and that for its fragment."""
    ends = scene.graph.ends
    for outage in range(len(top)):
        word, bit = outage >> 6, bit_of(outage)
        own, parent = top[outage], group[outage]
        for node in range(len(parent)):
            parent[node] = node
        for link in scene.existing:
            if not failed[link, word] & bit:
                parent[find(parent, ends[link, 0])] = find(parent, ends[link, 1])
        root = find(parent, scene.graph.terminals[0])
        for node in range(len(parent)):
            found = find(parent, node)
            own[node] = SERVED if found == root else found
        for k, link in enumerate(scene.candidates):
            u, v = ends[link, 0], ends[link, 1]
            is_working[outage, k] = not failed[link, word] & bit
            if is_working[outage, k] and own[u] != SERVED and own[v] != SERVED:
                parent[find(parent, u)] = find(parent, v)
        for node in range(len(parent)):
            parent[node] = find(parent, node)
        for node in range(len(parent) if scene.is_all_or_nothing else 0):
            parent[node] = 0


def _mixed(words: Bits) -> Bits:
    """So that sums of different words differ."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(words ^ (words >> np.uint64(31)))
