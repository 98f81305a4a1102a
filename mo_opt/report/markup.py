"""HTML from text. Everything is escaped unless it is ``Markup``."""

import html
from collections.abc import Iterable, Sequence


class Markup(str):
    """Text that is already HTML."""


def tag(name: str, /, *children: object, **attributes: str) -> Markup:
    """A trailing underscore lets an attribute be a keyword: ``class_``."""
    listed = "".join(
        f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items()
    )
    inner = "".join(
        child if isinstance(child, Markup) else html.escape(str(child)) for child in children
    )
    return Markup(
        f"<{name}{listed}>"
        + ("" if name in ("img", "meta", "source", "br") else f"{inner}</{name}>")
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> Markup:
    """The columns after the first ``text_columns`` hold figures."""

    def line(kind: str, cells: Sequence[object]) -> Markup:
        return tag(
            "tr",
            *(
                tag(kind, c) if k < text_columns else tag(kind, c, class_="figure")
                for k, c in enumerate(cells)
            ),
        )

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", header)), body), class_="scroll")


def two_lines(main: object, detail: str) -> Markup:
    """For a cell. A detail under the main text keeps a table narrow."""
    return tag("span", main, *([" ", tag("small", detail)] if detail else []))
