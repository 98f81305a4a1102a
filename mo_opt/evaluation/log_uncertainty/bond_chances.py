"""The likeliest bonds of a network, and their chances under many draws of the shocks' rates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, FloatTable, Ints
from mo_opt._util.watch import Watch
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.bonds import small_bonds
from mo_opt.measures.apart import Apart
from mo_opt.measures.critical_sets import critical_sets

_LARGEST_BOND = 8
_TREES = 60
_BONDS_TRIED = 3000
_BONDS_KEPT = 200
_LEAST_CHANCE = 1e-300  # keeps the logarithm finite for a link that never fails


class DrawnShocks(NamedTuple):
    """``rates`` is shocks x draws, or has one column that holds for all draws."""

    members: Ragged
    rates: Floats

    def where(self, wanted: Bools) -> "DrawnShocks":
        return DrawnShocks(self.members.where(wanted), self.rates[wanted])


def likeliest_bonds(
    subject: Subject, table: ShockTable, shocks: DrawnShocks, rng: np.random.Generator, watch: Watch
) -> Ragged:
    """Those that ``shocks`` fail most often, among the likeliest if links failed independently."""
    log_p = np.log(np.maximum(table.row_hazard().clip(max=1), _LEAST_CHANCE))
    if isinstance(subject.measure, Apart):
        bonds = small_bonds(subject.graph, subject.built, _LARGEST_BOND, _TREES, rng, log_p, watch)
    else:
        bonds = critical_sets(subject.measure.fails, subject.model, subject.built, rng, watch).sets
        bonds = bonds.where(bonds.sizes <= _LARGEST_BOND)
    if_independent = np.bincount(bonds.owners, log_p[bonds.items], bonds.size)
    bonds = bonds.take(np.argsort(-if_independent)[:_BONDS_TRIED])
    chances = bond_chances(bonds, [shocks], table.n_rows)[:, 0]
    return bonds.take(np.argsort(-chances)[:_BONDS_KEPT])


def bond_chances(bonds: Ragged, parts: Sequence[DrawnShocks], n_links: int) -> Floats:
    """Bonds x draws: the chance that all of a bond fails, under the shocks of all parts.

    A *pattern* is the subset of a bond's links that a shock hits, with a bit for each link. Shocks
    with the same pattern act on the bond as one.
    """
    from scipy.sparse import csr_array

    bit = 2 ** (np.arange(len(bonds.items)) - bonds.starts[bonds.owners])
    bit_in_bond = csr_array((bit, bonds.items, bonds.starts), shape=(bonds.size, n_links)).T
    hits = []  # for each part, shocks x bonds: the pattern
    for members, _ in parts:
        ones = np.ones(len(members.items), dtype=np.int64)
        held = csr_array((ones, members.items, members.starts), shape=(members.size, n_links))
        hits.append((held @ bit_in_bond).tocoo())
    # A key has the bond in its high bits, and the pattern in its low ones.
    keys = [(hit.col.astype(np.int64) << _LARGEST_BOND) | hit.data for hit in hits]
    distinct_keys = np.unique(np.concatenate(keys))
    n_draws = max(part.rates.shape[1] for part in parts)
    total_rate = np.zeros((len(distinct_keys), n_draws))
    for hit, key, part in zip(hits, keys, parts, strict=True):
        entries = np.ones(len(key)), (distinct_keys.searchsorted(key), hit.row)
        total_rate += csr_array(entries, shape=(len(distinct_keys), len(part.rates))) @ part.rates
    starts = distinct_keys.searchsorted(np.arange(bonds.size + 1) << _LARGEST_BOND)
    patterns = Ragged(starts, distinct_keys % 2**_LARGEST_BOND)
    fires = -np.expm1(-np.maximum(total_rate, 0.0))
    chances = np.empty((bonds.size, n_draws))
    _write_chances(bonds.sizes, patterns, fires, np.empty((2**_LARGEST_BOND, n_draws)), chances)
    return chances


@borrowing_kernel
def _write_chances(
    sizes: Ints, patterns: Ragged, fires: FloatTable, law: FloatTable, chances: FloatTable
) -> None:
    """``fires`` is each pattern's chance. ``law`` is work space, for each set of failed links."""
    n_draws = fires.shape[1]
    for bond in range(len(sizes)):
        n_subsets = 1 << sizes[bond]
        for subset in range(n_subsets):
            for draw in range(n_draws):
                law[subset, draw] = subset == 0
        for k in range(patterns.starts[bond], patterns.starts[bond + 1]):
            for subset in range(n_subsets):
                after = subset | patterns.items[k]
                if after == subset:
                    continue
                for draw in range(n_draws):
                    moved = law[subset, draw] * fires[k, draw]
                    law[subset, draw] -= moved
                    law[after, draw] += moved
        for draw in range(n_draws):
            chances[bond, draw] = law[n_subsets - 1, draw]
