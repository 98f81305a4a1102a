"""Solve: one model over one set of scenarios, with every answer checked outside the solver."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.mending import Mender
from mo_opt.design.mip.scaling import Scaled, scaled
from mo_opt.design.on_sample.annealing import Annealer
from mo_opt.design.on_sample.build import SampleModel
from mo_opt.design.on_sample.incumbent import Incumbent
from mo_opt.design.on_sample.loaded import Loaded
from mo_opt.design.outcome import Outcome, Start
from mo_opt.design.progress import Progress
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import Settings
from mo_opt.errors import AccuracyWarning, DataWarning, SolverError
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Goal, MipResult, MipTask
from mo_opt.status import Status

_MOST_ROUNDS = 30  # calls of the solver, before its answers are given up on
# Differences on the scaled objective, which is a whole number or about 1,000.
_CLEAR_DIFFERENCE = 0.5
_SOLVER_TOLERANCE = 1e-4
_LOOSENING = 1e-5  # of the budget or the target: well above any solver's tolerance


def solve(
    problem: Problem,
    model: SampleModel,
    start: Start,
    settings: Settings,
    seed: int,
    watch: Watch,
    earlier: Outcome | None = None,
) -> Outcome:
    """The best design that the model allows, or the best that is found in time.

    ``earlier`` is the outcome on the same scenarios with other weights or another budget. The
    search starts from its design, its cuts and its branching history.
    """
    started = watch.elapsed
    if model.scenarios.allowed_loss(problem) < 0:
        outcome = Outcome(Status.INFEASIBLE, bound=math.inf, root_bound=math.inf)
    elif model.program is None:
        outcome = _unsolved(problem, model, start, watch)
    else:
        outcome = _Search(problem, model, settings, seed, watch).run(start, earlier)
    return replace(outcome, build_time=model.build_time, solve_time=watch.elapsed - started)


def relaxation_bound(problem: Problem, model: SampleModel, settings: Settings) -> float:
    """The least loss or cost when links may be built in part; infinite if there is none."""
    if model.scenarios.allowed_loss(problem) < 0:
        return math.inf
    loaded = Loaded(problem, model)
    scale = scaled(loaded.program, loaded.encoding, math.inf)
    task = MipTask(scale.program.relaxed(), Watch(), loaded.separator(thorough=True))
    result = settings.solver.solve_mip(task)
    return math.inf if result.status == Status.INFEASIBLE else max(0.0, result.bound / scale.factor)


def _first_designs(problem: Problem, start: Start) -> list[Bools | None]:
    """The designs that are known before any search. All links serve a target, if any do."""
    everything = ~problem.choices.forbidden if problem.aim.has_target else None
    return [start.tree, everything, start.given]


def _unsolved(problem: Problem, model: SampleModel, start: Start, watch: Watch) -> Outcome:
    """The best known design, where the time ran out before the model was built."""
    best = Incumbent(problem, model, None)
    for built in _first_designs(problem, start):
        best.offer(built)
    history = ((watch.elapsed, best.value, 0.0),)
    return Outcome(watch.stop_status, best.built, value=best.value, history=history)


class _Search:
    """Calls the solver until an answer passes the checks outside it.

    A further round is needed if the objective must be scaled anew, if a design passed only by the
    solver's tolerances, or if the solver rules out a design that is known to work.

    Attributes:
        so_far: The bounds and counts of the rounds so far.
        excluded: The designs that passed only by tolerances, which later rounds cut off.
        is_loosened: Whether the budget or the target is widened a little for the solver.
    """

    def __init__(
        self, problem: Problem, model: SampleModel, settings: Settings, seed: int, watch: Watch
    ) -> None:
        self.problem = problem
        self.model = model
        self.settings = settings
        self.watch = watch
        self.loaded = Loaded(problem, model)
        self.best = Incumbent(problem, model, self.loaded)
        self.annealer = None
        if model.formulation.cuts == "fractional":
            self.annealer = Annealer(problem, model.scenarios, seeds.stream(seed, 1), watch)
        self.progress = Progress(watch, partial(model.scenarios.in_user_terms, problem))
        self.so_far = Outcome(Status.FEASIBLE)
        self.excluded: list[Bools] = []
        self.is_loosened = False

    def run(self, start: Start, earlier: Outcome | None) -> Outcome:
        self._find_first_incumbent(start, earlier)
        if earlier is not None and not self.model.lazy:  # the user's rows may hold for one budget
            self.so_far = replace(self.so_far, warm_start=earlier.warm_start)
        for _ in range(_MOST_ROUNDS):
            self.progress.report(self.best.value, self.so_far.bound)
            if self.best.value == 0:
                return self._finish(Status.OPTIMAL)
            if self.watch.stopped:
                return self._finish(self.watch.stop_status)
            status = self._round(start)
            if status is not None:
                return self._finish(status)
        raise SolverError("the solver keeps returning designs that fail the check outside it")

    def _find_first_incumbent(self, start: Start, earlier: Outcome | None) -> None:
        for built in _first_designs(self.problem, start):
            self.best.offer(built)
        if start.given is not None:
            self._take_the_callers_start(start.given)
        if earlier is not None and earlier.built is not None:
            self.best.offer(earlier.built)
            if self.annealer:
                self._offer_or_mend(self.annealer.polish(earlier.built.astype(np.float64)))
        elif self.annealer:
            self._offer_or_mend(self.annealer.search(start.tree))

    def _offer_or_mend(self, built: Bools | None) -> None:
        """The annealer cannot keep count of every rule."""
        problem = self.problem
        if built is not None and problem.choices.rules is not None and not problem.allows(built):
            built = Mender(problem).nearest(built, self.watch)
        self.best.offer(built)

    def _take_the_callers_start(self, given: Bools) -> None:
        """Find the start's point in the model, unless it is not needed. Warn if it has none."""
        value = self.best.value_of(given)
        if math.isinf(value):
            checks.warn(
                "start misses min_reliability on the scenarios, so it is not used", DataWarning
            )
            return
        is_beaten = value > self.best.value
        is_matched = value == self.best.value and self.best.point is not None
        if is_beaten or is_matched:
            return
        is_kept = self._complete(given)
        if not is_kept and not self.watch.stopped:
            checks.warn("start breaks a row of the model, so it is not used", DataWarning)

    def _complete(self, built: Bools) -> bool:
        """Offer a design, with the solver's help for variables that only the formulation knows."""
        encoding = self.loaded.encoding
        program = scaled(self.loaded.program, encoding, math.inf).program
        program = program.with_fixed(encoding.x, built.astype(np.float64))
        if (program.lower > program.upper).any():
            return False
        task = MipTask(program, self.watch, self.loaded.separator())
        result = self.settings.solver.solve_mip(task)
        return self.best.offer(built, result.point)

    def _round(self, start: Start) -> Status | None:
        """One call of the solver. Gives the final status, or None if it must be called again."""
        scale = scaled(self.loaded.program, self.loaded.encoding, self.best.value)
        result = self.settings.solver.solve_mip(self._task(scale))
        self.so_far = replace(
            self.so_far,
            nodes=self.so_far.nodes + result.nodes,
            cuts=self.so_far.cuts + result.cuts,
            warm_start=result.warm_start,
        )
        if result.status == Status.INFEASIBLE and self.best.built is None:
            # Test the claim on the design that is likeliest to be feasible.
            has_budget = not self.problem.aim.has_target
            self._complete(start.tree if has_budget else ~self.problem.choices.forbidden)
        is_as_claimed = result.point is None or self._take(result.point, scale)
        if self._is_contradicted(result, scale):
            return self._doubt_the_solver()
        if result.status == Status.INFEASIBLE:
            return Status.INFEASIBLE if self.best.built is None else Status.OPTIMAL
        if scale.resolves(self.best.value):
            self._raise_bounds(result, scale)
        if result.status not in (Status.OPTIMAL, Status.FEASIBLE):
            return result.status
        if result.point is not None and not is_as_claimed:  # it passed only by tolerances
            self.excluded.append(self.loaded.encoding.design(result.point))
            return None
        if not scale.resolves(self.best.value):  # the incumbent is now too small for this scale
            return None
        is_above_bound = self.best.value * scale.factor > result.bound + _CLEAR_DIFFERENCE
        if self.best.built is not None and is_above_bound:
            # The solver stopped early, or its optimum does not connect and is only a bound.
            return Status.FEASIBLE
        return result.status

    def _task(self, scale: Scaled) -> MipTask:
        has_budget = not self.problem.aim.has_target
        exclusions = [self.loaded.encoding.excluding(built) for built in self.excluded]
        program = scale.program.with_rows(*exclusions)
        if self.is_loosened:
            limit = getattr(self.model.pyomo, "budget" if has_budget else "target", {})
            program = program.loosened(program.rows_of(limit), _LOOSENING)
        start = self.best.point
        if start is not None and not program.admits(start):
            start = None
        always_lost = self.model.scenarios.always_lost if has_budget else 0.0

        def report(best: float, bound: float) -> None:
            self.progress.report(min(best / scale.factor, self.best.value), bound / scale.factor)

        self.loaded.compile_separator(self.watch)
        return MipTask(
            program=program,
            watch=self.watch,
            separator=self.loaded.separator(repair=partial(self._repair, program)),
            start=start,
            warm_start=self.so_far.warm_start,
            whole_objective=scale.whole,
            report=report,
            goal=Goal(gap=self.settings.gap, constant=always_lost * scale.factor),
        )

    def _repair(self, program: Program, point: Floats) -> Floats | None:
        """A feasible point near this one: by annealing if it is fractional, else by rounding."""
        encoding = self.loaded.encoding
        built: Bools | None = encoding.design(point)
        if self.annealer and not encoding.is_whole(point):
            built = self.annealer.polish(point[encoding.x])
        if built is None or not self.problem.choices.allow(built):
            return None
        return self.loaded.point_of(built, point, program)

    def _take(self, point: Floats, scale: Scaled) -> bool:
        """Keep the solver's design, and tell whether it is as good as the solver says."""
        built = self.loaded.encoding.design(point)
        self.best.offer(built, point)
        tolerance = _CLEAR_DIFFERENCE if scale.whole else _SOLVER_TOLERANCE
        claimed = scale.program.objective(point)
        return self.best.value_of(built) * scale.factor <= claimed + tolerance

    def _is_contradicted(self, result: MipResult, scale: Scaled) -> bool:
        """Whether a design that the model allows is better than the solver says any can be."""
        known = self.best.built
        if known is None or any((known == other).all() for other in self.excluded):
            return False
        bound = math.inf if result.status == Status.INFEASIBLE else result.bound
        return bound > self.best.value * scale.factor + _CLEAR_DIFFERENCE

    def _doubt_the_solver(self) -> Status | None:
        """Ask again with a wider budget or target; the second time, claim no proof.

        Costs that differ by less than its tolerance can mislead a solver.
        """
        if not self.is_loosened:
            self.is_loosened = True
            return None
        checks.warn(
            f"solver {self.settings.solver.name!r} rules out a design that is known to work, "
            "so nothing is proven; try another solver, and check any rows of your own",
            AccuracyWarning,
        )
        self.so_far = replace(self.so_far, bound=0.0, root_bound=0.0)
        return Status.FEASIBLE

    def _raise_bounds(self, result: MipResult, scale: Scaled) -> None:
        self.so_far = replace(
            self.so_far,
            bound=max(self.so_far.bound, result.bound / scale.factor),
            root_bound=max(self.so_far.root_bound, result.root_bound / scale.factor),
        )

    def _finish(self, status: Status) -> Outcome:
        best = self.best
        if best.built is not None:
            best.offer(self.problem.pruned(best.built))
        elif status == Status.OPTIMAL:  # the best that the model allows does not even connect
            status = Status.INFEASIBLE
        elif status == Status.FEASIBLE:  # a limit among the solver's options came first
            status = Status.TIME_LIMIT
        is_proven = status in (Status.OPTIMAL, Status.INFEASIBLE)
        bound = best.value if is_proven else min(self.so_far.bound, best.value)
        return replace(
            self.so_far,
            status=status,
            built=best.built,
            point=best.point,
            value=best.value,
            bound=bound,
            root_bound=min(self.so_far.root_bound, bound),
            history=self.progress.ending_with(best.value, bound),
        )
