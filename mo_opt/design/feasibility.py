"""Whether the budget can connect the terminals at all."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mo_opt._util.watch import Watch
from mo_opt.design.built_model import BuiltModel
from mo_opt.design.formulation import resolve
from mo_opt.design.problem import Problem
from mo_opt.design.scenarios import ScenarioSet
from mo_opt.failures.shocks import Conditions
from mo_opt.status import Status


class Obstacle(NamedTuple):
    status: Status
    message: str
    least_budget: float | None = None


def with_affordable_tree(problem: Problem, solver: str, watch: Watch) -> Problem | Obstacle:
    """The problem with a connecting design within its budget, or the reason why there is none."""
    if problem.tree is None:
        message = "the links that may be built do not connect the terminals, whatever the budget"
        return Obstacle(Status.INFEASIBLE, message, math.inf)
    cost, least, limit = problem.cost(problem.tree), problem.least_cost, problem.spending_limit
    if least <= limit < cost:  # the heuristic and its bound leave it open: a Steiner tree problem
        intact = np.zeros((1, len(problem.costs)), dtype=np.bool_)
        only = ScenarioSet(intact, Conditions.none(), np.ones(1), np.ones(1), 1.0, "given")
        cheapest = replace(problem, budget=None, min_reliability=1.0)
        outcome = BuiltModel(cheapest, only, resolve("strong"), 0).solve(solver, watch).outcome
        cost, least = outcome.value, max(least, outcome.bound)
        problem = replace(problem, tree=outcome.built, least_cost=least)
    if cost <= limit:
        return problem
    if least <= limit:
        return Obstacle(watch.stop_status, "stopped before any design within the budget was found")
    needed = "the least that does is" if cost <= least * (1 + 1e-12) else "it takes at least"
    message = (
        f"a budget of {problem.budget:.10g} cannot connect the terminals; {needed} {least:.10g}"
    )
    return Obstacle(Status.INFEASIBLE, message, least)
