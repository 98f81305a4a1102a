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
_DOWNTIME = re.compile(
    rf"{_NUMBER} ?([a-z]+)"  # 5 minutes
    r"(?: of downtime)?"
    r"(?: ?(?:/|a |per |each ) ?([a-z]+))?"  # a year
)


def checked_target(target: Any, footing: str | None) -> float:
    """A target as a probability, from a number, ``"99.999%"`` or ``"5 minutes a year"``."""
    if isinstance(target, str):
        target = _of_text(target, footing)
    if isinstance(target, numbers.Real) and 1 < float(target) <= 100:
        raise InputError(
            f"min_reliability is {target}; it must be between 0 and 1, or be written '{target}%'"
        )
    return checks.positive(checks.number(target, "min_reliability", high=1.0), "min_reliability")


def _of_text(given: str, footing: str | None) -> float:
    text = " ".join(given.lower().split())
    share = _SHARE.fullmatch(text)
    if share:
        number, percent_sign = share.groups()
        # Decimal division makes "99.9%" exactly the float 0.999.
        return float(Decimal(number) / (100 if percent_sign else 1))
    downtime = _DOWNTIME.fullmatch(text)
    if downtime:
        number, unit, period = downtime.groups(default="year")
        if unit in footings.HOURS_IN and period in footings.HOURS_IN:
            _check_that_downtime_applies(footing)
            hours = float(number) * footings.HOURS_IN[unit]
            return 1 - hours / footings.HOURS_IN[period]
    raise InputError(f"min_reliability is {given!r}; write 0.9999, '99.99%' or '5 minutes a year'")


def _check_that_downtime_applies(footing: str | None) -> None:
    if footing is None:
        checks.warn(
            "the target is a downtime, so the failure probabilities are taken as unavailabilities",
            DataWarning,
        )
    elif footing != footings.UNAVAILABILITY:
        raise InputError(
            f"the target is a downtime, but the failure model gives {footings.in_words(footing)}; "
            "read the data as 'unavailability', with the footing option"
        )
