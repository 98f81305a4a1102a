"""The decorators that compile numba code.

Code that allocates nothing only borrows its arrays, so it need not count references to them. That
counting is atomic and slow, and it is most of what LLVM would have to optimise away.
"""

import functools
import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import typeof_impl

from mo_opt._util import compile_wait, kernel_cache, side_by_side, signatures

F = TypeVar("F", bound=Callable[..., Any])

# Kernels release the GIL and run on a thread pool: numba's own threads do not survive a fork.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class Helper:
    """A compiled function that only other compiled functions call."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.name = f"{function.__module__}.{function.__name__}"
        self.options = _OPTIONS | options

    @functools.cached_property
    def for_kernels(self) -> Any:
        """Has no code to convert Python's arguments, which can be most of the compiling."""
        compiled = numba.njit(no_cpython_wrapper=True, **self.options)(self.function)
        return _once_for_all_constants(compiled)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.name} is not a kernel, so Python cannot call it")


class Kernel(Helper):
    """Compiled on its first call, and cached on disk where that is possible."""

    _is_prepared = False

    @functools.cached_property
    def for_python(self) -> Any:
        # numba names its cache files after the function. It misses a change in another file, and
        # fails on an old index that names a class that is gone; so changed code gets a new name.
        digest = kernel_cache.digest_of_sources(self.function.__module__)
        self.function.__qualname__ = f"{self.function.__name__}_{digest}"
        compiled = numba.njit(**self.options)(self.function)
        compiled._cache = kernel_cache.KernelCache(self.function)
        return compiled

    def cache_folder(self) -> str | None:
        return cast(str | None, self.for_python.stats.cache_path)

    def prepare(self) -> None:
        """Load or compile it, for the argument types that its annotations give."""
        if not self._is_prepared:
            side_by_side.claim_or_wait(self.name)
            self.for_python.compile(signatures.of(self.function))
            self._is_prepared = True

    def __call__(self, *arguments: Any) -> Any:
        if not self._is_prepared:
            self.prepare()
        return self.for_python(*arguments)


def prepare(*kernels: Callable[..., Any]) -> None:
    """Compile them now, before a solver's own clock runs."""
    for each in kernels:
        if isinstance(each, Kernel):
            each.prepare()


class _Compilations(event.Listener):  # type: ignore[misc]
    """Hears of every function that numba compiles, one thread at a time, and acts on ours."""

    _depth = 0
    _resumes_collecting = False

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if self._depth:
            self._depth += 1
        elif (function.__module__ or "").startswith("mo_opt."):
            self._depth = 1
            compile_wait.begin()
            side_by_side.on_compilation(f"{function.__module__}.{function.__name__}")
            # Compiling makes so many objects that collecting would take a sixth of its time.
            self._resumes_collecting = gc.isenabled()
            gc.disable()

    def on_end(self, _ended: Any) -> None:
        if self._depth == 1:
            compile_wait.end()
            if self._resumes_collecting:
                gc.enable()
        self._depth = max(0, self._depth - 1)


event.register("numba:compile", _Compilations())


@typeof_impl.register(Helper)  # type: ignore[untyped-decorator]
def _type_in_kernels(called: Helper, _context: Any) -> Any:
    return numba.typeof(called.for_kernels)


def kernel(function: F) -> F:
    """For Python and for other kernels to call."""
    return _wrapped(Kernel, function, _nrt=True)


def borrowing_kernel(function: F) -> F:
    """A kernel that neither allocates nor returns an array."""
    return _wrapped(Kernel, function, _nrt=False)


def helper(function: F) -> F:
    """For kernels alone to call."""
    return _wrapped(Helper, function, _nrt=True)


def borrowing(function: F) -> F:
    """A helper that neither allocates nor returns an array."""
    return _wrapped(Helper, function, _nrt=False)


def inlined(function: F) -> F:
    """A borrowing helper of an inner loop, whose code is copied into each caller."""
    return _wrapped(Helper, function, _nrt=False, forceinline=True)


def _wrapped(kind: type[Helper], function: F, **options: bool) -> F:
    if numba.config.DISABLE_JIT:
        return function
    return cast(F, kind(function, **options))


def _once_for_all_constants(compiled: Any) -> Any:
    """numba would compile a function anew for each constant that a kernel passes to it."""
    template_for = compiled.get_call_template

    def template_without_constants(types: Any, named_types: Any) -> Any:
        return template_for(tuple(map(numba.types.unliteral, types)), named_types)

    compiled.get_call_template = template_without_constants
    return compiled
