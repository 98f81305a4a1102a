"""Correlations between links, as a matrix or as a list of pairs."""

from collections.abc import Iterable, Mapping
from itertools import combinations

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import InputError
from mo_opt.io import tabular
from mo_opt.io.header import Header
from mo_opt.io.names import Names
from mo_opt.io.options import Options
from mo_opt.io.table import Table
from mo_opt.io.text import Readable


def read_correlations(
    path: Readable,
    links: Iterable[str],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Floats:
    """A matrix in the order of ``links``.

    The file or data frame is a matrix with link names above it, of which one triangle is enough;
    or a list with the columns link1, link2 and correlation (roles ``first``, ``second`` and
    ``correlation``), in which pairs that are left out have 0. The options are those of
    ``read_network``.
    """
    options = Options.of(columns, encoding, decimal, sheet)
    matrix = correlations_in(path, checks.items(links, "links"), options)
    options.check_served(("first", "second", "correlation"))
    return matrix


def correlations_in(path: Readable, links: Iterable[str], options: Options) -> Floats:
    known = Names(links)

    def is_list(header: Header) -> bool:
        return header.has("first", "second", "correlation")

    def is_header(header: Header) -> bool:
        return is_list(header) or 2 * sum(
            known.find(name) is not None for name in header.names
        ) > len(known.names)

    table = tabular.read_table(
        path, is_header, "the links' names, or link1, link2 and correlation", options
    )
    matrix = np.eye(len(known.names))
    stated: dict[tuple[int, int], int] = {}
    for row, i, j, value in (
        _listed(table, known) if is_list(table.header) else _tabulated(table, known)
    ):
        earlier = stated.setdefault((min(i, j), max(i, j)), row)
        if (i == j or earlier != row) and not np.isclose(
            matrix[i, j], value, rtol=1e-6, atol=1e-12
        ):
            other = (
                "with itself it is 1" if i == j else f"{table.places[earlier]} has {matrix[i, j]:g}"
            )
            raise table.error(
                row, f"{known.names[i]!r} and {known.names[j]!r} have {value:g}, but {other}"
            )
        matrix[i, j] = matrix[j, i] = value
    if not is_list(table.header):  # a gap in a matrix is unknown, which only p = 0 excuses
        for i, j in combinations(range(len(matrix)), 2):
            if (i, j) not in stated:
                matrix[i, j] = matrix[j, i] = np.nan
    pairs = sum(i != j for i, j in stated)
    options.account.say(f"Read {table.path}: the correlations of {pairs:,} pairs of links.")
    return matrix


def _listed(table: Table, known: Names) -> list[tuple[int, int, int, float]]:
    firsts, seconds = (table.texts(table.required(role)) for role in ("first", "second"))
    values = table.numbers(table.required("correlation"), low=-1.0, high=1.0)
    return [
        (
            row,
            table.position(first, known, "link", row),
            table.position(second, known, "link", row),
            value,
        )
        for row, (first, second, value) in enumerate(
            zip(firsts, seconds, values.tolist(), strict=True)
        )
    ]


def _tabulated(table: Table, known: Names) -> list[tuple[int, int, int, float]]:
    """Of the columns that are not links, the first that names links labels the rows."""
    found = {k: known.find(name) for k, name in enumerate(table.header.names)}
    links = {k: link for k, link in found.items() if link is not None}
    if sorted(links.values()) != list(range(len(known.names))):
        lacking = [name for k, name in enumerate(known.names) if k not in links.values()]
        cause = f"lacks link {checks.some(lacking)}" if lacking else "repeats a link"
        raise InputError(f"{table.path}: the header {cause}")
    others = [table.texts(k, blank_allowed=True) for k in found if k not in links]
    labels = [texts for texts in others if any(known.find(text) is not None for text in texts)]
    if labels:
        rows = [table.position(name, known, "link", k) for k, name in enumerate(labels[0])]
    elif len(table.rows) == len(links):
        rows = list(links.values())
    else:
        raise InputError(f"{table.path} has {len(table.rows)} unnamed rows for {len(links)} links")
    return [
        (row, rows[row], link, value)
        for column, link in links.items()
        for row, value in enumerate(
            table.numbers(column, low=-1.0, high=1.0, blank_allowed=True).tolist()
        )
        if value == value
    ]
