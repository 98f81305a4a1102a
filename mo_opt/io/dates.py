"""Points in time and periods, as people write them."""

import math
import re
import warnings
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from mo_opt._util.types import Floats
from mo_opt.errors import InputError
from mo_opt.io import numerals
from mo_opt.io.table import Table, as_text
from mo_opt.io.vocabulary import HOURS, unit_of

_NUMERIC_DATE = re.compile(r"(?<![\d/.:-])(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})(?![\d/.])")
# A text that leaves out the year, the month or the day reads differently against these two.
_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 3)


def seconds_in(period: Any) -> float | None:
    """Of ``"6h"``, ``"1 day"`` or a ``timedelta``; None for a plain number."""
    if hasattr(period, "total_seconds"):
        seconds = float(period.total_seconds())
    elif numerals.readings(str(period).strip()):
        return None
    else:
        parts = re.fullmatch(r"\s*(\d*\.?\d*)\s*([A-Za-z]+)\s*", str(period))
        unit = unit_of(parts[2]) if parts and parts[1] != "." else None
        if parts is None or unit not in HOURS:
            raise InputError(f"period is {period!r}; write it like '1d', '6h', '30min' or '1 week'")
        seconds = float(parts[1] or 1) * HOURS[unit] * 3600
    if seconds <= 0:
        raise InputError(f"period is {period!r}; it must be above 0")
    return round(seconds, 6)


class Clock:
    """Reads the dates of one table: all in one order of day and month, all with a zone or none."""

    def __init__(self, table: Table, columns: list[int], day_first: bool | None) -> None:
        self.table, self.day_first = table, day_first
        self._zoned: bool | None = None
        cells = [(k, as_text(row[c])) for k, row in enumerate(table.rows) for c in columns]
        numeric = [(k, found) for k, text in cells if (found := _NUMERIC_DATE.search(text))]
        for row, found in numeric if day_first is None else ():
            if found[2] == "-" and len(found[4]) == 2:
                raise table.error(
                    row,
                    f"{found[0]} could have the year first or last; write it in full, or use the "
                    "day_first option",
                )
        if day_first is None and numeric:
            # Nobody writes the month first with dots.
            self.day_first = any(int(found[1]) > 12 or found[2] == "." for _, found in numeric)
            open_cases = [(k, found) for k, found in numeric if int(found[1]) != int(found[3])]
            if (
                open_cases
                and not self.day_first
                and not any(int(found[3]) > 12 for _, found in numeric)
            ):
                row, found = open_cases[0]
                raise table.error(
                    row,
                    f"{found[0]} could have the day or the month first; say which with the "
                    "day_first option",
                )

    def column(self, column: int) -> Floats:
        """Seconds since 1970; NaN where the cell is empty."""
        times = np.empty(len(self.table.rows))
        for k, row in enumerate(self.table.rows):
            try:
                times[k] = self.seconds(row[column]) if as_text(row[column]) else math.nan
            except InputError as error:
                raise self.table.error(k, str(error)) from None
        return times

    def seconds(self, value: Any, *, of_table: bool = True) -> float:
        if isinstance(value, date) and not isinstance(value, datetime):
            value = datetime(value.year, value.month, value.day)
        moment = value if isinstance(value, datetime) else self._parsed(as_text(value))
        zoned = moment.tzinfo is not None
        if of_table and self._zoned not in (None, zoned):
            raise InputError(
                f"{as_text(value)!r} {'has a' if zoned else 'lacks the'} time zone, unlike the "
                "times before it"
            )
        self._zoned = zoned if of_table else self._zoned
        return (moment if zoned else moment.replace(tzinfo=UTC)).timestamp()

    def _parsed(self, text: str) -> datetime:
        try:
            return datetime.fromisoformat(text if not text.isdigit() or len(text) == 8 else "")
        except ValueError:
            pass
        if numerals.readings(text):
            raise InputError(
                f"{text} is a number, not a date; give the period as a number in the same unit"
            )
        from dateutil import parser

        spelt = re.sub(
            r"(UTC|GMT)(?=[+-]\d)", "", text
        )  # which dateutil would read with the sign reversed
        if found := _NUMERIC_DATE.search(text):
            day, month = (found[1], found[3]) if self.day_first else (found[3], found[1])
            year = int(found[4]) + (
                0 if len(found[4]) == 4 else 1900 if int(found[4]) > 68 else 2000
            )
            if int(month) > 12:
                order = "day" if self.day_first else "month"
                raise InputError(f"{text!r} does not have the {order} first, as the other dates do")
            spelt = spelt.replace(found[0], f"{year}-{month:0>2}-{day:0>2}")
        try:
            with warnings.catch_warnings(action="error"):
                first, second = (parser.parse(spelt, default=default) for default in _DEFAULTS)
        except Warning:
            raise InputError(
                f"the time zone of {text!r} is not known; write an offset such as +01:00"
            ) from None
        except (ValueError, OverflowError):
            raise InputError(f"{text!r} is not a date") from None
        if first != second:
            raise InputError(f"{text!r} lacks the day, the month or the year")
        moment: datetime = first
        return moment
