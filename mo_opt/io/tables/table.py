"""A table of cells, whose columns are found by role and read as names or numbers."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, SupportsIndex

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.cells import numerals, units
from mo_opt.io.cells.marks import could_be_a_name, is_blank, is_mark
from mo_opt.io.cells.names import Names, as_text
from mo_opt.io.cells.units import Unit
from mo_opt.io.tables.account import Subject
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.vocabulary import LOOKS_LIKE, ROLES

MOST_COLUMNS_SHOWN = 12  # in a message

_MOST_UNKNOWN_ATTRIBUTES = 64
_ROUNDING = 1e-12  # converting a unit may push a value this far over its upper bound
_LARGEST_FLOAT = 1e308  # a whole number far above it would overflow in float()


@dataclass
class Table:
    """Rows under a header.

    Attributes:
        places: Where each row stands in the file, such as ``row 7``.
        usual_mark: The decimal mark for a number such as ``1.234``, if nothing else decides.
        shares: Where a drawn line was cut into several rows, each row's share of its length.
        uses: What each column that was read served as, to tell the user.
    """

    path: str
    header: Header
    rows: list[list[Any]]
    places: list[str]
    usual_mark: str | None = "."
    shares: Floats | None = None
    uses: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of_records(
        cls, path: str, records: Sequence[Mapping[str, Any]], noun: str, options: Options
    ) -> "Table":
        """From the attributes of a graph file's nodes or edges."""
        options = options.for_table(path)
        names = list(dict.fromkeys(key for record in records for key in record))
        header = Header(names, options)
        # Only so many other columns are kept, so that the size stays in proportion to the file's.
        wanted = {k for condition in options.where for k in condition.columns_in(header, path)}
        for role in ROLES:
            wanted.update(header.matches(role), header.named_as(role))
        for kind in LOOKS_LIKE:
            wanted.update(header.looking_like(kind)[: len(ROLES)])
        others = [k for k in range(len(names)) if k not in wanted]
        options.account.pass_over(path, (names[k] for k in others[_MOST_UNKNOWN_ATTRIBUTES:]))
        kept = [names[k] for k in sorted(wanted.union(others[:_MOST_UNKNOWN_ATTRIBUTES]))]
        rows = [[record.get(name) for name in kept] for record in records]
        places = [f"{noun} {k + 1}" for k in range(len(rows))]
        return cls(path, Header(kept, options), rows, places)

    def take(self, rows: Sequence[int]) -> "Table":
        """The table with only these rows, which are in order."""
        if len(rows) == len(self.rows):
            return self
        return replace(
            self,
            rows=[self.rows[row] for row in rows],
            places=[self.places[row] for row in rows],
            shares=None if self.shares is None else self.shares[list(rows)],
        )

    def with_column(self, column: int, cells: Iterable[Any]) -> "Table":
        """The table with other cells in one column."""
        pairs = zip(self.rows, cells, strict=True)
        return replace(self, rows=[[*row[:column], new, *row[column + 1 :]] for row, new in pairs])

    def error(self, row: SupportsIndex, cause: str) -> InputError:
        """An error that names the file and the row."""
        return InputError(f"{self.path}, {self.places[row]}: {cause}")

    def warn_of_rows(self, rows: Sequence[SupportsIndex] | Ints, cause: str) -> None:
        """One warning for all these rows, if there are any."""
        if len(rows):
            checks.warn(f"{self.path}, {self.listed(rows)}: {cause}", DataWarning)

    def note_rows(self, rows: Sequence[SupportsIndex] | Ints, cause: str) -> None:
        """The same as a note, for what the user expects to happen."""
        if len(rows):
            self.header.options.account.say(f"{self.path}, {self.listed(rows)}: {cause}.")

    def listed(self, rows: Sequence[SupportsIndex] | Ints) -> str:
        """Such as ``row 3``, or ``row 3, row 7, row 8 and 40 more``."""
        return checks.some_places(dict.fromkeys(self.places[row] for row in rows))

    def refuse_rows(self, is_faulty: Bools, cause: str) -> None:
        """Raise an error for the first faulty row, if there is one."""
        if is_faulty.any():
            raise self.error(is_faulty.argmax(), cause)

    def use(self, column: int, role: str, how: str = "") -> int:
        """Record that a column serves in a role, and return it. ``how`` words that role."""
        self.uses[column] = f"{self.header.names[column]!r} as {how or role}"
        if column in self.header.chosen.get(role, ()):
            self.header.options.served(role, self.path)
        self.header.options.account.usage_of(self).roles.add(role)
        return self.spend(column)

    def spend(self, column: int) -> int:
        """Record that a column has served some purpose that need not be told, and return it."""
        self.header.options.account.usage_of(self).columns.add(column)
        return column

    def holds(self, subject: Subject) -> None:
        """Record what the rows were read as."""
        self.header.options.account.usage_of(self).subjects.add(subject)

    def describe_uses(self) -> str:
        """Such as ``'From' as source, 'To' as target``."""
        return ", ".join(self.uses[column] for column in sorted(self.uses))

    def is_empty(self, column: int) -> bool:
        return all(is_blank(row[column]) for row in self.rows)

    def candidates(self, role: str) -> list[int]:
        """The columns that could play a role. An empty one gives way to the others."""
        found = self.header.matches(role)
        if len(found) < 2:
            return found
        filled = [k for k in found if not self.is_empty(k)]
        return filled or found[:1]

    def column(self, role: str, *, first: bool = False) -> int | None:
        """The column for a role. Two candidates are an error, unless the ``first`` will do."""
        found = self.candidates(role)
        if len(found) > 1 and not first:
            names = " and ".join(repr(self.header.names[k]) for k in found)
            choices = " or ".join(f'"{role}={self.header.handle(k)}"' for k in found)
            raise InputError(
                f"{self.path}: {names} could each be the {role}; "
                f"choose with the columns option, as {choices}"
            )
        return self.use(found[0], role) if found else None

    def required(self, role: str) -> int:
        """The column for a role, which must be there."""
        found = self.column(role)
        if found is None:
            raise self.lacks(role)
        return found

    def lacks(self, role: str) -> InputError:
        """The error for a role that has no column."""
        wanted = self.header.options.columns.get(role, role)
        present = checks.some(self.header.names, MOST_COLUMNS_SHOWN)
        return InputError(
            f"{self.path} has no column {wanted!r}, only {present}; "
            f"name the {role} with the columns option, as {role}=NAME"
        )

    def ends(self, known: Names | None = None) -> tuple[list[str], list[str]]:
        """The source of each row, and the target of each row. ``known`` is as for ``names``."""
        pairs = self.header.end_pairs()
        if len(pairs) > 1:
            pairs = [pair for pair in pairs if not any(map(self.is_empty, pair))] or pairs
        if len(pairs) > 1:
            names = " or ".join(
                f"{self.header.handle(a)!r} and {self.header.handle(b)!r}" for a, b in pairs
            )
            raise InputError(
                f"{self.path}: the ends could be {names}; "
                "choose with the columns option, as source=NAME and target=NAME"
            )
        source, target = pairs[0]
        return (
            self.names(self.use(source, "source"), known),
            self.names(self.use(target, "target"), known),
        )

    def names(self, column: int, known: Names | None = None) -> list[str]:
        """A column of names. A mark for no value is refused, unless it is a ``known`` name."""
        texts = self.texts(column, blank_allowed=True)
        for text in dict.fromkeys(texts):
            if is_mark(text) and not (known is not None and known.has_exactly(text)):
                raise self.no_name(texts.index(text), column)
        return texts

    def listed_names(self, column: int) -> list[str]:
        """A column that says which names there are. So a word such as NA is one, if it is alone."""
        times = Counter(self.texts(column, blank_allowed=True))
        words = [text for text, count in times.items() if count == 1 and could_be_a_name(text)]
        return self.names(column, Names(filter(is_mark, words)))

    def no_name(self, row: int, column: int) -> InputError:
        """The error for a cell that should hold a name, and holds a mark for none."""
        text = as_text(self.rows[row][column])
        name = self.header.handle(column)
        cause = f"{name!r} is {text!r}, which stands for no value" if text else f"{name!r} is empty"
        advice = f'fill it in, or leave such rows out with the where option, as "{name}!={text}"'
        if could_be_a_name(text) and column in self.header.end_columns():
            advice += "; if a node has that name, list it in a table of nodes"
        return self.error(row, f"{cause}; {advice}")

    def position(self, text: str, known: Names, noun: str, row: int) -> int:
        """The position among the known names of one that a row gives, or an error."""
        found = known.find(text)
        if found is None:
            raise self.error(row, known.unknown(text, noun))
        return found

    def n_known(self, column: int, known: Names) -> int:
        """How many cells of a column hold one of the known names."""
        return known.count_known(self.texts(column, blank_allowed=True))

    def texts(self, column: int, *, blank_allowed: bool = False) -> list[str]:
        """A column's cells as text."""
        values = [as_text(self.cell(k, column)) for k in range(len(self.rows))]
        if not blank_allowed and "" in values:
            raise self.no_name(values.index(""), column)
        return values

    def cell(self, row: int, column: int) -> Any:
        """A cell's value. A formula that was never computed is refused."""
        cell = self.rows[row][column]
        if isinstance(cell, numerals.Uncomputed):
            raise self.error(
                row,
                f"{self.header.names[column]!r} is a formula whose value was not saved; "
                "open the workbook in a spreadsheet program, and save it again",
            )
        return cell

    def numbers(
        self, column: int, *, low: float = 0.0, high: float = math.inf, blank_allowed: bool = False
    ) -> Floats:
        """A column of plain numbers, with NaN for blanks. Percentages need a ``high`` of 1."""
        name = self.header.names[column]
        in_header = units.parse(self.header.keys[column].unit) or units.NONE
        values, cell_units = self.numbers_with_units(column)
        for row, own in enumerate(cell_units):
            unit = own or in_header
            if unit.is_share and high == 1:
                values[row] = scaled(values[row], unit.scale)
            elif own is None:
                continue
            elif own.is_share:
                cell = self.rows[row][column]
                raise self.error(row, f"{name!r} is {cell!r}, but cannot be a percentage")
            elif own.has_dimension and not own.equals(in_header):
                raise self.not_a_number(row, column)
            elif own.currency:
                values[row] *= own.scale
        self.check_currencies(column, [in_header, *cell_units])
        return self.within(values, column, low, high, blank_allowed)

    def numbers_with_units(self, column: int) -> tuple[Floats, list[Unit | None]]:
        """The numbers as they are written, and the unit in each one's own cell, if any."""
        marks = self._marks(row[column] for row in self.rows)
        read = [self._number(row, column, marks) for row in range(len(self.rows))]
        return np.array([value for value, _ in read], dtype=float), [unit for _, unit in read]

    def within(
        self, values: Floats, column: int, low: float, high: float, blank_allowed: bool
    ) -> Floats:
        """The values that were read from a column, checked to lie from ``low`` to ``high``."""
        name = self.header.names[column]
        if not blank_allowed:
            self.refuse_rows(np.isnan(values), f"{name!r} has no value")
        is_outside = (values < low) | (values > high + _ROUNDING) | np.isinf(values)
        if is_outside.any():
            row = is_outside.argmax()
            cell = as_text(self.rows[row][column])
            cause = f"{name!r} is {cell}, but must be {checks.describe_range(low, high)}"
            if high == 1 and 1 < values[row] <= 100:
                cause += "; write % after a percentage, or in the header"
            raise self.error(row, cause)
        return np.minimum(values, high)

    def check_currencies(self, column: int, found: Iterable[Unit | None]) -> None:
        """Refuse a column whose units name more than one currency."""
        currencies = sorted({unit.currency for unit in found if unit and unit.currency})
        # A dollar sign is also that of Canada, Australia and others.
        if len(currencies) > 1 and not all(code.endswith("D") for code in currencies):
            raise InputError(
                f"{self.path}: {self.header.names[column]!r} mixes {' and '.join(currencies)}; "
                "convert it to one currency"
            )

    def not_a_number(self, row: int, column: int) -> InputError:
        """The error for a cell that should hold a number."""
        cell = as_text(self.rows[row][column])
        return self.error(row, f"{self.header.names[column]!r} is {cell!r}, which is not a number")

    def _marks(self, cells: Iterable[Any]) -> set[str]:
        """The decimal marks that the option, the column, or else the whole table points to."""
        if self.header.options.decimal:
            return {self.header.options.decimal}
        own = numerals.evident_marks(cell for cell in cells if isinstance(cell, str))
        return own or self._all_marks

    @cached_property
    def _all_marks(self) -> set[str]:
        texts = (cell for row in self.rows for cell in row if isinstance(cell, str))
        return numerals.evident_marks(texts)

    def _number(self, row: int, column: int, marks: set[str]) -> tuple[float, Unit | None]:
        """A cell's number and its unit. ``marks`` are the decimal marks to expect."""
        cell = self.cell(row, column)
        if isinstance(cell, numerals.Fraction):
            return scaled(cell, 100), units.PERCENT
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return (math.inf if abs(cell) > _LARGEST_FLOAT else float(cell)), None
        if is_blank(cell):
            return math.nan, None
        text, unit_text = numerals.bare(as_text(cell))
        unit = units.parse(unit_text) if unit_text else None
        found = numerals.readings(text)
        if self.header.options.decimal:
            found = {mark: value for mark, value in found.items() if mark in marks}
        has_known_unit = unit is not None and units.mentions_a_measure(unit_text)
        if not found or (unit_text and not has_known_unit):
            raise self.not_a_number(row, column)
        values = set(found.values())
        if len(values) == 1:
            return values.pop(), unit
        if len(marks) == 1:
            return found[next(iter(marks))], unit
        if not marks and self.usual_mark == "." and "." in text:
            return found["."], unit
        name = self.header.names[column]
        raise self.error(
            row,
            f"{name!r} is {text}, which could be {found['.']:g} or {found[',']:g}; "
            "state the decimal mark with the decimal option",
        )


def scaled(value: float, scale: float) -> float:
    """The product to 15 digits, without the noise that makes 99.9% differ from 0.999."""
    return float(f"{value * scale:.15g}")
