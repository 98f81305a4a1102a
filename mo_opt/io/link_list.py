"""A network from a list of links, with an optional table of nodes."""

from collections import Counter
from dataclasses import replace

from mo_opt._util import checks
from mo_opt._util.types import Node
from mo_opt.errors import DataWarning
from mo_opt.io import tabular
from mo_opt.io.draft import Draft
from mo_opt.io.table import Header, Names, Options, Table, fold
from mo_opt.io.text import File


def read(data: bytes, path: File, nodes: File | None, options: Options) -> Draft:
    links, seen = tabular.find_table(data, path, lambda header: bool(header.end_pairs()), options)
    if links is None:
        raise tabular.no_header(path, "a source and a target (or from and to, or u and v)", seen)
    sources, targets = links.ends()
    node_options, node_table = replace(options, sheet=None), None
    if nodes is not None:
        node_table = tabular.read_table(nodes, _lists_nodes, "a node's id or name", node_options)
    elif tabular.is_workbook(data):
        node_table, _ = tabular.find_table(data, path, _places_nodes, node_options)
    if node_table is None:
        spelling = _one_spelling([*sources, *targets], links.path)
        return Draft(
            [(spelling[u], spelling[v]) for u, v in zip(sources, targets, strict=True)], links
        )
    known = _node_names(node_table, {*sources, *targets})
    ends: list[tuple[Node, Node]] = [
        (
            known.names[known.position(u, "node", links, k)],
            known.names[known.position(v, "node", links, k)],
        )
        for k, (u, v) in enumerate(zip(sources, targets, strict=True))
    ]
    return Draft(ends, links, known.names, node_table)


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
    for row, name in enumerate(table.texts(column)):
        if first_row.setdefault(name, row) != row:
            raise table.error(row, f"node {name!r} is also on {table.places[first_row[name]]}")
    return Names(first_row)


def _one_spelling(names: list[str], path: str) -> dict[str, str]:
    """Names that differ only in letter case are one node, under the commonest spelling."""
    usual: dict[str, str] = {}
    spelling = {
        name: usual.setdefault(fold(name), name) for name, _ in Counter(names).most_common()
    }
    merged = [f"{name} as {kept}" for name, kept in spelling.items() if name != kept]
    if merged:
        checks.warn(
            f"{path}: read {checks.some(merged)}; a node table that lists both keeps them apart",
            DataWarning,
        )
    return spelling
