"""The chance that given links all fail under independent shocks, and the ways in which they can."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.bits import lowest_bit

MOST_LINKS = 8
"""The work doubles with each link of a set. A larger set is given the chance 0."""


class Incidence(NamedTuple):
    """Each link's shocks, with work space. A thread needs one of its own.

    A *mask* is a subset of the links at hand, with bit k for the k-th of them. ``mask_of`` is the
    subset that each shock fails, and ``chance`` the chance that all of a subset fails.
    """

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
    """The chance that these links all fail. Leaves that of each subset in ``incidence.chance``."""
    if len(links) > MOST_LINKS:
        return 0.0
    starts, shocks = incidence.shocks_of
    mark(incidence, links)
    for link in links:
        for position in range(starts[link], starts[link + 1]):
            shock = shocks[position]
            incidence.hazard_by_mask[incidence.mask_of[shock]] += incidence.hazard[shock]
            incidence.mask_of[shock] = 0
    subset_chances(incidence.hazard_by_mask, len(links), incidence.chance)
    return float(incidence.chance[(1 << len(links)) - 1])


@borrowing
def subset_chances(hazard_by_mask: Floats, n_links: int, chance: Floats) -> None:
    """Write the ``chance`` that all of each subset fails, and clear ``hazard_by_mask``.

    That is the hazard of the shocks that hit exactly a subset. Only positive terms are added, so
    tiny chances keep their digits.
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
    """Undo ``mark``."""
    starts, shocks = incidence.shocks_of
    for link in links:
        for position in range(starts[link], starts[link + 1]):
            incidence.mask_of[shocks[position]] = 0


@borrowing
def mark(incidence: Incidence, links: Ints) -> None:
    """Set ``mask_of`` to which of the links each shock fails."""
    starts, shocks = incidence.shocks_of
    for k in range(len(links)):
        for position in range(starts[links[k]], starts[links[k] + 1]):
            incidence.mask_of[shocks[position]] |= 1 << k


def each_all_fail(incidence: Incidence, sets: Ragged) -> Floats:
    """``all_fail`` for each set."""
    chances = np.empty(sets.size)
    _write_chances(incidence, sets, chances)
    return chances


@borrowing_kernel
def _write_chances(incidence: Incidence, sets: Ragged, chances: Floats) -> None:
    for k in range(len(chances)):
        chances[k] = all_fail(incidence, sets.items[sets.starts[k] : sets.starts[k + 1]])


class _Path(NamedTuple):
    """The state of a search, at each depth.

    Attributes:
        left: The mask of the links that have still to fail.
        chance: Of the shocks that were taken so far.
        tried: The position of the shock that is being tried on the first link that is left.
    """

    left: Ints
    chance: Floats
    tried: Ints


def covers(incidence: Incidence, sets: Ragged, least: Floats, most: int) -> Ragged:
    """Up to ``most`` combinations of shocks that fail a whole set, with repeats.

    Combinations for set k with a chance below ``least[k]`` are left out.
    """
    starts = np.zeros(most + 1, dtype=np.int64)
    items = np.empty(most * MOST_LINKS, dtype=np.int64)
    path = _Path(
        left=np.empty(MOST_LINKS + 1, dtype=np.int64),
        chance=np.ones(MOST_LINKS + 1),
        tried=np.empty(MOST_LINKS + 1, dtype=np.int64),
    )
    n_found = _list_covers(incidence, sets, least, path, Ragged(starts, items))
    return Ragged(starts[: n_found + 1].copy(), items[: starts[n_found]].copy())


@borrowing_kernel
def _list_covers(
    incidence: Incidence, sets: Ragged, least: Floats, path: _Path, found: Ragged
) -> int:
    """A depth-first search for each set. Gives how many covers it wrote to ``found``."""
    starts, shocks = incidence.shocks_of
    left, chance_so_far, tried = path
    n_found = 0
    for k in range(len(least)):
        links = sets.items[sets.starts[k] : sets.starts[k + 1]]
        if not len(links) or all_fail(incidence, links) <= least[k]:
            continue
        mark(incidence, links)
        depth = 0
        left[0] = (1 << len(links)) - 1
        tried[0] = starts[links[0]] - 1
        while depth >= 0 and n_found < len(found.starts) - 1:
            link = links[lowest_bit(np.uint64(left[depth]))]
            tried[depth] += 1
            if tried[depth] == starts[link + 1]:
                depth -= 1
                continue
            shock = shocks[tried[depth]]
            rest = left[depth] & ~incidence.mask_of[shock]
            chance = chance_so_far[depth] * incidence.hazard[shock]
            if chance * incidence.chance[rest] <= least[k]:
                continue
            if rest:
                depth += 1
                left[depth] = rest
                chance_so_far[depth] = chance
                next_link = links[lowest_bit(np.uint64(rest))]
                tried[depth] = starts[next_link] - 1
            else:
                first = found.starts[n_found]
                for level in range(depth + 1):
                    found.items[first + level] = shocks[tried[level]]
                n_found += 1
                found.starts[n_found] = first + depth + 1
        unmark(incidence, links)
    return n_found
