"""The trade-off between cost and reliability over a range of budgets."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

from mo_opt._util import checks
from mo_opt._util.parallel import thread_count, thread_map
from mo_opt._util.types import Bools, Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt._util.workers import checked_executor, completed
from mo_opt.design.build import build_model
from mo_opt.design.evaluate import certified, evaluated, no_design, with_log_uncertainty
from mo_opt.design.formulation import Formulation, is_built_in
from mo_opt.design.outcome import Obstacle, Outcome, TrueBound
from mo_opt.design.problem import Problem
from mo_opt.design.results import Design, Frontier
from mo_opt.design.sample_warnings import warn_of_a_weak_sample
from mo_opt.design.sampling import draw, method_for
from mo_opt.design.scenarios import ScenarioSet
from mo_opt.design.settings import DEFAULT_GAP, Sample, Settings, asks_for_a_sample
from mo_opt.design.solve import solve
from mo_opt.design.start import checked_start, find_start
from mo_opt.design.true_problem.driver import design_for_the_truth
from mo_opt.design.verify import rigorous_bound
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel
from mo_opt.network import Network
from mo_opt.status import Status

# Each run of so many budgets is dealt out to two chains, which then take about equally long. The
# number is fixed, so that results do not depend on the workers.
_BLOCK = 12


def design_frontier(
    network: Network,
    model: FailureModel,
    budgets: Iterable[float],
    *,
    terminals: Iterable[Node] | None = None,
    existing: Iterable[Link] = (),
    forbidden: Iterable[Link] = (),
    max_degree: int | None = None,
    sources: Iterable[Node] | None = None,
    weights: Mapping[Any, float] | None = None,
    alternatives: Iterable[Iterable[Link]] = (),
    scenarios: int | None = None,
    sampling: str | None = None,
    formulation: str | Formulation | None = None,
    solver: Any = "scip",
    gap: float | None = None,
    start: Iterable[Link] | Design | None = None,
    solver_options: Mapping[str, Any] | None = None,
    log: bool = False,
    executor: Executor | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> Frontier:
    """The best design for each budget.

    The options are those of ``design_network``; ``time_limit`` is for the whole frontier, and
    ``start`` serves the budgets that can pay for it. Without an executor the budgets are solved on
    this machine's threads. On a sample they share their scenarios, and each solve starts from the
    design, the cuts and the branching history of a larger budget.

    Returns:
        A ``Frontier``, with the smallest budget first.
    """
    limits = sorted({checks.number(b, "a budget") for b in checks.items(budgets, "budgets")})[::-1]
    if not limits:
        raise InputError("budgets is empty")
    blocks = [limits[first : first + _BLOCK] for first in range(0, len(limits), _BLOCK)]
    chains = [block[side::2] for block in blocks for side in range(min(2, len(block)))]
    with Watch(time_limit, progress) as watch:
        middle = limits[len(limits) // 2]
        problem = Problem.of(
            network,
            model,
            middle,
            None,
            terminals,
            existing,
            forbidden,
            max_degree,
            sources,
            weights,
            alternatives,
        )
        given = checked_start(replace(problem, budget=limits[0]), start)
        executor = checked_executor(executor)
        is_true = not asks_for_a_sample(problem, scenarios, sampling, formulation)
        settings = Settings.of(solver, solver_options, log, gap, rng, DEFAULT_GAP * is_true)
        sample = Sample.of(scenarios, sampling, formulation)
        if is_true:
            run = partial(_chain_for_the_truth, problem, given, settings)
        else:
            method = method_for(problem, sample.sampling, sample.size, watch)
            shared = draw(problem, sample.size, method, sample.seed(settings.seed))
            run = partial(_chain_on_sample, problem, given, sample, shared, settings)
        threads = thread_count() if settings.solver.is_native and not log else 1

        def here(index: int) -> list[Design]:
            turns_left = math.ceil((len(chains) - index) / threads)
            return run(chains[index], watch.part(watch.remaining / turns_left))

        done = {} if executor is None else dict(completed(run, chains, executor, watch))
        # After Ctrl-C, the chains that workers did not reach still get a design for each budget.
        rest = [index for index in range(len(chains)) if index not in done]
        done.update(zip(rest, (thread_map if threads > 1 else map)(here, rest), strict=True))
    designs = sorted((d for chain in done.values() for d in chain), key=lambda d: d.budget or 0.0)
    if is_true:
        designs = list(accumulate(designs, partial(_no_worse_than, gap=settings.gap)))
    else:
        warn_of_a_weak_sample(problem, designs, sample.size)
    designs = [with_log_uncertainty(problem, design) for design in designs]
    return Frontier(tuple(designs), watch.elapsed, settings.seed)


def _chain_for_the_truth(
    base: Problem, given: Bools | None, settings: Settings, budgets: list[float], whole_watch: Watch
) -> list[Design]:
    """For falling budgets."""
    designs: list[Design] = []
    for budget in budgets:
        watch = whole_watch.part(whole_watch.remaining / (len(budgets) - len(designs)))
        if designs and _still_holds(designs[-1], budget):
            designs.append(replace(designs[-1], budget=budget, runtime=watch.elapsed))
        else:
            problem = replace(base, budget=budget)
            designs.append(design_for_the_truth(problem, given, settings, None, watch))
    return designs


def _no_worse_than(cheaper: Design, design: Design, gap: float) -> Design:
    """A design within its gap may still be worse than one that was found for less money."""
    if cheaper.message or design.certificate is None:
        return design
    if cheaper.risk_interval()[1] >= design.risk_interval()[1]:
        return design
    better = replace(
        design,
        links=cheaper.links,
        cost=cheaper.cost,
        objective=cheaper.objective,
        reliability=cheaper.reliability,
    )
    better = certified(better, TrueBound(design.certificate.kind, design.certificate.bound))
    assert better.certificate is not None
    status = Status.OPTIMAL if better.certificate.gap <= gap else design.status
    return replace(
        better, bound=1 - better.certificate.bound, gap=better.certificate.gap, status=status
    )


def _chain_on_sample(
    base: Problem,
    given: Bools | None,
    sample: Sample,
    scenarios: ScenarioSet,
    settings: Settings,
    budgets: list[float],
    whole_watch: Watch,
) -> list[Design]:
    """The steps of a design call for falling budgets, each helped by the one before."""
    seed = sample.seed(settings.seed)
    designs: list[Design] = []
    outcome: Outcome | None = None
    for budget in budgets:
        problem = replace(base, budget=budget)
        watch = whole_watch.part(whole_watch.remaining / (len(budgets) - len(designs)))
        start = find_start(problem, given, settings, watch)
        if isinstance(start, Obstacle):
            designs.append(no_design(problem, start, sample.formulation.name, settings, watch))
        elif designs and is_built_in(sample.formulation) and _still_holds(designs[-1], budget):
            designs.append(replace(designs[-1], budget=budget, runtime=watch.elapsed))
        else:
            model = build_model(problem, scenarios, sample.formulation, watch)
            outcome = solve(problem, model, start, settings, seed, watch, outcome)
            true_bound = rigorous_bound(problem, model, start, outcome, settings, seed, watch)
            designs.append(evaluated(problem, model, outcome, true_bound, settings, watch))
    return designs


def _still_holds(design: Design, smaller_budget: float) -> bool:
    """Optimal with more to spend, and still affordable. Its certificate then holds too."""
    return design.status == Status.OPTIMAL and design.cost <= smaller_budget
