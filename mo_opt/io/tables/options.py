"""How to read a file, and a record of what was read from it."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.io.tables.vocabulary import ROLES


@dataclass
class Account:
    """A record of what the readers did.

    The command line prints it, and checks that every column that the user chose was used.

    Attributes:
        lines: One sentence for each table.
        listener: Is called with each new line.
        served: For each choice ``role=column`` of the user, the tables where it was used.
    """

    lines: list[str] = field(default_factory=list)
    listener: Callable[[str], None] | None = None
    served: dict[str, set[str]] = field(default_factory=dict)

    def say(self, line: str) -> None:
        """Record a line, unless it has been recorded before."""
        if line not in self.lines:
            self.lines.append(line)
            if self.listener is not None:
                self.listener(line)


@dataclass(frozen=True)
class Options:
    """``columns`` maps a role, such as ``cost`` or ``links.csv:cost``, to a column."""

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    account: Account = field(default_factory=Account)

    @classmethod
    def of(
        cls,
        columns: Mapping[str, Any] | None,
        encoding: str | None,
        decimal: str | None,
        sheet: str | None,
    ) -> "Options":
        """Check the options that the public readers share."""
        if not isinstance(columns, Mapping | None):
            raise InputError(f"columns must map roles to column names, not be {columns!r}")
        for key in columns or {}:
            checks.choice(role_of(key), "column role", ROLES)
        if decimal is not None:
            checks.choice(decimal, "decimal mark", (".", ","))
        chosen = {key: str(name).strip() for key, name in (columns or {}).items()}
        return cls(chosen, encoding, decimal, sheet)

    def for_table(self, label: str) -> "Options":
        """The options for one file or sheet. Choices that name it override the general ones."""
        file, sheet = file_and_sheet(label)
        base_name = Path(file).name
        own_names = {file, base_name, sheet, f"{file}#{sheet}", f"{base_name}#{sheet}"}
        general = {key: name for key, name in self.columns.items() if key in ROLES}
        own = {
            role_of(key): name
            for key, name in self.columns.items()
            if key not in ROLES and key.rpartition(":")[0] in own_names
        }
        return replace(self, columns=general | own)

    def only(self, roles: Collection[str]) -> "Options":
        """These options, without the column choices for any other role."""
        kept = {key: name for key, name in self.columns.items() if role_of(key) in roles}
        return replace(self, columns=kept)

    def served(self, role: str, table: str) -> None:
        """Record that the column chosen for a role was used in this table."""
        self.account.served.setdefault(f"{role}={self.columns[role]}", set()).add(table)

    def check_served(self, roles: Collection[str] = ROLES) -> None:
        """Every column that was chosen for one of these roles must have been used."""
        for key, name in self.columns.items():
            role = role_of(key)
            tables = self.account.served.get(f"{role}={name}", set())
            if role in roles and not tables:
                raise InputError(
                    f"the columns option has {key}={name}, "
                    f"but no table that was read has such a column to serve as the {role}"
                )
            if key in ROLES and len(tables) > 1 and re.match(r"#\d", name):
                raise InputError(
                    f"{key}={name} is a position in each of {checks.some(sorted(tables))}; "
                    f"say which with the columns option, as FILE:{key}={name}"
                )


def role_of(key: Any) -> str:
    """Both ``cost`` and ``links.csv:cost`` give ``cost``."""
    return str(key).rpartition(":")[2]


def file_and_sheet(label: str) -> tuple[str, str]:
    """Split a label such as ``plan.xlsx, sheet 'links'``. The sheet is empty if there is none."""
    file, _, quoted_sheet = label.partition(", sheet ")
    return file, quoted_sheet[1:-1]
