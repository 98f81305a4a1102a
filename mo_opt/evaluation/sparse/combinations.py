"""The small combinations of shocks that may cut something off."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import distinct_sets
from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import Incidence, covers, each_all_fail
from mo_opt.graph.bits import ZERO, without_lowest_bit
from mo_opt.graph.bonds import small_bonds
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.cut_tree import CutTree

_MOST_RANK = 7  # of a shock's labels, for it to be paired: its span has 2**rank labels
_MOST_PAIRS = 2_000_000
_LARGEST_BOND = 6  # links
_TREES = 200
_MOST_TREE_NODES = 1_000_000  # in all trees together
_MOST_LARGER = 300_000  # combinations
_MOST_BONDS = 50_000
_LEAST_COVER = 1e-4  # times the chance of its bond
_NEGLIGIBLE = 1e-9  # times that of all bonds


class Pairs(NamedTuple):
    """Every pair of *paired* shocks that cuts off more than each of the two does, and some others.

    A shock is paired unless it fails many links, or has too many partners.

    Attributes:
        longest_chain: The most hazard that the shocks with one label have together.
    """

    combinations: Ragged
    is_paired: Bools
    longest_chain: float


def pairs_of(tree: CutTree, table: ShockTable) -> Pairs:
    """Two shocks make a new cut only if some labels of the one cancel some of the other."""
    rank = np.empty(table.size, dtype=np.int64)
    bases = np.empty((table.size, _MOST_RANK + 1), dtype=np.uint64).reshape(-1)
    _write_bases(tree.label, table.members, rank, bases)
    is_paired = rank <= _MOST_RANK
    shocks, labels = _spans(np.where(is_paired, rank, 0), bases.reshape(table.size, -1))
    order = np.argsort(labels, kind="stable")
    shocks = shocks[order]
    _, kind, n_alike = np.unique(labels[order], return_inverse=True, return_counts=True)
    longest_chain = float(np.bincount(kind, table.hazard[shocks]).max(initial=0.0))

    # A chain of k links has k (k - 1) / 2 pairs. The longest chains go without, if need be.
    ascending = np.sort(n_alike)
    too_long = ascending[np.cumsum(ascending * (ascending - 1) // 2) > _MOST_PAIRS]
    if len(too_long):
        is_paired[shocks[n_alike[kind] >= too_long[0]]] = False
    kind = kind[is_paired[shocks]]
    shocks = shocks[is_paired[shocks]]

    n_later = kind.searchsorted(kind, side="right") - np.arange(len(kind)) - 1
    later = Ragged.sized(n_later, np.arange(n_later.sum()))
    first = later.owners
    second = first + 1 + later.items - later.starts[first]
    both = np.column_stack([shocks[first], shocks[second]])
    pairs = distinct_sets(Ragged.sized(np.full(len(both), 2), both.reshape(-1)))
    return Pairs(pairs, is_paired, longest_chain)


@borrowing_kernel
def _write_bases(label: Bits, members: Ragged, rank: Ints, bases: Bits) -> None:
    """For each shock, a basis of its links' labels. It stops at a rank that is too high."""
    for shock in range(len(rank)):
        first = shock * (_MOST_RANK + 1)
        found = 0
        for k in range(members.starts[shock], members.starts[shock + 1]):
            rest = label[members.items[k]]
            for known in range(first, first + found):
                if rest & (bases[known] ^ without_lowest_bit(bases[known])):
                    rest ^= bases[known]
            if rest != ZERO:
                bases[first + found] = rest
                found += 1
                if found > _MOST_RANK:
                    break
        rank[shock] = found


def _spans(rank: Ints, bases: Bits) -> tuple[Ints, Bits]:
    """Each XOR of some labels of a shock's basis, beside that shock."""
    shocks = np.arange(len(rank))
    labels = np.zeros(len(rank), dtype=np.uint64)
    for k in range(rank.max(initial=0)):
        goes_on = rank[shocks] > k
        labels = np.append(labels, labels[goes_on] ^ bases[shocks[goes_on], k])
        shocks = np.append(shocks, shocks[goes_on])
    return shocks[len(rank) :], labels[len(rank) :]


def larger_of(graph: Graph, built: Bools, table: ShockTable, watch: Watch) -> Ragged:
    """Likely combinations of three shocks or more, from the bonds that random trees show.

    Raises:
        Stopped: If the watch runs out.
    """
    log_p = np.log(np.clip(table.row_hazard(), np.finfo(float).tiny, 1))
    n_trees = int(np.clip(_MOST_TREE_NODES // graph.n_nodes, 1, _TREES))
    bonds = small_bonds(graph, built, _LARGEST_BOND, n_trees, np.random.default_rng(0), None, watch)
    bonds = bonds.where(bonds.sizes > 2)
    if_independent = np.bincount(bonds.owners, log_p[bonds.items], bonds.size)
    bonds = bonds.take(np.argsort(-if_independent, kind="stable")[:_MOST_BONDS])
    incidence = Incidence.of(table)
    chances = each_all_fail(incidence, bonds)
    watch.check()
    order = np.argsort(-chances, kind="stable")
    least = np.maximum(_LEAST_COVER * chances[order], _NEGLIGIBLE * chances.sum())
    found = covers(incidence, bonds.take(order), least, _MOST_LARGER)
    return distinct_sets(found.where(found.sizes > 2))


def chances_of(combinations: Ragged, table: ShockTable) -> Floats:
    """For each combination, the chance that all its shocks fire."""
    if not combinations.size:
        return np.zeros(0)
    return np.multiply.reduceat(table.probability[combinations.items], combinations.starts[:-1])
