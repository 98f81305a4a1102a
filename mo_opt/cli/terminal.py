"""Writing to the terminal. Users' names stay text, never markup or control codes."""

import re
import sys
from collections.abc import Sequence

from mo_opt._util.notes import WarningNote

_CLEAR_LINE = "\r\x1b[K"
_WIDTH_WHEN_PIPED = 200  # so that a table in a file or a pipe is not folded
# How the library's messages mention the options that have one flag each.
_OPTIONS = "columns|where|encoding|decimal|directed|day_first|footing|timezone|skip_unknown"
_OPTION = re.compile(rf"\b[Tt]he ({_OPTIONS}) option\b")

warnings_shown: list[str] = []


def tell(message: str) -> None:
    """Print a note, a warning or an error, with flags in place of the library's options."""
    from mo_opt._util.checks import printable

    clear = _CLEAR_LINE if sys.stderr.isatty() else ""  # a progress line may be open
    print(clear + printable(_with_flags(message)), file=sys.stderr)


def warn(message: str) -> None:
    """Print a warning, and keep it for a report."""
    warnings_shown.append(message)
    tell(f"warning: {message}")


def as_notes(notes: list[str]) -> list[str]:
    """For a report: the warnings so far, and then the notes."""
    warnings = [WarningNote(f"Warning: {message}.") for message in warnings_shown]
    return [type(line)(_with_flags(line)) for line in (*warnings, *notes)]


def _with_flags(message: str) -> str:
    message = message.replace("the sheet option", "--sheet, or --failures FILE#SHEET")
    message = message.replace("the geographic option", "--geographic or --planar")
    return _OPTION.sub(_flag_of, message)


def _flag_of(mention: re.Match[str]) -> str:
    name = mention[1]
    return "--column" if name == "columns" else "--" + name.replace("_", "-")


def show(text: str) -> None:
    """Print a result on standard output."""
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
    for column, name in enumerate(rows[0]):
        table.add_column(name, justify="right" if column in figures else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else _WIDTH_WHEN_PIPED).print(table)
