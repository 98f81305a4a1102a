"""One lock around every use of Pyomo, whose plug-ins and writers share state between threads."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()


@contextmanager
def pyomo_lock() -> Iterator[None]:
    """Hold the lock. A thread that holds it may take it again."""
    with _lock:
        yield


def _renew() -> None:
    """The thread that held the lock does not exist in a forked child."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)
