"""Whether certificates are true, on the random problems of ``tests/wide_cases.py``."""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from harness import run_parts, table

import mo_opt as mo
from mo_opt.intervals import wilson

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from efforts import LONG_PATHS, design_with
from wide_cases import WideCase

CASES_A_SOLVER = 2500
STATISTICAL_CASES = {"sampled tables": 600, "forced samples": 150, "replications": 300}
FIRST_SEED = 10_000  # the tests have the seeds below


def faults_at_any_scale(solver, seed):
    case = WideCase(seed)
    try:
        return case.faults(mo.design_network(**case.question, solver=solver))
    except (mo.SolverError, ArithmeticError):
        return ["error"]


def any_scale():
    def rows():
        for k, solver in enumerate(("scip", "highs")):
            first = FIRST_SEED + k * CASES_A_SOLVER
            found = on_all_cores(partial(faults_at_any_scale, solver), first, CASES_A_SOLVER)
            counts = Counter(fault for faults in found for fault in faults)
            n_open = sum(n for fault, n in counts.items() if fault.startswith("ends"))
            n_false = counts.total() - n_open - counts["error"]
            yield solver, len(found), n_false, counts["error"], n_open

    table("At any scale", ["Solver", "Cases", "False claims", "Errors", "Not proven"], rows())


def holds(way, seed):
    """Whether a statistical certificate holds; None if the case gets none."""
    case = WideCase(seed, rates=(0.02, 1.0), may_weigh=way != "replications")
    question = case.question
    if way == "replications":
        design = mo.design_network(
            **question, scenarios=300, sampling="monte_carlo", replications=5
        )
    elif way == "sampled tables":
        design = design_with(LONG_PATHS[way], **question)
    else:
        design = design_with(LONG_PATHS["sampled tables"], **as_a_copula(case, seed))
    if design.certificate is None or design.certificate.kind != "statistical":
        return None
    return "false statistical bound" not in case.faults(design, way == "replications")


def as_a_copula(case, seed):
    """The links become independent, under a model that can only be sampled."""
    p = np.random.default_rng(seed).uniform(0.001, 0.1, case.n)
    case.use({(link,): -np.log1p(-each) for link, each in enumerate(p)}, [])
    return case.question | {"model": mo.GaussianCopula(p, latent=np.eye(case.n))}


def statistical():
    def rows():
        for way, count in STATISTICAL_CASES.items():
            found = on_all_cores(partial(holds, way), FIRST_SEED, count)
            verdicts = [each for each in found if each is not None]
            low, high = wilson(sum(verdicts), len(verdicts))
            yield way, len(verdicts), f"{np.mean(verdicts):.1%}", f"{low:.1%} to {high:.1%}"

    table("Statistical certificates", ["From", "Certificates", "True", "95% interval"], rows())


def on_all_cores(function, first_seed, count):
    quiet = partial(warnings.simplefilter, "ignore", mo.MoOptWarning)
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=quiet) as pool:
        return list(pool.map(function, range(first_seed, first_seed + count), chunksize=10))


if __name__ == "__main__":
    run_parts(any_scale, statistical)
