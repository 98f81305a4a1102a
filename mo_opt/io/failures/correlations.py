"""Correlations between links, as a matrix or as a list of pairs."""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import TypeAlias

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import InputError
from mo_opt.io.cells.names import Names
from mo_opt.io.files.text import Readable
from mo_opt.io.tables import tabular, unused
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.options import Options, Where
from mo_opt.io.tables.table import Table

# Two statements of one correlation agree if they differ by no more than rounding in the file.
_RELATIVE_ROUNDING = 1e-6
_ABSOLUTE_ROUNDING = 1e-12

_Entry: TypeAlias = tuple[int, int, int, float]  # a row, its two links, and their correlation


def read_correlations(
    path: Readable,
    links: Iterable[str],
    *,
    columns: Mapping[str, str] | None = None,
    where: Where = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Floats:
    """Read the correlations between the failures of links.

    The table is a matrix with link names above it, of which one triangle is enough; or a list
    with the columns link1, link2 and correlation.

    Args:
        path: The file, or a pandas data frame.
        links: The names of the links, such as ``network.links``.
        columns: As for ``read_network``. The roles are first, second and correlation.
        where: As for ``read_network``: keeps only some rows.
        encoding: The encoding of a file that is not Unicode, such as ``"cp1250"``.
        decimal: The decimal mark, ``"."`` or ``","``, where the numbers leave it open.
        sheet: The sheet to read, in a workbook that has several such tables.

    Returns:
        A symmetric matrix in the order of ``links``. A pair that a list leaves out has 0, and one
        that a matrix leaves blank has NaN.

    Raises:
        InputError: If the table cannot be read, a link is unknown or missing from a matrix, a
            value is not between -1 and 1, or two values for one pair disagree.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("pairs.csv").write_text("link1,link2,correlation\\na,b,0.3")
        >>> mo.read_correlations("pairs.csv", ["a", "b", "c"]).tolist()
        [[1.0, 0.3, 0.0], [0.3, 1.0, 0.0], [0.0, 0.0, 1.0]]
    """
    options = Options.of(columns, encoding, decimal, sheet, where)
    matrix = correlations_in(path, checks.items(links, "links"), options)
    unused.finish(options, ("first", "second", "correlation"))
    return matrix


def correlations_in(path: Readable, links: Iterable[str], options: Options) -> Floats:
    """As ``read_correlations``, with options that other readers share."""
    known = Names(links)

    def is_header(header: Header) -> bool:
        return _is_list(header) or known.count_known(header.names) > len(known.names) / 2

    needs = "the links' names, or link1, link2 and correlation"
    table = tabular.read_table(path, is_header, needs, options)
    is_list = _is_list(table.header)
    entries = _listed(table, known) if is_list else _tabulated(table, known)
    matrix = np.eye(len(known.names))
    first_row: dict[tuple[int, int], int] = {}
    for row, i, j, value in entries:
        earlier = first_row.setdefault((min(i, j), max(i, j)), row)
        is_set = i == j or earlier != row
        if is_set and not _agree(matrix[i, j], value):
            if i == j:
                conflict = "with itself it is 1"
            else:
                conflict = f"{table.places[earlier]} has {matrix[i, j]:g}"
            pair = f"{known.names[i]!r} and {known.names[j]!r}"
            raise table.error(row, f"{pair} have {value:g}, but {conflict}")
        matrix[i, j] = matrix[j, i] = value
    if not is_list:  # a gap in a matrix means unknown, as for a link that never fails
        for i, j in combinations(range(len(matrix)), 2):
            if (i, j) not in first_row:
                matrix[i, j] = matrix[j, i] = np.nan
    pairs = sum(i != j for i, j in first_row)
    options.account.say(f"Read {table.path}: the correlations of {pairs:,} pairs of links.")
    return matrix


def _is_list(header: Header) -> bool:
    return header.has("first", "second", "correlation")


def _agree(earlier: float, value: float) -> bool:
    return bool(np.isclose(earlier, value, rtol=_RELATIVE_ROUNDING, atol=_ABSOLUTE_ROUNDING))


def _listed(table: Table, known: Names) -> list[_Entry]:
    firsts = table.texts(table.required("first"))
    seconds = table.texts(table.required("second"))
    values = table.numbers(table.required("correlation"), low=-1.0, high=1.0)
    entries = []
    for row, value in enumerate(values.tolist()):
        first = table.position(firsts[row], known, "link", row)
        second = table.position(seconds[row], known, "link", row)
        entries.append((row, first, second, value))
    return entries


def _tabulated(table: Table, known: Names) -> list[_Entry]:
    link_of_column = _links_of_columns(table, known)
    link_of_row = _links_of_rows(table, known, link_of_column)
    entries = []
    for column, link in link_of_column.items():
        values = table.numbers(table.spend(column), low=-1.0, high=1.0, blank_allowed=True)
        for row, value in enumerate(values.tolist()):
            if not math.isnan(value):
                entries.append((row, link_of_row[row], link, value))
    return entries


def _links_of_columns(table: Table, known: Names) -> dict[int, int]:
    """The link of each column that is headed by one. Every link must head exactly one."""
    found = {column: known.find(name) for column, name in enumerate(table.header.names)}
    links = {column: link for column, link in found.items() if link is not None}
    if sorted(links.values()) != list(range(len(known.names))):
        lacking = [name for link, name in enumerate(known.names) if link not in links.values()]
        cause = f"lacks link {checks.some(lacking)}" if lacking else "repeats a link"
        raise InputError(f"{table.path}: the header {cause}")
    return links


def _links_of_rows(table: Table, known: Names, link_of_column: dict[int, int]) -> list[int]:
    """The first other column that names links labels the rows. Else they follow the columns."""
    others = [k for k in range(len(table.header.names)) if k not in link_of_column]
    label_columns = [k for k in others if table.n_known(k, known)]
    if label_columns:
        labels = table.texts(table.spend(label_columns[0]), blank_allowed=True)
        return [table.position(label, known, "link", row) for row, label in enumerate(labels)]
    if len(table.rows) != len(link_of_column):
        raise InputError(
            f"{table.path} has {len(table.rows)} unnamed rows for {len(link_of_column)} links"
        )
    return list(link_of_column.values())
