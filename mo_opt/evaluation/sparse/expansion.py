"""A design's listed combinations, and what they add up to at each site."""

import math

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.evaluation.sparse.combinations import chances_of, larger_of, pairs_of
from mo_opt.evaluation.sparse.losses import Stakes, by_place, runs_cut_off
from mo_opt.evaluation.sparse.remainder import Listed
from mo_opt.failures.shocks import CERTAIN_HAZARD, ShockTable
from mo_opt.graph.cut_tree import CutTree
from mo_opt.measures.asked import Designable


class Expansion:
    """All single shocks and nearly all pairs; ``with_larger``, some larger combinations too.

    Attributes:
        table: The shocks. A link that surely fails counts as not built, and its shock as idle.
        hazard: For each place, that of the shocks that cut its site off by themselves.
        chance: For each place, the total of the other combinations that do.
        fatal: The shocks that cut anything off by themselves.

    Raises:
        Stopped: If the watch runs out.
    """

    def __init__(
        self, measure: Designable, shocks: ShockTable, with_larger: bool, watch: Watch
    ) -> None:
        watch.check()
        is_certain = shocks.hazard > CERTAIN_HAZARD
        built = measure.built & (shocks.take(np.flatnonzero(is_certain)).row_hazard() == 0)
        table = ShockTable(shocks.n_rows, np.where(is_certain, 0.0, shocks.hazard), shocks.members)
        self.measure = measure
        self.table = table
        self.tree = CutTree.of(measure.graph, built)
        self.stakes = Stakes.of(measure, self.tree)
        watch.check()
        self.pairs = pairs_of(self.tree, table)
        parts = [Ragged.singletons(np.arange(table.size)), self.pairs.combinations]
        if with_larger:
            parts.append(larger_of(measure.graph, built, table, watch))
        combinations = Ragged.joined(parts)
        runs = runs_cut_off(self.tree, self.stakes, table, combinations, watch)
        losses = runs.as_losses(self.stakes)
        self.listed = Listed.of(combinations, losses, table.size)

        n_sites = len(self.stakes.of_sites)
        singles = losses.take(losses.combination < table.size)
        others = losses.take(losses.combination >= table.size)
        self.fatal = singles.combination
        self.hazard = by_place(singles.start, singles.stop, table.hazard[self.fatal], n_sites)
        chances = chances_of(combinations, table)[others.combination]
        self.chance = by_place(others.start, others.stop, chances, n_sites)
        # The sites that the tree does not reach are always cut off.
        if not self.stakes.is_all_or_nothing:
            self.hazard[self.tree.n_reached :] = math.inf
        elif self.stakes.before[-1] > self.stakes.before[self.tree.n_reached]:
            self.hazard[0] = math.inf
