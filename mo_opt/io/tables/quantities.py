"""Columns of lengths, times, costs and rates: in kilometres and hours, or refused."""

import math
import re
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from datetime import time, timedelta

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.cells import durations, numerals, units
from mo_opt.io.cells.names import as_text
from mo_opt.io.cells.units import Unit
from mo_opt.io.tables import vocabulary
from mo_opt.io.tables.table import Table, scaled

EXAMPLE_UNITS = {
    "length": "km",
    "cost": "EUR per km",
    "p": "per year",
    "rate": "per year",
    "availability": "%",
    "unavailability": "ppm",
    "downtime": "minutes per year",
    "mtbf": "years",
    "mttr": "hours",
    "duration": "minutes",
}
_TIME_ROLES = ("mtbf", "mttr", "duration")
_DIVIDES = re.compile(r"/|\bper\b")
_LENGTH_WORD = re.compile(r"\b(?:km|kilomet|miles?\b|met(?:re|er))")


@dataclass(frozen=True)
class Quantity:
    """A column's values in kilometres and hours, NaN where blank; ``unit`` gives the powers."""

    values: Floats
    unit: Unit
    column: int

    @property
    def has_unit(self) -> bool:
        return self.unit != units.NONE


@dataclass(frozen=True)
class Lengths:
    """The length of each row, NaN where unknown. ``doubt`` says why they may not be in km."""

    values: Floats
    doubt: str = ""


def read(table: Table, role: str, column: int, *, high: float = math.inf) -> Quantity:
    """Read a column, and convert it to kilometres and hours.

    The unit is the cell's own, or that of a column of units, the option or the header.
    """
    text = unit_text(table, role, column)
    stated = _understood(table, role, column, text)
    if role in _TIME_ROLES:
        _check_spellings(table, role, column, stated)
        table = _with_hours_as_text(table, column, text, stated)
    values, own_units = table.numbers_with_units(column)
    table.check_currencies(column, [stated, *own_units])
    listed_units = _listed_units(table, role, column)
    row_units = [
        _unit_of_cell(own, listed or stated)
        for own, listed in zip(own_units, listed_units, strict=True)
    ]
    filled = np.flatnonzero(~np.isnan(values)).tolist()
    unit = row_units[filled[0]] if filled else stated
    for row in filled:
        if row == filled[0] or row_units[row] is not unit:
            _check_alike(table, role, column, row, row_units[row], unit)
        if row_units[row].scale != 1:
            values[row] = scaled(values[row], row_units[row].scale)
    if not text and high > 1:
        text = "no unit" if unit == units.NONE else "units in its cells"
    text = as_spelt_in(table.header.names[column], text)
    table.use(column, role, f"{role} ({text})" if text else role)
    # A share for a period is checked once it is multiplied by that period.
    most = math.inf if unit.time else high
    values = table.within(values, column, 0.0, most, blank_allowed=True)
    return Quantity(values, unit, column)


def as_spelt_in(header: str, unit: str) -> str:
    """The unit in the header's own letter case, which tells MEUR from mEUR."""
    found = re.search(rf"\b{re.escape(unit)}\b", header, re.IGNORECASE) if unit else None
    return found[0] if found else unit


def unit_text(table: Table, role: str, column: int) -> str:
    """A column's unit as written. The option may give one if the header has none to use."""
    in_header = table.header.keys[column].unit
    stated = table.header.stated_units.get(role)
    if stated is None:
        return in_header
    own = units.parse(in_header) or units.NONE
    is_usable = own.has_dimension and vocabulary.unit_suits(role, own)
    if is_usable and not own.equals(units.parse(stated) or own):
        name = table.header.names[column]
        raise InputError(
            f"{table.path}: the columns option gives {name!r} the unit {stated!r}, "
            f"but its header says {in_header!r}"
        )
    return stated


def advice(table: Table, role: str, column: int) -> str:
    """A choice for the columns option that states a unit."""
    own = units.parse(table.header.keys[column].unit) or units.NONE
    has_one = own.has_dimension and vocabulary.unit_suits(role, own)
    unit = "" if has_one else f" ({EXAMPLE_UNITS[role]})"
    return f'"{role}={table.header.handle(column)}{unit}"'


def lacks_unit(table: Table, role: str, column: int) -> InputError:
    """The error for a column that cannot be read without a unit."""
    return InputError(
        f"{table.path}: {table.header.names[column]!r} has no unit; "
        f"state it with the columns option, as {advice(table, role, column)}"
    )


def multiples(table: Table, quantity: Quantity, lengths: Callable[[], Lengths | None]) -> Floats:
    """What to multiply each row's figure by: its length, if the figure is for a unit of length."""
    if not quantity.unit.length:
        return np.ones(len(table.rows)) if table.shares is None else table.shares
    name = table.header.names[quantity.column]
    known = lengths()
    values = np.full(len(table.rows), np.nan) if known is None else known.values
    lacks_length = np.isnan(values) & ~np.isnan(quantity.values)
    table.refuse_rows(
        lacks_length, f"{name!r} is for a unit of length, but the length is not known"
    )
    if known is not None and known.doubt:
        is_per_km = re.search(r"km|kilomet", table.uses[quantity.column], re.IGNORECASE)
        if not is_per_km:
            raise InputError(
                f"{table.path}: {name!r} needs lengths in a known unit, but {known.doubt}"
            )
        checks.warn(
            f"{table.path}: {name!r} takes the lengths as km, but {known.doubt}", DataWarning
        )
    table.uses[quantity.column] += " times the length"
    return values


def costs(table: Table, column: int, lengths: Callable[[], Lengths | None]) -> Floats:
    """Each row's cost in the column's own money, such as kEUR or EUR a month."""
    cost = read(table, "cost", column)
    _check_currency_column(table)
    # The budget is in that money too, so its conversion to single coins and hours is undone.
    money = money_of(table, column)
    own_scale = money.scale if money.length >= 0 and money.time >= 0 else 1.0
    if cost.unit.time < 0:
        own_scale /= cost.unit.time_span or 1.0
    if cost.unit.length > 0:  # a cost that is counted in kilometres
        cost = replace(cost, unit=units.NONE)
    values = cost.values * multiples(table, cost, lengths)
    if own_scale == 1:
        return values
    return np.array([scaled(value, 1 / own_scale) for value in values])


def further_costs(
    table: Table, role: str, column: int, lengths: Callable[[], Lengths | None], money: str
) -> tuple[Floats, str]:
    """Costs in the ``money`` of the links, if that is known; and the money that they are in."""
    header = copy(table.header)
    stated = header.stated_units.get(role)
    header.stated_units = {} if stated is None else {"cost": stated}
    as_cost = replace(table, header=header)
    values = costs(as_cost, column, lengths)
    table.use(
        column,
        role,
        table.uses[column].partition(" as ")[2].replace("cost", role.replace("_", " "), 1),
    )
    own, wanted = money_of(as_cost, column), units.parse(money) or units.NONE
    if (units.parse(unit_text(as_cost, "cost", column)) or units.NONE).time and wanted.currency:
        raise InputError(
            f"{table.path} has costs for a period, but the links' are paid once; "
            "give each cost over the plan's whole life"
        )
    if not own.currency or not wanted.currency:
        return values, money or cost_unit(as_cost, column)
    if own.currency != wanted.currency:
        raise InputError(
            f"{table.path} has costs in {own.currency}, "
            f"but the links' are in {money}; convert them to one currency"
        )
    return np.array([scaled(cost, own.scale / wanted.scale) for cost in values]), money


def money_of(table: Table, column: int) -> Unit:
    """The numerator of the unit of a column of costs."""
    return units.parse(_DIVIDES.split(unit_text(table, "cost", column))[0]) or units.NONE


def cost_unit(table: Table, column: int) -> str:
    """The money that ``costs`` are in, such as ``kEUR``. Empty unless the header says just that."""
    text = unit_text(table, "cost", column)
    unit = units.parse(text) or units.NONE
    is_plain_money = bool(unit.currency) and unit.powers == (0, 0) and not unit.is_foreign
    return as_spelt_in(table.header.names[column], text) if is_plain_money else ""


def _check_currency_column(table: Table) -> None:
    column = table.column("currency", first=True)
    if column is None:
        return
    codes = sorted({text.upper() for text in table.texts(column, blank_allowed=True)} - {""})
    if len({_currency(code) for code in codes}) > 1:
        raise InputError(
            f"{table.path}: the costs mix {' and '.join(codes)}; convert them to one currency"
        )


def _currency(code: str) -> str:
    return (units.parse(code) or units.NONE).currency or code


def _understood(table: Table, role: str, column: int, text: str) -> Unit:
    """The unit that a text states, which must suit the role."""
    unit = units.parse(text)
    if role == "cost":
        unit = _as_cost(text, unit)
    if unit is not None and vocabulary.unit_suits(role, unit):
        return unit
    fault = "is not understood" if unit is None else f"is not that of a {role}"
    raise InputError(
        f"{table.path}: the unit {text!r} of {table.header.names[column]!r} {fault}; "
        f"state one with the columns option, as {advice(table, role, column)}"
    )


def _as_cost(text: str, unit: Unit | None) -> Unit | None:
    """A cost may be in anything, even "credits", but it may only be per length or per time."""
    if unit is not None and not unit.is_foreign:
        return unit if unit.length >= -1 and not unit.is_share else None
    numerator, *divisors = _DIVIDES.split(text)
    if _LENGTH_WORD.search(numerator):
        return None
    per_what = units.parse("".join(f"/{divisor}" for divisor in divisors))
    return None if per_what is None or per_what.is_foreign else per_what


def _unit_of_cell(own: Unit | None, stated: Unit) -> Unit:
    """Combine a cell's own unit with the one that is stated for its column.

    ``2%`` under ``rate (per year)`` keeps its time, and ``€5`` its ``per km``.
    """
    if own is None:
        return stated
    if own.has_dimension or stated == units.NONE:
        return own
    repeats_the_header = stated.is_share if own.is_share else own.scale == 1
    if repeats_the_header and (stated.has_dimension or not own.is_share):
        return stated
    return own.times(stated) if stated.has_dimension else own


def _check_alike(table: Table, role: str, column: int, row: int, unit: Unit, first: Unit) -> None:
    """A row's unit must suit the role, and have the dimension of the first row's."""
    cell = f"{table.header.names[column]!r} is {as_text(table.rows[row][column])!r}"
    if unit.is_share and role in ("cost", "length", *_TIME_ROLES):
        raise table.error(row, f"{cell}, but cannot be a percentage")
    if not vocabulary.unit_suits(role, unit):
        raise table.error(row, f"{cell}, which is not a {role}")
    if unit.powers != first.powers:
        raise table.error(row, f"{cell}, but other rows have another kind of unit, or none")


def column_of_units(table: Table, role: str, column: int) -> int | None:
    """One such as ``length unit``, or ``unit`` just to the right."""
    keys = [heading.key for heading in table.header.keys]
    wanted = (f"{keys[column]}unit", f"{keys[column]}units", f"{role}unit")
    for k, key in enumerate(keys):
        if key in wanted or (k == column + 1 and key in ("unit", "units", "uom")):
            return table.use(k, "unit", f"the unit of the {role}")
    return None


def _listed_units(table: Table, role: str, column: int) -> list[Unit | None]:
    """Each row's unit from a column of units."""
    of_units = column_of_units(table, role, column)
    if of_units is None:
        return [None] * len(table.rows)
    texts = table.texts(of_units, blank_allowed=True)
    parsed = {text: _understood(table, role, column, text) for text in dict.fromkeys(texts) if text}
    return [parsed.get(text) for text in texts]


def _with_hours_as_text(table: Table, column: int, unit_text: str, stated: Unit) -> Table:
    """A copy of the table with ``1:30``, ``1h 30m`` and a spreadsheet's durations as ``1.5 h``."""
    name = table.header.names[column]
    mark = table.header.options.decimal or "."
    cells = [row[column] for row in table.rows]
    has_cases = durations.tells_cases_apart(cells)
    for row, cell in enumerate(cells):
        try:
            hours = durations.hours_in(cell, stated.time_word, capital_m_is_a_month=has_cases)
        except InputError as error:
            raise table.error(row, f"in {name!r}, {error}; write it as a number") from None
        if hours is not None:
            cells[row] = f"{hours:.15e} h".replace(".", mark)
        elif ":" in unit_text and any(numerals.readings(as_text(cell)).values()):
            raise table.error(row, f"{name!r} is {as_text(cell)}, which is not {unit_text}")
    return table.with_column(column, cells)


def _check_spellings(table: Table, role: str, column: int, stated: Unit) -> None:
    """Look for durations that their author may have meant in another way."""
    name = table.header.names[column]
    cells = [row[column] for row in table.rows]
    texts = list(map(as_text, cells))
    if role == "mtbf":
        is_in_m = np.array([bool(re.fullmatch(r"[\d.]+ ?m", text.lower())) for text in texts])
        table.refuse_rows(
            is_in_m, f"in {name!r}, m could be minutes or months; write min or months"
        )
    # The durations of pandas are of another type, and were not typed in.
    typed = [row for row, cell in enumerate(cells) if type(cell) in (time, timedelta)]
    if (stated.time_word or 1) < 1 and all(texts[row].endswith(":00") for row in typed):
        # Someone who types 45:30 for minutes and seconds gets hours from a spreadsheet.
        cause = f"the workbook holds {name!r} as hours and minutes, whatever the header says"
        table.warn_of_rows(typed, f"{cause}; if that is wrong, write plain numbers")
    if stated.time_word is None and any(text.count(":") == 2 for text in texts):
        cause = f"in {name!r}, a clock of two fields is read as hours and minutes"
        rows = [row for row, text in enumerate(texts) if text.count(":") == 1]
        table.warn_of_rows(rows, f"{cause}; say which with the columns option, as {role}=(mm:ss)")
