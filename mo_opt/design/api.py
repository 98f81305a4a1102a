"""The most reliable network within a budget, or the cheapest that is reliable enough."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from mo_opt._util import checks
from mo_opt._util.types import Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt._util.workers import checked_executor
from mo_opt.design.evaluate import finished
from mo_opt.design.formulation import Formulation
from mo_opt.design.kernels_needed import compiling_for
from mo_opt.design.on_sample.driver import design_on_sample
from mo_opt.design.on_sample.replications import replicate
from mo_opt.design.on_sample.sample_warnings import warn_of_a_weak_sample
from mo_opt.design.out_of_reach import explained
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Design
from mo_opt.design.rules.model import RuleFunction
from mo_opt.design.settings import DEFAULT_GAP, Sample, Settings, asks_for_a_sample
from mo_opt.design.start import checked_start
from mo_opt.design.traffic.driver import checked_plan, design_for_traffic
from mo_opt.design.true_problem.driver import design_on_true_problem
from mo_opt.failures.base import FailureModel
from mo_opt.network import Network
from mo_opt.traffic import Traffic
from mo_opt.upgrades import Upgrade


def design_network(
    network: Network,
    model: FailureModel,
    budget: float | None = None,
    *,
    min_reliability: float | str | None = None,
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
    loss_cost: float | None = None,
    traffic: Traffic | Mapping[Any, float] | None = None,
    scenarios: int | None = None,
    sampling: str | None = None,
    formulation: str | Formulation | None = None,
    solver: Any = "scip",
    gap: float | None = None,
    start: Iterable[Link] | Design | None = None,
    solver_options: Mapping[str, Any] | None = None,
    log: bool = False,
    replications: int | None = None,
    executor: Executor | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> Design:
    """Choose the links to build, and for traffic the capacity to buy.

    By default it solves the true problem, and certifies how near the best design it has come.
    Naming ``scenarios``, ``sampling``, ``replications`` or a sample's ``formulation``, or giving a
    ``Scenarios`` table, asks for the best design on that sample instead.

    Args:
        network: The candidate links and their costs.
        model: How the links fail. A ``Scenarios`` table is used as it is.
        budget: The most that may be spent.
        min_reliability: In place of a budget: find the cheapest design that reaches this. It may
            be written ``"99.999%"``, ``"five nines"``, or ``"5 minutes a year"`` of downtime.
        terminals: The nodes that must stay connected. Default: all.
        existing: Links that are kept, and cost nothing. Default: the network's own.
        forbidden: Links that may not be built.
        max_degree: The most links at any node.
        sources: A terminal is served if it reaches any of these nodes. The terminals then default
            to all the others.
        weights: ``{node: weight}``, with ``sources``: minimise the expected share that is cut off.
            Every terminal is still connected. One that is left out weighs nothing.
        alternatives: Groups of links, of which at most one is built. An existing link in a group
            stays unless another one replaces it.
        rules: A function that writes your own variables, linear rows, lazy rows and costs on the
            ``RuleModel`` that it gets. What is proven then holds among the designs that obey them.
        upgrades: ``Upgrade`` objects that may be bought, from the same money as the links.
        min_site_reliability: With ``sources``: a target that each terminal must reach by itself, or
            ``{node: target}``. By itself it asks for the cheapest design that keeps them all.
        loss_cost: What a risk of 1 costs: minimise ``cost + loss_cost * risk``. It may stand alone,
            or beside a budget, a target or promises.
        traffic: A ``Traffic``, or ``{(origin, destination): volume}``. The risk is then the
            expected share that cannot be carried, and the network's modules may be bought too.
        scenarios: How many scenarios to optimise on. Default for a sample: 3,000.
        sampling: ``monte_carlo``; ``enumerate``, which takes the likeliest combinations of shocks
            with their true weights and samples the rest; or ``auto``, which enumerates where a
            plain sample would hold too few failures.
        formulation: ``true_risk``, which is the default method; or for a sample ``strong``,
            ``compact``, ``paper``, ``flow``, or a ``Formulation``.
        solver: ``scip``, ``highs``, the name of any other installed Pyomo solver, or a configured
            object from ``pyomo.environ.SolverFactory``.
        gap: Stop at this relative gap. Default: 1%, or 0 on a sample.
        start: The links of a known design, or a ``Design``. The answer is no worse.
        solver_options: Options for the solver, under its own names.
        log: Show the solver's own log on standard error.
        replications: Solve this many samples, keep the best design, and bound the true optimum.
        executor: Runs the replications, or the first annealing runs. Default: this process.
        time_limit: Seconds for the whole call. At the limit, as after Ctrl-C, the best design so
            far is returned. Evaluating it may take a tenth of the limit more, and a second or two.
        progress: Show the incumbent, the bound and the gap on standard error.
        rng: A seed or a generator.

    Returns:
        A ``Design``: the links, their reliability, and what is proven of them. If there is no
        design, its ``links`` are empty and its ``message`` says why.

    Raises:
        InputError: If an argument cannot be used, or ``rules`` raises or is not linear.
        SolverError: If the solver fails, or a worker dies. The error's ``so_far`` then holds the
            best design so far.

    Warns:
        AccuracyWarning: If a sample says too little of the design, if the solver rules out a design
            that is known to work, or if a failure log is too short to be sure of a target.
        DataWarning: If the network's costs are in doubt, if ``start`` is passed over, or if a
            downtime is asked of a model that does not say that it gives unavailabilities.

    Example:
        >>> ends = [("A", "B"), ("B", "C"), ("C", "A"), ("A", "B")]
        >>> network = mo.Network(ends, costs=[1, 1, 1, 2], names=["AB", "BC", "CA", "spare"])
        >>> model = mo.Independent(0.1, links=4)
        >>> design = mo.design_network(network, model, budget=3, rng=0)
        >>> design.links, design.status.value
        (('AB', 'BC', 'CA'), 'optimal')
        >>> round(design.reliability.reliability, 3)
        0.972
        >>> mo.design_network(network, model, min_reliability="98%", rng=0).cost
        5.0
    """
    with Watch(time_limit, progress) as watch:
        problem = Problem.of(
            network,
            model,
            budget,
            min_reliability=min_reliability,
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
            loss_cost=loss_cost,
            traffic=traffic,
        )
        given = None if problem.traffic else checked_start(problem, start)
        executor = checked_executor(executor)
        of_a_sample = {"scenarios": scenarios, "sampling": sampling, "formulation": formulation}
        if asks_for_a_sample(problem, **of_a_sample, replications=replications):
            settings = Settings.of(solver, solver_options, log, gap, rng)
            sample = Sample.of(scenarios, sampling, formulation)
            count = checks.count(1 if replications is None else replications, "replications")
            if count == 1 and executor is None:
                with compiling_for(problem, is_sample=True, formulation=formulation):
                    design = design_on_sample(problem, given, sample, settings, watch)
            else:
                design = replicate(problem, given, sample, settings, count, executor, watch)
            warn_of_a_weak_sample(problem, [design], sample.size, watch)
        else:
            settings = Settings.of(solver, solver_options, log, gap, rng, DEFAULT_GAP)
            settings = settings.for_formulation(formulation)
            if problem.traffic:
                plan = checked_plan(problem, start, settings)
                design = design_for_traffic(problem, plan, settings, watch)
            else:
                with compiling_for(problem, is_sample=False, formulation=None):
                    design = design_on_true_problem(problem, given, settings, executor, watch)
                design = explained(problem, design, settings, watch)
    return watch.handing_in(finished(problem, design, watch))
