"""When each outage of a log began and ended, from whichever columns hold that."""

import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.cells import zones
from mo_opt.io.failures.logs import dates, log_cells, numeric_times, row_states
from mo_opt.io.tables import quantities, twins
from mo_opt.io.tables.table import Table

SECONDS_AN_HOUR = 3600
SECONDS_A_DAY = 86400.0

# Programs write a time that is not set as one outside these years, or as one of these days.
_YEARS_OF_DATA = range(1905, 2999)
_EPOCH = (date(1969, 12, 31), date(1970, 1, 1))  # in any zone
_LAST_DAYS = (date(2038, 1, 19), date(2099, 12, 31))
# An end and a duration agree within a minute and this share, since a month may have 30 days.
_SHARE_OF_A_DURATION = 0.02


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
    """A log's times: in seconds since 1970; or, if ``are_dates`` is false, in its own unit.

    Attributes:
        ends: NaN where an outage has none.
        are_up: The rows that stand for a time when the link worked.
        first: When the observation began, if that was stated. Likewise ``last``.
        midnight: One local midnight, from which periods are counted.
        has_whole_days: Some outages are known only to the day.
    """

    starts: Floats
    ends: Floats
    are_up: Bools
    first: float | None
    last: float | None
    are_dates: bool
    midnight: float = 0.0
    has_whole_days: bool = False


def read(table: Table, options: LogOptions) -> Times:
    """The times of a log. They are dates, unless the period is a plain number."""
    if dates.hours_in(options.period) is None:
        return _as_numbers(table, options)
    table = numeric_times.as_dates(table)
    start_cells = log_cells.read(table, "start", None)
    if start_cells is None:
        raise table.lacks("start")
    end_cells = log_cells.read(table, "end", start_cells.day_column)
    columns = [start_cells.values, end_cells.values if end_cells else []]
    reader = dates.DateReader(table, columns, options.day_first, zones.checked(options.timezone))
    begun, ended = _without_unset([_moments(table, reader, cells) for cells in columns])
    for row, moment in enumerate(begun):
        if moment is None and not log_cells.is_open(start_cells.values[row]):
            cause = (
                f"the start is {start_cells.values[row]}, which stands for a time that is not set"
            )
            raise table.error(row, f"{cause}; correct it, or leave the row out")
    starts = _seconds(begun)
    ends = np.full(len(begun), np.nan)
    has_whole_days = start_cells.are_days
    has_durations = table.header.has("duration")
    # A duration is more precise than an end that is only a date.
    if end_cells is not None and not (end_cells.are_days and has_durations):
        ends = _end_seconds(table, ended, end_cells, starts)
        has_whole_days |= end_cells.are_days
        if has_durations and np.isfinite(ends).any():
            ends = _reconciled(table, starts, ends, end_cells.column)
    lacks_end = np.isnan(ends)
    if lacks_end.any() and has_durations:
        ends = np.where(lacks_end, starts + SECONDS_AN_HOUR * _durations(table, lacks_end), ends)
    # A blank end is an outage that goes on. A blank duration may just be unknown.
    if not table.header.has("end"):
        table.refuse_rows(np.isnan(ends), "the outage has no duration")
    return Times(
        starts,
        ends,
        row_states.are_up(table, ends),
        first=_option_in_seconds(reader, options.start),
        last=_option_in_seconds(reader, options.end),
        are_dates=True,
        midnight=_first_midnight(begun, reader),
        has_whole_days=has_whole_days,
    )


def _option_in_seconds(reader: dates.DateReader, value: Any) -> float | None:
    return None if value is None else reader.moment(value, of_table=False).timestamp()


def _first_midnight(begun: list[datetime | None], reader: dates.DateReader) -> float:
    """The local midnight before the first outage. Without a home zone, 0 is a midnight in UTC."""
    earliest = min(filter(None, begun), default=None)
    if earliest is None or reader.home is None:
        return 0.0
    day = earliest.astimezone(reader.home)
    return datetime.combine(day, time(), reader.home).timestamp()


def _moments(table: Table, reader: dates.DateReader, values: list[Any]) -> list[datetime | None]:
    moments: list[datetime | None] = []
    skipped = []
    for row, value in enumerate(values):
        try:
            moment = None if log_cells.is_open(value) else reader.moment(value)
        except InputError as error:
            raise table.error(row, str(error)) from None
        if moment is not None and moment.year in _YEARS_OF_DATA and zones.is_skipped(moment):
            skipped.append(row)
            moment = zones.before_the_change(moment)
        moments.append(moment)
    cause = "the clocks skip this time in spring, so it is read as if they had not yet changed"
    table.warn_of_rows(skipped, cause)
    return moments


def _without_unset(columns: list[list[datetime | None]]) -> list[list[datetime | None]]:
    """With None for a time that was never set. In a log of 1970, its first day is data."""
    days = {moment.date() for moments in columns for moment in moments if moment is not None}
    years = {day.year for day in days - {*_EPOCH, *_LAST_DAYS} if day.year in _YEARS_OF_DATA}
    unset = {day for day in days if day.year not in _YEARS_OF_DATA}
    unset |= {day for day in _EPOCH + _LAST_DAYS if years and not years & {day.year, day.year + 1}}
    return [
        [None if each is None or each.date() in unset else each for each in moments]
        for moments in columns
    ]


def _reconciled(table: Table, starts: Floats, ends: Floats, end_column: int) -> Floats:
    """The ends, held against the durations. A ticket is often closed late, so a duration wins."""
    header = table.header
    column = table.spend(table.candidates("duration")[0])
    is_end_chosen, is_duration_chosen = "end" in header.chosen, "duration" in header.chosen
    if is_end_chosen and not is_duration_chosen:
        return ends
    try:
        duration = twins.read(table, "duration")
    except InputError as error:
        if is_duration_chosen:
            raise
        checks.warn(f"{error}. So only the ends are used", DataWarning)
        return ends
    if duration is None:
        return ends
    hours = (ends - starts) / SECONDS_AN_HOUR
    slack = 1 / 60 + _SHARE_OF_A_DURATION * np.abs(hours)
    is_off = twins.differ(hours, duration, twins.SCALES["time"], slack)
    rows = np.flatnonzero(is_off)
    if len(rows) and (is_end_chosen or not is_duration_chosen or not duration.has_unit):
        winner = "duration" if duration.has_unit else "end"
        cause = twins.disagreement(table, rows[0], ["end", "duration"], [end_column, column])
        table.warn_of_rows(rows, f"the {winner} is used where {cause}")
    return np.where(is_off & duration.has_unit, starts + SECONDS_AN_HOUR * duration.values, ends)


def _seconds(moments: list[datetime | None]) -> Floats:
    return np.array([math.nan if moment is None else moment.timestamp() for moment in moments])


def _end_seconds(
    table: Table, ended: list[datetime | None], cells: log_cells.Cells, starts: Floats
) -> Floats:
    past_midnight = []
    for row, moment in enumerate(ended):
        if moment is None:
            continue
        if cells.are_days or log_cells.is_a_day(cells.values[row]):
            ended[row] = _end_of_day(moment, starts[row])
        elif moment.timestamp() < starts[row] and cells.borrows_the_day:
            past_midnight.append(row)
            ended[row] = moment + timedelta(days=1)
        elif moment.timestamp() < starts[row]:
            ended[row] = moment.replace(fold=1)  # the hour that comes twice in autumn
    cause = "an outage that ends at an earlier hour than it starts is taken to end the next day"
    table.warn_of_rows(past_midnight, cause)
    return _seconds(ended)


def _end_of_day(day: datetime, start: float) -> datetime:
    """An outage that ends on a day is taken to last through that day."""
    next_midnight = day + timedelta(days=1)
    if next_midnight.timestamp() > start:
        return next_midnight
    # The day is over before the outage starts. The end stays earlier, so that it is refused.
    return day - timedelta(seconds=1)


def _durations(table: Table, needed: Bools) -> Floats:
    """Each row's duration in hours. A unit is required if a ``needed`` row has a value."""
    duration = twins.read(table, "duration")
    if duration is None:
        return np.full(len(needed), np.nan)
    if not duration.has_unit and not np.isnan(duration.values[needed]).all():
        raise quantities.lacks_unit(table, "duration", duration.column)
    return duration.values


def _as_numbers(table: Table, options: LogOptions) -> Times:
    header = table.header
    ends_of_links = header.end_columns()

    def numbers(role: str) -> Floats:
        found = header.matches(role)
        column = next((k for k in found if k not in ends_of_links), found[0])
        return table.numbers(table.use(column, role), low=-math.inf, blank_allowed=True)

    starts = numbers("start" if header.has("start") else "date")
    # Beside a duration, "to" is a link's end and not a time.
    end_is_a_node = header.has("duration") and set(header.matches("end")) <= ends_of_links
    has_end = header.has("end") and not end_is_a_node
    ends = numbers("end") if has_end else starts + numbers("duration")
    first = None if options.start is None else float(checks.floats(options.start, "start"))
    last = None if options.end is None else float(checks.floats(options.end, "end"))
    return Times(starts, ends, row_states.are_up(table, ends), first, last, are_dates=False)
