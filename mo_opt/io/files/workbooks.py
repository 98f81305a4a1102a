"""The cells of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import repeat
from typing import Any, TypeAlias

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.io.cells import numerals
from mo_opt.io.files import limits, text
from mo_opt.io.files.source import Source

Rows: TypeAlias = Iterator[tuple[int, list[Any]]]
"""The cells of each row, after the row's number in the file."""

_FORMULA_WITHOUT_VALUE = rb"</f>(?:<v ?/>|<v></v>)?</c>"
_FORMULA_WITH_ZERO = b"</f><v>0</v>"
_LITERALS = re.compile(r'"[^"]*"|\\.')  # in a number format: quoted text, or an escaped character


def sheets(source: Source, wanted: str | None, most_rows: int) -> Iterator[tuple[str, Rows]]:
    """The title and the rows of the wanted sheet, or else of each visible one."""
    path = source.name
    try:
        placeholders = _inspect_archive(source, most_rows)
        book = _workbook(source, data_only=True)
        formulas = _workbook(source, data_only=False) if placeholders else None
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is not a readable xlsx workbook ({error})") from None
    if wanted is not None and wanted not in book.sheetnames:
        hint = checks.suggestion(wanted, book.sheetnames)
        raise InputError(f"{path} has no sheet {wanted!r}{hint}")
    for sheet in book.worksheets:
        is_shown = wanted is None and sheet.sheet_state == "visible"
        if is_shown or sheet.title == wanted:
            formula_sheet = None if formulas is None else formulas[sheet.title]
            yield sheet.title, _sheet_rows(sheet, formula_sheet, placeholders, path)


def _workbook(source: Source, *, data_only: bool) -> Any:
    import openpyxl

    # openpyxl warns of styles and extensions, which are not needed.
    with warnings.catch_warnings(action="ignore"):
        return openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=data_only)


def _inspect_archive(source: Source, most_rows: int) -> tuple[Any, ...]:
    """Check the size, and return the placeholders that uncomputed formulas have as their values."""
    archive = zipfile.ZipFile(io.BytesIO(source.data))
    most_bytes = 2 * text.MOST_BYTES
    if sum(entry.file_size for entry in archive.infolist()) > most_bytes:
        raise InputError(f"{source.name} unpacks to more than {most_bytes // text.MEGABYTE} MB")
    if not any(name.startswith("xl/") for name in archive.namelist()):
        raise InputError(f"{source.name} is a zip archive, and no xlsx workbook; unpack it first")
    placeholders: tuple[Any, ...] = ()
    # Some libraries write 0 for every formula, and ask the spreadsheet to compute them all.
    asks_to_compute = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            xml = archive.read(name)
            rows = xml.count(b"</v></c></row>") + xml.count(b"</is></c></row>")
            limits.check_size(rows, xml.count(b"</c>"), source.name, most_rows, is_rough=True)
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
            values = [_value(cell) for cell in row]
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


def _value(cell: Any) -> Any:
    """A cell's value, as a ``Fraction`` if it is shown with a percent sign."""
    if not isinstance(cell.value, int | float) or "%" not in (cell.number_format or ""):
        return cell.value
    # A percent sign in quotes is only shown. Without them, the stored value is the fraction.
    is_fraction = "%" in _LITERALS.sub("", cell.number_format)
    return numerals.Fraction(cell.value if is_fraction else cell.value / 100)
