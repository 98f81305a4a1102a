"""The cells of a log that hold a start or an end, joined from dates, clock times and zones."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

from mo_opt.errors import InputError
from mo_opt.io.cells.marks import is_blank
from mo_opt.io.cells.names import as_text
from mo_opt.io.failures.logs import dates
from mo_opt.io.tables.table import Table

_CLOCK_ONLY = re.compile(
    r"""
    \d{1,2} (?: [:.h] \d\d ){1,2} (?: [.,] \d+ )?   # 10:30, 10h30 or 10:30:15.5
    (?: [ ]? [A-Za-z+-] .* )?                       # and PM, or a zone
    | \d{1,2} [ ]? [AaPp][Mm]                       # 10 PM
    """,
    re.VERBOSE,
)
_DOTTED_DATE = re.compile(r"\d+\.\d+\.\d+")
_DATE_OR_CLOCK = re.compile(r"\d[-/.:]\d+[-/.:]\d|\d:\d\d")
_ENDS_WITH_CLOCK = re.compile(r"\d[:.]\d\d(?:\.\d+)?(?: ?[AaPp][Mm])?$")
_CLOCK_AND_OFFSET = re.compile(r"\d:\d\d.*[+-]\d")
_ZONE_IN_HEADER = re.compile(r"(?:utc|gmt)[ \d:+-]*|[a-z]{2,3}t")  # UTC+1, or such as CET
_DATE_OR_TIME_WORD = re.compile("date|day|time|hour|datum|zeit")
_OPEN = {"ongoing", "open", "active", "tbd", "infinity", "0000-00-00", "0000-00-00 00:00:00"}
_ROWS_LOOKED_AT = 200


@dataclass(frozen=True)
class Cells:
    """The starts or the ends of all outages, not yet parsed.

    Attributes:
        values: For each row, its date, clock time and zone in one value.
        day_column: The column that the dates come from.
        column: The one that a message should quote.
        are_days: They have no clock times.
        borrows_the_day: They are ends with only a clock time, so they take the start's date.
    """

    values: list[Any]
    day_column: int
    column: int
    are_days: bool
    borrows_the_day: bool


def read(table: Table, role: str, start_day_column: int | None) -> Cells | None:
    """The cells of the role ``start`` or ``end``, or None if the table has none.

    A moment may stand in one column, or in one of dates and one of clock times.
    """
    header = table.header
    found = _columns_for(table, role)
    clocks = [k for k in found if _holds_clock_times(table, k)]
    days = [k for k in found if k not in clocks]
    if not days and clocks:
        days = [k for k in _companions(table, clocks[0]) if not _holds_clock_times(table, k)]
    borrows_the_day = not days and role == "end"
    if not days and (clocks or role == "start"):
        days = header.matches("date") if start_day_column is None else [start_day_column]
    if not days and not clocks:
        return None
    if not days:  # the parser will say that these lack the day
        return Cells(
            table.texts(clocks[0]), clocks[0], clocks[0], are_days=False, borrows_the_day=False
        )

    day_column = days[0]
    has_only_days = _holds_days(table, day_column)
    if not clocks and has_only_days:
        clocks = [k for k in _companions(table, day_column) if _holds_clock_times(table, k)]
    if not borrows_the_day:
        is_chosen_as_date = day_column in header.chosen.get("date", ())
        table.use(day_column, "date" if is_chosen_as_date else role, role)
    values = [table.cell(row, day_column) for row in range(len(table.rows))]
    if role == "end" and not has_only_days:
        values = _with_second_ends(table, values, days[1:])
    if clocks and has_only_days:
        clock_column = table.use(clocks[0], role, f"time of the {role}")
        values = [
            _joined(day, row[clock_column], borrows_the_day)
            for day, row in zip(values, table.rows, strict=True)
        ]
    elif borrows_the_day:
        raise InputError(
            f"{table.path}: {header.names[clocks[0]]!r} lacks the day; give a column of dates"
        )
    values = _with_zones(table, values, [*clocks[:1], day_column])
    are_days = has_only_days and not clocks
    quoted = clocks[0] if borrows_the_day else day_column
    return Cells(values, day_column, quoted, are_days, borrows_the_day)


def is_open(cell: Any) -> bool:
    """Whether a cell is blank, or says that the outage goes on."""
    return is_blank(cell) or as_text(cell).lower() in _OPEN


def is_a_day(cell: Any) -> bool:
    """Whether a cell has no time of day."""
    if isinstance(cell, date):
        return not isinstance(cell, datetime)
    return not dates.has_clock_time(as_text(cell))


def _with_second_ends(table: Table, values: list[Any], others: list[int]) -> list[Any]:
    """A ticket that was never marked as resolved has ended when it was closed."""
    for column in filter(lambda column: _holds_times(table, column), others):
        cells = [row[column] for row in table.rows]
        rows = [k for k, value in enumerate(values) if is_open(value) and not is_open(cells[k])]
        table.note_rows(rows, f"the end is taken from {table.header.names[column]!r}")
        if rows:
            table.spend(column)
        values = [cell if is_open(own) else own for own, cell in zip(values, cells, strict=True)]
    return values


def _columns_for(table: Table, role: str) -> list[int]:
    """The filled columns for a role. "From" and "to" serve last, since they may be nodes."""
    header = table.header
    filled = [k for k in header.matches(role) if not table.is_empty(k)]
    ends_of_links = header.end_columns()
    if others := [k for k in filled if k not in ends_of_links]:
        return others
    if role in header.chosen or not header.has_any("date", "duration"):
        return filled
    return [k for k in filled if _holds_times(table, k)]


def _companions(table: Table, column: int) -> list[int]:
    """``Opened Time`` for ``Opened Date`` or ``Opened``, and the other way round; nearest first."""
    stems = [_DATE_OR_TIME_WORD.sub("", heading.key) for heading in table.header.keys]
    found = {k for k, stem in enumerate(stems) if k != column and stem == stems[column]}
    following = column + 1
    if following < len(stems) and not stems[following]:  # such as a plain "Time"
        found.add(following)
    nearest_first = sorted(found, key=lambda k: (abs(k - column), -k))
    return [k for k in nearest_first if not table.is_empty(k)]


def _filled(table: Table, column: int, most: int | None = None) -> list[Any]:
    return [row[column] for row in table.rows[:most] if not is_open(row[column])]


def _holds_times(table: Table, column: int) -> bool:
    cells = _filled(table, column, _ROWS_LOOKED_AT)
    return all(_DATE_OR_CLOCK.search(as_text(cell)) for cell in cells)


def _holds_clock_times(table: Table, column: int) -> bool:
    cells = _filled(table, column, _ROWS_LOOKED_AT)
    return bool(cells) and all(map(_is_a_clock_time, cells))


def _is_a_clock_time(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_CLOCK_ONLY.fullmatch(cell)) and not _DOTTED_DATE.fullmatch(cell)
    return isinstance(cell, time | timedelta)


def _holds_days(table: Table, column: int) -> bool:
    """Whether a column has dates without times. A spreadsheet stores a date as its midnight."""
    return all(
        cell.time() == time() if isinstance(cell, datetime) else is_a_day(cell)
        for cell in _filled(table, column)
    )


def _joined(day: Any, clock: Any, borrows_the_day: bool) -> str | None:
    """A date and a clock time as one text, or None if the moment is left open."""
    if is_open(day) or (is_open(clock) and borrows_the_day):
        return None
    if isinstance(day, date):
        day = f"{day:%Y-%m-%d}"
    if isinstance(clock, timedelta):
        clock = "24:00" if clock == timedelta(days=1) else (datetime.min + clock).time()
    return as_text(day) if is_open(clock) else f"{as_text(day)} {as_text(clock)}"


def _with_zones(table: Table, values: list[Any], columns: list[int]) -> list[Any]:
    """The zone may stand in a column of its own, or in the header: ``start (UTC)``."""
    header = table.header
    # A column "zone" is more often an area, so it serves only if the user chose it.
    zone_columns = [
        k
        for k in header.matches("timezone")
        if header.keys[k].key != "zone" or "timezone" in header.chosen
    ]
    units = [header.keys[k].unit for k in columns]
    in_header = [unit for unit in units if _ZONE_IN_HEADER.fullmatch(unit)]
    if zone_columns:
        names = table.texts(table.use(zone_columns[0], "timezone"), blank_allowed=True)
    elif in_header:
        names = [in_header[0].upper()] * len(values)
    else:
        return values
    return [
        f"{as_text(value)} {name}" if name and _lacks_a_zone(as_text(value)) else value
        for value, name in zip(values, names, strict=True)
    ]


def _lacks_a_zone(text: str) -> bool:
    return bool(_ENDS_WITH_CLOCK.search(text)) and not _CLOCK_AND_OFFSET.search(text)
