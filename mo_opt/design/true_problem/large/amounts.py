"""What each term may count for, so that no design's terms add up to more than its risk.

Take one site, and the terms that count for it in some design. Their combinations are events on
independent shocks. By Janson's inequality, the hazard of the site's being cut off is at least the
sum of their chances, less the chance of each two that share a shock. Each such overlap is taken
off the smaller combination, or half off each, whether or not the other one counts.
"""

from itertools import combinations as subsets

import numpy as np

from mo_opt._util.hashing import keys_of
from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints
from mo_opt.evaluation.sparse.combinations import chances_of
from mo_opt.evaluation.sparse.losses import Stakes, by_place
from mo_opt.failures.shocks import ShockTable


def amounts_of(
    shocks: Ragged, start: Ints, stop: Ints, stakes: Stakes, table: ShockTable
) -> Floats:
    """For each term, from its shocks and its run. With one site, they add up to a hazard."""
    chance = chances_of(shocks, table)
    weights = stakes.of_sites
    if not stakes.is_all_or_nothing:
        weights = weights * chance_per_hazard(by_place(start, stop, chance, len(weights)))
    before = np.append(0.0, np.cumsum(weights))

    term, shared = _shared_subsets(shocks)
    size = shocks.sizes[term]
    group = keys_of(shared)
    rest_fires = chance[term] / chances_of(shared, table)
    net_weight = before[stop] - before[start]
    for own_size in np.unique(size):
        is_alike = (size == own_size) & (shared.sizes < own_size)
        share = np.where(size > own_size, 1.0, np.where(is_alike, 0.5, 0.0))
        used = np.flatnonzero(size >= own_size)
        runs = start[term[used]], stop[term[used]]
        overlap = _overlaps(group[used], *runs, (share * rest_fires)[used], before)
        is_own = size[used] == own_size
        net_weight -= np.bincount(term[used][is_own], overlap[is_own], len(chance))
    return np.asarray(chance * np.maximum(net_weight, 0.0))


def chance_per_hazard(most: Floats) -> Floats:
    """Up to the hazard ``most``, a chance is at least its hazard times this."""
    return np.asarray(np.divide(-np.expm1(-most), most, out=np.ones(len(most)), where=most > 0))


def _shared_subsets(shocks: Ragged) -> tuple[Ints, Ragged]:
    """Each subset of each term's shocks that is not empty, beside that term."""
    terms = [np.zeros(0, dtype=np.int64)]
    found = []
    for size in np.unique(shocks.sizes).tolist():
        own = np.flatnonzero(shocks.sizes == size)
        table = shocks.take(own).items.reshape(-1, size)
        for n_shared in range(1, size + 1):
            for columns in subsets(range(size), n_shared):
                terms.append(own)
                found.append(Ragged.sized(np.full(len(own), n_shared), table[:, columns].ravel()))
    return np.concatenate(terms), Ragged.joined(found)


def _overlaps(group: Bits, start: Ints, stop: Ints, value: Floats, before: Floats) -> Floats:
    """For each run, the sum over its group's runs of their value times the weight in both."""
    places = np.append(start, stop)
    order = np.lexsort((places, np.tile(group, 2)))
    overlap = np.zeros(len(value))
    _sweep(order, before[places], value, overlap)
    return overlap


@borrowing_kernel
def _sweep(order: Ints, weight_before: Floats, value: Floats, overlap: Floats) -> None:
    """Event k opens run k, and event k + n closes it. Sums begin anew when no run is open."""
    n_runs = len(value)
    n_open = 0
    level = 0.0
    integral = 0.0
    last = 0.0
    for event in order:
        if n_open:
            integral += level * (weight_before[event] - last)
        else:
            level = 0.0
            integral = 0.0
        last = weight_before[event]
        sign = 1 if event < n_runs else -1
        run = event % n_runs
        n_open += sign
        level += sign * value[run]
        overlap[run] -= sign * integral
