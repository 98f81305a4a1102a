"""Solving instances x formulations x solvers x seeds."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from mo_opt._util import checks
from mo_opt._util.watch import Watch
from mo_opt._util.workers import checked_executor, completed
from mo_opt.benchmark import fingerprint
from mo_opt.benchmark.ledger import Key, Ledger
from mo_opt.benchmark.results import Benchmark, BenchmarkRun
from mo_opt.design.driver import design_on_sample
from mo_opt.design.formulation import Formulation, resolve
from mo_opt.design.problem import Problem
from mo_opt.design.settings import Sample, Settings
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.instances import Instance, load_instance
from mo_opt.io.text import File
from mo_opt.solvers import backend
from mo_opt.status import Status

_warm_solvers: set[str] = set()


@dataclass(frozen=True)
class _Task:
    """``setup`` and ``sample_digest`` become a run's ``setup`` and ``sample``."""

    instance: Instance
    sample: Sample
    settings: Settings
    time_limit: float
    setup: str
    sample_digest: str

    @property
    def key(self) -> Key:
        names = self.instance.name, self.sample.formulation.name, self.settings.solver.name
        return *names, self.settings.seed, self.setup


def run_benchmark(
    instances: Iterable[str | Instance],
    *,
    formulations: Iterable[str | Formulation] = ("strong", "compact"),
    solvers: Iterable[Any] = ("scip",),
    seeds: Iterable[int] = (0, 1, 2),
    scenarios: int = 3000,
    sampling: str = "monte_carlo",
    gap: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    log: bool = False,
    time_limit: float | None = 60.0,
    csv: File | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Benchmark:
    """Design every instance with every formulation, solver and seed.

    Args:
        instances: Names, or ``Instance`` objects of your own.
        formulations: Names, or ``Formulation`` objects of your own.
        solvers: Their names, or configured Pyomo solver objects.
        seeds: For one seed, all formulations and solvers see the same scenarios.
        scenarios: As for ``design_network``.
        sampling: Likewise.
        gap: Likewise.
        solver_options: Likewise; they go to every solver.
        log: Likewise.
        time_limit: Seconds for each run.
        csv: A file that gets each row as it finishes. A run that it holds for the same data,
            formulation and options is kept, so the same call resumes an interrupted benchmark.
        executor: Where the runs go. Times are comparable only if each has a core to itself.
        progress: Show a progress line on standard error.

    Returns:
        A ``Benchmark``. An ``AccuracyWarning`` says if two runs disagree on an optimum.
    """
    problems = [
        each if isinstance(each, Instance) else load_instance(each)
        for each in checks.items(instances, "instances")
    ]
    models = checks.items(formulations, "formulations")
    engines = checks.items(solvers, "solvers")
    numbers = [checks.count(seed, "a seed", low=0) for seed in checks.items(seeds, "seeds")]
    samples = [Sample.of(scenarios, sampling, model) for model in models]
    settings = [Settings.of(engine, solver_options, log, gap, 0) for engine in engines]
    seconds = Watch(time_limit).time_limit

    tasks = []
    for instance in problems:
        data = fingerprint.describe_instance(instance)
        for (model, sample), (engine, setting) in product(
            zip(models, samples, strict=True), zip(engines, settings, strict=True)
        ):
            options = sample.size, sample.sampling, seconds
            departures = _departures(model, engine, solver_options, setting.gap)
            digests = (
                fingerprint.digest(data, options, departures),
                fingerprint.digest(data, options, {}),
            )
            tasks += [
                _Task(instance, sample, replace(setting, seed=seed), seconds, *digests)
                for seed in numbers
            ]
    if not tasks or len({task.key for task in tasks}) < len(tasks):
        raise InputError(
            "instances, formulations, solvers and seeds each need one or more different entries"
        )
    result = _run_all(tasks, Ledger(csv), checked_executor(executor), progress)
    for sentence in result.disagreements:
        checks.warn(f"{sentence}; check its rows", AccuracyWarning)
    return result


def _departures(
    formulation: str | Formulation, solver: Any, options: Mapping[str, Any] | None, gap: float
) -> dict[str, Any]:
    """What a run's names do not tell."""
    departures = {
        "formulation": None if isinstance(formulation, str) else formulation,
        "solver": None if isinstance(solver, str) else sorted(solver.options.items()),
        "options": sorted((options or {}).items()),
        "gap": gap,
    }
    return {name: value for name, value in departures.items() if value}


def _run_all(
    tasks: list[_Task], ledger: Ledger, executor: Executor | None, progress: bool
) -> Benchmark:
    held = set(ledger.runs)
    undone = [task for task in tasks if task.key not in held]
    with Watch(progress=progress) as watch:
        for run in _runs(undone, executor, watch):
            if run.status != Status.INTERRUPTED:
                ledger.add(run)
                watch.show(str(run))
    done = [task for task in tasks if task.key in ledger.runs]
    held_names = {key[:-1] for key in held}
    return Benchmark(
        tuple(replace(ledger.runs[task.key], sample=task.sample_digest) for task in done),
        complete=len(done) == len(tasks),
        kept=tuple(k for k, task in enumerate(done) if task.key in held),
        outdated=tuple(
            k for k, task in enumerate(done) if task.key not in held and task.key[:-1] in held_names
        ),
    )


def _runs(tasks: list[_Task], executor: Executor | None, watch: Watch) -> Iterator[BenchmarkRun]:
    if executor is not None:
        yield from (run for _, run in completed(_run, tasks, executor, watch))
        return
    for number, task in enumerate(tasks, 1):
        if not watch.interrupted:
            watch.show(f"run {number} of {len(tasks)}: {', '.join(task.key[:3])}")
            yield _run(task, watch)


def _run(task: _Task, watch: Watch) -> BenchmarkRun:
    _warm_up(task.settings)
    limited = watch.part(task.time_limit, quiet=True)
    design = design_on_sample(_problem(task.instance), None, task.sample, task.settings, limited)
    return BenchmarkRun(
        *task.key[:4],
        design.status,
        design.build_time,
        design.solve_time,
        design.nodes,
        design.cuts,
        design.gap,
        design.objective,
        design.bound,
        design.scenarios,
        task.setup,
        design.root_bound,
        task.sample_digest,
    )


def _problem(instance: Instance) -> Problem:
    return Problem.of(
        instance.network, instance.failures, instance.budget, None, instance.terminals, (), ()
    )


def _warm_up(settings: Settings) -> None:
    """Load the solver and the kernels, so that the first run is not charged for it."""
    solver = settings.solver
    if solver.name not in _warm_solvers:
        silent = replace(settings, solver=backend(solver.name if solver.is_native else "highs"))
        problem = _problem(load_instance("complete-5", mean_rate=0.2))
        design_on_sample(
            problem, None, Sample(30, "monte_carlo", resolve("strong")), silent, Watch()
        )
        _warm_solvers.add(solver.name)
