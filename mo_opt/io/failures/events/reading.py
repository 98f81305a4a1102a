"""From one or more tables to an ``EventSet``."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.event_set import EventSet
from mo_opt.io.cells import numerals
from mo_opt.io.cells.names import Names, fold
from mo_opt.io.failures.events import ground_motion, outcomes
from mo_opt.io.failures.events.outcomes import Outcomes
from mo_opt.io.files.source import Source
from mo_opt.io.files.text import Readable
from mo_opt.io.tables import quantities, tabular, unused, vocabulary
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.link_column import links_of, names_links
from mo_opt.io.tables.options import Options, Where
from mo_opt.io.tables.table import Table
from mo_opt.network import Network, as_network

_NEEDS = (
    "event, link and p (or intensity, or non_operational); event and a column for each link; "
    "event, site_id and intensity; site_id, lon and lat; median and dispersion; or event and rate"
)
_ROLES = ("event", "intensity", "damage", "median", "dispersion", "mesh_site")
_LIKE_A_RATE = re.compile(r"period|recurr|occurr|annual|prob|freq|weight|likel|\b(rate|p|aep|rp)\b")

# The kinds of table, as messages call them.
_OUTCOMES = "what the events do"
_MESH = "sites"
_CURVES = "fragility curves"
_LIST = "events"


def read_events(
    path: Readable | Sequence[Readable],
    network: Network,
    *,
    years: float | None = None,
    columns: Mapping[str, str] | None = None,
    where: Where = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> EventSet:
    """Read events from plain tables, or from OpenQuake's CSV files.

    Each table is known by its header. One says what the events do. Others may give the events'
    rates, the sites of a ground-motion field, and the fragility curves that intensities need.

    Args:
        path: A file or a data frame, or a list of them in any order.
        network: The network whose links fail.
        years: How long a stochastic catalogue is. Each event then comes once in so many years.
        columns: As for ``read_network``. The roles are event, link, p, intensity, damage, rate,
            median, dispersion, mesh_site, longitude, latitude and ignore.
        where: As for ``read_network``: keeps only some rows.
        encoding: The encoding of files that are not Unicode, such as ``"cp1250"``.
        decimal: The decimal mark, ``"."`` or ``","``, where the numbers leave it open.
        sheet: The sheet of a workbook to read. Default: all that hold such tables.

    Returns:
        An ``EventSet``. Without rates or ``years``, one event comes and all are alike.

    Raises:
        InputError: If a table cannot be read, or one that the others need is missing.

    Warns:
        DataWarning: If events seem to be missing, or a link is far from every site of a mesh.

    Example:
        >>> from pathlib import Path
        >>> lines = ["event,rate (per year),link,p", "flood,0.02,a-b,0.5", "flood,0.02,b-c,0.1"]
        >>> _ = Path("events.csv").write_text("\\n".join(lines))
        >>> model = mo.read_events("events.csv", mo.Network([("a", "b"), ("b", "c")]))
        >>> model.p.tolist(), model.footing
        ([[0.5, 0.1]], '1 year')
    """
    options = Options.of(columns, encoding, decimal, sheet, where)
    network = as_network(network)
    listed = path if isinstance(path, list | tuple) else [path]
    tables = [table for given in listed for table in tables_in(given, network, options)]
    model = of_tables(tables, network, years)
    unused.finish(options, _ROLES)
    return model


def tables_in(given: Readable, network: Network, options: Options) -> list[Table]:
    """Those of a file that are about events."""
    found = tabular.search(Source.of(given), lambda header: bool(_kind(header, network)), options)
    if not found.found:
        raise found.no_header(_NEEDS)
    return found.tables()


def of_tables(tables: Sequence[Table], network: Network, years: float | None) -> EventSet:
    by_kind: dict[str, Table] = {}
    for table in tables:
        kind = _kind(table.header, network)
        if kind in by_kind:
            raise InputError(f"{by_kind[kind].path} and {table.path} both give {kind}; keep one")
        by_kind[kind] = table
    if _OUTCOMES not in by_kind:
        raise InputError(f"no table says {_OUTCOMES}; one needs {_NEEDS.partition('; site_id')[0]}")
    main = by_kind[_OUTCOMES]
    found = _outcomes(main, by_kind.get(_MESH), network)
    found, rates = _with_rates(found, main, by_kind.get(_LIST), years)

    if found.are_intensities:
        if _CURVES not in by_kind:
            raise InputError(
                f"{main.path} has intensities, which need fragility curves; give read_events, "
                "or --events, a further table of link, median and dispersion"
            )
        curves = _curves(by_kind[_CURVES], found.unit, network)
        model = EventSet.from_intensities(found.values, *curves, rates, links=network.links)
    elif _CURVES in by_kind:
        raise InputError(
            f"{main.path} has no intensities for the curves of {by_kind[_CURVES].path}"
        )
    else:
        model = EventSet(found.values, rates, links=network.links)
    account = main.header.options.account
    for kind, table in by_kind.items():
        account.say(f"Read {table.path}: {kind}; {table.describe_uses()}.")
    alike = ", all equally likely" if rates is None else ""
    meaning = footings.in_words(model.footing)
    account.say(f"There are {len(found.events):,} event(s){alike}. They give {meaning}.")
    return model


def _kind(header: Header, network: Network) -> str:
    """Empty for a table that is not about events."""
    if outcomes.is_by_rows(header) or ground_motion.is_a_field(header):
        return _OUTCOMES
    if header.has("median", "dispersion"):
        return _CURVES
    if ground_motion.is_a_mesh(header):
        return _MESH
    if header.has("event"):
        return _OUTCOMES if outcomes.columns_of_links(header, network) else _LIST
    return ""


def _outcomes(table: Table, mesh: Table | None, network: Network) -> Outcomes:
    read: Callable[[Network], Outcomes] = partial(outcomes.by_columns, table)
    if outcomes.is_by_rows(table.header):
        read = partial(outcomes.by_rows, table)
    elif ground_motion.is_a_field(table.header):
        if mesh is None:
            raise InputError(
                f"{table.path} has intensities at sites; "
                "give a further table of site_id, lon and lat, such as sitemesh.csv"
            )
        return ground_motion.read(table, mesh, network)
    if mesh is not None:
        raise InputError(f"{table.path} has no intensities at the sites of {mesh.path}")
    return read(network)


def _with_rates(
    found: Outcomes, main: Table, listed: Table | None, years: float | None
) -> tuple[Outcomes, Floats | None]:
    """A list of events may have further ones, which do nothing."""
    rated = [table for table in (main, listed) if table and table.header.has("rate")]
    if len(rated) + (years is not None) > 1:
        places = [*(table.path for table in rated), *["the years option"] * (years is not None)]
        raise InputError(f"{' and '.join(places)} each give the events' rates; keep one")
    if listed is not None:
        events, _ = outcomes.events_of(listed)
        known = Names(events)
        if unknown := [name for name in found.events if not known.knows(name)]:
            raise InputError(f"{listed.path} lacks event {checks.some(unknown)} of {main.path}")
        values = np.zeros((len(events), found.values.shape[1]))
        values[np.array([known.find(name) for name in found.events])] = found.values
        found = found._replace(events=events, values=values)
    if years is not None:
        return found, np.full(len(found.events), 1 / checks.positive(years, "years"))
    if rated:
        return found, _rates(rated[0], found.events)
    _doubt_that_all_are_alike(found, main, listed)
    return found, None


def _rates(table: Table, events: list[str]) -> Floats:
    """Each event's, for a year. One of its rows may give it for all."""
    rate = quantities.read(table, "rate", table.required("rate"))
    if rate.unit.length:
        raise InputError(f"{table.path}: an event's rate cannot be for a unit of length")
    values = rate.values * (footings.HOURS_A_YEAR if rate.unit.time else 1.0)
    if not rate.unit.time:
        table.uses[rate.column] += ", per year"
    known = Names(events)
    rates = np.full(len(events), np.nan)
    for row, name in enumerate(table.texts(table.required("event"))):
        event = table.position(name, known, "event", row)
        if abs(rates[event] - values[row]) > 0:
            raise table.error(row, f"an earlier row gives event {name!r} another rate")
        rates[event] = np.fmax(rates[event], values[row])
    if np.isnan(rates).any():
        raise InputError(f"{table.path} has no rate for event {events[np.isnan(rates).argmax()]!r}")
    return rates


def _doubt_that_all_are_alike(found: Outcomes, main: Table, listed: Table | None) -> None:
    for table in filter(None, (main, listed)):
        header = table.header
        spent = {*header.options.account.usage_of(table).columns, *header.matches("ignore")}
        for column, name in enumerate(header.names):
            if column not in spent and _may_be_a_rate(table, column):
                raise InputError(
                    f"{table.path}: {name!r} may say how often each event comes, but only a "
                    f'yearly rate is read. Name one with the columns option, as "rate=NAME", '
                    f'or take the events as equally likely, with "ignore={name}"'
                )
    if listed is None and all(name.isdecimal() and len(name) < 9 for name in found.events):
        numbers = [int(name) for name in found.events]
        if min(numbers) <= 1 and max(numbers) - min(numbers) >= len(numbers):
            checks.warn(
                f"{main.path} skips some event numbers. If those events did no harm, they still "
                "count: give a further table that lists all events, such as events.csv",
                DataWarning,
            )


def _may_be_a_rate(table: Table, column: int) -> bool:
    """By its name; or since it has one fraction for each event."""
    if _LIKE_A_RATE.search(vocabulary.spaced(table.header.names[column])):
        return True
    events = table.texts(table.required("event"))
    cells = zip(events, table.texts(column, blank_allowed=True), strict=True)
    stated = {(event, text) for event, text in cells if text}
    values = [min(numerals.readings(text).values(), default=0.0) for _, text in stated]
    return len(stated) == len(set(events)) and all(0 < value < 1 for value in values)


def _curves(table: Table, unit: str, network: Network) -> tuple[Floats, Floats]:
    """Each link's median and dispersion. One row without a link serves for all."""
    column = table.required("median")
    own_unit = quantities.unit_text(table, "median", column)
    if unit and own_unit and fold(unit) != fold(own_unit):
        raise InputError(
            f"{table.path} has medians in {own_unit!r}, but the intensities are in {unit!r}"
        )
    medians = table.numbers(column, blank_allowed=True)
    dispersions = table.numbers(table.required("dispersion"), blank_allowed=True)
    has_a_curve = ~np.isnan(medians)
    table.refuse_rows(medians == 0, "the median must be above 0")
    table.refuse_rows(has_a_curve & ~(dispersions > 0), "the dispersion must be above 0")
    row_of = np.zeros(len(network.links), dtype=np.int64)
    if names_links(table.header):
        row_of -= 1
        for row, link in enumerate(links_of(table, network, once_each=True)[1]):
            if link >= 0 and row_of[link] >= 0:
                raise table.error(row, f"an earlier row has link {network.links[link]!r} too")
            if link >= 0:
                row_of[link] = row
    elif len(table.rows) > 1:
        raise table.lacks("link")
    can_fail = np.append(has_a_curve, False)[row_of]
    if not can_fail.all():
        names = checks.some(network.names_of(~can_fail))
        table.header.options.account.say(
            f"{table.path} has no curve for {names}, which never fail."
        )
    return np.where(can_fail, medians[row_of], np.inf), np.where(can_fail, dispersions[row_of], 1.0)
