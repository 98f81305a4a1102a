"""Points in time and periods, as people write them."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any

from mo_opt import footing as footings
from mo_opt.errors import InputError
from mo_opt.io.cells import numerals, zones
from mo_opt.io.cells.names import as_text
from mo_opt.io.tables.table import Table

# Such as 13/02/2024 or 2.13.24. Either of the first two numbers may be the day.
_NUMERIC_DATE = re.compile(
    r"""
    (?<! [\d/.:-] )
    (?P<first> \d{1,2} ) (?P<mark> [/.-] ) (?P<second> \d{1,2} ) (?P=mark) (?P<year> \d{4} | \d{2} )
    (?! [\d/.] )
    """,
    re.VERBOSE,
)
# 10.30 and 10h30 after a date, which would be read as a fraction of a second, or not at all.
_DOTTED_CLOCK = re.compile(
    r"""
    (?<=\d\d) (?: ,?[ ] | T )
    (?P<hour> \d{1,2} ) [.h] (?P<minute> [0-5]\d ) (?: \. (?P<second> [0-5]\d ) )?
    (?! [\d.:/] ) (?: [ ]? Uhr )?
    """,
    re.VERBOSE,
)
_CLOCK = re.compile(r"\d:\d\d|\d ?[AaPp]\.?[Mm]\b|\dT\d")  # 10:30, 10 p.m. or the T of ISO 8601
_END_OF_DAY = re.compile(r"(?<![\d:])24:00(?::00(?:\.0+)?)?(?![\d:])")
# A text that leaves out the year, the month or the day reads differently against these two.
_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 3)
_LAST_YEAR_OF_THIS_CENTURY = 68  # of two digits, as POSIX has it: 68 is 2068, and 69 is 1969


def hours_in(period: Any) -> float | None:
    """The hours in ``"6h"``, ``"1 day"`` or a ``timedelta``; None for a plain number."""
    if numerals.readings(str(period).strip()):
        return None
    hours = footings.parsed_hours(period)
    if hours is None:
        raise InputError(f"period is {period!r}; write it like '1d', '6h', '30min' or '1 week'")
    if hours <= 0:
        raise InputError(f"period is {period!r}; it must be above 0")
    return hours


def has_clock_time(text: str) -> bool:
    """Whether a text holds a time of day."""
    return bool(_CLOCK.search(text) or _DOTTED_CLOCK.search(text))


class DateReader:
    """Reads the dates of one table, all in one order of day and month.

    Without a ``home`` zone, all of them have a zone or none has.
    """

    def __init__(
        self,
        table: Table,
        columns: Sequence[Sequence[Any]],
        day_first: bool | None,
        home: tzinfo | None,
    ) -> None:
        texts = [
            (row, cell)
            for cells in columns
            for row, cell in enumerate(cells)
            if isinstance(cell, str)
        ]
        self.home = home
        self.day_first = _is_day_first(table, texts) if day_first is None else day_first
        self.is_zoned: bool | None = None
        self._abbreviations = zones.abbreviations_in([text for _, text in texts])

    def moment(self, value: Any, *, of_table: bool = True) -> datetime:
        """A value as a moment in its own zone, the home zone, or else UTC.

        One that is not ``of_table``, such as an option, need not agree with the others on zones.
        """
        if isinstance(value, date) and not isinstance(value, datetime):
            value = datetime(value.year, value.month, value.day)
        moment = value if isinstance(value, datetime) else self._parsed(as_text(value))
        is_zoned = moment.tzinfo is not None
        if of_table:
            differs = self.is_zoned is not None and self.is_zoned != is_zoned
            if differs and self.home is None:
                verb = "has a" if is_zoned else "lacks the"
                raise InputError(
                    f"{as_text(value)!r} {verb} time zone, unlike the times before it; "
                    "name the zone of those that lack one with the timezone option"
                )
            self.is_zoned = is_zoned
        if hasattr(moment, "to_pydatetime"):  # of pandas
            moment = moment.to_pydatetime(warn=False)
        return moment if is_zoned else moment.replace(tzinfo=self.home or UTC)

    def _parsed(self, text: str) -> datetime:
        is_compact_date = text.isdigit() and len(text) == len("20240131")
        if numerals.readings(text) and not is_compact_date:
            raise InputError(
                f"{text} is a number, not a date. "
                "If the times are numbers, give the period as one too; "
                'name a duration with the columns option, as "duration=NAME (minutes)"'
            )
        spelt = _DOTTED_CLOCK.sub(_with_colons, text)
        spelt, zone = zones.split_off(spelt, self.home, self._abbreviations)
        spelt, n_midnights = _END_OF_DAY.subn("00:00", spelt)
        try:
            moment = datetime.fromisoformat(spelt)
        except ValueError:
            moment = _written_out(self._year_first(spelt, text), text)
        if n_midnights and moment.date() < date.max:
            moment += timedelta(days=1)
        return moment if zone is None else moment.replace(tzinfo=zone)

    def _year_first(self, spelt: str, text: str) -> str:
        """With a numeric date rewritten as in ISO 8601. ``text`` is the cell, for messages."""
        found = _NUMERIC_DATE.search(spelt)
        if found is None:
            return spelt
        if self.day_first:
            day, month = found.group("first", "second")
        else:
            month, day = found.group("first", "second")
        year = int(found["year"])
        if len(found["year"]) == 2:
            year += 1900 if year > _LAST_YEAR_OF_THIS_CENTURY else 2000
        if int(month) > 12:
            order = "day" if self.day_first else "month"
            raise InputError(f"{text!r} does not have the {order} first, as the other dates do")
        return spelt.replace(found[0], f"{year}-{month:0>2}-{day:0>2}")


def _with_colons(clock: re.Match[str]) -> str:
    second = clock["second"] or "00"
    return f" {clock['hour']:0>2}:{clock['minute']}:{second}"


def _written_out(spelt: str, text: str) -> datetime:
    """A date in any form that dateutil knows. ``text`` is the cell, for messages."""
    from dateutil import parser

    def known_zone(name: str | None, offset: int | None) -> Any:
        """For a zone in the middle, as in ``Fri Jan 5 10:00:00 CET 2024``."""
        if offset is not None or not name:
            return offset
        return zones.parse(name)

    try:
        return datetime.fromisoformat(spelt)
    except ValueError:
        pass
    try:
        with warnings.catch_warnings(action="error"):
            first, second = (
                parser.parse(spelt, default=day, tzinfos=known_zone) for day in _DEFAULTS
            )
    except (Warning, InputError):
        raise InputError(
            f"the time zone of {text!r} is not known; write an offset such as +01:00"
        ) from None
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a date") from None
    if first != second:
        raise InputError(f"{text!r} lacks the day, the month or the year")
    moment: datetime = first
    return moment


def _is_day_first(table: Table, texts: list[tuple[int, str]]) -> bool:
    """Whether the numeric dates have the day first. It is an error if that is open and matters."""
    numeric = [(row, found) for row, text in texts if (found := _NUMERIC_DATE.search(text))]
    for row, found in numeric:
        if found["mark"] == "-" and len(found["year"]) == 2:
            raise table.error(
                row,
                f"{found[0]} could have the year first or last; "
                "write it in full, or use the day_first option",
            )
    # Nobody writes the month first with dots.
    if any(int(found["first"]) > 12 or found["mark"] == "." for _, found in numeric):
        return True
    if any(int(found["second"]) > 12 for _, found in numeric):
        return False
    for row, found in numeric:
        if int(found["first"]) != int(found["second"]):
            raise table.error(
                row,
                f"{found[0]} could have the day or the month first; "
                "say which with the day_first option",
            )
    return False
