"""The promised sites' chances of being cut off."""

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.demand import ROOT
from mo_opt.design.evaluate import time_to_evaluate
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import ESTIMATE, Settings
from mo_opt.evaluation import methods
from mo_opt.evaluation.sampled.stopping import DEFAULT_ERROR, Stopping
from mo_opt.evaluation.tallies import Tally
from mo_opt.measures.apart import Apart
from mo_opt.measures.base import RISK, Measure
from mo_opt.measures.node_pairs import WeightedShare

_FINE_ERROR = 2e-3  # relative, for a site that is evaluated by itself


class SiteJudge:
    """Sites are numbered as in the problem's promises."""

    def __init__(self, problem: Problem, settings: Settings, watch: Watch) -> None:
        assert problem.promises is not None
        self._promises = problem.promises
        self._problem = problem
        self._seed = seeds.subseed(settings.seed, ESTIMATE)
        self._memory = settings.effort.exact_memory
        self._watch = watch

    def of_all_sites(self, built: Bools) -> tuple[Floats, Floats, bool]:
        """The ends of their intervals, and whether they are exact."""
        graph = self._problem.graph
        sites = self._promises.sites
        measure = WeightedShare(graph, built, self._promises.shares(graph.n_nodes))
        found = self._tally(measure, DEFAULT_ERROR)
        return found.low[sites], found.high[sites], found.method == "exact"

    def of_site(self, built: Bools, site: int) -> Tally:
        terminals = np.array([ROOT, self._promises.sites[site]])
        apart = Apart(self._problem.graph._replace(terminals=terminals), built)
        return self._tally(apart, _FINE_ERROR)

    def until_decided(self, built: Bools) -> tuple[Floats, Floats, bool]:
        """As ``of_all_sites``. Those near their limits are evaluated again, until one fails."""
        allowed = self._promises.allowed_with_rounding
        low, high, is_exact = self.of_all_sites(built)
        if (low > allowed).any():
            return low, high, is_exact
        in_doubt = np.flatnonzero(high > allowed)
        room = allowed[in_doubt] / (low + high)[in_doubt]
        for site in in_doubt[np.argsort(room, kind="stable")].tolist():
            if self._watch.stopped:
                break
            own = self.of_site(built, site)
            if own.high[RISK] - own.low[RISK] < high[site] - low[site]:
                low[site], high[site] = own.low[RISK], own.high[RISK]
            if high[site] > allowed[site]:
                return low, high, own.method == "exact"
        return low, high, is_exact

    def _tally(self, measure: Measure, error: float) -> Tally:
        subject = self._problem.subject(measure.built).by(measure)
        stopping = Stopping(None, None, time_to_evaluate(self._watch), error)
        return methods.tally(subject, "auto", stopping, self._seed, self._memory)
