"""The options of ``mo-opt calibrate``."""

from pathlib import Path
from typing import Annotated

import typer

from mo_opt.cli import options as o
from mo_opt.cli.groups import option_group
from mo_opt.cli.options import option


@option_group
class Observations:
    """The data to fit, and the network that it is about."""

    data: Annotated[
        Path, typer.Argument(help="An outage log, or failure probabilities.", metavar="DATA")
    ]
    correlations: Annotated[
        Path | None,
        typer.Argument(
            help="With probabilities: a matrix or a list of pairs.", metavar="[CORRELATIONS]"
        ),
    ] = None
    network: Annotated[
        str | None, option("An instance or a file: for links that never failed, and for the map.")
    ] = None
    existing: o.Existing = None


@option_group
class Fit:
    """Which of the models that fit the data to choose."""

    criterion: Annotated[
        str, option("entropy, match, lasso, max_lambda, diameter or max_diameter.")
    ] = "entropy"
    max_size: Annotated[int | None, option("The most links in a shock.")] = None
    max_diameter: Annotated[
        float | None, option("The greatest distance between a shock's links.")
    ] = None
    metric: Annotated[str, option("Of those distances: auto, great_circle, planar or hops.")] = (
        "auto"
    )
    slack_marginals: Annotated[
        bool, option("Let the marginals miss too.", None, "--slack-marginals")
    ] = False


@option_group
class Search:
    """How the search for shocks runs, and when it stops."""

    pricing: Annotated[str, option("auto, or mip for the paper's method.")] = "auto"
    solver: Annotated[str, option("highs, scip, or any installed Pyomo solver.")] = "highs"
    solver_settings: o.SolverSettings
    run: o.Run


@option_group
class ModelResults(o.Results):
    """The usual options, with a help text for ``--output`` that says what the file is for."""

    output: Annotated[
        Path | None,
        option(
            "Save the model, for --failures of other commands.",
            o.OUTPUT,
            "--output",
            "-o",
            metavar="FILE",
        ),
    ] = None
