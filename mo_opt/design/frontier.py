"""The trade-off between cost and reliability over a range of budgets."""

import math
from collections.abc import Callable, Iterable, Mapping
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
from mo_opt.design.evaluate import certified, evaluated, finished, no_design
from mo_opt.design.formulation import Formulation, is_built_in
from mo_opt.design.kernels_needed import compiling_for
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.on_sample.build import build_model
from mo_opt.design.on_sample.sample_warnings import warn_of_a_weak_sample
from mo_opt.design.on_sample.sampling import draw_for
from mo_opt.design.on_sample.solve import solve
from mo_opt.design.on_sample.verify import rigorous_bound
from mo_opt.design.outcome import Obstacle, Outcome, TrueBound
from mo_opt.design.question.aim import Aim
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Design, Frontier, is_true_problem
from mo_opt.design.rules.model import RuleFunction
from mo_opt.design.settings import DEFAULT_GAP, Sample, Settings, asks_for_a_sample
from mo_opt.design.start import checked_start, find_start
from mo_opt.design.traffic.driver import checked_plan, design_for_traffic
from mo_opt.design.true_problem.driver import design_on_true_problem
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel
from mo_opt.network import Network
from mo_opt.status import Status
from mo_opt.traffic import Traffic
from mo_opt.upgrades import Upgrade

# A chain is a list of falling budgets that are solved in turn, each helped by the one before. Each
# block of so many budgets is dealt out to two chains, which then take about equally long. The
# number is fixed, so that results do not depend on the workers.
_BUDGETS_A_BLOCK = 12

_ChainSolver = Callable[[list[float], Watch], list[Design]]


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
    rules: RuleFunction | None = None,
    upgrades: Iterable[Upgrade] = (),
    min_site_reliability: float | str | Mapping[Any, float | str | None] | None = None,
    traffic: Traffic | Mapping[Any, float] | None = None,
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

    As with ``design_network``, it solves the true problem unless a sample is asked for. On a sample
    the budgets share their scenarios, and each solve starts from the design, the cuts and the
    branching history of a larger budget.

    Args:
        network: The candidate links and their costs.
        model: How the links fail. A ``Scenarios`` table is used as it is.
        budgets: In any order. One that is repeated counts once.
        terminals: The nodes that must stay connected. Default: all.
        existing: Links that are kept, and cost nothing. Default: the network's own.
        forbidden: Links that may not be built.
        max_degree: The most links at any node.
        sources: A terminal is served if it reaches any of these nodes. The terminals then default
            to all the others.
        weights: ``{node: weight}``, with ``sources``: minimise the expected share that is cut off.
        alternatives: Groups of links, of which at most one is built.
        rules: A function that writes your own variables, linear rows, lazy rows and costs on the
            ``RuleModel`` that it gets. What is proven then holds among the designs that obey them.
        upgrades: ``Upgrade`` objects that may be bought, from the same money as the links.
        min_site_reliability: With ``sources``: a target that each terminal must reach by itself, or
            ``{node: target}``.
        traffic: What must be carried, as for ``design_network``.
        scenarios: How many scenarios to optimise on. Default for a sample: 3,000.
        sampling: ``monte_carlo``, ``enumerate`` or ``auto``, as for ``design_network``.
        formulation: ``true_risk``, which is the default method; or for a sample ``strong``,
            ``compact``, ``paper``, ``flow``, or a ``Formulation``.
        solver: ``scip``, ``highs``, the name of any other installed Pyomo solver, or a configured
            object from ``pyomo.environ.SolverFactory``.
        gap: Stop each solve at this relative gap. Default: 1%, or 0 on a sample.
        start: The links of a known design, or a ``Design``. It serves the budgets that can pay
            for it.
        solver_options: Options for the solver, under its own names.
        log: Show the solver's own log on standard error.
        executor: Runs the solves. Default: this machine's threads.
        time_limit: Seconds for the whole frontier.
        progress: Show the incumbent, the bound and the gap on standard error.
        rng: A seed or a generator.

    Returns:
        A ``Frontier``, with the smallest budget first. A budget that cannot connect the terminals
        has a design without links.

    Raises:
        InputError: If ``budgets`` is empty, or another argument cannot be used.
        SolverError: If the solver fails, or a worker dies. The error's ``so_far`` then holds the
            frontier so far.

    Warns:
        AccuracyWarning: If a sample says too little of a design, or if the solver rules out a
            design that is known to work.

    Example:
        >>> network = mo.Network([("A", "B"), ("B", "C"), ("C", "A")])
        >>> model = mo.Independent([0.1, 0.2, 0.3])
        >>> frontier = mo.design_frontier(network, model, [1, 2, 3], rng=0)
        >>> [design.links for design in frontier.designs]
        [(), ('A-B', 'B-C'), ('A-B', 'B-C', 'C-A')]
    """
    falling_budgets = _checked_budgets(budgets)
    with Watch(time_limit, progress) as watch:
        # The way of sampling is chosen once, for the middle budget.
        middle = falling_budgets[len(falling_budgets) // 2]
        problem = Problem.of(
            network,
            model,
            middle,
            terminals=terminals,
            sources=sources,
            weights=weights,
            existing=existing,
            forbidden=forbidden,
            max_degree=max_degree,
            alternatives=alternatives,
            rules=rules,
            upgrades=upgrades,
            min_site_reliability=min_site_reliability,
            traffic=traffic,
        )
        widest = problem.within(falling_budgets[0])
        given = None if problem.traffic else checked_start(widest, start)
        executor = checked_executor(executor)
        of_a_sample = {"scenarios": scenarios, "sampling": sampling, "formulation": formulation}
        is_sample = asks_for_a_sample(problem, **of_a_sample)
        default_gap = 0.0 if is_sample else DEFAULT_GAP
        settings = Settings.of(solver, solver_options, log, gap, rng, default_gap)
        sample = Sample.of(scenarios, sampling, formulation if is_sample else None)
        if is_sample:
            seed = sample.seed(settings.seed)
            shared = draw_for(problem, sample.sampling, sample.size, seed, watch)
            solve_chain = partial(_chain_on_sample, problem, given, sample, shared, settings)
        else:
            settings = settings.for_formulation(formulation)
            solve_one = partial(design_on_true_problem, given=given, executor=None)
            if problem.traffic:
                solve_one = partial(design_for_traffic, given=checked_plan(widest, start, settings))
            solve_chain = partial(_chain_on_true_problem, problem, solve_one, settings)
        threads = thread_count() if settings.solver.is_native and not log else 1
        with compiling_for(problem, is_sample, formulation):
            designs = _solve_chains(solve_chain, _chains(falling_budgets), executor, threads, watch)
    if is_sample:
        warn_of_a_weak_sample(problem, designs, sample.size, watch)
    if is_built_in(sample.formulation):  # a formulation's own rows may differ from budget to budget
        designs = list(accumulate(designs, partial(_no_worse_than, gap=settings.gap)))
    designs = [finished(problem, design, watch) for design in designs]
    return watch.handing_in(Frontier(tuple(designs), watch.elapsed, settings.seed))


def _checked_budgets(budgets: Iterable[float]) -> list[float]:
    """The distinct budgets, the largest first."""
    distinct = {checks.number(budget, "a budget") for budget in checks.items(budgets, "budgets")}
    if not distinct:
        raise InputError("budgets is empty")
    return sorted(distinct, reverse=True)


def _chains(falling_budgets: list[float]) -> list[list[float]]:
    chains = []
    for first in range(0, len(falling_budgets), _BUDGETS_A_BLOCK):
        block = falling_budgets[first : first + _BUDGETS_A_BLOCK]
        chains.append(block[0::2])
        if len(block) > 1:
            chains.append(block[1::2])
    return chains


def _solve_chains(
    solve_chain: _ChainSolver,
    chains: list[list[float]],
    executor: Executor | None,
    threads: int,
    watch: Watch,
) -> list[Design]:
    """The designs of all chains, the smallest budget first."""

    def solve_in_this_process(index: int) -> list[Design]:
        turns_left = math.ceil((len(chains) - index) / threads)
        return solve_chain(chains[index], watch.share(turns_left))

    solved: dict[int, list[Design]] = {}
    if executor is not None:
        solved.update(completed(solve_chain, chains, executor, watch))
    # After Ctrl-C, the chains that workers did not reach still get a design for each budget.
    rest = [index for index in range(len(chains)) if index not in solved]
    mapping = thread_map if threads > 1 else map
    solved.update(zip(rest, mapping(solve_in_this_process, rest), strict=True))
    designs = [design for chain in solved.values() for design in chain]
    return sorted(designs, key=lambda design: design.budget or 0.0)


def _chain_on_true_problem(
    base: Problem,
    solve_one: Callable[..., Design],
    settings: Settings,
    budgets: list[float],
    whole_watch: Watch,
) -> list[Design]:
    """Solve the true problem for each of some falling budgets."""
    designs: list[Design] = []
    for budget in budgets:
        watch = whole_watch.share(len(budgets) - len(designs))
        if designs and _still_holds(designs[-1], budget):
            designs.append(replace(designs[-1], budget=budget, runtime=watch.elapsed))
        else:
            designs.append(solve_one(base.within(budget), settings=settings, watch=watch))
    return designs


def _no_worse_than(cheaper: Design, design: Design, gap: float) -> Design:
    """Give a design the links of a smaller budget's design, if those are better.

    That can happen, since each is only known to be within its gap, or to be best on a sample.
    """
    if cheaper.message or _likely_risk(cheaper) >= _likely_risk(design):
        return design
    assert design.budget is not None
    aim = Aim.within(design.budget)
    better = replace(
        design,
        links=cheaper.links,
        upgrades=cheaper.upgrades,
        capacities=cheaper.capacities,
        modules=cheaper.modules,
        cost=cheaper.cost,
        added_cost=cheaper.added_cost,
        values=cheaper.values,
        objective=cheaper.objective,
        reliability=cheaper.reliability,
        message="",
    )
    if design.certificate is not None:
        better = certified(
            aim, better, TrueBound(design.certificate.kind, design.certificate.bound)
        )
    if is_true_problem(design.formulation) and better.certificate is not None:
        bound, new_gap = 1 - better.certificate.bound, better.certificate.gap
    else:
        _, bound, new_gap = aim.in_user_terms(1 - cheaper.objective, 1 - design.bound)
    was_cut_short = design.status in (Status.TIME_LIMIT, Status.INTERRUPTED)
    unproven = design.status if was_cut_short else Status.FEASIBLE
    status = Status.OPTIMAL if new_gap <= gap else unproven
    return replace(better, bound=bound, gap=new_gap, status=status)


def _likely_risk(design: Design) -> float:
    """An estimate that saw no failure counts as the upper end of its interval."""
    return math.inf if design.message else design.risk() or design.risk_interval()[1]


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
        problem = base.within(budget)
        watch = whole_watch.share(len(budgets) - len(designs))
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
    """Whether it was optimal with more to spend, and is still affordable.

    It is then optimal for the smaller budget, and its certificate holds too.
    """
    return design.status == Status.OPTIMAL and design.cost <= smaller_budget
