"""``mo-opt design``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mo_opt as mo
from mo_opt.cli import options as o
from mo_opt.cli.options import option
from mo_opt.cli.terminal import tell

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
        float | None, option("Find the cheapest design that reaches this.")
    ] = None,
    frontier: Annotated[
        str | None, option("Solve several budgets: 900,1200 or LOW:HIGH:COUNT.", metavar="BUDGETS")
    ] = None,
    terminals: o.Terminals = None,
    existing: o.Existing = None,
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

    arguments.one_of(
        budget=budget, budget_share=budget_share, min_reliability=min_reliability, frontier=frontier
    )
    arguments.one_of(frontier=frontier, replications=replications not in (None, 1))
    arguments.one_of(frontier=frontier, report=report, write_model=write_model)
    arguments.one_of(frontier=frontier, export=export or None, write_model=write_model)
    outputs, seed, live = (
        Outputs(as_json, output, plot),
        seeds.to_seed(seed),
        arguments.shows_progress(progress),
    )
    inputs = Inputs.of(context.params, progress=live, seed=seed)
    sources = network, nodes, correlations, *(failures or ())
    arguments.keep_apart(sources, (output, plot, report, write_model, *(export or ())))
    net = inputs.network(network)
    inputs.note_costs(net)
    _check_destinations(net, report, export or [])
    problem: dict[str, Any] = {
        "terminals": arguments.named(terminals, net.nodes, "--terminals"),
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
    if frontier is not None:
        if replications is not None:  # one replication, which asks for a sample
            problem["sampling"] = sampling or "auto"
        with arguments.executor(workers, scheduler) as pool:
            result = mo.design_frontier(
                net,
                model,
                arguments.numbers(frontier, "--frontier"),
                executor=pool,
                **problem,
                **search,
            )
        outputs.deliver(result, mo.plot_frontier)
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
    if best.message and (report or export):
        tell("note: Without a design, no report or export is written.")
        return
    for path in export or ():
        mo.export_design(best, net, path)
    if report is not None:
        if max_degree is not None:
            inputs.notes.append(
                f"No node has more than {max_degree} links. The design for independent links has "
                "no such limit."
            )
        title = f"Network design: {Path(network).stem}"
        mo.write_report(
            best,
            net,
            model,
            report,
            title=title,
            notes=inputs.notes,
            time_limit=time_limit or 60.0,
            progress=live,
        )


def _check_destinations(network: "mo.Network", report: Path | None, exports: list[Path]) -> None:
    from mo_opt._util import files
    from mo_opt.io.export import check_export

    if report is not None:
        files.check_writable(report)
    for path in exports:
        check_export(network, path)
