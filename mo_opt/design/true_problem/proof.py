"""How far the proof has come: the bound, what to ask of the solver next, and when to stop."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.design.evaluate import echo, estimate, no_design
from mo_opt.design.outcome import Obstacle
from mo_opt.design.problem import Problem
from mo_opt.design.progress import Progress
from mo_opt.design.results import TRUE_PROBLEM, Certificate, Design
from mo_opt.design.settings import Settings
from mo_opt.design.true_problem.best import Best
from mo_opt.design.true_problem.bounding import AnyMaster, Solved
from mo_opt.design.true_problem.outages import ERROR_RATE, Draw
from mo_opt.evaluation.results import Reliability
from mo_opt.evaluation.sites import with_unserved
from mo_opt.solvers.protocols import Goal
from mo_opt.status import Status

# In the units of ``solvers/work.py``.
_MOST_WORK = 30.0, 80.0  # without a time limit: on a small network, and on a large one
_WORK_A_LINK = 0.08
_LEAST_WORK = (
    0.15  # before a search settles for the gap, so that a small problem is solved outright
)
_WORK_TO_BUILD = 1e-4  # for each column
_LINKS_TO_SCOUT = 50  # from which a search is too dear to be thrown away
_WORTH_SCOUTING = 0.1  # of the open gap, if the relaxations leave that much unpaid
_SCOUTING_SHARE = 0.6  # of the work, at most
_MOST_ROUNDS = 60

_TOLERANCE = 0.3  # of the gap, is what the risk model may miss
_LEAST_TOLERANCE = 1e-6
_LEAST_CUTOFF = 1e-250
_OUTGROWN = 0.6  # of the cutoff
_ESTIMATE_SHARE = 0.12  # of the gap, is the relative error of a sampled unreliability
_SAMPLES = 4  # the branch of the call's seed


class Proof:
    """Values and bounds are unreliabilities, or with ``min_reliability`` costs.

    Attributes:
        draws: A seed for each sample that a bound rests on. Their error rates add up to 5%.
        excluded: Designs that the master need not find again.
    """

    def __init__(self, problem: Problem, best: Best, settings: Settings, watch: Watch) -> None:
        self.draws = _draws(settings.seed)
        self.excluded: list[Bools] = []
        self._problem = problem
        self._best = best
        self._settings = settings
        self._watch = watch
        self._progress = Progress(watch, self._in_user_terms)
        self._bound = 0.0 if problem.budget is not None else problem.cheap_tree[1]
        self._root_bound = self._bound
        self._is_statistical = False
        self._is_stuck = False
        self._is_scouting = problem.useful.sum() >= _LINKS_TO_SCOUT and problem.shares is None
        self._is_patient = problem.shares is not None
        self._sharpened: Bools | None = None
        self._last_gain = 1.0
        self._rounds = 0
        self._nodes = 0
        self._cuts = 0
        self._scenarios = 0
        self._work = 0.0
        self._usual_work = float(np.clip(_WORK_A_LINK * problem.useful.sum(), *_MOST_WORK))
        self._solve_time = 0.0
        self._asked_at = 0.0

    @property
    def cutoff(self) -> float:
        """No design with a higher unreliability is of interest."""
        if self._problem.budget is None:
            return max(self._problem.allowed_risk * (1 + 1e-9), _LEAST_CUTOFF)
        return max(min(1.0, self._best.value) * (1 + 1e-6), _LEAST_CUTOFF)

    @property
    def tolerance(self) -> float:
        return max(_TOLERANCE * self._settings.gap, _LEAST_TOLERANCE)

    def has_outgrown(self, cutoff: float) -> bool:
        return self.cutoff < _OUTGROWN * cutoff

    def target_out_of_reach(self) -> Obstacle | None:
        """Where no link can do harm, no design is more reliable than all links together."""
        problem = self._problem
        everything = problem.useful | problem.existing
        if problem.budget is not None or problem.model.conditions().size:
            return None
        if not self._best.misses_the_target(everything):
            return None
        message = f"no design reaches a reliability of {problem.min_reliability:.10g}"
        return Obstacle(Status.INFEASIBLE, message)

    def is_closed(self) -> bool:
        if math.isinf(self._best.value):
            return math.isinf(self._bound)
        return self._bound >= (1 - self._settings.gap) * self._best.value

    def is_over(self) -> bool:
        self.report(self._bound)
        is_out_of_work = self._work >= self._most_work or self._rounds >= _MOST_ROUNDS
        # The first round is worth its while even then: it may find a cheaper design.
        is_done = self.is_closed() and (self._rounds > 0 or self._bound >= self._best.value)
        return is_done or is_out_of_work or self._is_stuck or self._watch.stopped

    def goal(self, master: AnyMaster) -> Goal:
        """Stop at a bound that is enough, or at a design so far below that the pool must grow."""
        self._asked_at = self._watch.elapsed
        work = self._most_work - self._work
        least = _LEAST_WORK * (1 + self._rounds)  # so that many short rounds do not add up
        goal = Goal(root_only=self._is_scouting, least_work=least, most_work=work)
        gap = self._settings.gap
        if not self._settings.solver.is_native:  # it cannot be stopped at a bound
            goal = goal._replace(gap=gap / 4)
        elif self._problem.shares is not None:  # its model is whole, so a search need not restart
            goal = goal._replace(gap=gap / 2, constant=master.factor * master.constant)
        if self._best.built is None:
            return goal._replace(value=math.inf)
        if self._rounds:
            self._sharpen(max(gap, self._open_gap()))
        enough = (1 - gap) * self._best.value
        own = self._best.value
        if self._problem.budget is not None:
            own = min(own, master.risk_of(self._best.built))
        halfway = (own + self._bound) / 2 if self._rounds else own
        value = -math.inf if self._is_patient else min(enough, own * (1 - gap / 2), halfway)
        return goal._replace(bound=enough, value=value)

    def report(self, bound: float) -> None:
        self._progress.report(self._best.value, max(self._bound, bound))

    def add(self, solved: Solved, master: AnyMaster, rests_on_samples: bool) -> bool:
        """True if that closes the gap."""
        self._solve_time += self._watch.elapsed - self._asked_at
        self._rounds += 1
        self._nodes += solved.nodes
        self._cuts += solved.cuts
        self._scenarios = master.n_scenarios
        self._work += solved.work + _WORK_TO_BUILD * len(master.program.cost)
        self._root_bound = max(self._root_bound, solved.root_bound)
        # The master leaves out the designs past its cutoff, and those that are settled.
        bound = min([solved.bound, *(self._best.settled[d.tobytes()] for d in self.excluded)])
        if self._problem.budget is not None and master.cutoff < 1:
            bound = min(bound, master.cutoff)
        gap_before = self._open_gap()
        if bound > self._bound:
            self._bound = bound
            self._is_statistical = rests_on_samples or (
                bool(self.excluded) and self._best.rests_on_samples
            )
        self._last_gain = gap_before - self._open_gap()
        if self._open_gap() < 3 * self._settings.gap:
            self._sharpen(self._settings.gap)
        return self.is_closed()

    def go_on_from(self, solved: Solved, has_new_sets: bool, unpaid_risk: float) -> None:
        """Short searches scout for sets while that pays. Without a new set, only ruling out the
        solver's design can raise the bound."""
        was_cut_short = self._is_scouting and not solved.is_exhausted
        worth_while = _WORTH_SCOUTING * self._open_gap()
        self._is_scouting &= bool(
            unpaid_risk > worth_while * self.cutoff
            and self._last_gain > worth_while / 3
            and self._work < self._usual_work * _SCOUTING_SHARE
        )
        if was_cut_short:
            return
        is_settled = bool(solved.designs) and solved.designs[-1].tobytes() in self._best.settled
        if is_settled and (not has_new_sets or self._problem.budget is None):
            self.excluded.append(solved.designs[-1])
        elif not has_new_sets:
            self._is_stuck = solved.is_exhausted or self._is_patient
            self._is_patient = True

    def design(self) -> Design:
        best = self._best
        problem = self._problem
        if best.built is None:
            return no_design(problem, self._obstacle(), TRUE_PROBLEM, self._settings, self._watch)
        self._watch.show("estimating the reliability of the design")
        self._sharpen(max(self._settings.gap, self._open_gap()))
        assert best.estimate is not None
        bound = min(self._bound, best.value)
        objective, shown_bound, gap = self._in_user_terms(best.value, bound)
        status = Status.OPTIMAL if self.is_closed() else Status.FEASIBLE
        if status != Status.OPTIMAL and self._watch.stopped:
            status = self._watch.stop_status
        history = tuple(
            (seconds, *self._in_user_terms(value, proven)[:2])
            for seconds, value, proven in self._progress.ending_with(best.value, bound)
            if math.isfinite(value)
        )
        design = Design(
            problem.names(best.built),
            problem.cost(best.built),
            status,
            objective,
            shown_bound,
            gap,
            replace(self._reliability(best.built, best.estimate), footing=problem.model.footing),
            self._watch.elapsed,
            certificate=Certificate(
                "statistical" if self._is_statistical else "rigorous", bound, gap
            ),
            sampling="monte_carlo" if self._is_statistical else "enumerate",
            scenarios=self._scenarios,
            build_time=self._watch.elapsed - self._solve_time,
            solve_time=self._solve_time,
            nodes=self._nodes,
            cuts=self._cuts,
            history=history,
            root_bound=self._in_user_terms(best.value, min(self._root_bound, bound))[1],
            **echo(problem, TRUE_PROBLEM, self._settings),
        )
        if problem.budget is not None:
            design = replace(design, objective=best.estimate.reliability)
        return design

    def _reliability(self, built: Bools, own: Reliability) -> Reliability:
        if self._problem.shares is None:
            return own
        return with_unserved(estimate(self._problem, built, self._settings.seed), own)

    @property
    def _most_work(self) -> float:
        """A time limit takes the place of the limit on work."""
        return self._usual_work if math.isinf(self._watch.time_limit) else math.inf

    def _open_gap(self) -> float:
        return self._in_user_terms(self._best.value, self._bound)[2]

    def _sharpen(self, gap: float) -> None:
        """Once for each design, so that sampling cannot go on until it happens to pass."""
        if self._sharpened is not self._best.built:
            self._sharpened = self._best.built
            self._best.sharpen(_ESTIMATE_SHARE * gap)

    def _in_user_terms(self, value: float, bound: float) -> tuple[float, float, float]:
        gap = 0.0 if bound >= value else 1 - bound / value
        return (value, bound, gap) if self._problem.budget is None else (1 - value, 1 - bound, gap)

    def _obstacle(self) -> Obstacle:
        problem = self._problem
        aim = "is within the budget"
        if problem.budget is None:
            aim = f"reaches a reliability of {problem.min_reliability:.10g}"
        if problem.max_degree is not None:
            aim += f" with at most {problem.max_degree} links at a node"
        if problem.alternatives.size:
            aim += " with at most one link of each group of alternatives"
        if math.isinf(self._bound):
            confidence = ", with 95% confidence" if self._is_statistical else ""
            return Obstacle(Status.INFEASIBLE, f"no design {aim}{confidence}")
        return Obstacle(
            self._watch.stop_status, f"stopped before a design was found that surely {aim}"
        )


def _draws(seed: int) -> Iterator[Draw]:
    """The first sample is most often the only one, so it gets the largest share."""
    for k in count():
        share = 0.6 if k == 0 else 0.4 / (k * (k + 1))
        yield Draw(seeds.subseed(seed, _SAMPLES, k), share * ERROR_RATE)
