"""Where compiled kernels are kept, and under which names."""

import contextlib
import functools
import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core import caching


class KernelCache:
    """numba's cache of one kernel, which here never stands in the way of a run.

    A damaged entry is compiled anew, and a folder that cannot be written to is still read.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._own = _writable_cache(function)
        self.cache_path = self._own.cache_path
        self._to_read = [self._own]
        with contextlib.suppress(RuntimeError):
            usual = _CacheInTheUsualFolder(function)
            if usual.cache_path != self.cache_path:
                self._to_read.append(usual)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for cache in self._to_read:
            try:
                compiled = cache.load_overload(signature, context)
            except Exception:  # unpickling a damaged file can raise anything
                compiled = None
                with contextlib.suppress(OSError):
                    cache.flush()
            if compiled is not None:
                return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # such as a full disk
            self._own.save_overload(signature, compiled)

    def flush(self) -> None:
        self._own.flush()


class _InTheUsualFolder(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """It takes numba's first choice of a folder, without the test that it can be written to."""

    _locator_classes = tuple(
        type(locator.__name__, (locator,), {"ensure_cache_path": lambda _: None})
        for locator in caching.CompileResultCacheImpl._locator_classes
    )


class _CacheInTheUsualFolder(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _InTheUsualFolder


def _writable_cache(function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError):  # neither the package nor the home folder is writable
        return caching.FunctionCache(function)
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _private_folder()
    try:
        return caching.FunctionCache(function)
    except RuntimeError:
        return caching.NullCache()
    finally:
        numba.config.CACHE_DIR = configured


@functools.cache
def digest_of_sources(module: str) -> str:
    """Of a module's file, and of those that its kernels may take helpers and tuples from."""
    reached = [module]
    for name in reached:  # which grows on the way
        for member in list(vars(sys.modules[name]).values()):
            home = _home_of(member)
            if home.startswith("mo_opt.") and home not in reached:
                reached.append(home)
    digest = hashlib.sha256()
    for name in sorted(reached):
        with contextlib.suppress(OSError):  # a frozen program has no sources, and never changes
            digest.update(Path(sys.modules[name].__file__ or "").read_bytes())
    return digest.hexdigest()[:12]


def _home_of(member: Any) -> str:
    """The module that defines it, if compiled code can use it; else nothing."""
    if isinstance(member, ModuleType):
        # What a package holds depends on what has been imported so far.
        return "" if hasattr(member, "__path__") else member.__name__
    is_a_tuple_class = isinstance(member, type) and issubclass(member, tuple)
    is_compiled = type(member).__module__ == "mo_opt._util.jit"
    return str(member.__module__) if is_a_tuple_class or is_compiled else ""


def _private_folder() -> str:
    """Cached code is run when it is loaded, so nobody else may be able to write there."""
    try:
        folder = Path(tempfile.gettempdir()) / f"mo-opt-cache-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except (OSError, AttributeError):
        return ""
    is_ours = found.st_uid == os.getuid() and found.st_mode == (stat.S_IFDIR | 0o700)
    return str(folder) if is_ours else ""
