"""The numbers that the solvers see, scaled so that their tolerances cannot decide a design."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.design.mip.encoding import Encoding, LinkColumns
from mo_opt.design.mip.scenarios import MOST_WHOLE, ScenarioSet
from mo_opt.design.question.problem import Problem
from mo_opt.solvers.program import Program

if TYPE_CHECKING:
    from mo_opt.formulations.design_data import DesignData

_REFERENCE = 1000.0  # what the incumbent's value, or the loss that a target allows, is scaled to
_LEAST_RESOLVED = _REFERENCE / 100  # a scaled value below this calls for scaling anew
_MOST_SCALED_COST = 10 * _REFERENCE  # a link that costs more is in no better design either way
# Scaled weights below these are dropped: in the target's row, and in the objective.
_NEGLIGIBLE_IN_A_ROW = 1e-7
_NEGLIGIBLE_IN_THE_OBJECTIVE = _NEGLIGIBLE_IN_A_ROW / 100
_LOSS_ROUNDING = 1e-9  # relative, of a sum of weights

# Costs whose largest is outside this range are scaled, so that it lies just below 2**10.
_USUAL_COSTS = (1, 1e6)
_SCALED_COST_EXPONENT = 10
_FAR_BEYOND = 4  # times the budget: a higher cost is written as this


def design_data(problem: Problem, scenarios: ScenarioSet, watch: Watch) -> "DesignData":
    """What a formulation is built from, with costs and weights of moderate size."""
    if problem.aim.has_target:
        return data_with(problem, scenarios, *_weights_for_a_target(problem, scenarios), watch)
    return data_with(problem, scenarios, _weights_for_a_budget(scenarios), None, watch)


def data_with(
    problem: Problem,
    scenarios: ScenarioSet,
    weights: Floats,
    allowed_loss: float | None,
    watch: Watch,
) -> "DesignData":
    """The same, for weights that are scaled already."""
    from mo_opt.formulations.design_data import DesignData  # loads Pyomo

    costs, budget = scaled_budget(problem)
    graph = problem.graph
    return DesignData(
        n_nodes=graph.n_nodes,
        ends=graph.ends,
        terminals=graph.terminals,
        costs=costs,
        existing=problem.choices.existing,
        forbidden=problem.choices.forbidden,
        failed=scenarios.rows[:, : scenarios.n_links],
        weights=weights,
        covers=_covers(scenarios),
        budget=budget,
        allowed_loss=allowed_loss,
        paced=watch.paced,
    )


def scaled_budget(problem: Problem) -> tuple[Floats, float | None]:
    """The costs and the budget, as their row has them. With a target alone, there is no row."""
    limit = problem.aim.budget
    costs = problem.costs
    if limit is None and problem.aim.has_target:
        return _cost_factor(costs) * costs, None
    limit = math.inf if limit is None else problem.choices.left_for_links(limit)
    # The budget sets the scale. How much more a link would cost makes no difference.
    costs = np.where(costs > _FAR_BEYOND * limit, _FAR_BEYOND * limit or 1.0, costs)
    factor = _cost_factor(costs)
    return factor * costs, factor * min(limit, float(costs.sum()))


def add_choices(problem: Problem, pyomo: Any) -> None:
    """Write the choices' rows into a model. Its own row ``budget`` knows only the links' costs."""
    from mo_opt.formulations import own_rules

    problem.choices.add_rows(pyomo)
    rules = problem.choices.rules
    budget = problem.aim.budget
    if rules is None or not rules.has_costs or budget is None or math.isinf(budget):
        return
    links = np.array(list(pyomo.x), dtype=np.int64)
    far_beyond = _FAR_BEYOND * (abs(budget) + abs(rules.least_cost)) or 1.0
    of_links = np.minimum(problem.costs[links], far_beyond)
    of_rules = _at_most(far_beyond, rules.program.cost, rules.program)
    factor = _cost_factor(np.abs(np.append(of_links, of_rules)))
    link_costs = dict(zip(links.tolist(), (factor * of_links).tolist(), strict=True))
    own_rules.add_budget(pyomo, link_costs, (factor * of_rules).tolist(), factor * budget)


def _at_most(most: float, costs: Floats, program: Program) -> Floats:
    """Only what is bought in whole steps from 0 on is beyond reach at a lower price too."""
    return np.where(program.integer & (program.lower == 0), np.minimum(costs, most), costs)


def _cost_factor(costs: Floats) -> float:
    """A power of two, so that scaling loses no digit."""
    largest = float(costs.max(initial=0.0))
    low, high = _USUAL_COSTS
    if largest == 0 or low <= largest <= high:
        return 1.0
    _, exponent = math.frexp(largest)
    return 2.0 ** (_SCALED_COST_EXPONENT - exponent)


def _weights_for_a_budget(scenarios: ScenarioSet) -> Floats:
    """Whole weights stay as they are. Others are scaled to a geometric mean of 1."""
    weights = scenarios.weights
    if scenarios.whole_weights or not weights.any():
        return weights
    geometric_mean = float(np.exp(np.log(weights[weights > 0]).mean()))
    return weights / geometric_mean


def _weights_for_a_target(problem: Problem, scenarios: ScenarioSet) -> tuple[Floats, float]:
    """The weights in the target's row, and the loss that it allows on the same scale."""
    weights = scenarios.weights
    allowed = max(0.0, scenarios.allowed_loss(problem))
    if not allowed:  # every scenario with any weight must survive
        return np.sign(weights), 0
    if scenarios.whole_weights:
        return weights, math.floor(allowed)
    # A scenario that weighs more than is allowed must survive, however much more it weighs.
    scaled = _REFERENCE * np.minimum(weights, 2 * allowed) / allowed
    return np.where(scaled < _NEGLIGIBLE_IN_A_ROW, 0.0, scaled), _REFERENCE


def _covers(scenarios: ScenarioSet) -> list[tuple[int, int, tuple[int, ...]]]:
    """``(scenario, link, others)`` where an event fails the link if all the others are built."""
    needs, victims = (sets.tuples() for sets in scenarios.conditions)
    events = scenarios.rows[:, scenarios.n_links :]
    covers = []
    for scenario, event in np.argwhere(events).tolist():
        for link in victims[event]:
            if not scenarios.rows[scenario, link]:
                others = tuple(other for other in needs[event] if other != link)
                covers.append((scenario, link, others))
    return covers


@dataclass(frozen=True, eq=False)
class Scaled:
    """A program whose objective is ``factor`` times the loss, or times the cost.

    ``whole`` says that the objective of every design is a whole number.
    """

    program: Program
    factor: float
    whole: bool

    def resolves(self, value: float) -> bool:
        """Whether differences that matter at this value are far above the tolerances."""
        return self.whole or value == 0 or value * self.factor > _LEAST_RESOLVED


def cost_objective(
    encoding: LinkColumns, program: Program, incumbent: float
) -> tuple[Floats, float, bool]:
    """The costs as an objective, the factor that scaled them, and whether they are whole."""
    costs = encoding.costs(program)
    total = float(np.abs(costs).sum())
    is_whole = (costs % 1 == 0).all() and program.integer[costs != 0].all()
    if is_whole and total < MOST_WHOLE:
        return costs, 1.0, True
    reference = incumbent if math.isfinite(incumbent) else total
    factor = _REFERENCE / reference if reference else 1.0
    return scaled_costs(encoding, program, factor), factor, False


def scaled_costs(encoding: LinkColumns, program: Program, factor: float) -> Floats:
    """Each column's, where ``factor`` takes the cost of a good design to about 1,000."""
    savings = max(0.0, -encoding.problem.choices.least_added)
    most = _MOST_SCALED_COST + factor * savings
    return _at_most(most, factor * encoding.costs(program), program)


def scaled(program: Program, encoding: Encoding, incumbent: float) -> Scaled:
    """The program with a scaled objective, and with the scenarios fixed that must survive.

    ``incumbent`` is the loss or the cost of a design that is known to be feasible, or infinity.
    """
    program = encoding.without_the_unaffordable(program)
    if encoding.problem.aim.has_target:
        return _minimising_cost(program, encoding, incumbent)
    return _minimising_loss(program, encoding, incumbent)


def _minimising_cost(program: Program, encoding: Encoding, incumbent: float) -> Scaled:
    problem = encoding.problem
    scenarios = encoding.scenarios
    cost, factor, whole = cost_objective(encoding, program, incumbent)
    must_survive = scenarios.weights > scenarios.allowed_loss(problem)
    lower = program.lower.copy()
    lower[encoding.z[must_survive]] = 1.0
    return Scaled(replace(program, cost=cost, offset=0.0, lower=lower), factor, whole)


def _minimising_loss(program: Program, encoding: Encoding, incumbent: float) -> Scaled:
    scenarios = encoding.scenarios
    # No better design loses a scenario that weighs more than all the incumbent loses.
    must_survive = scenarios.weights > incumbent * (1 + _LOSS_ROUNDING)
    lower = program.lower.copy()
    lower[encoding.z[must_survive]] = 1.0

    weights = np.where(must_survive, 0.0, scenarios.weights)
    reference = min(incumbent, float(weights.sum()))
    factor = 1.0 if scenarios.whole_weights or not reference else _REFERENCE / reference
    weights = factor * weights
    # The loss is the sum of weight * (1 - z).
    cost = np.zeros(len(program.cost))
    cost[encoding.z] = np.where(weights > _NEGLIGIBLE_IN_THE_OBJECTIVE, -weights, 0.0)
    rescaled = replace(program, cost=cost, offset=-math.fsum(cost), lower=lower)
    return Scaled(rescaled, factor, scenarios.whole_weights)
