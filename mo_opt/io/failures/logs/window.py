"""When a log's observation began and ended, and the outages that lie far outside it."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt.errors import InputError
from mo_opt.io.failures.logs.log_times import SECONDS_A_DAY, Times
from mo_opt.io.tables.table import Table

# These two are in periods.
_PAST_LAST_START = 1e-6  # so that an outage that starts on a boundary gets its period
_LONGEST_LAST_OUTAGE = 30  # one that outlasts this, and the log, probably has a mistyped end

_YEAR = 365 * SECONDS_A_DAY
_NEARLY_A_YEAR = 0.99 * _YEAR
_FAR_LONGER = 10  # than the shortest outage
_SURELY_FAR = 15 * _YEAR
_BY_CHANCE = 1e-3  # a gap is a fault if outages at random times would leave one this seldom
_MOST_STRAYS = 0.1  # as a share of the rows


def of(table: Table, times: Times, period: float) -> tuple[float, float]:
    """As stated, or else around the outages. The user is told of those that it cuts."""
    is_early, is_late = _strays(times)
    advice = "if it is right, state the log's"
    if times.first is None:
        table.refuse_rows(is_early, f"this outage starts long before all else; {advice} start")
    if times.last is None:
        table.refuse_rows(is_late, f"this outage starts long after all others; {advice} end")
    first = _default_start(times, period) if times.first is None else times.first
    last = _default_end(table, times, period) if times.last is None else times.last
    if last <= first:
        raise InputError(f"{table.path} would have no periods; the end is before the start")
    _tell_of_cuts(table, times, first, last, is_early | is_late)
    return float(first), float(last)


def as_written(moment: float, times: Times) -> str:
    """A time for a message, in the log's local time."""
    if not times.are_dates:
        return f"{moment:g}"
    # The local midnight gives the zone's offset, which is taken to be within half a day.
    half_a_day = SECONDS_A_DAY / 2
    local = moment + (half_a_day - times.midnight) % SECONDS_A_DAY - half_a_day
    return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=local):%Y-%m-%d %H:%M}"


def _strays(times: Times) -> tuple[Bools, Bools]:
    """The outages that start far before all others, and those that start far after."""
    starts = times.starts
    if not times.are_dates:
        return np.zeros(len(starts), dtype=np.bool_), np.zeros(len(starts), dtype=np.bool_)
    is_early = _far_below(starts)
    others = np.append(np.delete(starts, starts.argmin()), times.ends[np.isfinite(times.ends)])
    # Its own end shows that a start is mistyped, even in a short log.
    if len(others) and others.min() - starts.min() > max(_YEAR, np.ptp(others)):
        is_early[starts.argmin()] |= np.isfinite(times.ends[starts.argmin()])
    return is_early, _far_below(-starts)


def _far_below(values: Floats) -> Bools:
    """The few lowest values, if a wide gap parts them from the rest."""
    rising = np.sort(values)
    most = min(max(1, int(_MOST_STRAYS * len(rising))), len(rising) - 2)
    for n_strays in range(most, 0, -1):
        gap = rising[n_strays] - rising[n_strays - 1]
        span = rising[-1] - rising[n_strays]
        if gap > max(_YEAR, span):
            chance = (span / (span + gap)) ** (len(rising) - n_strays - 1)
            if chance < _BY_CHANCE or gap > _SURELY_FAR:
                return np.asarray(values < rising[n_strays])
    return np.zeros(len(values), dtype=np.bool_)


def _default_start(times: Times, period: float) -> float:
    """The start of the first outage's period, or of its day if periods are longer."""
    step = min(period, SECONDS_A_DAY) if times.are_dates else period
    steps_before = math.floor((float(times.starts.min()) - times.midnight) / step)
    return times.midnight + steps_before * step


def _default_end(table: Table, times: Times, period: float) -> float:
    """The end of the last outage, unless that is implausibly late."""
    latest = np.fmax(times.ends, times.starts)
    last_start = times.starts.max()
    two_days = 2 * SECONDS_A_DAY if times.are_dates else 0.0
    longest_overhang = max(np.ptp(times.starts), _LONGEST_LAST_OUTAGE * period, two_days)
    # A link may well be up for long after the last change.
    table.refuse_rows(
        (latest > last_start + longest_overhang) & ~times.are_up,
        "this outage ends long after all have begun, and stretches the log; "
        "if its end is right, state the log's end",
    )
    return float(max(latest.max(), last_start + _PAST_LAST_START * period))


def _tell_of_cuts(table: Table, times: Times, first: float, last: float, is_stray: Bools) -> None:
    is_outside = ((times.starts >= last) | (times.ends < first)) & ~times.are_up
    is_cut = ((times.starts < first) | (times.ends > last)) & ~is_outside & ~times.are_up
    is_far = is_stray | (times.are_dates & (times.ends > last + max(_YEAR, last - first)))
    table.warn_of_rows(
        np.flatnonzero(is_far & (is_outside | is_cut)),
        "a time is far from all others; the outage counts only as far as it lies within the log",
    )
    lengths = np.where(times.are_up, np.nan, times.ends - times.starts)
    if times.are_dates and np.isfinite(lengths).any():
        is_long = lengths > max(_NEARLY_A_YEAR, _FAR_LONGER * np.nanmin(lengths))
        cause = "this outage lasts about a year or more; is a year mistyped?"
        table.warn_of_rows(np.flatnonzero(is_long & ~is_far & ~is_outside), cause)
    span = f"{as_written(first, times)} to {as_written(last, times)}"
    table.note_rows(np.flatnonzero(is_outside), f"outages outside {span} are left out")
    table.note_rows(np.flatnonzero(is_cut), f"outages are cut to {span}")
