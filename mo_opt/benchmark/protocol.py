"""What a reader of a benchmark must know to repeat it: the question, the versions, the machine."""

import os
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from mo_opt._version import __version__
from mo_opt.instances import Instance

SEPARATOR = "; "

_PACKAGES = "numpy", "numba", "pyomo", "pyscipopt", "highspy"


def about(instance: Instance) -> str:
    """The parts in which two questions of one name most often differ."""
    parts = [
        f"mean p {instance.failures.marginals().mean():.2g}",
        f"budget {instance.budget:.6g}",
        f"{len(instance.terminals) if instance.terminals else 'all'} terminals",
        f"{len(instance.sources or ())} sources",
        "weights" if instance.weights else "no weights",
        f"{len(instance.network.existing)} existing",
    ]
    return SEPARATOR.join(parts)


@cache
def versions() -> str:
    """Those of this process, which may be a worker."""
    import pyscipopt

    scip = pyscipopt.Model()
    found = [
        f"mo-opt {__version__}",
        f"Python {platform.python_version()}",
        f"SCIP {scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}",
    ]
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(name)}")
    return ", ".join(found)


@cache
def machine() -> str:
    """The processor and the system, without the host's name."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(":")[2]
    return f"{processor.strip()}, {os.cpu_count()} cores, {platform.system()}"
