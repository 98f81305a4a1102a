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
from mo_opt.benchmark import fingerprint, protocol
from mo_opt.benchmark.ledger import Key, Ledger
from mo_opt.benchmark.results import Benchmark
from mo_opt.benchmark.run import BenchmarkRun
from mo_opt.combinations import refuse_clashes
from mo_opt.design.formulation import Formulation, resolve
from mo_opt.design.on_sample.driver import design_on_sample
from mo_opt.design.on_sample.sampling import SAMPLINGS
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import TRUE_PROBLEM, Design, is_true_problem
from mo_opt.design.settings import DEFAULT_GAP, Sample, Settings
from mo_opt.design.true_problem.driver import design_on_true_problem
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.instances import Instance, load_instance
from mo_opt.instances.best_known import best_known
from mo_opt.io.files.text import File
from mo_opt.solvers import backend
from mo_opt.status import Status

# The solvers that this process has loaded: (name, whether for the true problem).
_warmed_up: set[tuple[str, bool]] = set()


@dataclass(frozen=True)
class _Task:
    """One run that is still to be made.

    Attributes:
        instance: The problem.
        sample: The sample to solve. None stands for the true problem.
        settings: The solver, the gap and the seed.
        time_limit: In seconds.
        setup: Becomes the run's ``setup``.
        fields: The run's other fields that are known beforehand.
    """

    instance: Instance
    sample: Sample | None
    settings: Settings
    time_limit: float
    setup: str
    fields: dict[str, Any]

    @property
    def key(self) -> Key:
        formulation = (
            self.sample.formulation.name if self.sample else self.settings.true_formulation
        )
        solver = self.settings.solver.name
        return Key(self.instance.name, formulation, solver, self.settings.seed, self.setup)


@dataclass(frozen=True)
class _SharedOptions:
    """The options of ``run_benchmark`` that are the same for all runs."""

    scenarios: int
    sampling: str
    gap: float | None
    solver_options: Mapping[str, Any] | None
    log: bool
    time_limit: float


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
    resume: Benchmark | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Benchmark:
    """Design every instance with every formulation, solver and seed.

    Args:
        instances: Names, or ``Instance`` objects of your own. Several may share a name.
        formulations: Names, or ``Formulation`` objects of your own. ``true_risk``, or ``default``,
            is the default method of ``design_network``, which takes no sample. A name may end as
            in ``true_risk-without-bridge``, to leave out families of rows.
        solvers: Their names, or configured Pyomo solver objects.
        seeds: For one seed, all formulations and solvers see the same scenarios.
        scenarios: How many to optimise on.
        sampling: ``monte_carlo``, ``enumerate`` or ``auto``, as for ``design_network``.
        gap: Stop each run at this relative gap. Default: 0, or 0.01 for ``true_risk``.
        solver_options: Options under the solver's own names. They go to every solver.
        log: Show the solver's own log.
        time_limit: Seconds for each run.
        csv: A file that gets each row as it finishes. A run that it holds for the same data,
            formulation and options is kept, so the same call resumes an interrupted benchmark.
        resume: The result of an interrupted call, whose runs are kept in the same way.
        executor: Where the runs go. Times are comparable only if each has a core to itself.
        progress: Show a progress line on standard error.

    Returns:
        A ``Benchmark``. After Ctrl-C it holds the runs that were finished.

    Raises:
        InputError: If an instance, formulation, solver or option is unknown or not valid; if one of
            the four lists is empty or repeats an entry; or if ``csv`` cannot be written, or holds
            something other than a benchmark.
        SolverError: If a solver fails, or a worker dies. The error's ``so_far`` then holds the
            runs that were finished.

    Warns:
        AccuracyWarning: If one run's design beats another run's bound.

    Example:
        >>> result = mo.run_benchmark(["grid-2x2"], seeds=[0], scenarios=20, csv="runs.csv")
        >>> [str(run.status) for run in result.runs]
        ['optimal', 'optimal']
        >>> mo.run_benchmark(["grid-2x2"], seeds=[0], scenarios=20, csv="runs.csv").kept
        (0, 1)
    """
    loaded = [
        each if isinstance(each, Instance) else load_instance(each)
        for each in checks.items(instances, "instances")
    ]
    formulations = checks.items(formulations, "formulations")
    solvers = checks.items(solvers, "solvers")
    seeds = [checks.count(seed, "a seed", low=0) for seed in checks.items(seeds, "seeds")]
    options = _SharedOptions(
        scenarios=checks.count(scenarios, "scenarios"),
        sampling=checks.choice(sampling, "sampling", SAMPLINGS),
        gap=gap,
        solver_options=solver_options,
        log=log,
        time_limit=Watch(time_limit).time_limit,
    )

    tasks = []
    for instance in loaded:
        description = fingerprint.describe_instance(instance)
        about = protocol.about(instance)
        for formulation, solver in product(formulations, solvers):
            task = _task(instance, description, about, formulation, solver, options)
            tasks += [replace(task, settings=replace(task.settings, seed=seed)) for seed in seeds]
    has_repeats = len({task.key for task in tasks}) < len(tasks)
    if not tasks or has_repeats:
        raise InputError(
            "instances, formulations, solvers and seeds each need one or more different entries"
        )

    earlier = () if resume is None else checks.instance(resume, "resume", Benchmark).runs
    result = _run_all(tasks, Ledger(csv, earlier), checked_executor(executor), progress)
    for sentence in result.disagreements:
        checks.warn(f"{sentence}; check its rows", AccuracyWarning)
    return result


def _task(
    instance: Instance,
    description: str,
    about: str,
    formulation: str | Formulation,
    solver: Any,
    options: _SharedOptions,
) -> _Task:
    """The task for seed 0. ``description`` is the instance's, for the digests."""
    problem_options: tuple[Any, ...]
    if formulation == "default" or is_true_problem(formulation):
        sample = None
        method = "the true problem"
        default_gap = DEFAULT_GAP
        problem_options = (TRUE_PROBLEM, options.time_limit)
    else:
        sample = Sample.of(options.scenarios, options.sampling, formulation)
        refuse_clashes(weights=instance.weights, formulation=formulation)
        method = f"{options.scenarios:,} scenarios ({options.sampling})"
        default_gap = 0.0
        problem_options = (options.scenarios, options.sampling, options.time_limit)
    settings = Settings.of(solver, options.solver_options, options.log, options.gap, 0, default_gap)
    if sample is None:
        settings = settings.for_formulation(formulation)
    customised = _customised(formulation, solver, options.solver_options, settings.gap)
    seconds = (
        f"{options.time_limit:g} s a run" if options.time_limit < math.inf else "no time limit"
    )
    limits = f"{method}, a gap of {100 * settings.gap:g}%, {seconds}"
    if options.solver_options:
        limits += f", solver options {dict(options.solver_options)}"
    fields = {
        "sample": fingerprint.digest(description, problem_options, {}),
        "question": fingerprint.digest(description, (), {}),
        "about": about,
        "limits": limits,
        "time_limit": options.time_limit,
    }
    setup = fingerprint.digest(description, problem_options, customised)
    return _Task(instance, sample, settings, options.time_limit, setup, fields)


def _customised(
    formulation: str | Formulation, solver: Any, options: Mapping[str, Any] | None, gap: float
) -> dict[str, Any]:
    """What decides a run besides the names of its formulation and its solver."""
    settings = {
        "formulation": None if isinstance(formulation, str) else formulation,
        "solver": None if isinstance(solver, str) else sorted(solver.options.items()),
        "options": sorted((options or {}).items()),
        "gap": gap,
    }
    return {name: value for name, value in settings.items() if value}


def _run_all(
    tasks: list[_Task], ledger: Ledger, executor: Executor | None, progress: bool
) -> Benchmark:
    """Run the tasks that the ledger lacks, and collect the runs of all."""
    held_before = set(ledger.runs)
    undone = [task for task in tasks if task.key not in held_before]
    with Watch(progress=progress) as watch:
        for run in _runs(undone, executor, watch):
            if run.status != Status.INTERRUPTED:
                ledger.add(run)
                watch.show(str(run))

    done = [task for task in tasks if task.key in ledger.runs]
    stale = {key.without_setup() for key in held_before - {task.key for task in tasks}}
    kept = []
    outdated = []
    for position, task in enumerate(done):
        if task.key in held_before:
            kept.append(position)
        elif task.key.without_setup() in stale:
            outdated.append(position)
    # A row from an earlier release lacks some of the task's fields.
    runs = tuple(replace(ledger.runs[task.key], **task.fields) for task in done)
    is_complete = len(done) == len(tasks)
    result = Benchmark(runs, complete=is_complete, kept=tuple(kept), outdated=tuple(outdated))
    return watch.handing_in(result)


def _runs(tasks: list[_Task], executor: Executor | None, watch: Watch) -> Iterator[BenchmarkRun]:
    if executor is not None:
        yield from (run for _, run in completed(_run, tasks, executor, watch))
        return
    for number, task in enumerate(tasks, 1):
        if not watch.interrupted:
            key = task.key
            names = f"{key.instance}, {key.formulation}, {key.solver}"
            watch.show(f"run {number} of {len(tasks)}: {names}")
            yield _run(task, watch)


def _run(task: _Task, watch: Watch) -> BenchmarkRun:
    _warm_up(task)
    design = _design(task, watch.part(task.time_limit, quiet=True))
    known = best_known(task.instance)
    key = task.key
    return BenchmarkRun(
        instance=key.instance,
        formulation=key.formulation,
        solver=key.solver,
        seed=key.seed,
        status=design.status,
        build_time=design.build_time,
        solve_time=design.solve_time,
        nodes=design.nodes,
        cuts=design.cuts,
        gap=design.gap,
        objective=design.objective,
        bound=design.bound,
        scenarios=design.scenarios,
        setup=task.setup,
        root_bound=design.root_bound,
        unreliability=design.reliability.unreliability,
        relative_error=design.reliability.relative_error,
        best_known=math.nan if known is None else known.unreliability,
        risk=design.risk(),
        risk_low=1.0 if design.message else design.risk_interval()[0],
        risk_high=1.0 if design.message else design.risk_interval()[1],
        risk_bound=math.nan if design.certificate is None else design.certificate.bound,
        versions=protocol.versions(),
        machine=protocol.machine(),
        **task.fields,
    )


def _design(task: _Task, watch: Watch) -> Design:
    instance = task.instance
    problem = Problem.of(
        instance.network,
        instance.failures,
        instance.budget,
        terminals=instance.terminals,
        sources=instance.sources,
        weights=instance.weights,
    )
    if task.sample is None:
        return design_on_true_problem(problem, None, task.settings, None, watch)
    return design_on_sample(problem, None, task.sample, task.settings, watch)


def _warm_up(task: _Task) -> None:
    """Load the solver and the kernels, so that the first run is not charged for it."""
    solver = task.settings.solver
    takes_no_sample = task.sample is None
    if (solver.name, takes_no_sample) in _warmed_up:
        return
    # The user's options are left out, and HiGHS stands in for a solver that runs through Pyomo.
    plain_solver = backend(solver.name if solver.is_native else "highs")
    small_task = replace(
        task,
        instance=load_instance("complete-5", mean_rate=0.2),
        sample=None if takes_no_sample else Sample(30, "monte_carlo", resolve("strong")),
        settings=replace(task.settings, solver=plain_solver),
    )
    _design(small_task, Watch())
    _warmed_up.add((solver.name, takes_no_sample))
