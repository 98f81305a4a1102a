"""Other processes that compile kernels into the cache, while this one compiles the first it needs.

Threads would not do, since numba compiles one function at a time. The processes share a temporary
folder. Whoever first makes a file with a kernel's name there compiles that kernel.
"""

import contextlib
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numba

from mo_opt._util import compile_wait
from mo_opt._util.parallel import thread_count

_MOST_PROCESSES = 3  # each takes over a second to start
_POLL_SECONDS = 0.02


class Claims:
    """Who compiles which kernel. Once the folder is gone, nothing more can be claimed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def claim(self, kernel: str) -> bool:
        try:
            (self.folder / kernel).touch(exist_ok=False)
        except OSError:
            return False
        return True

    def finish(self, kernel: str) -> None:
        with contextlib.suppress(OSError):
            (self.folder / f"{kernel}.done").touch()

    def is_finished(self, kernel: str) -> bool:
        return (self.folder / f"{kernel}.done").exists()


class _Crew:
    """The processes for one call. They start only when a kernel turns out not to be cached."""

    def __init__(self, kernels: Sequence[str]) -> None:
        self._kernels = kernels
        self._claims: Claims | None = None
        self._own_kernels: set[str] = set()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lock = threading.Lock()

    def start(self, compiling: str) -> None:
        with self._lock, contextlib.suppress(OSError):  # this process can do it all alone
            if self._claims is not None:
                return
            self._claims = Claims(Path(tempfile.mkdtemp(prefix="mo-opt-compile-")))
            for kernel in {compiling, *self._own_kernels}:
                self._claims.claim(kernel)
            for _ in range(min(thread_count() - 1, _MOST_PROCESSES)):
                self._processes.append(_compiler(self._claims.folder, self._kernels))

    def claim(self, kernel: str) -> bool:
        """Whether the kernel is this process's to compile."""
        with self._lock:
            if self._claims is None or self._claims.claim(kernel):
                self._own_kernels.add(kernel)
            return kernel in self._own_kernels

    def wait_for(self, kernel: str) -> None:
        assert self._claims is not None
        with compile_wait.waiting():
            while not self._claims.is_finished(kernel) and self._is_at_work():
                time.sleep(_POLL_SECONDS)

    def dismiss(self) -> None:
        """Each process ends after its present kernel. Killing it could leave half a cache entry."""
        if self._claims is not None:
            shutil.rmtree(self._claims.folder, ignore_errors=True)
        for process in self._processes:
            threading.Thread(target=process.wait, daemon=True).start()

    def _is_at_work(self) -> bool:
        return any(process.poll() is None for process in self._processes)


_crew: _Crew | None = None


def _forget_crew() -> None:
    """A forked child must not wait for its parent's processes."""
    global _crew
    _crew = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_crew)


@contextlib.contextmanager
def compiling(kernels: Sequence[str]) -> Iterator[None]:
    """The block will call the kernels with these names. List first those that it needs last.

    If the block has to compile anything, other processes start on them.
    """
    global _crew
    # The workers of a pool have the cores in use, and a frozen program has no Python to start.
    is_worker = multiprocessing.parent_process() is not None
    can_start = sys.executable and not getattr(sys, "frozen", False) and not is_worker
    if _crew is not None or not kernels or thread_count() == 1 or not can_start:
        yield
        return
    crew = _crew = _Crew(kernels)
    try:
        yield
    finally:
        _crew = None
        crew.dismiss()


def on_compilation(kernel: str) -> None:
    """This process has begun to compile a kernel."""
    if (crew := _crew) is not None:
        crew.start(kernel)


def claim(kernel: str) -> bool:
    """Take a kernel for this process, unless another has it."""
    return (crew := _crew) is None or crew.claim(kernel)


def claim_or_wait(kernel: str) -> None:
    """After this, the kernel is in the cache or else for this process to compile."""
    if (crew := _crew) is not None and not crew.claim(kernel):
        crew.wait_for(kernel)


def _compiler(folder: Path, kernels: Sequence[str]) -> "subprocess.Popen[bytes]":
    # It must find the same package and the same cache as this process.
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "mo_opt._util.compiler_process", str(folder), *kernels],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=environment,
        start_new_session=True,  # out of the reach of Ctrl-C
    )
