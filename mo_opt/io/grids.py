"""Rows of cells from delimited text, a workbook's sheets or a data frame, before any header."""

import ast
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, repeat
from typing import Any, TypeAlias

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.io import limits, numerals, text
from mo_opt.io.options import Options
from mo_opt.io.source import Source

ROWS_BEFORE_HEADER = 50

_DELIMITERS = (",", ";", "\t", "|")
_SNIFFED = 100_000
_NO_VALUE = rb"</f>(?:<v ?/>|<v></v>)?</c>"
_LITERALS = re.compile(r'"[^"]*"|\\.')

Rows: TypeAlias = Iterator[tuple[int, list[Any]]]


@dataclass(frozen=True)
class Grid:
    """One sheet, or one way to split a text.

    Attributes:
        rows: Those that are not empty, each with its number in the file.
        usual_mark: Decides a number such as ``1.234``, if nothing else does.
    """

    rows: Rows
    label: str
    usual_mark: str | None = "."


def grids_of(source: Source, options: Options, most_rows: int) -> Iterator[Grid]:
    if source.frame is not None:
        return _of_frame(source, most_rows)
    if source.is_workbook:
        return _sheets(source, options, most_rows)
    return _splittings(source, options, most_rows)


def _cleaned(rows: Iterable[tuple[int, Iterable[Any]]]) -> Rows:
    for number, row in rows:
        cells = [
            text.unguarded(text.clean(cell)) if isinstance(cell, str) else cell for cell in row
        ]
        if any(cell is not None and (not isinstance(cell, str) or cell) for cell in cells):
            yield number, cells


def _of_frame(source: Source, most_rows: int) -> Iterator[Grid]:
    frame = source.frame
    limits.check_size(len(frame), frame.size, source.name, most_rows, is_rough=False)
    names = [
        " ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns
    ]
    is_named = any(name is not None for name in frame.index.names)
    # An index of text names the rows. Plain row numbers are no data.
    if is_named or frame.index.dtype.kind not in "iu":
        levels = [name or "" for name in frame.index.names]
        if levels == [""] and not any(
            str(name).lower() in ("link", "node", "name", "id") for name in names
        ):
            levels = ["" if frame.index.dtype.kind == "M" else "id"]
        names = [*levels, *names]
        frame = frame.set_axis(range(frame.shape[1]), axis=1).reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    rows = [names, *cells.itertuples(index=False)]
    yield Grid(_cleaned(enumerate(rows)), source.name)


def _splittings(source: Source, options: Options, most_rows: int) -> Iterator[Grid]:
    content = text.decode(source.data, source.name, options.encoding)
    start = content[:_SNIFFED]
    delimiters = [delimiter for delimiter in _DELIMITERS if delimiter in start]
    if stated := re.match(r'"?sep=(.)', start):
        delimiters = [stated[1]]
    # The delimiter that the file uses most regularly comes first, and has the say on its errors.
    delimiters.sort(key=lambda delimiter: -sum(delimiter in line for line in start.split("\n")))
    limits.check_text_table(content, [*delimiters, " "][0], source.name, most_rows)
    for rank, delimiter in enumerate(delimiters):
        rows = _cleaned(_split(content, delimiter, source.name))
        # Semicolons come from countries where 1.234 is a thousand and more.
        usual_mark = None if delimiter == ";" else "."
        yield Grid(_until_error(rows) if rank else rows, source.name, usual_mark)
    if not delimiters or "{" in start:
        yield Grid(_cleaned(_by_spaces(content)), source.name)


def _split(content: str, delimiter: str, path: str) -> Iterator[tuple[int, list[str]]]:
    mark = re.escape(delimiter)
    in_single_quotes = rf"(?m)(?:^|{mark})'[^'\n]*{mark}[^'\n]*'(?:{mark}|$)"
    start = content[: 10 * _SNIFFED]
    quote = "'" if '"' not in start and re.search(in_single_quotes, start) else '"'
    # A line's whole geometry may stand in one cell.
    csv.field_size_limit(max(csv.field_size_limit(), len(content)))
    reader = csv.reader(
        io.StringIO(content), delimiter=delimiter, quotechar=quote, skipinitialspace=True
    )
    try:
        for cells in reader:
            if _swallows_rows(cells, delimiter, content):
                raise csv.Error("a quotation mark that opens before here is not closed")
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None


def _swallows_rows(cells: list[str], delimiter: str, content: str) -> bool:
    if any(cell.count("\n") > 1 and cell.count(delimiter) > 1 for cell in cells):
        return True
    last = cells[-1] if cells else ""
    return "\n" in last and delimiter in last and content.endswith(last)


def _by_spaces(content: str) -> Iterator[tuple[int, list[Any]]]:
    """networkx ends each line of an edge list with a dictionary, which becomes one cell."""
    for number, line in enumerate(content.split("\n"), 1):
        plain, brace, rest = line.partition("{")
        cells: list[Any] = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', plain)]
        if line.lstrip().startswith(("#", "%")):
            continue
        if brace:
            try:
                cells.append(ast.literal_eval((brace + rest)[:_SNIFFED]))
            except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                cells.append(brace + rest)
        yield number, cells


def _until_error(rows: Rows) -> Rows:
    """A wrong delimiter may split quotations badly while the header is still being looked for."""
    try:
        yield from list(islice(rows, ROWS_BEFORE_HEADER))
    except InputError:
        return
    yield from rows


def _sheets(source: Source, options: Options, most_rows: int) -> Iterator[Grid]:
    path = source.name
    try:
        stand_ins = _inspected(source, most_rows)
        book = _workbook(source, data_only=True)
        formulas = _workbook(source, data_only=False) if stand_ins else None
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is not a readable xlsx workbook ({error})") from None
    if options.sheet is not None and options.sheet not in book.sheetnames:
        hint = checks.suggestion(options.sheet, book.sheetnames)
        raise InputError(f"{path} has no sheet {options.sheet!r}{hint}")
    for sheet in book.worksheets:
        is_shown = options.sheet is None and sheet.sheet_state == "visible"
        if is_shown or sheet.title == options.sheet:
            written = None if formulas is None else formulas[sheet.title]
            rows = _sheet_rows(sheet, written, stand_ins, path)
            yield Grid(_cleaned(rows), f"{path}, sheet {sheet.title!r}")


def _workbook(source: Source, *, data_only: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that are not needed
        return openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=data_only)


def _inspected(source: Source, most_rows: int) -> tuple[Any, ...]:
    """Checks the size. Gives what stands for a formula's value where none was computed."""
    archive = zipfile.ZipFile(io.BytesIO(source.data))
    most_bytes = 2 * text.MOST_BYTES
    if sum(entry.file_size for entry in archive.infolist()) > most_bytes:
        raise InputError(f"{source.name} unpacks to more than {most_bytes // 2**20} MB")
    if not any(name.startswith("xl/") for name in archive.namelist()):
        raise InputError(f"{source.name} is a zip archive, and no xlsx workbook; unpack it first")
    stand_ins: tuple[Any, ...] = ()
    # Some libraries write 0 for every formula, and ask the spreadsheet to compute them all.
    is_pending = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            xml = archive.read(name)
            rows = xml.count(b"</v></c></row>") + xml.count(b"</is></c></row>")
            limits.check_size(rows, xml.count(b"</c>"), source.name, most_rows, is_rough=True)
            if is_pending and b"</f><v>0</v>" in xml:
                stand_ins = (None, 0)
            elif not stand_ins and re.search(_NO_VALUE, xml):
                stand_ins = (None,)
    return stand_ins


def _sheet_rows(sheet: Any, written: Any, stand_ins: tuple[Any, ...], path: str) -> Rows:
    """``written`` is the same sheet with its formulas, if some of them lack a value."""
    for each in filter(None, (sheet, written)):
        each.reset_dimensions()  # the stated ones are often wrong
    formulas = repeat(()) if written is None else written.iter_rows()
    try:
        for number, (row, as_written) in enumerate(
            zip(sheet.iter_rows(), formulas, strict=False), 1
        ):
            if number > limits.MOST_ROWS:
                raise limits.too_many_rows(path, limits.MOST_ROWS)
            values = [_workbook_value(cell) for cell in row]
            for k, cell in enumerate(as_written):
                # A formula that gave an empty text has the type "str".
                if cell.data_type == "f" and values[k] in stand_ins and row[k].data_type != "str":
                    values[k] = numerals.Uncomputed()
            yield number, values
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: sheet {sheet.title!r} is damaged ({error})") from None


def _workbook_value(cell: Any) -> Any:
    if not isinstance(cell.value, int | float) or "%" not in (cell.number_format or ""):
        return cell.value
    # A percent sign in quotes is only shown. Without them, the stored value is the fraction.
    is_fraction = "%" in _LITERALS.sub("", cell.number_format)
    return numerals.Fraction(cell.value if is_fraction else cell.value / 100)
