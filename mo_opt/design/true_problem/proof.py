"""How far the proof has come: the bound, what to ask of the solver next, and when to stop."""

import math

from mo_opt._util import seeds
from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.design.evaluate import history_fields, no_design, question_fields, time_to_evaluate
from mo_opt.design.outcome import Obstacle, without_an_incumbent
from mo_opt.design.presolve.presolved import Presolved
from mo_opt.design.progress import Progress
from mo_opt.design.results import Certificate, Design
from mo_opt.design.settings import ESTIMATE, Settings
from mo_opt.design.true_problem.best import Best
from mo_opt.design.true_problem.master.bounding import Solved, solve
from mo_opt.design.true_problem.master.master_model import AnyMaster
from mo_opt.design.true_problem.risk.outages import Needs, draws_from
from mo_opt.design.true_problem.spent import Spent
from mo_opt.evaluation.reliability import reported
from mo_opt.evaluation.results import Reliability
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.solvers.protocols import Goal
from mo_opt.status import Status

# On a large network the first rounds end at the root node, since a search is wasted if the pool
# grows afterwards. Such rounds go on while they miss much risk, gain much, and are cheap.
_ROOT_ONLY_MISSED = 0.1  # the least risk that the relaxations missed, as a share of the open gap
_ROOT_ONLY_GAIN_DIVISOR = 3  # the last round narrowed the gap by at least that share over this
_ROOT_ONLY_WORK = 0.6  # the most work, as a share of the usual limit

_ROUNDS_BEFORE_A_SEARCH = 1, 4, 12
_WIDE_GAP = 0.1

# The cutoff lies a little above the risk that it stands for, so that rounding excludes no design.
_ROOM_ABOVE_TARGET = 1e-9
_ROOM_ABOVE_INCUMBENT = 1e-6
_LEAST_CUTOFF = 1e-250  # the master divides by the cutoff
_FAR_BELOW = 0.6  # times a risk model's cutoff: a lower one calls for a new risk model

# Shares of the gap that the caller asked for.
_RISK_MODEL_SHARE = 0.3  # what the risk model may miss
_ESTIMATE_SHARE = 0.12  # the relative error of the incumbent's risk, if that is sampled
_NEARLY_CLOSED = 3  # within so many gaps, a finer estimate may close the gap
_FAR_FINER = 1.5  # so many times narrower a gap calls for a new estimate
_COARSEST_SHARE = 0.05  # of the risk that presolve left, however small that is in the whole
_LEAST_TOLERANCE = 1e-6  # for the risk model, if the gap is 0


class Proof:
    """The lower bound beside the incumbent. Values and bounds are the aim's.

    Attributes:
        excluded: Designs whose value is known, and which the master need not find again.
    """

    def __init__(self, presolved: Presolved, best: Best, settings: Settings, watch: Watch) -> None:
        problem = presolved.smaller
        self._presolved = presolved
        self._draws = draws_from(settings.seed)
        self.excluded: list[Bools] = []
        self._problem = problem
        self._aim = problem.aim
        self._best = best
        self._settings = settings
        self._watch = watch
        self._progress = Progress(watch, self._aim.in_user_terms)
        self._spent = Spent(problem, settings.effort, watch)

        _, least_cost = problem.cheap_tree
        self._bound = problem.aim.value(max(0.0, least_cost + problem.choices.least_added), 0.0)
        self._root_bound = self._bound
        self._is_statistical = False
        self._last_gain = 1.0  # by how much the last round narrowed the gap
        self._value_before = math.inf  # the incumbent's, when the last round began
        self._refined: Bools | None = None  # the design whose estimate was refined last
        self._refined_for = math.inf  # and the gap that it was refined for

        # How the next search ends. Ending early serves to grow the pool, if the master has one.
        self._is_root_only = problem.useful.sum() >= settings.effort.root_only_links
        self._ends_at_a_low_design = True
        self._is_stuck = False  # whether another round would only repeat the last

    @property
    def cutoff(self) -> float:
        """No design with a higher risk is of interest."""
        by_the_target = self._aim.allowed_risk * (1 + _ROOM_ABOVE_TARGET)
        by_the_incumbent = self._aim.most_risk(self._best.value) * (1 + _ROOM_ABOVE_INCUMBENT)
        return max(min(by_the_target, by_the_incumbent), _LEAST_CUTOFF)

    @property
    def work_left(self) -> float:
        return self._spent.work_left

    def needs(self) -> Needs:
        """What a risk model must do now."""
        tolerance = max(self._of_the_rest(_RISK_MODEL_SHARE * self._settings.gap), _LEAST_TOLERANCE)
        return Needs(self.cutoff, tolerance, self._draws, self._settings.effort)

    def is_far_below(self, earlier_cutoff: float) -> bool:
        """Whether the cutoff has fallen so far that a risk model for the earlier one is coarse."""
        return self.cutoff < _FAR_BELOW * earlier_cutoff

    def target_out_of_reach(self) -> Obstacle | None:
        """An obstacle if even all the links together miss the target, or break a promise."""
        problem = self._problem
        keeper = self._best.keeper
        if keeper is not None and keeper.keeps(problem.free | problem.choices.existing) is False:
            return Obstacle(Status.INFEASIBLE, f"no design {problem.limits_in_words()}")
        # Where failures depend on the design, fewer links may be more reliable than all.
        if not problem.aim.has_target or problem.model.conditions().size:
            return None
        if not self._best.misses_the_target(problem.useful | problem.choices.existing):
            return None
        return Obstacle(Status.INFEASIBLE, f"no design {problem.aim.limit_in_words()}")

    def is_closed(self) -> bool:
        """Whether the incumbent is within the gap of the bound, or no design can exist."""
        if math.isinf(self._best.value):
            return math.isinf(self._bound)
        return self._bound >= (1 - self._settings.gap) * self._best.value

    def gap_for_a_table(self, missed_risk: float) -> float:
        """The open gap, which says how fine a table must be. Any serves while the pool grows."""
        if self._is_root_only and self._root_rounds_still_help(missed_risk):
            return 1.0
        return 0.0 if self._best.built is None else self._open_gap()

    def wants_another_search(self) -> bool:
        """Whether the gap is so wide that the incumbent may be at fault. It is ever less often."""
        is_due = self._spent.rounds in _ROUNDS_BEFORE_A_SEARCH
        return is_due and self._open_gap() > max(_WIDE_GAP, self._settings.gap)

    def is_over(self) -> bool:
        """Report the progress, and tell whether to do without another round."""
        self.report(self._bound)
        # The first round runs even within the gap, since it may find a cheaper design.
        wants_a_first_round = self._spent.rounds == 0 and self._bound < self._best.value
        is_done = self.is_closed() and not wants_a_first_round
        return is_done or self._spent.is_used_up or self._is_stuck or self._watch.stopped

    def start_afresh(self) -> None:
        """Another kind of master takes over, with an effort of its own."""
        self._is_stuck = False
        self._spent.start_afresh()

    def report(self, bound: float) -> None:
        """Show and record the incumbent's value, beside the better of this bound and its own."""
        self._progress.report(self._best.value, max(self._bound, bound))

    def take_relaxation(self, bound: float, master: AnyMaster, rests_on_samples: bool) -> None:
        """The bound of a master's linear program."""
        is_statistical = rests_on_samples or self._has_sampled_promises()
        self.take_bound(self._beyond_the_cutoff(bound, master), is_statistical)

    def take_bound(self, bound: float, is_statistical: bool = False) -> None:
        """One that needed no branching."""
        self._root_bound = max(self._root_bound, bound)
        if bound > self._bound:
            self._bound = bound
            self._is_statistical = is_statistical
        self.report(bound)

    def search(self, master: AnyMaster) -> Solved:
        """Begin a round, and search the master without the excluded designs."""
        goal = self.begin_round(master)
        best = self._best
        solver = self._settings.solver
        return solve(
            master,
            solver,
            best.built,
            self.excluded,
            goal,
            self.report,
            self._watch,
            best.promise_rows,
        )

    def begin_round(self, master: AnyMaster) -> Goal:
        """When to end the search: at a bound that closes the gap, or at a low enough design."""
        spent = self._spent
        spent.begin_round()
        self._value_before = self._best.value
        gap = self._settings.gap
        goal = Goal(
            root_only=self._is_root_only and master.has_a_pool,
            least_work=spent.least_work,
            most_work=spent.work_left,
        )
        if not self._settings.solver.is_native:
            # Such a solver cannot be stopped at a bound.
            goal = goal._replace(gap=gap / 4)
        elif not master.has_a_pool:
            # Such a master sees nearly all the risk, so the solver's own gap is near the true one.
            constant = 0.0
            if not self._aim.per_cost:
                constant = master.factor * self._aim.value(0.0, master.constant) / self._aim.slope
            goal = goal._replace(gap=gap / 2, constant=constant)

        if self._best.built is None:
            return goal._replace(value=math.inf)  # any design will do
        if spent.rounds:
            self._refine_estimate(max(gap, self._open_gap()))
        wanted_bound = (1 - gap) * self._best.value
        low_value = self._low_value(master, self._best.built, wanted_bound)
        return goal._replace(bound=wanted_bound, value=low_value)

    def end_round(self, solved: Solved, master: AnyMaster, rests_on_samples: bool) -> None:
        """Take in the bound of a search. ``rests_on_samples`` says that its table was sampled."""
        best = self._best
        self._spent.end_round(solved, master)
        self._root_bound = max(self._root_bound, solved.root_bound)

        # The solver's bound leaves out the excluded designs.
        excluded_values = [best.known_values[built.tobytes()] for built in self.excluded]
        bound = self._beyond_the_cutoff(min([solved.bound, *excluded_values]), master)

        gap_before = self._open_gap()
        if bound > self._bound:
            self._bound = bound
            excludes_by_sampling = bool(self.excluded) and best.rests_on_samples
            self._is_statistical = (
                rests_on_samples or excludes_by_sampling or self._has_sampled_promises()
            )
        self._last_gain = gap_before - self._open_gap()
        if self._open_gap() < _NEARLY_CLOSED * self._settings.gap:
            self._refine_estimate(self._settings.gap)

    def plan_next_round(
        self, solved: Solved, master: AnyMaster, has_new_sets: bool, missed_risk: float
    ) -> None:
        """Decide how the next round can raise the bound.

        ``missed_risk`` is what the last relaxations did not count, for lack of pool sets.
        """
        ended_at_the_root = self._is_root_only and master.has_a_pool and not solved.is_exhausted
        if master.has_a_pool and not self._root_rounds_still_help(missed_risk):
            self._is_root_only = False
        if ended_at_the_root:
            return

        # Without a new set, the same design would come again. It can be excluded if its value is
        # known. Else a search that ended early can go on to its end, once.
        is_known = bool(solved.designs) and solved.designs[-1].tobytes() in self._best.known_values
        has_fallen = self._best.value < _FAR_BELOW * self._value_before
        will_be_rescaled = has_fallen or self.is_far_below(master.cutoff)
        if is_known and (not has_new_sets or self._problem.aim.has_target):
            self.excluded.append(solved.designs[-1])
        elif not has_new_sets and not will_be_rescaled:
            ended_early = self._ends_at_a_low_design and master.has_a_pool
            self._is_stuck = solved.is_exhausted or not ended_early
            self._ends_at_a_low_design &= not ended_early

    def refine_in_full(self) -> None:
        """Estimate the incumbent's risk as finely as the gap that was asked for would need."""
        self._refine_estimate(self._settings.gap)

    def design(self) -> Design:
        """The result of the call: the incumbent with its certificate, or why there is none."""
        best = self._best
        problem = self._presolved.asked
        spent = self._spent
        formulation = self._settings.true_formulation
        if best.built is None:
            return no_design(problem, self._obstacle(), formulation, self._settings, self._watch)
        self._watch.show("estimating the reliability of the design")
        self._refine_estimate(max(self._settings.gap, self._open_gap()))
        best.finish_estimate()
        assert best.estimate is not None

        bound = min(self._bound, best.value)
        _, shown_bound, gap = self._aim.in_user_terms(best.value, bound)
        # The objective is for the estimate, and not for the end of its interval.
        built = self._presolved.lifted(best.built)
        risk = self._presolved.whole(best.estimate)
        value = problem.aim.value(problem.cost(built), risk.unreliability)
        objective = value if self._aim.per_cost else risk.reliability
        status = self._status()
        history = self._progress.ending_with(best.value, bound)
        reliability = self._reliability(built, risk)
        kind = "statistical" if self._is_statistical else "rigorous"
        return Design(
            status=status,
            objective=objective,
            bound=shown_bound,
            gap=gap,
            reliability=reliability,
            runtime=self._watch.elapsed,
            certificate=Certificate(kind, bound, gap),
            sampling="monte_carlo" if self._is_statistical else "enumerate",
            scenarios=spent.scenarios,
            build_time=self._watch.elapsed - spent.solve_time,
            solve_time=spent.solve_time,
            nodes=spent.nodes,
            cuts=spent.cuts,
            root_bound=self._aim.shown(min(self._root_bound, bound)),
            **history_fields(self._aim, history),
            **problem.choices.fields_of(built),
            **question_fields(problem, formulation, self._settings),
        )

    def _beyond_the_cutoff(self, bound: float, master: AnyMaster) -> float:
        """A master's bound says nothing of the designs whose risk is past its cutoff."""
        if master.cutoff < min(1.0, self._aim.allowed_risk):
            return min(bound, self._aim.value(0.0, master.cutoff))
        return bound

    def _has_sampled_promises(self) -> bool:
        return self._best.keeper is not None and self._best.keeper.rests_on_samples

    def _low_value(self, master: AnyMaster, incumbent: Bools, wanted_bound: float) -> float:
        """A value in the master at which a design ends the search.

        Such a design is either a better incumbent or a sign that the pool must grow.
        """
        if not self._ends_at_a_low_design or not master.has_a_pool:
            return -math.inf
        own_value = self._best.value
        if self._aim.per_risk:
            in_the_master = self._aim.value(
                self._problem.cost(incumbent), master.risk_of(incumbent)
            )
            own_value = min(own_value, in_the_master)
        low_value = min(wanted_bound, own_value * (1 - self._settings.gap / 2))
        halfway_to_the_bound = (own_value + self._bound) / 2
        return min(low_value, halfway_to_the_bound if self._spent.rounds else own_value)

    def _root_rounds_still_help(self, missed_risk: float) -> bool:
        threshold = _ROOT_ONLY_MISSED * self._open_gap()
        return (
            missed_risk > threshold * self.cutoff
            and self._last_gain > threshold / _ROOT_ONLY_GAIN_DIVISOR
            and self._spent.work < self._spent.usual_work * _ROOT_ONLY_WORK
        )

    def _refine_estimate(self, gap: float) -> None:
        """Again only for a far narrower gap, so that sampling cannot go on until it passes."""
        if self._refined is not self._best.built or _FAR_FINER * gap < self._refined_for:
            self._refined = self._best.built
            self._refined_for = gap
            self._best.refine_estimate(self._of_the_rest(_ESTIMATE_SHARE * gap))

    def _of_the_rest(self, share: float) -> float:
        """A share of the whole risk, as one of the risk that presolve left."""
        leverage = self._aim.settled.leverage(self.cutoff)
        return max(share, min(share * leverage, _COARSEST_SHARE))

    def _open_gap(self) -> float:
        _, _, gap = self._aim.in_user_terms(self._best.value, self._bound)
        return gap

    def _status(self) -> Status:
        if self.is_closed():
            return Status.OPTIMAL
        return self._watch.stop_status if self._watch.stopped else Status.FEASIBLE

    def _reliability(self, built: Bools, risk: Reliability) -> Reliability:
        stopping = Stopping(None, None, time_to_evaluate(self._watch))
        seed = seeds.subseed(self._settings.seed, ESTIMATE)
        return reported(self._presolved.asked.subject(built), risk, "auto", stopping, seed)

    def _obstacle(self) -> Obstacle:
        """Why there is no incumbent."""
        return without_an_incumbent(self._problem, self._bound, self._is_statistical, self._watch)
