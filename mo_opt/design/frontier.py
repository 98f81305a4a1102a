"""The trade-off between cost and reliability over a range of budgets."""

import time
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from mo_opt._util import checks
from mo_opt._util.parallel import completed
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
from mo_opt.status import Status

# Budgets that one task solves in a row. It is fixed, so that results do not depend on the workers.
_CHAIN = 6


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

    Each solve starts from its neighbour's design, cuts and bound. The options are those of
    ``design_network``; ``time_limit`` is for the whole frontier.
    """
    limits = sorted({checks.number(b, "a budget") for b in checks.items(budgets, "budgets")})[::-1]
    if not limits:
        raise InputError("budgets is empty")
    problem = Problem.of(network, model, limits[len(limits) // 2], None, terminals, existing, forbidden)
    request = Request.of(problem, scenarios, sampling, formulation, solver, rng)
    chains = [limits[first : first + _CHAIN] for first in range(0, len(limits), _CHAIN)]
    with Watch(time_limit, progress) as watch:
        shared = samplers.draw(problem, request.size, request.sampling, request.scenario_seed())

        def here(index: int) -> list[Design]:
            share = len(chains[index]) / sum(map(len, chains[index:]))
            return _chain(request, shared, chains[index], watch.part(share * watch.remaining))

        elsewhere = partial(_chain_by, request, shared, chains, time.time() + watch.remaining)
        run = here if executor is None else elsewhere
        done = dict(completed(run, range(len(chains)), executor, lambda: watch.interrupted))
        # After Ctrl-C, the budgets that were not reached still get a first design each.
        designs = [d for k in range(len(chains)) for d in (done[k] if k in done else here(k))]
    return Frontier(tuple(reversed(designs)), watch.elapsed, request.seed)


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
            designs.append(replace(designs[-1], budget=budget, runtime=step.elapsed))
            continue
        model = BuiltModel(problem, scenarios, request.formulation, request.scenario_seed())
        last = model.solve(request.solver, step, last and last.outcome)
        designs.append(replace(request, problem=problem).result(last, step))
    return designs
