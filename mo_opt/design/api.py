"""The most reliable network within a budget, or the cheapest that is reliable enough."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace

from mo_opt._util import checks
from mo_opt._util.types import Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.design.feasibility import Obstacle, with_affordable_tree
from mo_opt.design.formulation import Formulation
from mo_opt.design.problem import Problem
from mo_opt.design.replications import replicate
from mo_opt.design.request import Request, warn_if_short
from mo_opt.design.results import Design
from mo_opt.failures.base import FailureModel
from mo_opt.network import Network


def design_network(
    network: Network,
    model: FailureModel,
    budget: float | None = None,
    *,
    min_reliability: float | None = None,
    terminals: Iterable[Node] | None = None,
    existing: Iterable[Link] = (),
    forbidden: Iterable[Link] = (),
    scenarios: int = 3000,
    sampling: str = "auto",
    formulation: str | Formulation = "strong",
    solver: str = "scip",
    replications: int = 1,
    executor: Executor | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> Design:
    """Choose the links to build.

    Args:
        network: The candidate links and their costs.
        model: How the links fail. A ``Scenarios`` table is used as it is.
        budget: The most that may be spent.
        min_reliability: In place of a budget: find the cheapest design that reaches this.
        terminals: The nodes that must stay connected. Default: all.
        existing: Links that are kept, and cost nothing.
        forbidden: Links that may not be built.
        scenarios: How many to optimise on.
        sampling: ``monte_carlo``; ``enumerate``, which takes the likeliest combinations of shocks
            with their true weights and samples the rest; or ``auto``, which enumerates where a
            plain sample would hold too few failures.
        formulation: ``strong``, ``compact``, ``paper``, ``flow``, or a ``Formulation``.
        solver: ``scip``, ``highs``, or the name of any other installed Pyomo solver.
        replications: Solve this many samples, keep the best design, and bound the true optimum.
        executor: Where replications run. Default: here, one after the other.
        time_limit: Seconds of search. Like Ctrl-C, it returns the best design so far.
        progress: Show the incumbent, the bound and the gap on standard error.
        rng: A seed or a generator.
    """
    problem = Problem.of(network, model, budget, min_reliability, terminals, existing, forbidden)
    count = checks.count(replications, "replications")
    with Watch(time_limit, progress) as watch:
        request = Request.of(problem, scenarios, sampling, formulation, solver, rng)
        design = solve_request(request, count, executor, watch)
    warn_if_short(design)
    return design


def solve_request(
    request: Request, replications: int, executor: Executor | None, watch: Watch
) -> Design:
    feasible = with_affordable_tree(request.problem, request.solver, watch)
    if isinstance(feasible, Obstacle):
        return request.without_design(feasible, watch)
    return replicate(replace(request, problem=feasible), replications, executor, watch)
