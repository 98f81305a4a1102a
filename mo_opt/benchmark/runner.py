"""Solving instances x formulations x solvers x seeds."""

import math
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
from mo_opt.design.results import TRUE_PROBLEM, Design
from mo_opt.design.sampling import SAMPLINGS
from mo_opt.design.settings import DEFAULT_GAP, Sample, Settings
from mo_opt.design.true_problem.driver import design_for_the_truth
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.instances import Instance, load_instance
from mo_opt.instances.best_known import best_known
from mo_opt.io.text import File
from mo_opt.solvers import backend
from mo_opt.status import Status

_warmed_up: set[tuple[str, bool]] = set()


@dataclass(frozen=True)
class _Task:
    """``setup`` and ``sample_digest`` become a run's ``setup`` and ``sample``.

    Without a ``sample`` it solves the true problem.
    """

    instance: Instance
    sample: Sample | None
    settings: Settings
    time_limit: float
    setup: str
    sample_digest: str

    @property
    def key(self) -> Key:
        formulation = TRUE_PROBLEM if self.sample is None else self.sample.formulation.name
        return (
            self.instance.name,
            formulation,
            self.settings.solver.name,
            self.settings.seed,
            self.setup,
        )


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
        formulations: Names, or ``Formulation`` objects of your own. ``true_risk``, or ``default``,
            is the default method of ``design_network``, which takes no sample.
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
    size = checks.count(scenarios, "scenarios")
    checks.choice(sampling, "sampling", SAMPLINGS)
    seconds = Watch(time_limit).time_limit

    tasks = []
    for instance in problems:
        data = fingerprint.describe_instance(instance)
        for model, engine in product(models, engines):
            is_true = model in (TRUE_PROBLEM, "default")
            sample = None if is_true else Sample.of(size, sampling, model)
            settings = Settings.of(engine, solver_options, log, gap, 0, DEFAULT_GAP * is_true)
            options = (TRUE_PROBLEM, seconds) if is_true else (size, sampling, seconds)
            departures = _departures(model, engine, solver_options, settings.gap)
            digests = [fingerprint.digest(data, options, each) for each in (departures, {})]
            tasks += [
                _Task(instance, sample, replace(settings, seed=seed), seconds, *digests)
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
    _warm_up(task)
    design = _design(task, watch.part(task.time_limit, quiet=True))
    known = best_known(task.instance)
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
        design.reliability.unreliability,
        design.reliability.relative_error,
        math.nan if known is None else known.unreliability,
    )


def _design(task: _Task, watch: Watch) -> Design:
    instance = task.instance
    problem = Problem.of(
        instance.network, instance.failures, instance.budget, None, instance.terminals, (), ()
    )
    if task.sample is None:
        return design_for_the_truth(problem, None, task.settings, None, watch)
    return design_on_sample(problem, None, task.sample, task.settings, watch)


def _warm_up(task: _Task) -> None:
    """Load the solver and the kernels, so that the first run is not charged for it."""
    solver = task.settings.solver
    if (kind := (solver.name, task.sample is None)) not in _warmed_up:
        small = replace(
            task,
            instance=load_instance("complete-5", mean_rate=0.2),
            sample=task.sample and Sample(30, "monte_carlo", resolve("strong")),
            settings=replace(
                task.settings, solver=backend(solver.name if solver.is_native else "highs")
            ),
        )
        _design(small, Watch())
        _warmed_up.add(kind)
