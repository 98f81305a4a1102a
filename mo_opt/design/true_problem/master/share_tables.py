"""The outages and the stars of a problem with weights, in the form that its lazy rows need."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import first_equal, keys_of
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import BitTable, Bools, Floats, Ints
from mo_opt.design.true_problem.master.inheritance import SCALE
from mo_opt.design.true_problem.risk.outages import Outages
from mo_opt.design.true_problem.risk.stars import Stars
from mo_opt.graph import bits

LARGEST_AMOUNT = 2 * SCALE
"""No loss need count for more, since this much already rules a design out."""

SMALLEST_COEFFICIENT = 1e-7
"""A solver would drop a smaller one, and the row would then cut off too much."""

_MOST_HEAVY = 400  # outages of several links that get a group each
_BLOCK_WORDS = 1024  # of the table, that are unpacked at a time


class GroupedOutages(NamedTuple):
    """The distinct outages, in the order of their groups. Each group has one ``theta``.

    Attributes:
        sets: The failed links of each outage.
        failed: The same, as links x words.
        weights: On the solver's scale.
        group: Of each outage.
        n_heavy: So many come first, and are a group each: single links, and then the heaviest of
            the others. The light ones that follow are grouped by their first link.
        alone: For each link, the outage in which it fails alone, or -1.
    """

    sets: Ragged
    failed: BitTable
    weights: Floats
    group: Ints
    n_heavy: int
    alone: Ints

    @classmethod
    def of(cls, outages: Outages, factor: float) -> "GroupedOutages":
        """Merge equal outages and group them. ``factor`` takes a weight to the solver's scale."""
        sets = _failed_links(outages)
        first_position = first_equal(keys_of(sets))[: len(outages.weights)]
        merged = np.bincount(first_position, outages.weights, sets.size).astype(np.float64)
        weights = factor * merged

        # The single links come first, and then the rest; each part with its heaviest first.
        kept = np.flatnonzero((weights > 0) & (sets.sizes > 0))
        kept = kept[np.lexsort((-weights[kept], sets.sizes[kept] > 1))]
        n_singles = int((sets.sizes[kept] == 1).sum())
        n_heavy = min(len(kept), n_singles + _MOST_HEAVY)

        first_link = sets.items[sets.starts[kept]]
        _, light_group = np.unique(first_link[n_heavy:], return_inverse=True)
        group = np.append(np.arange(n_heavy), n_heavy + light_group)
        alone = np.full(outages.n_links, -1)
        alone[first_link[:n_singles]] = np.arange(n_singles)

        by_group = np.argsort(group, kind="stable")
        sets = sets.take(kept[by_group])
        failed = bits.of_sets(sets, outages.n_links)
        return cls(sets, failed, weights[kept[by_group]], group[by_group], n_heavy, alone)

    @property
    def n_groups(self) -> int:
        return int(self.group.max(initial=0)) + 1


class ListedStars(NamedTuple):
    """The listed stars of all the terminals, numbered as the variables ``y`` are.

    Attributes:
        links: Of each star.
        node: Each star's terminal.
        is_charged: For each star.
        charged_at: For each node, its charged stars.
    """

    links: Ragged
    node: Ints
    is_charged: Bools
    charged_at: Ragged

    @classmethod
    def of(cls, stars: list[Stars], n_nodes: int) -> "ListedStars":
        """Join the stars of the terminals."""
        links = Ragged.joined([each.links for each in stars])
        n_listed = [len(each.risks) for each in stars]
        node = np.repeat([each.node for each in stars], n_listed).astype(np.int64)
        is_charged = np.concatenate([np.zeros(0), *(each.risks for each in stars)]) > 0
        node_if_charged = Ragged.sized(is_charged.astype(np.int64), node[is_charged])
        return cls(links, node, is_charged, node_if_charged.transposed(n_nodes))


def _failed_links(outages: Outages) -> Ragged:
    """Each outage as a set of links. The unused bits of the last word give sets too."""
    link_rows = outages.failed[: outages.n_links]
    parts = []
    for first_word in range(0, link_rows.shape[1], _BLOCK_WORDS):
        block = link_rows[:, first_word : first_word + _BLOCK_WORDS]
        parts.append(Ragged.of_rows(bits.unpack(block, 64 * block.shape[1])))
    return Ragged.joined(parts)
