"""Solving several samples: a choice among their designs, and a statistical bound."""

import math
import time
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from mo_opt._util.parallel import completed
from mo_opt._util.watch import Watch
from mo_opt.design.built_model import Solved
from mo_opt.design.request import SELECTION, Request
from mo_opt.design.results import Design
from mo_opt.status import Status


def replicate(request: Request, count: int, executor: Executor | None, watch: Watch) -> Design:
    def here(index: int) -> Solved:
        return _solve(request, index, watch.part(watch.remaining / (count - index)))

    elsewhere = partial(_solve_by, request, time.time() + watch.remaining)
    run = here if executor is None else elsewhere
    # Workers keep to the deadline themselves, and then still have a design to return.
    done = dict(completed(run, range(count), executor, watch))
    solved = [done[index] for index in sorted(done)] or [here(0)]
    chosen = _best(request, solved) if len(solved) > 1 else solved[0]
    if len(solved) < count and chosen.outcome.built is not None:
        chosen = replace(chosen, outcome=replace(chosen.outcome, status=Status.INTERRUPTED))
    return request.result(chosen, watch, _true_bound(request, solved))


def _solve(request: Request, index: int, watch: Watch) -> Solved:
    model = request.build(index)
    solved = model.solve(request.solver, watch)
    # The enumerated part is the same in every replication, and so is its bound.
    return model.certified(solved, request.solver, watch) if index == 0 else solved


def _solve_by(request: Request, deadline: float, index: int) -> Solved:
    with Watch(max(0.0, deadline - time.time())) as watch:
        return _solve(request, index, watch)


def _best(request: Request, solved: list[Solved]) -> Solved:
    """Judged on fresh scenarios, which the final estimate then does not use."""
    problem, risks = request.problem, dict[bytes, float]()

    def rank(candidate: Solved) -> tuple[float, float, bool]:
        built = candidate.outcome.built
        if built is None:
            return math.inf, math.inf, True
        if built.tobytes() not in risks:
            risks[built.tobytes()] = request.evaluate(built, SELECTION).unreliability
        # Among designs that reach a target, the cost decides.
        risk = max(risks[built.tobytes()], 1 - (problem.min_reliability or 1.0))
        return risk, problem.cost(built), candidate.outcome.status != Status.OPTIMAL

    return min(solved, key=rank)


def _true_bound(request: Request, solved: list[Solved]) -> tuple[str, float] | None:
    rigorous = [each.true_bound for each in solved if each.true_bound is not None]
    if rigorous:
        return "rigorous", max(rigorous)
    if len(solved) < 2 or request.problem.budget is None:
        return None
    from scipy.special import stdtrit

    # On average, a sample's least unreliability is no more than the true one.
    bounds = np.array([each.scenarios.unreliability(each.outcome.bound) for each in solved])
    # A few counts can agree by chance, so their spread is never taken to be below a binomial's.
    deviation = max(
        bounds.std(ddof=1), math.sqrt(bounds.mean() * (1 - bounds.mean()) / request.size)
    )
    margin = stdtrit(len(bounds) - 1, 0.95) * deviation / math.sqrt(len(bounds))
    return "statistical", max(0.0, float(bounds.mean() - margin))
