"""A task for worker processes, which must be able to import it."""

import time

from mo_opt._util import compile_wait


def run(task, watch):
    """Waits as if for a kernel."""
    with compile_wait.waiting():
        time.sleep(0.05)
    return task
