"""``mo-opt survival``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mo_opt as mo
from mo_opt.cli import options as o
from mo_opt.cli.options import option
from mo_opt.cli.terminal import tell
from mo_opt.errors import InputError


def survival(
    system: Annotated[
        str, typer.Argument(help="A system's JSON file, or the instance rts24.", metavar="[SYSTEM]")
    ] = "rts24",
    part: Annotated[
        str | None, option("Which of an instance's systems: 138kV (the default) or 230kV.")
    ] = None,
    times: Annotated[
        str | None, option("1,2,5 or LOW:HIGH:COUNT. Default: a typical component's life.")
    ] = None,
    method: Annotated[
        str,
        option(
            "auto, closed_form, signature or simulation; with --signature: auto, exact or "
            "monte_carlo."
        ),
    ] = "auto",
    samples: o.Samples = None,
    signature: Annotated[
        bool, option("Give the survival signature instead.", None, "--signature")
    ] = False,
    output: o.Output = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
    progress: o.Progress = None,
    seed: o.Seed = None,
    encoding: o.Encoding = None,
) -> None:
    """A system's survival over time; with bounds, where its parameters are intervals."""
    from mo_opt._util import checks
    from mo_opt.cli import arguments
    from mo_opt.cli.outputs import Outputs

    arguments.one_of(signature=signature, plot=plot)
    arguments.keep_apart([system], [output])
    outputs = Outputs(as_json, output, plot)
    if Path(system).suffix or Path(system).is_file():
        if part is not None:
            raise InputError("--part goes with an instance; a file holds one system")
        chosen, lifetimes = mo.read_system(system, encoding=encoding)
        size = f"{len(chosen.network.nodes):,} nodes and {len(chosen.network.links):,} links"
        tell(f"note: Read {system}: {size}; {len(lifetimes.marginals):,} components can fail.")
    else:
        instance = mo.load_instance(system)
        if instance.systems is None or instance.lifetimes is None:
            raise InputError(f"instance {system!r} has no lifetimes; use rts24, or a system's file")
        name = checks.choice(part or next(iter(instance.systems)), "part", instance.systems)
        chosen, lifetimes = instance.systems[name], instance.lifetimes
    settings: dict[str, Any] = {"progress": arguments.shows_progress(progress), "rng": seed}
    settings |= {} if samples is None else {"samples": samples}
    grid = None if times is None else arguments.numbers(times, "--times")
    if signature:
        structure = {k: v for k, v in chosen.arguments().items() if not k.startswith("hazard")}
        outputs.deliver(mo.survival_signature(**structure, method=method, **settings))
    elif lifetimes.is_precise:
        outputs.deliver(
            mo.survival_function(chosen, lifetimes, grid, method=method, **settings),
            mo.plot_survival,
        )
    elif method != "auto":
        raise InputError("bounds over intervals choose their own method; leave --method out")
    else:
        outputs.deliver(mo.survival_bounds(chosen, lifetimes, grid, **settings), mo.plot_survival)
