"""Failure data: probabilities, shocks and outage logs."""

import re
from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.base import FailureModel
from mo_opt.failures.independent import Independent
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import hazard_of
from mo_opt.io import link_column, outage_log, saving, tabular, text
from mo_opt.io.table import Header, Names, Options, Table, fold
from mo_opt.io.text import File
from mo_opt.io.vocabulary import HOURS, hours_of_rate
from mo_opt.network import Network

_MEASURES = ("p", "availability", "mtbf", "rate")
_STATES = dict.fromkeys(("1", "true", "yes"), True) | dict.fromkeys(("0", "false", "no"), False)
_INDEX_COLUMNS = ("", "period", "date", "day", "time", "week", "month", "scenario")
_NEEDS = (
    "link and p (or availability, rate, or MTBF and MTTR); links and rate; link, start and end; "
    "or a column of 0 and 1 for each link"
)


def read_failures(
    path: File,
    network: Network | None = None,
    *,
    period: str | float | timedelta = "1d",
    start: str | float | date | None = None,
    end: str | float | date | None = None,
    day_first: bool | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> FailureModel:
    """A failure model from a table or from a saved file. The headers decide what it is.

    One row a link gives ``Independent``; shocks or shared-risk groups give ``MarshallOlkin``; an
    outage log, or a table of 0 and 1, gives ``Scenarios``, which ``calibrate_log`` takes.

    Args:
        path: The file.
        network: Whose links the file speaks of. Without it, a log does not know of the links that
            never failed.
        period: That a log is cut into, such as ``"6h"``; a number if its times are numbers.
        start: When the observation began. Default: with the period of the first outage.
        end: When it ended. Default: with the last outage.
        day_first: Whether 01/02/2024 is in February, where no other date settles it.
        columns: As for ``read_network``. The roles are link, source, target, p, availability,
            mtbf, mttr, rate, members, group, start and end.
        encoding: As for ``read_network``.
        decimal: Likewise.
        sheet: Likewise.
    """
    if network is not None:
        checks.instance(network, "the network", Network)
    options, data = Options.of(columns, encoding, decimal, sheet), text.read_bytes(path)
    if not tabular.is_binary(data) and text.structure_of(data) == "json":
        return _saved_model(path)
    table, seen = tabular.find_table(data, path, describes_failures, options)
    if table is None:
        return _states(data, path, network, options, seen)
    if outage_log.is_log(table.header):
        return outage_log.read(table, network, outage_log.Window(period, start, end, day_first))
    if table.header.has("members") or _lists_groups(table):
        return _shocks(table, network)
    names, positions = link_column.links_of(table, network, once_each=True)
    if table.header.has("group"):
        checks.warn(
            f"{table.path}: the risk groups are not used, since the figures are those of the "
            "links; "
            "give the groups a table of their own",
            DataWarning,
        )
    p = -np.expm1(-values) if (values := _rates(table)) is not None else _probabilities(table)
    return Independent(link_column.one_value_each(table, names, positions, p.tolist()))


def describes_failures(header: Header) -> bool:
    has_links = link_column.names_links(header) or header.has("members")
    return outage_log.is_log(header) or (has_links and any(map(header.has, _MEASURES)))


def _saved_model(path: File) -> FailureModel:
    saved = saving.load(path)
    model = getattr(saved, "model", getattr(saved, "failures", saved))
    if not isinstance(model, FailureModel):
        raise InputError(f"{path} holds a {type(saved).__name__}, which is not a failure model")
    return model


def _measure(table: Table) -> tuple[str, int]:
    present = [role for role in _MEASURES if table.header.has(role)]
    present = [role for role in present if role in table.header.options.columns] or present
    if len(present) > 1:
        names = " and ".join(repr(table.header.names[table.required(role)]) for role in present)
        raise InputError(
            f"{table.path} has {names}; choose one with the columns option, as {present[0]}=NAME"
        )
    return present[0], table.required(present[0])


def _rates(table: Table) -> Floats | None:
    """None where the table gives probabilities, as a rate with a repair time does."""
    role, column = _measure(table)
    if role != "rate" or table.header.has("mttr"):
        return None
    if table.unit(column) in ("%", "fit"):
        name = table.header.names[column]
        raise InputError(
            f"{table.path}: {name!r} needs a column MTTR; if it is a probability, name it p"
        )
    return table.numbers(column)


def _probabilities(table: Table) -> Floats:
    role, column = _measure(table)
    if role == "p":
        return table.numbers(column, high=1.0)
    if role == "availability":
        available = table.numbers(column, high=1.0)
        if table.unit(column) == "%" and available.max() <= 0.01:
            raise table.error(0, "the header says %, but no availability is above 1; remove the %")
        return np.round(1 - available, 15)
    repair = table.required("mttr")
    units = table.unit(column), table.unit(repair)
    hours = (hours_of_rate if role == "rate" else HOURS.get)(units[0]), HOURS.get(units[1])
    if any(units) and None in hours:
        raise InputError(
            f"{table.path}: give both {'the rate' if role == 'rate' else 'MTBF'} and MTTR a unit, "
            "such as "
            f"({'per year' if role == 'rate' else 'years'}) and (hours), or neither"
        )
    values, down = table.numbers(column), table.numbers(repair) * (hours[1] or 1) / (hours[0] or 1)
    if role == "rate":
        return values * down / (1 + values * down)
    for row in np.flatnonzero(values == 0):
        raise table.error(row, "the MTBF is 0")
    return down / (values + down)


def _lists_groups(table: Table) -> bool:
    """One row for each link of each group, as opposed to a list of links with a remark."""
    return (
        table.header.has("group")
        and not table.header.has("cost")
        and not table.header.has("length")
    )


def _shocks(table: Table, network: Network | None) -> MarshallOlkin:
    rates = hazard_of(_probabilities(table)) if (given := _rates(table)) is None else given
    shocks: dict[frozenset[int], float] = {}
    if table.header.has("members"):
        names, groups = _members(table, network)
        rows = list(range(len(groups)))
    else:
        names, positions = link_column.links_of(table, network, once_each=False)
        first_row: dict[str, int] = {}
        members: dict[int, set[int]] = {}
        for row, label in enumerate(table.texts(table.required("group"))):
            first = first_row.setdefault(fold(label), row)
            if rates[row] != rates[first]:
                raise table.error(
                    row, f"group {label!r} has another value on {table.places[first]}"
                )
            members.setdefault(first, set()).update({positions[row]} - {-1})
        rows, groups = list(members), list(members.values())
    for row, group in zip(rows, groups, strict=True):
        shocks[frozenset(group)] = shocks.get(frozenset(group), 0.0) + float(rates[row])
    return MarshallOlkin({tuple(group): rate for group, rate in shocks.items() if group}, names)


def split_names(cell: str, known: Names | None) -> list[str]:
    """Names separated by semicolons, bars or commas; or else by spaces."""
    if known is not None and known.find(cell) is not None:
        return [cell]
    parts = re.split(r"[;|,]" if re.search(r"[;|,]", cell) else r"\s+", cell)
    return [part.strip() for part in parts if part.strip()]


def _members(table: Table, network: Network | None) -> tuple[list[str], list[set[int]]]:
    known = None if network is None else Names(network.links)
    lists = [split_names(cell, known) for cell in table.texts(table.required("members"))]
    known = known or Names({fold(name): name for names in lists for name in names}.values())
    return known.names, [
        {known.position(name, "link", table, k) for name in names} for k, names in enumerate(lists)
    ]


def _states(
    data: bytes, path: File, network: Network | None, options: Options, seen: list[str]
) -> Scenarios:
    """A column of 0 and 1 for each link."""
    known = None if network is None else Names(network.links)

    def is_header(header: Header) -> bool:
        if known is None:
            return sum(map(bool, header.names)) > 1
        return 2 * sum(known.find(name) is not None for name in header.names) > len(known.names)

    table, _ = tabular.find_table(data, path, is_header, options)
    if table is None or table.texts(-1, blank_allowed=True)[0].lower() not in _STATES:
        raise tabular.no_header(path, _NEEDS, seen)
    header = table.header
    columns = list(range(len(header.names)))
    if header.keys[0][0] in _INDEX_COLUMNS and (
        known is None or known.find(header.names[0]) is None
    ):
        columns = columns[1:]
    names = [header.names[k] for k in columns]
    if known is not None:
        names = [name if (k := known.find(name)) is None else known.names[k] for name in names]
    return Scenarios(np.column_stack([_state_column(table, k) for k in columns]), links=names)


def _state_column(table: Table, column: int) -> Bools:
    texts = [value.lower() for value in table.texts(column)]
    for row, value in enumerate(texts):
        if value not in _STATES:
            raise table.error(
                row, f"{table.header.names[column]!r} is {value!r}, where 0 or 1 is needed"
            )
    return np.array([_STATES[value] for value in texts])
