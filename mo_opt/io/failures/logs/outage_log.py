"""An outage log: cut into periods, or weighed by how long each state lasted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.scenarios import Scenarios
from mo_opt.footing import UNAVAILABILITY
from mo_opt.io.failures.evidence import Evidence
from mo_opt.io.failures.logs import dates, log_times, row_states, window
from mo_opt.io.failures.logs.log_times import SECONDS_AN_HOUR, LogOptions, Times
from mo_opt.io.files.limits import MOST_CELLS
from mo_opt.io.tables import link_column
from mo_opt.io.tables.account import Subject
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.table import Table
from mo_opt.io.tables.vocabulary import MEASURES
from mo_opt.network import Network

_ROUNDING = 1e-9  # in periods; a time this close to a period's boundary is on it
_MOST_IN_A_ROW = 0.7  # the share of the outages that may follow another without a break
_DECIMALS_OF_A_SECOND = 6  # so that "1min" is exactly 60 seconds


def is_log(header: Header) -> bool:
    """Whether a header is that of a log. "From" and "to" may be nodes rather than times."""
    if not (header.has_any("start", "date") and header.has_any("end", "duration")):
        return False
    # A downtime may be an outage's duration.
    figure_roles = [role for role in MEASURES if role != "downtime"]
    describes_links = header.has_any("cost", "length", *figure_roles)
    # Beside figures, an end alone is more likely a repair time, or a link's last day.
    times = set(header.matches("start") if describes_links else header.matches_of("start", "end"))
    if header.has("duration") or set(header.matches("end")) - header.end_columns():
        times.update(header.matches("date"))
    if times - header.end_columns():
        return True
    return header.has_any("link", "members") and not describes_links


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
        return footings.of_hours(self.period / SECONDS_AN_HOUR) if self.times.are_dates else None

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
        begins = moments.searchsorted(starts)
        stops = moments.searchsorted(ends)
        failed = self._table(begins, stops, len(moments) - 1)
        hours = (last - first) / SECONDS_AN_HOUR if self.times.are_dates else None
        lengths = np.diff(moments)
        return Scenarios(failed, lengths, links=self.links, footing=UNAVAILABILITY, hours=hours)

    def _table(self, begins: Floats | Ints, stops: Floats | Ints, size: int) -> Bools:
        """A table of ``size`` rows, where each outage marks its link from begin to stop."""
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
    """The log in a table. A row that lists several links gives an outage of each."""
    table = row_states.without_cancelled(table)
    table.holds(Subject.OUTAGES)
    times = log_times.read(table, options)
    time_columns = set(table.uses)
    names, links_by_row = link_column.links_of_tickets(table, network, skip_unknown, time_columns)
    links_by_row = [
        [] if is_up else links for links, is_up in zip(links_by_row, times.are_up, strict=True)
    ]
    table.refuse_rows(np.isnan(times.starts), "the outage has no start")
    table.refuse_rows(times.ends < times.starts, "the outage ends before it starts")
    period = _period(options)
    first, last = window.of(table, times, period)
    table.warn_of_rows(
        np.flatnonzero(np.isnan(times.ends) & ~times.are_up),
        "an outage without an end is taken to last until the log ends",
    )
    rows = np.repeat(np.arange(len(links_by_row)), [len(links) for links in links_by_row])
    links = np.array([link for links in links_by_row for link in links], dtype=np.int64)
    ends = np.nan_to_num(times.ends, nan=last)
    span = " to ".join(window.as_written(moment, times) for moment in (first, last))
    table.header.options.account.say(
        f"Read {table.path}: {len(links):,} outages of {len(set(links.tolist())):,} links, "
        f"from {span}; {table.describe_uses()}."
    )
    _tell_of_neighbours(table, rows, _gaps_before(links, times.starts[rows], ends[rows]))
    return OutageLog(
        path=table.path,
        links=names,
        outage_links=links,
        starts=times.starts[rows],
        ends=ends[rows],
        period=period,
        window=(first, last),
        is_end_stated=times.last is not None,
        times=times,
    )


def _gaps_before(links: Ints, starts: Floats, ends: Floats) -> Floats:
    """For each outage, how long its link had been up again. It is negative for an overlap."""
    down_until: dict[int, float] = {}
    gaps = np.empty(len(links))
    for outage in np.argsort(starts, kind="stable").tolist():
        until = down_until.get(links[outage], -math.inf)
        gaps[outage] = starts[outage] - until
        down_until[links[outage]] = max(until, ends[outage])
    return gaps


def _tell_of_neighbours(table: Table, rows: Ints, gaps: Floats) -> None:
    table.note_rows(rows[gaps < 0], "where outages of one link overlap, the time counts once")
    # In a history of states, in whatever words, each row begins as the one before it ends.
    if (gaps == 0).sum() > max(1, _MOST_IN_A_ROW * np.isfinite(gaps).sum()):
        table.warn_of_rows(
            rows[gaps == 0],
            "these begin just as their link's last row ends, and all count as outages; "
            "if some are times when the link worked, leave those out with the where option",
        )


def _period(options: LogOptions) -> float:
    """The length of a period, in the unit of the times."""
    hours = dates.hours_in(options.period)
    if hours is None:
        return checks.positive(float(options.period), "period")
    return round(SECONDS_AN_HOUR * hours, _DECIMALS_OF_A_SECOND)
