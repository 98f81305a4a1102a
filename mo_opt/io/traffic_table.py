"""Traffic from a file: a list of demands, a matrix, SNDlib's demands, or a table of sites."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats, Node
from mo_opt.errors import DataWarning, InputError
from mo_opt.io import saving
from mo_opt.io.cells import flow_units, marks, numerals
from mo_opt.io.cells.names import Names, as_text
from mo_opt.io.failures import site_tables
from mo_opt.io.files import text
from mo_opt.io.files.source import Source
from mo_opt.io.files.text import Readable
from mo_opt.io.networks import sndlib
from mo_opt.io.tables import tabular, unused, volumes
from mo_opt.io.tables.account import Subject
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.options import Options, Where
from mo_opt.io.tables.table import Table
from mo_opt.io.tables.volumes import Volumes
from mo_opt.network import Network, as_network
from mo_opt.traffic import Traffic

_ROLES = ("source", "target", "demand", "node", "load", "supply")
_NEEDS = "a source, a target and a demand; or the nodes' names, as a matrix; or a node and its load"
_AN_ORIGIN = re.compile(r"\b(?:from|origins?|sources?|src)\b", re.IGNORECASE)
_A_DESTINATION = re.compile(r"\b(?:to|dest|destinations?|targets?|dst)\b", re.IGNORECASE)
_UNIT_IN_A_CORNER = re.compile(r"[(\[](.*)[)\]]")


def read_traffic(
    path: Readable,
    network: Network,
    *,
    duplex: bool | None = None,
    columns: Mapping[str, str] | None = None,
    where: Where = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Traffic:
    """Read demands as a list or a matrix, or from an SNDlib file; or read loads and supplies.

    Args:
        path: A file or a data frame. A matrix has the origins at the left and the destinations
            above, and may have its unit in the corner. A table of sites has the columns ``node``,
            ``load`` and ``supply``.
        network: The network that carries it.
        duplex: As for ``Traffic``. Default: whether the network's file listed each link once for
            each direction.
        columns: As for ``read_network``. The roles are source, target, demand, node, load, supply
            and ignore. ``{"demand": "(Mbit/s)"}`` states a unit.
        where: As for ``read_network``: keeps only some rows.
        encoding: The encoding of files that are not Unicode, such as ``"cp1250"``.
        decimal: The decimal mark, ``"."`` or ``","``, where the numbers leave it open.
        sheet: The sheet of a workbook to read. Default: the one with such a table.

    Returns:
        The ``Traffic``, in the unit of the network's capacities.

    Raises:
        InputError: If a row cannot be read, names an unknown node or has a negative volume, or if
            the units do not convert into each other.

    Warns:
        DataWarning: If only one of the traffic and the capacities has a unit, if a pair is listed
            twice, or if a demand that ends where it starts is left out.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("demands.csv").write_text("from,to,demand (Mbit/s)\\na,b,2500")
        >>> link = mo.Network([("a", "b")], capacities=10, capacity_unit="Gbit/s")
        >>> mo.read_traffic("demands.csv", link).demands
        {('a', 'b'): 2.5}
    """
    options = Options.of(columns, encoding, decimal, sheet, where)
    network = as_network(network)
    found = read(Source.of(_with_its_corner(path, network)), network, options, duplex)
    unused.finish(options, _ROLES)
    return found


def read(source: Source, network: Network, options: Options, duplex: bool | None) -> Traffic:
    if source.structure == "json":
        return _saved(source, options, duplex)
    nodes = Names(network.nodes)
    table = _table(source, nodes, options.only(_ROLES))
    duplex = network.origin.is_duplex if duplex is None else duplex
    if _lists_demands(table.header):
        traffic = _traffic(table, _of_a_list(table, nodes, network), duplex=duplex)
    elif _lists_loads(table.header):
        return of_sites(table, network)
    else:
        traffic = _traffic(table, _of_a_matrix(table, nodes, network), duplex=duplex)
    ways = "has its capacity in each direction" if duplex else "shares its capacity between them"
    n_both = sum((b, a) in traffic.demands for a, b in traffic.demands) // 2
    options.account.say(
        f"Read {table.path}: {len(traffic.demands):,} demand(s) of {_amount(traffic, network)}; "
        f"{table.describe_uses()}. "
        f"{n_both:,} pair(s) have a demand in both directions, and a link {ways}."
    )
    return traffic


def of_sites(table: Table, network: Network) -> Traffic:
    """From a table with a node and its load, and perhaps its supply."""
    column = site_tables.column_of_sites(table, network)
    column = table.header.matches("node")[0] if column is None else column
    sites = site_tables.sites_of(table, column, network)
    table.holds(Subject.SITES)
    loads = volumes.of_role(table, "load", table.required("load"))
    supplies = np.zeros(len(sites))
    if (column := table.column("supply")) is not None:
        texts = table.texts(column, blank_allowed=True)
        answers = [None if text[:1].isdigit() else marks.answer(text) for text in texts]
        words = {True: volumes.UNLIMITED, False: None}
        cells = (
            row[column] if answer is None else words[answer]
            for row, answer in zip(table.rows, answers, strict=True)
        )
        given = volumes.of_role(table.with_column(column, cells), "supply", column, has_limits=True)
        if given.unit is None and set(texts) - {"", "0"} == {"1"}:
            checks.warn(
                f"{table.path}: each 1 in {table.header.names[column]!r} is a supply of 1; "
                f"write yes or {volumes.UNLIMITED} for one without a limit",
                DataWarning,
            )
        supplies = given.in_unit(loads.unit, f"the supply in {table.path}", "the load")
        loads = loads._replace(unit=loads.unit or given.unit)
    both = Volumes(np.append(loads.values, supplies), loads.unit)
    of_loads, of_supplies = (
        {site: value for site, value in zip(sites, own.tolist(), strict=True) if value > 0}
        for own in np.split(_in_the_networks_unit(both, table, network), 2)
    )
    traffic = _traffic(table, None, loads=of_loads, supplies=of_supplies)
    table.header.options.account.say(
        f"Read {table.path}: {len(of_loads):,} load(s) of {_amount(traffic, network)}, "
        f"and {len(of_supplies):,} node(s) with a supply; {table.describe_uses()}."
    )
    return traffic


def _with_its_corner(given: Any, network: Network) -> Any:
    """A data frame that is a matrix keeps its index, even if that looks like row numbers."""
    if not hasattr(given, "rename_axis") or not hasattr(given, "columns"):
        return given
    nodes = Names(network.nodes)
    if not all(nodes.knows(as_text(label)) for label in (*given.index, *given.columns)):
        return given
    names = (str(axis.name) for axis in (given.index, given.columns) if axis.name is not None)
    return given.rename_axis(index="/".join(names) or "from/to", columns=None)


def _saved(source: Source, options: Options, duplex: bool | None) -> Traffic:
    document = text.parse_json(source.decoded(options.encoding), source.name)
    saved = saving.decode(document, source.name) if saving.is_saved(document) else None
    traffic = getattr(saved, "traffic", saved)
    if not isinstance(traffic, Traffic):
        raise InputError(f"{source.name} is JSON, but holds no saved traffic")
    return traffic.with_duplex(duplex)


def _table(source: Source, nodes: Names, options: Options) -> Table:
    if source.structure is not None:
        return sndlib.demands(source, options)
    search = tabular.search(
        source, lambda header: _lists_demands(header) or _lists_loads(header), options
    )
    table = (
        search.table() or tabular.search(source, partial(_heads_a_matrix, nodes), options).table()
    )
    if table is None:
        raise search.no_header(_NEEDS)
    return table


def _lists_demands(header: Header) -> bool:
    return bool(header.end_pairs()) and header.has("demand")


def _lists_loads(header: Header) -> bool:
    return site_tables.lists_sites(header) and header.has("load")


def _heads_a_matrix(nodes: Names, header: Header) -> bool:
    above = [name for name in header.names[1:] if name]
    is_a_corner = not nodes.knows(header.names[0]) and not numerals.readings(header.names[0])
    return is_a_corner and 2 * nodes.count_known(above) > len(above)


def _of_a_list(table: Table, nodes: Names, network: Network) -> dict[tuple[Node, Node], float]:
    table.holds(Subject.FIGURES)
    pairs = [
        tuple(nodes.names[table.position(end, nodes, "node", row)] for end in ends)
        for row, ends in enumerate(zip(*table.ends(nodes), strict=True))
    ]
    found = volumes.of_role(table, "demand", table.required("demand"))
    table.refuse_rows(np.isnan(found.values), "the demand has no value")
    values = _in_the_networks_unit(found, table, network)
    return _summed(table, list(zip(range(len(pairs)), pairs, values.tolist(), strict=True)))


def _of_a_matrix(table: Table, nodes: Names, network: Network) -> dict[tuple[Node, Node], float]:
    header = table.header
    texts = table.names(table.spend(0), nodes)
    origins = [nodes.names[table.position(text, nodes, "node", k)] for k, text in enumerate(texts)]
    stated = _unit_of_a_matrix(table)
    targets, found = [], []
    for column, name in enumerate(header.names[1:], 1):
        if column in header.matches("ignore") or tabular.is_a_total([name]) or not name:
            continue
        if (position := nodes.find(name)) is None:
            raise InputError(f"{table.path}, the header: {nodes.unknown(name, 'node')}")
        targets.append(nodes.names[position])
        found.append(volumes.read(table, "demand", table.spend(column), stated))
    unit = next((own.unit for own in found if own.unit), None)
    if unit and any(own.unit is None and (own.values > 0).any() for own in found):
        raise InputError(f"{table.path}: the units are mixed: only some cells have one")
    joined = np.concatenate(
        [own.in_unit(unit, f"a column of {table.path}", "another") for own in found]
    )
    values = _in_the_networks_unit(Volumes(joined, unit), table, network).reshape(len(found), -1)
    rows, columns = np.nonzero(values.T > 0)
    entries = zip(rows.tolist(), columns.tolist(), strict=True)
    order = -1 if _has_origins_above(table) else 1
    return _summed(
        table, [(i, (origins[i], targets[j])[::order], float(values[j, i])) for i, j in entries]
    )


def _has_origins_above(table: Table) -> bool:
    """A corner such as ``to/from`` names first what is at the left."""
    corner = table.header.names[0]
    origin, destination = (words.search(corner) for words in (_AN_ORIGIN, _A_DESTINATION))
    is_turned = bool(origin and destination and destination.start() < origin.start())
    if destination and not origin:
        checks.warn(
            f"{table.path}: the corner says {corner!r}, but the origins are taken to be at the "
            "left; write 'from/to' there if they are, and 'to/from' if they are above",
            DataWarning,
        )
    table.uses[0] = f"a matrix with the origins {'above' if is_turned else 'at the left'}"
    return is_turned


def _unit_of_a_matrix(table: Table) -> str:
    """From the columns option; or else from the corner, in brackets or by itself."""
    options = table.header.options
    if chosen := _UNIT_IN_A_CORNER.search(options.columns.get("demand", "")):
        options.served("demand", table.path)
        return chosen[1]
    corner = table.header.names[0]
    if in_brackets := _UNIT_IN_A_CORNER.search(corner):
        return in_brackets[1]
    unit = flow_units.parse(corner)
    return corner if unit and unit.is_known and len(corner) > 1 else ""


def _summed(table: Table, entries: list[tuple[int, Any, float]]) -> dict[tuple[Node, Node], float]:
    """Each entry is a row, a pair and a volume."""
    demands: dict[tuple[Node, Node], float] = {}
    local, repeated = [], []
    for row, pair, volume in entries:
        if volume and pair[0] == pair[1]:
            local.append(row)
        elif volume:
            repeated += [row] * (pair in demands)
            demands[pair] = demands.get(pair, 0.0) + volume
    table.warn_of_rows(local, "traffic that stays at its node needs no link, and is left out")
    table.warn_of_rows(
        repeated,
        "an earlier row has the same pair, and the two are added; "
        "if they are for different times, keep one time with the where option",
    )
    return demands


def _in_the_networks_unit(found: Volumes, table: Table, network: Network) -> Floats:
    wanted = flow_units.parse(network.capacity_unit)
    if network.capacities is not None and (wanted is None) != (found.unit is None):
        known = found.unit or wanted
        has, lacks = ("traffic is", "capacities") if found.unit else ("capacities are", "traffic")
        checks.warn(
            f"{table.path}: the {has} in {known and known.text}, and that is taken for the {lacks} "
            "too; the columns option can state a unit, as ROLE=NAME (UNIT)",
            DataWarning,
        )
    return found.in_unit(wanted, f"the traffic in {table.path}", "the capacities are")


def _traffic(table: Table, demands: Any, **others: Any) -> Traffic:
    try:
        return Traffic(demands, **others)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def _amount(traffic: Traffic, network: Network) -> str:
    return f"{traffic.total:,.10g} {network.capacity_unit}".rstrip() + " in all"
