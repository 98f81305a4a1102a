"""The local processes of ``--workers`` never outlive the work."""

import os
import time
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from multiprocessing import active_children

import pytest

import mo_opt as mo
from mo_opt.cli.arguments import executor
from mo_opt.cli.options import Parallel

LONG_TASK_SECONDS = 120


@pytest.mark.parametrize("is_interrupted", [False, True], ids=["normally", "by_an_exception"])
def test_leaving_the_pool_ends_a_worker_that_still_runs_a_task(is_interrupted):
    children = set(active_children())
    with suppress(KeyboardInterrupt), executor(Parallel(workers=1)) as pool:
        running, *waiting = [pool.submit(time.sleep, LONG_TASK_SECONDS) for _ in range(5)]
        while not running.running():
            time.sleep(0.01)
        assert waiting[-1].cancel()  # as after Ctrl-C
        if is_interrupted:
            raise KeyboardInterrupt
    assert isinstance(running.exception(timeout=0), BrokenExecutor)
    assert set(active_children()) <= children


def test_a_worker_that_dies_is_reported_as_a_solver_error():
    with (
        pytest.raises(mo.SolverError, match="a worker process died"),
        executor(Parallel(workers=1)) as pool,
    ):
        pool.submit(os._exit, 1).result()
