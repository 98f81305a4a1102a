"""Writing to the terminal. Users' names stay text, never markup or control codes."""

import re
import sys
from collections.abc import Sequence

_OPTION = re.compile(
    r"\bthe (columns|encoding|decimal|directed|day_first|footing|timezone|skip_unknown) option\b"
)


def tell(message: str) -> None:
    """A note, a warning or an error, with the library's options under their names as flags."""
    from mo_opt._util.checks import printable

    message = message.replace("the sheet option", "--sheet, or --failures FILE#SHEET")
    message = message.replace("the geographic option", "--geographic or --planar")
    message = _OPTION.sub(
        lambda found: "--" + found[1].replace("_", "-").removesuffix("s"), message
    )
    clear = "\r\x1b[K" if sys.stderr.isatty() else ""  # a progress line may be open
    print(clear + printable(message), file=sys.stderr)


def show(text: str) -> None:
    from mo_opt._util.checks import printable

    print(printable(text))


def show_table(rows: Sequence[Sequence[str]], figures: range) -> None:
    """The first row is the header; the columns in ``figures`` are set to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from mo_opt._util.checks import printable

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for k, name in enumerate(rows[0]):
        table.add_column(name, justify="right" if k in figures else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)
