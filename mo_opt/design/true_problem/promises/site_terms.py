"""Each site's terms under shocks, from the small cuts of the designs so far."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.large.amounts import amounts_of
from mo_opt.design.true_problem.large.terms import Terms
from mo_opt.design.true_problem.promises.rows import OpenTerms
from mo_opt.evaluation.sparse.combinations import chances_of
from mo_opt.evaluation.sparse.losses import Stakes, by_place
from mo_opt.failures.shocks import hazard_of
from mo_opt.measures.node_pairs import WeightedShare

_NEGLIGIBLE = 1e-4  # of the strictest limit: the terms of a design that are left out, on average
_MOST_FOR_LARGER = 200  # links, for combinations of three shocks to be listed
_ONE_SITE = Stakes(np.zeros(0), is_all_or_nothing=True)


class ShockTerms:
    """``SiteTerms`` whose amounts add up to a hazard."""

    is_sampled = False

    def __init__(self, problem: Problem, watch: Watch) -> None:
        promises = problem.promises
        table = problem.model.shock_table()
        assert promises is not None and table is not None
        self.limits = hazard_of(promises.allowed)
        graph = problem.graph
        of_sites = WeightedShare(graph, problem.measure.built, promises.shares(graph.n_nodes))
        self._terms = Terms(replace(problem, measure=of_sites), table)
        self._problem = problem
        self._table = table
        self._places = self._terms.places[promises.sites]
        self._learnt: set[bytes] = set()
        self.learn(problem.useful, watch)

    def learn(self, built: Bools, watch: Watch) -> None:
        problem = self._problem
        built = (built & problem.useful) | problem.choices.existing
        if built.tobytes() in self._learnt:
            return
        with_larger = bool(built.sum() <= _MOST_FOR_LARGER)
        self._terms.learn(built, _NEGLIGIBLE * self.limits.min(), with_larger, watch)
        self._learnt.add(built.tobytes())
        self._known = self._terms.known()
        self._chances = chances_of(self._known.shocks, self._table)
        self._amounts: dict[int, Floats] = {}

    def at(self, x: Floats) -> tuple[Floats, Callable[[int], OpenTerms]]:
        known = self._known
        covers = OpenTerms(np.zeros(0), known.signatures).cover(x)[known.of_terms.items]
        # Of a term's signatures, the least covered one binds; and of those, the smallest.
        sizes = known.signatures.sizes[known.of_terms.items]
        best = np.lexsort((sizes, covers, known.of_terms.owners))[known.of_terms.starts[:-1]]
        open_share = np.maximum(1 - covers[best], 0.0)
        is_open = open_share > 0
        start, stop = known.runs.T
        n_places = self._problem.graph.n_nodes
        totals = by_place(start[is_open], stop[is_open], self._chances[is_open], n_places)

        def terms_of(site: int) -> OpenTerms:
            own = np.flatnonzero((start <= self._places[site]) & (self._places[site] < stop))
            if site not in self._amounts:
                first = np.zeros(len(own), dtype=np.int64)
                shocks = known.shocks.take(own)
                self._amounts[site] = amounts_of(shocks, first, first + 1, _ONE_SITE, self._table)
            signatures = known.of_terms.items[best[own[is_open[own]]]]
            return OpenTerms(self._amounts[site][is_open[own]], known.signatures.take(signatures))

        return totals[self._places], terms_of
