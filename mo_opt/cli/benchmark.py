"""``mo-opt benchmark``."""

from pathlib import Path
from typing import Annotated

import typer

import mo_opt as mo
from mo_opt.cli import options as o
from mo_opt.cli import terminal
from mo_opt.cli.groups import option_group
from mo_opt.cli.options import option

_DEFAULT_NETWORKS = ("polska", "nobel-germany")
_DEFAULT_FORMULATIONS = ("strong", "compact")
_DEFAULT_SOLVERS = ("scip",)


@option_group
class Methods:
    """What is compared."""

    formulations: Annotated[
        list[str] | None,
        option(
            "Separated by commas; FILE.py:NAME is a Formulation of your own, "
            "and true_risk is the default method. "
            "Default: strong,compact.",
            None,
            "--formulations",
            "--formulation",
        ),
    ] = None
    solvers: Annotated[
        list[str] | None,
        option("Separated by commas. Default: scip.", None, "--solvers", "--solver"),
    ] = None


@option_group
class Problems:
    """What they are compared on."""

    networks: Annotated[
        list[str] | None,
        typer.Argument(
            help="Instances or network files. Default: polska and nobel-germany.",
            metavar="[NETWORK]...",
        ),
    ] = None
    mean_rate: o.MeanRate = None
    budget_share: Annotated[
        float, option("A spanning tree plus this share of the other links' cost.")
    ] = 0.4
    seeds: Annotated[int, option("How many seeds, counted from 0.")] = 3
    scenarios: Annotated[int, option("How many to optimise on.")] = 3000
    sampling: Annotated[str, option("monte_carlo, enumerate or auto.")] = "monte_carlo"


@option_group
class Search:
    """How each search runs, and when it stops."""

    gap: Annotated[
        float | None,
        option("Stop each run at this relative gap. Default: 0, or 0.01 for true_risk."),
    ] = None
    solver_settings: o.SolverSettings
    time_limit: Annotated[float, option("Seconds for each run.", o.RUNNING)] = 60.0
    parallel: o.Parallel


@option_group
class Destinations:
    """What is written."""

    csv: Annotated[
        Path | None,
        option(
            "Gets each row as it finishes; the same command resumes from it.",
            o.OUTPUT,
            metavar="FILE",
        ),
    ] = None
    results: o.Results


def benchmark(
    methods: Methods, problems: Problems, search: Search, destinations: Destinations
) -> None:
    """Compare formulations and solvers on standard networks."""
    from mo_opt.cli import arguments
    from mo_opt.cli.outputs import Outputs

    _check_inputs_are_kept(problems, destinations)
    outputs = Outputs(destinations.results)
    instances = [_instance(name, problems) for name in problems.networks or _DEFAULT_NETWORKS]
    names = arguments.words(methods.formulations or _DEFAULT_FORMULATIONS)
    formulations = [arguments.formulation(name) for name in names]
    with arguments.executor(search.parallel) as executor:
        result = mo.run_benchmark(
            instances,
            formulations=formulations,
            solvers=arguments.words(methods.solvers or _DEFAULT_SOLVERS),
            seeds=range(problems.seeds),
            scenarios=problems.scenarios,
            sampling=problems.sampling,
            gap=search.gap,
            solver_options=arguments.solver_options(search.solver_settings.solver_options),
            log=search.solver_settings.log,
            time_limit=search.time_limit,
            csv=destinations.csv,
            executor=executor,
            progress=outputs.progress,
        )
    _show(result, destinations)
    outputs.deliver(result, mo.plot_profiles if result.runs else None, shown=True)


def _instance(name: str, problems: Problems) -> "mo.Instance":
    """A standard instance, or one that is made from a network file."""
    from mo_opt.cli.failure_inputs import FailureInputs
    from mo_opt.cli.inputs import Inputs

    inputs = Inputs(o.Reading(), weights=None)
    network = inputs.network(name, existing=None)
    if inputs.instance is not None:
        return mo.load_instance(
            name, mean_rate=problems.mean_rate, budget_share=problems.budget_share
        )
    failures = FailureInputs(inputs, progress=False, seed=None)
    model = failures.model(network, o.FailureFiles(), o.FailureScale(mean_rate=problems.mean_rate))
    budget = mo.standard_budget(network, share=problems.budget_share)
    return mo.Instance(name, network, model, budget)


def _show(result: "mo.Benchmark", destinations: Destinations) -> None:
    from mo_opt.benchmark.results import FIGURE_COLUMNS

    if not destinations.results.as_json:
        terminal.show_table(result.text_table(), figures=FIGURE_COLUMNS)
    for note in result.notes():
        terminal.tell(f"note: {note}")
    if not result.complete:
        advice = f" The same command resumes from {destinations.csv}." if destinations.csv else ""
        terminal.tell(f"note: Interrupted.{advice}")


def _check_inputs_are_kept(problems: Problems, destinations: Destinations) -> None:
    from mo_opt.cli import arguments

    read = [*(problems.networks or ()), destinations.csv]
    arguments.refuse_to_overwrite(read, [destinations.results.output])
