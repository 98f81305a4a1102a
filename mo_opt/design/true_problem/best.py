"""Verify: the best design so far, by its true reliability."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.design.outcome import Start
from mo_opt.design.problem import Problem
from mo_opt.design.settings import ESTIMATE, SELECTION
from mo_opt.evaluation.reliability import evaluate
from mo_opt.evaluation.results import Reliability
from mo_opt.evaluation.sites import unserved_share
from mo_opt.evaluation.stopping import Stopping
from mo_opt.failures.together import MOST_LINKS, Incidence, each_all_fail
from mo_opt.graph.bonds import small_bonds

_ROUNDING = 1e-9  # relative, of an exact unreliability
_FINEST_ERROR = 5e-4
_MOST_SAMPLED_LINKS = 4e7  # links times rare-event samples in one estimate: some seconds
_PLAIN_SAMPLES_PERRARE = 40
RARE = 0.02  # below which the sum of the chances of its bonds ranks a design well
_TREES = 64


class Best:
    """``built`` is None until a design meets the budget, or is shown to reach the target.

    Attributes:
        estimate: Its reliability; with weights, the unserved share stands for the unreliability.
        settled: The value of each design for which it is known; infinite if it misses the target.
        rests_on_samples: Whether one of those was shown to miss it by sampling.
    """

    def __init__(self, problem: Problem, seed: int, watch: Watch) -> None:
        self.built: Bools | None = None
        self.estimate: Reliability | None = None
        self.settled: dict[bytes, float] = {}
        self.rests_on_samples = False
        self._problem = problem
        self._seed = seed
        self._watch = watch
        self._estimates: dict[bytes, Reliability] = {}
        self._shocks = problem.model.shock_table()
        self._is_too_large = False

    @property
    def value(self) -> float:
        """The unreliability, at the upper end of its interval; or with a target, the cost."""
        if self.built is None or self.estimate is None:
            return math.inf
        if self._problem.budget is None:
            return self._problem.cost(self.built)
        return self.estimate.unreliability_interval[1]

    def consider(self, designs: Iterable[Bools]) -> None:
        problem = self._problem
        for k, offered in enumerate(designs):
            built = problem.pruned(offered)
            if not problem.allows(built):
                continue
            if k and self.built is not None and self._watch.stopped:
                return
            if problem.budget is None:
                self._consider_for_the_target(built)
            else:
                self._consider_for_the_budget(built)
            if built.tobytes() in self.settled:
                self.settled[offered.tobytes()] = self.settled[built.tobytes()]

    def start_from(self, annealed: list[Bools], start: Start) -> None:
        """The caller's design is judged even without time, so that the answer is no worse."""
        problem = self._problem
        self.consider([] if start.given is None else [start.given])
        self.consider(annealed)
        if problem.spending_limit >= problem.cost(problem.useful):
            self.consider([problem.useful | problem.existing])
        if self.built is None or problem.budget is None:
            self.consider([start.tree, problem.useful | problem.existing])

    def estimate_of(self, built: Bools) -> Reliability:
        if built.tobytes() not in self._estimates:
            # With a target, the estimate that admits a design is the one that is reported.
            branch = ESTIMATE if self._problem.budget is None else SELECTION
            self._estimates[built.tobytes()] = self._evaluate(built, branch, None)
        return self._estimates[built.tobytes()]

    def sharpen(self, relative_error: float) -> None:
        """Replace a sampled estimate by a fresh one, which had no part in choosing the design."""
        if self.built is None or self.estimate is None or self._problem.budget is None:
            return
        if self.estimate.method != "exact":
            self.estimate = self._evaluate(self.built, ESTIMATE, relative_error, self.estimate)

    def misses_the_target(self, built: Bools) -> bool:
        low = self.estimate_of(built).unreliability_interval[0]
        return low > self._problem.allowed_risk * (1 + _ROUNDING)

    def _consider_for_the_budget(self, built: Bools) -> None:
        rival = self.built
        is_sampled = self.estimate is not None and self.estimate.method != "exact"
        # Two estimates are too noisy to tell near designs apart, where a sum over bonds is not.
        by_bonds = is_sampled and self._shocks is not None and self.value < RARE
        if rival is not None and by_bonds and self._bond_sum(built) >= self._bond_sum(rival):
            return
        estimate = self.estimate_of(built)
        if estimate.method == "exact":
            self.settled[built.tobytes()] = estimate.unreliability
        if rival is None or self.estimate is None:
            is_better = True
        elif self.estimate.method == "exact" and estimate.method != "exact":
            is_better = estimate.unreliability_interval[1] < self.value
        elif by_bonds:
            is_better = estimate.unreliability_interval[0] < self.value
        else:
            ranks = [
                (each.unreliability or each.unreliability_interval[1], self._problem.cost(links))
                for each, links in ((estimate, built), (self.estimate, rival))
            ]
            is_better = ranks[0] < ranks[1]
        if is_better:
            self.built = built
            self.estimate = estimate

    def _consider_for_the_target(self, built: Bools) -> None:
        if self._problem.cost(built) >= self.value:
            return
        allowed = self._problem.allowed_risk * (1 + _ROUNDING)
        estimate = self.estimate_of(built)
        low, high = estimate.unreliability_interval
        if low <= allowed < high and allowed:
            distance = abs(estimate.unreliability / allowed - 1)
            estimate = self._evaluate(built, ESTIMATE, distance / 4, estimate)
            self._estimates[built.tobytes()] = estimate
        if estimate.unreliability_interval[1] <= allowed:
            self.built = built
            self.estimate = estimate
            self.settled[built.tobytes()] = self._problem.cost(built)
        elif self.misses_the_target(built):
            self.settled[built.tobytes()] = math.inf
            self.rests_on_samples |= estimate.method != "exact"

    def _evaluate(
        self, built: Bools, branch: int, error: float | None, earlier: Reliability | None = None
    ) -> Reliability:
        problem = self._problem
        subject = problem.subject(built)
        stopping = Stopping(None, None, Watch())
        method = "sampled" if self._is_too_large else "auto"
        if error is not None and earlier is not None and not self._watch.stopped:
            most = _MOST_SAMPLED_LINKS / built.sum()
            most *= _PLAIN_SAMPLES_PERRARE if earlier.method == "monte_carlo" else 1
            most = max(most, earlier.samples)
            stopping = replace(
                stopping, samples=int(most), relative_error=max(error, _FINEST_ERROR)
            )
            method = earlier.method
        seed = seeds.subseed(self._seed, branch)
        if problem.shares is None:
            estimate = evaluate(subject, method, stopping, seed)
        else:
            estimate = unserved_share(subject, problem.shares, method, stopping, seed)
        self._is_too_large |= estimate.method != "exact"
        return estimate

    def _bond_sum(self, built: Bools) -> float:
        shocks = self._problem.model.given_links(built).shock_table()
        assert shocks is not None
        rng = np.random.default_rng(0)
        found = small_bonds(self._problem.graph, built, MOST_LINKS, _TREES, rng)
        return float(
            each_all_fail(Incidence.of(shocks), found) @ self._problem.severity(built, found)
        )
