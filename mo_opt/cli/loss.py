"""``mo-opt loss``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mo_opt as mo
from mo_opt.cli import options as o
from mo_opt.cli.options import option
from mo_opt.errors import InputError

if TYPE_CHECKING:
    from mo_opt.cli.inputs import Inputs

_TOY_THRESHOLD = 50.0
_NETWORK = "The loss of a network"


def loss(
    context: typer.Context,
    basins: Annotated[
        Path | None,
        typer.Argument(
            help=(
                "A table of basin, loss and subsystems; or a saved model. Default: the paper's "
                "toy example."
            ),
            metavar="[BASINS]",
        ),
    ] = None,
    subsystems: Annotated[
        Path | None,
        typer.Argument(help="A table of subsystem, p and loadings.", metavar="[SUBSYSTEMS]"),
    ] = None,
    threshold: Annotated[
        float | None,
        option("The probability of a loss above this. Default: 50 in the toy example."),
    ] = None,
    level: Annotated[
        float | None,
        option("Value at risk, shortfall and shares at this level. Default for files: 0.999."),
    ] = None,
    curve: Annotated[bool, option("The whole exceedance curve.", None, "--curve")] = False,
    rho: Annotated[float | None, option("The toy example's loading. Default: 0.1.")] = None,
    faults: Annotated[
        Path | None, option("In place of SUBSYSTEMS, fit them to this log.", metavar="FILE")
    ] = None,
    factors: Annotated[int, option("How many common factors to fit.")] = 1,
    method: Annotated[str, option("auto, cross_entropy or monte_carlo.")] = "auto",
    samples: o.Samples = None,
    relative_error: o.RelativeError = None,
    network: Annotated[str | None, option("An instance or a file.", _NETWORK)] = None,
    demands: Annotated[
        Path | None, option("A table of source, target and value.", _NETWORK, metavar="FILE")
    ] = None,
    failures: o.Failures = None,
    links: o.BuiltLinks = None,
    output: o.Output = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
    progress: o.Progress = None,
    seed: o.Seed = None,
    nodes: o.Nodes = None,
    columns: o.Columns = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    period: o.Period = None,
    footing: o.Footing = None,
    day_first: o.DayFirst = None,
    timezone: o.Timezone = None,
    skip_unknown: o.SkipUnknown = False,
) -> None:
    """The risk that correlated outages cost more than a threshold."""
    from mo_opt._util import seeds
    from mo_opt.cli import arguments
    from mo_opt.cli.inputs import Inputs
    from mo_opt.cli.outputs import Outputs
    from mo_opt.io.loss_data import read_demands

    arguments.one_of(threshold=threshold, level=level, curve=curve or plot is not None)
    if (network is None) != (demands is None) or (network is None and (failures or links)):
        raise InputError("the loss of a network needs both --network and --demands")
    if sum(source is not None for source in (basins, network, rho)) > 1 or (
        faults and (subsystems or not basins)
    ):
        raise InputError(
            "give one model: BASINS with SUBSYSTEMS or --faults, a --network, or the toy "
            "example's --rho"
        )
    outputs, seed, live = (
        Outputs(as_json, output, plot),
        seeds.to_seed(seed),
        arguments.shows_progress(progress),
    )
    inputs = Inputs.of(context.params, progress=live, seed=seed)
    arguments.keep_apart(
        (basins, subsystems, faults, network, demands, nodes, *(failures or ())), [output]
    )
    model: mo.LossModel | mo.NetworkLoss
    if network is not None and demands is not None:
        net = inputs.network(network)
        values, built = (
            read_demands(demands, net, inputs.options),
            inputs.built_links(links, net, "--links"),
        )
        model = mo.NetworkLoss(
            net, inputs.model(net, failures, None, None, None), values, links=built
        )
    elif basins is not None:
        model = _from_files(inputs, basins, subsystems, faults, factors)
    else:
        model = mo.LossModel.toy(0.1 if rho is None else rho)
        threshold = _TOY_THRESHOLD if threshold is None and level is None else threshold
    inputs.finish()
    settings: dict[str, Any] = {"method": method, "samples": samples, "progress": live, "rng": seed}
    if curve or plot is not None:
        outputs.deliver(
            mo.loss_curve(model, relative_error=relative_error, **settings), mo.plot_loss
        )
    elif threshold is not None:
        outputs.deliver(
            mo.loss_probability(model, threshold, relative_error=relative_error, **settings)
        )
    elif relative_error is not None:
        raise InputError("--relative-error goes with --threshold or --curve")
    else:
        outputs.deliver(mo.loss_risk(model, 0.999 if level is None else level, **settings))


def _from_files(
    inputs: "Inputs", basins: Path, subsystems: Path | None, faults: Path | None, factors: int
) -> "mo.LossModel | mo.NetworkLoss":
    from mo_opt.io.loss_data import loss_model_in, read_basins

    if faults is not None:
        log = inputs.observations(faults, None)
        if not isinstance(log, mo.Scenarios) or log.links is None:
            raise InputError(f"{faults} is neither an outage log nor a table of 0 and 1")
        found = read_basins(basins, list(log.links), inputs.options)
        fit = mo.fit_loss_model(log.failed, factors=factors, subsystems=log.links, **found)
        inputs.note(str(fit))
        return fit.model
    if subsystems is not None or basins.suffix.lower() != ".json":
        return loss_model_in(basins, subsystems or basins, inputs.options)
    saved = mo.load(basins)
    model = saved.model if isinstance(saved, mo.LossFit) else saved
    if not isinstance(model, mo.LossModel | mo.NetworkLoss):
        raise InputError(f"{basins} holds a {type(saved).__name__}, which is not a loss model")
    return model
