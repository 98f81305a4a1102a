"""A record of what the readers did with their files."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

_LOG = logging.getLogger("mo_opt")


class Subject(Enum):
    """What a table's rows are, which decides what an unused column may have meant."""

    LINKS = "links"
    SITES = "sites"
    FIGURES = "figures"
    OUTAGES = "outages"


@dataclass
class Usage:
    """What became of one table, which several readers may have read.

    Attributes:
        table: The ``Table``, as it was last read.
        columns: Those that served some purpose.
        roles: The roles that they served in.
    """

    table: Any
    columns: set[int] = field(default_factory=set)
    roles: set[str] = field(default_factory=set)
    subjects: set[Subject] = field(default_factory=set)


@dataclass
class Account:
    """The notes for the user, and all that is needed to tell at the end what was not used.

    Attributes:
        lines: The notes so far.
        listener: Is called with each new line. By default it logs it.
        served: For each choice ``role=column`` of the user, the tables where it was used.
        tables: The usage of each table that was read, by its label and its header.
        sheets: The labels of the sheets that are not empty, in all workbooks that were opened.
        unread: For a file or a sheet that was read, its unused parts that are in no table.
        groups_have_figures: Whether the risk groups that the list of links names were used.
    """

    lines: list[str] = field(default_factory=list)
    listener: Callable[[str], None] = _LOG.info
    served: dict[str, set[str]] = field(default_factory=dict)
    tables: dict[tuple[str, ...], Usage] = field(default_factory=dict)
    sheets: dict[str, None] = field(default_factory=dict)
    unread: dict[str, list[str]] = field(default_factory=dict)
    groups_have_figures: bool = False

    def say(self, line: str) -> None:
        """Record a line, unless it has been recorded before."""
        if line not in self.lines:
            self.lines.append(line)
            self.listener(line)

    def usage_of(self, table: Any) -> Usage:
        """The record of a table, which from now on counts as read."""
        usage = self.tables.setdefault((table.path, *table.header.names), Usage(table))
        usage.table = table
        return usage

    def pass_over(self, label: str, parts: Iterable[str]) -> None:
        """Record that a file or a sheet was read, but for these parts."""
        self.unread.setdefault(label, []).extend(parts)
