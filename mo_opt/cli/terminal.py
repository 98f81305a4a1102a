"""Writing to the terminal. Users' names stay text, never markup or control codes."""

import re
import sys
from collections.abc import Sequence

_OPTION = re.compile(
    r"\bthe (columns|encoding|decimal|directed|day_first|footing|timezone|skip_unknown) option\b"
)

warnings_shown: list[str] = []


def tell(message: str) -> None:
    """A note, a warning or an error, with the library's options under their names as flags."""
    from mo_opt._util.checks import printable

    clear = "\r\x1b[K" if sys.stderr.isatty() else ""  # a progress line may be open
    print(clear + printable(_with_flags(message)), file=sys.stderr)


def warn(message: str) -> None:
    warnings_shown.append(message)
    tell(f"warning: {message}")


def as_notes(notes: list[str]) -> list[str]:
    """For a report: the warnings so far, and then the notes."""
    return [_with_flags(line) for line in (*(f"Warning: {w}." for w in warnings_shown), *notes)]


def _with_flags(message: str) -> str:
    message = message.replace("the sheet option", "--sheet, or --failures FILE#SHEET")
    message = message.replace("the geographic option", "--geographic or --planar")
    return _OPTION.sub(lambda found: "--" + found[1].replace("_", "-").removesuffix("s"), message)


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
