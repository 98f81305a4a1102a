"""Columns of lengths, times, costs and rates: in kilometres and hours, or refused."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import time, timedelta
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.footing import HOURS_IN
from mo_opt.io import numerals, units, vocabulary
from mo_opt.io.names import as_text
from mo_opt.io.table import Table, scaled
from mo_opt.io.units import Unit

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
_TIMES = ("mtbf", "mttr", "duration")
_DIVIDES = re.compile(r"/|\bper\b")
_CLOCK = re.compile(r"(?:(\d+) ?d(?:ays?)?,? ?)?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_PART = re.compile(r"(\d+(?:\.\d+)?) ?([a-z]+),? ?")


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
    """Of each row, NaN where unknown. ``doubt`` says why they may not be kilometres."""

    values: Floats
    doubt: str = ""


def read(table: Table, role: str, column: int, *, high: float = math.inf) -> Quantity:
    """The unit is the cell's own, or that of a column of units, the option or the header."""
    text = unit_text(table, role, column)
    stated = _understood(table, role, column, text)
    if role in _TIMES:
        table = _with_hours_as_text(table, column)
    values, own_units = table.numbers_with_units(column)
    table.check_currencies(column, [stated, *own_units])
    row_units = [
        _in_cell(own, listed or stated)
        for own, listed in zip(own_units, _listed_units(table, role, column), strict=True)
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
    table.use(column, role, f"{role} ({text})" if text else role)
    # A share for a period is checked once it is multiplied by that period.
    most = math.inf if unit.time else high
    return Quantity(table.within(values, column, 0.0, most, blank_allowed=True), unit, column)


def unit_text(table: Table, role: str, column: int) -> str:
    """The option may give the unit where the header has none that can be used."""
    in_header = table.header.keys[column].unit
    stated = table.header.stated_units.get(role)
    if stated is None:
        return in_header
    own = units.parse(in_header) or units.NONE
    is_usable = own.powers != (0, 0) and vocabulary.unit_suits(role, own)
    if is_usable and not own.equals(units.parse(stated) or own):
        raise InputError(
            f"{table.path}: the columns option gives {table.header.names[column]!r} the unit "
            f"{stated!r}, but its header says {in_header!r}"
        )
    return stated


def advice(table: Table, role: str, column: int) -> str:
    """A choice for the columns option that states a unit."""
    return f'"{role}={table.header.handle(column)} ({EXAMPLE_UNITS[role]})"'


def own_lengths(table: Table) -> Lengths | None:
    """From the table's own column."""
    column = table.column("length")
    if column is None or table.is_empty(column):
        return None
    length = read(table, "length", column)
    doubt = (
        f"{table.header.names[column]!r} in {table.path} has no unit; "
        f"state it with the columns option, as {advice(table, 'length', column)}"
    )
    share = 1.0 if table.shares is None else table.shares
    return Lengths(length.values * share, "" if length.has_unit else doubt)


def multiples(table: Table, quantity: Quantity, lengths: Callable[[], Lengths | None]) -> Floats:
    """What to multiply each row's figure by: its length, if the figure is for a unit of length."""
    if not quantity.unit.length:
        return np.ones(len(table.rows)) if table.shares is None else table.shares
    name = table.header.names[quantity.column]
    known = lengths()
    values = np.full(len(table.rows), np.nan) if known is None else known.values
    for row in np.flatnonzero(np.isnan(values) & ~np.isnan(quantity.values)):
        raise table.error(row, f"{name!r} is for a unit of length, but the length is not known")
    if known is not None and known.doubt:
        if not re.search(r"km|kilomet", table.uses[quantity.column], re.IGNORECASE):
            raise InputError(
                f"{table.path}: {name!r} needs lengths in a known unit, but {known.doubt}"
            )
        checks.warn(
            f"{table.path}: {name!r} takes the lengths as km, but {known.doubt}", DataWarning
        )
    table.uses[quantity.column] += " times the length"
    return values


def costs(table: Table, column: int, lengths: Callable[[], Lengths | None]) -> Floats:
    """In the column's own money, such as kEUR or EUR a month, which is also the budget's."""
    cost = read(table, "cost", column)
    _check_currency_column(table)
    counted = _DIVIDES.split(unit_text(table, "cost", column))[0]
    money = units.parse(counted) or units.NONE
    own_scale = money.scale if money.length >= 0 and money.time >= 0 else 1.0
    if cost.unit.time < 0:
        own_scale /= cost.unit.time_span or 1.0
    if cost.unit.length > 0:  # a cost that is counted in kilometres
        cost = replace(cost, unit=units.NONE)
    values = cost.values * multiples(table, cost, lengths)
    if own_scale == 1:
        return values
    return np.array([scaled(value, 1 / own_scale) for value in values])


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
    """Anything can be what a budget counts. What it is counted for must be a length or a time."""
    if unit is not None and not unit.is_foreign:
        return unit if unit.length >= -1 and not unit.is_share else None
    counted, *divisors = _DIVIDES.split(text)
    if re.search(r"\b(?:km|kilomet|miles?\b|met(?:re|er))", counted):
        return None
    rest = units.parse("/".join(["", *divisors]))
    return None if rest is None or rest.is_foreign else rest


def _in_cell(own: Unit | None, stated: Unit) -> Unit:
    """``2%`` under ``rate (per year)`` keeps its time, and ``€5`` its ``per km``."""
    if own is None:
        return stated
    if own.powers != (0, 0) or stated == units.NONE:
        return own
    has_dimension = stated.powers != (0, 0)
    repeats_the_header = stated.is_share if own.is_share else own.scale == 1
    if repeats_the_header and (has_dimension or not own.is_share):
        return stated
    return own.times(stated) if has_dimension else own


def _check_alike(table: Table, role: str, column: int, row: int, unit: Unit, first: Unit) -> None:
    cell = f"{table.header.names[column]!r} is {as_text(table.rows[row][column])!r}"
    if unit.is_share and role in ("cost", "length", *_TIMES):
        raise table.error(row, f"{cell}, but cannot be a percentage")
    if not vocabulary.unit_suits(role, unit):
        raise table.error(row, f"{cell}, which is not a {role}")
    if unit.powers != first.powers:
        raise table.error(row, f"{cell}, but other rows have another kind of unit, or none")


def _listed_units(table: Table, role: str, column: int) -> list[Unit | None]:
    """From a column such as ``length unit``, or one named ``unit`` just to the right."""
    keys = [heading.key for heading in table.header.keys]
    wanted = (f"{keys[column]}unit", f"{keys[column]}units", f"{role}unit")
    found = [
        k
        for k, key in enumerate(keys)
        if key in wanted or (k == column + 1 and key in ("unit", "units", "uom"))
    ]
    if not found:
        return [None] * len(table.rows)
    table.use(found[0], "unit", f"the unit of the {role}")
    texts = table.texts(found[0], blank_allowed=True)
    parsed = {text: _understood(table, role, column, text) for text in dict.fromkeys(texts) if text}
    return [parsed.get(text) for text in texts]


def _with_hours_as_text(table: Table, column: int) -> Table:
    """With ``1:30``, ``1h 30m`` and a spreadsheet's durations all as ``1.5 h``."""
    rows = []
    mark = table.header.options.decimal or "."
    for row in table.rows:
        hours = _hours_in(row[column])
        text = f"{hours or 0:.15e} h".replace(".", mark)
        rows.append(row if hours is None else [*row[:column], text, *row[column + 1 :]])
    return replace(table, rows=rows)


def _hours_in(cell: Any) -> float | None:
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 3600
    text = cell.isoformat() if isinstance(cell, time) else as_text(cell).lower()
    if numerals.readings(text):
        return None
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        return 24 * days + hours + minutes / 60 + seconds / 3600
    # ISO 8601 writes P1DT2H30M. Its M is a month before the T, which is left unread.
    if re.fullmatch(r"p(?:\d+d)?(?:t[\d.hms]+)?", text):
        text = text[1:].replace("t", "")
    words = {**HOURS_IN, "m": HOURS_IN["min"]}
    parts = _PART.findall(text)
    if not parts or _PART.sub("", text) or any(word not in words for _, word in parts):
        return None
    is_plain = len(parts) == 1 and parts[0][1] != "m" and text == as_text(cell).lower()
    return None if is_plain else sum(float(number) * words[word] for number, word in parts)
