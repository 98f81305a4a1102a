"""Points in time and periods, as people write them."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, date, datetime, tzinfo
from typing import Any

from mo_opt import footing as footings
from mo_opt.errors import InputError
from mo_opt.io import numerals, zones
from mo_opt.io.names import as_text
from mo_opt.io.table import Table

_NUMERIC_DATE = re.compile(r"(?<![\d/.:-])(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})(?![\d/.])")
# 10.30 and 10h30 after a date, which would be read as a fraction of a second, or not at all.
_DOTTED_CLOCK = re.compile(
    r"(?<=\d\d)(?P<gap>,? |T)(\d{1,2})[.h]([0-5]\d)(?:\.([0-5]\d))?(?![\d.:/])(?: ?Uhr)?"
)
# A text that leaves out the year, the month or the day reads differently against these two.
_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 3)
_LAST_YEAR_OF_THIS_CENTURY = 68


def hours_in(period: Any) -> float | None:
    """Of ``"6h"``, ``"1 day"`` or a ``timedelta``; None for a plain number."""
    if numerals.readings(str(period).strip()):
        return None
    hours = footings.parsed_hours(period)
    if hours is None:
        raise InputError(f"period is {period!r}; write it like '1d', '6h', '30min' or '1 week'")
    if hours <= 0:
        raise InputError(f"period is {period!r}; it must be above 0")
    return hours


def has_clock_time(text: str) -> bool:
    return bool(re.search(r"\d:\d\d|\d ?[AaPp]\.?[Mm]\b|\dT\d", text) or _DOTTED_CLOCK.search(text))


class Clock:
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
        """With a zone: its own, the home zone, or else UTC."""
        if isinstance(value, date) and not isinstance(value, datetime):
            value = datetime(value.year, value.month, value.day)
        moment = value if isinstance(value, datetime) else self._parsed(as_text(value))
        is_zoned = moment.tzinfo is not None
        if of_table and self.home is None and self.is_zoned not in (None, is_zoned):
            raise InputError(
                f"{as_text(value)!r} {'has a' if is_zoned else 'lacks the'} time zone, unlike the "
                "times before it; name the zone of those that lack one with the timezone option"
            )
        if of_table:
            self.is_zoned = is_zoned
        if hasattr(moment, "to_pydatetime"):  # of pandas
            moment = moment.to_pydatetime(warn=False)
        return moment if is_zoned else moment.replace(tzinfo=self.home or UTC)

    def _parsed(self, text: str) -> datetime:
        if numerals.readings(text) and not (text.isdigit() and len(text) == len("20240131")):
            raise InputError(
                f"{text} is a number, not a date. If the times are numbers, give the period as one "
                'too; name a duration with the columns option, as "duration=NAME (minutes)"'
            )
        spelt = _DOTTED_CLOCK.sub(lambda m: f" {m[2]:0>2}:{m[3]}:{m[4] or '00'}", text)
        spelt, zone = zones.split_off(spelt, self.home, self._abbreviations)
        try:
            moment = datetime.fromisoformat(spelt)
        except ValueError:
            moment = _written_out(self._year_first(spelt, text), text)
        return moment if zone is None else moment.replace(tzinfo=zone)

    def _year_first(self, spelt: str, text: str) -> str:
        found = _NUMERIC_DATE.search(spelt)
        if found is None:
            return spelt
        day, month = (found[1], found[3]) if self.day_first else (found[3], found[1])
        year = int(found[4])
        if len(found[4]) == 2:
            year += 1900 if year > _LAST_YEAR_OF_THIS_CENTURY else 2000
        if int(month) > 12:
            order = "day" if self.day_first else "month"
            raise InputError(f"{text!r} does not have the {order} first, as the other dates do")
        return spelt.replace(found[0], f"{year}-{month:0>2}-{day:0>2}")


def _written_out(spelt: str, text: str) -> datetime:
    from dateutil import parser

    def known_zone(name: str | None, offset: int | None) -> Any:
        """For a zone in the middle, as in ``Fri Jan 5 10:00:00 CET 2024``."""
        return (
            offset
            if offset is not None or not name
            else zones.split_off(f"0:00 {name}", None, ())[1]
        )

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
    numeric = [(row, found) for row, text in texts if (found := _NUMERIC_DATE.search(text))]
    for row, found in numeric:
        if found[2] == "-" and len(found[4]) == 2:
            raise table.error(
                row,
                f"{found[0]} could have the year first or last; "
                "write it in full, or use the day_first option",
            )
    # Nobody writes the month first with dots.
    if any(int(found[1]) > 12 or found[2] == "." for _, found in numeric):
        return True
    if not any(int(found[3]) > 12 for _, found in numeric):
        for row, found in numeric:
            if int(found[1]) != int(found[3]):
                raise table.error(
                    row,
                    f"{found[0]} could have the day or the month first; "
                    "say which with the day_first option",
                )
    return False
