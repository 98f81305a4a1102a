"""Refusing work that would not fit in memory, before it begins."""

import math
import os
from contextlib import suppress
from pathlib import Path

from mo_opt.errors import InputError

_SURELY_FITS = 1e8  # bytes
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def require(n_bytes: float, what: str, way_out: str) -> None:
    """Raise ``InputError`` if ``what`` needs more memory than this process can have."""
    if n_bytes > _SURELY_FITS and n_bytes > (most := capacity()):
        raise InputError(
            f"{what} would take about {n_bytes / 1e9:,.1f} GB of memory, "
            f"and there are {most / 1e9:,.1f} GB; {way_out}"
        )


def capacity() -> float:
    """The least of the machine's, the container's and the process's limits that can be read."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space)
    return min(limits)
