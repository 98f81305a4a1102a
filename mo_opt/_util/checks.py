"""Validation of users' arguments. Each check returns the value in the form that is computed on."""

import difflib
import importlib
import inspect
import math
import numbers
import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt.errors import InputError

T = TypeVar("T")

_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # but for the new line


def warn(message: str, category: type[Warning]) -> None:
    """The warning points at the user's own call, however deep inside the library it arises."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("mo_opt."):
        level += 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


def number(value: Any, what: str, *, low: float = 0.0, high: float = math.inf) -> float:
    """A finite number in ``[low, high]``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{what} must be a number, not {value!r}")
    if not (math.isfinite(value) and low <= float(value) <= high):
        raise InputError(f"{what} is {value}; it must be {describe_range(low, high)}")
    return float(value)


def limit(value: Any, what: str) -> float:
    """0 or more, where infinity means no limit."""
    return math.inf if isinstance(value, float) and value == math.inf else number(value, what)


def positive(value: Any, what: str) -> float:
    """A finite number above 0."""
    if number(value, what, low=-math.inf) <= 0:
        raise InputError(f"{what} is {value}; it must be above 0")
    return float(value)


def count(value: Any, what: str, *, low: int = 1) -> int:
    """A whole number; ``1e6`` passes as one."""
    if number(value, what, low=low) != int(value):
        raise InputError(f"{what} must be a whole number, not {value}")
    return int(value)


def interval(
    pair: Any, what: str, *, low: float = -math.inf, high: float = math.inf
) -> tuple[float, float]:
    """Two numbers in ``[low, high]``, in order."""
    ends = [number(end, what, low=low, high=high) for end in items(pair, what)]
    if len(ends) != 2:
        raise InputError(f"{what} must be a pair (low, high), not {pair!r}")
    if ends[0] > ends[1]:
        raise InputError(f"{what} is reversed: its low end {ends[0]:g} is above {ends[1]:g}")
    return ends[0], ends[1]


def choice(value: Any, what: str, options: Collection[str]) -> str:
    """One of the options."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"unknown {what} {value!r}; choose from {', '.join(options)}")
    return value


def instance(value: Any, what: str, kind: type[T]) -> T:
    """An object of this class."""
    if not isinstance(value, kind):
        raise InputError(f"{what} must be a {kind.__name__}, not a {type(value).__name__}")
    return value


def items(values: Any, what: str) -> list[Any]:
    """A collection as a list. A bare string is refused: it would be read letter by letter."""
    if hasattr(values, "certificate"):
        raise InputError(f"{what} must be a list, not a whole design; pass design.links")
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, not {values!r}")
    return list(values)


def floats(values: Any, what: str) -> Floats:
    """A new array of numbers."""
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers in a regular array: {error}") from None


def within(
    values: Floats,
    what: str,
    *,
    low: float = 0.0,
    high: float = math.inf,
    labels: Sequence[Any] | None = None,
) -> Floats:
    """Finite values in ``[low, high]``; the error names the first that is not."""
    bad = ~(np.isfinite(values) & (values >= low) & (values <= high))
    if bad.any():
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        place = ", ".join(repr(labels[i]) if labels else str(i) for i in index)
        raise InputError(
            f"{what}[{place}] is {values[index]}; it must be {describe_range(low, high)}"
        )
    return values


def boolean_table(table: Any, what: str) -> Bools:
    """A two-dimensional table of true and false, or of 0 and 1."""
    is_boolean = isinstance(table, np.ndarray) and table.dtype == np.bool_
    values = table if is_boolean else floats(table, what)
    if values.ndim != 2 or 0 in values.shape:
        raise InputError(f"{what} must be a table with rows and columns, not shape {values.shape}")
    if not is_boolean and not np.isin(values, (0, 1)).all():
        row, column = np.argwhere(~np.isin(values, (0, 1)))[0]
        raise InputError(f"{what}[{row}, {column}] is {values[row, column]}; it must be 0 or 1")
    return np.array(values, dtype=np.bool_, order="C")


def optional(module: str, extra: str, purpose: str) -> Any:
    """Import a module that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.split('.')[0]}; install mo-opt with its '{extra}' extra"
        ) from None


def frozen(array: Any) -> Any:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def suggestion(name: Any, known: Iterable[Any]) -> str:
    """The end of an "unknown ..." message."""
    labels = {str(label): label for label in known}
    close = difflib.get_close_matches(str(name), labels, n=1)
    if close:
        return f"; did you mean {labels[close[0]]!r}?"
    return f"; there are {some(labels.values())}" if labels else ""


def printable(text: str) -> str:
    """With control characters spelt out, so that a name cannot drive a terminal."""
    return _CONTROL_CHARACTER.sub(lambda found: repr(found[0])[1:-1], text)


def some(values: Iterable[Any], most: int = 5) -> str:
    """A short list for a message."""
    listed = list(values)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(map(repr, listed[:most])) + rest


def some_places(places: Iterable[str], most: int = 3) -> str:
    """The same without quotation marks, for places such as ``row 7``."""
    listed = list(places)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def describe_range(low: float, high: float) -> str:
    """The end of an "it must be ..." message."""
    if math.isfinite(high):
        return f"between {low:g} and {high:g}"
    return f"finite and at least {low:g}" if math.isfinite(low) else "finite"
