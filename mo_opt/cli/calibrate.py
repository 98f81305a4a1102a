"""``mo-opt calibrate``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mo_opt as mo
from mo_opt.cli import options as o
from mo_opt.cli.options import option
from mo_opt.errors import InputError


def calibrate(
    context: typer.Context,
    data: Annotated[
        Path, typer.Argument(help="An outage log, or failure probabilities.", metavar="DATA")
    ],
    correlations: Annotated[
        Path | None,
        typer.Argument(
            help="With probabilities: a matrix or a list of pairs.", metavar="[CORRELATIONS]"
        ),
    ] = None,
    network: Annotated[
        str | None, option("An instance or a file: for links that never failed, and for the map.")
    ] = None,
    existing: o.Existing = None,
    criterion: Annotated[
        str, option("entropy, match, lasso, max_lambda, diameter or max_diameter.")
    ] = "entropy",
    max_size: Annotated[int | None, option("The most links in a shock.")] = None,
    max_diameter: Annotated[
        float | None, option("The greatest distance between a shock's links.")
    ] = None,
    metric: Annotated[
        str, option("Of those distances: auto, great_circle, planar or hops.")
    ] = "auto",
    slack_marginals: Annotated[
        bool, option("Let the marginals miss too.", None, "--slack-marginals")
    ] = False,
    pricing: Annotated[str, option("auto, or mip for the paper's method.")] = "auto",
    solver: Annotated[str, option("highs, scip, or any installed Pyomo solver.")] = "highs",
    solver_options: o.SolverOptions = None,
    log: o.Log = False,
    output: Annotated[
        Path | None,
        option(
            "Save the model, for --failures of other commands.",
            o.OUTPUT,
            "--output",
            "-o",
            metavar="FILE",
        ),
    ] = None,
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
    """Fit a Marshall-Olkin model to an outage log, or to probabilities and correlations."""
    from mo_opt.cli import arguments
    from mo_opt.cli.inputs import Inputs
    from mo_opt.cli.outputs import Outputs
    from mo_opt.failures.base import matched
    from mo_opt.footing import EVENT

    outputs = Outputs(as_json, output, plot)
    inputs = Inputs.of(context.params)
    arguments.keep_apart((data, correlations, network, nodes), [output])
    net = None if network is None else inputs.network(network)
    if net is None and existing:
        raise InputError("--existing goes with --network")
    observed = inputs.observations(data, net)
    if net is not None:
        observed = matched(net, observed)
    settings: dict[str, Any] = {
        "network": net,
        "criterion": criterion,
        "max_size": max_size,
        "max_diameter": max_diameter,
        "slack_marginals": slack_marginals,
        "pricing": pricing,
        "solver": solver,
        "solver_options": arguments.solver_options(solver_options),
        "log": log,
        "time_limit": time_limit,
        "progress": arguments.shows_progress(progress),
        "rng": seed,
    }
    if max_diameter is not None or "diameter" in criterion:
        if net is None:
            raise InputError("diameters need the distances between links; give --network")
        settings["distances"] = mo.link_distances(net, metric=metric)
    if correlations is not None:
        if not isinstance(observed, mo.Independent) or observed.links is None:
            raise InputError(
                f"{data} has correlations of its own; {correlations} goes with probabilities"
            )
        matrix = inputs.correlations(correlations, observed.links)
        inputs.finish()
        result = mo.calibrate(
            observed.p, matrix, links=observed.links, footing=observed.footing, **settings
        )
    elif isinstance(observed, mo.Scenarios) and observed.footing != EVENT:
        inputs.finish()
        inputs.note(f"The model is fitted to {inputs.periods(observed, str(data))}.")
        result = mo.calibrate_log(observed, observed=inputs.observed(observed), **settings)
    elif isinstance(observed, mo.Independent):
        raise InputError(f"{data} holds probabilities; give a file of correlations after it")
    else:
        inputs.finish()
        result = mo.calibrate(
            observed.marginals(),
            observed.correlation(),
            links=observed.links,
            footing=observed.footing,
            **settings,
        )
    outputs.deliver(result, mo.plot_calibration)
