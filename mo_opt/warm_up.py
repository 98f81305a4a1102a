"""Compiling all kernels ahead of their use."""

import importlib
import os
import pkgutil
from pathlib import Path

from mo_opt._util import compile_wait, side_by_side
from mo_opt._util.jit import Kernel
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError

_PACKAGE = Path(__file__).parent


def all_kernels() -> list[Kernel]:
    """Those of the whole package, module by module."""
    kernels = []
    for found in pkgutil.walk_packages([str(_PACKAGE)], f"{__package__}."):
        if found.name.endswith("__main__"):
            continue
        for member in vars(importlib.import_module(found.name)).values():
            if isinstance(member, Kernel) and member.function.__module__ == found.name:
                kernels.append(member)
    return kernels


def compile_all(progress: bool) -> str:
    """Fill the cache, and give a line that says what was done.

    Raises:
        InputError: If there is no folder to keep the kernels in.
    """
    kernels = all_kernels()
    folders = [kernel.cache_folder() for kernel in kernels]
    if None in folders:
        raise InputError("no folder for compiled kernels is writable; set NUMBA_CACHE_DIR to one")
    compile_wait.keep_quiet()
    waited_before = compile_wait.seconds()
    # Working from opposite ends, the processes seldom compile the same helpers.
    from_the_end = [kernel.name for kernel in reversed(kernels)]
    with side_by_side.compiling(from_the_end), Watch(progress=progress) as watch:
        left_to_others = []
        for kernel in kernels:
            if watch.interrupted:
                raise KeyboardInterrupt
            if side_by_side.claim(kernel.name):
                kernel.prepare()
            else:
                left_to_others.append(kernel)
        for kernel in left_to_others:
            kernel.prepare()
    had_to_compile = compile_wait.seconds() > waited_before
    place = os.path.commonpath([str(folder) for folder in folders])
    done = "are now compiled" if had_to_compile else "were compiled already"
    return f"All {len(kernels)} kernels {done}. They are kept under {place}."
