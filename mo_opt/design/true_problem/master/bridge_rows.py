"""Finding the violated ``weighted_bridge`` rows of ``formulations/unserved_share.py``.

A cut has two built links, or else a bridge, whose own outage cuts off all the shares beyond it. So
a link counts twice in a cut only as far as the master counts that loss.
"""

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt.demand import ROOT
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.true_problem.master.master_model import Columns
from mo_opt.design.true_problem.master.share_tables import (
    LARGEST_AMOUNT,
    SMALLEST_COEFFICIENT,
    GroupedOutages,
    ListedStars,
)
from mo_opt.graph.bonds import crossing
from mo_opt.graph.cuts import light_cuts
from mo_opt.solvers.program import Rows

_LEAST_VIOLATION = 0.01
_LEAST_LOSS = 0.3  # on the solver's scale: a link whose outage loses less always counts twice
_GUESSED_SHARES = 0.1, 0.5  # beyond a cut; the share of a typical terminal is tried too


class BridgeRows:
    """It finds the rows that a fractional point violates."""

    def __init__(
        self,
        encoding: Encoding,
        shares: Floats,
        outages: GroupedOutages,
        stars: ListedStars,
        columns: Columns,
    ) -> None:
        self._graph = encoding.problem.graph
        self._shares = shares
        self._outages = outages
        self._x = encoding.x
        self._theta = columns.theta
        # A leaf is a charged star of one link. Its charge counts part of that link's outage.
        leaves = np.flatnonzero(stars.is_charged & (stars.links.sizes == 1))
        self._leaf_links = stars.links.take(leaves).items
        self._leaf_nodes = stars.node[leaves]
        self._leaf_y = columns.y[leaves]

    def cuts(self, point: Floats) -> Rows:
        """What a bridge loses depends on its cut, so cuts are sought for a few guesses of that."""
        x = np.clip(point[self._x], 0.0, 1.0)
        has_outage = self._outages.alone >= 0
        counted_share = np.maximum(self._counted_shares(point), 0.0)
        typical_share = 1 / np.count_nonzero(self._shares)
        far_sides = {}
        for share_beyond in (typical_share, *_GUESSED_SHARES):
            second_count = np.where(has_outage, np.minimum(x, counted_share / share_beyond), x)
            capacity = x + second_count
            for side in light_cuts(self._graph, capacity, 2 - _LEAST_VIOLATION, len(x)):
                far_sides[side.tobytes()] = side != side[ROOT]
        rows = [self._row_if_violated(point, far_side) for far_side in far_sides.values()]
        return Rows.stack([row for row in rows if row is not None])

    def _counted_shares(self, point: Floats) -> Floats:
        """For each link, the share that the point counts as cut off when the link fails alone."""
        outages = self._outages
        has_outage = outages.alone >= 0
        own_outages = outages.alone[has_outage]
        counted = np.zeros(len(self._x))
        counted[has_outage] = point[self._theta[own_outages]] / outages.weights[own_outages]
        np.add.at(counted, self._leaf_links, self._shares[self._leaf_nodes] * point[self._leaf_y])
        return counted

    def _row_if_violated(self, point: Floats, far_side: Bools) -> Rows | None:
        coefficients: dict[int, float] = {}
        for link in np.flatnonzero(crossing(self._graph, far_side)).tolist():
            coefficients |= self._terms_of(link, point, far_side)
        columns = np.fromiter(coefficients, np.int64)
        values = np.fromiter(coefficients.values(), np.float64)
        if values @ point[columns] > 2 - _LEAST_VIOLATION:
            return None
        return Rows.at_least(Ragged.of([columns]), values, np.array([2.0]))

    def _terms_of(self, link: int, point: Floats, far_side: Bools) -> dict[int, float]:
        """By column: 2 x, or x plus the counted part of the link's loss, whichever is less here."""
        x = self._x[link]
        outage = self._outages.alone[link]
        if outage < 0:
            return {x: 2.0}
        weight = self._outages.weights[outage]
        loss_at_node = np.minimum(weight * self._shares * far_side, LARGEST_AMOUNT)
        loss = loss_at_node.sum()

        # How much of that loss each variable counts.
        amounts = {self._theta[outage]: 1.0}
        for leaf in np.flatnonzero(self._leaf_links == link).tolist():
            amounts[self._leaf_y[leaf]] = loss_at_node[self._leaf_nodes[leaf]]
        counted = sum(amount * point[column] for column, amount in amounts.items())
        if loss <= _LEAST_LOSS or counted >= loss * point[x]:
            return {x: 2.0}

        terms = {x: 1.0}
        for column, amount in amounts.items():
            if amount:
                terms[column] = max(amount / loss, SMALLEST_COEFFICIENT)
        return terms
