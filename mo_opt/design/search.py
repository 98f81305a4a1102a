"""Solving one model over one set of scenarios, with every answer checked outside the solver."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.annealing import Annealer
from mo_opt.design.encoding import Encoding, LazyRows, feasible_point
from mo_opt.design.formulation import Formulation
from mo_opt.design.problem import Problem
from mo_opt.design.scaling import Scaled, scaled
from mo_opt.design.scenarios import ScenarioSet
from mo_opt.errors import SolverError
from mo_opt.graph.connectivity import is_connected, relevant_links
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import Backend, Experience, MipResult, MipTask
from mo_opt.status import Status

_MOST_ROUNDS = 30


@dataclass
class Outcome:
    """``value`` and ``bound`` are the weight lost among the model's scenarios, or the cost."""

    status: Status = Status.INFEASIBLE
    built: Bools | None = None
    value: float = math.inf
    bound: float = 0.0
    nodes: int = 0
    cuts: int = 0
    history: list[tuple[float, float, float]] = field(default_factory=list)
    experience: Experience | None = None


class Search:
    def __init__(
        self,
        problem: Problem,
        scenarios: ScenarioSet,
        formulation: Formulation,
        model: Any,
        program: Program,
        watch: Watch,
        rng: np.random.Generator,
    ) -> None:
        self.problem, self.scenarios, self.program, self.watch = problem, scenarios, program, watch
        self.lazy = formulation.cuts != "none"
        if formulation.merge:  # a design must connect when nothing fails, which is scenario 0
            self.program = replace(program, lower=program.lower.copy())
            self.program.lower[program.columns_of(model.z)[0]] = 1.0
        self.encoding = Encoding(problem, scenarios, model, program)
        tuned = formulation.cuts == "fractional"
        self.annealer = Annealer(problem, scenarios, rng, watch) if tuned else None
        self.outcome, self.point = Outcome(), np.zeros(len(program.cost))

    def run(self, solver: Backend, earlier: Outcome | None = None) -> Outcome:
        """``earlier`` solved the same scenarios with other weights or another budget."""
        outcome, excluded = self.outcome, list[Rows]()
        if self.scenarios.allowed_loss(self.problem) < 0:
            return self._finish(Status.INFEASIBLE)
        self._seed_incumbent(earlier)
        outcome.experience = earlier.experience if earlier else None
        for _ in range(_MOST_ROUNDS):
            self._report(outcome.value, outcome.bound)
            if outcome.value == 0:
                return self._finish(Status.OPTIMAL)
            if self.watch.stopped:
                return self._finish(self.watch.stop_status)
            scale = scaled(self.program, self.encoding, outcome.value)
            result = solver.solve_mip(self._task(scale, excluded))
            outcome.nodes, outcome.cuts = outcome.nodes + result.nodes, outcome.cuts + result.cuts
            outcome.experience = result.experience
            if result.status == Status.INFEASIBLE:
                if outcome.built is not None and not excluded:
                    raise SolverError("the solver calls a model infeasible that has a solution")
                return self._finish(Status.INFEASIBLE if outcome.built is None else Status.OPTIMAL)
            as_claimed = result.point is not None and self._take(result, scale)
            if result.status != Status.OPTIMAL:
                outcome.bound = max(outcome.bound, result.bound / scale.factor)
                return self._finish(result.status)
            assert result.point is not None
            if not as_claimed:  # it passed only by the solver's tolerances
                excluded.append(self.encoding.other_than(self.encoding.design(result.point)))
            elif outcome.value * scale.factor > result.bound + 0.5 and outcome.built is not None:
                # The model's optimum does not connect, so it is only a bound.
                outcome.bound = result.bound / scale.factor
                return self._finish(Status.FEASIBLE)
            elif scale.resolves(outcome.value):
                return self._finish(Status.OPTIMAL)
        raise SolverError("the solver keeps returning designs that fail the check outside it")

    def _seed_incumbent(self, earlier: Outcome | None) -> None:
        self._offer(self.problem.tree)
        if self.problem.budget is None:
            self._offer(~self.problem.forbidden)
        if earlier is not None and earlier.built is not None:
            self._offer(earlier.built)
            if self.annealer:
                self._offer(self.annealer.polish(earlier.built.astype(np.float64)))
        elif self.annealer:
            self._offer(self.annealer.search())

    def _task(self, scale: Scaled, excluded: list[Rows]) -> MipTask:
        program = replace(scale.program, rows=Rows.stack([scale.program.rows, *excluded]))
        starts = self.annealer and self.outcome.built is not None and program.admits(self.point)
        return MipTask(
            program,
            self.watch,
            LazyRows(self.encoding, program, self.annealer) if self.lazy else None,
            self.point if starts else None,
            self.outcome.experience,
            scale.whole,
            lambda best, bound: self._report(best / scale.factor, bound / scale.factor),
        )

    def _value(self, built: Bools) -> float:
        """From the scenarios themselves; infinite for a design that misses its budget or target."""
        problem = self.problem
        loss, cost = self.scenarios.loss(problem, built), problem.cost(built)
        if problem.budget is None:
            return cost if loss <= self.scenarios.allowed_loss(problem) else math.inf
        return loss if cost <= problem.spending_limit else math.inf

    def _offer(self, built: Bools | None, vouched: Floats | None = None) -> None:
        """Keep a design if it is no worse. ``vouched`` is the solver's own point for it."""
        if built is None or not is_connected(self.problem.graph, built):
            return
        value = self._value(built)
        if value > self.outcome.value or math.isinf(value):
            return
        near = self.point if vouched is None else vouched
        point = feasible_point(self.encoding, self.program, built, near)
        point = vouched if point is None else point
        if point is not None:
            self.outcome.built, self.outcome.value, self.point = built, value, point

    def _take(self, result: MipResult, scale: Scaled) -> bool:
        """Keep the solver's design, and tell whether it is as good as the solver says."""
        assert result.point is not None
        built = self.encoding.design(result.point)
        self._offer(built, result.point)
        claimed = scale.program.objective(result.point)
        return self._value(built) * scale.factor <= claimed + (0.5 if scale.whole else 1e-4)

    def _finish(self, status: Status) -> Outcome:
        outcome = self.outcome
        if outcome.built is not None:
            useful = relevant_links(self.problem.graph, outcome.built)
            self._offer(useful | self.problem.existing)
        elif status == Status.OPTIMAL:  # the best that the model allows does not even connect
            status = Status.INFEASIBLE
        proven = status in (Status.OPTIMAL, Status.INFEASIBLE)
        outcome.status = status
        outcome.bound = outcome.value if proven else min(outcome.bound, outcome.value)
        outcome.history.append((self.watch.elapsed, outcome.value, outcome.bound))
        return outcome

    def _report(self, best: float, bound: float) -> None:
        history, best = self.outcome.history, min(best, self.outcome.value)
        if history:
            best, bound = min(best, history[-1][1]), max(bound, history[-1][2])
        bound, now = min(max(bound, 0.0), best), self.watch.elapsed
        moved = not history or best < history[-1][1] or bound > history[-1][2]
        if moved and (not history or best < history[-1][1] or now > 1.02 * history[-1][0]):
            history.append((now, best, bound))
        if self.watch.progress:
            value, limit, gap = self.scenarios.in_user_terms(self.problem, best, bound)
            self.watch.show(f"incumbent {value:.8g}  bound {limit:.8g}  gap {gap:.2%}")
