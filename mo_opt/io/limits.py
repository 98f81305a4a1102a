"""Sizes that are refused. They are counted on the raw text, since parsing takes far longer."""

import re
from itertools import islice

from mo_opt.errors import InputError

MOST_ROWS = 2_000_000
MOST_CELLS = 50_000_000
MOST_LINKS = 1_000_000

# Titles, a header and remarks are no rows of data. The exact count follows the parsing.
_OTHER_LINES = 100
_LINK_MARKS = {
    "gml": r"edge\s*\[",
    "xml": r"<(?:edge|link)[\s>]",
    "json": r'"source"\s*:',
    "geojson": r'LineString"',
    "sndlib": r"\n[ \t]*[^\s()]+ \( [^\s()]+ [^\s()]+ \)(?: [\d.]+){4}",
}


def check_text_table(content: str, delimiter: str, path: str, most_rows: int) -> None:
    if content.count("\n") > most_rows + _OTHER_LINES:
        filled = (
            rf"\n[^\n{re.escape(delimiter)}]|\n{re.escape(delimiter)}+[^\n{re.escape(delimiter)}]"
        )
        if _occurs_more_than(filled, content, most_rows + _OTHER_LINES):
            raise too_many_rows(path, most_rows)
    # A delimiter within quotes separates no cells, so only a plain file is judged here.
    if content.count(delimiter) > MOST_CELLS and content.count('"') < 2 * _OTHER_LINES:
        raise too_many_cells(path)


def check_graph_text(content: str, kind: str, path: str) -> None:
    for marks in (kind, "geojson") if kind == "json" else (kind,):
        if _occurs_more_than(_LINK_MARKS[marks], content, MOST_LINKS):
            raise too_many_rows(path, MOST_LINKS)


def check_size(rows: int, cells: int, path: str, most_rows: int, *, is_rough: bool) -> None:
    if rows > most_rows + _OTHER_LINES * is_rough:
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
    return next(islice(re.finditer(pattern, content), most, None), None) is not None
