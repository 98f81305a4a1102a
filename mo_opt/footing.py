"""Which question a failure probability answers. Models and results carry it as ``footing``.

``"unavailability"``: is it down at a random moment? A period such as ``"1 year"``: does it fail
within that period? ``"event"``: does it fail in one disaster? None: the data does not say.
"""

import math
import re
from datetime import timedelta
from typing import Any, TypeAlias

from mo_opt.errors import InputError

Footing: TypeAlias = str | timedelta | None

UNAVAILABILITY = "unavailability"
EVENT = "event"

HOURS_A_YEAR = 8760.0
_SECONDS_AN_HOUR = 3600

# Each unit's length in hours, and its spellings. The longest comes first, because a period is
# written in the longest unit that divides it.
_TIME_UNITS = {
    "year": (HOURS_A_YEAR, "y yr yrs year years annum"),
    "month": (HOURS_A_YEAR / 12, "mo month months"),
    "week": (168.0, "w wk wks week weeks"),
    "day": (24.0, "d day days"),
    "hour": (1.0, "h hr hrs hour hours"),
    "minute": (1 / 60, "min mins minute minutes"),
    "second": (1 / _SECONDS_AN_HOUR, "s sec secs second seconds"),
}
HOURS_IN = {word: hours for hours, words in _TIME_UNITS.values() for word in words.split()}

_NUMBER = r"\d+\.?\d*(?:e[+-]?\d+)?|\.\d+"
_PERIOD = re.compile(rf"(?:per )?(?P<count>{_NUMBER})? ?(?P<unit>[a-z]+)")


def checked(footing: Any) -> str | None:
    """A footing in its standard spelling: ``"24h"`` and ``timedelta(days=1)`` give ``"1 day"``."""
    if footing is None:
        return None
    text = str(footing).strip().lower()
    if text in (UNAVAILABILITY, EVENT):
        return text
    length = parsed_hours(footing)
    if length is None:
        raise InputError(
            f"footing is {footing!r}; write 'unavailability', 'event', "
            "or a period such as '1y' or '6h'"
        )
    return of_hours(length)


def beside_repairs(footing: Any) -> str:
    """The footing of a model with repair times. Unless it says otherwise, links are repaired."""
    stated = checked(footing) or UNAVAILABILITY
    if stated == EVENT:
        raise InputError("mttr goes with unavailabilities or a period, and not with one event")
    return stated


def parsed_hours(period: Any) -> float | None:
    """The hours in ``"6h"``, ``"1 day"`` or a ``timedelta``; None for anything else."""
    if isinstance(period, timedelta):
        return period.total_seconds() / _SECONDS_AN_HOUR
    text = " ".join(str(period).lower().split())
    found = _PERIOD.fullmatch(text)
    if found is None or found["unit"] not in HOURS_IN:
        return None
    return float(found["count"] or 1) * HOURS_IN[found["unit"]]


def hours(footing: str | None) -> float | None:
    """The hours in a footing that is a period; None for any other footing."""
    return None if footing in (None, UNAVAILABILITY, EVENT) else parsed_hours(footing)


def of_hours(length: float) -> str:
    """The footing of a period of this many hours."""
    if length < 0 or not math.isfinite(length):
        raise InputError(f"a period of {length:g} hours is not possible")
    for name, (unit, _) in _TIME_UNITS.items():
        count = round(length / unit)
        if count and math.isclose(count * unit, length):
            return f"1 {name}" if count == 1 else f"{count} {name}s"
    return f"{length:.15g} hours"


def in_words(footing: str | None) -> str:
    """What a probability on this footing is, to follow "the figures are"."""
    if footing is None:
        return "probabilities for a time that the data does not state"
    if footing == UNAVAILABILITY:
        return "unavailabilities: the chance of being down at a random moment"
    if footing == EVENT:
        return "chances of failing in one disaster"
    return f"chances of failing within {footing}"


def question(footing: str) -> str:
    """The question that a network's unreliability answers on this footing."""
    if footing == UNAVAILABILITY:
        return "is it cut at a random moment?"
    if footing == EVENT:
        return "is it cut by one disaster?"
    return f"is it cut within {footing}, if nothing is repaired?"


def log_length(periods: float, footing: str | None) -> str:
    """A log of durations has no periods of its own, and is counted in those of a typical outage."""
    text = f"{periods:,.0f} periods"
    return f"{text} (each as long as a typical outage)" if footing == UNAVAILABILITY else text


def downtime_a_year(unavailability: float) -> str:
    """The time a year that is spent down, as text such as ``5.26 minutes``."""
    for name in ("day", "hour", "minute"):
        amount = unavailability * HOURS_A_YEAR / HOURS_IN[name]
        if amount >= 2:
            return f"{amount:.3g} {name}s"
    return f"{unavailability * HOURS_A_YEAR * _SECONDS_AN_HOUR:.3g} seconds"
