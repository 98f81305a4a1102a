"""What a program's rows imply one at a time. All of them are of the form ``>=``."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt.solvers.program import Program, Rows

ROUNDING = 1e-12  # of the sizes of a row's terms: a row that is missed by less still holds

_MOST_PASSES = 20
_FAR_TOO_MUCH = 4.0  # times a row's room: a larger coefficient is written as this
_USUAL_SIZES = 1.0, 1e3  # of a row's largest coefficient


class Extreme(NamedTuple):
    """Where each row's sum is highest, or lowest.

    Attributes:
        at: For each entry, the bound at which its variable then stands.
        surplus: By how much each sum is then above the row's side, with room for rounding.
    """

    at: Floats
    surplus: Floats

    @classmethod
    def of(cls, rows: Rows, lower: Floats, upper: Floats, highest: bool = True) -> "Extreme":
        columns = rows.columns.items
        at = np.where((rows.values > 0) == highest, upper[columns], lower[columns])
        terms = rows.values * at
        return cls(at, _sums(rows, terms) - rows.lower + _slack(rows, terms, ROUNDING))


def broken(rows: Rows, point: Floats, tolerance: float = ROUNDING) -> Bools:
    """The rows that a point misses, by more than a share of the sizes of their terms."""
    terms = rows.values * point[rows.columns.items]
    return _sums(rows, terms) < rows.lower - _slack(rows, terms, tolerance)


def always_hold(program: Program) -> Bools:
    """The rows that no point within the bounds can break."""
    return Extreme.of(program.rows, program.lower, program.upper, highest=False).surplus >= 0


def with_implied_bounds(program: Program) -> Program | None:
    """With each variable's bounds as narrow as single rows make them. None if a row cannot hold."""
    rows = program.rows
    columns = rows.columns.items
    owners = rows.columns.owners
    lower, upper = program.lower, program.upper
    rises = rows.values > 0
    for _ in range(_MOST_PASSES):
        highest = Extreme.of(rows, lower, upper)
        if (highest.surplus < 0).any():
            return None
        is_endless = np.isinf(highest.at)
        terms = np.where(is_endless, 0.0, rows.values * highest.at)
        needed = (rows.lower - _sums(rows, terms))[owners] + terms
        slack = _slack(rows, terms, ROUNDING)[owners]
        needed[np.abs(needed) <= slack] = 0.0
        needed[_sums(rows, is_endless)[owners] > is_endless] = -np.inf
        size = np.abs(rows.values)
        least = np.where(program.integer[columns], np.ceil((needed - slack) / size), needed / size)

        new_lower, new_upper = lower.copy(), upper.copy()
        np.maximum.at(new_lower, columns[rises], least[rises])
        np.minimum.at(new_upper, columns[~rises], -least[~rises])
        # Bounds that cross meet instead. The next pass tells whether a row then fails.
        new_lower = np.minimum(new_lower, upper)
        new_upper = np.maximum(new_upper, new_lower)
        if np.array_equal(new_lower, lower) and np.array_equal(new_upper, upper):
            break
        lower, upper = new_lower, new_upper
    return replace(program, lower=lower, upper=upper)


def tightened(program: Program) -> Rows:
    """Rows with the same whole solutions, in which no "big M" can hide behind a tolerance."""
    rows = program.rows
    # A whole variable whose one step breaks the row breaks it with a smaller coefficient too.
    highest = Extreme.of(rows, program.lower, program.upper)
    smallest = np.full(rows.size, np.inf)
    np.minimum.at(smallest, rows.columns.owners, np.abs(rows.values))
    rows = _capped(program, rows, highest, np.maximum(_FAR_TOO_MUCH * highest.surplus, smallest))
    # One whose step meets the row meets it with a smaller coefficient too.
    lowest = Extreme.of(rows, program.lower, program.upper, highest=False)
    rows = _capped(program, rows, lowest, -lowest.surplus)
    return _of_usual_size(program, rows)


def _capped(program: Program, rows: Rows, extreme: Extreme, caps: Floats) -> Rows:
    """Each row keeps its surplus at the extreme."""
    owners = rows.columns.owners
    may_change = np.isfinite(extreme.surplus) & (caps > 0)
    is_capped = program.integer[rows.columns.items] & (np.abs(rows.values) > caps[owners])
    is_capped &= may_change[owners]
    values = np.where(is_capped, np.copysign(caps[owners], rows.values), rows.values)
    changed = np.unique(owners[is_capped])
    lower = rows.lower.copy()
    lower[changed] = _sums(rows, values * extreme.at)[changed] - extreme.surplus[changed]
    return Rows.at_least(rows.columns, values, lower)


def _of_usual_size(program: Program, rows: Rows) -> Rows:
    """A row's real variables set its scale, if it has any: they cannot be rounded afterwards."""
    owners = rows.columns.owners
    is_real = ~program.integer[rows.columns.items]
    counts = is_real | (_sums(rows, is_real) == 0)[owners]
    largest = np.zeros(rows.size)
    np.maximum.at(largest, owners[counts], np.abs(rows.values[counts]))
    largest = np.where(largest > 0, largest, np.abs(rows.lower))
    low, high = _USUAL_SIZES
    wanted = np.clip(largest, low, high)
    factor = np.divide(wanted, largest, out=np.ones(rows.size), where=largest > 0)
    return Rows.at_least(rows.columns, rows.values * factor[owners], rows.lower * factor)


def _sums(rows: Rows, terms: Floats | Bools) -> Floats:
    return np.bincount(rows.columns.owners, terms, rows.size).astype(np.float64)


def _slack(rows: Rows, terms: Floats, tolerance: float) -> Floats:
    sizes = np.where(np.isinf(terms), 0.0, np.abs(terms))
    return tolerance * (_sums(rows, sizes) + np.abs(rows.lower))
