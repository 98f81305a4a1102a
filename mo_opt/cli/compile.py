"""``mo-opt compile``."""

import sys

from mo_opt.cli import terminal


def compile_kernels() -> None:
    """Compile all kernels now, so that no later run waits: for containers and clusters."""
    from mo_opt import warm_up

    terminal.show(warm_up.compile_all(progress=sys.stderr.isatty()))
