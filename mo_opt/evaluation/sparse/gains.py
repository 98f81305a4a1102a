"""The gains of ``measures/gains.py``: those of the listed combinations, and a sampled rest.

Each listed combination has *amounts*: its own gains, less the amounts of the listed ones inside it.
An outage's *miss* is its gains, less the amounts of the listed combinations that fired. So the
gains are the amounts times their chances, plus the mean miss, which takes two shocks or more.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.sparse.combinations import chances_of
from mo_opt.evaluation.sparse.expansion import Expansion
from mo_opt.evaluation.sparse.hits import Hits
from mo_opt.evaluation.sparse.losses import Stakes, split_by, weight_cut_off
from mo_opt.evaluation.sparse.remainder import Misses
from mo_opt.evaluation.tallies import Tally
from mo_opt.graph.cut_tree import SERVED, CutTree, Outage, run_at
from mo_opt.intervals import Z95

_LINKS_A_BLOCK = 2**16  # that fail in its samples
_DEFAULT_SAMPLES = 400_000
_MOST_DEFAULT_LINKS = 4e6
_ROUNDING = 1e-12  # of the whole weight: a smaller miss is none


def estimate(expansion: Expansion, risk: Tally, stopping: Stopping, seed: int) -> Tally:
    """The figures of ``Gains``, for the expansion's shocks. The ``risk`` is known already."""
    table = expansion.table
    combinations = expansion.listed.combinations
    inside = partial(_inside, _incidence(combinations, table.size).T.tocsr(), combinations.sizes)
    amounts = _amounts(_gains_of(expansion, combinations), inside(combinations), combinations.sizes)
    listed = chances_of(combinations, table) @ amounts

    hits = Hits(table.hazard, np.zeros(table.size, dtype=np.bool_), table.members.sizes)
    size = math.ceil(_LINKS_A_BLOCK / max(1.0, hits.mean_links))
    most = stopping.most(min(_DEFAULT_SAMPLES, size * _MOST_DEFAULT_LINKS / _LINKS_A_BLOCK))

    def block(first: int) -> tuple[int, Any]:
        drawn = _incidence(
            hits.draw(min(size, most - first), seeds.stream(seed, first)), table.size
        )
        fired = Ragged(drawn.indptr.astype(np.int64), drawn.indices.astype(np.int64))
        return fired.size, (_gains_of(expansion, fired) - inside(fired) @ amounts).tocoo()

    found = Misses(0, np.zeros((2, len(listed))), np.zeros(0))
    for n_samples, missed in thread_map(block, range(0, most if hits.chance else 0, size)):
        sums = [np.bincount(missed.col, missed.data**k, len(listed)) for k in (1, 2)]
        found += Misses(n_samples, np.array(sums), missed.data[np.abs(missed.data) > _ROUNDING])
        stopping.watch.show(f"{found.n_samples:,} samples")
        if stopping.watch.stopped:
            break
    weight = hits.chance / max(1, found.n_samples)
    sums, squares = found.of_sites
    margin = weight * (Z95 * np.sqrt(squares) + Z95**2 * found.largest)
    is_reported = np.append(expansion.measure.built, np.ones(table.size, dtype=np.bool_))
    value, low, high = (
        np.append(of_risk[0], np.maximum(listed + weight * sums + k * margin, 0.0)[is_reported])
        for k, of_risk in ((0, risk.value), (-1, risk.low), (1, risk.high))
    )
    return Tally(value, low, high, "rare_event", risk.samples + found.n_samples, risk.error)


def _incidence(sets: Ragged, n_shocks: int) -> Any:
    """Sets x shocks, with a 1 for each shock of a set, however often it stands there."""
    from scipy.sparse import csr_array

    entries = np.ones(len(sets.items)), sets.items.copy(), sets.starts.copy()
    matrix = csr_array(entries, shape=(sets.size, n_shocks))
    matrix.sum_duplicates()
    matrix.data[:] = 1.0
    return matrix


def _inside(of_shocks: Any, sizes: Ints, fired: Ragged) -> Any:
    """Outages x listed combinations, with a 1 where all the combination's shocks fired."""
    shared = _incidence(fired, of_shocks.shape[0]) @ of_shocks
    shared.data = 1.0 * (shared.data == sizes[shared.indices])
    shared.eliminate_zeros()
    return shared


def _amounts(gains: Any, inside: Any, sizes: Ints) -> Any:
    """Each pass settles the combinations of one more shock."""
    inside.setdiag(0.0)
    amounts = gains
    for _ in range(1, sizes.max(initial=1)):
        amounts = gains - inside @ amounts
    return amounts


class _Entries(NamedTuple):
    """Those of a sparse matrix, row by row. Its columns are the links, and then the shocks."""

    starts: Ints
    columns: Ints
    values: Floats


def _gains_of(expansion: Expansion, fired: Ragged) -> Any:
    """Outages x (links, shocks): how much less each outage would lose without that one."""
    from scipy.sparse import csr_array

    tree, table = expansion.tree, expansion.table
    most = int((1 + table.members.sizes[fired.items]).sum())
    entries = _Entries(np.zeros(fired.size + 1, np.int64), np.empty(most, np.int64), np.empty(most))
    of_parts = np.zeros(len(tree.place) + 1)
    seen_in = np.full(table.n_rows, -1)
    _write(
        tree, expansion.stakes, table.members, fired, Outage.of(tree), of_parts, seen_in, entries
    )
    used = slice(entries.starts[-1])
    shape = fired.size, table.n_rows + table.size
    return csr_array((entries.values[used], entries.columns[used], entries.starts), shape=shape)


@borrowing_kernel
def _write(
    tree: CutTree,
    stakes: Stakes,
    members: Ragged,
    fired: Ragged,
    outage: Outage,
    of_parts: Floats,
    seen_in: Ints,
    entries: _Entries,
) -> None:
    count = 0
    for row in range(len(fired.starts) - 1):
        shocks = fired.items[fired.starts[row] : fired.starts[row + 1]]
        n_runs = split_by(tree, members, shocks, -1, outage)
        lost = _weigh_parts(stakes, outage, n_runs, of_parts)
        for shock in shocks:
            for link in members.items[members.starts[shock] : members.starts[shock + 1]]:
                # A link that works brings one part back, if its other end is served.
                a = outage.part[run_at(outage.start, n_runs, tree.ends[link, 0])]
                b = outage.part[run_at(outage.start, n_runs, tree.ends[link, 1])]
                is_reached = tree.ends[link, 0] < tree.n_reached
                if lost and is_reached and seen_in[link] != row and min(a, b) == SERVED < max(a, b):
                    seen_in[link] = row
                    count = _add(entries, count, link, stakes, lost, of_parts[max(a, b)])
        for shock in shocks:
            if lost:
                n_runs = split_by(tree, members, shocks, shock, outage)
                averted = lost - weight_cut_off(stakes, outage, n_runs)
                count = _add(entries, count, len(seen_in) + shock, stakes, lost, averted)
        entries.starts[row + 1] = count


@borrowing
def _weigh_parts(stakes: Stakes, outage: Outage, n_runs: int, of_parts: Floats) -> float:
    """Write each part's weight, and give the total that is cut off."""
    for run in range(n_runs):
        of_parts[outage.part[run]] = 0.0
    for run in range(n_runs):
        start, stop = outage.start[run], outage.start[run + 1]
        of_parts[outage.part[run]] += stakes.before[stop] - stakes.before[start]
    return weight_cut_off(stakes, outage, n_runs)


@borrowing
def _add(
    entries: _Entries, count: int, column: int, stakes: Stakes, lost: float, averted: float
) -> int:
    if stakes.is_all_or_nothing:  # the weights are then counts of terminals
        averted = 1.0 if averted == lost else 0.0
    elif averted <= _ROUNDING * lost:
        averted = 0.0
    if not averted:
        return count
    entries.columns[count] = column
    entries.values[count] = averted
    return count + 1
