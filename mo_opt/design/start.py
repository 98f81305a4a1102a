"""Find a start: a design within the budget, or the reason why there is none."""

import math
from collections.abc import Iterable
from dataclasses import replace

from mo_opt._util import checks
from mo_opt._util.types import Bools, Link
from mo_opt._util.watch import Watch
from mo_opt.design.formulation import resolve
from mo_opt.design.mending import Mender
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.on_sample.build import build_model
from mo_opt.design.on_sample.solve import solve
from mo_opt.design.outcome import Obstacle, Outcome, Start
from mo_opt.design.question.aim import COST_ROUNDING, Aim
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Design
from mo_opt.design.settings import Settings
from mo_opt.errors import InputError
from mo_opt.graph.connectivity import is_connected
from mo_opt.status import Status

_WORK_TO_OBEY = 10.0  # for a first design under the user's rules


def checked_start(problem: Problem, start: Iterable[Link] | Design | None) -> Bools | None:
    """The caller's own design with the existing links. One that is not allowed is an error."""
    if start is None:
        return None
    built = named_start(problem, start)
    if not is_connected(problem.graph, built):
        raise InputError("start does not connect the terminals")
    rules = problem.choices.rules
    if rules is not None and rules.point_of(built) is None:
        raise InputError(f"start breaks {checks.some(rules.broken_by(built)) or 'the rules'}")
    refuse_a_dear_start(problem, problem.cost(built))
    for group in problem.choices.alternatives.tuples():
        chosen = [problem.network.links[link] for link in group if built[link]]
        if len(chosen) > 1:
            raise InputError(f"start holds {checks.some(chosen)}, which are alternatives")
    if not problem.allows(built):
        most = problem.choices.max_degree
        raise InputError(f"start has a node with more than max_degree = {most} links")
    return built


def named_start(problem: Problem, start: Iterable[Link] | Design) -> Bools:
    """Its links and upgrades, with the existing links. A forbidden one is an error."""
    links, upgrades = (start.links, start.upgrades) if isinstance(start, Design) else (start, ())
    choices = problem.choices
    built = choices.completed(choices.mask(links, upgrades, "start"))
    if forbidden := choices.names_of(built & choices.forbidden):
        raise InputError(f"start holds link {forbidden[0]!r}, which is forbidden")
    return built


def refuse_a_dear_start(problem: Problem, cost: float) -> None:
    if cost > problem.aim.spending_limit:
        budget = f"the budget of {problem.aim.budget:.10g}"
        raise InputError(f"start costs {cost:.10g}, more than {budget}")


def find_start(
    problem: Problem, given: Bools | None, settings: Settings, watch: Watch
) -> Start | Obstacle:
    """A design that connects the terminals within the budget, or why none was found.

    It obeys the user's rules too, unless such a design is hard to find.
    """
    if given is not None and problem.cost(given) > problem.aim.spending_limit:
        given = None  # at a frontier's smaller budgets
    if problem.choices.rules is None or problem.cheap_tree[0] is None:
        return _cheap_start(problem, given, settings, watch)
    mender = Mender(problem)
    _refuse_costs_below_zero(problem, mender, watch)
    tree = problem.cheap_tree[0]
    if problem.allows(tree):
        return Start(tree, given)
    mended = mender.nearest(tree, watch, _WORK_TO_OBEY)
    if mender.has_no_design and given is None:
        return mender.obstacle(watch)
    first = next(built for built in (mended, given, tree) if built is not None)
    return Start(first, given)


def _refuse_costs_below_zero(problem: Problem, mender: Mender, watch: Watch) -> None:
    """A gap is a share of the cost, which must therefore not be negative."""
    _, least_cost = problem.cheap_tree
    is_in_doubt = problem.aim.per_cost and least_cost + problem.choices.least_added < 0
    if is_in_doubt and mender.least_cost(watch.overtime()) < 0:
        raise InputError(
            "rules: their savings may take the cost of a design below 0; "
            "add a constant cost that outweighs them"
        )


def _cheap_start(
    problem: Problem, given: Bools | None, settings: Settings, watch: Watch
) -> Start | Obstacle:
    tree, least_cost = problem.cheap_tree
    if tree is None:
        message = "the links that may be built do not connect the terminals, whatever the budget"
        return Obstacle(Status.INFEASIBLE, message, math.inf)
    limit = problem.aim.spending_limit
    if given is not None and problem.cost(tree) > limit:
        tree = given
    if least_cost <= limit < problem.cost(tree):  # only an exact search can tell
        cheapest = _steiner_tree(problem, tree, settings, watch)
        tree = tree if cheapest.built is None else cheapest.built
        least_cost = max(least_cost, cheapest.bound)
    if problem.cost(tree) <= limit:
        return Start(tree, given)
    if least_cost <= limit:
        return Obstacle(
            watch.status_without_an_answer, "stopped before any design within the budget was found"
        )
    is_attained = problem.cost(tree) <= least_cost * (1 + COST_ROUNDING)
    needed = "the least that does is" if is_attained else "it takes at least"
    message = f"a budget of {problem.aim.budget:.10g} cannot connect the terminals"
    return Obstacle(Status.INFEASIBLE, f"{message}; {needed} {least_cost:.10g}", least_cost)


def _steiner_tree(problem: Problem, tree: Bools, settings: Settings, watch: Watch) -> Outcome:
    """The cheapest design that survives the one scenario in which nothing fails."""
    cheapest = replace(
        problem, choices=replace(problem.choices, max_degree=None), aim=Aim.reaching(1.0)
    )
    scenarios = ScenarioSet.intact(len(problem.costs))
    model = build_model(cheapest, scenarios, resolve("strong"), watch)
    return solve(cheapest, model, Start(tree), replace(settings, gap=0.0), seed=0, watch=watch)
