"""Verify: evaluate designs by their true risk, and keep the best one as the incumbent."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.design.evaluate import time_to_evaluate
from mo_opt.design.mending import Mender
from mo_opt.design.outcome import Start
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import ESTIMATE, SELECTION, Settings
from mo_opt.design.true_problem.events.table import OutageTable
from mo_opt.design.true_problem.promises.keeper import Keeper
from mo_opt.design.true_problem.promises.rows import PromiseRows
from mo_opt.design.true_problem.risk.outages import Outages
from mo_opt.evaluation.reliability import evaluate
from mo_opt.evaluation.results import Reliability, estimated
from mo_opt.evaluation.sampled.forced_tally import can_force
from mo_opt.evaluation.sampled.stopping import DEFAULT_ERROR, Stopping
from mo_opt.evaluation.sparse import choice as sparse
from mo_opt.failures.events import Events
from mo_opt.failures.together import MOST_LINKS, Incidence, each_all_fail
from mo_opt.graph.bonds import small_bonds

RARE = 0.02
"""Below this risk, the sum of the chances of its bonds ranks a design well."""

_ROUNDING = 1e-9  # relative, of an exact unreliability
_ROUGH_ERROR = 0.03  # relative, of a first estimate where samples are slow to draw
_FINEST_ERROR = 5e-4  # the least relative error that an estimate is asked for
_ERRORS_TO_THE_TARGET = 4  # standard errors between a design's risk and the target, to decide on it
_MOST_SAMPLED_LINKS = 4e7  # links times rare-event samples in one estimate: some seconds
_PLAIN_SAMPLES_PER_RARE = 40  # plain samples are cheaper, so an estimate may take more of them
_TIME_FOR_FIRST_DESIGNS = 0.2  # the share of what is left, under a time limit
_EVENT_SAMPLES_PER_RARE = 160  # most of those are plain, and they are spread over all events
_TREES = 64  # random spanning trees, to find one design's bonds


class Best:
    """The incumbent, and what is known of the other designs that were evaluated.

    A design's value is the aim's, for the upper end of the interval of its risk.

    Attributes:
        built: The incumbent. It is None until a design meets the budget, or surely the target.
        estimate: Its risk, in the place of the unreliability.
        known_values: By ``built.tobytes()``, lower bounds on the values of the designs that need
            no further evaluation. That of a design that misses a limit is infinite.
        rests_on_samples: Whether sampling showed that one of those designs misses the target.
        keeper: It judges the promises. The rounds set it, before they offer a design.
        has_mended: Whether a design that was offered broke the user's rules.
    """

    def __init__(self, problem: Problem, settings: Settings, watch: Watch) -> None:
        self.built: Bools | None = None
        self.estimate: Reliability | None = None
        self.known_values: dict[bytes, float] = {}
        self.rests_on_samples = False
        self.has_mended = False
        self.keeper: Keeper | None = None
        self._problem = problem
        self._mender = None if problem.choices.rules is None else Mender(problem)
        self._allowed_risk = problem.aim.allowed_risk * (1 + _ROUNDING)
        self._seed = settings.seed
        self._watch = watch
        self._estimates: dict[bytes, Reliability] = {}
        self._first_designs: list[Bools] = []
        self._table: Outages | OutageTable | None = None
        self._guesses: dict[bytes, float] = {}
        self._refined: set[bytes] = set()  # the designs whose estimates are as fine as they get
        self._has_shocks = problem.model.shock_table() is not None
        self._exact_memory = settings.effort.exact_memory

    @property
    def value(self) -> float:
        """The incumbent's."""
        if self.built is None or self.estimate is None:
            return math.inf
        return self._value_of(self.built, self.estimate.unreliability_interval[1])

    @property
    def promise_rows(self) -> PromiseRows | None:
        return None if self.keeper is None else self.keeper.rows

    @property
    def n_promise_rows(self) -> int:
        """How many have been found so far."""
        return 0 if self.keeper is None else self.keeper.rows.known.n_added

    def consider(self, designs: Iterable[Bools]) -> None:
        """Let each design replace the incumbent if it is better.

        Once there is an incumbent and the time is up, only the first design is evaluated.
        """
        problem = self._problem
        if self._mender is not None:
            designs = self._obeying(designs, self._mender)
        if self._table is not None and self._ranks_by_guesses() and not problem.aim.per_cost:
            designs = sorted(designs, key=self._guess)
        for position, offered in enumerate(designs):
            if position > 0 and self.built is not None and self._watch.stopped:
                return
            built = problem.pruned(offered)
            least_value = self._value_of(built, 0.0) if problem.allows(built) else math.inf
            is_too_dear = problem.aim.per_cost and least_value >= self.value
            if is_too_dear or math.isinf(least_value):
                self.known_values[built.tobytes()] = least_value
            elif self.keeper is not None and not (keeps := self.keeper.keeps(built)):
                if keeps is not None:
                    self.known_values[built.tobytes()] = math.inf
            elif problem.aim.has_target:
                self._consider_for_the_target(built)
            else:
                self._consider_by_its_risk(built)
            if built.tobytes() in self.known_values:
                self.known_values[offered.tobytes()] = self.known_values[built.tobytes()]

    def start_from(self, annealed: list[Bools], start: Start) -> None:
        """Choose the first incumbent."""
        problem = self._problem
        all_links = problem.useful | problem.choices.existing
        if start.given is not None:
            # It is evaluated even without time, so that the answer is never worse.
            self.consider([start.given])
        own_watch = self._watch.part(_TIME_FOR_FIRST_DESIGNS * self._watch.remaining)
        self._first_designs = annealed
        for built in annealed:
            self.consider([built])
            if own_watch.stopped:
                break
        if problem.aim.spending_limit >= problem.cost(problem.useful):
            self.consider([all_links])
        if self.built is None or problem.aim.per_cost:
            self.consider([start.tree, all_links])

    def refine_estimate(self, relative_error: float) -> None:
        """Replace a sampled estimate by a fresh one, which had no part in choosing the design."""
        if self.built is None or self.estimate is None or self._problem.aim.has_target:
            return
        if self.estimate.method == "exact":
            return
        # With room for its bias, the old one serves if it is far finer, or the time is too short.
        cautious = _twice_as_wide(self.estimate)
        if 2 * cautious.relative_error < relative_error:
            self.estimate = cautious
            return
        fresh = self._evaluate_again(self.built, self.estimate, relative_error)
        is_poor = self._watch.stopped and fresh.relative_error > cautious.relative_error
        self.estimate = cautious if is_poor else fresh

    def finish_estimate(self) -> None:
        """A rough estimate may show that a target is met, but the answer gets the usual one."""
        if self.built is None or self.estimate is None or not self._problem.aim.has_target:
            return
        if self.estimate.relative_error > DEFAULT_ERROR and not self._watch.stopped:
            finer = self._evaluate_as_usual(self.built, ESTIMATE, DEFAULT_ERROR)
            is_finer = finer.relative_error < self.estimate.relative_error
            if is_finer and finer.unreliability_interval[1] <= self._allowed_risk:
                self.estimate = finer

    def misses_the_target(self, built: Bools) -> bool:
        """Whether the whole interval of a design's risk is above what the target allows."""
        low, _ = self._deciding_estimate(built).unreliability_interval
        return low > self._allowed_risk

    def rank_by(self, table: Outages | OutageTable) -> None:
        """From now on, compare sampled designs on the same samples."""
        self._table = table
        self._guesses = {}
        if not self._problem.aim.has_target and self._ranks_by_guesses():
            # Their own estimates were rough, or there was no time for them.
            self.consider(self._first_designs)
            self._first_designs = []

    def _obeying(self, designs: Iterable[Bools], mender: Mender) -> Iterator[Bools]:
        """Each design, or else one near it that obeys the rules."""
        problem = self._problem
        for built in designs:
            if problem.allows(built) or problem.allows(problem.pruned(built)):
                yield built
            elif built.tobytes() not in self.known_values:
                self.known_values[built.tobytes()] = math.inf
                self.has_mended = True
                mended = mender.nearest(built, self._watch)
                if mended is not None:
                    yield mended

    def _consider_by_its_risk(self, built: Bools) -> None:
        if self.built is not None and self._ranks_by_guesses():
            guessed = [self._value_of(each, self._guess(each)) for each in (built, self.built)]
            if guessed[0] >= guessed[1]:
                return
        estimate = self.estimate_of(built)
        if estimate.method == "exact":
            self.known_values[built.tobytes()] = self._value_of(built, estimate.unreliability)
        if self._beats_the_incumbent(built, estimate):
            self.built = built
            self.estimate = estimate

    def _ranks_by_guesses(self) -> bool:
        """Two sampled estimates are too noisy to rank close designs. A ``_guess`` is not."""
        if self.estimate is None or self.estimate.method == "exact":
            return False
        if self.built is None or sparse.suits(self._problem.subject(self.built)):
            return False  # such an estimate is nearly all exact terms
        is_rare = self.estimate.unreliability_interval[1] < RARE
        return self._table is not None or (self._has_shocks and is_rare)

    def _guess(self, built: Bools) -> float:
        """A design's loss in the table, or else the sum over its bonds."""
        key = built.tobytes()
        if key not in self._guesses:
            table = self._table
            risk = self._bond_sum(built) if table is None else table.loss(self._problem, built)
            self._guesses[key] = risk
        return self._guesses[key]

    def _beats_the_incumbent(self, built: Bools, estimate: Reliability) -> bool:
        if self.built is None or self.estimate is None:
            return True
        low, high = (self._value_of(built, risk) for risk in estimate.unreliability_interval)
        if self.estimate.method == "exact" and estimate.method != "exact":
            return high < self.value
        if self._ranks_by_guesses():  # its guess is lower, so it wins unless surely worse
            return low < self.value
        return self._rank(built, estimate) < self._rank(self.built, self.estimate)

    def _rank(self, built: Bools, estimate: Reliability) -> tuple[float, float]:
        """The value, and then the cost. An estimate of 0 counts as its interval's upper end."""
        risk = estimate.unreliability or estimate.unreliability_interval[1]
        return self._value_of(built, risk), self._problem.cost(built)

    def _value_of(self, built: Bools, risk: float) -> float:
        return self._problem.aim.value(self._problem.cost(built), risk)

    def _consider_for_the_target(self, built: Bools) -> None:
        estimate = self._deciding_estimate(built)
        if estimate.unreliability_interval[1] <= self._allowed_risk:
            low, high = estimate.unreliability_interval
            self.known_values[built.tobytes()] = self._value_of(built, low)
            if self._value_of(built, high) < self.value:
                self.built = built
                self.estimate = estimate
        elif self.misses_the_target(built):
            self.known_values[built.tobytes()] = math.inf
            if estimate.method != "exact":
                self.rests_on_samples = True

    def _deciding_estimate(self, built: Bools) -> Reliability:
        """The rough one if it is far from the target, and else a finer one."""
        key = built.tobytes()
        allowed = self._allowed_risk
        rough = self.estimate_of(built)
        low, high = _twice_as_wide(rough).unreliability_interval
        if allowed > 0 and low <= allowed < high and key not in self._refined:
            self._refined.add(key)
            distance = abs(rough.unreliability / allowed - 1)
            error = min(distance / _ERRORS_TO_THE_TARGET, DEFAULT_ERROR)
            self._estimates[key] = self._evaluate_again(built, rough, error)
        return self._estimates[key]

    def estimate_of(self, built: Bools) -> Reliability:
        """A design's risk, at least roughly. Each design is evaluated once."""
        key = built.tobytes()
        if key not in self._estimates:
            # With a target, the estimate that admits a design may be the one that is reported.
            seed_branch = ESTIMATE if self._problem.aim.has_target else SELECTION
            error = DEFAULT_ERROR if self._has_shocks else _ROUGH_ERROR
            self._estimates[key] = self._evaluate_as_usual(built, seed_branch, error)
        return self._estimates[key]

    def evaluated(self) -> list[Bools]:
        """The designs whose risk has been estimated."""
        return [np.frombuffer(key, np.bool_).copy() for key in self._estimates]

    def _evaluate_as_usual(self, built: Bools, seed_branch: int, error: float) -> Reliability:
        stopping = Stopping(None, None, time_to_evaluate(self._watch), error)
        return self._evaluate(built, "auto", stopping, seed_branch)

    def _evaluate_again(
        self, built: Bools, earlier: Reliability, relative_error: float
    ) -> Reliability:
        """To a relative error, or for as long as the time allows."""
        if self._watch.interrupted:
            return self._evaluate_as_usual(built, ESTIMATE, DEFAULT_ERROR)
        method = "rare_event" if self._is_better_forced(earlier) else earlier.method
        most_samples = _MOST_SAMPLED_LINKS / built.sum()
        if isinstance(self._problem.model, Events):
            method = "auto"
            most_samples *= _EVENT_SAMPLES_PER_RARE
        elif method == "monte_carlo":
            most_samples *= _PLAIN_SAMPLES_PER_RARE
        samples = int(max(most_samples, earlier.samples if method == earlier.method else 0))
        stopping = Stopping(
            samples, max(relative_error, _FINEST_ERROR), time_to_evaluate(self._watch)
        )
        return self._evaluate(built, method, stopping, ESTIMATE)

    def _evaluate(
        self, built: Bools, method: str, stopping: Stopping, seed_branch: int
    ) -> Reliability:
        subject = self._problem.subject(built)
        seed = seeds.subseed(self._seed, seed_branch)
        estimate = evaluate(subject, method, stopping, seed, self._exact_memory)
        if estimate.method != "exact":
            self._exact_memory = 0.0  # the exact method would fail for other designs too
        return estimate

    def _is_better_forced(self, earlier: Reliability) -> bool:
        """Without shocks, a plain sample is hardly cheaper than a forced one."""
        if self._has_shocks or time_to_evaluate(self._watch).is_short:
            return False
        return can_force(self._problem.model) and earlier.unreliability < RARE

    def _bond_sum(self, built: Bools) -> float:
        """The sum of the chances of a design's small bonds, which is near a rare risk."""
        problem = self._problem
        shocks = problem.model.given_links(built).shock_table()
        assert shocks is not None
        rng = np.random.default_rng(0)
        bonds = small_bonds(problem.graph, built, MOST_LINKS, _TREES, rng)
        chances = each_all_fail(Incidence.of(shocks), bonds)
        return float(chances @ problem.measure.on(built).losses_of_bonds(bonds))


def _twice_as_wide(estimate: Reliability) -> Reliability:
    """Its interval then holds even if it was chosen as the lowest of many."""
    value = estimate.unreliability
    low, high = (2 * end - value for end in estimate.unreliability_interval)
    error = 2 * estimate.relative_error
    return estimated(
        estimate.method, value, (low, high), error, estimate.samples, estimate.seed or 0
    )
