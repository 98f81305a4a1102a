"""A target that no design reaches: how near the best one comes, and what stands in its way."""

import math
from dataclasses import replace

from mo_opt._util.watch import Watch
from mo_opt.design.problem import Problem
from mo_opt.design.results import Design
from mo_opt.design.settings import Settings
from mo_opt.design.true_problem.driver import design_for_the_truth
from mo_opt.evaluation.weak_points import weak_points
from mo_opt.footing import UNAVAILABILITY, downtime_a_year
from mo_opt.status import Status

_OBSTACLES = 3
_LEAST_SHARE = 0.05  # of the largest obstacle's risk, for another to be named


def explained(problem: Problem, design: Design, settings: Settings, watch: Watch) -> Design:
    """As it is, unless it says that a target is out of reach."""
    if design.status != Status.INFEASIBLE or problem.min_reliability is None:
        return design
    at_any_cost = replace(problem, budget=math.inf, min_reliability=None)
    nearest = design_for_the_truth(at_any_cost, None, settings, None, watch)
    if nearest.message:
        return design
    subject = problem.subject(problem.network.link_mask(nearest.links))
    found = weak_points(problem.network, problem.demand, subject, _OBSTACLES)
    found = [each for each in found if each.risk >= _LEAST_SHARE * found[0].risk]
    risk = nearest.risk()
    measure = "an unreliability" if problem.shares is None else "an unserved share"
    how_near = f"{measure} of {risk:.4g}, where {problem.allowed_risk:.4g} is allowed"
    if problem.model.footing == UNAVAILABILITY:
        allowed = downtime_a_year(problem.allowed_risk)
        how_near += f" ({downtime_a_year(risk)} a year, for {allowed})"
    sentences = [
        design.message,
        f"The best design, at a cost of {nearest.cost:,.10g}, has {how_near}",
    ]
    if found:
        sentences.append(f"In the way: {'; '.join(map(str, found))}")
    return replace(design, message=". ".join(sentences), nearest=nearest, runtime=watch.elapsed)
