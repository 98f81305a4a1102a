"""Solving several samples: a choice among their designs, and a statistical bound."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt._util.workers import completed
from mo_opt.design import sampling
from mo_opt.design.driver import design_on_sample
from mo_opt.design.evaluate import certified, estimate
from mo_opt.design.outcome import TrueBound
from mo_opt.design.problem import Problem
from mo_opt.design.results import Design
from mo_opt.design.settings import ESTIMATE, SELECTION, Sample, Settings
from mo_opt.design.verify import statistical_bound
from mo_opt.status import Status


def replicate(
    problem: Problem,
    given: Bools | None,
    sample: Sample,
    settings: Settings,
    count: int,
    executor: Executor | None,
    watch: Watch,
) -> Design:
    """Designs are chosen among on fresh scenarios, which the final estimate then does not use."""
    method = sampling.method_for(problem, sample.sampling, sample.size, watch)
    samples = [replace(sample, sampling=method, replication=k) for k in range(count)]
    branch = SELECTION if count > 1 else ESTIMATE
    run = partial(design_on_sample, problem, given, settings=settings, branch=branch)

    done: dict[int, Design] = {}
    if executor is not None:
        done.update(completed(partial(_on_a_worker, run), samples, executor, watch))
    for k in range(count):
        if k not in done and not (done and watch.interrupted):
            done[k] = run(samples[k], watch=watch.part(watch.remaining / (count - k)))
    designs = [done[k] for k in sorted(done)]

    best = min(designs, key=_rank)
    if count > 1 and not best.message:
        built = problem.network.link_mask(best.links)
        best = replace(best, reliability=estimate(problem, built, settings.seed))
        best = certified(best, _true_bound(designs, sample.size))
        if len(designs) < count:
            best = replace(best, status=Status.INTERRUPTED)
    return replace(best, runtime=watch.elapsed)


def _on_a_worker(run: "partial[Design]", sample: Sample, watch: Watch) -> Design:
    return run(sample, watch=watch)


def _rank(design: Design) -> tuple[float, float, bool]:
    if design.message:
        return math.inf, math.inf, True
    # Among designs that reach a target, the cost decides.
    risk = max(design.reliability.unreliability, 1 - (design.min_reliability or 1.0))
    return risk, design.cost, design.status != Status.OPTIMAL


def _true_bound(designs: list[Design], size: int) -> TrueBound | None:
    for design in designs:
        if design.certificate is not None:
            return TrueBound(design.certificate.kind, design.certificate.bound)
    if len(designs) < 2 or designs[0].budget is None:
        return None
    return statistical_bound([1 - design.bound for design in designs], size)
