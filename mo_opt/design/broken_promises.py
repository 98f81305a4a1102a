"""Promises that no design keeps: to which sites, and what stands in their way."""

import math
from dataclasses import replace

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.demand import ROOT
from mo_opt.design.evaluate import time_to_evaluate
from mo_opt.design.question.aim import Aim
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Design
from mo_opt.design.settings import Settings
from mo_opt.design.true_problem.driver import design_on_true_problem
from mo_opt.design.true_problem.promises.judge import SiteJudge
from mo_opt.evaluation.weak_points import weak_points, worth_naming
from mo_opt.footing import UNAVAILABILITY, downtime_a_year
from mo_opt.measures.apart import Apart
from mo_opt.measures.node_pairs import WeightedShare

_MOST_EXPLAINED = 5  # sites
_MOST_NAMED = 40
_MOST_OBSTACLES = 2  # for each site


def with_the_broken_promises(
    problem: Problem, design: Design, settings: Settings, watch: Watch
) -> Design | None:
    """An infeasible result, with its reason. None if the promises are not that reason."""
    assert problem.promises is not None
    everything = ~problem.choices.forbidden
    if broken := _broken_by(problem, everything, settings, watch):
        message = f"{design.message}. Even with everything built and bought, {broken}"
        return replace(design, message=message, least_budget=math.inf)

    if problem.aim.budget is not None or problem.aim.has_target:
        alone = replace(problem, aim=Aim(per_cost=1.0))
        cheapest = design_on_true_problem(alone, None, settings, None, watch)
        if not cheapest.message and problem.aim.has_target:
            return None
        if not cheapest.message:
            message = (
                f"{design.message}. The cheapest that was found to keep them costs "
                f"{cheapest.cost:,.10g}, and none costs less than {cheapest.bound:,.6g}"
            )
            return replace(design, message=message, least_budget=cheapest.bound, nearest=cheapest)

    # The choices' rows are in the way.
    shares = problem.promises.shares(problem.graph.n_nodes)
    for_the_sites = replace(
        problem.within(math.inf),
        measure=WeightedShare(problem.graph, problem.measure.built, shares),
        demand=replace(problem.demand, shares=shares),
        promises=None,
    )
    nearest = design_on_true_problem(for_the_sites, None, settings, None, watch)
    if nearest.message:
        return design
    built = problem.choices.mask(nearest.links, nearest.upgrades, "the design")
    if broken := _broken_by(problem, built, settings, watch):
        return replace(
            design, message=f"{design.message}. In the best design for them all, {broken}"
        )
    return design


def _broken_by(problem: Problem, built: Bools, settings: Settings, watch: Watch) -> str:
    """The sites whose promises a design surely breaks, the worst first. Empty if there are none."""
    promises = problem.promises
    assert promises is not None
    low, high, _ = SiteJudge(problem, settings, watch).of_all_sites(built)
    broken = np.flatnonzero(low > promises.allowed_with_rounding)
    if not len(broken):
        return ""
    excess = low[broken] / np.maximum(promises.allowed[broken], np.finfo(np.float64).tiny)
    broken = broken[np.argsort(-excess, kind="stable")]
    names = [promises.names[site] for site in broken]
    sentences = [f"the promise is broken to {checks.some(names, _MOST_NAMED)}"]
    for site in broken[:_MOST_EXPLAINED].tolist():
        sentence = _how_far(problem, site, low, high)
        if obstacles := _obstacles(problem, built, site, watch):
            sentence += f"; in the way: {'; '.join(obstacles)}"
        sentences.append(sentence)
    return ". ".join(sentences)


def _how_far(problem: Problem, site: int, low: Floats, high: Floats) -> str:
    promises = problem.promises
    assert promises is not None
    is_downtime = problem.model.footing == UNAVAILABILITY
    least, most, allowed = (
        downtime_a_year(risk) if is_downtime else f"{risk:.3g}"
        for risk in (low[site], high[site], promises.allowed[site])
    )
    own = least if least == most else f"{least} to {most}"
    own = f"for {own} a year" if is_downtime else f"with a chance of {own}"
    return f"{promises.names[site]!r} is cut off {own}, where {allowed} is allowed"


def _obstacles(problem: Problem, built: Bools, site: int, watch: Watch) -> list[str]:
    """The site's main weak points, in words."""
    assert problem.promises is not None
    network = problem.network
    choices = problem.choices
    demand, subject = problem.in_user_terms(choices.names_of(built), choices.upgrades_in(built))
    own = np.array([network.node_position(problem.promises.names[site], "a site")])
    graph = demand.graph._replace(terminals=np.append(ROOT, demand.place[own]))
    alone = subject.by(Apart(graph, subject.built))
    demand = replace(demand, graph=graph, terminals=own)
    found = weak_points(network, demand, alone, _MOST_OBSTACLES, time_to_evaluate(watch))
    return [f"{point.cause} (about {point.risk:.2g})" for point in worth_naming(found)]
