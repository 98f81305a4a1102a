"""An outage log, cut into periods."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.scenarios import Scenarios
from mo_opt.io import dates, link_column
from mo_opt.io.table import Header, Table
from mo_opt.network import Network

_MOST_CELLS = 50_000_000
_DAY = 86400.0


@dataclass(frozen=True)
class Window:
    period: Any
    start: Any
    end: Any
    day_first: bool | None


def is_log(header: Header) -> bool:
    """With "from" and "to" as its only such columns, a table lists nodes rather than times."""
    times = {*header.matches("start"), *header.matches("end")}
    ends = {k for pair in header.end_pairs() for k in pair}
    has_values = any(map(header.has, ("p", "availability", "mtbf", "rate", "cost", "length")))
    return (
        link_column.names_links(header)
        and header.has("start", "end")
        and bool(times - ends or (header.has("link") and not has_values))
    )


def read(table: Table, network: Network | None, window: Window) -> Scenarios:
    """A link has failed in every period that one of its outages touches."""
    start, end = table.header.matches("start")[0], table.header.matches("end")[0]
    if (start, end) in table.header.end_pairs():  # "from" and "to" are the times here
        renamed = [
            "start" if k == start else "end" if k == end else name
            for k, name in enumerate(table.header.names)
        ]
        table.header = Header(renamed, table.header.options)
    names, positions = link_column.links_of(table, network, once_each=False)
    starts, ends, period, first, last = _times(table, start, end, window)
    for row in np.flatnonzero(np.isnan(starts)):
        raise table.error(row, "the outage has no start")
    for row in np.flatnonzero(ends < starts):
        raise table.error(row, "the outage ends before it starts")
    if first is None:
        step = min(period, _DAY) if dates.seconds_in(window.period) else period
        first = math.floor(starts.min() / step) * step
    if last is None:
        latest, span = np.argmax(np.fmax(ends, starts)), max(np.ptp(starts), 30 * period)
        if ends[latest] > starts.max() + span:
            cause = (
                "this outage ends long after all have begun, and stretches the log; if its end "
                "is right, state the log's end"
            )
            raise table.error(latest, cause)
        last = max(np.fmax(ends, starts).max(), starts.max() + 1e-6 * period)
    size = math.ceil((last - first) / period - 1e-9)
    if not 0 < size * len(names) <= _MOST_CELLS:
        cause = (
            "use a longer period, or check for a mistyped date"
            if size > 0
            else "the end is before the start"
        )
        raise InputError(
            f"{table.path} would have {max(0, size):,} periods for {len(names)} links; {cause}"
        )
    if np.isnan(ends).any():
        row = np.flatnonzero(np.isnan(ends))[0]
        checks.warn(
            str(table.error(row, "an outage without an end is taken to last until the log ends")),
            DataWarning,
        )
    begins = np.floor((starts - first) / period + 1e-9)
    stops = np.maximum(begins + 1, np.ceil((np.nan_to_num(ends, nan=last) - first) / period - 1e-9))
    failed = np.zeros((size, len(names)), dtype=np.bool_)
    for link, begin, stop in zip(
        positions, *np.clip([begins, stops], 0, size).astype(np.int64), strict=True
    ):
        failed[begin:stop, link] |= link >= 0
    return Scenarios(failed, links=names)


def _times(
    table: Table, start: int, end: int, window: Window
) -> tuple[Floats, Floats, float, float | None, float | None]:
    """The outages' starts and ends, the period, and the window's ends, all in one unit."""
    period, bounds = dates.seconds_in(window.period), (window.start, window.end)
    if period is None:
        starts, ends = (table.numbers(k, low=-math.inf, blank_allowed=True) for k in (start, end))
        length, first, last = (
            None if value is None else float(checks.floats(value, what))
            for value, what in zip(
                (window.period, *bounds), ("period", "start", "end"), strict=True
            )
        )
        return starts, ends, checks.positive(length, "period"), first, last
    clock = dates.Clock(table, [start, end], window.day_first)
    first, last = (
        None if value is None else clock.seconds(value, of_table=False) for value in bounds
    )
    return clock.column(start), clock.column(end), period, first, last
