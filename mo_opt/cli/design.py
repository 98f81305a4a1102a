"""``mo-opt design``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mo_opt as mo
from mo_opt.cli import options as o
from mo_opt.cli import terminal
from mo_opt.cli.options import option
from mo_opt.cli.terminal import tell
from mo_opt.errors import InputError

_SECONDS_TO_COMPARE = 60.0  # in a report, with the design for independent links
_SEARCH = "Search"
_SAMPLE = "Solve a sample in place of the true problem"


def design(
    context: typer.Context,
    network: o.NetworkArgument,
    failures: o.Failures = None,
    correlations: o.Correlations = None,
    budget: Annotated[
        float | None, option("The most that may be spent. Default: by --budget-share.")
    ] = None,
    budget_share: Annotated[
        float | None,
        option("A spanning tree plus this share of the other links' cost. Default: 0.4."),
    ] = None,
    min_reliability: Annotated[
        str | None,
        option(
            "Find the cheapest design that reaches this: 0.9999, 99.99% or '5 minutes a year'.",
            metavar="TARGET",
        ),
    ] = None,
    max_downtime: Annotated[
        str | None, option("The same, in minutes a year unless it has a unit.", metavar="MINUTES")
    ] = None,
    frontier: Annotated[
        str | None, option("Solve several budgets: 900,1200 or LOW:HIGH:COUNT.", metavar="BUDGETS")
    ] = None,
    terminals: o.Terminals = None,
    sources: o.Sources = None,
    weights: o.Weights = None,
    existing: o.Existing = None,
    alternatives: Annotated[
        list[str] | None,
        option("Links of which at most one is built. Repeat it for each group.", metavar="LINKS"),
    ] = None,
    forbidden: Annotated[
        list[str] | None, option("Links that may not be built.", metavar="LINKS")
    ] = None,
    max_degree: Annotated[int | None, option("The most links at any node.")] = None,
    mean_rate: o.MeanRate = None,
    mission_time: o.MissionTime = None,
    scenarios: Annotated[
        int | None, option("How many to optimise on. Default: 3000.", _SAMPLE)
    ] = None,
    sampling: Annotated[str | None, option("auto, monte_carlo or enumerate.", _SAMPLE)] = None,
    formulation: Annotated[
        str | None, option("strong, compact, paper, flow, or FILE.py:NAME of your own.", _SAMPLE)
    ] = None,
    solver: Annotated[str, option("scip, highs, or any installed Pyomo solver.", _SEARCH)] = "scip",
    gap: Annotated[
        float | None, option("Stop at this relative gap. Default: 0.01, or 0 on a sample.", _SEARCH)
    ] = None,
    start: Annotated[
        list[str] | None,
        option("The links of a known design: names, or a file.", _SEARCH, metavar="LINKS"),
    ] = None,
    solver_options: o.SolverOptions = None,
    log: o.Log = False,
    replications: Annotated[
        int | None, option("Samples to solve, for a statistical certificate.", _SAMPLE)
    ] = None,
    report: Annotated[
        Path | None, option("Write a report as one HTML page.", o.OUTPUT, metavar="FILE.html")
    ] = None,
    export: Annotated[
        list[Path] | None,
        option("Write the links as .csv, .graphml or .geojson.", o.OUTPUT, metavar="FILE"),
    ] = None,
    write_model: Annotated[
        Path | None,
        option("Write the model as .lp or .mps, and do not solve.", o.OUTPUT, metavar="FILE"),
    ] = None,
    output: o.Output = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
    progress: o.Progress = None,
    seed: o.Seed = None,
    time_limit: o.TimeLimit = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    nodes: o.Nodes = None,
    columns: o.Columns = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    directed: o.Directed = None,
    geographic: o.Geographic = None,
    period: o.Period = None,
    footing: o.Footing = None,
    log_start: o.LogStart = None,
    log_end: o.LogEnd = None,
    day_first: o.DayFirst = None,
    timezone: o.Timezone = None,
    skip_unknown: o.SkipUnknown = False,
) -> None:
    """Choose the links that make a network most reliable within a budget."""
    from mo_opt._util import seeds
    from mo_opt.cli import arguments
    from mo_opt.cli.inputs import Inputs
    from mo_opt.cli.outputs import Outputs

    aims = {
        "budget": budget,
        "budget_share": budget_share,
        "min_reliability": min_reliability,
        "max_downtime": max_downtime,
    }
    arguments.one_of(**aims, frontier=None if report else frontier)
    has_an_aim = any(aim is not None for aim in aims.values())
    if max_downtime is not None:
        has_a_unit = max_downtime.rstrip()[-1:].isalpha()
        min_reliability = max_downtime if has_a_unit else f"{max_downtime} minutes"
    arguments.one_of(frontier=frontier, replications=replications not in (None, 1))
    arguments.one_of(frontier=None if has_an_aim else frontier, export=export or None)
    for name, value in {
        "frontier": frontier,
        "report": report,
        "export": export,
        "weights": weights,
    }.items():
        arguments.one_of(write_model=write_model, **{name: value or None})
    outputs, seed, live = (
        Outputs(as_json, output, plot),
        seeds.to_seed(seed),
        arguments.shows_progress(progress),
    )
    inputs = Inputs.of(context.params, progress=live, seed=seed)
    read = network, nodes, correlations, weights, *(failures or ())
    arguments.keep_apart(read, (output, plot, report, write_model, *(export or ())))
    net = inputs.network(network)
    inputs.note_costs(net)
    _check_destinations(net, report, export or [])
    problem: dict[str, Any] = {
        "terminals": arguments.named(terminals, net.nodes, "--terminals"),
        "sources": arguments.named(sources, net.nodes, "--sources"),
        "weights": inputs.site_weights(net, bool(sources)),
        "alternatives": [_group(text, net) for text in alternatives or ()],
        "existing": inputs.existing_links,
        "forbidden": inputs.built_links(forbidden, net, "--forbidden") or (),
        "scenarios": scenarios,
        "sampling": sampling,
        "formulation": formulation and arguments.formulation(formulation),
        "max_degree": max_degree,
        "rng": seed,
    }
    model = inputs.model(net, failures, correlations, mean_rate, mission_time)
    search: dict[str, Any] = {
        "solver": solver,
        "gap": gap,
        "start": inputs.built_links(start, net, "--start"),
        "solver_options": arguments.solver_options(solver_options),
        "log": log,
        "time_limit": time_limit,
        "progress": live,
    }
    inputs.finish()
    curve = None
    if frontier is not None:
        budgets = arguments.numbers(frontier, "--frontier")
        if replications is not None:  # one replication, which asks for a sample
            problem["sampling"] = sampling or "auto"
        with arguments.executor(workers, scheduler) as pool:
            curve = mo.design_frontier(net, model, budgets, executor=pool, **problem, **search)

    def write_report(result: "mo.Design | mo.Frontier") -> None:
        if report is not None:
            mo.write_report(
                result,
                net,
                model,
                report,
                frontier=curve,
                title=f"Network design: {Path(network).stem}",
                notes=terminal.as_notes(inputs.notes),
                time_limit=time_limit or _SECONDS_TO_COMPARE,
                progress=live,
            )

    if curve is not None and not has_an_aim:
        outputs.deliver(curve, mo.plot_frontier)
        write_report(curve)
        return
    if budget is None and min_reliability is None:
        budget = mo.standard_budget(
            net, **({} if budget_share is None else {"share": budget_share})
        )
        if inputs.instance is None and budget_share is None:
            inputs.note(
                f"No --budget was given, so it is {budget:,.10g}: a spanning tree and 40% of the "
                "rest."
            )
    problem |= {"budget": budget, "min_reliability": min_reliability}
    if write_model is not None:
        named = {name: value for name, value in problem.items() if value is not None}
        mo.build_design(net, model, **named).write(write_model)
        return
    with arguments.executor(workers, scheduler) as pool:
        best = mo.design_network(
            net, model, replications=replications, executor=pool, **problem, **search
        )
    outputs.deliver(best, lambda result, ax: mo.plot_design(result, net, ax=ax))
    if best.message and (export or (report and best.nearest is None)):
        lacking = "export" if best.nearest else "report or export"
        tell(f"note: Without a design, no {lacking} is written.")
    for path in () if best.message else export or ():
        mo.export_design(best, net, path)
    if best.nearest is not None or not best.message:
        write_report(best)


def _group(text: str, network: "mo.Network") -> list[str]:
    from mo_opt.cli import arguments

    links = arguments.named([text], network.links, "--alternatives") or []
    if len(set(links)) < 2:
        raise InputError(f"--alternatives is {text!r}; name two or more links, as A,B")
    return links


def _check_destinations(network: "mo.Network", report: Path | None, exports: list[Path]) -> None:
    from mo_opt._util import files
    from mo_opt.io.export import check_export

    if report is not None:
        files.check_writable(report)
    for path in exports:
        check_export(network, path)
