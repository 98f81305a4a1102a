"""Points in time that programs write as numbers: Unix times, a spreadsheet's days, 202401311030."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from mo_opt.io.cells import numerals, units
from mo_opt.io.cells.names import as_text
from mo_opt.io.tables.table import Table

# A number is taken for a date only if it falls between these. No two ways of counting overlap then.
_EARLIEST = datetime(1990, 1, 1)
_LATEST = datetime(2050, 1, 1)
_UNIX_ZERO = datetime(1970, 1, 1)
_SPREADSHEET_ZERO = datetime(1899, 12, 30)
_TICKS_A_SECOND = (1, 1e3, 1e6, 1e9)
_COMPACT_FORMS = {10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# What stands for "not set": 0, the largest integers, and the last day of the year 9999.
_UNSET = {0, -1, 2**31 - 1, 2**32 - 1, 253402300799, 253402214400, 2958465}


def as_dates(table: Table) -> Table:
    """The table with such numbers written out, in the columns that may hold times."""
    header = table.header
    columns = dict.fromkeys(header.matches_of("start", "end", "date"))
    # "From" and "to" may be numbered nodes.
    for column in [k for k in columns if k not in header.end_columns()] or columns:
        numbers = {row: _number(cells[column]) for row, cells in enumerate(table.rows)}
        found = {row: number for row, number in numbers.items() if number is not None}
        written = _written(table, column, {k: n for k, n in found.items() if n not in _UNSET})
        if found and written is not None:
            cells = (
                written.get(k) if k in found else row[column] for k, row in enumerate(table.rows)
            )
            table = table.with_column(column, cells)
    return table


def _number(cell: Any) -> float | None:
    found = numerals.readings(as_text(cell))
    return min(found.values()) if found else None


def _written(table: Table, column: int, numbers: dict[int, float]) -> dict[int, str] | None:
    """Each row's time as text, in the first way of counting that makes dates of them all."""
    if not numbers:
        return {}
    name = table.header.names[column]
    if compact := _all(numbers, _compact):
        return {row: str(moment) for row, moment in compact.items()}
    for ticks in _TICKS_A_SECOND:
        if unix := _all(numbers, lambda n, ticks=ticks: _UNIX_ZERO + timedelta(seconds=n / ticks)):  # type: ignore[misc]
            table.header.options.account.say(f"{table.path}: {name!r} holds Unix times.")
            return {row: str(moment.replace(tzinfo=UTC)) for row, moment in unix.items()}
    days = _all(numbers, lambda n: _SPREADSHEET_ZERO + timedelta(seconds=round(n * 86400)))
    if not days or units.mentions_a_measure(table.header.keys[column].unit):
        return None
    # Hours since a log began would be numbers of this size too.
    row = next(iter(days))
    table.warn_of_rows(
        [row],
        f"{name!r} is read as a spreadsheet's dates, here {days[row]:%Y-%m-%d %H:%M}; "
        "if the times are plain numbers, give the period as one too",
    )
    are_days = all(as_text(table.rows[row][column]).isdecimal() for row in numbers)
    return {row: str(moment.date() if are_days else moment) for row, moment in days.items()}


def _all(numbers: dict[int, float], read: Callable[[float], datetime]) -> dict[int, datetime]:
    """Empty unless each of them gives a likely date."""
    try:
        moments = {row: read(number) for row, number in numbers.items()}
    except (ValueError, KeyError, OverflowError):
        return {}
    return moments if all(_EARLIEST <= moment < _LATEST for moment in moments.values()) else {}


def _compact(number: float) -> datetime:
    digits = as_text(number)
    moment = datetime.strptime(digits, _COMPACT_FORMS[len(digits)])
    if moment.strftime(_COMPACT_FORMS[len(digits)]) != digits:
        raise ValueError(digits)
    return moment
