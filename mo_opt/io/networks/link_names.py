"""A file that names some of a network's links."""

import warnings
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from mo_opt._util import checks
from mo_opt.errors import InputError, MoOptWarning
from mo_opt.io.cells.names import Names, as_text
from mo_opt.io.files import limits
from mo_opt.io.files.source import Source
from mo_opt.io.networks import link_list, link_plans
from mo_opt.io.networks import reading as networks
from mo_opt.io.networks.link_plans import State
from mo_opt.io.tables import grids, tabular
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.link_column import LinkNames
from mo_opt.io.tables.options import Options
from mo_opt.network import Network

_Rows: TypeAlias = list[tuple[int, list[str]]]  # the texts of each row, after the row's number
_Entries: TypeAlias = list[tuple[int, str]]  # each text, after its row's number


def read(
    source: Source, network: Network, options: Options, sheet: str | None
) -> Network | list[str]:
    """The names in a plain list; or, if the file gives ends or a status, a network of its links."""
    columns = options.only(("source", "target", "link", "status", "in_service")).columns
    # Of this file the user is told only what was not used.
    account = replace(options.account, lines=[], listener=lambda _: None, served={})
    quiet = Options(columns, options.encoding, options.decimal, sheet, account=account)
    if source.structure is None and not tabular.search(source, link_list.lists_links, quiet).found:
        marked = _with_status(source, network, quiet)
        if marked is not None:
            return marked
        names = _plain_list(source, LinkNames(network), quiet)
        if names:
            return names
    # A part of a network need not be connected.
    with warnings.catch_warnings(action="ignore", category=MoOptWarning):
        try:
            found = networks.draft_of(source, None, quiet, None)
        except tabular.NoHeader:
            raise InputError(
                f"{source.name} names none of the links {checks.some(network.links)}, "
                "and has no header with a source and a target"
            ) from None
        return found if isinstance(found, Network) else found.network(None, None, with_costs=False)


def _with_status(source: Source, network: Network, options: Options) -> Network | None:
    """The links of a table of names, if its status column marks some of them as existing."""
    table = tabular.search(source, lambda header: header.has("link", "status"), options).table()
    if table is None:
        return None
    states = link_plans.states(table)
    known = LinkNames(network)
    column = max(table.header.matches("link"), key=lambda k: table.n_known(k, known))
    if State.EXISTING not in states or not table.n_known(column, known):
        return None
    listed = set()
    existing = set()
    for row, (name, state) in enumerate(
        zip(table.texts(table.use(column, "link")), states, strict=True)
    ):
        if state.is_left_out:
            continue
        link = table.position(name, known, "link", row)
        listed.add(link)
        if state == State.EXISTING:
            existing.add(link)
    part = network.with_links(np.array(sorted(listed)))
    part.existing = tuple(network.links[link] for link in sorted(existing))
    return part


def _plain_list(source: Source, known: Names, options: Options) -> list[str]:
    """Names in a row, or in one column under any header. Empty if the file names no link."""
    found = _readings(source, known, options)
    if not found:
        return []
    if len(found) > 1 and source.is_workbook:
        raise tabular.several_sheets([label for label, _ in found])
    label, rows = max(found, key=lambda each: _letters_in_names(each[1], known))
    names = []
    meant = _meant_as_names(rows, known, label)
    options.account.pass_over(label, _other_headers(rows, meant))
    for number, text in meant:
        if (position := known.find(text)) is not None:
            names.append(known.names[position])
        elif not text.startswith("#"):
            raise InputError(f"{label}, row {number}: {known.unknown(text, 'link')}")
    return names


def _other_headers(rows: _Rows, meant: _Entries) -> list[str]:
    """The headers of a table's columns, other than that of the names."""
    first_number, first_name = meant[0]
    position = next(k for k, (number, _) in enumerate(rows) if number == first_number)
    headers = rows[position - 1][1] if position else []
    own = rows[position][1].index(first_name)
    return [name for k, name in enumerate(headers) if name and k != own and len(headers) > 1]


def _readings(source: Source, known: Names, options: Options) -> list[tuple[str, _Rows]]:
    """The label and the rows of each sheet, or each way to split a text, that names a link."""
    candidates = list(grids.grids_of(source, options, limits.MOST_LINKS))
    if source.frame is None and not source.is_workbook:
        candidates.append(grids.whole_lines(source, options))
    names_have_spaces = any(" " in name for name in known.names)
    found = []
    for grid in candidates:
        rows = _rows_of(grid, known)
        entries = _entries(rows)
        n_known = _n_known(entries, known)
        # A word that is left over may be the end of a misspelt name, as in "A-B nwe".
        may_cut_names = grid.is_split_at_spaces and names_have_spaces and n_known < len(entries)
        if n_known and not may_cut_names:
            found.append((grid.label, rows))
    return found


def _rows_of(grid: grids.Grid, known: Names) -> _Rows:
    """A grid's texts, without remarks, a line ``sep=;`` and a last row of totals."""
    rows = []
    for number, cells in grid.rows:
        texts = list(map(as_text, cells))
        is_remark = texts[0].startswith(("#", "sep=")) and not known.knows(texts[0])
        if not is_remark:
            rows.append((number, texts))
    if rows:
        _, last = rows[-1]
        if tabular.is_a_total(last) and not known.count_known(last):
            del rows[-1]
    return rows


def _letters_in_names(rows: _Rows, known: Names) -> int:
    """How much of the file a reading explains. "A-B new" is a better match than "A-B"."""
    return sum(len(text) for _, text in _entries(rows) if known.knows(text))


def _meant_as_names(rows: _Rows, known: Names, label: str) -> _Entries:
    """The cells that should each name a link: one column of a table, or all those of a list."""
    start = next(k for k, (_, cells) in enumerate(rows) if known.count_known(cells))
    columns = [column for column in _columns(rows) if _n_known(column, known)]
    has_header_row = start > 0 and len(_entries([rows[start - 1]])) > 1
    is_one_row = start == len(rows) - 1
    if has_header_row or (len(columns) == 1 and not is_one_row):
        return _without_header(_column_of_names(columns, known, label), known)
    return _without_header(_entries(rows[:start]), known) + _entries(rows[start:])


def _columns(rows: _Rows) -> list[_Entries]:
    width = max(len(cells) for _, cells in rows)
    columns: list[_Entries] = [[] for _ in range(width)]
    for number, cells in rows:
        for column, text in zip(columns, cells, strict=False):
            if text:
                column.append((number, text))
    return columns


def _column_of_names(columns: list[_Entries], known: Names, label: str) -> _Entries:
    """Of the columns that name links, the one that is headed as such, or has the most names."""
    headed = [column for column in columns if _header_position(column, known) is not None]
    columns = headed or columns
    counts = [_n_known(column, known) for column in columns]
    most = max(counts)
    if counts.count(most) > 1 and not headed:
        raise InputError(f"{label}: several columns name links; write 'link' above the right one")
    return columns[counts.index(most)]


def _header_position(entries: _Entries, known: Names) -> int | None:
    """Where a header such as "link" stands above the first name, if one does."""
    for position, (_, text) in enumerate(entries[: grids.ROWS_BEFORE_HEADER]):
        if known.knows(text):
            break
        if Header([text], Options()).has_any("link", "members"):
            return position
    return None


def _without_header(entries: _Entries, known: Names) -> _Entries:
    """Without a header such as "link" and all above it; or else without one unknown heading."""
    position = _header_position(entries, known)
    if position is not None:
        return entries[position + 1 :]
    if not entries:
        return entries
    _, first = entries[0]
    # A text that is close to a link's name is a typo, and not a header.
    is_a_header = not known.knows(first) and "did you mean" not in known.unknown(first, "link")
    return entries[1:] if is_a_header else entries


def _entries(rows: _Rows) -> _Entries:
    return [(number, text) for number, cells in rows for text in cells if text]


def _n_known(entries: _Entries, known: Names) -> int:
    return known.count_known(text for _, text in entries)
