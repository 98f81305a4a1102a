"""When each outage of a log began and ended, from whichever columns hold that."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.io import dates, quantities, zones
from mo_opt.io.names import as_text
from mo_opt.io.table import Table, is_blank

SECONDS_A_DAY = 86400.0

_CLOCK_ONLY = re.compile(
    r"\d{1,2}(?:[:.h]\d\d){1,2}(?:[.,]\d+)?(?: ?[A-Za-z+-].*)?|\d{1,2} ?[AaPp][Mm]"
)
_OPEN = {"ongoing", "open", "active", "tbd"}
_ROWS_LOOKED_AT = 200


@dataclass(frozen=True)
class LogOptions:
    """The arguments of ``read_failures`` that concern a log."""

    period: Any = "1d"
    start: Any = None
    end: Any = None
    day_first: bool | None = None
    timezone: Any = None


@dataclass(frozen=True)
class Times:
    """In seconds since 1970; or, if ``are_dates`` is false, in the log's own unit.

    Attributes:
        ends: NaN where an outage has none.
        first: When the observation began, if that was stated. Likewise ``last``.
        midnight: One local midnight, from which periods are counted.
        has_whole_days: Some outages are known only to the day.
    """

    starts: Floats
    ends: Floats
    first: float | None
    last: float | None
    are_dates: bool
    midnight: float = 0.0
    has_whole_days: bool = False


def read(table: Table, options: LogOptions) -> Times:
    if dates.hours_in(options.period) is None:
        return _as_numbers(table, options)
    starts = _cells(table, "start", None)
    if starts is None:
        raise table.lacks("start")
    stated_ends = _cells(table, "end", starts.days)
    clock = dates.Clock(
        table,
        [starts.values, stated_ends.values if stated_ends else []],
        options.day_first,
        zones.checked(options.timezone),
    )
    begun = _moments(table, clock, starts.values)
    start_seconds = _seconds(begun)
    ends = np.full(len(begun), np.nan)
    has_whole_days = starts.are_days
    if stated_ends is not None and not (stated_ends.are_days and table.header.has("duration")):
        ends = _end_seconds(table, clock, stated_ends, start_seconds)
        has_whole_days |= stated_ends.are_days
    if np.isnan(ends).any() and table.header.has("duration"):
        ends = np.where(
            np.isnan(ends), start_seconds + 3600 * _durations(table, np.isnan(ends)), ends
        )
    # A blank end is an outage that goes on. A blank duration may just be unknown.
    for row in np.flatnonzero(np.isnan(ends) & (not table.header.has("end"))):
        raise table.error(row, "the outage has no duration")
    first, last = (
        None if value is None else clock.moment(value, of_table=False).timestamp()
        for value in (options.start, options.end)
    )
    earliest = min(filter(None, begun), default=None)
    midnight = 0.0
    if earliest is not None and clock.home is not None:
        midnight = datetime.combine(earliest.astimezone(clock.home), time(), clock.home).timestamp()
    return Times(start_seconds, ends, first, last, True, midnight, has_whole_days)


@dataclass(frozen=True)
class _Cells:
    """``values`` are whole moments. ``days`` is the column of dates that they draw on."""

    values: list[Any]
    days: int
    are_days: bool
    borrows_the_day: bool


def _cells(table: Table, role: str, start_days: int | None) -> _Cells | None:
    """A moment may stand in one column, or in one of dates and one of clock times."""
    header = table.header
    ends_of_links = {k for pair in header.end_pairs() for k in pair}
    found = [k for k in header.matches(role) if not table.is_empty(k)]
    found = [k for k in found if k not in ends_of_links] or [
        k
        for k in found
        if role in header.chosen or not header.has_any("date", "duration") or _holds_times(table, k)
    ]
    clocks = [k for k in found if _holds_clock_times(table, k)]
    days = [k for k in found if k not in clocks]
    if not days and clocks:
        days = [k for k in _companions(table, clocks[0]) if not _holds_clock_times(table, k)]
    borrows_the_day = not days and role == "end"
    if not days and (clocks or role == "start"):
        days = header.matches("date") if start_days is None else [start_days]
    if not days:
        return _Cells(table.texts(clocks[0]), clocks[0], False, False) if clocks else None
    if not clocks and _holds_days(table, days[0]):
        clocks = [k for k in _companions(table, days[0]) if _holds_clock_times(table, k)]
    if not borrows_the_day:
        table.use(days[0], "date" if days[0] in header.chosen.get("date", ()) else role, role)
    values = [table.cell(row, days[0]) for row in range(len(table.rows))]
    if clocks and _holds_days(table, days[0]):
        table.use(clocks[0], role, f"time of the {role}")
        values = [
            _joined(day, row[clocks[0]], borrows_the_day)
            for day, row in zip(values, table.rows, strict=True)
        ]
    elif borrows_the_day:
        raise InputError(
            f"{table.path}: {header.names[clocks[0]]!r} lacks the day; give a column of dates"
        )
    are_days = not clocks and _holds_days(table, days[0])
    return _Cells(
        _with_zones(table, values, [*clocks[:1], days[0]]), days[0], are_days, borrows_the_day
    )


def _companions(table: Table, column: int) -> list[int]:
    """``Opened Time`` for ``Opened Date`` or ``Opened``, and the other way round."""
    stems = [
        re.sub("date|day|time|hour|datum|zeit", "", heading.key) for heading in table.header.keys
    ]
    alike = [k for k, stem in enumerate(stems) if k != column and stem == stems[column]]
    beside = [k for k in (column + 1,) if k < len(stems) and not stems[k]]
    return [
        k
        for k in sorted({*alike, *beside}, key=lambda k: (abs(k - column), -k))
        if not table.is_empty(k)
    ]


def _filled(table: Table, column: int, most: int | None = None) -> list[Any]:
    return [row[column] for row in table.rows[:most] if not _is_open(row[column])]


def _is_open(cell: Any) -> bool:
    return is_blank(cell) or as_text(cell).lower() in _OPEN


def _holds_times(table: Table, column: int) -> bool:
    cells = _filled(table, column, _ROWS_LOOKED_AT)
    return all(re.search(r"\d[-/.:]\d+[-/.:]\d|\d:\d\d", as_text(cell)) for cell in cells)


def _holds_clock_times(table: Table, column: int) -> bool:
    cells = _filled(table, column, _ROWS_LOOKED_AT)
    return bool(cells) and all(
        isinstance(cell, time | timedelta)
        or (
            isinstance(cell, str)
            and _CLOCK_ONLY.fullmatch(cell)
            and not re.fullmatch(r"\d+\.\d+\.\d+", cell)
        )
        for cell in cells
    )


def _holds_days(table: Table, column: int) -> bool:
    """A spreadsheet stores a date as its midnight."""
    return all(
        cell.time() == time() if isinstance(cell, datetime) else _is_a_day(cell)
        for cell in _filled(table, column)
    )


def _is_a_day(cell: Any) -> bool:
    if isinstance(cell, date):
        return not isinstance(cell, datetime)
    return not dates.has_clock_time(as_text(cell))


def _joined(day: Any, clock: Any, borrows_the_day: bool) -> Any:
    if _is_open(day) or (_is_open(clock) and borrows_the_day):
        return None
    if isinstance(day, date):
        day = f"{day:%Y-%m-%d}"
    if isinstance(clock, timedelta):
        clock = (datetime.min + clock).time()
    return as_text(day) if _is_open(clock) else f"{as_text(day)} {as_text(clock)}"


def _with_zones(table: Table, values: list[Any], columns: list[int]) -> list[Any]:
    """The zone may stand in a column of its own, or in the header: ``start (UTC)``."""
    header = table.header
    listed = [
        k
        for k in header.matches("timezone")
        if header.keys[k].key != "zone" or "timezone" in header.chosen
    ]
    stated = [
        header.keys[k].unit
        for k in columns
        if re.fullmatch(r"(?:utc|gmt)[ \d:+-]*|[a-z]{2,3}t", header.keys[k].unit)
    ]
    if listed:
        names = table.texts(table.use(listed[0], "timezone"), blank_allowed=True)
    elif stated:
        names = [stated[0].upper()] * len(values)
    else:
        return values
    return [
        f"{as_text(value)} {name}" if name and _lacks_a_zone(as_text(value)) else value
        for value, name in zip(values, names, strict=True)
    ]


def _lacks_a_zone(text: str) -> bool:
    return bool(re.search(r"\d[:.]\d\d(?:\.\d+)?(?: ?[AaPp][Mm])?$", text)) and not re.search(
        r"\d:\d\d.*[+-]\d", text
    )


def _moments(table: Table, clock: dates.Clock, values: list[Any]) -> list[datetime | None]:
    moments: list[datetime | None] = []
    for row, value in enumerate(values):
        try:
            moments.append(None if _is_open(value) else clock.moment(value))
        except InputError as error:
            raise table.error(row, str(error)) from None
    return moments


def _seconds(moments: list[datetime | None]) -> Floats:
    return np.array([math.nan if moment is None else moment.timestamp() for moment in moments])


def _end_seconds(table: Table, clock: dates.Clock, cells: _Cells, starts: Floats) -> Floats:
    ended = _moments(table, clock, cells.values)
    past_midnight = []
    for row, moment in enumerate(ended):
        if moment is None:
            continue
        if cells.are_days or _is_a_day(cells.values[row]):
            # An outage that ends on a day lasts into it, and for all that is known, through it.
            following = moment + timedelta(days=1)
            ended[row] = (
                following if following.timestamp() > starts[row] else moment - timedelta(seconds=1)
            )
        elif moment.timestamp() < starts[row] and cells.borrows_the_day:
            past_midnight.append(row)
            ended[row] = moment + timedelta(days=1)
        elif moment.timestamp() < starts[row]:
            ended[row] = moment.replace(fold=1)  # the hour that comes twice in autumn
    if past_midnight:
        cause = "an outage that ends at an earlier hour than it starts is taken to end the next day"
        checks.warn(str(table.error(past_midnight[0], cause)), DataWarning)
    return _seconds(ended)


def _durations(table: Table, needed: Any) -> Floats:
    column = table.required("duration")
    duration = quantities.read(table, "duration", column)
    if not duration.has_unit and not np.isnan(duration.values[needed]).all():
        raise InputError(
            f"{table.path}: {table.header.names[column]!r} has no unit; state it with the "
            f"columns option, as {quantities.advice(table, 'duration', column)}"
        )
    return duration.values


def _as_numbers(table: Table, options: LogOptions) -> Times:
    header = table.header
    ends_of_links = {k for pair in header.end_pairs() for k in pair}

    def numbers(role: str) -> Floats:
        found = header.matches(role)
        column = next((k for k in found if k not in ends_of_links), found[0])
        return table.numbers(table.use(column, role), low=-math.inf, blank_allowed=True)

    starts = numbers("start" if header.has("start") else "date")
    has_end = header.has("end") and not (
        header.has("duration") and set(header.matches("end")) <= ends_of_links
    )
    ends = numbers("end") if has_end else starts + numbers("duration")
    first, last = (
        None if value is None else float(checks.floats(value, what))
        for value, what in ((options.start, "start"), (options.end, "end"))
    )
    return Times(starts, ends, first, last, are_dates=False)
