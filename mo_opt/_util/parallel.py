"""Running work on this machine's threads."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numba

T = TypeVar("T")
R = TypeVar("R")


def thread_count() -> int:
    """All cores that this process may use, unless ``NUMBA_NUM_THREADS`` says fewer."""
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or numba.config.NUMBA_NUM_THREADS))


def thread_map(function: Callable[[T], R], tasks: Sequence[T]) -> Iterator[R]:
    """Results in order. Only a few are pending at a time, so memory stays constant."""
    # Only a slice is measured: a range of tasks can be too long for len.
    threads = len(tasks[: thread_count()])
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
