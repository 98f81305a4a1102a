"""A network from a list of links, with an optional table of nodes."""

from collections import Counter
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Node
from mo_opt.errors import DataWarning
from mo_opt.io.cells import numerals
from mo_opt.io.cells.marks import is_mark
from mo_opt.io.cells.names import Names, as_text, fold, one_spelling
from mo_opt.io.files import limits
from mo_opt.io.files.source import Source
from mo_opt.io.networks import geojson, wkt
from mo_opt.io.networks.draft import Draft
from mo_opt.io.tables import grids, selection, tabular
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.table import Table
from mo_opt.io.tables.vocabulary import MEASURES, ROLES

_NEEDS = "a source and a target (or from and to, or u and v), or with lines in WKT,"
_NODE_ROLES = (
    "node",
    "label",
    "longitude",
    "latitude",
    "x",
    "y",
    "weight",
    "promise",
    "load",
    "supply",
)
_ROWS_LOOKED_AT = 10_000


def read(source: Source, nodes: Any, options: Options, geographic: bool | None) -> Draft:
    """The draft of a list of links. ``nodes`` is a file or a data frame of nodes, or None."""
    links = _link_table(source, options.only(set(ROLES) - set(_NODE_ROLES)))
    if not lists_links(links.header):
        return _of_lines(links, nodes, options, geographic)
    node_table = _node_table(source, nodes, _for_nodes(options))
    if node_table is None:
        sources, targets = links.ends()
        advice = "a node table that lists both keeps them apart"
        spelling = one_spelling([*sources, *targets], links.path, advice)
        pairs = zip(sources, targets, strict=True)
        return Draft([(spelling[u], spelling[v]) for u, v in pairs], links)
    known = _node_names(node_table, links)
    ends: list[tuple[Node, Node]] = []
    for row, pair in enumerate(zip(*links.ends(known), strict=True)):
        u, v = (known.names[links.position(end, known, "node", row)] for end in pair)
        ends.append((u, v))
    return Draft(ends, links, known.names, node_table)


def _of_lines(table: Table, nodes: Any, options: Options, geographic: bool | None) -> Draft:
    """A table that draws its links, and does not name their ends."""
    document = wkt.document_of(table)
    draft = geojson.read(document, table.path, options, geographic, nodes, is_selected=True)
    draft.links.usual_mark = table.usual_mark
    return draft


def _for_nodes(options: Options) -> Options:
    """The options that apply to the table of nodes."""
    columns = dict(options.only(_NODE_ROLES).columns)
    for key, name in options.only((*MEASURES, "mttr")).columns.items():
        # A position that names no file is meant for the links' failure data, and not the sites'.
        names_a_file = ":" in key
        if names_a_file or not name.startswith("#"):
            columns[key] = name
    return replace(options, columns=columns, sheet=None, where=())


def _link_table(source: Source, options: Options) -> Table:
    search = tabular.search(source, lists_links, options, limits.MOST_LINKS)
    if len(search.found) > 1 and source.is_workbook:
        # A log may have "from" and "to" as well.
        lists = [(header, grid) for header, grid in search.found if not _has_times(header)]
        search = replace(search, found=lists or search.found)
    table = (
        search.table()
        or tabular.search(source, wkt.has_geometry, options, limits.MOST_LINKS).table()
        or _headerless(source, options)
    )
    if table is None:
        raise search.no_header(_NEEDS)
    return table


def lists_links(header: Header) -> bool:
    """Whether a header has a source and a target."""
    return bool(header.end_pairs())


def _has_times(header: Header) -> bool:
    return bool(set(header.matches("start")) - header.end_columns())


def _headerless(source: Source, options: Options) -> Table | None:
    """An edge list: two nodes a line, and then only numbers, or networkx's dictionary."""
    if source.is_workbook or source.frame is not None:
        return None
    for grid in grids.grids_of(source, options, limits.MOST_LINKS):
        rows = ((number, cells) for number, cells in grid.rows if not _is_a_remark(cells))
        first_rows = list(islice(rows, _ROWS_LOOKED_AT))
        if _look_like_edges([cells for _, cells in first_rows]):
            return _table_of_edges(grid, [*first_rows, *rows], options.for_table(grid.label))
    return None


def _is_a_remark(cells: list[Any]) -> bool:
    first = as_text(cells[0])
    return first.startswith("#") and not is_mark(first)


def _look_like_edges(rows: list[list[Any]]) -> bool:
    if not rows or not all(map(_is_an_edge, rows)):
        return False
    # Unlike a header's words, a node of the first line comes again.
    times = Counter(as_text(cell) for cells in rows for cell in cells[:2])
    return any(times[as_text(cell)] > 1 for cell in rows[0][:2])


def _is_an_edge(cells: list[Any]) -> bool:
    are_values = all(isinstance(cell, dict) or numerals.readings(str(cell)) for cell in cells[2:])
    return len(cells) >= 2 and are_values


def _table_of_edges(grid: grids.Grid, rows: list[tuple[int, list[Any]]], options: Options) -> Table:
    if all(isinstance(cells[-1], dict) for _, cells in rows):
        records = [{**cells[-1], "source": cells[0], "target": cells[1]} for _, cells in rows]
        return selection.selected(Table.of_records(grid.label, records, "edge", options))
    _, first_cells = rows[0]
    others = [f"column {k + 1}" for k in range(2, len(first_cells))]
    header = Header(["source", "target", *others], options)
    if others and not any(header.chosen.values()):
        checks.warn(
            f"{grid.label} has no header, so only its first two columns are used; "
            "name others with the columns option, as cost=#3",
            DataWarning,
        )
    return tabular.table_under(header, replace(grid, rows=iter(rows)))


def _node_table(source: Source, nodes: Any, options: Options) -> Table | None:
    """The given table of nodes; or else a workbook's own sheet of positions."""
    if nodes is None:
        if not source.is_workbook:
            return None
        return tabular.search(source, _places_nodes, options).table()
    given = Source.of(nodes)
    if given.structure == "json":
        return geojson.point_table(given, options)
    is_header = _lists_nodes if given.is_workbook else _lists_nodes_or_assets
    table = tabular.read_table(given, is_header, "a node's id or name", options)
    for column in table.header.end_columns():
        has_an_end = [not is_mark(text) for text in table.texts(column, blank_allowed=True)]
        table.refuse_rows(np.array(has_an_end), "this is a link, where a node is expected")
    return table


def _lists_nodes(header: Header) -> bool:
    return header.has("node") and not header.end_pairs()


def _lists_nodes_or_assets(header: Header) -> bool:
    """OpenQuake's table of nodes has the columns of a link's ends too, without values."""
    return _lists_nodes(header) or header.has("node", "longitude", "latitude")


def _places_nodes(header: Header) -> bool:
    return _lists_nodes(header) and (header.has("longitude", "latitude") or header.has("x", "y"))


def _node_names(table: Table, links: Table) -> Names:
    """The nodes' names. If the table has both ids and names, those that the links use."""
    ends = (links.texts(k, blank_allowed=True) for k in links.header.end_columns())
    folded = {fold(name) for names in ends for name in set(names)}

    def n_used(column: int) -> int:
        texts = table.texts(column, blank_allowed=True)
        return len(folded.intersection(map(fold, texts)))

    column = max(table.header.matches("node"), key=n_used)
    first_row: dict[str, int] = {}
    for row, name in enumerate(table.listed_names(table.use(column, "node"))):
        if name in first_row:
            raise table.error(row, f"node {name!r} is also on {table.places[first_row[name]]}")
        first_row[name] = row
    # A list that was made from the links' ends has their marks for no value too.
    bare = [row for name, row in first_row.items() if is_mark(name) and name != "NA"]
    bare = [row for row in bare if all(map(is_mark, table.rows[row]))]
    table.warn_of_rows(bare, "this is taken as a node, but may stand for no value")
    return Names(first_row)
