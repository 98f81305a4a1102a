"""Finding a table in a CSV, TSV or xlsx file: its delimiter or its sheet, and its header."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.io import numerals, text
from mo_opt.io.table import Header, Options, Table, as_text
from mo_opt.io.text import File

MOST_ROWS, MOST_CELLS = 2_000_000, 50_000_000

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_DELIMITERS = (",", ";", "\t", "|")
_ROWS_BEFORE_HEADER = 50

Rows = Iterator[tuple[int, list[Any]]]
IsHeader = Callable[[Header], bool]


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def is_binary(data: bytes) -> bool:
    return is_workbook(data) or data.startswith(_OLD_WORKBOOK)


def read_table(path: File, is_header: IsHeader, needs: str, options: Options) -> Table:
    """``needs`` describes the header, for the error if there is none."""
    table, seen = find_table(text.read_bytes(path), path, is_header, options)
    if table is None:
        raise no_header(path, needs, seen)
    return table


def no_header(path: File, needs: str, seen: list[str]) -> InputError:
    return InputError(
        f"{path}: no header row with {needs} was found; the widest of the first rows has "
        f"{checks.some(seen, 12) or 'nothing'}. Other names can be given with the columns option"
    )


def find_table(
    data: bytes, path: File, is_header: IsHeader, options: Options
) -> tuple[Table | None, list[str]]:
    """The table, if there is one; and the widest row that was tried as its header."""
    found, seen = _headers(data, path, is_header, options)
    if len(found) > 1 and is_workbook(data):
        sheets = " and ".join(label.rpartition(", sheet ")[2] for _, _, label, _ in found)
        raise InputError(
            f"{path}: sheets {sheets} could each be meant; choose with the sheet option"
        )
    return _body(*max(found, key=lambda each: len(each[0].names))) if found else None, seen


def holds_table(data: bytes, path: File, is_header: IsHeader, options: Options) -> bool:
    return bool(_headers(data, path, is_header, options)[0])


def _headers(
    data: bytes, path: File, is_header: IsHeader, options: Options
) -> tuple[list[tuple[Header, Rows, str, str | None]], list[str]]:
    """Each sheet or delimiter that shows a header: it, the rows below, a label, a usual mark."""
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as .xlsx or .csv")
    sources = (
        _sheets(data, path, options) if is_workbook(data) else _splittings(data, path, options)
    )
    found, seen = [], list[str]()
    for rows, label, usual_mark in sources:
        for _, cells in islice(rows, _ROWS_BEFORE_HEADER):
            header = Header(cells, options)
            seen = max(seen, [name[:40] for name in header.names if name], key=len)
            if is_header(header):
                found.append((header, rows, label, usual_mark))
                break
    return found, seen


def _body(header: Header, rows: Rows, label: str, usual_mark: str | None) -> Table:
    width = max(k + 1 for k, name in enumerate(header.names) if name)
    table = Table(label, Header(header.names[:width], header.options), [], [], usual_mark)
    for number, cells in rows:
        texts = [as_text(cell) for cell in cells]
        is_remark = texts[0].startswith("#") and not any(texts[1:])
        if is_remark or texts[:width] == header.names[:width]:
            continue
        table.rows.append((cells + [None] * width)[:width])
        table.places.append(f"row {number}")
        if any(texts[width:]):
            raise table.error(
                -1,
                f"there are more cells than the header's {width}; is there a comma in a name or a "
                "number?",
            )
        if len(table.rows) > MOST_ROWS or len(table.rows) * width > MOST_CELLS:
            raise InputError(
                f"{label} is over the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells"
            )
    if not table.rows:
        raise InputError(f"{label} has a header, but no rows")
    return table


def _cleaned(rows: Iterable[tuple[int, Iterable[Any]]]) -> Rows:
    for number, row in rows:
        cells = [
            text.unguarded(text.clean(cell)) if isinstance(cell, str) else cell for cell in row
        ]
        if any(cell not in ("", None) for cell in cells):
            yield number, cells


def _splittings(
    data: bytes, path: File, options: Options
) -> Iterator[tuple[Rows, str, str | None]]:
    content = text.decode(data, path, options.encoding)

    def split(delimiter: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if any(cell.count("\n") > 1 and cell.count(delimiter) > 1 for cell in cells) or (
                    cells
                    and "\n" in cells[-1]
                    and content.endswith(cells[-1])
                    and delimiter in cells[-1]
                ):
                    raise csv.Error("a quotation mark that opens before here is not closed")
                yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{path}, row {reader.line_num}: {error}") from None

    start = content[:100_000]
    delimiters = [d for d in _DELIMITERS if d in start] or [","]
    if stated := re.match(r'"?sep=(.)', start):
        delimiters = [stated[1]]
    # The delimiter that the file uses most regularly comes first, and has the say on its errors.
    delimiters.sort(key=lambda d: -sum(d in line for line in start.split("\n")))
    for rank, delimiter in enumerate(delimiters):
        rows = _cleaned(split(delimiter))
        # Semicolons come from countries where 1.234 is a thousand and more.
        yield (_until_error(rows) if rank else rows), str(path), None if delimiter == ";" else "."


def _until_error(rows: Rows) -> Rows:
    """A wrong delimiter may split quotations badly while the header is still being looked for."""
    try:
        yield from list(islice(rows, _ROWS_BEFORE_HEADER))
    except InputError:
        return
    yield from rows


def _sheets(data: bytes, path: File, options: Options) -> Iterator[tuple[Rows, str, str | None]]:
    import openpyxl

    def values(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
        sheet.reset_dimensions()  # the stated ones are often wrong
        try:
            for number, row in enumerate(sheet.iter_rows(), 1):
                if number > MOST_ROWS:
                    raise InputError(f"{path} is over the limit of {MOST_ROWS:,} rows")
                yield number, [_workbook_value(cell) for cell in row]
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise InputError(f"{path}: sheet {sheet.title!r} is damaged ({error})") from None

    try:
        if (
            sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > 2 * text.MOST_BYTES
        ):
            raise InputError(f"{path} unpacks to more than {2 * text.MOST_BYTES // 2**20} MB")
        with warnings.catch_warnings(
            action="ignore"
        ):  # of styles and extensions that are not needed
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is not a readable xlsx workbook ({error})") from None
    if options.sheet is not None and options.sheet not in book.sheetnames:
        raise InputError(
            f"{path} has no sheet "
            f"{options.sheet!r}{checks.suggestion(options.sheet, book.sheetnames)}"
        )
    for sheet in book.worksheets:
        if sheet.title == options.sheet or (
            options.sheet is None and sheet.sheet_state == "visible"
        ):
            yield _cleaned(values(sheet)), f"{path}, sheet {sheet.title!r}", "."


def _workbook_value(cell: Any) -> Any:
    if isinstance(cell.value, int | float) and "%" in (cell.number_format or ""):
        return numerals.Fraction(cell.value)
    return cell.value
