"""A design that just meets its limits, where annealing can rank designs but not judge them.

It anneals within one budget after another. Each design's true risk tells where to try next.
"""

import math
from typing import NamedTuple

from mo_opt._util import seeds
from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.design.outcome import Start
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import Settings
from mo_opt.design.true_problem.best import Best
from mo_opt.design.true_problem.search import survey
from mo_opt.design.true_problem.search.steering import LEAST_RISK

_MOST_BUDGETS = 7
_CLOSE_ENOUGH = 0.03  # relative: the two budgets between which the best one lies
_MOST_GROWTH = 1.6  # of a budget, over the last that was too small
_LEAST_STEP = 0.2  # the share of the way that a budget keeps from either of those two
_TIME = 0.5  # the share of what is left, under a time limit
_BRANCH = 7  # of the call's seed


class _Trial(NamedTuple):
    budget: float
    log_risk: float


def run(problem: Problem, start: Start, best: Best, settings: Settings, watch: Watch) -> None:
    """Offer ``best`` the designs."""
    if best.built is None or not settings.effort.first_chains:
        return
    own_watch = watch.part(_TIME * watch.remaining)
    log_target = math.log(max(problem.aim.allowed_risk, LEAST_RISK))

    def trial(budget: float, built: Bools) -> _Trial:
        _, highest = best.estimate_of(problem.pruned(built)).unreliability_interval
        return _Trial(budget, math.log(max(highest, LEAST_RISK)))

    enough = trial(problem.cost(best.built), best.built)
    misses = [built for built in best.evaluated() if problem.cost(built) < enough.budget]
    dearest_miss = max([start.tree, *misses], key=problem.cost)
    too_small = trial(problem.cost(dearest_miss), dearest_miss)
    for k in range(_MOST_BUDGETS):
        if own_watch.stopped or too_small.budget >= (1 - _CLOSE_ENOUGH) * enough.budget:
            return
        budget = _between(too_small, enough, log_target)
        seed = seeds.subseed(settings.seed, _BRANCH, k)
        built = survey.design_within(problem, start, budget, seed, own_watch)
        if built is None:
            return
        best.consider([built])
        if best.value <= budget:
            enough = trial(best.value, best.built)
        else:
            too_small = trial(budget, built)


def for_promises(
    problem: Problem, start: Start, best: Best, settings: Settings, watch: Watch
) -> None:
    """Offer ``best`` the safest designs for some budgets, halving the range at each step."""
    if best.built is None or best.keeper is None or not settings.effort.first_chains:
        return
    own_watch = watch.part(_TIME * watch.remaining)
    too_small, enough = problem.cost(start.tree), problem.cost(best.built)
    for k in range(_MOST_BUDGETS):
        if own_watch.stopped or too_small >= (1 - _CLOSE_ENOUGH) * enough:
            return
        budget = (too_small + enough) / 2
        seed = seeds.subseed(settings.seed, _BRANCH, k)
        built = survey.design_within(problem, start, budget, seed, own_watch)
        best.consider([] if built is None else [built])
        if problem.cost(best.built) <= budget:
            enough = problem.cost(best.built)
        else:
            too_small = budget


def _between(too_small: _Trial, enough: _Trial, log_target: float) -> float:
    """The logarithm of the risk falls about evenly with the budget, but not up to all links."""
    fall = too_small.log_risk - enough.log_risk
    share = (too_small.log_risk - log_target) / fall if fall > 0 else 0.5
    share = min(max(share, _LEAST_STEP), 1 - _LEAST_STEP)
    budget = too_small.budget + share * (enough.budget - too_small.budget)
    return min(budget, _MOST_GROWTH * too_small.budget or math.inf)
