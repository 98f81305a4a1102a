"""Where compiled kernels are kept, and under which names."""

import contextlib
import functools
import hashlib
import os
import stat
import sys
import tempfile
from pathlib import Path
from types import ModuleType
from typing import Any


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


def private_folder() -> str:
    """Cached code is run when it is loaded, so nobody else may be able to write there."""
    try:
        folder = Path(tempfile.gettempdir()) / f"mo-opt-cache-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except (OSError, AttributeError):
        return ""
    is_ours = found.st_uid == os.getuid() and found.st_mode == (stat.S_IFDIR | 0o700)
    return str(folder) if is_ours else ""
