"""``mo-opt benchmark``."""

from dataclasses import replace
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
            help="Instances, saved ones or network files. Default: polska and nobel-germany.",
            metavar="[NETWORK]...",
        ),
    ] = None
    mean_rate: o.MeanRate = None
    budget_share: Annotated[
        float | None,
        option("A spanning tree plus this share of the other links' cost. Default: 0.4."),
    ] = None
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
    plot = mo.plot_true_risks if result.is_mixed() else mo.plot_profiles
    outputs.deliver(result, plot if result.runs else None, shown=True)


def _instance(name: str, problems: Problems) -> "mo.Instance":
    """A standard instance, or one that is made from a network file."""
    from mo_opt.cli.failure_inputs import FailureInputs
    from mo_opt.cli.inputs import Inputs
    from mo_opt.instances.recipe import BUDGET_SHARE

    inputs = Inputs(o.Reading(), weights=None)
    network = inputs.network(name, existing=None)
    share = BUDGET_SHARE if problems.budget_share is None else problems.budget_share
    if inputs.instance is not None and inputs.own_file is None:
        return mo.load_instance(name, mean_rate=problems.mean_rate, budget_share=share)
    failures = FailureInputs(inputs, progress=False, seed=None)
    model = failures.model(network, o.FailureFiles(), o.FailureScale(mean_rate=problems.mean_rate))
    inputs.finish()
    budget = mo.standard_budget(network, share=share)
    if inputs.instance is None:
        return mo.Instance(name, network, model, budget)
    if problems.budget_share is None:
        budget = inputs.instance.budget
    return replace(inputs.instance, failures=model, budget=budget)


def _show(result: "mo.Benchmark", destinations: Destinations) -> None:
    from mo_opt.benchmark.results import FIGURE_COLUMNS

    if not destinations.results.as_json:
        terminal.show_table(result.text_table(), figures=FIGURE_COLUMNS)
        if result.runs:
            print("", *result.summary_lines(), sep="\n")
    for note in result.notes():
        terminal.tell(f"note: {note}")
    if not result.complete:
        advice = f" The same command resumes from {destinations.csv}." if destinations.csv else ""
        terminal.tell(f"note: Interrupted.{advice}")


def _check_inputs_are_kept(problems: Problems, destinations: Destinations) -> None:
    from mo_opt.cli import arguments

    read = [*(problems.networks or ()), destinations.csv]
    arguments.refuse_to_overwrite(read, [destinations.results.output])
