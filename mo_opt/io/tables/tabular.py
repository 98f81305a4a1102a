"""Finding a table in a file or a data frame: its delimiter or its sheet, and its header."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, TypeAlias

from mo_opt._util import checks
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.cells import numerals, units
from mo_opt.io.cells.marks import is_blank, is_mark
from mo_opt.io.cells.names import as_text
from mo_opt.io.files import limits
from mo_opt.io.files.source import Source
from mo_opt.io.tables import grids, selection, vocabulary
from mo_opt.io.tables.grids import Grid
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.table import MOST_COLUMNS_SHOWN, Table

IsHeader: TypeAlias = Callable[[Header], bool]

_TOTAL = re.compile(r"(?:grand |sub)?totals?\b.{0,20}|sum|summe|gesamt|average", re.IGNORECASE)
_DASHES = re.compile(r":?-*:?")  # Markdown may add colons
_LONGEST_NAME_SHOWN = 40
_NAMING_ROLES = ("link", "source", "target", "node")
_ROLES_NAMED = ("source", "target", "link", "start", "end", "duration")


class NoHeader(InputError):
    """No row is the header that was looked for."""


class NoRows(InputError):
    """Nothing stands under a header."""


@dataclass(frozen=True)
class Search:
    """The outcome of looking for a header in a file.

    Attributes:
        found: Each header that was found, with the grid whose remaining rows stand under it.
        widest: The widest row that was tried as a header, for the message if none was found.
    """

    source: Source
    found: list[tuple[Header, Grid]]
    widest: Header

    def tables(self) -> list[Table]:
        """One table for each sheet. Of the ways to split a text, the widest wins."""
        found = self.found
        if found and not self.source.is_workbook:
            found = [max(found, key=lambda each: len(each[0].names))]
        return [table_under(header, grid) for header, grid in found]

    def table(self) -> Table | None:
        """The only table, or None if no header was found."""
        if len(self.found) > 1 and self.source.is_workbook:
            raise several_sheets([grid.label for _, grid in self.found])
        return next(iter(self.tables()), None)

    def no_header(self, needs: str) -> InputError:
        """The error for a search that found nothing. ``needs`` describes the wanted header."""
        header = self.widest
        names = [name[:_LONGEST_NAME_SHOWN] for name in header.names if name]
        seen = checks.some(names, MOST_COLUMNS_SHOWN) or "nothing"
        roles = [role for role in _ROLES_NAMED if header.has(role) and role in needs]
        found = [f"{header.names[header.matches(role)[0]]!r} as the {role}" for role in roles]
        sentences = [f"Of these only {' and '.join(found)} is understood."] if found else []
        for role in (*vocabulary.MEASURES, "duration"):
            for column in header.named_as(role):
                unit = header.keys[column].unit
                if unit and not header.roles_of(column):
                    name = header.names[column]
                    sentences.append(f"The unit {unit!r} of {name!r} is not that of a {role}.")
        sentences.append("Other names can be given with the columns option, as ROLE=NAME")
        return NoHeader(
            f"{self.source.name}: no header row with {needs} was found; "
            f"the widest of the first rows has {seen}. {' '.join(sentences)}"
        )


def several_sheets(labels: list[str]) -> InputError:
    """The error for a workbook in which more than one sheet fits."""
    sheets = " and ".join(label.rpartition(", sheet ")[2] for label in labels)
    path = labels[0].rpartition(", sheet ")[0]
    return InputError(f"{path}: sheets {sheets} could each be meant; choose with the sheet option")


def read_table(given: Any, is_header: IsHeader, needs: str, options: Options) -> Table:
    """The one table of a file or a data frame. ``needs`` describes its header."""
    found = search(Source.of(given), is_header, options)
    table = found.table()
    if table is None:
        raise found.no_header(needs)
    return table


def search(
    source: Source, is_header: IsHeader, options: Options, most_rows: int | None = None
) -> Search:
    """Look for a header in the first rows of each sheet, or of each way to split a text."""
    found = []
    widest = Header([], options)
    for grid in grids.grids_of(source, options, most_rows or limits.MOST_ROWS):
        first_rows = list(islice(grid.rows, grids.ROWS_BEFORE_HEADER))
        for header, n_above in _headers(grid, first_rows, options.for_table(grid.label)):
            widest = max(widest, header, key=Header.n_named)
            if is_header(header):
                found.append((header, replace(grid, rows=chain(first_rows[n_above:], grid.rows))))
                break
    return Search(source, found, widest)


def _headers(
    grid: Grid, first_rows: list[tuple[int, list[Any]]], options: Options
) -> Iterator[tuple[Header, int]]:
    """Each possible header, and how many rows stand above the first one under it."""
    for k, (number, cells) in enumerate(first_rows, 1):
        if grid.merged.head_groups(number) and k < len(first_rows):
            of_two_rows = grid.merged.two_row_header(number, cells, first_rows[k][1], options)
            is_a_title = sum(cell is not None for cell in cells) == 1
            if of_two_rows is not None and not is_a_title:
                yield of_two_rows, k + 1
                continue
        yield Header(cells, options), k


def table_under(header: Header, grid: Grid) -> Table:
    """The grid's remaining rows, without remarks, repeated headers, units and totals."""
    width = max(k + 1 for k, name in enumerate(header.names) if name)
    names = header.names[:width]
    table = Table(
        grid.label, Header(names, header.options), rows=[], places=[], usual_mark=grid.usual_mark
    )
    # In a matrix, a row of dashes is one of values.
    has_names = header.has_any(*_NAMING_ROLES)
    understood = header.matches_of(*vocabulary.ROLES)
    skipped = []
    continued = []
    for number, cells in grid.rows:
        texts = [as_text(cell) for cell in cells]
        if _is_no_data(texts, names) or (has_names and all(map(_DASHES.fullmatch, texts))):
            skipped.append(f"row {number}")
            continue
        if table.rows and grid.merged.continue_all(
            number, (k for k in understood if any(texts[k : k + 1]))
        ):
            continued.append(f"row {number}")
            continue
        padded = cells + [None] * width
        table.rows.append(padded[:width])
        table.places.append(f"row {number}")
        if any(texts[width:]):
            raise table.error(-1, _why_too_wide(texts, width))
        size = len(table.rows)
        limits.check_size(size, size * width, grid.label, limits.MOST_ROWS, is_rough=False)
    _take_row_of_units(table)
    n_rows = len(table.rows)
    while n_rows > 1 and is_a_total(table.rows[n_rows - 1]):
        n_rows -= 1
    table.warn_of_rows(range(n_rows, len(table.rows)), "a row of totals is skipped")
    if not table.rows:
        raise NoRows(f"{grid.label} has a header, but no rows")
    _tell_of_rows(grid, skipped, continued, header.options)
    return selection.selected(table.take(range(n_rows)))


def _tell_of_rows(grid: Grid, skipped: list[str], continued: list[str], options: Options) -> None:
    if skipped:
        cause = "a remark, a repeated header or a row without values is skipped"
        options.account.say(f"{grid.label}, {checks.some_places(skipped)}: {cause}.")
    if continued:
        cause = "all that is read of this row is merged with the one above, so the two are one"
        checks.warn(f"{grid.label}, {checks.some_places(continued)}: {cause}", DataWarning)
    if grid.n_hidden_rows:
        options.account.say(f"{grid.label} has {grid.n_hidden_rows:,} hidden row(s), which count.")


def _is_no_data(texts: list[str], names: list[str]) -> bool:
    is_remark = texts[0].startswith("#") and not any(texts[1:]) and not is_mark(texts[0])
    return is_remark or texts[: len(names)] == names


def _why_too_wide(texts: list[str], width: int) -> str:
    cause = f"there are more cells than the header's {width}"
    if any(text.startswith(("'", '"')) or text.endswith('"') for text in texts):
        return f"{cause}; quote cells in one way throughout, and double a quote within a cell"
    return f"{cause}; is there a comma in a name or a number, or a column without a header?"


def _take_row_of_units(table: Table) -> None:
    """A row of units under the header becomes part of it."""
    if len(table.rows) < 2:
        return
    header = table.header
    stated = {k: as_text(cell) for k, cell in enumerate(table.rows[0]) if not is_blank(cell)}
    # A header that is merged over both rows stands in this one too.
    stated = {k: text for k, text in stated.items() if text != header.names[k]}
    # A row of data would name a link or a node, or hold a number.
    name_columns = header.matches_of(*_NAMING_ROLES)
    if not name_columns:
        return
    if any(column in stated for column in name_columns):
        return
    if any(map(numerals.is_quantity, stated.values())):
        return
    if not any(map(units.mentions_a_measure, stated.values())):
        return
    names = list(header.names)
    for column, unit in stated.items():
        if not header.keys[column].unit:
            names[column] += f" ({unit.strip('()[]')})"
    table.header = Header(names, header.options)
    del table.rows[0], table.places[0]


def is_a_total(cells: list[Any]) -> bool:
    """Whether a row has a word such as "Total", and then only numbers."""
    filled = [cell for cell in cells if not is_blank(cell)]
    if not filled or not _TOTAL.fullmatch(as_text(filled[0])):
        return False
    return all(not isinstance(cell, str) or numerals.is_quantity(cell) for cell in filled[1:])
