"""Rows of cells from delimited text, a workbook's sheets or a data frame, before any header."""

import ast
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from mo_opt.errors import InputError
from mo_opt.io.files import limits, text, workbooks
from mo_opt.io.files.source import Source
from mo_opt.io.files.workbooks import Rows
from mo_opt.io.tables.merged import MergedCells
from mo_opt.io.tables.options import Options

ROWS_BEFORE_HEADER = 50

_DELIMITERS = (",", ";", "\t", "|")
# In characters: how much of a text's start is looked at to recognise each of these.
_SAMPLE_FOR_DELIMITER = 100_000
_SAMPLE_FOR_QUOTES = 1_000_000
_LONGEST_DICTIONARY = 100_000
_WORD_OR_QUOTATION = re.compile(r'"[^"]*"|\S+')


@dataclass(frozen=True)
class Grid:
    """One sheet, or one way to split a text.

    Attributes:
        rows: Those that are not empty, each with its number in the file.
        label: Names the file and the sheet in messages.
        usual_mark: The decimal mark for a number such as ``1.234``, if nothing else decides.
    """

    rows: Rows
    label: str
    usual_mark: str | None = "."
    is_split_at_spaces: bool = False
    merged: MergedCells = field(default_factory=MergedCells)
    n_hidden_rows: int = 0


def grids_of(source: Source, options: Options, most_rows: int) -> Iterator[Grid]:
    """A grid for each sheet, for each likely delimiter of a text, or for a data frame."""
    if source.frame is not None:
        return _of_frame(source, most_rows)
    if source.is_workbook:
        return _sheets(source, options, most_rows)
    return _splittings(source, options, most_rows)


def whole_lines(source: Source, options: Options) -> Grid:
    """A text as one column, whatever spaces and delimiters its lines hold."""
    lines = source.decoded(options.encoding).split("\n")
    rows = ((number, [line.strip().strip('"')]) for number, line in enumerate(lines, 1))
    return Grid(_cleaned(rows), source.name)


def _cleaned(rows: Iterable[tuple[int, Iterable[Any]]]) -> Rows:
    """The rows that are not empty, with their text cells tidied."""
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
    # An index becomes a column, unless it only numbers the rows.
    is_named = any(name is not None for name in frame.index.names)
    holds_integers = frame.index.dtype.kind in "iu"
    if is_named or not holds_integers:
        names = [*_index_names(frame.index, names), *names]
        frame = frame.set_axis(range(frame.shape[1]), axis=1).reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    rows = [names, *cells.itertuples(index=False)]
    yield Grid(_cleaned(enumerate(rows)), source.name)


def _index_names(index: Any, column_names: list[Any]) -> list[Any]:
    """Headers for a data frame's index. An unnamed one is the id, if no column names the rows."""
    levels = [name or "" for name in index.names]
    has_id_column = any(
        str(name).lower() in ("link", "node", "name", "id") for name in column_names
    )
    holds_dates = index.dtype.kind == "M"
    if levels == [""] and not has_id_column and not holds_dates:
        return ["id"]
    return levels


def _sheets(source: Source, options: Options, most_rows: int) -> Iterator[Grid]:
    for sheet in workbooks.sheets(source, options.sheet, most_rows):
        label = f"{source.name}, sheet {sheet.title!r}"
        options.account.sheets[label] = None
        if sheet.rows is not None:
            merged = MergedCells(sheet.merged)
            rows = _cleaned(merged.filled(sheet.rows))
            yield Grid(rows, label, merged=merged, n_hidden_rows=sheet.n_hidden_rows)


def _splittings(source: Source, options: Options, most_rows: int) -> Iterator[Grid]:
    content = source.decoded(options.encoding)
    start = content[:_SAMPLE_FOR_DELIMITER]
    delimiters = _likely_delimiters(start)
    likeliest = delimiters[0] if delimiters else " "
    limits.check_text_table(content, likeliest, source.name, most_rows)
    for delimiter in delimiters:
        rows = _cleaned(_split(content, delimiter, source.name))
        if delimiter != likeliest:
            rows = _empty_on_early_error(rows)
        # Semicolons are used in countries where 1.234 may mean 1234.
        usual_mark = None if delimiter == ";" else "."
        yield Grid(rows, source.name, usual_mark)
    if not delimiters or "{" in start:
        yield Grid(_cleaned(_by_spaces(content)), source.name, is_split_at_spaces=True)


def _likely_delimiters(start: str) -> list[str]:
    """The one that a line ``sep=;`` states; or those that occur, the one on most lines first."""
    if stated := re.match(r'"?sep=(.)', start):
        return [stated[1]]
    lines = start.split("\n")
    delimiters = [delimiter for delimiter in _DELIMITERS if delimiter in start]
    return sorted(delimiters, key=lambda delimiter: -sum(delimiter in line for line in lines))


def _split(content: str, delimiter: str, path: str) -> Rows:
    # A line's whole geometry may stand in one cell.
    csv.field_size_limit(max(csv.field_size_limit(), len(content)))
    quote = _quotation_mark(content[:_SAMPLE_FOR_QUOTES], delimiter)
    reader = csv.reader(
        io.StringIO(content), delimiter=delimiter, quotechar=quote, skipinitialspace=True
    )
    try:
        for cells in reader:
            if _has_unclosed_quote(cells, delimiter, content):
                raise csv.Error("a quotation mark that opens before here is not closed")
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None


def _quotation_mark(start: str, delimiter: str) -> str:
    """Single quotes, if they enclose a cell with the delimiter and all double quotes there are."""
    mark = re.escape(delimiter)
    quoted_cell = re.compile(rf"(?<![^\n{mark}])'(?:[^'\n]|'')*'(?![^\n{mark}])")
    if not any(delimiter in cell for cell in quoted_cell.findall(start)):
        return '"'
    whole_lines = start if len(start) < _SAMPLE_FOR_QUOTES else start.rpartition("\n")[0]
    return '"' if '"' in quoted_cell.sub("", whole_lines) else "'"


def _has_unclosed_quote(cells: list[str], delimiter: str, content: str) -> bool:
    """Whether a cell holds what look like further rows, or runs on to the end of the file."""
    if any(cell.count("\n") > 1 and cell.count(delimiter) > 1 for cell in cells):
        return True
    last = cells[-1] if cells else ""
    return "\n" in last and delimiter in last and content.endswith(last)


def _by_spaces(content: str) -> Rows:
    """networkx ends each line of an edge list with a dictionary, which becomes one cell."""
    for number, line in enumerate(content.split("\n"), 1):
        if line.lstrip().startswith(("#", "%")):
            continue
        plain, brace, rest = line.partition("{")
        cells: list[Any] = [cell.strip('"') for cell in _WORD_OR_QUOTATION.findall(plain)]
        if brace:
            dictionary = brace + rest
            try:
                cells.append(ast.literal_eval(dictionary[:_LONGEST_DICTIONARY]))
            except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                cells.append(dictionary)
        yield number, cells


def _empty_on_early_error(rows: Rows) -> Rows:
    """A wrong delimiter may split quotations badly while the header is still being looked for."""
    try:
        first_rows = list(islice(rows, ROWS_BEFORE_HEADER))
    except InputError:
        return
    yield from first_rows
    yield from rows
