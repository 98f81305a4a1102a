"""Solving instances x formulations x solvers x seeds."""

import hashlib
import json
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

from mo_opt._util import checks
from mo_opt._util.parallel import completed
from mo_opt._util.watch import Watch
from mo_opt.benchmark.ledger import Key, Ledger
from mo_opt.benchmark.results import Benchmark, BenchmarkRun
from mo_opt.design.api import solve_request
from mo_opt.design.formulation import Formulation, resolve
from mo_opt.design.problem import Problem
from mo_opt.design.request import Request
from mo_opt.design.sampling import SAMPLINGS
from mo_opt.errors import InputError
from mo_opt.instances import Instance, load_instance
from mo_opt.io import saving
from mo_opt.io.text import File
from mo_opt.solvers import backend
from mo_opt.status import Status


@dataclass(frozen=True)
class _Task:
    instance: Instance
    formulation: Formulation
    solver: str
    seed: int
    scenarios: int
    sampling: str
    time_limit: float
    setup: str

    @property
    def key(self) -> Key:
        return self.instance.name, self.formulation.name, self.solver, self.seed, self.setup


def run_benchmark(
    instances: Iterable[str | Instance],
    *,
    formulations: Iterable[str | Formulation] = ("strong", "compact"),
    solvers: Iterable[str] = ("scip",),
    seeds: Iterable[int] = (0, 1, 2),
    scenarios: int = 3000,
    sampling: str = "monte_carlo",
    time_limit: float | None = 60.0,
    csv: File | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Benchmark:
    """Design every instance with every formulation, solver and seed.

    Args:
        instances: Names, or ``Instance`` objects of your own.
        formulations: Names, or ``Formulation`` objects of your own.
        solvers: Their names.
        seeds: For one seed, all formulations and solvers see the same scenarios.
        scenarios: As for ``design_network``.
        sampling: Likewise.
        time_limit: Seconds for each run.
        csv: A file that gets each row as it finishes. Runs that it already holds are not repeated,
            so the same call resumes an interrupted benchmark.
        executor: Where the runs go. Times are comparable only if each has a core to itself.
        progress: Show a progress line on standard error.
    """
    problems = [
        i if isinstance(i, Instance) else load_instance(i)
        for i in checks.items(instances, "instances")
    ]
    models = [resolve(formulation) for formulation in checks.items(formulations, "formulations")]
    names, numbers = (
        checks.items(solvers, "solvers"),
        [checks.count(s, "a seed", low=0) for s in checks.items(seeds, "seeds")],
    )
    for name in names:
        backend(name)
    options = (
        checks.count(scenarios, "scenarios"),
        checks.choice(sampling, "sampling", SAMPLINGS),
        Watch(time_limit).time_limit,
    )
    setups = [(instance, _digest(instance, options)) for instance in problems]
    tasks = [
        _Task(instance, model, name, seed, *options, setup)
        for (instance, setup), model, name, seed in product(setups, models, names, numbers)
    ]
    if not tasks or len({task.key for task in tasks}) < len(tasks):
        raise InputError(
            "instances, formulations, solvers and seeds each need one or more different entries"
        )
    ledger = Ledger(csv)
    undone = [task for task in tasks if task.key not in ledger.runs]
    with Watch(progress=progress) as watch:

        def here(task: _Task) -> BenchmarkRun:
            watch.show(
                f"run {len(tasks) - len(undone) + undone.index(task) + 1} of {len(tasks)}: "
                f"{', '.join(task.key[:3])}"
            )
            return _run(task, watch)

        for _, run in completed(
            here if executor is None else _run_elsewhere,
            undone,
            executor,
            watch,
        ):
            if run.status != Status.INTERRUPTED:
                ledger.add(run)
                watch.show(str(run))
    runs = tuple(ledger.runs[task.key] for task in tasks if task.key in ledger.runs)
    return Benchmark(runs, complete=len(runs) == len(tasks))


def _digest(instance: Instance, options: tuple[Any, ...]) -> str:
    try:
        data = json.dumps(saving.encode(instance)["content"])
    except InputError:  # labels or distributions that cannot be saved
        data = str(
            (instance, instance.network.costs.tolist(), instance.failures.marginals().tolist())
        )
    return "s" + hashlib.sha256(f"{data}{options}".encode()).hexdigest()[:11]


def _run_elsewhere(task: _Task) -> BenchmarkRun:
    with Watch() as watch:
        return _run(task, watch)


def _run(task: _Task, watch: Watch) -> BenchmarkRun:
    _warm_up(task.solver)
    instance = task.instance
    problem = Problem.of(
        instance.network, instance.failures, instance.budget, None, instance.terminals, (), ()
    )
    request = Request.of(
        problem, task.scenarios, task.sampling, task.formulation, task.solver, task.seed
    )
    d = solve_request(request, 1, None, watch.part(task.time_limit, quiet=True))
    return BenchmarkRun(
        *task.key[:4],
        d.status,
        d.build_time,
        d.solve_time,
        d.nodes,
        d.cuts,
        d.gap,
        d.objective,
        d.bound,
        d.scenarios,
        task.setup,
    )


@cache
def _warm_up(solver: str) -> None:
    """Load the solver and the kernels, so that the first run is not charged for it."""
    instance = load_instance("complete-5", mean_rate=0.2)
    problem = Problem.of(instance.network, instance.failures, instance.budget, None, None, (), ())
    solve_request(Request.of(problem, 30, "monte_carlo", "strong", solver, 0), 1, None, Watch())
