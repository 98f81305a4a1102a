"""A target for the reliability, as people state one."""

import numbers
import re
from decimal import Decimal
from typing import Any

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt.errors import DataWarning, InputError

_NUMBER = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)"
_SHARE = re.compile(rf"{_NUMBER} ?(%|percent)?")
_DOWNTIME = re.compile(rf"{_NUMBER} ?([a-z]+)(?: of downtime)?(?: ?(?:/|a |per |each ) ?([a-z]+))?")


def checked_target(target: Any, footing: str | None) -> float:
    """From a probability, ``"99.999%"`` or ``"5 minutes a year"``."""
    if isinstance(target, str):
        target = _of_text(target, footing)
    if isinstance(target, numbers.Real) and 1 < float(target) <= 100:
        raise InputError(
            f"min_reliability is {target}; it must be between 0 and 1, or be written '{target}%'"
        )
    return checks.positive(checks.number(target, "min_reliability", high=1.0), "min_reliability")


def _of_text(given: str, footing: str | None) -> float:
    text = " ".join(given.lower().split())
    if share := _SHARE.fullmatch(text):
        return float(Decimal(share[1]) / (100 if share[2] else 1))
    downtime = _DOWNTIME.fullmatch(text)
    if downtime is None or not {downtime[2], downtime[3] or "year"} <= footings.HOURS_IN.keys():
        raise InputError(
            f"min_reliability is {given!r}; write 0.9999, '99.99%' or '5 minutes a year'"
        )
    _check_that_downtime_applies(footing)
    hours = float(downtime[1]) * footings.HOURS_IN[downtime[2]]
    return 1 - hours / footings.HOURS_IN[downtime[3] or "year"]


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
