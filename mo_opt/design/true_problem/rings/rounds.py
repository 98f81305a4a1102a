"""The rounds in which the bound by rings rises."""

import math
from contextlib import suppress

from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import Settings
from mo_opt.design.true_problem.best import Best
from mo_opt.design.true_problem.proof import Proof
from mo_opt.design.true_problem.rings.relaxation import Relaxation
from mo_opt.design.true_problem.rings.weights import RingWeights
from mo_opt.design.true_problem.risk.risk_model import counts_pairs
from mo_opt.errors import SolverError

_TIME = 0.6  # the share of what is left, under a time limit
# The rounds end when so many of them have closed so small a share of the gap.
_STALLED_ROUNDS = 5
_STALLED_SHARE = 0.02
_FIRST_ROUNDS = 15
_LEAST_RISE = 1e-9  # relative: without one, the solver may cycle among the rows that are dropped


def run(
    problem: Problem, best: Best, proof: Proof, settings: Settings, watch: Watch
) -> Floats | None:
    """Raise the bound in ``proof``, if the incumbent's rings carry enough of its risk.

    Gives the relaxation's last x then.

    Raises:
        Stopped: If the watch runs out.
    """
    if best.built is None or not _suits(problem, settings.effort) or proof.is_closed():
        return None
    aim = problem.aim
    value = best.value
    most_spent = min(aim.spending_limit, value / aim.per_cost if aim.per_cost else math.inf)
    most_cost = min(problem.choices.left_for_links(most_spent), problem.costs.sum())
    weights = RingWeights.of(problem, most_cost)
    if weights.lost_in_rings(problem, best.built) < settings.effort.least_ring_share * proof.cutoff:
        return None

    watch.check()
    own_watch = watch.part(_TIME * watch.remaining)
    relaxation = Relaxation(problem, weights, proof.cutoff, value, watch, settings.effort.without)
    bounds = [0.0]
    with suppress(SolverError):  # the bound so far stands, and the usual rounds follow
        while (bound := relaxation.solve(own_watch)) is not None:
            proof.take_bound(min(bound, value))
            has_risen = bound > max(bounds) + _LEAST_RISE * value
            bounds.append(bound)
            is_over = len(bounds) > settings.effort.most_ring_rounds or _has_stalled(bounds, value)
            if is_over or proof.is_closed() or not relaxation.tighten(has_risen):
                break
    return relaxation.x if len(bounds) > 1 else None


def _suits(problem: Problem, effort: Effort) -> bool:
    """A smaller problem has all its pairs in the pool."""
    n_pairs = math.comb(int(problem.useful.sum()), 2)
    return counts_pairs(problem, effort) and n_pairs > effort.most_pairs


def _has_stalled(bounds: list[float], value: float) -> bool:
    """The first rounds only connect the terminals, so they do not count."""
    if len(bounds) < _FIRST_ROUNDS + _STALLED_ROUNDS:
        return False
    earlier = bounds[-1 - _STALLED_ROUNDS]
    return bounds[-1] - earlier < _STALLED_SHARE * (value - earlier)
