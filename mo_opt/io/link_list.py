"""A network from a list of links, with an optional table of nodes."""

from collections import Counter
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from mo_opt._util import checks
from mo_opt._util.types import Node
from mo_opt.errors import DataWarning
from mo_opt.io import geojson, grids, limits, numerals, tabular
from mo_opt.io.draft import Draft
from mo_opt.io.header import Header
from mo_opt.io.names import Names, as_text, fold, one_spelling
from mo_opt.io.options import Options
from mo_opt.io.source import Source
from mo_opt.io.table import Table
from mo_opt.io.vocabulary import MEASURES, ROLES

_NEEDS = "a source and a target (or from and to, or u and v)"
_NODE_ROLES = ("node", "label", "longitude", "latitude", "x", "y", "weight")
_ROWS_LOOKED_AT = 10_000


def read(source: Source, nodes: Any, options: Options) -> Draft:
    links = _link_table(source, options.only(set(ROLES) - set(_NODE_ROLES)))
    sources, targets = links.ends()
    node_table = _node_table(source, nodes, _for_nodes(options))
    if node_table is None:
        way_out = "a node table that lists both keeps them apart"
        spelling = one_spelling([*sources, *targets], links.path, way_out)
        pairs = zip(sources, targets, strict=True)
        return Draft([(spelling[u], spelling[v]) for u, v in pairs], links)
    known = _node_names(node_table, {*sources, *targets})
    ends: list[tuple[Node, Node]] = [
        (
            known.names[links.position(u, known, "node", row)],
            known.names[links.position(v, known, "node", row)],
        )
        for row, (u, v) in enumerate(zip(sources, targets, strict=True))
    ]
    return Draft(ends, links, known.names, node_table)


def _for_nodes(options: Options) -> Options:
    """A position that names no file is meant for the links' failure data, and not the sites'."""
    figures = {
        key: name
        for key, name in options.only((*MEASURES, "mttr")).columns.items()
        if ":" in key or not name.startswith("#")
    }
    return replace(options, columns={**options.only(_NODE_ROLES).columns, **figures}, sheet=None)


def _link_table(source: Source, options: Options) -> Table:
    found = tabular.search(source, _lists_links, options, limits.MOST_LINKS)
    if len(found.found) > 1 and source.is_workbook:
        # A log may have "from" and "to" as well.
        lists = [each for each in found.found if not _has_times(each[0])]
        found = replace(found, found=lists or found.found)
    table = found.table() or _headerless(source, options)
    if table is None:
        raise found.no_header(_NEEDS)
    return table


def _lists_links(header: Header) -> bool:
    return bool(header.end_pairs())


def _has_times(header: Header) -> bool:
    ends = {column for pair in header.end_pairs() for column in pair}
    return bool({*header.matches("start")} - ends)


def _headerless(source: Source, options: Options) -> Table | None:
    """An edge list: two nodes a line, and then only numbers, or networkx's dictionary."""
    if source.is_workbook or source.frame is not None:
        return None
    for grid in grids.grids_of(source, options, limits.MOST_LINKS):
        listed = (row for row in grid.rows if not as_text(row[1][0]).startswith("#"))
        first = list(islice(listed, _ROWS_LOOKED_AT))
        if not first or not all(_is_an_edge(cells) for _, cells in first):
            continue
        # Unlike a header's words, a node of the first line comes again.
        times = Counter(as_text(cell) for _, cells in first for cell in cells[:2])
        if max(times[as_text(cell)] for cell in first[0][1][:2]) < 2:
            continue
        options = options.for_table(grid.label)
        rows = list(chain(first, listed))
        if all(isinstance(cells[-1], dict) for _, cells in rows):
            records = [{**cells[-1], "source": cells[0], "target": cells[1]} for _, cells in rows]
            return Table.of_records(grid.label, records, "edge", options)
        others = [f"column {k + 1}" for k in range(2, len(first[0][1]))]
        header = Header(["source", "target", *others], options)
        if others and not header.chosen:
            checks.warn(
                f"{grid.label} has no header, so only its first two columns are used; "
                "name others with the columns option, as cost=#3",
                DataWarning,
            )
        return tabular.table_under(header, replace(grid, rows=iter(rows)))
    return None


def _is_an_edge(cells: list[Any]) -> bool:
    are_values = all(isinstance(cell, dict) or numerals.readings(str(cell)) for cell in cells[2:])
    return len(cells) >= 2 and are_values


def _node_table(source: Source, nodes: Any, options: Options) -> Table | None:
    if nodes is None:
        return (
            tabular.search(source, _places_nodes, options).table() if source.is_workbook else None
        )
    given = Source.of(nodes)
    if given.structure == "json":
        return geojson.point_table(given, options)
    return tabular.read_table(given, _lists_nodes, "a node's id or name", options)


def _lists_nodes(header: Header) -> bool:
    return header.has("node") and not header.end_pairs()


def _places_nodes(header: Header) -> bool:
    return _lists_nodes(header) and (header.has("longitude", "latitude") or header.has("x", "y"))


def _node_names(table: Table, used: set[str]) -> Names:
    """Of an id and a name, the column that the links refer to."""
    folded = set(map(fold, used))
    column = max(
        table.header.matches("node"),
        key=lambda k: len(folded & set(map(fold, table.texts(k, blank_allowed=True)))),
    )
    first_row: dict[str, int] = {}
    for row, name in enumerate(table.texts(table.use(column, "node"))):
        if first_row.setdefault(name, row) != row:
            raise table.error(row, f"node {name!r} is also on {table.places[first_row[name]]}")
    return Names(first_row)
