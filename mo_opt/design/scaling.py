"""The numbers that the solvers see, scaled so that their tolerances cannot decide a design."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.design.encoding import Encoding
from mo_opt.design.problem import Problem
from mo_opt.design.scenarios import ScenarioSet
from mo_opt.solvers.program import Program

if TYPE_CHECKING:
    from mo_opt.formulations.design_data import DesignData

_REFERENCE = 1000.0  # what a loss that matters is scaled to
_NEGLIGIBLE = 1e-7
_MOST_WHOLE = 1e6  # up to which a solver tells whole numbers apart


def design_data(problem: Problem, scenarios: ScenarioSet, watch: Watch) -> "DesignData":
    from mo_opt.formulations.design_data import DesignData  # loads Pyomo

    factor = _cost_factor(problem.costs)
    weights, budget, allowed = scenarios.weights, None, None
    if problem.budget is not None:
        budget = factor * min(problem.budget, float(problem.costs.sum()))
        if not scenarios.whole_weights and weights.any():
            weights = weights / np.exp(np.log(weights[weights > 0]).mean())
    else:
        weights, allowed = _target(scenarios, max(0.0, scenarios.allowed_loss(problem)))
    return DesignData(
        *problem.graph,
        factor * problem.costs,
        problem.existing,
        problem.forbidden,
        scenarios.rows[:, : scenarios.n_links],
        weights,
        _covers(scenarios),
        budget,
        allowed,
        watch.paced,
    )


def _cost_factor(costs: Floats) -> float:
    """A power of two, so that scaling loses no digit."""
    largest = float(costs.max(initial=0.0))
    return 1.0 if largest == 0 or 1 <= largest <= 1e6 else 2.0 ** (10 - math.frexp(largest)[1])


def _target(scenarios: ScenarioSet, allowed: float) -> tuple[Floats, float]:
    weights = scenarios.weights
    if scenarios.whole_weights or not allowed:
        return (weights if allowed else np.sign(weights)), math.floor(allowed)
    # A scenario that weighs more than is allowed must survive, however much more it weighs.
    scaled = _REFERENCE * np.minimum(weights, 2 * allowed) / allowed
    return np.where(scaled < _NEGLIGIBLE, 0.0, scaled), _REFERENCE


def _covers(scenarios: ScenarioSet) -> list[tuple[int, int, tuple[int, ...]]]:
    needs, victims = (sets.tuples() for sets in scenarios.conditions)
    return [
        (s, link, tuple(other for other in needs[event] if other != link))
        for s, event in np.argwhere(scenarios.rows[:, scenarios.n_links :]).tolist()
        for link in victims[event]
        if not scenarios.rows[s, link]
    ]


@dataclass(frozen=True, eq=False)
class Scaled:
    """A program whose objective is ``factor`` times the loss, or times the cost."""

    program: Program
    factor: float
    whole: bool

    def resolves(self, value: float) -> bool:
        """Whether differences that matter at this value are far above the tolerances."""
        return self.whole or value == 0 or value * self.factor > _REFERENCE / 100


def scaled_costs(problem: Problem, incumbent: float) -> tuple[Floats, float, bool]:
    """The costs as an objective, the factor that scaled them, and whether they are whole."""
    costs = problem.costs
    if (costs % 1 == 0).all() and costs.sum() < _MOST_WHOLE:
        return costs, 1.0, True
    reference = min(incumbent, float(costs.sum()))
    factor = _REFERENCE / reference if reference else 1.0
    return np.minimum(factor * costs, 10 * _REFERENCE), factor, False


def scaled(program: Program, encoding: Encoding, incumbent: float) -> Scaled:
    """``incumbent`` is the loss or the cost of a design that is known to be feasible."""
    problem, scenarios = encoding.problem, encoding.scenarios
    cost, lower = np.zeros(len(program.cost)), program.lower.copy()
    if problem.budget is None:
        cost[encoding.x], factor, whole = scaled_costs(problem, incumbent)
        lower[encoding.z[scenarios.weights > scenarios.allowed_loss(problem)]] = 1.0
        return Scaled(replace(program, cost=cost, offset=0.0, lower=lower), factor, whole)
    # No better design loses a scenario that weighs more than all the incumbent loses.
    heavy = scenarios.weights > incumbent * (1 + 1e-9)
    lower[encoding.z[heavy]] = 1.0
    weights = np.where(heavy, 0.0, scenarios.weights)
    reference = min(incumbent, float(weights.sum()))
    factor = 1.0 if scenarios.whole_weights or not reference else _REFERENCE / reference
    cost[encoding.z] = np.where(factor * weights > _NEGLIGIBLE / 100, -factor * weights, 0.0)
    rescaled = replace(program, cost=cost, offset=-math.fsum(cost), lower=lower)
    return Scaled(rescaled, factor, scenarios.whole_weights)
