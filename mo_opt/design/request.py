"""The options of a design run, and how its outcome becomes a result."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Bools, Rng
from mo_opt._util.watch import Watch
from mo_opt.design import sampling as samplers
from mo_opt.design.built_model import BuiltModel, Solved
from mo_opt.design.feasibility import Obstacle
from mo_opt.design.formulation import Formulation, resolve
from mo_opt.design.problem import Problem
from mo_opt.design.results import Certificate, Design
from mo_opt.errors import AccuracyWarning
from mo_opt.evaluation.reliability import evaluate
from mo_opt.evaluation.results import Reliability, exactly
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.solvers import backend
from mo_opt.status import Status

# The seed's branches.
_SCENARIOS, SELECTION, _ESTIMATE = range(3)


@dataclass(frozen=True, eq=False)
class Request:
    problem: Problem
    size: int
    sampling: str
    formulation: Formulation
    solver: str
    seed: int

    @classmethod
    def of(
        cls,
        problem: Problem,
        scenarios: int,
        sampling: str,
        formulation: str | Formulation,
        solver: str,
        rng: Rng,
    ) -> "Request":
        size = checks.count(scenarios, "scenarios")
        backend(solver)
        resolved, seed = resolve(formulation), seeds.to_seed(rng)
        if checks.choice(sampling, "sampling", samplers.SAMPLINGS) == "auto":
            sampling = samplers.choose(problem, size)
        return cls(problem, size, sampling, resolved, solver, seed)

    def scenario_seed(self, replication: int = 0) -> int:
        return seeds.subseed(self.seed, _SCENARIOS, replication)

    def build(self, replication: int = 0) -> BuiltModel:
        seed = self.scenario_seed(replication)
        scenarios = samplers.draw(self.problem, self.size, self.sampling, seed)
        return BuiltModel(self.problem, scenarios, self.formulation, seed)

    def evaluate(self, built: Bools, branch: int = _ESTIMATE) -> Reliability:
        problem = self.problem
        subject = Subject(problem.graph, problem.model._given(built), built)
        stopping = Stopping(None, None, Watch())
        return evaluate(subject, "auto", stopping, seeds.subseed(self.seed, branch))

    def without_design(self, obstacle: Obstacle, watch: Watch) -> Design:
        worst = math.inf if self.problem.budget is None else 0.0
        proven = obstacle.status == Status.INFEASIBLE
        bound = worst if proven else float(self.problem.budget is not None)
        return Design(
            (),
            0.0,
            obstacle.status,
            worst,
            bound,
            float(not proven),
            exactly(1.0, 0.0),
            watch.elapsed,
            least_budget=obstacle.least_budget,
            message=obstacle.message,
            **self._echo(),
        )

    def result(
        self, solved: Solved, watch: Watch, bound: tuple[str, float] | None = None
    ) -> Design:
        """``bound`` is a certificate's kind and bound, in place of the one that ``solved`` has."""
        problem, scenarios, outcome = self.problem, solved.scenarios, solved.outcome
        search: dict[str, Any] = {
            "sampling": scenarios.sampling,
            "scenarios": len(scenarios.rows),
            "build_time": solved.build_time,
            "solve_time": solved.solve_time,
            "nodes": outcome.nodes,
            "cuts": outcome.cuts,
        }
        if outcome.built is None:
            obstacle = Obstacle(outcome.status, self._why_no_design(solved))
            return replace(self.without_design(obstacle, watch), **search)
        watch.show("estimating the reliability of the design")
        estimate, cost = self.evaluate(outcome.built), problem.cost(outcome.built)
        if bound is None and solved.true_bound is not None:
            bound = "rigorous", solved.true_bound
        own = cost if problem.budget is None else estimate.unreliability_interval[1]
        objective, limit, gap = scenarios.in_user_terms(problem, outcome.value, outcome.bound)
        history = tuple(
            (seconds, *scenarios.in_user_terms(problem, value, proven)[:2])
            for seconds, value, proven in outcome.history
            if math.isfinite(value)
        )
        return Design(
            self._names(outcome.built),
            cost,
            outcome.status,
            objective,
            limit,
            gap,
            estimate,
            watch.elapsed,
            certificate=_certificate(*bound, own) if bound else None,
            history=history,
            **search,
            **self._echo(),
        )

    def _why_no_design(self, solved: Solved) -> str:
        problem = self.problem
        if solved.outcome.status != Status.INFEASIBLE:
            return "stopped before any design was found"
        if problem.min_reliability is None:
            return "no design within the budget meets the model's other constraints"
        best = 1 - solved.scenarios.unreliability(
            solved.scenarios.loss(problem, ~problem.forbidden)
        )
        return (
            f"no design reaches a reliability of {problem.min_reliability:.15g} on the scenarios; "
            f"building all links gives {best:.12g}"
        )

    def _names(self, links: Bools) -> tuple[str, ...]:
        return tuple(self.problem.network.links[i] for i in np.flatnonzero(links))

    def _echo(self) -> dict[str, Any]:
        problem, nodes = self.problem, self.problem.network.nodes
        terminals = tuple(nodes[i] for i in problem.graph.terminals)
        return {
            "budget": problem.budget,
            "min_reliability": problem.min_reliability,
            "terminals": terminals if len(terminals) < len(nodes) else None,
            "existing": self._names(problem.existing),
            "forbidden": self._names(problem.forbidden),
            "formulation": self.formulation.name,
            "solver": self.solver,
            "seed": self.seed,
        }


def _certificate(kind: str, bound: float, own: float) -> Certificate:
    return Certificate(kind, min(bound, own), 1 - bound / own if own > bound else 0.0)


def warn_if_short(design: Design) -> None:
    target, estimate = design.min_reliability, design.reliability
    if target is None or design.message:
        return
    if estimate.unreliability > (1 - target + 1e-16) * (1 + 1e-9):
        checks.warn(
            f"the design reaches {target:.15g} on the scenarios, but an independent estimate gives "
            f"an unreliability of {estimate._risk_text()}; ask for more, or use more scenarios",
            AccuracyWarning,
        )
