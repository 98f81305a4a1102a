"""Lengths of time as people write them: ``2 days, 1:30:00``, ``1h 30m`` and ``P1DT2H30M``."""

import re
from collections.abc import Iterable
from datetime import datetime, time, timedelta
from typing import Any

from mo_opt.errors import InputError
from mo_opt.footing import HOURS_IN
from mo_opt.io.cells import numerals
from mo_opt.io.cells.names import as_text

_CLOCK = re.compile(
    r"""
    (?: (?P<days> \d+ ) (?: [ ]? d (?:ays?)? ,? [ ]? | \. (?= \d\d:\d\d:\d\d ) ) )?
    (?P<fields> \d+ (?: : [0-5]\d ){1,3} ) (?P<decimals> \.\d+ )?
    """,
    re.VERBOSE,
)
_CLOCK_UNITS = [HOURS_IN[word] for word in ("day", "hour", "minute", "second")]
_DAY, _HOUR, _MINUTE, _ = _CLOCK_UNITS
_NUMBER_AND_WORD = re.compile(r"(\d+(?:\.\d+)?) ?([A-Za-z]+),? ?")
_ISO = re.compile(r"p(?P<long>[\d.ymwd]*)(?:t(?P<short>[\d.hms]+))?")
_HOURS_AND_MINUTES = re.compile(r"^(\d+) ?h ?([0-5]\d)$")
_SINCE_1970 = re.compile(r"1970-01-(?:0[1-9]|[12]\d|3[01]) (?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d")
_SMALL_UNIT = re.compile(r"\d ?[dhms]\b")
# A spreadsheet shows a duration of over a day as a date, counted from this one.
_DAY_ZERO = datetime(1899, 12, 31)


def hours_in(cell: Any, stated: float | None, *, capital_m_is_a_month: bool) -> float | None:
    """The hours in a duration. None for any other cell, and for one number with its unit.

    ``stated`` is the length in hours of the column's unit, in which a clock's first field is.
    """
    if isinstance(cell, datetime) and cell.year == _DAY_ZERO.year + 1:
        cell = cell - _DAY_ZERO
    if isinstance(cell, time):
        cell = datetime.combine(_DAY_ZERO, cell) - _DAY_ZERO
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 3600
    text = as_text(cell)
    if numerals.readings(text):
        return None
    if _SINCE_1970.fullmatch(text):  # as ServiceNow writes a duration
        return (datetime.fromisoformat(text) - datetime(1970, 1, 1)).total_seconds() / 3600
    text = _HOURS_AND_MINUTES.sub(r"\1h \2min", text)
    if clock := _CLOCK.fullmatch(text.lower()):
        return _of_clock(clock, stated)
    if iso := _ISO.fullmatch(text.lower()):
        return _of_parts(_parts(iso["long"].replace("m", "mo") + (iso["short"] or "")), False)
    parts = _parts(text)
    is_number_with_unit = len(parts) == 1 and parts[0][1].lower() != "m"
    return None if is_number_with_unit else _of_parts(parts, capital_m_is_a_month)


def is_one(cell: Any) -> bool:
    """Whether a cell is a duration in some other form than one number with its unit."""
    try:
        return hours_in(cell, None, capital_m_is_a_month=False) is not None
    except InputError:
        return False


def tells_cases_apart(cells: Iterable[Any]) -> bool:
    """Whether units are written in small letters, so that a capital M is not one of minutes."""
    return any(_SMALL_UNIT.search(cell) for cell in cells if isinstance(cell, str))


def _of_clock(clock: re.Match[str], stated: float | None) -> float:
    fields = [float(field) for field in clock["fields"].split(":")]
    fields[-1] += float(clock["decimals"] or 0)
    first = _HOUR if clock["days"] else _first_unit(clock[0], len(fields), stated)
    lengths = _CLOCK_UNITS[_CLOCK_UNITS.index(first) :]
    if len(fields) > len(lengths):
        raise InputError(f"{clock[0]!r} has too many fields for a clock")
    in_clock = sum(field * length for field, length in zip(fields, lengths, strict=False))
    return _DAY * float(clock["days"] or 0) + in_clock


def _first_unit(text: str, n_fields: int, stated: float | None) -> float:
    """The hours in the first field of ``45:30``, ``1:45:30`` or ``2:01:45:30``."""
    if n_fields == len(_CLOCK_UNITS):
        return _DAY
    if stated is None or (stated <= _HOUR and n_fields > 2):
        return _HOUR
    if stated in (_DAY, _HOUR, _MINUTE):
        return stated
    raise InputError(f"{text!r} could be hours and minutes, or in the header's unit")


def _parts(text: str) -> list[tuple[str, str]]:
    """Each number with its word. Empty if the text holds anything else."""
    return [] if _NUMBER_AND_WORD.sub("", text) else _NUMBER_AND_WORD.findall(text)


def _of_parts(parts: list[tuple[str, str]], capital_m_is_a_month: bool) -> float | None:
    words = [word.lower() for _, word in parts]
    if not parts or any(word != "m" and word not in HOURS_IN for word in words):
        return None
    lengths = [HOURS_IN.get(word, _MINUTE) for word in words]
    for k, (_, written) in enumerate(parts):
        if words[k] == "m" and _is_a_month(k, lengths, capital_m_is_a_month and written == "M"):
            lengths[k] = HOURS_IN["month"]
    return sum(float(number) * length for (number, _), length in zip(parts, lengths, strict=True))


def _is_a_month(position: int, lengths: list[float], is_capital: bool) -> bool:
    """Units stand from the longest down, so the neighbours of an ``m`` tell what it is."""
    before = lengths[:position]
    if before and min(before) <= HOURS_IN["month"]:
        return False
    has_no_shorter_next = any(length >= _MINUTE for length in lengths[position + 1 :])
    return bool(before) or has_no_shorter_next or is_capital
