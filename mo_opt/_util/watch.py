"""The time limit, Ctrl-C and the progress line of one long call."""

import math
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from mo_opt._util import checks, compile_wait
from mo_opt.errors import SolverError
from mo_opt.status import Status

T = TypeVar("T")

_ITEMS_BETWEEN_CHECKS = 2048
# What a call may take beyond its limit, to evaluate what it has found.
_OVERTIME_SHARE = 0.08
_OVERTIME_SECONDS = 0.5
_SHORT_SECONDS = 3.0
_SECONDS_A_LINE_ON_A_TERMINAL = 0.1
_SECONDS_A_LINE_IN_A_LOG = 5.0
_ERASE_REST_OF_LINE = "\x1b[K"

_worker_interrupted = threading.Event()


class Stopped(Exception):
    """The time ran out, or Ctrl-C came, in a step that has no partial result."""


def _idle(*_: object) -> None:
    """A worker between tasks has nothing to stop, but the tasks that it still gets end at once."""
    _worker_interrupted.set()


def prepare_worker() -> None:
    """Let a worker process outlive Ctrl-C, so that its task can return what it has."""
    signal.signal(signal.SIGINT, _idle)


class Watch:
    """Inside ``with``, a first Ctrl-C asks the search to stop, and a second one raises.

    Its clock leaves out the wait for kernels to compile. On a worker, ``called_off`` tells whether
    the caller has had a Ctrl-C.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        progress: bool = False,
        called_off: Callable[[], bool] = lambda: False,
    ) -> None:
        self.time_limit = math.inf if time_limit is None else checks.limit(time_limit, "time_limit")
        self.progress = progress
        self._limit_with_overtime = self.time_limit * (1 + _OVERTIME_SHARE) + _OVERTIME_SECONDS
        self._heeds_ctrl_c = True
        self._root = self
        self._called_off = called_off
        self._interrupted = False
        self._failure: SolverError | None = None
        self._left_out = 0.0
        self._started = self._now()
        self._last_line = -math.inf
        self._line_open = False
        self._previous_handler: Any = None
        self._on_exit = ExitStack()

    def __enter__(self) -> Self:
        on_main_thread = threading.current_thread() is threading.main_thread()
        has_no_own_handler = signal.getsignal(signal.SIGINT) in (signal.default_int_handler, _idle)
        if on_main_thread and has_no_own_handler:
            self._previous_handler = signal.signal(signal.SIGINT, self._on_interrupt)
            self._interrupted |= _worker_interrupted.is_set()
        if self.progress:
            self._on_exit.enter_context(compile_wait.shown_by(self._write))
        return self

    def __exit__(self, *_: object) -> None:
        self._on_exit.close()
        if self._previous_handler is _idle and self._interrupted:
            _worker_interrupted.set()
        if self._previous_handler is not None:
            signal.signal(signal.SIGINT, self._previous_handler)
            self._previous_handler = None
        if self._line_open:
            print(f"\r{_ERASE_REST_OF_LINE}", end="", file=sys.stderr, flush=True)
            self._line_open = False

    def _on_interrupt(self, *_: object) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        self._interrupted = True

    def part(self, seconds: float = math.inf, *, quiet: bool = False) -> "Watch":
        """A watch for one step, with a shorter limit but the same Ctrl-C and progress line."""
        child = self._child(min(seconds, self.remaining), self._remaining_with_overtime)
        child.progress &= not quiet
        return child

    def share(self, n_steps: int) -> "Watch":
        """A watch for the first of so many steps, with its share of the time and the overtime."""
        return self._child(self.remaining / n_steps, self._remaining_with_overtime / n_steps)

    def overtime(self) -> "Watch":
        """A watch for a step that every answer needs. It runs a little past the limit.

        A first Ctrl-C does not stop it.
        """
        child = self._child(self._remaining_with_overtime, self._remaining_with_overtime)
        child._heeds_ctrl_c = False
        return child

    def _child(self, seconds: float, with_overtime: float) -> "Watch":
        child = Watch(seconds, self.progress)
        child._limit_with_overtime = with_overtime
        child._heeds_ctrl_c = self._heeds_ctrl_c
        child._root = self._root
        child._started = self._now()
        return child

    def leave_out(self, seconds: float) -> None:
        """Take a wait that has just ended off the clock: another process was compiling."""
        self._root._left_out += seconds

    def _now(self) -> float:
        return compile_wait.clock() - self._root._left_out

    @property
    def interrupted(self) -> bool:
        root = self._root
        is_asked_to_stop = root._interrupted or root._failure is not None or root._called_off()
        return self._heeds_ctrl_c and is_asked_to_stop

    @property
    def elapsed(self) -> float:
        return max(0.0, self._now() - self._started)

    @property
    def remaining(self) -> float:
        return max(0.0, self.time_limit - self.elapsed)

    @property
    def _remaining_with_overtime(self) -> float:
        return max(0.0, self._limit_with_overtime - self.elapsed)

    @property
    def stopped(self) -> bool:
        return self.interrupted or self.remaining == 0

    @property
    def is_short(self) -> bool:
        """Whether a step of a second would be a noticeable part of the time that is left."""
        return self.remaining < _SHORT_SECONDS

    @property
    def stop_status(self) -> Status:
        return Status.INTERRUPTED if self.interrupted else Status.TIME_LIMIT

    @property
    def status_without_an_answer(self) -> Status:
        return self.stop_status if self.stopped else Status.UNDECIDED

    def give_up(self, failure: SolverError) -> None:
        """End the call as Ctrl-C would, so that it has something to hand in with the error."""
        self._root._failure = failure

    def handing_in(self, result: T) -> T:
        """The result of the call. If that was given up, its error is raised with the result."""
        if self._root._failure is None:
            return result
        self._root._failure.so_far = result
        raise self._root._failure

    def check(self) -> None:
        """Raise ``Stopped`` between steps that have no partial result."""
        if self.stopped:
            raise Stopped

    def paced(self, items: Iterable[T], stride: int = _ITEMS_BETWEEN_CHECKS) -> Iterator[T]:
        """The items of a long loop, which ends with ``Stopped``. Every ``stride``-th looks."""
        for count, item in enumerate(items, 1):
            if count % stride == 0:
                self.check()
            yield item

    def show(self, text: str) -> None:
        """Rewrite the line on a terminal; elsewhere, add a line every few seconds."""
        if self.progress:
            self._root._write(f"{self._root.elapsed:6.1f} s  {text}")

    def _write(self, text: str) -> None:
        live = sys.stderr.isatty()
        pause = _SECONDS_A_LINE_ON_A_TERMINAL if live else _SECONDS_A_LINE_IN_A_LOG
        if time.perf_counter() - self._last_line < pause:
            return
        self._last_line = time.perf_counter()
        line = checks.printable(text)
        if live:
            width = shutil.get_terminal_size().columns - 1
            line = f"\r{line[:width]}{_ERASE_REST_OF_LINE}"
        print(line, end="" if live else "\n", file=sys.stderr, flush=True)
        self._line_open = live
