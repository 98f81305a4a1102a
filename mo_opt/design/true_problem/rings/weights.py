"""Weights on sets of links, of which no design within a cost loses more than its true risk.

Let the shocks that touch a design have the total hazard B. Then one hit of shock k, and no other,
has the chance ``hazard[k] * exp(-B)``. Each shock's hazard is also shared out among its links, as
``q``. One hit for link e, one for f and no other has the chance ``q[e] * q[f] * exp(-B)``. All
these events are disjoint.

A design loses each pair that holds one of its bridges, even if the other link is not built. That is
no such event, so it comes off the bridge's own weight.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt.design.question.problem import Problem

_LARGER_SETS_A_LINK = 2  # the heaviest
_KEPT_BY_A_BRIDGE = 0.5  # the least share of its own weight


class RingWeights(NamedTuple):
    """The links are the useful ones, in their order.

    Attributes:
        sets: The empty set, each link by itself, and then larger shocks.
        of_sets: Their weights.
        of_rings: Links x links: the weight of a hit for each of the two.
        of_shocks: Links x links: the weight of a shock to just those two.
    """

    sets: Ragged
    of_sets: Floats
    of_rings: Floats
    of_shocks: Floats

    @classmethod
    def of(cls, problem: Problem, most_cost: float) -> "RingWeights":
        useful = problem.useful
        # Further links can only make more shocks act.
        table = problem.model.given_links(problem.choices.existing).shock_table()
        assert table is not None
        table = table.restricted(useful)
        sizes = table.members.sizes
        none_other = math.exp(-_most_hazard(problem, table.row_hazard(), most_cost))

        own = table.take(np.flatnonzero(sizes == 1)).row_hazard()
        q = np.bincount(table.members.items, np.repeat(table.hazard / sizes, sizes), len(own))
        of_unbuilt = float(q[~problem.choices.existing[useful]].sum())
        if of_unbuilt:
            q = np.minimum(q, (1 - _KEPT_BY_A_BRIDGE) * own / of_unbuilt)

        larger = np.flatnonzero(sizes > 2)
        larger = larger[np.argsort(-table.hazard[larger])[: _LARGER_SETS_A_LINK * len(own)]]
        singles = Ragged.singletons(np.arange(len(own)))
        sets = Ragged.joined([Ragged.of([()]), singles, table.members.take(larger)])
        return cls(
            sets.renamed(np.flatnonzero(useful)),
            none_other * np.concatenate([[0.0], own - q * of_unbuilt, table.hazard[larger]]),
            none_other * np.outer(q, q).astype(np.float64),
            none_other * table.take(np.flatnonzero(sizes == 2)).shared_hazard(),
        )

    def lost_in_rings(self, problem: Problem, built: Bools) -> float:
        """The part of ``of_rings`` that a design loses by its built links."""
        own = np.flatnonzero(built[problem.useful])
        pairs = own[np.column_stack(np.triu_indices(len(own), 1))]
        sets = Ragged.sized(np.full(len(pairs), 2), np.flatnonzero(problem.useful)[pairs.ravel()])
        return float(problem.measure.on(built).losses_of(sets) @ self.of_rings[*pairs.T])


def _most_hazard(problem: Problem, hazards: Floats, most_cost: float) -> float:
    """A bound on the total hazard of the useful links in a design, by a fractional knapsack."""
    costs = problem.costs[problem.useful]
    is_free = costs == 0
    order = np.flatnonzero(~is_free)[np.argsort(-hazards[~is_free] / costs[~is_free])]
    left_before = most_cost - (np.cumsum(costs[order]) - costs[order])
    bought = np.clip(left_before / costs[order], 0.0, 1.0)
    return float(hazards[is_free].sum() + hazards[order] @ bought)
