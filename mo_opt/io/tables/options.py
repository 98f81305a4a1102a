"""How to read a file: the user's options."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.io.cells.names import as_text, fold
from mo_opt.io.tables.account import Account
from mo_opt.io.tables.vocabulary import ROLES

Where: TypeAlias = Mapping[str, Any] | None
"""For a column: the value that a row must have, several values, or a test of the cell's text."""


@dataclass(frozen=True)
class Condition:
    """A row counts only if ``keeps`` holds for its cell's text. ``values`` are those it names."""

    column: str
    keeps: Callable[[str], bool]
    values: tuple[str, ...] = ()

    @classmethod
    def of(cls, key: Any, wanted: Any) -> "Condition":
        """From one entry of ``Where``. A key that ends in ``!`` keeps the other rows."""
        is_negated = str(key).endswith("!")
        column = str(key).removesuffix("!")
        if callable(wanted):
            return cls(column.strip(), lambda text: bool(wanted(text)) != is_negated)
        is_one = isinstance(wanted, str) or not isinstance(wanted, Iterable)
        values = tuple(map(as_text, [wanted] if is_one else wanted))
        folded = set(map(fold, values))
        return cls(column.strip(), lambda text: (fold(text) in folded) != is_negated, values)

    def columns_in(self, header: Any, label: str) -> list[int]:
        """``status`` is that column of any table, and ``log.csv:status`` of that table alone."""
        prefixes = ["", *(f"{name}:" for name in names_of_table(label))]
        names = dict.fromkeys(self.column.removeprefix(prefix) for prefix in prefixes)
        return [column for name in names for column in header.named(name)]

    @property
    def label(self) -> str:
        """Its key among the choices that an account records as served."""
        return f"where {self.column}"


@dataclass(frozen=True)
class Options:
    """``columns`` maps a role, such as ``cost`` or ``links.csv:cost``, to a column."""

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    where: tuple[Condition, ...] = ()
    account: Account = field(default_factory=Account)

    @classmethod
    def of(
        cls,
        columns: Mapping[str, Any] | None,
        encoding: str | None,
        decimal: str | None,
        sheet: str | None,
        where: Where = None,
    ) -> "Options":
        """Check the options that the public readers share."""
        if not isinstance(columns, Mapping | None):
            raise InputError(f"columns must map roles to column names, not be {columns!r}")
        for key in columns or {}:
            checks.choice(role_of(key), "column role", ROLES)
        if decimal is not None:
            checks.choice(decimal, "decimal mark", (".", ","))
        if not isinstance(where, Mapping | None):
            raise InputError(f"where must map column names to values, not be {where!r}")
        chosen = {key: _as_choice(name) for key, name in (columns or {}).items()}
        conditions = tuple(Condition.of(*entry) for entry in (where or {}).items())
        return cls(chosen, encoding, decimal, sheet, conditions)

    def for_table(self, label: str) -> "Options":
        """The options for one file or sheet. Choices that name it override the general ones."""
        own_names = names_of_table(label)
        general = {key: name for key, name in self.columns.items() if key in ROLES}
        own = {
            role_of(key): name
            for key, name in self.columns.items()
            if key not in ROLES and key.rpartition(":")[0] in own_names
        }
        return replace(self, columns=general | own)

    def only(self, roles: Collection[str]) -> "Options":
        """These options, without the column choices for any other role."""
        wanted = {*roles, "ignore"}
        kept = {key: name for key, name in self.columns.items() if role_of(key) in wanted}
        return replace(self, columns=kept)

    def served(self, role: str, table: str) -> None:
        """Record that the column chosen for a role was used in this table."""
        self.account.served.setdefault(f"{role}={self.columns[role]}", set()).add(table)

    def check_served(self, roles: Collection[str] = ROLES) -> None:
        """Every column that was chosen for one of these roles must have been used."""
        for condition in self.where:
            if condition.label not in self.account.served:
                raise InputError(
                    f"the where option has {condition.column!r}, "
                    f"but no table of links or data has such a column{self._hint(condition.column)}"
                )
        for key, name in self.columns.items():
            role = role_of(key)
            tables = self.account.served.get(f"{role}={name}", set())
            if role in roles and role != "ignore" and not tables:
                raise InputError(
                    f"the columns option has {key}={name}, "
                    f"but no table that was read has such a column to serve as the {role}"
                )
            if key in ROLES and len(tables) > 1 and re.match(r"#\d", name):
                raise InputError(
                    f"{key}={name} is a position in each of {checks.some(sorted(tables))}; "
                    f"say which with the columns option, as FILE:{key}={name}"
                )

    def _hint(self, name: str) -> str:
        tables = [usage.table for usage in self.account.tables.values()]
        return checks.suggestion(name, (name for table in tables for name in table.header.names))


def _as_choice(name: Any) -> str:
    """Several columns, as those to ignore, may be given as a list."""
    return ";".join(map(str, name)) if isinstance(name, list | tuple | set) else str(name).strip()


def names_of_table(label: str) -> list[str]:
    """The names by which an option may single out a file or a sheet."""
    file, sheet = file_and_sheet(label)
    files = [file, Path(file).name]
    return [*files, sheet, *(f"{name}#{sheet}" for name in files)] if sheet else files


def role_of(key: Any) -> str:
    """Both ``cost`` and ``links.csv:cost`` give ``cost``."""
    return str(key).rpartition(":")[2]


def file_and_sheet(label: str) -> tuple[str, str]:
    """Split a label such as ``plan.xlsx, sheet 'links'``. The sheet is empty if there is none."""
    file, _, quoted_sheet = label.partition(", sheet ")
    return file, quoted_sheet[1:-1]
