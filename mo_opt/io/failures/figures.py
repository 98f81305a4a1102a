"""How often each row of a table fails, and the footings to which that can be converted.

A figure is a value in one of the ``MEASURES``: a probability, an availability, a rate and so on.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.shocks import hazard_of
from mo_opt.footing import UNAVAILABILITY
from mo_opt.io.cells.units import PERCENT
from mo_opt.io.tables import quantities, twins
from mo_opt.io.tables.quantities import Lengths, Quantity
from mo_opt.io.tables.table import Table, scaled
from mo_opt.io.tables.vocabulary import MEASURES

# With no units, a repair that takes this share of the time points to two different units.
_SUSPICIOUS_DOWNTIME = 0.05
_AGREEMENT = 0.01  # two figures for one link may differ by this share
_FREQUENCIES = ("rate", "mtbf")
_DECIMALS = 15  # rounding to these removes the noise of arithmetic, as in 1 - 0.999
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
        hazards: ``-log(1 - p)``, which add up over independent causes.
        footing: That of ``p`` and of ``hazards``.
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

    def take(self, rows: Sequence[int]) -> "Figures":
        """The figures of these rows."""
        index = np.array(rows, dtype=np.int64)
        return replace(
            self,
            p=self.p[index],
            hazards=self.hazards[index],
            per_hour=None if self.per_hour is None else self.per_hour[index],
            repair_hours=None if self.repair_hours is None else self.repair_hours[index],
        )

    def on(self, footing: str | None) -> "Figures | None":
        """The figures on another footing, if they can be converted at a constant failure rate."""
        if footing == self.footing:
            return self
        hours = footings.hours(footing)
        if self.per_hour is None:
            return None
        if hours is not None:
            return replace(
                _of_hazards(self.per_hour * hours, footing), repair_hours=self.repair_hours
            )
        if footing == UNAVAILABILITY and self.repair_hours is not None:
            return replace(
                _unavailable(self.per_hour * self.repair_hours), repair_hours=self.repair_hours
            )
        return None


def read(table: Table, lengths: Callable[[], Lengths | None]) -> Figures:
    """A table's figures. ``lengths`` is called only if they are per unit of length."""
    roles = _measures(table)
    if len(roles) == 1:
        return _of_role(table, roles[0], lengths)[0]
    columns = [table.candidates(role)[0] for role in roles]
    try:
        found = [_of_role(table, role, lengths) for role in roles]
    except InputError:
        found = []
    if len({figures.footing for figures, _ in found}) != 1:
        raise InputError(f"{table.path} has {twins.choices(table, roles, columns)}")
    # If they agree, the one that tells most serves: a rate with its repair time.
    best, _ = max(found, key=lambda each: each[1] == 0)
    for figures, step in found:
        allowed = step / 2 + _AGREEMENT * best.p
        if len(rows := np.flatnonzero(np.abs(figures.p - best.p) > allowed)):
            raise table.error(rows[0], twins.disagreement(table, rows[0], roles, columns))
    return best


def _of_role(
    table: Table, role: str, lengths: Callable[[], Lengths | None]
) -> tuple[Figures, float]:
    """The figures in one role; and the step to which they are rounded, if they are shares."""
    column = table.required(role)
    high = np.inf if role in _FREQUENCIES else 1.0
    quantity = quantities.read(table, role, column, high=high)
    multiples = quantities.multiples(table, quantity, lengths)
    if role in _FREQUENCIES:
        figures, step = _of_frequency(table, role, quantity, multiples), 0.0
    else:
        figures, step = _of_probability(table, role, quantity, multiples), twins.rounding(quantity)
    unit = "years" if role == "mtbf" else "per year"
    return replace(figures, unit_advice=f"{role}={table.header.handle(column)} ({unit})"), step


def _measures(table: Table) -> list[str]:
    """The roles of the figures. Of several, the chosen, filled or plain ones win."""
    header = table.header

    def is_filled(role: str) -> bool:
        return not all(map(table.is_empty, header.matches(role)))

    def has_plain_name(role: str) -> bool:
        return header.keys[header.matches(role)[0]].key in _PLAIN_NAMES

    present = [role for role in MEASURES if header.has(role)]
    present = [role for role in present if role in header.chosen] or present
    if len(present) > 1:
        present = list(filter(is_filled, present)) or present
        present = list(filter(has_plain_name, present)) or present
    return present


def _of_frequency(table: Table, role: str, quantity: Quantity, multiples: Floats) -> Figures:
    """From rates or MTBFs. With repair times they give unavailabilities."""
    if role == "rate":
        rates = quantity.values * multiples
    else:
        table.refuse_rows(quantity.values == 0, "the MTBF is 0")
        rates = multiples / quantity.values
    repair = _repair_times(table, rates)
    has_time = quantity.unit.time != 0
    if repair is not None:
        down_over_up = rates * repair.values
        if has_time and repair.has_unit:
            return replace(_unavailable(down_over_up), per_hour=rates, repair_hours=repair.values)
        _check_missing_units(table, role, quantity, repair, down_over_up)
        return _unavailable(down_over_up)
    if has_time:
        period = quantity.unit.time_word or 1.0
        in_period = np.array([scaled(rate, period) for rate in rates])
        return replace(_of_hazards(in_period, footings.of_hours(period)), per_hour=rates)
    if role == "mtbf" or quantity.unit.is_share:
        choice = quantities.advice(table, role, quantity.column)
        raise InputError(
            f"{table.path}: {table.header.names[quantity.column]!r} needs a unit of time; "
            f"state it with the columns option, as {choice}"
        )
    return replace(_of_hazards(rates, None), is_bare_rate=True)


def _check_missing_units(
    table: Table, role: str, frequency: Quantity, repair: Quantity, down_over_up: Floats
) -> None:
    """If neither column has a unit, they are taken to share one, unless that gives nonsense."""
    noun = "the rate" if role == "rate" else "MTBF"
    choices = []
    if not frequency.unit.time:
        choices.append(quantities.advice(table, role, frequency.column))
    if not repair.unit.time:
        choices.append(quantities.advice(table, "mttr", repair.column))
    advice = (
        f"give both {noun} and MTTR a unit, "
        f"in the header or with the columns option, as {' and '.join(choices)}"
    )
    if len(choices) == 1:
        raise InputError(f"{table.path}: {advice}")
    worst = np.nanmax(down_over_up, initial=0.0)
    percent_down = 100 * worst / (1 + worst)
    effect = f"in one unit of time, a link would be down {percent_down:.3g}% of the time"
    if worst > 1:
        raise InputError(f"{table.path}: with {noun} and MTTR {effect}; {advice}")
    if role == "rate" or worst > _SUSPICIOUS_DOWNTIME:
        checks.warn(
            f"{table.path}: {noun} and MTTR have no units. Read {effect}; if they differ, {advice}",
            DataWarning,
        )


def _of_probability(table: Table, role: str, quantity: Quantity, multiples: Floats) -> Figures:
    """From probabilities, availabilities, unavailabilities or downtimes."""
    if role == "downtime" and not quantity.has_unit:
        raise quantities.lacks_unit(table, role, quantity.column)
    period = quantity.unit.time_span if quantity.unit.time else None
    p = quantity.values if period is None else np.round(quantity.values * period, _DECIMALS)
    p = table.within(p, quantity.column, 0.0, 1.0, blank_allowed=True)
    if role == "availability":
        _check_availabilities(table, quantity, p)
        p = np.round(1 - p, _DECIMALS)
    hazards = hazard_of(p)
    if (multiples != 1).any():
        hazards = hazards * multiples
        p = -np.expm1(-hazards)
    key = table.header.keys[quantity.column].key
    is_unavailability = "availab" in key or (role != "p" and key != "reliability")
    if not is_unavailability and period is None:
        return Figures(p, hazards, None)
    repair = _repair_times(table, p)
    repair_hours = repair.values if repair is not None and repair.has_unit else None
    if is_unavailability:
        per_hour = None
        if repair_hours is not None and not (repair_hours == 0).any():
            per_hour = np.expm1(hazards) / repair_hours
        return Figures(p, hazards, UNAVAILABILITY, per_hour, repair_hours)
    assert period is not None
    return Figures(p, hazards, footings.of_hours(period), hazards / period, repair_hours)


def _check_availabilities(table: Table, quantity: Quantity, values: Floats) -> None:
    """Refuse fractions under a header with %, and a unit of length other than one km."""
    unit = quantity.unit
    has_values = not np.isnan(values).all()
    if unit.is_share and has_values and np.nanmax(values) <= PERCENT.scale:
        raise table.error(0, "the header says %, but no availability is above 1; remove the %")
    if unit.length and unit.scale not in (1.0, PERCENT.scale):
        name = table.header.names[quantity.column]
        raise InputError(f"{table.path}: give {name!r} for one km, or as an unavailability")


def _repair_times(table: Table, figures: Floats) -> Quantity | None:
    """The column of MTTRs, if there is one. Only a row that never fails may leave it blank."""
    repair = twins.read(table, "mttr")
    if repair is None:
        return None
    is_missing = np.isnan(repair.values) & (figures > 0)
    table.refuse_rows(is_missing, f"{table.header.names[repair.column]!r} has no value")
    values = np.where(figures == 0, np.nan_to_num(repair.values), repair.values)
    return replace(repair, values=values)


def _of_hazards(hazards: Floats, footing: str | None) -> Figures:
    return Figures(-np.expm1(-hazards), hazards, footing)


def _unavailable(down_over_up: Floats) -> Figures:
    """From MTTR / MTBF, the ratio of the time down to the time up."""
    return Figures(down_over_up / (1 + down_over_up), np.log1p(down_over_up), UNAVAILABILITY)
