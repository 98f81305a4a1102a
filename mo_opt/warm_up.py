"""Compiling all kernels ahead of their use."""

import os
import pkgutil
from pathlib import Path

from mo_opt._util import compile_wait, side_by_side
from mo_opt._util.jit import Kernel, kernels_of
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError

_PACKAGE = Path(__file__).parent


def all_kernels() -> list[Kernel]:
    modules = pkgutil.walk_packages([str(_PACKAGE)], f"{__package__}.")
    names = [module.name for module in modules if not module.name.endswith("__main__")]
    return [kernel for name in names for kernel in kernels_of(name)]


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
    modules = list(dict.fromkeys(kernel.function.__module__ for kernel in reversed(kernels)))
    with side_by_side.compiling(modules), Watch(progress=progress) as watch:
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
    waited = compile_wait.seconds() - waited_before
    place = os.path.commonpath([str(folder) for folder in folders])
    done = f"are compiled, which took {waited:.0f} s" if waited else "were compiled already"
    return f"All {len(kernels)} kernels {done}. They are kept under {place}."
