"""Two columns that state the same quantity. If they agree, either serves."""

from typing import SupportsIndex

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt.errors import InputError
from mo_opt.io.cells.names import as_text
from mo_opt.io.tables import quantities
from mo_opt.io.tables.quantities import Lengths, Quantity
from mo_opt.io.tables.table import Table

_RELATIVE_ROUNDING = 1e-3
_MOST_DECIMALS = 9
# What a column without a unit may be in, as kilometres or hours.
SCALES = {
    "length": {"km": 1.0, "metres": 1e-3, "miles": 1.609344, "feet": 0.3048e-3},
    "time": {"hours": 1.0, "minutes": 1 / 60, "seconds": 1 / 3600, "days": 24.0},
}


def read(table: Table, role: str) -> Quantity | None:
    """The lengths or the times in a role. None if it has no column, or an empty one."""
    columns = [column for column in table.candidates(role) if not table.is_empty(column)]
    if not columns:
        table.column(role)  # a chosen column counts as found
        return None
    try:
        found = [quantities.read(table, role, column) for column in columns]
    except InputError:
        table.column(role)  # of several, the user is asked to choose
        raise
    best = max(found, key=lambda each: (each.has_unit, np.isfinite(each.values).sum()))
    for other in found:
        if other is not best:
            _check_agreement(table, role, best, other)
            table.uses.pop(other.column)
    return best


def own_lengths(table: Table) -> Lengths | None:
    """The lengths in the table's own column, if it has one."""
    length = read(table, "length")
    if length is None:
        return None
    advice = quantities.advice(table, "length", length.column)
    doubt = (
        f"{table.header.names[length.column]!r} in {table.path} has no unit; "
        f"state it with the columns option, as {advice}"
    )
    share = 1.0 if table.shares is None else table.shares
    return Lengths(length.values * share, "" if length.has_unit else doubt)


def rounding(quantity: Quantity) -> float:
    """The step between the values that a column can show with its decimals."""
    written = quantity.values[np.isfinite(quantity.values)] / quantity.unit.scale
    for decimals in range(_MOST_DECIMALS):
        if np.allclose(written, np.round(written, decimals), rtol=1e-9, atol=0):
            return quantity.unit.scale * 10.0**-decimals
    return 0.0


def differ(
    values: Floats, other: Quantity, scales: dict[str, float], slack: Floats | float
) -> Bools:
    """The rows in which two columns differ by more than rounding. A blank differs from nothing.

    If the other one has no unit, it is taken to be in the one of the ``scales`` that fits best.
    """
    step = rounding(other)
    found = []
    for scale in [1.0] if other.has_unit else scales.values():
        allowed = slack + step * scale + _RELATIVE_ROUNDING * np.abs(values)
        found.append(np.abs(values - other.values * scale) > allowed)
    return min(found, key=np.count_nonzero)


def choices(table: Table, roles: list[str], columns: list[int]) -> str:
    """The columns' names, and how to choose one of them."""
    names = " and ".join(repr(table.header.names[column]) for column in columns)
    return f"{names}; {_how_to_choose(table, roles, columns)}"


def disagreement(table: Table, row: SupportsIndex, roles: list[str], columns: list[int]) -> str:
    """What the columns hold in a row, and how to choose one of them."""
    cells = (f"{table.header.names[k]!r} is {as_text(table.rows[row][k])}" for k in columns)
    return f"{' and '.join(cells)}, which disagree; {_how_to_choose(table, roles, columns)}"


def _how_to_choose(table: Table, roles: list[str], columns: list[int]) -> str:
    listed = (f'"{role}={table.header.handle(k)}"' for role, k in zip(roles, columns, strict=True))
    return f"choose one with the columns option, as {' or '.join(listed)}"


def _check_agreement(table: Table, role: str, best: Quantity, other: Quantity) -> None:
    scales = SCALES["length" if role == "length" else "time"] if best.has_unit else {"": 1.0}
    is_off = differ(best.values, other, scales, slack=rounding(best) / 2)
    if is_off.any():
        columns = sorted([best.column, other.column])
        row = int(is_off.argmax())
        raise table.error(row, disagreement(table, row, [role, role], columns))
