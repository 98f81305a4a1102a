"""The lengths that a file states, held against those that its map gives."""

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning
from mo_opt.io.tables import quantities, twins
from mo_opt.io.tables.quantities import Lengths
from mo_opt.io.tables.table import Table

# How much longer than on the map a typical link may be, for its unit to be recognised. Miles and
# feet are close to other units with a detour, so they must fit closely.
_LONGEST_TYPICAL = {"km": 1.5, "metres": 1.5, "miles": 1.05, "feet": 1.05}
_SHORTEST_TYPICAL = 0.95
# A single link may be this much shorter or longer: a map may be rough, and a route may wind.
_SHORTEST, _LONGEST = 2 / 3, 3.0
_SHARE_OF_A_TYPICAL_LINK = 0.25  # the error of the positions, which is large for a short link


def compared(table: Table, stated: Lengths, measured: Floats) -> Lengths:
    """The stated lengths, in km if the ``measured`` km show their unit. Warns of a misfit."""
    is_known = (stated.values > 0) & (measured > 0)
    if not is_known.any():
        return stated
    column = next(k for k in table.candidates("length") if k in table.uses)
    name = table.header.names[column]
    if stated.doubt:
        typical = np.median(stated.values[is_known] / measured[is_known])
        unit = _unit_that_fits(float(typical))
        if unit is None:
            return _without_unit(table, column, stated, float(typical))
        stated = Lengths(stated.values * twins.SCALES["length"][unit])
        table.use(column, "length", f"length ({unit}, as the map shows)")
        if unit != "km":
            checks.warn(
                f"{table.path}: {name!r} has no unit, and is read as {unit}, as the map shows; "
                f'confirm it with the columns option, as "length={name} ({unit})"',
                DataWarning,
            )
    slack = _SHARE_OF_A_TYPICAL_LINK * np.median(measured[is_known])
    is_short = stated.values < _SHORTEST * measured - slack
    rows = np.flatnonzero(is_known & (is_short | (stated.values > _LONGEST * measured + slack)))
    if len(rows):
        first = f"{stated.values[rows[0]]:.4g} km for {measured[rows[0]]:.4g} km"
        table.warn_of_rows(rows, f"{name!r} is used, but is far from the map's length: {first}")
    return stated


def _unit_that_fits(typical_ratio: float) -> str | None:
    for unit, km in twins.SCALES["length"].items():
        if _SHORTEST_TYPICAL <= typical_ratio * km <= _LONGEST_TYPICAL[unit]:
            return unit
    return None


def _without_unit(table: Table, column: int, stated: Lengths, typical_ratio: float) -> Lengths:
    """Lengths that fit no unit may still be winding kilometres."""
    if not _SHORTEST <= typical_ratio <= _LONGEST:
        checks.warn(
            f"{table.path}: {table.header.names[column]!r} is used, but has no unit, "
            f"and is typically {typical_ratio:.3g} times the kilometres on the map; "
            f"state it with the columns option, as {quantities.advice(table, 'length', column)}",
            DataWarning,
        )
    return stated
