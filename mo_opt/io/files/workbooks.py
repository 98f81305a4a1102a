"""The cells of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import repeat
from typing import Any, NamedTuple, TypeAlias

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.io.cells import numerals
from mo_opt.io.files import limits, text
from mo_opt.io.files.source import Source

Rows: TypeAlias = Iterator[tuple[int, list[Any]]]
"""The cells of each row, after the row's number in the file."""

_FORMULA_WITHOUT_VALUE = rb"</f>(?:<v ?/>|<v></v>)?</c>"
_FORMULA_WITH_ZERO = b"</f><v>0</v>"
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row [^>]*hidden="(?:1|true)"')
_ANY_VALUE = re.compile(rb"</(?:\w+:)?(?:v|is|f)>")
# In a number format: a gap as wide as a character; and quoted text, or an escaped character.
_GAPS = re.compile(r"(?<!\\)[_*].")
_LITERALS = re.compile(r'"[^"]*"|\\.')
_DAY_OR_YEAR = re.compile(r"[dy]", re.IGNORECASE)
_LONGEST_DURATION = 1000  # days; a larger value is a date, even if only its time of day is shown


class Merged(NamedTuple):
    """A range of merged cells. Columns count from 0, and rows have their numbers in the file."""

    left: int
    top: int
    right: int
    bottom: int


class Sheet(NamedTuple):
    """``rows`` is None for a sheet that is not to be read."""

    title: str
    rows: Rows | None = None
    merged: Sequence[Merged] = ()
    n_hidden_rows: int = 0


def sheets(source: Source, wanted: str | None, most_rows: int) -> Iterator[Sheet]:
    """Those that are not empty. The wanted one has its rows; or else, each visible one has."""
    path = source.name
    try:
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        placeholders = _inspect_archive(archive, path, most_rows)
        book = _workbook(source, data_only=True)
        parts = _parts_of_sheets(archive)
        formulas = _workbook(source, data_only=False) if placeholders else None
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is not a readable xlsx workbook ({error})") from None
    if wanted is not None and wanted not in book.sheetnames:
        hint = checks.suggestion(wanted, book.sheetnames)
        raise InputError(f"{path} has no sheet {wanted!r}{hint}")
    for sheet in book.worksheets:
        xml = archive.read(parts[sheet.title])  # openpyxl's quick mode skips merged cells
        if not _ANY_VALUE.search(xml):
            continue
        is_shown = wanted is None and sheet.sheet_state == "visible"
        if is_shown or sheet.title == wanted:
            formula_sheet = None if formulas is None else formulas[sheet.title]
            rows = _sheet_rows(sheet, formula_sheet, placeholders, path)
            yield Sheet(sheet.title, rows, _merged_in(xml), len(_HIDDEN_ROW.findall(xml)))
        else:
            yield Sheet(sheet.title)


def _parts_of_sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    """The name in the archive of each sheet, by its title."""
    from openpyxl.reader.workbook import WorkbookParser

    parser = WorkbookParser(archive, "xl/workbook.xml", keep_links=False)
    with warnings.catch_warnings(action="ignore"):
        parser.parse()
        return {sheet.name: relation.target for sheet, relation in parser.find_sheets()}


def _merged_in(xml: bytes) -> list[Merged]:
    from openpyxl.utils import range_boundaries

    corners = (range_boundaries(cells.decode()) for cells in _MERGED.findall(xml))
    return [Merged(left - 1, top, right - 1, bottom) for left, top, right, bottom in corners]


def _workbook(source: Source, *, data_only: bool) -> Any:
    import openpyxl

    # openpyxl warns of styles and extensions, which are not needed.
    with warnings.catch_warnings(action="ignore"):
        return openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=data_only)


def _inspect_archive(archive: zipfile.ZipFile, path: str, most_rows: int) -> tuple[Any, ...]:
    """Check the size, and return the placeholders that uncomputed formulas have as their values."""
    most_bytes = 2 * text.MOST_BYTES
    if sum(entry.file_size for entry in archive.infolist()) > most_bytes:
        raise InputError(f"{path} unpacks to more than {most_bytes // text.MEGABYTE} MB")
    if not any(name.startswith("xl/") for name in archive.namelist()):
        raise InputError(f"{path} is a zip archive, and no xlsx workbook; unpack it first")
    placeholders: tuple[Any, ...] = ()
    # Some libraries write 0 for every formula, and ask the spreadsheet to compute them all.
    asks_to_compute = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            xml = archive.read(name)
            rows = xml.count(b"</v></c></row>") + xml.count(b"</is></c></row>")
            limits.check_size(rows, xml.count(b"</c>"), path, most_rows, is_rough=True)
            if asks_to_compute and _FORMULA_WITH_ZERO in xml:
                placeholders = (None, 0)
            elif not placeholders and re.search(_FORMULA_WITHOUT_VALUE, xml):
                placeholders = (None,)
    return placeholders


def _sheet_rows(sheet: Any, formula_sheet: Any, placeholders: tuple[Any, ...], path: str) -> Rows:
    """``formula_sheet`` is the same sheet with its formulas, if some of them lack a value."""
    sheet.reset_dimensions()  # the stated ones are often wrong
    formula_rows: Iterator[Any] = repeat(())
    if formula_sheet is not None:
        formula_sheet.reset_dimensions()
        formula_rows = formula_sheet.iter_rows()
    try:
        rows = zip(sheet.iter_rows(), formula_rows, strict=False)
        for number, (row, formula_row) in enumerate(rows, 1):
            if number > limits.MOST_ROWS:
                raise limits.too_many_rows(path, limits.MOST_ROWS)
            values = [_value(cell, sheet.parent.epoch) for cell in row]
            for k, cell in enumerate(formula_row):
                is_formula = cell.data_type == "f"
                # A formula that gave an empty text has the type "str".
                if is_formula and values[k] in placeholders and row[k].data_type != "str":
                    values[k] = numerals.Uncomputed()
            yield number, values
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: sheet {sheet.title!r} is damaged ({error})") from None


def _value(cell: Any, epoch: datetime) -> Any:
    """A cell's value, as what its format shows: a ``Fraction``, or a length of time."""
    value = cell.value
    if isinstance(value, datetime) and not _DAY_OR_YEAR.search(cell.number_format):
        from openpyxl.utils.datetime import to_excel

        days = to_excel(value, epoch)
        return timedelta(days=days) if days < _LONGEST_DURATION else value
    if not isinstance(value, int | float) or "%" not in (cell.number_format or ""):
        return value
    shown = _GAPS.sub("", cell.number_format)
    if "%" not in shown:
        return value
    # A percent sign in quotes is only shown. Without them, the stored value is the fraction.
    is_fraction = "%" in _LITERALS.sub("", shown)
    return numerals.Fraction(value if is_fraction else value / 100)
