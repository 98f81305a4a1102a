"""Time zones, as offsets, abbreviations or names such as Europe/Zurich."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any

from mo_opt.errors import InputError

_HOURS_AHEAD = {
    0.0: "UTC GMT Z WET UT",
    1.0: "CET MEZ WEST WAT",
    2.0: "CEST MESZ EET SAST CAT",
    3.0: "EEST MSK EAT",
    5.0: "PKT",
    7.0: "WIB ICT",
    8.0: "SGT HKT AWST PHT MYT",
    9.0: "JST KST",
    9.5: "ACST",
    10.0: "AEST",
    10.5: "ACDT",
    11.0: "AEDT",
    12.0: "NZST",
    13.0: "NZDT",
    -3.0: "BRT ART CLST",
    -4.0: "EDT CLT",
    -5.0: "EST CDT",
    -6.0: "MDT",
    -7.0: "MST PDT",
    -8.0: "PST AKDT",
    -9.0: "AKST",
    -10.0: "HST",
}
_OFFSETS = {name: hours for hours, names in _HOURS_AHEAD.items() for name in names.split()}
# These have several meanings. Their partner in the same log settles which.
_BY_PARTNER = {"BST": ("GMT", 1.0), "CST": ("CDT", -6.0)}
# As Java writes a time: Fri Jan 05 10:00:00 GMT+01:00 2024. dateutil would reverse that sign.
_BEFORE_THE_YEAR = re.compile(r"(?P<time>\d+:[\d:.]+ ?[A-Za-z]*[+-][\d:]+) (?P<year>\d{4})$")
# As JavaScript does: 10:00:00 GMT+0100 (Central European Standard Time).
_NAME_AFTER_OFFSET = re.compile(r"(?<=[+-]\d{4}) \([^()]*\)$")
_AT_THE_END = re.compile(
    r"""
    (?: (?<=\d) | (?<=[AaPp][Mm]) )         # right after a time of day
    \s* [(\[]?
    (?P<name>
        (?![AP]M\b) [A-Z]{1,5}              # CET
        | (?i: utc | gmt | z )
        | [A-Z][a-z]+ (?: / [\w+-]+ )+      # Europe/Zurich
    )?
    (?: \s* (?P<sign> [+-] ) (?P<hours> \d{1,2} ) (?: :? (?P<minutes> \d\d ) )? )?
    [)\]]? $
    """,
    re.VERBOSE,
)


def checked(zone: Any) -> tzinfo | None:
    """The zone that the timezone option gives."""
    if hasattr(zone, "localize") and getattr(zone, "zone", None):
        # Attached to a time, a zone of pytz would have its offset of the 19th century.
        from dateutil import tz

        zone = tz.gettz(zone.zone) or zone.zone
    if zone is None or isinstance(zone, tzinfo):
        return zone
    try:
        found = _named(str(zone)) or parse(str(zone))
    except InputError:
        found = None
    if found is None:
        raise InputError(f"unknown timezone {zone!r}; write it like Europe/Zurich, UTC or +01:00")
    return found


def parse(text: str) -> tzinfo | None:
    """The zone that a text states by itself, with no time before it."""
    _, zone = split_off(f"00:00 {text}", None, ())
    return zone


def split_off(text: str, home: tzinfo | None, others: Collection[str]) -> tuple[str, tzinfo | None]:
    """The text without its zone, and that zone. ``others`` are the log's abbreviations."""
    text = _BEFORE_THE_YEAR.sub(r"\g<year> \g<time>", _NAME_AFTER_OFFSET.sub("", text))
    clock = re.search(r"\d:\d\d", text)
    found = _AT_THE_END.search(text, clock.end()) if clock else None
    if found is None or not (found["name"] or found["sign"]):
        return text, None
    name = found["name"] or "UTC"
    zone = _named(name) if "/" in name else _abbreviated(name.upper(), home, others)
    if zone is None:
        raise InputError(
            f"the time zone of {text!r} is not known, or has several meanings; "
            "name the log's zone with the timezone option, by a name like Europe/London"
        )
    if found["sign"]:
        offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        offset *= -1 if found["sign"] == "-" else 1
        if abs(offset) >= timedelta(days=1) or zone.utcoffset(None) not in (timedelta(0), offset):
            raise InputError(f"the time zone of {text!r} disagrees with its offset")
        zone = timezone(offset)
    return text[: found.start()], zone


def is_skipped(moment: datetime) -> bool:
    """Whether the clocks of its zone jump over this time."""
    if isinstance(moment.tzinfo, timezone):
        return False
    return moment.astimezone(UTC).astimezone(moment.tzinfo).time() != moment.time()


def before_the_change(moment: datetime) -> datetime:
    """A skipped time with the offset of the day before. Libraries differ in which they take."""
    offset = (moment - timedelta(days=1)).utcoffset() or timedelta(0)
    return moment.replace(tzinfo=timezone(offset))


def abbreviations_in(texts: Collection[str]) -> set[str]:
    """The words that the texts end with, which may be abbreviations of zones."""
    return {word for text in texts if (word := text.rpartition(" ")[2]).isalpha()}


@lru_cache(maxsize=256)
def _named(name: str) -> tzinfo | None:
    """The zone with a name such as Europe/Zurich, which knows its summer time."""
    from dateutil import tz

    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    # Anything else, dateutil would try as a file or as a rule with its sign reversed.
    is_a_name = re.fullmatch(r"[A-Za-z]+(?:/[\w+-]+)+|[CEW]ET", name)
    found: tzinfo | None = tz.gettz(name) if is_a_name else None
    return found


def _abbreviated(name: str, home: tzinfo | None, others: Collection[str]) -> tzinfo | None:
    """The fixed offset of an abbreviation. What it means in the home zone comes first."""
    if home is not None:
        for month in (1, 7):  # winter time and summer time
            moment = datetime(2020, month, 15, tzinfo=home)
            if moment.tzname() == name:
                return timezone(moment.utcoffset() or timedelta(0))
    hours = _OFFSETS.get(name)
    if name in _BY_PARTNER:
        partner, hours_with_partner = _BY_PARTNER[name]
        if partner in others:
            hours = hours_with_partner
    return None if hours is None else timezone(timedelta(hours=hours))
