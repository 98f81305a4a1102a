"""``mo-opt benchmark``."""

from pathlib import Path
from typing import Annotated

import typer

import mo_opt as mo
from mo_opt.cli import options as o
from mo_opt.cli import terminal
from mo_opt.cli.options import option


def benchmark(
    networks: Annotated[
        list[str] | None,
        typer.Argument(
            help="Instances or network files. Default: polska and nobel-germany.",
            metavar="[NETWORK]...",
        ),
    ] = None,
    formulations: Annotated[
        list[str] | None,
        option(
            "Separated by commas; FILE.py:NAME is a Formulation of your own, and true_risk is the "
            "default method. Default: strong,compact.",
            None,
            "--formulations",
            "--formulation",
        ),
    ] = None,
    solvers: Annotated[
        list[str] | None,
        option("Separated by commas. Default: scip.", None, "--solvers", "--solver"),
    ] = None,
    mean_rate: o.MeanRate = None,
    budget_share: Annotated[
        float, option("A spanning tree plus this share of the other links' cost.")
    ] = 0.4,
    seeds: Annotated[int, option("How many seeds, counted from 0.")] = 3,
    scenarios: Annotated[int, option("How many to optimise on.")] = 3000,
    sampling: Annotated[str, option("monte_carlo, enumerate or auto.")] = "monte_carlo",
    gap: Annotated[
        float | None,
        option("Stop each run at this relative gap. Default: 0, or 0.01 for true_risk."),
    ] = None,
    solver_options: o.SolverOptions = None,
    log: o.Log = False,
    time_limit: Annotated[float, option("Seconds for each run.", o.RUNNING)] = 60.0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    csv: Annotated[
        Path | None,
        option(
            "Gets each row as it finishes; the same command resumes from it.",
            o.OUTPUT,
            metavar="FILE",
        ),
    ] = None,
    output: o.Output = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
    progress: o.Progress = None,
) -> None:
    """Compare formulations and solvers on standard networks."""
    from mo_opt.benchmark.results import FIGURE_COLUMNS
    from mo_opt.cli import arguments
    from mo_opt.cli.outputs import Outputs

    arguments.keep_apart([*(networks or ()), csv], [output])
    outputs = Outputs(as_json, output, plot)
    instances = [
        _instance(name, mean_rate, budget_share) for name in networks or ("polska", "nobel-germany")
    ]
    models = [
        arguments.formulation(name) for name in arguments.words(formulations or ["strong,compact"])
    ]
    with arguments.executor(workers, scheduler) as pool:
        result = mo.run_benchmark(
            instances,
            formulations=models,
            solvers=arguments.words(solvers or ["scip"]),
            seeds=range(seeds),
            scenarios=scenarios,
            sampling=sampling,
            gap=gap,
            solver_options=arguments.solver_options(solver_options),
            log=log,
            time_limit=time_limit,
            csv=csv,
            executor=pool,
            progress=arguments.shows_progress(progress),
        )
    if not as_json:
        terminal.show_table(result.text_table(), figures=FIGURE_COLUMNS)
    for note in result.notes():
        terminal.tell(f"note: {note}")
    if not result.complete:
        terminal.tell(
            "note: Interrupted." + (f" The same command resumes from {csv}." if csv else "")
        )
    outputs.deliver(result, mo.plot_profiles if result.runs else None, shown=True)


def _instance(name: str, mean_rate: float | None, budget_share: float) -> "mo.Instance":
    from mo_opt.cli.inputs import Inputs

    inputs = Inputs()
    network = inputs.network(name)
    if inputs.instance is not None:
        return mo.load_instance(name, mean_rate=mean_rate, budget_share=budget_share)
    failures = inputs.model(network, None, None, mean_rate, None)
    return mo.Instance(name, network, failures, mo.standard_budget(network, share=budget_share))
