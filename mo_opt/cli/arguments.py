"""From the command line's words to lists, ranges and executors."""

import importlib
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import active_children, get_context
from pathlib import Path
from typing import Any

import numpy as np

import mo_opt as mo
from mo_opt._util import checks
from mo_opt._util.watch import prepare_worker
from mo_opt.errors import InputError, SolverError
from mo_opt.io.names import Names

_LONGEST_FILE_NAME = 255
_MOST_POINTS = 10_000


def words(values: Iterable[str] | None) -> list[str]:
    return [word.strip() for value in values or () for word in value.split(",") if word.strip()]


def named(values: list[str] | None, known: Iterable[Any], what: str) -> list[Any] | None:
    """Each value is one name, which may hold a comma, or several. None if there are no values."""
    names, found = Names(known), []
    for value in values or ():
        for word in [value] if names.find(value) is not None else words([value]):
            if (position := names.find(word)) is None:
                raise InputError(
                    f"unknown name {word!r} in {what}{checks.suggestion(word, names.names)}"
                )
            found.append(names.names[position])
    return found if values else None


def numbers(text: str, what: str) -> list[float]:
    """``1,2,5``, or ``low:high:count``."""
    try:
        if ":" not in text:
            return [float(word) for word in words([text])]
        low, high, count = text.split(":")
        if not 0 < int(count) <= _MOST_POINTS:
            raise ValueError
        return [float(value) for value in np.linspace(float(low), float(high), int(count))]
    except ValueError:
        raise InputError(
            f"{what} is {text!r}; write numbers like 1,2,5, or LOW:HIGH:COUNT for up to "
            f"{_MOST_POINTS:,}"
        ) from None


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
    """``FILE.py:NAME`` is imported as a module, so that local workers can import it too."""
    path, colon, attribute = name.rpartition(":")
    if not colon:
        return name
    if not Path(path).is_file():
        raise InputError(f"cannot read {path}: there is no such file")
    sys.path.append(str(Path(path).resolve().parent))
    found = getattr(importlib.import_module(Path(path).stem), attribute, None)
    if not isinstance(found, mo.Formulation):
        raise InputError(f"{path} has no Formulation named {attribute!r}")
    return found


def with_sheet(path: Path) -> tuple[Path, str | None]:
    """``plan.xlsx#Outages`` is a sheet of a workbook."""
    file, mark, sheet = str(path).rpartition("#")
    return (Path(file), sheet) if mark and not path.exists() else (path, None)


def is_a_file(name: str) -> bool:
    if len(Path(name).name.encode()) > _LONGEST_FILE_NAME:  # a list of links
        return False
    file, _ = with_sheet(Path(name))
    return bool(file.suffix) and file.is_file()


def keep_apart(read: Iterable[Path | str | None], written: Iterable[Path | None]) -> None:
    named = [Path(path) for path in read if path and len(str(path)) <= _LONGEST_FILE_NAME]
    sources = {with_sheet(path)[0].resolve() for path in named}
    for path in filter(None, written):
        if path.resolve() in sources and path.exists():
            raise InputError(f"{path} is an input of this command, so it is not overwritten")


def one_of(**flags: Any) -> None:
    given = [
        f"--{name.replace('_', '-')}"
        for name, value in flags.items()
        if value is not None and value is not False
    ]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} cannot be used together")


def shows_progress(wanted: bool | None) -> bool:
    return sys.stderr.isatty() if wanted is None else wanted


@contextmanager
def executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    one_of(workers=workers, scheduler=scheduler)
    if scheduler is not None:
        distributed = checks.optional("distributed", "dask", "--scheduler")
        try:
            client = distributed.Client(scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
        with client:
            yield client.get_executor(pure=False)
    elif workers is not None:
        with _process_pool(checks.count(workers, "--workers")) as pool:
            yield pool
    else:
        yield None


@contextmanager
def _process_pool(workers: int) -> Iterator[Executor]:
    other_children = set(active_children())
    pool = ProcessPoolExecutor(workers, get_context("spawn"), prepare_worker)
    try:
        yield pool
    except BaseException as error:
        # Tasks that still run are no longer wanted, and shutting down would wait for them.
        for worker in set(active_children()) - other_children:
            worker.terminate()
        if isinstance(error, BrokenExecutor):
            raise SolverError("a worker process died, perhaps for lack of memory") from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)
