"""Solvers on threads, in forked processes and on Dask, and Ctrl-C there."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from multiprocessing import get_context

import pytest

import mo_opt as mo

POLSKA = mo.load_instance("polska")
PROBLEM = POLSKA.network, POLSKA.failures, POLSKA.budget
SAMPLE = {"scenarios": 100, "sampling": "monte_carlo", "rng": 0}


def test_every_solver_gives_the_serial_result_on_threads(solver):
    options = {**SAMPLE, "scenarios": 40, "replications": 4, "solver": solver}
    with ThreadPoolExecutor(4) as pool:
        threaded = mo.design_network(*PROBLEM, executor=pool, **options)
    serial = mo.design_network(*PROBLEM, **options)
    assert (threaded.links, threaded.certificate) == (serial.links, serial.certificate)


FORKING = """
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
import mo_opt as mo

polska = mo.load_instance("polska")
problem = polska.network, polska.failures, polska.budget
options = dict(scenarios=100, formulation="compact", solver="highs", solver_options={"threads": 4})
mo.design_network(*problem, **options, rng=0)
with ProcessPoolExecutor(2, get_context("fork")) as pool:
    # Threads that come and go in a worker take the places of those that HiGHS had in its parent.
    for _ in range(2):
        pool.submit(mo.reliability, *problem[:2], method="monte_carlo").result()
    print(mo.design_network(*problem, **options, replications=2, executor=pool, rng=0).status)
"""


def test_highs_runs_in_a_pool_that_was_forked_after_it_used_threads():
    done = subprocess.run([sys.executable, "-c", FORKING], capture_output=True, timeout=600)
    assert done.stdout.split() == [b"optimal"], done.stderr


@contextmanager
def executor_of(kind, folder):
    """An executor with two workers: threads, processes or a local Dask cluster."""
    if kind == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    elif kind == "processes":
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            yield pool
    else:
        import distributed

        options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
        cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options)
        with cluster, distributed.Client(cluster, set_as_default=False) as client:
            yield client


@contextmanager
def ctrl_c_once(marker):
    """Send Ctrl-C to this process alone, as soon as the file ``marker`` exists."""

    def send():
        while not marker.exists():
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=send, daemon=True).start()
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


# A module of its own, since workers cannot import a test file.
STALLING = """
import time
from mo_opt.formulations import strong

def build(data):
    model = strong.build(data)
    model.paced = data.paced
    return model

def stall(marker, model):
    '''Once the solver has a fractional point, wait until the worker's own watch is stopped.'''
    if any(0.01 < x.value < 0.99 for x in model.x.values()):
        marker.touch()
        try:
            for _ in model.paced(range(10**8)):
                time.sleep(1e-5)
        except Exception:
            pass
"""


# Dask warns of its own sockets. "default" overrides the suite's filter for small samples too.
@pytest.mark.filterwarnings("default", "ignore:the sample holds too few failures")
@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_ctrl_c_stops_the_workers_and_keeps_their_best_design(kind, tmp_path, monkeypatch):
    (tmp_path / f"stalling_{kind}.py").write_text(STALLING)
    monkeypatch.syspath_prepend(tmp_path)
    stalling = import_module(f"stalling_{kind}")
    marker = tmp_path / "stalled"
    slow = mo.Formulation(
        "slow", stalling.build, "fractional", lazy=[partial(stalling.stall, marker)]
    )
    options = {**SAMPLE, "scenarios": 300, "replications": 6}
    with executor_of(kind, tmp_path) as executor, ctrl_c_once(marker):
        design = mo.design_network(*PROBLEM, **options, formulation=slow, executor=executor)
    tree = mo.design_network(*PROBLEM, **SAMPLE, time_limit=0)
    assert design.status == "interrupted"
    assert design.reliability.unreliability < tree.reliability.unreliability / 2


CALLS = {
    "design": partial(mo.design_network, *PROBLEM, rng=0),
    "replications": partial(mo.design_network, *PROBLEM, **SAMPLE, replications=3),
    "frontier": partial(mo.design_frontier, *PROBLEM[:2], [2000, 2400, 2800], rng=0),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("has_died_before", [False, True])
def test_a_worker_that_dies_leaves_an_error_with_the_best_so_far(name, has_died_before):
    with ProcessPoolExecutor(1, get_context("spawn"), os._exit, (1,)) as pool:
        if has_died_before:
            pool.submit(int).exception()
        with pytest.raises(mo.SolverError, match="a worker process died") as raised:
            CALLS[name](executor=pool)
    so_far = raised.value.so_far
    for design in getattr(so_far, "designs", [so_far]):
        assert design.status == "interrupted" and design.links
