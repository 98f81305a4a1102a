"""Solving several samples: a choice among their designs, and a statistical bound."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt._util.workers import completed
from mo_opt.design.evaluate import certified, estimate
from mo_opt.design.on_sample import sampling
from mo_opt.design.on_sample.driver import design_on_sample
from mo_opt.design.on_sample.verify import statistical_bound
from mo_opt.design.outcome import TrueBound
from mo_opt.design.question.aim import Aim
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Design
from mo_opt.design.settings import ESTIMATE, SELECTION, Sample, Settings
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
    """Solve ``count`` samples, and return the best of their designs.

    They are compared on fresh scenarios. The winner is then estimated on yet others, since the
    estimate by which it won is biased in its favour.
    """
    method = sampling.method_for(problem, sample.sampling, sample.size, watch)
    samples = [replace(sample, sampling=method, replication=k) for k in range(count)]
    branch = SELECTION if count > 1 else ESTIMATE
    run = partial(design_on_sample, problem, given, settings=settings, branch=branch)

    done: dict[int, Design] = {}
    if executor is not None:
        done.update(completed(partial(_on_a_worker, run), samples, executor, watch))
    for k in range(count):
        if done and watch.stopped:  # one design is then enough
            break
        if k not in done:
            done[k] = run(samples[k], watch=watch.share(count - k))
    designs = [done[k] for k in sorted(done)]

    best = min(designs, key=partial(_rank, problem.aim))
    if count > 1 and not best.message:
        built = problem.network.link_mask(best.links)
        truth = estimate(problem, built, settings.seed, watch)
        best = replace(best, reliability=replace(truth, footing=problem.model.footing))
        best = certified(problem.aim, best, _true_bound(problem.aim, designs, sample.size))
        if len(designs) < count:
            best = replace(best, status=watch.stop_status)
    return replace(best, runtime=watch.elapsed)


def _on_a_worker(run: "partial[Design]", sample: Sample, watch: Watch) -> Design:
    return run(sample, watch=watch)


def _rank(aim: Aim, design: Design) -> tuple[float, float, bool]:
    """Smaller is better: first the risk, then the cost, then whether optimality is proven."""
    if design.message:
        return math.inf, math.inf, True
    # Designs that reach a target tie in risk, so that their cost decides.
    risk = max(design.risk(), aim.allowed_risk if aim.has_target else 0.0)
    return risk, design.cost, design.status != Status.OPTIMAL


def _true_bound(aim: Aim, designs: list[Design], size: int) -> TrueBound | None:
    """A rigorous bound if a sample gave one, and else a statistical one from all samples."""
    for design in designs:
        if design.certificate is not None:
            return TrueBound(design.certificate.kind, design.certificate.bound)
    if len(designs) < 2 or aim.has_target:
        return None
    return statistical_bound([1 - design.bound for design in designs], size)
