"""Separators that know nothing of the problem: rows written in Pyomo, and several as one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt._util.types import Floats, Ints
from mo_opt.errors import InputError
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import Separator
from mo_opt.solvers.pyomo_lock import pyomo_lock

LazyFamily = Callable[[Any], Iterable[Any] | None]
"""Reads the values of a Pyomo model's variables, and yields inequalities that they violate."""

# Above the solvers' feasibility tolerance, so that a row in the model is never found again.
_LEAST_VIOLATION = 2e-6


def checked_family(rows: Any) -> LazyFamily:
    """A user's family of lazy rows, which must be a function."""
    if not callable(rows):
        raise InputError(f"lazy rows must be a function of the Pyomo model, not {rows!r}")
    family: LazyFamily = rows
    return family


def name_of(family: LazyFamily) -> str:
    return str(getattr(family, "__name__", type(family).__name__))


@dataclass(frozen=True, eq=False)
class PyomoRows:
    """A ``Separator`` from functions of a Pyomo model. ``program`` is that model as loaded."""

    model: Any
    program: Program
    families: Sequence[LazyFamily]
    fractional: bool = False

    @property
    def columns(self) -> tuple[Ints, Ints]:
        everything = np.arange(len(self.program.cost))
        return everything, everything

    def accepts(self, point: Floats) -> bool:
        return not self.cuts(point).size

    def cuts(self, point: Floats) -> Rows:
        with pyomo_lock():
            self.program.set_variables(point)
            rows = Rows.stack([self._rows_of(family) for family in self.families])
        rows = _scaled_up(rows.one_sided())
        margin = _LEAST_VIOLATION * np.maximum(1.0, np.abs(rows.lower))
        return rows.take(np.flatnonzero(rows.activity(point) < rows.lower - margin))

    def repair(self, point: Floats) -> Floats | None:
        return None

    def _rows_of(self, family: LazyFamily) -> Rows:
        name = f"a lazy row of {name_of(family)}"
        found = family(self.model)
        if hasattr(found, "is_expression_type"):  # the family returned a single inequality
            found = [found]
        if not isinstance(found, Iterable | None):
            raise InputError(f"{name} is {found!r}; yield inequalities such as model.x[0] <= 0")
        return self.program.rows_from(found or (), name)


def _scaled_up(rows: Rows) -> Rows:
    """Raise each row's largest coefficient to 1, or it could hide in a solver's tolerance."""
    largest = np.zeros(rows.size)
    np.maximum.at(largest, rows.columns.owners, np.abs(rows.values))
    divisor = np.where((largest > 0) & (largest < 1), largest, 1.0)
    values = rows.values / divisor[rows.columns.owners]
    return Rows.at_least(rows.columns, values, rows.lower / divisor)


@dataclass(frozen=True, eq=False)
class OnColumns:
    """A separator whose own columns are those at ``places`` in a larger program."""

    inner: Separator
    places: Ints
    fractional: bool = False

    @property
    def columns(self) -> tuple[Ints, Ints]:
        added, subtracted = self.inner.columns
        return self.places[added], self.places[subtracted]

    def accepts(self, point: Floats) -> bool:
        return self.inner.accepts(point[self.places])

    def cuts(self, point: Floats) -> Rows:
        return self.inner.cuts(point[self.places]).renamed(self.places)

    def repair(self, point: Floats) -> Floats | None:
        return None


@dataclass(frozen=True, eq=False)
class AllOf:
    """Several separators as one. A repair that one proposes must pass the others."""

    parts: Sequence[Separator]

    @property
    def fractional(self) -> bool:
        return any(part.fractional for part in self.parts)

    @property
    def columns(self) -> tuple[Ints, Ints]:
        added, subtracted = zip(*(part.columns for part in self.parts), strict=True)
        return np.unique(np.concatenate(added)), np.unique(np.concatenate(subtracted))

    def accepts(self, point: Floats) -> bool:
        return all(part.accepts(point) for part in self.parts)

    def cuts(self, point: Floats) -> Rows:
        return Rows.stack([part.cuts(point) for part in self.parts])

    def repair(self, point: Floats) -> Floats | None:
        for part in self.parts:
            repaired = part.repair(point)
            others = (other for other in self.parts if other is not part)
            if repaired is not None and all(other.accepts(repaired) for other in others):
                return repaired
        return None


def all_of(*parts: Separator | None) -> Separator | None:
    """One separator for those that are not None, or None if there is none."""
    present = [part for part in parts if part is not None]
    if len(present) > 1:
        return AllOf(present)
    return present[0] if present else None
