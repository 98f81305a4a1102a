"""How far the proof has come: the bound, what to ask of the solver next, and when to stop."""

import math
from dataclasses import replace

from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.design.evaluate import estimate, no_design, question_fields
from mo_opt.design.outcome import History, Obstacle
from mo_opt.design.progress import Progress
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import TRUE_PROBLEM, Certificate, Design
from mo_opt.design.settings import Settings
from mo_opt.design.true_problem.best import Best
from mo_opt.design.true_problem.effort import Effort
from mo_opt.design.true_problem.master.bounding import AnyMaster, Solved
from mo_opt.design.true_problem.risk.outages import draws_from
from mo_opt.evaluation.results import Reliability
from mo_opt.evaluation.sites import with_unserved
from mo_opt.solvers.protocols import Goal
from mo_opt.status import Status

# On a large network the first rounds end at the root node, since a search is wasted if the pool
# grows afterwards. Such rounds go on while they miss much risk, gain much, and are cheap.
_ROOT_ONLY_LINKS = 50  # the least number of links
_ROOT_ONLY_MISSED = 0.1  # the least risk that the relaxations missed, as a share of the open gap
_ROOT_ONLY_GAIN_DIVISOR = 3  # the last round narrowed the gap by at least that share over this
_ROOT_ONLY_WORK = 0.6  # the most work, as a share of the usual limit

# The cutoff lies a little above the risk that it stands for, so that rounding excludes no design.
_ROOM_ABOVE_TARGET = 1e-9
_ROOM_ABOVE_INCUMBENT = 1e-6
_LEAST_CUTOFF = 1e-250  # the master divides by the cutoff
_FAR_BELOW = 0.6  # times a risk model's cutoff: a lower one calls for a new risk model

# Shares of the gap that the caller asked for.
_RISK_MODEL_SHARE = 0.3  # what the risk model may miss
_ESTIMATE_SHARE = 0.12  # the relative error of the incumbent's risk, if that is sampled
_NEARLY_CLOSED = 3  # within so many gaps, a finer estimate may close the gap
_LEAST_TOLERANCE = 1e-6  # for the risk model, if the gap is 0


class Proof:
    """The lower bound beside the incumbent. Values and bounds are risks, or with a target costs.

    Attributes:
        draws: A seed for each sample that a bound rests on. Their error rates add up to 5%.
        excluded: Designs whose value is known, and which the master need not find again.
    """

    def __init__(self, problem: Problem, best: Best, settings: Settings, watch: Watch) -> None:
        self.draws = draws_from(settings.seed)
        self.excluded: list[Bools] = []
        self._problem = problem
        self._best = best
        self._settings = settings
        self._watch = watch
        self._progress = Progress(watch, self._in_user_terms)
        self._effort = Effort(problem, watch)

        self._bound = 0.0
        if problem.budget is None:
            _, self._bound = problem.cheap_tree
        self._root_bound = self._bound
        self._is_statistical = False
        self._last_gain = 1.0  # by how much the last round narrowed the gap
        self._refined: Bools | None = None  # the design whose estimate was refined last

        # How the next search ends. Ending early serves to grow the pool, which weights do not use.
        uses_the_pool = problem.shares is None
        self._is_root_only = problem.useful.sum() >= _ROOT_ONLY_LINKS and uses_the_pool
        self._ends_at_a_low_design = uses_the_pool
        self._is_stuck = False  # whether another round would only repeat the last

    @property
    def cutoff(self) -> float:
        """No design with a higher risk is of interest."""
        if self._problem.budget is None:
            cutoff = self._problem.allowed_risk * (1 + _ROOM_ABOVE_TARGET)
        else:
            cutoff = min(1.0, self._best.value) * (1 + _ROOM_ABOVE_INCUMBENT)
        return max(cutoff, _LEAST_CUTOFF)

    @property
    def tolerance(self) -> float:
        """The share of a good design's risk that the risk model may miss."""
        return max(_RISK_MODEL_SHARE * self._settings.gap, _LEAST_TOLERANCE)

    def is_far_below(self, earlier_cutoff: float) -> bool:
        """Whether the cutoff has fallen so far that a risk model for the earlier one is coarse."""
        return self.cutoff < _FAR_BELOW * earlier_cutoff

    def target_out_of_reach(self) -> Obstacle | None:
        """An obstacle if even all the links together miss the target."""
        problem = self._problem
        # Where failures depend on the design, fewer links may be more reliable than all.
        if problem.budget is not None or problem.model.conditions().size:
            return None
        if not self._best.misses_the_target(problem.useful | problem.existing):
            return None
        message = f"no design reaches a reliability of {problem.min_reliability:.15g}"
        return Obstacle(Status.INFEASIBLE, message)

    def is_closed(self) -> bool:
        """Whether the incumbent is within the gap of the bound, or no design can exist."""
        if math.isinf(self._best.value):
            return math.isinf(self._bound)
        return self._bound >= (1 - self._settings.gap) * self._best.value

    def is_over(self) -> bool:
        """Report the progress, and tell whether to do without another round."""
        self.report(self._bound)
        # The first round runs even within the gap, since it may find a cheaper design.
        wants_a_first_round = self._effort.rounds == 0 and self._bound < self._best.value
        is_done = self.is_closed() and not wants_a_first_round
        return is_done or self._effort.is_used_up or self._is_stuck or self._watch.stopped

    def report(self, bound: float) -> None:
        """Show and record the incumbent's value, beside the better of this bound and its own."""
        self._progress.report(self._best.value, max(self._bound, bound))

    def begin_round(self, master: AnyMaster) -> Goal:
        """When to end the search: at a bound that closes the gap, or at a low enough design."""
        effort = self._effort
        effort.begin_round()
        gap = self._settings.gap
        goal = Goal(
            root_only=self._is_root_only, least_work=effort.least_work, most_work=effort.work_left
        )
        if not self._settings.solver.is_native:
            # Such a solver cannot be stopped at a bound.
            goal = goal._replace(gap=gap / 4)
        elif self._problem.shares is not None:
            # This master sees the whole table, so the solver's own gap is near the true one.
            goal = goal._replace(gap=gap / 2, constant=master.factor * master.constant)

        if self._best.built is None:
            return goal._replace(value=math.inf)  # any design will do
        if effort.rounds:
            self._refine_estimate(max(gap, self._open_gap()))
        wanted_bound = (1 - gap) * self._best.value
        low_value = self._low_value(master, self._best.built, wanted_bound)
        return goal._replace(bound=wanted_bound, value=low_value)

    def end_round(self, solved: Solved, master: AnyMaster, rests_on_samples: bool) -> None:
        """Take in the bound of a search. ``rests_on_samples`` says that its table was sampled."""
        best = self._best
        self._effort.end_round(solved, master)
        self._root_bound = max(self._root_bound, solved.root_bound)

        # The solver's bound leaves out the excluded designs, and those past the master's cutoff.
        excluded_values = [best.known_values[built.tobytes()] for built in self.excluded]
        bound = min([solved.bound, *excluded_values])
        if self._problem.budget is not None and master.cutoff < 1:
            bound = min(bound, master.cutoff)

        gap_before = self._open_gap()
        if bound > self._bound:
            self._bound = bound
            excludes_by_sampling = bool(self.excluded) and best.rests_on_samples
            self._is_statistical = rests_on_samples or excludes_by_sampling
        self._last_gain = gap_before - self._open_gap()
        if self._open_gap() < _NEARLY_CLOSED * self._settings.gap:
            self._refine_estimate(self._settings.gap)

    def plan_next_round(self, solved: Solved, has_new_sets: bool, missed_risk: float) -> None:
        """Decide how the next round can raise the bound.

        ``missed_risk`` is what the last relaxations did not count, for lack of pool sets.
        """
        ended_at_the_root = self._is_root_only and not solved.is_exhausted
        if not self._root_rounds_still_help(missed_risk):
            self._is_root_only = False
        if ended_at_the_root:
            return

        # Without a new set, the same design would come again. It can be excluded if its value is
        # known. Else a search that ended early can go on to its end, once.
        is_known = bool(solved.designs) and solved.designs[-1].tobytes() in self._best.known_values
        if is_known and (not has_new_sets or self._problem.budget is None):
            self.excluded.append(solved.designs[-1])
        elif not has_new_sets:
            self._is_stuck = solved.is_exhausted or not self._ends_at_a_low_design
            self._ends_at_a_low_design = False

    def design(self) -> Design:
        """The result of the call: the incumbent with its certificate, or why there is none."""
        best = self._best
        problem = self._problem
        effort = self._effort
        if best.built is None:
            return no_design(problem, self._obstacle(), TRUE_PROBLEM, self._settings, self._watch)
        self._watch.show("estimating the reliability of the design")
        self._refine_estimate(max(self._settings.gap, self._open_gap()))
        assert best.estimate is not None

        bound = min(self._bound, best.value)
        objective, shown_bound, gap = self._in_user_terms(best.value, bound)
        if problem.budget is not None:
            objective = best.estimate.reliability  # the estimate, and not the end of its interval
        _, shown_root_bound, _ = self._in_user_terms(best.value, min(self._root_bound, bound))
        status = self._status()
        history = self._history(bound)
        reliability = self._reliability(best.built, best.estimate)
        kind = "statistical" if self._is_statistical else "rigorous"
        return Design(
            problem.names(best.built),
            problem.cost(best.built),
            status,
            objective,
            shown_bound,
            gap,
            replace(reliability, footing=problem.model.footing),
            self._watch.elapsed,
            certificate=Certificate(kind, bound, gap),
            sampling="monte_carlo" if self._is_statistical else "enumerate",
            scenarios=effort.scenarios,
            build_time=self._watch.elapsed - effort.solve_time,
            solve_time=effort.solve_time,
            nodes=effort.nodes,
            cuts=effort.cuts,
            history=history,
            root_bound=shown_root_bound,
            **question_fields(problem, TRUE_PROBLEM, self._settings),
        )

    def _low_value(self, master: AnyMaster, incumbent: Bools, wanted_bound: float) -> float:
        """A value in the master at which a design ends the search.

        Such a design is either a better incumbent or a sign that the pool must grow.
        """
        if not self._ends_at_a_low_design:
            return -math.inf
        own_value = self._best.value
        if self._problem.budget is not None:
            own_value = min(own_value, master.risk_of(incumbent))
        low_value = min(wanted_bound, own_value * (1 - self._settings.gap / 2))
        halfway_to_the_bound = (own_value + self._bound) / 2
        return min(low_value, halfway_to_the_bound if self._effort.rounds else own_value)

    def _root_rounds_still_help(self, missed_risk: float) -> bool:
        threshold = _ROOT_ONLY_MISSED * self._open_gap()
        return (
            missed_risk > threshold * self.cutoff
            and self._last_gain > threshold / _ROOT_ONLY_GAIN_DIVISOR
            and self._effort.work < self._effort.usual_work * _ROOT_ONLY_WORK
        )

    def _refine_estimate(self, gap: float) -> None:
        """Only once for each incumbent, so that sampling cannot go on until it happens to pass."""
        if self._refined is not self._best.built:
            self._refined = self._best.built
            self._best.refine_estimate(_ESTIMATE_SHARE * gap)

    def _open_gap(self) -> float:
        _, _, gap = self._in_user_terms(self._best.value, self._bound)
        return gap

    def _in_user_terms(self, value: float, bound: float) -> tuple[float, float, float]:
        """The objective, the bound and the gap. Users see reliabilities in place of risks."""
        gap = 0.0 if bound >= value else 1 - bound / value
        if self._problem.budget is None:
            return value, bound, gap
        return 1 - value, 1 - bound, gap

    def _status(self) -> Status:
        if self.is_closed():
            return Status.OPTIMAL
        return self._watch.stop_status if self._watch.stopped else Status.FEASIBLE

    def _history(self, last_bound: float) -> History:
        """The progress since the first incumbent, in the user's terms."""
        history = []
        for seconds, value, bound in self._progress.ending_with(self._best.value, last_bound):
            if math.isfinite(value):
                objective, shown_bound, _ = self._in_user_terms(value, bound)
                history.append((seconds, objective, shown_bound))
        return tuple(history)

    def _reliability(self, built: Bools, risk: Reliability) -> Reliability:
        """With weights, ``risk`` holds the unserved share, and the reliability is still to find."""
        if self._problem.shares is None:
            return risk
        return with_unserved(estimate(self._problem, built, self._settings.seed), risk)

    def _obstacle(self) -> Obstacle:
        """Why there is no incumbent."""
        problem = self._problem
        aim = "is within the budget"
        if problem.budget is None:
            aim = f"reaches a reliability of {problem.min_reliability:.15g}"
        if problem.max_degree is not None:
            aim += f" with at most {problem.max_degree} links at a node"
        if problem.alternatives.size:
            aim += " with at most one link of each group of alternatives"
        if math.isinf(self._bound):
            confidence = ", with 95% confidence" if self._is_statistical else ""
            return Obstacle(Status.INFEASIBLE, f"no design {aim}{confidence}")
        message = f"stopped before a design was found that surely {aim}"
        return Obstacle(self._watch.stop_status, message)
