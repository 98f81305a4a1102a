"""``mo-opt reliability``."""

from dataclasses import replace
from typing import Annotated, Any

import typer

import mo_opt as mo
from mo_opt.cli import options as o
from mo_opt.cli.options import option
from mo_opt.errors import InputError


def reliability(
    context: typer.Context,
    network: o.NetworkArgument,
    failures: o.Failures = None,
    correlations: o.Correlations = None,
    p: Annotated[
        float | None,
        option("Let every link fail independently with this probability.", None, "--p"),
    ] = None,
    terminals: o.Terminals = None,
    links: o.BuiltLinks = None,
    existing: o.Existing = None,
    method: Annotated[str, option("auto, exact, monte_carlo or rare_event.")] = "auto",
    samples: o.Samples = None,
    relative_error: o.RelativeError = None,
    pairs: Annotated[bool, option("For every pair of nodes.", None, "--pairs")] = False,
    importance: Annotated[
        bool, option("Rank the links and shocks by their part in the risk.", None, "--importance")
    ] = False,
    bounds: Annotated[
        bool,
        option(
            "The least and the greatest unreliability that the probabilities and correlations "
            "allow, whatever the model.",
            None,
            "--bounds",
        ),
    ] = False,
    times: Annotated[str | None, option("R(t) at 1,2,5 or LOW:HIGH:COUNT.")] = None,
    mean_rate: o.MeanRate = None,
    mission_time: o.MissionTime = None,
    output: o.Output = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
    progress: o.Progress = None,
    seed: o.Seed = None,
    time_limit: o.TimeLimit = None,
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
    """The probability that a network stays connected."""
    from mo_opt._util import seeds
    from mo_opt.cli import arguments
    from mo_opt.cli.inputs import Inputs
    from mo_opt.cli.outputs import Outputs

    arguments.one_of(pairs=pairs, importance=importance, times=times, time_limit=time_limit)
    arguments.one_of(pairs=pairs, importance=importance, relative_error=relative_error)
    arguments.one_of(bounds=bounds, pairs=pairs, importance=importance, times=times)
    arguments.one_of(bounds=bounds, samples=samples or relative_error)
    arguments.one_of(pairs=pairs, terminals=terminals or None)
    arguments.one_of(p=p, failures=failures or correlations, mean_rate=mean_rate)
    if plot is not None and not pairs and times is None:
        raise InputError("--plot goes with --pairs or --times")
    outputs, seed, live = (
        Outputs(as_json, output, plot),
        seeds.to_seed(seed),
        arguments.shows_progress(progress),
    )
    inputs = Inputs.of(context.params, progress=live, seed=seed)
    arguments.keep_apart(
        (network, nodes, correlations, *(failures or ()), *(links or ())), [output]
    )
    net = inputs.network(network)
    built, kept = (
        inputs.built_links(links, net, "--links"),
        arguments.named(terminals, net.nodes, "--terminals"),
    )
    if p is None:
        model = inputs.model(
            net, failures, None if bounds else correlations, mean_rate, mission_time
        )
    else:
        inputs.note_unused_failures([])
        model = inputs.at_time(mo.Independent(p, links=net.links, footing=footing), mission_time)
    if bounds:
        moments = inputs.moments(net, model, correlations)
        inputs.finish()
        found = mo.reliability_bounds(
            net, *moments, terminals=kept, links=built, time_limit=time_limit, progress=live
        )
        outputs.deliver(replace(found, footing=model.footing))
        return
    inputs.finish()
    settings: dict[str, Any] = {
        "links": built,
        "method": method,
        "samples": samples,
        "progress": live,
        "rng": seed,
    }
    if pairs:
        outputs.deliver(mo.pair_reliability(net, model, **settings), mo.plot_pairs)
    elif importance:
        outputs.deliver(mo.importance(net, model, terminals=kept, **settings))
    elif times is not None:
        grid = arguments.numbers(times, "--times")
        curve = mo.reliability_curve(
            net, model, grid, terminals=kept, relative_error=relative_error, **settings
        )
        outputs.deliver(curve, mo.plot_survival)
    else:
        outputs.deliver(
            mo.reliability(
                net,
                model,
                terminals=kept,
                relative_error=relative_error,
                time_limit=time_limit,
                **settings,
            )
        )
