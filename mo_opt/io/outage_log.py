"""An outage log: cut into periods, or weighed by how long each state lasted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.scenarios import Scenarios
from mo_opt.footing import UNAVAILABILITY
from mo_opt.io import dates, link_column, log_times
from mo_opt.io.evidence import Evidence
from mo_opt.io.header import Header
from mo_opt.io.limits import MOST_CELLS
from mo_opt.io.log_times import SECONDS_A_DAY, LogOptions, Times
from mo_opt.io.table import Table
from mo_opt.io.vocabulary import MEASURES
from mo_opt.network import Network

_ROUNDING = 1e-9  # of a period
_LONGEST_LAST_OUTAGE = 30  # periods


def is_log(header: Header) -> bool:
    """With "from" and "to" as its only such columns, a table lists nodes rather than times."""
    if not (header.has_any("start", "date") and header.has_any("end", "duration")):
        return False
    times = {k for role in ("start", "end") for k in header.matches(role)}
    if header.has("duration"):
        times.update(header.matches("date"))
    ends = {k for pair in header.end_pairs() for k in pair}
    has_values = header.has_any(
        "cost", "length", *(role for role in MEASURES if role != "downtime")
    )
    return bool(times - ends) or (header.has_any("link", "members") and not has_values)


@dataclass
class OutageLog(Evidence):
    """Link ``outage_links[k]`` is down from ``starts[k]`` to ``ends[k]``, within the window.

    Attributes:
        period: Its length, in the unit of the times.
        window: When the observation began and ended.
        is_end_stated: If not, the log lasts to the end of its last period.
    """

    path: str
    links: Sequence[str]
    outage_links: Ints
    starts: Floats
    ends: Floats
    period: float
    window: tuple[float, float]
    is_end_stated: bool
    times: Times
    is_observed = True

    @property
    def footing(self) -> str | None:
        return footings.of_hours(self.period / 3600) if self.times.are_dates else None

    def can_give(self, footing: str | None) -> bool:
        is_another_period = self.times.are_dates and footings.hours(footing) is not None
        return footing in (self.footing, UNAVAILABILITY) or is_another_period

    def model(self, footing: str | None) -> Scenarios:
        """On another period than its own, it is for the caller to rescale the fitted model."""
        if footing == UNAVAILABILITY:
            return self._by_duration()
        return Scenarios(self._by_period(), links=self.links, footing=self.footing or footing)

    @property
    def n_periods(self) -> int:
        first, last = self.window
        return math.ceil((last - first) / self.period - _ROUNDING)

    def _by_period(self) -> Bools:
        """A link has failed in every period that one of its outages touches."""
        first = self.window[0]
        begins = np.floor((self.starts - first) / self.period + _ROUNDING)
        stops = np.maximum(begins + 1, np.ceil((self.ends - first) / self.period - _ROUNDING))
        return self._table(begins, stops, self.n_periods)

    def _by_duration(self) -> Scenarios:
        """One row for each stretch of time in which no link went down or came back."""
        if self.times.has_whole_days:
            checks.warn(
                f"{self.path} has dates without times, so each outage is taken to last whole days",
                DataWarning,
            )
        first, last = self.window
        if not self.is_end_stated:
            last = first + self.n_periods * self.period
        starts, ends = np.clip([self.starts, self.ends], first, last)
        moments = np.unique(np.concatenate([[first, last], starts, ends]))
        failed = self._table(
            moments.searchsorted(starts), moments.searchsorted(ends), len(moments) - 1
        )
        return Scenarios(failed, np.diff(moments), links=self.links, footing=UNAVAILABILITY)

    def _table(self, begins: Floats | Ints, stops: Floats | Ints, size: int) -> Bools:
        if size * len(self.links) > MOST_CELLS:
            raise InputError(
                f"{self.path} would have {size:,} periods for {len(self.links)} links; "
                "use a longer period, or check for a mistyped date"
            )
        failed = np.zeros((size, len(self.links)), dtype=np.bool_)
        rows = np.clip([begins, stops], 0, size).astype(np.int64)
        for link, begin, stop in zip(self.outage_links, *rows, strict=True):
            failed[begin:stop, link] = True
        return failed


def read(
    table: Table, network: Network | None, options: LogOptions, skip_unknown: bool
) -> OutageLog:
    times = log_times.read(table, options)
    names, listed = link_column.links_of_tickets(table, network, skip_unknown, set(table.uses))
    for row in np.flatnonzero(np.isnan(times.starts)):
        raise table.error(row, "the outage has no start")
    for row in np.flatnonzero(times.ends < times.starts):
        raise table.error(row, "the outage ends before it starts")
    hours = dates.hours_in(options.period)
    period = (
        checks.positive(float(options.period), "period")
        if hours is None
        else round(3600 * hours, 6)
    )
    window = _window(table, times, period)
    for row in np.flatnonzero(np.isnan(times.ends))[:1]:
        cause = "an outage without an end is taken to last until the log ends"
        checks.warn(str(table.error(row, cause)), DataWarning)
    rows = np.repeat(np.arange(len(listed)), [len(links) for links in listed])
    links = np.array([link for links in listed for link in links], dtype=np.int64)
    ends = np.nan_to_num(times.ends, nan=window[1])
    span = " to ".join(_as_written(moment, times) for moment in window)
    table.header.options.account.say(
        f"Read {table.path}: {len(links):,} outages of {len(set(links.tolist())):,} links, "
        f"from {span}; {table.describe_uses()}."
    )
    is_end_stated = times.last is not None
    return OutageLog(
        table.path,
        names,
        links,
        times.starts[rows],
        ends[rows],
        period,
        window,
        is_end_stated,
        times,
    )


def _window(table: Table, times: Times, period: float) -> tuple[float, float]:
    first, last = times.first, times.last
    if first is None:
        step = min(period, SECONDS_A_DAY) if times.are_dates else period
        first = times.midnight + math.floor((times.starts.min() - times.midnight) / step) * step
    if last is None:
        latest = np.fmax(times.ends, times.starts)
        room = max(
            np.ptp(times.starts), _LONGEST_LAST_OUTAGE * period, SECONDS_A_DAY * 2 * times.are_dates
        )
        if latest.max() > times.starts.max() + room:
            raise table.error(
                latest.argmax(),
                "this outage ends long after all have begun, and stretches the log; "
                "if its end is right, state the log's end",
            )
        last = max(latest.max(), times.starts.max() + 1000 * _ROUNDING * period)
    if last <= first:
        raise InputError(f"{table.path} would have no periods; the end is before the start")
    return float(first), float(last)


def _as_written(moment: float, times: Times) -> str:
    if not times.are_dates:
        return f"{moment:g}"
    local = moment + (-times.midnight + SECONDS_A_DAY / 2) % SECONDS_A_DAY - SECONDS_A_DAY / 2
    return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=local):%Y-%m-%d %H:%M}"
