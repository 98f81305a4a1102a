"""A target that no design reaches: how near the best one comes, and what stands in its way."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from mo_opt._util import checks
from mo_opt._util.watch import Watch
from mo_opt.design.broken_promises import with_the_broken_promises
from mo_opt.design.evaluate import time_to_evaluate
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Design
from mo_opt.design.settings import Settings
from mo_opt.design.true_problem.driver import design_on_true_problem
from mo_opt.evaluation.weak_points import weak_points, worth_naming
from mo_opt.footing import UNAVAILABILITY, downtime_a_year
from mo_opt.status import Status

_MOST_OBSTACLES = 3  # that a message names
_MOST_TRIED_LINKS = 200


def explained(problem: Problem, design: Design, settings: Settings, watch: Watch) -> Design:
    """Where a target is out of reach, add the best design at any cost, and what limits it."""
    if design.status != Status.INFEASIBLE:
        return design
    if problem.promises is not None and design.least_budget is None:
        broken = with_the_broken_promises(problem, design, settings, watch)
        if broken is not None:
            return replace(broken, runtime=watch.elapsed)
    if not problem.aim.has_target:
        return design
    nearest = design_on_true_problem(problem.within(math.inf), None, settings, None, watch)
    if nearest.message:
        return design
    sentences = [
        design.message,
        f"The best design, at a cost of {nearest.cost:,.10g}, has {_how_near(problem, nearest)}",
    ]
    if rows := _rows_in_the_way(problem, nearest):
        sentences.append(f"A further link would break {checks.some(rows)}")
    obstacles = _obstacles(problem, nearest, watch)
    if obstacles:
        sentences.append(f"In the way: {'; '.join(obstacles)}")
    return replace(design, message=". ".join(sentences), nearest=nearest, runtime=watch.elapsed)


def _how_near(problem: Problem, nearest: Design) -> str:
    """The design's risk beside the one that is allowed."""
    risk = nearest.risk()
    allowed = problem.aim.allowed_risk
    words = problem.measure.words
    text = f"{words.article} {words.noun} of {risk:.4g}, where {allowed:.4g} is allowed"
    if problem.model.footing == UNAVAILABILITY:
        text += f" ({downtime_a_year(risk)} a year, for {downtime_a_year(allowed)})"
    return text


def _rows_in_the_way(problem: Problem, nearest: Design) -> list[str]:
    """The user's rows that forbid some useful links beside the design, the commonest first."""
    rules = problem.choices.rules
    if rules is None:
        return []
    built = problem.choices.mask(nearest.links, nearest.upgrades, "the design")
    counts: Counter[str] = Counter()
    for link in np.flatnonzero(problem.useful & ~built)[:_MOST_TRIED_LINKS]:
        counts.update(rules.broken_by(built | (np.arange(len(built)) == link)))
    return [name for name, _ in counts.most_common()]


def _obstacles(problem: Problem, nearest: Design, watch: Watch) -> list[str]:
    """The design's main weak points, in words."""
    demand, subject = problem.in_user_terms(nearest.links, nearest.upgrades)
    found = weak_points(problem.network, demand, subject, _MOST_OBSTACLES, time_to_evaluate(watch))
    return [str(point) for point in worth_naming(found)]
