"""HTML from text. Everything is escaped unless it is ``Markup``."""

import html
from collections.abc import Iterable, Sequence

_VOID_ELEMENTS = ("img", "meta", "source", "br")  # they have no content and no end tag


class Markup(str):
    """Text that is already HTML."""


def tag(name: str, /, *children: object, **attributes: str) -> Markup:
    """An element. An attribute that is a Python keyword takes an underscore: ``class_``."""
    start = f"<{name}"
    for key, value in attributes.items():
        start += f' {key.rstrip("_")}="{html.escape(value)}"'
    if name in _VOID_ELEMENTS:
        return Markup(f"{start}>")
    content = "".join(map(_escaped, children))
    return Markup(f"{start}>{content}</{name}>")


def _escaped(child: object) -> str:
    return child if isinstance(child, Markup) else html.escape(str(child))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> Markup:
    """A table in which the columns after the first ``text_columns`` hold figures."""

    def table_row(cell_tag: str, cells: Sequence[object]) -> Markup:
        texts = [tag(cell_tag, cell) for cell in cells[:text_columns]]
        figures = [tag(cell_tag, cell, class_="figure") for cell in cells[text_columns:]]
        return tag("tr", *texts, *figures)

    head = tag("thead", table_row("th", header))
    body = tag("tbody", *(table_row("td", row) for row in rows))
    return tag("div", tag("table", head, body), class_="scroll")


def two_lines(main: object, detail: str) -> Markup:
    """The content of a cell, with any detail under the main text, which keeps a table narrow."""
    if not detail:
        return tag("span", main)
    return tag("span", main, " ", tag("small", detail))
