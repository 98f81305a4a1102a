"""Running work on this machine's threads, or on a user's executor."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import TypeVar

import numba

from mo_opt._util.watch import Watch
from mo_opt.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_GRACE_SECONDS = 3.0


def thread_count() -> int:
    """All cores that this process may use, unless ``NUMBA_NUM_THREADS`` says fewer."""
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or numba.config.NUMBA_NUM_THREADS))


def thread_map(function: Callable[[T], R], tasks: Sequence[T]) -> Iterator[R]:
    """Results in order. Only a few are pending at a time, so memory stays constant."""
    threads = min(thread_count(), len(tasks[:1024]))
    if threads <= 1:
        yield from map(function, tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[R]] = deque()
        try:
            for task in tasks:
                pending.append(pool.submit(function, task))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def completed(
    function: Callable[[T], R],
    tasks: Iterable[T],
    executor: Executor | None,
    watch: Watch,
) -> Iterator[tuple[int, R]]:
    """(Position, result) of each task as it finishes, until Ctrl-C."""
    if executor is None:
        for position, task in enumerate(tasks):
            if position and watch.interrupted:
                return
            yield position, function(task)
        return
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    pending = {executor.submit(function, task): position for position, task in enumerate(tasks)}
    total = len(pending)
    try:
        while pending and not watch.interrupted:
            watch.show(f"{total - len(pending)} of {total} tasks done")
            for future in wait(pending, timeout=0.1, return_when=FIRST_COMPLETED).done:
                if not watch.interrupted:
                    yield pending.pop(future), future.result()
        # Local workers got the same Ctrl-C, and are about to return what they have.
        running = [future for future in pending if not future.cancel()]
        for future in wait(running, timeout=_GRACE_SECONDS).done:
            if future.exception() is None:
                yield pending.pop(future), future.result()
    finally:
        for future in pending:
            future.cancel()
