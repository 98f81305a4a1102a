"""A target for the reliability, as people state one."""

import numbers
import re
from decimal import Decimal
from typing import Any

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt.errors import DataWarning, InputError

_NUMBER = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)"
_SHARE = re.compile(rf"{_NUMBER} ?(%|percent)?")  # 0.9999, or 99.99%
_OF_THE_NETWORK = "min_reliability"
_COUNTS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_NINES = re.compile(rf"(\d\d?|{'|'.join(_COUNTS)})[ -]?nines?")  # five nines
_DOWNTIME = re.compile(
    rf"{_NUMBER} ?([a-z]+)"  # 5 minutes
    r"(?: of downtime)?"
    r"(?: ?(?:/|a |per |each ) ?([a-z]+))?"  # a year
)


def checked_target(target: Any, footing: str | None, name: str = _OF_THE_NETWORK) -> float:
    """As a probability, from a number, ``"99.999%"``, ``"5 nines"`` or ``"5 minutes a year"``."""
    if isinstance(target, str):
        target = _of_text(target, footing, name)
    if isinstance(target, numbers.Real) and 1 < float(target) <= 100:
        raise InputError(
            f"{name} is {target}; it must be between 0 and 1, or be written '{target}%'"
        )
    return checks.positive(checks.number(target, name, high=1.0), name)


def is_a_target(text: str) -> bool:
    """Whether a text is written as one, rightly or not, and is no name."""
    return bool(re.match(r"[-+.\d]", text) or _NINES.fullmatch(text.lower()))


def _of_text(given: str, footing: str | None, name: str) -> float:
    text = " ".join(given.lower().split())
    share = _SHARE.fullmatch(text)
    if share:
        number, percent_sign = share.groups()
        # Decimal division makes "99.9%" exactly the float 0.999.
        return float(Decimal(number) / (100 if percent_sign else 1))
    nines = _NINES.fullmatch(text)
    if nines:
        count = _COUNTS.index(nines[1]) + 1 if nines[1] in _COUNTS else int(nines[1])
        return float(1 - Decimal(10) ** -count)
    downtime = _DOWNTIME.fullmatch(text)
    if downtime:
        number, unit, period = downtime.groups(default="year")
        if unit in footings.HOURS_IN and period in footings.HOURS_IN:
            _check_that_downtime_applies(footing, name)
            hours = float(number) * footings.HOURS_IN[unit]
            return 1 - hours / footings.HOURS_IN[period]
    raise InputError(f"{name} is {given!r}; write 0.9999, '99.99%' or '5 minutes a year'")


def _check_that_downtime_applies(footing: str | None, name: str) -> None:
    if footing is None and name != _OF_THE_NETWORK:
        raise InputError(
            f"{name} is a downtime, but the failure model does not say what its chances mean; "
            "give it footing='unavailability', or state the target as a probability"
        )
    if footing is None:  # released programs rely on this
        checks.warn(
            "the target is a downtime, so the failure probabilities are taken as unavailabilities",
            DataWarning,
        )
    elif footing != footings.UNAVAILABILITY:
        raise InputError(
            f"the target is a downtime, but the failure model gives {footings.in_words(footing)}; "
            "read the data as 'unavailability', with the footing option"
        )
