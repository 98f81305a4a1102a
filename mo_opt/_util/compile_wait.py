"""The wait for kernels to compile: the user is told of it, and no call's clock counts it."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NOTICE = "mo-opt: compiling on first use; this task will not need it again (see `mo-opt compile`)."
_SECONDS_A_TICK = 0.2


class _Wait:
    """Threads may wait at the same time. It lasts from the first one's start to the last's end."""

    def __init__(self) -> None:
        self.was_told = False
        self.displays: list[Callable[[str], None]] = []
        self._lock = threading.Lock()
        self._n_waiting = 0
        self._began = 0.0
        self._earlier_seconds = 0.0
        self._is_over = threading.Event()

    def begin(self) -> None:
        with self._lock:
            self._n_waiting += 1
            if self._n_waiting > 1:
                return
            self._began = time.perf_counter()
            self._is_over = threading.Event()
            if self.displays:
                threading.Thread(target=self._tick, args=(self._is_over,), daemon=True).start()
        if not self.was_told:
            self.was_told = True
            _tell()

    def end(self) -> None:
        with self._lock:
            self._n_waiting -= 1
            if self._n_waiting == 0:
                self._earlier_seconds += time.perf_counter() - self._began
                self._is_over.set()

    def clock(self) -> float:
        with self._lock:
            now = self._began if self._n_waiting else time.perf_counter()
            return now - self._earlier_seconds

    def seconds(self) -> float:
        with self._lock:
            running = time.perf_counter() - self._began if self._n_waiting else 0.0
            return self._earlier_seconds + running

    def _tick(self, is_over: threading.Event) -> None:
        while not is_over.is_set():
            for show in list(self.displays):
                show(f"{self.seconds():6.1f} s  spent compiling, which the runtime leaves out")
            is_over.wait(_SECONDS_A_TICK)


_wait = _Wait()


def _start_afresh() -> None:
    """A forked child has none of the threads that were waiting, and could find the lock held."""
    global _wait
    was_told = _wait.was_told
    _wait = _Wait()
    _wait.was_told = was_told


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


def begin() -> None:
    _wait.begin()


def end() -> None:
    _wait.end()


def clock() -> float:
    """Seconds, like ``time.perf_counter``; but it stands still during the wait."""
    return _wait.clock()


def seconds() -> float:
    """How long this process has waited so far."""
    return _wait.seconds()


def was_told() -> bool:
    return _wait.was_told


def keep_quiet() -> None:
    """Leave out the notice, since the user has had it from elsewhere."""
    _wait.was_told = True


@contextmanager
def waiting() -> Iterator[None]:
    begin()
    try:
        yield
    finally:
        end()


@contextmanager
def shown_by(show: Callable[[str], None]) -> Iterator[None]:
    """Within the block, ``show`` gets a line of progress several times a second of any wait."""
    displays = _wait.displays
    displays.append(show)
    try:
        yield
    finally:
        displays.remove(show)


def _tell() -> None:
    if sys.stderr is None:  # a program without a console
        return
    erase_progress = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(erase_progress + _NOTICE, file=sys.stderr, flush=True)
