"""A table of cells, whose columns are found by their common names and read with care."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, SupportsIndex

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import InputError
from mo_opt.io import numerals
from mo_opt.io.vocabulary import NAMES, ROLES, split_header

_BLANKS = {"", "na", "n/a", "nan", "#n/a", "null", "none", "-"}


@dataclass(frozen=True)
class Options:
    """How to read a file. ``columns`` maps a role, such as ``cost``, to its column's name."""

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    @classmethod
    def of(
        cls,
        columns: Mapping[str, str] | None,
        encoding: str | None,
        decimal: str | None,
        sheet: str | None,
    ) -> "Options":
        if not isinstance(columns, Mapping | None):
            raise InputError(f"columns must map roles to column names, not be {columns!r}")
        for role in columns or {}:
            checks.choice(role, "column role", ROLES)
        if decimal is not None:
            checks.choice(decimal, "decimal mark", (".", ","))
        return cls(dict(columns or {}), encoding, decimal, sheet)


class Header:
    def __init__(self, names: Sequence[Any], options: Options) -> None:
        self.names, self.options = [as_text(name) for name in names], options
        self.keys = [split_header(name) for name in self.names]

    def matches(self, role: str) -> list[int]:
        """The columns that could play a role, the likeliest first."""
        if role in self.options.columns:
            wanted = self.options.columns[role]
            exact = [k for k, name in enumerate(self.names) if name == wanted.strip()]
            return exact or [k for k, key in enumerate(self.keys) if key == split_header(wanted)]
        taken = {split_header(name) for name in self.options.columns.values()}
        return [
            k
            for name in NAMES[role]
            for k, key in enumerate(self.keys)
            if key[0] == name and key not in taken
        ]

    def has(self, *roles: str) -> bool:
        return all(self.matches(role) for role in roles)

    def end_pairs(self) -> list[tuple[int, int]]:
        """Source and target columns whose names belong together."""
        pairs = [(a, b) for a in self.matches("source") for b in self.matches("target") if a != b]
        if self.options.columns.keys() & {"source", "target"}:
            return pairs
        together = set(zip(NAMES["source"], NAMES["target"], strict=True))
        return list(
            dict.fromkeys(p for p in pairs if (self.keys[p[0]][0], self.keys[p[1]][0]) in together)
        )


@dataclass
class Table:
    """``places`` says where each row stands in the file. ``usual_mark`` decides ``1.234``."""

    path: str
    header: Header
    rows: list[list[Any]]
    places: list[str]
    usual_mark: str | None = "."

    @classmethod
    def of_records(
        cls, path: str, records: Sequence[Mapping[str, Any]], noun: str, options: Options
    ) -> "Table":
        """From the attributes of a graph file's nodes or edges."""
        names = list(dict.fromkeys(key for record in records for key in record))
        header = Header(names, options)
        # Only columns with a role are kept, so that the size stays in proportion to the file's.
        kept = [names[k] for k in sorted({k for role in ROLES for k in header.matches(role)})]
        rows = [[record.get(name) for name in kept] for record in records]
        return cls(path, Header(kept, options), rows, [f"{noun} {k + 1}" for k in range(len(rows))])

    def error(self, row: SupportsIndex, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.places[row]}: {cause}")

    def column(self, role: str, *, first: bool = False) -> int | None:
        """The column for a role. Two candidates are an error, unless the ``first`` will do."""
        found = list(dict.fromkeys(self.header.matches(role)))
        if len(found) > 1 and not first:
            names = " and ".join(repr(self.header.names[k]) for k in found)
            raise InputError(
                f"{self.path}: {names} could each be the {role}; choose with the columns option, "
                f"as {role}=NAME"
            )
        return found[0] if found else None

    def required(self, role: str) -> int:
        found = self.column(role)
        if found is None:
            wanted = self.header.options.columns.get(role, role)
            raise InputError(
                f"{self.path} has no column {wanted!r}, only "
                f"{checks.some(self.header.names, 12)}; name the "
                f"{role} with the columns option, as {role}=NAME"
            )
        return found

    def ends(self) -> tuple[list[str], list[str]]:
        pairs = self.header.end_pairs()
        if len(pairs) > 1:
            names = " or ".join(
                f"{self.header.names[a]!r} and {self.header.names[b]!r}" for a, b in pairs
            )
            raise InputError(
                f"{self.path}: the ends could be {names}; choose with the columns option, as "
                "source=NAME and target=NAME"
            )
        return self.texts(pairs[0][0]), self.texts(pairs[0][1])

    def unit(self, column: int) -> str:
        return self.header.keys[column][1]

    def texts(self, column: int, *, blank_allowed: bool = False) -> list[str]:
        values = [as_text(row[column]) for row in self.rows]
        if not blank_allowed and "" in values:
            raise self.error(values.index(""), f"{self.header.names[column]!r} is empty")
        return values

    def numbers(
        self, column: int, *, low: float = 0.0, high: float = math.inf, blank_allowed: bool = False
    ) -> Floats:
        """Blank cells are NaN. Percentages are read where ``high`` is 1."""
        name, marks = self.header.names[column], self._marks(row[column] for row in self.rows)
        in_percent = high == 1 and self.unit(column) == "%"
        values = np.empty(len(self.rows))
        for k, row in enumerate(self.rows):
            value, is_percent = self._number(k, name, row[column], marks)
            if is_percent and high != 1:
                raise self.error(k, f"{name!r} is {row[column]!r}, but cannot be a percentage")
            if is_percent or (in_percent and not isinstance(row[column], numerals.Fraction)):
                value = float(f"{value / 100:.15g}")
            if math.isnan(value) and not blank_allowed:
                raise self.error(k, f"{name!r} has no value")
            if value < low or value > high + 1e-12 or math.isinf(value):
                hint = (
                    "; write % after a percentage, or in the header"
                    if high == 1 < value <= 100
                    else ""
                )
                limits = checks.describe_range(low, high)
                raise self.error(
                    k, f"{name!r} is {as_text(row[column])}, but must be {limits}{hint}"
                )
            values[k] = min(value, high)
        return values

    def _marks(self, cells: Iterable[Any]) -> set[str]:
        """The decimal marks that the option, the column, or else the whole table points to."""
        if self.header.options.decimal:
            return {self.header.options.decimal}
        return (
            numerals.evident_marks(cell for cell in cells if isinstance(cell, str))
            or self._all_marks
        )

    @cached_property
    def _all_marks(self) -> set[str]:
        return numerals.evident_marks(
            cell for row in self.rows for cell in row if isinstance(cell, str)
        )

    def _number(self, row: int, name: str, cell: Any, marks: set[str]) -> tuple[float, bool]:
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell) if abs(cell) < 1e308 or cell != cell else math.inf, False
        if as_text(cell).lower() in _BLANKS:
            return math.nan, False
        text, is_percent = numerals.bare(as_text(cell))
        found = numerals.readings(text)
        if self.header.options.decimal:
            found = {mark: value for mark, value in found.items() if mark in marks}
        if not found:
            raise self.error(row, f"{name!r} is {as_text(cell)!r}, which is not a number")
        if len(set(found.values())) == 1:
            return next(iter(found.values())), is_percent
        if len(marks) == 1:
            return found[next(iter(marks))], is_percent
        if not marks and self.usual_mark == "." and "." in text:
            return found["."], is_percent
        raise self.error(
            row,
            f"{name!r} is {text}, which could be {found['.']:g} or {found[',']:g}; "
            "state the decimal mark with the decimal option",
        )


def as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell).strip()


class Names:
    """Finds a known name whatever its letter case and spacing, as long as that leaves no doubt."""

    def __init__(self, names: Iterable[Any]) -> None:
        self.names = list(names)
        self._exact = {str(name): k for k, name in enumerate(self.names)}
        self._folded: dict[str, int | None] = {}
        for text, k in self._exact.items():
            self._folded[fold(text)] = None if fold(text) in self._folded else k

    def find(self, text: str) -> int | None:
        return self._exact.get(text, self._folded.get(fold(text)))

    def position(self, text: str, noun: str, table: Table, row: int) -> int:
        found = self.find(text)
        if found is None:
            raise table.error(row, f"unknown {noun} {text!r}{checks.suggestion(text, self.names)}")
        return found


def fold(text: str) -> str:
    return re.sub(r"\s+", " ", text).casefold()
