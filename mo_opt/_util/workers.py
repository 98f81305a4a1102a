"""Running tasks on a user's executor, under the caller's time limit and Ctrl-C."""

import contextlib
import math
import os
import pickle
import secrets
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from mo_opt._util import compile_wait
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError, SolverError

T = TypeVar("T")
R = TypeVar("R")

WORKER_DIED = "a worker process died, perhaps for lack of memory"

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 60.0  # for a worker to hand in what it has; a second Ctrl-C ends the wait


def checked_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, Executor | None):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    return executor


def completed(
    function: Callable[[T, Watch], R], tasks: Sequence[T], executor: Executor, watch: Watch
) -> Iterator[tuple[int, R]]:
    """(Position, result) of each task as it finishes.

    Each task gets a watch with the caller's deadline. After Ctrl-C that watch stops too: running
    tasks return what they have, and the others are left out. A worker that dies has the same
    effect, and ``watch.handing_in`` then raises.
    """
    if isinstance(executor, ProcessPoolExecutor):
        _check_that_it_can_be_sent((function, tasks))
    call_off = _CallOff(executor)
    deadline = time.time() + watch.remaining
    pending = {}
    try:
        for position, task in enumerate(tasks):
            may_tell = position == 0 and not compile_wait.was_told()
            pending[executor.submit(_run, function, task, deadline, call_off, may_tell)] = position
    except BrokenExecutor:
        watch.give_up(SolverError(WORKER_DIED))
    longest_compilation = 0.0
    try:
        for position, outcome in _outcomes(pending, call_off, watch):
            longest_compilation = max(longest_compilation, outcome.compile_seconds)
            for result in outcome.results:
                yield position, result
    finally:
        call_off.withdraw_after(call_off.send(pending))
        if longest_compilation:
            watch.leave_out(longest_compilation)
            compile_wait.keep_quiet()


def _check_that_it_can_be_sent(work: object) -> None:
    try:
        pickle.dumps(work)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"the work cannot be sent to another process ({error}); "
            "define your functions at the top level of a module"
        ) from error


class _Outcome(NamedTuple):
    """A task's result, or none if it was called off before it began.

    ``compile_seconds`` is how long it waited for kernels, if it ran in another process.
    """

    results: list[Any]
    compile_seconds: float


def _outcomes(
    pending: "dict[Future[_Outcome], int]", call_off: "_CallOff", watch: Watch
) -> Iterator[tuple[int, _Outcome]]:
    """Takes each future out of ``pending`` as it finishes."""
    n_tasks = len(pending)
    while pending and not watch.interrupted:
        watch.show(f"{n_tasks - len(pending)} of {n_tasks} tasks done")
        for future in wait(pending, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED).done:
            if _has_lost_its_worker(future) and not watch.interrupted:
                watch.give_up(SolverError(WORKER_DIED))
            if not watch.interrupted:
                yield pending.pop(future), future.result()
    for future in wait(call_off.send(pending), timeout=_GRACE_SECONDS).done:
        position = pending.pop(future)
        if future.exception() is None:  # a worker may have died of the same Ctrl-C
            yield position, future.result()


def _has_lost_its_worker(future: "Future[_Outcome]") -> bool:
    error = future.exception()
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"  # Dask's


def _run(
    function: Callable[[T, Watch], R],
    task: T,
    deadline: float,
    call_off: "_CallOff",
    may_tell: bool,
) -> _Outcome:
    """Only a task that ``may_tell`` says that it is compiling, so that the user hears it once."""
    is_elsewhere = call_off.is_in_another_process()
    if is_elsewhere and not may_tell:
        compile_wait.keep_quiet()
    waited_before = compile_wait.seconds()
    with Watch(max(0.0, deadline - time.time()), called_off=call_off.has_come) as watch:
        results = [] if watch.interrupted else [function(task, watch)]
    return _Outcome(results, compile_wait.seconds() - waited_before if is_elsewhere else 0.0)


class _CallOff:
    """A message to running tasks, which an executor has no way to send.

    Threads share this object. Processes on this machine look for a file, and Dask's workers ask
    their scheduler for an event.
    """

    def __init__(self, executor: Executor) -> None:
        self._name = f"mo-opt-stop-{secrets.token_hex(16)}"
        self._on_dask = type(executor).__module__.startswith("distributed.")
        # Dask's executor has no public way to its client.
        self._client = getattr(executor, "_client", None) if self._on_dask else None
        self._sender = os.getpid()
        self._is_sent = False
        self._is_a_copy = False
        self._last_look = -math.inf

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_client": None, "_is_a_copy": True}

    def send(self, pending: "dict[Future[Any], int]") -> "list[Future[Any]]":
        """Ask the tasks to stop. Gives the futures that are still to finish."""
        if pending and not self._is_sent:
            self._is_sent = True
            with contextlib.suppress(OSError):
                if self._on_dask:
                    self._event().set()
                else:
                    self._path().touch()
        # Dask would cancel a running task too, and throw its result away.
        return [future for future in pending if self._on_dask or not future.cancel()]

    def withdraw_after(self, running: "list[Future[Any]]") -> None:
        """Remove the message's file once these futures are done."""

        def remove_file(_: object = None) -> None:
            if self._is_sent and all(future.done() for future in running):
                with contextlib.suppress(OSError):
                    self._path().unlink()

        remove_file()
        for future in running:
            future.add_done_callback(remove_file)

    def is_in_another_process(self) -> bool:
        return os.getpid() != self._sender

    def has_come(self) -> bool:
        """Whether the message was sent. A copy looks for it only now and then."""
        if self._is_a_copy and not self._is_sent:
            now = time.monotonic()
            if now - self._last_look > _POLL_SECONDS:
                self._last_look = now
                self._is_sent = self._event().is_set() if self._on_dask else self._path().exists()
        return self._is_sent

    def _path(self) -> Path:
        return Path(tempfile.gettempdir()) / self._name

    def _event(self) -> Any:
        return import_module("distributed").Event(self._name, self._client)
