"""The chance that given links all fail under independent shocks, and the ways in which they can."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.bits import lowest_bit

MOST_LINKS = 8
"""The work doubles with each link of a set. A larger set is given the chance 0."""


class Incidence(NamedTuple):
    """Each link's shocks, with room to work in. A thread needs one of its own."""

    shocks_of: Ragged
    hazard: Floats
    mask_of: Ints
    hazard_by_mask: Floats
    chance: Floats

    @classmethod
    def of(cls, table: ShockTable) -> "Incidence":
        masks = np.zeros(table.size, dtype=np.int64)
        by_mask = np.zeros(2**MOST_LINKS)
        return cls(table.shocks_of, table.hazard, masks, by_mask, by_mask.copy())


@borrowing
def all_fail(incidence: Incidence, links: Ints) -> float:
    """Also leaves in ``incidence.chance`` the chance of each subset, as a mask over ``links``."""
    if len(links) > MOST_LINKS:
        return 0.0
    starts, shocks = incidence.shocks_of
    mark(incidence, links)
    for link in links:
        for shock in shocks[starts[link] : starts[link + 1]]:
            incidence.hazard_by_mask[incidence.mask_of[shock]] += incidence.hazard[shock]
            incidence.mask_of[shock] = 0
    subset_chances(incidence.hazard_by_mask, len(links), incidence.chance)
    return float(incidence.chance[(1 << len(links)) - 1])


@borrowing
def subset_chances(hazard_by_mask: Floats, n_links: int, chance: Floats) -> None:
    """From the hazard of the shocks that hit exactly each subset, which is cleared on the way.

    Only positive terms are added, so tiny chances keep their digits.
    """
    n_subsets = 1 << n_links
    for subset in range(n_subsets):
        chance[subset] = subset == 0
    for hit in range(1, n_subsets):
        if hazard_by_mask[hit] > 0:
            fires = -math.expm1(-hazard_by_mask[hit])
            for subset in range(n_subsets - 1, 0, -1):
                chance[subset] += fires * (chance[subset & ~hit] - chance[subset])
            hazard_by_mask[hit] = 0.0
    hazard_by_mask[0] = 0.0


@borrowing
def unmark(incidence: Incidence, links: Ints) -> None:
    starts, shocks = incidence.shocks_of
    for link in links:
        for shock in shocks[starts[link] : starts[link + 1]]:
            incidence.mask_of[shock] = 0


@borrowing
def mark(incidence: Incidence, links: Ints) -> None:
    """Set ``mask_of`` to which of the links each shock fails."""
    starts, shocks = incidence.shocks_of
    for k, link in enumerate(links):
        for shock in shocks[starts[link] : starts[link + 1]]:
            incidence.mask_of[shock] |= 1 << k


@kernel
def each_all_fail(incidence: Incidence, sets: Ragged) -> Floats:
    chances = np.empty(len(sets.starts) - 1)
    for k in range(len(chances)):
        chances[k] = all_fail(incidence, sets.items[sets.starts[k] : sets.starts[k + 1]])
    return chances


@kernel
def covers(incidence: Incidence, sets: Ragged, least: Floats, most: int) -> Ragged:
    """Up to ``most`` combinations of shocks that fail a whole set, with repeats.

    Combinations for set k with a chance below ``least[k]`` are left out.
    """
    found_starts = np.zeros(most + 1, dtype=np.int64)
    found = np.empty(most * MOST_LINKS, dtype=np.int64)
    n_found = 0
    starts, shocks = incidence.shocks_of
    # At each depth of the search: the links still to fail, the chance so far, the shock tried.
    left = np.empty(MOST_LINKS + 1, dtype=np.int64)
    so_far = np.ones(MOST_LINKS + 1)
    tried = np.empty(MOST_LINKS + 1, dtype=np.int64)
    for k in range(len(least)):
        links = sets.items[sets.starts[k] : sets.starts[k + 1]]
        if not len(links) or all_fail(incidence, links) <= least[k]:
            continue
        mark(incidence, links)
        depth = 0
        left[0] = (1 << len(links)) - 1
        tried[0] = starts[links[0]] - 1
        while depth >= 0 and n_found < most:
            tried[depth] += 1
            if tried[depth] == starts[links[lowest_bit(np.uint64(left[depth]))] + 1]:
                depth -= 1
                continue
            shock = shocks[tried[depth]]
            rest = left[depth] & ~incidence.mask_of[shock]
            chance = so_far[depth] * incidence.hazard[shock]
            if chance * incidence.chance[rest] <= least[k]:
                continue
            if rest:
                depth += 1
                left[depth] = rest
                so_far[depth] = chance
                tried[depth] = starts[links[lowest_bit(np.uint64(rest))]] - 1
            else:
                for level in range(depth + 1):
                    found[found_starts[n_found] + level] = shocks[tried[level]]
                found_starts[n_found + 1] = found_starts[n_found] + depth + 1
                n_found += 1
        unmark(incidence, links)
    return Ragged(found_starts[: n_found + 1].copy(), found[: found_starts[n_found]].copy())
