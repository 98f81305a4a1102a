"""How often each row of a table fails, and on which footings that can be said."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.types import Floats, Ints
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.shocks import hazard_of
from mo_opt.footing import UNAVAILABILITY
from mo_opt.io import quantities
from mo_opt.io.quantities import Lengths, Quantity
from mo_opt.io.table import Table
from mo_opt.io.vocabulary import MEASURES

# With no units, a repair that takes this share of the time points to two different units.
_SUSPICIOUS_DOWNTIME = 0.05
# Where a table has one of these, it is preferred to a count of outages or a downtime.
_PLAIN_NAMES = {
    "p",
    "probability",
    "availability",
    "unavailability",
    "mtbf",
    "mttf",
    "rate",
    "failurerate",
}


@dataclass(frozen=True)
class Figures:
    """A probability for each row, NaN where the table leaves it blank.

    Attributes:
        footing: That of ``p`` and of ``hazards``, which is ``-log(1 - p)``.
        per_hour: How often each fails, if that is known.
        repair_hours: The mean time to repair, if that is known.
        is_bare_rate: They come from a rate with no unit of time.
        unit_advice: The choice for the columns option that would state a time.
    """

    p: Floats
    hazards: Floats
    footing: str | None
    per_hour: Floats | None = None
    repair_hours: Floats | None = None
    is_bare_rate: bool = False
    unit_advice: str = ""

    def take(self, rows: Ints) -> "Figures":
        arrays = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def on(self, footing: str | None) -> "Figures | None":
        """None if they cannot be converted. Failures are taken to come at a constant rate."""
        if footing == self.footing:
            return self
        length = footings.hours(footing)
        if self.per_hour is not None and length is not None:
            return _of_hazards(self.per_hour * length, footing)
        if (
            footing == UNAVAILABILITY
            and self.per_hour is not None
            and self.repair_hours is not None
        ):
            return _unavailable(self.per_hour * self.repair_hours)
        return None


def read(table: Table, lengths: Callable[[], Lengths | None]) -> Figures:
    """``lengths`` is asked only if a figure is given for a unit of length."""
    role, column = _measure(table)
    high = np.inf if role in ("rate", "mtbf") else 1.0
    quantity = quantities.read(table, role, column, high=high)
    multiples = quantities.multiples(table, quantity, lengths)
    if role in ("rate", "mtbf"):
        figures = _of_frequency(table, role, quantity, multiples)
    else:
        figures = _of_probability(table, role, quantity, multiples)
    unit = "per year" if role != "mtbf" else "years"
    return replace(figures, unit_advice=f"{role}={table.header.handle(column)} ({unit})")


def _measure(table: Table) -> tuple[str, int]:
    header = table.header
    present = [role for role in MEASURES if header.has(role)]
    present = [role for role in present if role in header.chosen] or present
    if len(present) > 1:
        present = [r for r in present if not all(map(table.is_empty, header.matches(r)))] or present
        plain = [r for r in present if header.keys[header.matches(r)[0]].key in _PLAIN_NAMES]
        present = plain or present
    if len(present) > 1:
        columns = [table.candidates(role)[0] for role in present]
        names = " and ".join(repr(header.names[column]) for column in columns)
        choices = " or ".join(
            f'"{role}={header.handle(column)}"'
            for role, column in zip(present, columns, strict=True)
        )
        raise InputError(
            f"{table.path} has {names}; choose one with the columns option, as {choices}"
        )
    return present[0], table.required(present[0])


def _of_frequency(table: Table, role: str, quantity: Quantity, multiples: Floats) -> Figures:
    if role == "rate":
        rates = quantity.values * multiples
    else:
        for row in np.flatnonzero(quantity.values == 0):
            raise table.error(row, "the MTBF is 0")
        rates = multiples / quantity.values
    repair = _repair_times(table, rates)
    has_time = quantity.unit.time != 0
    if repair is None and has_time:
        period = quantity.unit.time_word or 1.0
        in_period = np.array([float(f"{rate:.15g}") for rate in rates * period])
        return replace(_of_hazards(in_period, footings.of_hours(period)), per_hour=rates)
    if repair is None:
        if role == "mtbf" or quantity.unit.is_share:
            raise InputError(
                f"{table.path}: {table.header.names[quantity.column]!r} needs a unit of time; "
                "state it with the columns option, "
                f"as {quantities.advice(table, role, quantity.column)}"
            )
        return replace(_of_hazards(rates, None), is_bare_rate=True)
    if has_time and repair.has_unit:
        return replace(
            _unavailable(rates * repair.values), per_hour=rates, repair_hours=repair.values
        )
    _doubt_missing_units(table, role, quantity, repair, rates * repair.values)
    return _unavailable(rates * repair.values)


def _doubt_missing_units(
    table: Table, role: str, frequency: Quantity, repair: Quantity, down_over_up: Floats
) -> None:
    """Two columns without units may share one. A rate per year and hours of repair do not."""
    noun = "the rate" if role == "rate" else "MTBF"
    lacking = [(r, q) for r, q in ((role, frequency), ("mttr", repair)) if not q.unit.time]
    choices = " and ".join(quantities.advice(table, r, q.column) for r, q in lacking)
    way_out = (
        f"give both {noun} and MTTR a unit, in the header or with the columns option, as {choices}"
    )
    worst = np.nanmax(down_over_up, initial=0.0)
    if len(lacking) == 1:
        raise InputError(f"{table.path}: {way_out}")
    effect = (
        f"in one unit of time, a link would be down {100 * worst / (1 + worst):.3g}% of the time"
    )
    if worst > 1:
        raise InputError(f"{table.path}: with {noun} and MTTR {effect}; {way_out}")
    if role == "rate" or worst > _SUSPICIOUS_DOWNTIME:
        checks.warn(
            f"{table.path}: {noun} and MTTR have no units. Read {effect}; "
            f"if they differ, {way_out}",
            DataWarning,
        )


def _of_probability(table: Table, role: str, quantity: Quantity, multiples: Floats) -> Figures:
    name = table.header.names[quantity.column]
    if role == "downtime" and not quantity.has_unit:
        raise InputError(
            f"{table.path}: {name!r} has no unit; state it with the columns option, "
            f"as {quantities.advice(table, role, quantity.column)}"
        )
    period = quantity.unit.time_span if quantity.unit.time else None
    p = quantity.values if period is None else np.round(quantity.values * period, 15)
    p = table.within(p, quantity.column, 0.0, 1.0, blank_allowed=True)
    key = table.header.keys[quantity.column].key
    if role == "availability":
        if quantity.unit.is_share and np.nanmax(p, initial=0.0) <= 0.01 and not np.isnan(p).all():
            raise table.error(0, "the header says %, but no availability is above 1; remove the %")
        if quantity.unit.length and quantity.unit.scale not in (1.0, 0.01):
            raise InputError(f"{table.path}: give {name!r} for one km, or as an unavailability")
        p = np.round(1 - p, 15)
    hazards = hazard_of(p)
    if (multiples != 1).any():
        hazards = hazards * multiples
        p = -np.expm1(-hazards)
    is_unavailability = "availab" in key or (role != "p" and key != "reliability")
    if not is_unavailability and period is None:
        return Figures(p, hazards, None)
    repair = _repair_times(table, p) if is_unavailability or table.header.has("mttr") else None
    hours = repair.values if repair is not None and repair.has_unit else None
    if is_unavailability:
        is_known = hours is not None and not (hours == 0).any()
        per_hour = np.expm1(hazards) / hours if is_known and hours is not None else None
        return Figures(p, hazards, UNAVAILABILITY, per_hour, hours)
    assert period is not None
    return Figures(p, hazards, footings.of_hours(period), hazards / period, hours)


def _repair_times(table: Table, figures: Floats) -> Quantity | None:
    column = table.column("mttr")
    if column is None or table.is_empty(column):
        return None
    repair = quantities.read(table, "mttr", column)
    for row in np.flatnonzero(np.isnan(repair.values) & (figures > 0)):
        raise table.error(row, f"{table.header.names[column]!r} has no value")
    return replace(
        repair, values=np.where(figures == 0, np.nan_to_num(repair.values), repair.values)
    )


def _of_hazards(hazards: Floats, footing: str | None) -> Figures:
    return Figures(-np.expm1(-hazards), hazards, footing)


def _unavailable(down_over_up: Floats) -> Figures:
    return Figures(down_over_up / (1 + down_over_up), np.log1p(down_over_up), UNAVAILABILITY)
