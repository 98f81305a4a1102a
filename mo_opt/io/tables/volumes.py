"""Columns of capacities and of traffic, all in one unit."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Floats
from mo_opt.errors import InputError
from mo_opt.io.cells import flow_units, marks, numerals
from mo_opt.io.cells.flow_units import FlowUnit
from mo_opt.io.cells.names import as_text
from mo_opt.io.tables import quantities
from mo_opt.io.tables.table import Table, scaled

UNLIMITED = "unlimited"
_NO_LIMIT = (UNLIMITED, "inf", "infinite", "infinity", "∞", "no limit")


class Volumes(NamedTuple):
    """NaN where a cell is blank. ``unit`` is None if none is stated."""

    values: Floats
    unit: FlowUnit | None

    def in_unit(self, wanted: FlowUnit | None, what: str, other: str) -> Floats:
        """``what`` and ``other`` say whose the two units are, for an error."""
        if self.unit is None or wanted is None:
            return self.values
        factor = self.unit.factor_to(wanted)
        if math.isnan(factor):
            raise InputError(
                f"the units are mixed: {what} is in {self.unit.text}, "
                f"but {other} in {wanted.text}; "
                "convert them to one, or state it with the columns option, as ROLE=NAME (UNIT)"
            )
        return (
            np.array([scaled(value, factor) for value in self.values])
            if factor != 1
            else self.values
        )


def unit_of(table: Table, role: str, column: int) -> str:
    """As the columns option or else the header has it, in its own letter case."""
    name = table.header.names[column]
    in_header = quantities.as_spelt_in(name.replace("_", " "), table.header.keys[column].unit)
    return table.header.stated_units.get(role, in_header)


def read(table: Table, role: str, column: int, stated: str, *, has_limits: bool = False) -> Volumes:
    """A cell's own unit goes before that of a column of units, and that before the ``stated`` one.

    If the column ``has_limits``, a cell may say that there is none.
    """
    name = table.header.names[column]
    of_units = quantities.column_of_units(table, role, column)
    listed = [""] * len(table.rows)
    if of_units is not None:
        listed = table.texts(of_units, blank_allowed=True)
    cells, own_units = [], []
    is_endless = np.zeros(len(table.rows), dtype=np.bool_)
    for row in range(len(table.rows)):
        cell, unit = table.cell(row, column), ""
        is_endless[row] = has_limits and as_text(cell).lower() in _NO_LIMIT
        if is_endless[row] or (isinstance(cell, str) and marks.is_blank(cell)):
            cell = None
        elif isinstance(cell, str):
            cell, unit = numerals.bare(as_text(cell))
        own = flow_units.parse(unit)
        if own is not None and not own.is_known and own.kind != _kind_of(listed[row] or stated):
            raise table.not_a_number(row, column)
        cells.append(cell)
        own_units.append(own or flow_units.parse(listed[row] or stated))
    values = table.with_column(column, cells).numbers(column, blank_allowed=True)
    filled = np.flatnonzero(values > 0).tolist()
    common = flow_units.parse(stated) or next(filter(None, (own_units[k] for k in filled)), None)
    for row in filled if common else ():
        own = own_units[row]
        factor = own.factor_to(common) if own and common else math.nan
        if common and math.isnan(factor):
            cause = (
                f"{name!r} is in {own.text if own else 'no unit'}, and elsewhere in {common.text}"
            )
            raise table.error(row, f"the units are mixed: {cause}")
        values[row] = values[row] if factor == 1 else scaled(values[row], factor)
    values[is_endless] = math.inf
    return Volumes(values, common)


def of_role(table: Table, role: str, column: int, *, has_limits: bool = False) -> Volumes:
    """The same, for a column whose header may state the unit. It is then recorded as used."""
    found = read(table, role, column, unit_of(table, role, column), has_limits=has_limits)
    unit = f" ({found.unit.text})" if found.unit else ""
    table.use(column, role, role.replace("_", " ") + unit)
    return found


def _kind_of(text: str) -> str | None:
    unit = flow_units.parse(text)
    return unit and unit.kind
