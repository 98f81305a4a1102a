"""The one way in which kernels are compiled."""

import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    # Kernels release the GIL and run on a thread pool: numba's own threads do not survive a fork.
    options.update(nogil=True, error_model="numpy")
    for _ in range(2):
        try:
            return cast(F, _once_for_all_constants(numba.njit(cache=True, **options)(function)))
        except RuntimeError:  # neither the package nor the home folder is writable
            numba.config.CACHE_DIR = _private_folder()
    return cast(F, _once_for_all_constants(numba.njit(**options)(function)))


def _once_for_all_constants(compiled: Any) -> Any:
    """numba would compile a kernel anew for each constant that another kernel passes to it."""
    if (template := getattr(compiled, "get_call_template", None)) is not None:
        compiled.get_call_template = lambda types, named: template(
            tuple(map(numba.types.unliteral, types)), named
        )
    return compiled


def _private_folder() -> str:
    """Cached code is run when it is loaded, so nobody else may be able to write there."""
    try:
        folder = Path(tempfile.gettempdir()) / f"mo-opt-cache-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except (OSError, AttributeError):
        return ""
    is_ours = found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700
    return str(folder) if is_ours else ""


def on_first_compilation(action: Callable[[], None]) -> None:
    """Call ``action`` once, when a kernel is not in the cache and has to be compiled."""
    from numba.core import event

    class Once(event.Listener):  # type: ignore[misc]
        done = False

        def on_start(self, _: object) -> None:
            if not self.done:
                self.done = True
                action()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Once())


def kernel(function: F) -> F:
    """Compile on first use, and cache on disk where that is possible."""
    return _compile(function)


def inlined(function: F) -> F:
    """A small helper of a kernel's inner loop."""
    return _compile(function, inline="always")


def borrowing(function: F) -> F:
    """A kernel that allocates nothing, and so need not count references to its arrays.

    The counting is atomic. It can take most of the time of a small step, and more on threads.
    """
    return _compile(function, _nrt=False)
