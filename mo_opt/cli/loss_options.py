"""The options of ``mo-opt loss``."""

from pathlib import Path
from typing import Annotated

import typer

from mo_opt.cli import options as o
from mo_opt.cli.groups import option_group
from mo_opt.cli.options import option

_NETWORK = "The loss of a network"


@option_group
class Measure:
    """Which figure of the loss to give. At most one of these is chosen."""

    threshold: Annotated[
        float | None,
        option("The probability of a loss above this. Default: 50 in the toy example."),
    ] = None
    level: Annotated[
        float | None,
        option("Value at risk, shortfall and shares at this level. Default for files: 0.999."),
    ] = None
    curve: Annotated[bool, option("The whole exceedance curve.", None, "--curve")] = False


@option_group
class FactorModel:
    """A model of basins and subsystems: from files, or the paper's toy example."""

    basins: Annotated[
        Path | None,
        typer.Argument(
            help=(
                "A table of basin, loss and subsystems; or a saved model. "
                "Default: the paper's toy example."
            ),
            metavar="[BASINS]",
        ),
    ] = None
    subsystems: Annotated[
        Path | None,
        typer.Argument(help="A table of subsystem, p and loadings.", metavar="[SUBSYSTEMS]"),
    ] = None
    rho: Annotated[float | None, option("The toy example's loading. Default: 0.1.")] = None
    faults: Annotated[
        Path | None, option("In place of SUBSYSTEMS, fit them to this log.", metavar="FILE")
    ] = None
    factors: Annotated[int, option("How many common factors to fit.")] = 1


@option_group
class Estimator:
    """How the figures are computed."""

    method: Annotated[str, option("auto, cross_entropy or monte_carlo.")] = "auto"
    samples: o.Samples = None
    relative_error: o.RelativeError = None


@option_group
class NetworkModel:
    """A network whose loss is the value of the demands that it cannot carry."""

    network: Annotated[str | None, option("An instance or a file.", _NETWORK)] = None
    demands: Annotated[
        Path | None, option("A table of source, target and value.", _NETWORK, metavar="FILE")
    ] = None
    failures: o.Failures = None
    links: o.BuiltLinks = None


@option_group
class Question:
    """What to compute, and for which of the two kinds of model."""

    measure: Measure
    factor_model: FactorModel
    estimator: Estimator
    network_model: NetworkModel


@option_group
class LossReading:
    """The options on reading files that this command has."""

    tables: o.Tables
    time_basis: o.TimeBasis
    failure_rows: o.FailureRows
