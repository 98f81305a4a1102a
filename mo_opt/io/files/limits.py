"""Limits on a file's size. They are checked on the raw text, since parsing takes far longer."""

import re
from itertools import islice

from mo_opt.errors import InputError

MOST_ROWS = 2_000_000
MOST_CELLS = 50_000_000
MOST_LINKS = 1_000_000

# Room for titles, a header and remarks in a rough count. Rows are counted exactly after parsing.
_OTHER_LINES = 100

_SNDLIB_NAME = r"[^\s()]+"
_SNDLIB_ENDS = rf"\( {_SNDLIB_NAME} {_SNDLIB_NAME} \)"
_FOUR_NUMBERS = r"(?: [\d.]+){4}"
# Text that occurs once for each link.
_LINK_MARKS = {
    "gml": r"edge\s*\[",
    "xml": r"<(?:edge|link)[\s>]",
    "json": r'"source"\s*:',
    "geojson": r'LineString"',
    "sndlib": rf"\n[ \t]*{_SNDLIB_NAME} {_SNDLIB_ENDS}{_FOUR_NUMBERS}",
}


def check_text_table(content: str, delimiter: str, path: str, most_rows: int) -> None:
    """Refuse delimited text that clearly has too many rows or cells."""
    most_lines = most_rows + _OTHER_LINES
    if content.count("\n") > most_lines:
        mark = re.escape(delimiter)
        cell_text = rf"[^\n{mark}]"
        filled_line = rf"\n{cell_text}|\n{mark}+{cell_text}"
        if _occurs_more_than(filled_line, content, most_lines):
            raise too_many_rows(path, most_rows)
    # A delimiter within quotes separates no cells, so only a file with few quotes is judged here.
    if content.count(delimiter) > MOST_CELLS and content.count('"') < 2 * _OTHER_LINES:
        raise too_many_cells(path)


def check_graph_text(content: str, kind: str, path: str) -> None:
    """Refuse a graph file that clearly has too many links."""
    formats = ("json", "geojson") if kind == "json" else (kind,)
    for name in formats:
        if _occurs_more_than(_LINK_MARKS[name], content, MOST_LINKS):
            raise too_many_rows(path, MOST_LINKS)


def check_size(rows: int, cells: int, path: str, most_rows: int, *, is_rough: bool) -> None:
    """Refuse a table of this size. A rough count of rows includes titles and the header."""
    allowance = _OTHER_LINES if is_rough else 0
    if rows > most_rows + allowance:
        raise too_many_rows(path, most_rows)
    if cells > MOST_CELLS:
        raise too_many_cells(path)


def too_many_rows(path: str, most: int) -> InputError:
    noun = "links" if most == MOST_LINKS else "rows"
    return InputError(f"{path} is over the limit of {most:,} {noun}")


def too_many_cells(path: str) -> InputError:
    return InputError(f"{path} is over the limit of {MOST_CELLS:,} cells")


def _occurs_more_than(pattern: str, content: str, most: int) -> bool:
    if len(content) <= most:
        return False
    further_matches = islice(re.finditer(pattern, content), most, None)
    return any(further_matches)
