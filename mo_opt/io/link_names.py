"""A file that names some of a network's links."""

import warnings
from typing import TypeAlias

from mo_opt.errors import InputError, MoOptWarning
from mo_opt.io import grids, limits, link_list, networks, tabular
from mo_opt.io.names import Names, as_text
from mo_opt.io.options import Options
from mo_opt.io.source import Source
from mo_opt.network import Network

_Rows: TypeAlias = list[tuple[int, list[str]]]  # the texts of each row, after the row's number
_Entries: TypeAlias = list[tuple[int, str]]  # each text, after its row's number


def read(
    source: Source, network: Network, options: Options, sheet: str | None
) -> Network | list[str]:
    """The names in a plain list; or, if the file gives the links' ends, the network of those."""
    columns = options.only(("source", "target", "link", "status")).columns
    # These options have an account of their own, so that the user is told nothing of this file.
    quiet = Options(columns, options.encoding, options.decimal, sheet)
    if source.structure is None and not tabular.search(source, link_list.lists_links, quiet).found:
        names = _plain_list(source, Names(network.links), quiet)
        if names:
            return names
    # A part of a network need not be connected.
    with warnings.catch_warnings(action="ignore", category=MoOptWarning):
        found = networks.draft_of(source, None, quiet, None)
        return found if isinstance(found, Network) else found.network(None, None, with_costs=False)


def _plain_list(source: Source, known: Names, options: Options) -> list[str]:
    """Names in a row, or in one column under any header. Empty if the file names no link."""
    found = _readings(source, known, options)
    if not found:
        return []
    if len(found) > 1 and source.is_workbook:
        raise tabular.several_sheets([label for label, _ in found])
    label, rows = max(found, key=lambda each: _letters_in_names(each[1], known))
    entries = _entries(rows)
    if len(rows) > 1 and _n_known(entries, known) < len(entries):
        entries = _column_of_names(rows, known)
    names = []
    for number, text in entries:
        if (position := known.find(text)) is not None:
            names.append(known.names[position])
        elif not text.startswith("#"):
            raise InputError(f"{label}, row {number}: {known.unknown(text, 'link')}")
    return names


def _readings(source: Source, known: Names, options: Options) -> list[tuple[str, _Rows]]:
    """The label and the rows of each sheet, or each way to split a text, that names a link."""
    candidates = list(grids.grids_of(source, options, limits.MOST_LINKS))
    if source.frame is None and not source.is_workbook:
        candidates.append(grids.whole_lines(source, options))
    names_have_spaces = any(" " in name for name in known.names)
    found = []
    for grid in candidates:
        rows = [(number, list(map(as_text, cells))) for number, cells in grid.rows]
        entries = _entries(rows)
        n_known = _n_known(entries, known)
        # A word that is left over may be the end of a misspelt name, as in "A-B nwe".
        may_cut_names = grid.is_split_at_spaces and names_have_spaces and n_known < len(entries)
        if n_known and not may_cut_names:
            found.append((grid.label, rows))
    return found


def _letters_in_names(rows: _Rows, known: Names) -> int:
    """How much of the file a reading explains. "A-B new" is a better match than "A-B"."""
    return sum(len(text) for _, text in _entries(rows) if known.knows(text))


def _column_of_names(rows: _Rows, known: Names) -> _Entries:
    """The column with the most known names, without its header."""
    width = max(len(cells) for _, cells in rows)
    columns: list[_Entries] = [[] for _ in range(width)]
    for number, cells in rows:
        for column, text in zip(columns, cells, strict=False):
            if text:
                column.append((number, text))
    entries = max(columns, key=lambda column: _n_known(column, known))
    _, first = entries[0]
    # A text that is close to a link's name is a typo, and not a header.
    is_a_header = not known.knows(first) and "did you mean" not in known.unknown(first, "link")
    return entries[1:] if is_a_header else entries


def _entries(rows: _Rows) -> _Entries:
    return [(number, text) for number, cells in rows for text in cells if text]


def _n_known(entries: _Entries, known: Names) -> int:
    return known.count_known(text for _, text in entries)
