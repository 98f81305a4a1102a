"""Catching what a solver prints, from Python or from C."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from mo_opt.solvers.pyomo_lock import pyomo_lock


@contextmanager
def output_to(stream: TextIO | io.StringIO) -> Iterator[None]:
    """Send standard output and standard error to a stream, for the whole process."""
    from pyomo.common.tee import capture_output

    with pyomo_lock(), capture_output(stream, capture_fd=True):
        yield
