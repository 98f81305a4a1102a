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
    sources: o.Sources = None,
    weights: o.Weights = None,
    links: o.BuiltLinks = None,
    existing: o.Existing = None,
    max_hops: Annotated[int | None, option("The most links on a path that counts.")] = None,
    paths: Annotated[int, option("How many paths that share no link are needed.")] = 1,
    method: Annotated[str, option("auto, exact, monte_carlo or rare_event.")] = "auto",
    samples: o.Samples = None,
    relative_error: o.RelativeError = None,
    pairs: Annotated[bool, option("For every pair of nodes.", None, "--pairs")] = False,
    sites: Annotated[bool, option("With --sources: for every site.", None, "--sites")] = False,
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
    mttf: Annotated[
        bool,
        option(
            "The mean time to failure, without repairs.", None, "--mttf", "--mean-time-to-failure"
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

    tables = {"pairs": pairs, "sites": sites, "importance": importance}
    arguments.one_of(**tables, bounds=bounds, times=times, mttf=mttf)
    arguments.one_of(**tables, bounds=bounds, max_hops=max_hops, paths=paths != 1)
    arguments.one_of(**tables, times=times, mttf=mttf, time_limit=time_limit)
    arguments.one_of(**tables, bounds=bounds, relative_error=relative_error)
    arguments.one_of(bounds=bounds, samples=samples)
    arguments.one_of(pairs=pairs, sites=sites, terminals=terminals or None)
    arguments.one_of(pairs=pairs, sources=sources or None)
    arguments.one_of(pairs=pairs, bounds=bounds, times=times, mttf=mttf, weights=weights)
    arguments.one_of(p=p, failures=failures or correlations, mean_rate=mean_rate)
    if plot is not None and not pairs and times is None:
        raise InputError("--plot goes with --pairs or --times")
    if sites and not sources:
        raise InputError("--sites goes with --sources")
    outputs = Outputs(as_json, output, plot)
    seed = seeds.to_seed(seed)
    live = arguments.shows_progress(progress)
    inputs = Inputs.of(context.params, progress=live, seed=seed)
    read = network, nodes, correlations, weights, *(failures or ()), *(links or ())
    arguments.keep_apart((*read, *(existing or ())), [output])

    net = inputs.network(network)
    built = inputs.built_links(links, net, "--links")
    if built is None and inputs.existing_links:
        built = inputs.existing_links
        if len(built) < len(net.links):
            inputs.note(
                f"Only the {len(built)} existing links are built; --links all adds the rest."
            )
    served: dict[str, Any] = {
        "terminals": arguments.named(terminals, net.nodes, "--terminals"),
        "sources": arguments.named(sources, net.nodes, "--sources"),
        "links": net.links if built is None else built,
        "progress": live,
    }
    weighed = inputs.site_weights(net, bool(sources))
    if p is None:
        own_correlations = None if bounds else correlations
        model = inputs.model(net, failures, own_correlations, mean_rate, mission_time)
    else:
        inputs.note_unused_failures([])
        model = inputs.at_time(mo.Independent(p, links=net.links, footing=footing), mission_time)
    moments = inputs.moments(net, model, correlations) if bounds else None
    inputs.finish()

    sampling: dict[str, Any] = {"method": method, "samples": samples, "rng": seed}
    stricter: dict[str, Any] = {"max_hops": max_hops, "paths": paths}
    if moments is not None:
        found = mo.reliability_bounds(net, *moments, time_limit=time_limit, **served)
        outputs.deliver(replace(found, footing=model.footing))
    elif pairs:
        del served["terminals"], served["sources"]
        outputs.deliver(mo.pair_reliability(net, model, **served, **sampling), mo.plot_pairs)
    elif sites:
        del served["terminals"]
        outputs.deliver(mo.site_reliability(net, model, weights=weighed, **served, **sampling))
    elif importance:
        outputs.deliver(mo.importance(net, model, weights=weighed, **served, **sampling))
    elif mttf:
        arguments.one_of(mttf=mttf, method=method != "auto")
        sampling = {"samples": samples, "relative_error": relative_error, "rng": seed}
        outputs.deliver(mo.mean_time_to_failure(net, model, **served, **stricter, **sampling))
    elif times is not None:
        grid = arguments.numbers(times, "--times")
        sampling["relative_error"] = relative_error
        curve = mo.reliability_curve(net, model, grid, **served, **stricter, **sampling)
        outputs.deliver(curve, mo.plot_survival)
    else:
        sampling |= {"relative_error": relative_error, "time_limit": time_limit}
        outputs.deliver(
            mo.reliability(net, model, weights=weighed, **served, **stricter, **sampling)
        )
