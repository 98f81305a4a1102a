"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    # Kernels release the GIL and run on a thread pool: numba's own threads do not survive a fork.
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package nor the home folder is writable
        return cast(F, numba.njit(**options)(function))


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
