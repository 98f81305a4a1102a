"""From the command line's words to lists, ranges and executors."""

import importlib
import re
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import active_children, get_context
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import numpy as np

import mo_opt as mo
from mo_opt._util import checks
from mo_opt._util.watch import prepare_worker
from mo_opt._util.workers import WORKER_DIED
from mo_opt.cli.options import Parallel
from mo_opt.errors import DataWarning, InputError, SolverError
from mo_opt.io.cells.names import Names
from mo_opt.io.tables.options import Condition

_LONGEST_FILE_NAME = 255  # a longer text is a list of links, and looking it up as a file raises
_GROUP_OF_THOUSANDS = re.compile(r"\d,0\d\d(?!\d)")  # no number of a list begins so
_MOST_POINTS = 10_000
_SECONDS_TO_CONNECT = 10
_SECONDS_TO_EXIT = 0.5  # for an idle worker to end by itself


def words(values: Iterable[str] | None) -> list[str]:
    """The entries of values that may each hold several, separated by commas."""
    found = []
    for value in values or ():
        found += [word.strip() for word in value.split(",") if word.strip()]
    return found


def named(
    values: list[str] | None,
    known: Iterable[Any],
    flag: str,
    aliases: Mapping[str, int] | None = None,
) -> list[Any] | None:
    """Each value is one name, which may hold a comma, or several. None if there are no values."""
    if not values:
        return None
    names = Names(known, aliases)
    found = []
    for value in values:
        is_one_name = names.find(value) is not None
        entries = [value] if is_one_name else words([value])
        for entry in entries:
            position = names.find(entry)
            if position is None:
                suggestion = checks.suggestion(entry, names.names)
                raise InputError(f"unknown name {entry!r} in {flag}{suggestion}")
            found.append(names.names[position])
    return found


def numbers(text: str, flag: str) -> list[float]:
    """From ``1,2,5``, or from ``low:high:count``."""
    if _GROUP_OF_THOUSANDS.search(text):
        raise InputError(
            f"{flag} is {text!r}, but commas part its numbers; write 11000, not 11,000"
        )
    try:
        if ":" not in text:
            return [float(word) for word in words([text])]
        low, high, count = text.split(":")
        if not 0 < int(count) <= _MOST_POINTS:
            raise ValueError
        return [float(value) for value in np.linspace(float(low), float(high), int(count))]
    except ValueError:
        raise InputError(
            f"{flag} is {text!r}; write numbers like 1,2,5, "
            f"or LOW:HIGH:COUNT for up to {_MOST_POINTS:,}"
        ) from None


def columns(entries: Iterable[str] | None) -> dict[str, str]:
    """From ``ROLE=NAME`` or ``FILE:ROLE=NAME``. The role may be in any letter case."""
    chosen: dict[str, str] = {}
    for entry in entries or ():
        key, equals, name = entry.partition("=")
        if not equals:
            raise InputError(f"--column takes ROLE=NAME, such as cost=CAPEX, not {entry!r}")
        file, colon, role = key.rpartition(":")
        key = file + colon + role.strip().lower()
        chosen[key] = f"{chosen[key]};{name}" if key.endswith("ignore") and key in chosen else name
    return chosen


def conditions(entries: Iterable[str] | None) -> tuple[Condition, ...]:
    """From ``COLUMN=VALUE`` and ``COLUMN!=VALUE``. Semicolons part several values."""
    found = []
    for entry in entries or ():
        column, equals, values = entry.partition("=")
        if not equals or not column.strip("! "):
            raise InputError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE, not {entry!r}")
        found.append(Condition.of(column, values.split(";")))
    return tuple(found)


def solver_options(pairs: Iterable[str] | None) -> dict[str, Any]:
    """From ``NAME=VALUE``. A value is a number, true or false where it reads as one."""
    options: dict[str, Any] = {}
    for pair in pairs or ():
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise InputError(f"--solver-option is {pair!r}; write NAME=VALUE")
        options[name] = _typed(text)
    return options


def _typed(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def formulation(name: str) -> "str | mo.Formulation":
    """A name, or ``FILE.py:NAME``."""
    if ":" not in name:
        return name
    found = imported(name)
    if not isinstance(found, mo.Formulation):
        path, _, attribute = name.rpartition(":")
        raise InputError(f"{path} has no Formulation named {attribute!r}")
    return found


def imported(name: str) -> Any:
    """``FILE.py:NAME`` is imported as a module, so that local workers can import it too."""
    path, _, attribute = name.rpartition(":")
    if not Path(path).is_file():
        raise InputError(f"cannot read {path}: there is no such file")
    sys.path.append(str(Path(path).resolve().parent))
    return getattr(importlib.import_module(Path(path).stem), attribute, None)


def with_sheet(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet in ``plan.xlsx#Outages``. Without a sheet, that part is None."""
    file, mark, sheet = str(path).rpartition("#")
    return (Path(file), sheet) if mark and not path.exists() else (path, None)


def is_a_file(name: str) -> bool:
    """Whether a value is a file that exists, and not the name of a link or a column."""
    if len(Path(name).name.encode()) > _LONGEST_FILE_NAME:
        return False
    file, _ = with_sheet(Path(name))
    return bool(file.suffix) and file.is_file()


def refuse_to_overwrite(read: Iterable[Path | str | None], written: Iterable[Path | None]) -> None:
    """Raise if a file that is to be written is among those that are read."""
    sources = set()
    for name in read:
        if name and len(str(name)) <= _LONGEST_FILE_NAME:
            file, _ = with_sheet(Path(name))
            sources.add(file.resolve())
    for path in written:
        if path is not None and path.resolve() in sources and path.exists():
            raise InputError(f"{path} is an input of this command, so it is not overwritten")


def one_of(**flags: Any) -> None:
    """Raise if several of these flags are given. None and False stand for a flag that is not."""
    given = _given(flags)
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} cannot be used together")


def warn_if_unused(cause: str, **flags: Any) -> None:
    """Say that these flags, if they are given, do nothing beside the flag ``cause``."""
    for flag in _given(flags):
        checks.warn(f"{flag} has no effect with {cause}", DataWarning)


def _given(flags: dict[str, Any]) -> list[str]:
    names = [name for name, value in flags.items() if value is not None and value is not False]
    return [f"--{name.replace('_', '-')}" for name in names]


@contextmanager
def executor(parallel: Parallel) -> Iterator[Executor | None]:
    """A Dask cluster's executor, a pool of local processes, or None to run in this process."""
    one_of(workers=parallel.workers, scheduler=parallel.scheduler)
    if parallel.scheduler is not None:
        with _dask_client(parallel.scheduler) as client:
            yield client.get_executor(pure=False)
    elif parallel.workers is not None:
        with _process_pool(checks.count(parallel.workers, "--workers")) as pool:
            yield pool
    else:
        yield None


def _dask_client(address: str) -> Any:
    distributed = checks.optional("distributed", "dask", "--scheduler")
    try:
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


@contextmanager
def _process_pool(workers: int) -> Iterator[Executor]:
    """A pool whose workers end with the block, even if they are still running tasks."""
    other_children = set(active_children())
    pool = ProcessPoolExecutor(workers, get_context("spawn"), prepare_worker)
    try:
        yield pool
    except BrokenExecutor:
        raise SolverError(WORKER_DIED) from None
    finally:
        _shut_down(pool, set(active_children()) - other_children)


def _shut_down(pool: Executor, workers: set[BaseProcess]) -> None:
    """Shutting down waits for running tasks, so a timer ends the workers that keep it waiting."""

    def terminate_workers() -> None:
        for worker in workers:
            worker.terminate()

    # The pool must drop its cancelled tasks before it sees a worker die.
    # Otherwise, in Python 3.11, its own thread raises when it tries to mark them as failed.
    timer = threading.Timer(_SECONDS_TO_EXIT, terminate_workers)
    timer.start()
    pool.shutdown(cancel_futures=True)
    timer.cancel()
