"""A file that names some of a network's links."""

import warnings

from mo_opt.errors import InputError, MoOptWarning
from mo_opt.io import grids, limits, networks, tabular
from mo_opt.io.names import Names, as_text
from mo_opt.io.options import Options
from mo_opt.io.source import Source
from mo_opt.network import Network


def read(
    source: Source, network: Network, options: Options, sheet: str | None
) -> Network | list[str]:
    """A list of links with their ends, which need not be connected; or else a plain list."""
    columns = options.only(("source", "target", "link", "status")).columns
    quiet = Options(columns, options.encoding, options.decimal, sheet)
    if source.structure is None:
        has_ends = tabular.search(source, lambda header: bool(header.end_pairs()), quiet).found
        if not has_ends and (names := _plain_list(source, Names(network.links), quiet)):
            return names
    with warnings.catch_warnings(action="ignore", category=MoOptWarning):
        found = networks.draft_of(source, None, quiet, None)
        return found if isinstance(found, Network) else found.network(None, None, with_costs=False)


def _plain_list(source: Source, known: Names, options: Options) -> list[str]:
    """Names in a row, or in one column under any header. Empty if the file names no link."""
    tried = [
        (grid.label, [(number, list(map(as_text, cells))) for number, cells in grid.rows])
        for grid in grids.grids_of(source, options, limits.MOST_LINKS)
    ]

    def n_known(texts: list[str]) -> int:
        return sum(known.find(text) is not None for text in texts)

    found = [(label, rows) for label, rows in tried if any(n_known(cells) for _, cells in rows)]
    if not found:
        return []
    if len(found) > 1 and source.is_workbook:
        raise tabular.several_sheets([label for label, _ in found])
    label, rows = max(found, key=lambda each: sum(n_known(cells) for _, cells in each[1]))
    entries = [(number, text) for number, cells in rows for text in cells if text]
    if len(rows) > 1 and n_known([text for _, text in entries]) < len(entries):
        width = max(len(cells) for _, cells in rows)
        columns = [[(n, c[k]) for n, c in rows if k < len(c) and c[k]] for k in range(width)]
        entries = max(columns, key=lambda column: n_known([text for _, text in column]))
        first = entries[0][1]
        if known.find(first) is None and "did you mean" not in known.unknown(first, "link"):
            del entries[0]  # a header
    names = []
    for number, text in entries:
        if (position := known.find(text)) is not None:
            names.append(known.names[position])
        elif not text.startswith("#"):
            raise InputError(f"{label}, row {number}: {known.unknown(text, 'link')}")
    return names
