"""Finding a table in a file or a data frame: its delimiter or its sheet, and its header."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

from mo_opt._util import checks
from mo_opt.errors import DataWarning, InputError
from mo_opt.io import grids, limits, numerals, units, vocabulary
from mo_opt.io.grids import Grid
from mo_opt.io.header import Header
from mo_opt.io.names import as_text
from mo_opt.io.options import Options
from mo_opt.io.source import Source
from mo_opt.io.table import Table, is_blank

IsHeader: TypeAlias = Callable[[Header], bool]

_TOTAL = re.compile(r"(?:grand |sub)?totals?\b.{0,20}|sum|summe|gesamt|average", re.IGNORECASE)


class NoRows(InputError):
    """Nothing stands under a header."""


@dataclass(frozen=True)
class Search:
    """The tables whose header was found; and the widest row that was tried as one."""

    source: Source
    found: list[tuple[Header, Grid]]
    widest: Header

    def tables(self) -> list[Table]:
        """One for each sheet; or the widest way to split a text."""
        found = self.found
        if found and not self.source.is_workbook:
            found = [max(found, key=lambda each: len(each[0].names))]
        return [table_under(header, grid) for header, grid in found]

    def table(self) -> Table | None:
        if len(self.found) > 1 and self.source.is_workbook:
            raise several_sheets([grid.label for _, grid in self.found])
        return next(iter(self.tables()), None)

    def no_header(self, needs: str) -> InputError:
        """``needs`` describes the header."""
        header = self.widest
        seen = checks.some((name[:40] for name in header.names if name), 12) or "nothing"
        unsuited = "".join(
            f" The unit {header.keys[k].unit!r} of {header.names[k]!r} is not that of a {role}."
            for role in vocabulary.MEASURES
            for k in header.named_as(role)
            if header.keys[k].unit and k not in header.matches(role)
        )
        return InputError(
            f"{self.source.name}: no header row with {needs} was found; "
            f"the widest of the first rows has {seen}.{unsuited} "
            "Other names can be given with the columns option"
        )


def several_sheets(labels: list[str]) -> InputError:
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
    found = []
    widest = Header([], options)
    for grid in grids.grids_of(source, options, most_rows or limits.MOST_ROWS):
        own_options = options.for_table(grid.label)
        for _, cells in islice(grid.rows, grids.ROWS_BEFORE_HEADER):
            header = Header(cells, own_options)
            widest = max(widest, header, key=lambda each: sum(map(bool, each.names)))
            if is_header(header):
                found.append((header, grid))
                break
    return Search(source, found, widest)


def table_under(header: Header, grid: Grid) -> Table:
    width = max(k + 1 for k, name in enumerate(header.names) if name)
    table = Table(grid.label, Header(header.names[:width], header.options), [], [], grid.usual_mark)
    for number, cells in grid.rows:
        texts = [as_text(cell) for cell in cells]
        is_remark = texts[0].startswith("#") and not any(texts[1:])
        if is_remark or texts[:width] == header.names[:width]:
            continue
        table.rows.append((cells + [None] * width)[:width])
        table.places.append(f"row {number}")
        if any(texts[width:]):
            raise table.error(
                -1,
                f"there are more cells than the header's {width}; "
                "is there a comma in a name or a number?",
            )
        size = len(table.rows)
        limits.check_size(size, size * width, grid.label, limits.MOST_ROWS, is_rough=False)
    _take_row_of_units(table)
    while len(table.rows) > 1 and _is_a_total(table.rows[-1]):
        checks.warn(str(table.error(-1, "a row of totals is skipped")), DataWarning)
        del table.rows[-1], table.places[-1]
    if not table.rows:
        raise NoRows(f"{grid.label} has a header, but no rows")
    return table


def _take_row_of_units(table: Table) -> None:
    """A row of units under the header becomes part of it."""
    if len(table.rows) < 2:
        return
    header = table.header
    stated = {k: as_text(cell) for k, cell in enumerate(table.rows[0]) if not is_blank(cell)}
    naming = {k for role in ("link", "source", "target", "node") for k in header.matches(role)}
    are_units = all(
        k not in naming and not numerals.readings(numerals.bare(text)[0])
        for k, text in stated.items()
    )
    if naming and are_units and any(map(units.mentions_a_measure, stated.values())):
        names = [
            f"{name} ({stated[k].strip('()[]')})"
            if k in stated and not header.keys[k].unit
            else name
            for k, name in enumerate(header.names)
        ]
        table.header = Header(names, header.options)
        del table.rows[0], table.places[0]


def _is_a_total(cells: list[Any]) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    if not filled or not _TOTAL.fullmatch(as_text(filled[0])):
        return False
    return all(
        not isinstance(cell, str) or numerals.readings(numerals.bare(cell)[0])
        for cell in filled[1:]
    )
