"""The trade-off between cost and reliability over a range of budgets."""

import math
import time
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from mo_opt._util import checks
from mo_opt._util.parallel import completed, thread_count, thread_map
from mo_opt._util.types import Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.design import sampling as samplers
from mo_opt.design.built_model import BuiltModel, Solved
from mo_opt.design.feasibility import Obstacle, with_affordable_tree
from mo_opt.design.formulation import Formulation
from mo_opt.design.problem import Problem
from mo_opt.design.request import Request
from mo_opt.design.results import Design, Frontier
from mo_opt.design.scenarios import ScenarioSet
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel
from mo_opt.network import Network
from mo_opt.solvers import is_native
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
    scenarios: int = 3000,
    sampling: str = "auto",
    formulation: str | Formulation = "strong",
    solver: str = "scip",
    executor: Executor | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> Frontier:
    """The best design for each budget, all on the same scenarios.

    Each solve starts from the design, the cuts and the branching history of a larger budget, and
    without an executor they run on this machine's threads. The options are those of
    ``design_network``; ``time_limit`` is for the whole frontier.
    """
    limits = sorted({checks.number(b, "a budget") for b in checks.items(budgets, "budgets")})[::-1]
    if not limits:
        raise InputError("budgets is empty")
    problem = Problem.of(
        network, model, limits[len(limits) // 2], None, terminals, existing, forbidden
    )
    request = Request.of(problem, scenarios, sampling, formulation, solver, rng)
    blocks = [limits[first : first + _BLOCK] for first in range(0, len(limits), _BLOCK)]
    chains = [block[side::2] for block in blocks for side in range(min(2, len(block)))]
    with Watch(time_limit, progress) as watch:
        shared = samplers.draw(problem, request.size, request.sampling, request.scenario_seed())
        threads = thread_count() if is_native(solver) else 1

        def here(index: int) -> list[Design]:
            turns_left = math.ceil((len(chains) - index) / threads)
            return _chain(request, shared, chains[index], watch.part(watch.remaining / turns_left))

        done: dict[int, list[Design]] = {}
        if executor is not None:
            elsewhere = partial(_chain_by, request, shared, chains, time.time() + watch.remaining)
            done.update(completed(elsewhere, range(len(chains)), executor, watch))
        # After Ctrl-C, the chains that workers did not reach still get a first design for each
        # budget.
        rest = [index for index in range(len(chains)) if index not in done]
        done.update(zip(rest, (thread_map if threads > 1 else map)(here, rest), strict=True))
    designs = sorted((d for chain in done.values() for d in chain), key=lambda d: d.budget or 0.0)
    return Frontier(tuple(designs), watch.elapsed, request.seed)


def _chain_by(
    request: Request, scenarios: ScenarioSet, chains: list[list[float]], deadline: float, index: int
) -> list[Design]:
    with Watch(max(0.0, deadline - time.time())) as watch:
        return _chain(request, scenarios, chains[index], watch)


def _chain(
    request: Request, scenarios: ScenarioSet, budgets: list[float], watch: Watch
) -> list[Design]:
    """Solve for falling budgets."""
    designs: list[Design] = []
    last: Solved | None = None
    for budget in budgets:
        step = watch.part(watch.remaining / (len(budgets) - len(designs)))
        problem = with_affordable_tree(
            replace(request.problem, budget=budget), request.solver, step
        )
        if isinstance(problem, Obstacle):
            refused = replace(request, problem=replace(request.problem, budget=budget))
            designs.append(refused.without_design(problem, step))
            continue
        if last and last.outcome.status == Status.OPTIMAL and designs[-1].cost <= budget:
            # Optimal with more to spend, and still affordable. Its certificate holds too.
            designs.append(replace(designs[-1], budget=budget, runtime=step.elapsed))
            continue
        model = BuiltModel(problem, scenarios, request.formulation, request.scenario_seed())
        last = model.solve(request.solver, step, last.outcome if last else None)
        certified = model.certified(last, request.solver, step)
        designs.append(replace(request, problem=problem).result(certified, step))
    return designs
