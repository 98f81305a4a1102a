"""Figures as a reader of a report would say them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from mo_opt._util.types import Interval
from mo_opt.footing import EVENT, UNAVAILABILITY, downtime_a_year
from mo_opt.measures.base import Words
from mo_opt.report.case import Case, Risk
from mo_opt.report.markup import Markup, two_lines

_LEAST_PERCENT = 1e-4  # a smaller chance is easier to read as odds
_MOST_ODDS = 1e9  # longer odds are easier to read as a power of ten
_MOST_DECIMALS = 13  # of a percentage; a float holds no more
_LEAST_WHOLE_AMOUNT = 1000  # from here on, a cost is shown without decimals


@dataclass(frozen=True)
class Wording:
    """A risk is a downtime where the data is about unavailability, and else a chance."""

    footing: str | None
    words: Words

    @classmethod
    def of(cls, case: Case) -> "Wording":
        """The wording that suits the case's failure data and measure."""
        return cls(case.model.footing, case.subject.measure.words)

    @property
    def is_downtime(self) -> bool:
        """Whether risks are given as a time a year."""
        return self.footing == UNAVAILABILITY

    @property
    def when(self) -> str:
        """The words after a chance that give its period, such as " within 1 year"."""
        if self.footing is None or self.is_downtime:
            return ""
        return " in one disaster" if self.footing == EVENT else f" within {self.footing}"

    @property
    def heading(self) -> str:
        """The heading of a column of risks."""
        if self.is_downtime:
            return "Downtime a year"
        return self.words.heading + self.when

    @property
    def measure(self) -> str:
        """The subject of a sentence about the risk."""
        if self.is_downtime:
            return self.words.as_a_downtime
        return self.words.as_a_chance + self.when

    def figure(self, value: float) -> str:
        """A risk as a downtime, a percentage or odds."""
        if self.is_downtime:
            return downtime_a_year(value)
        if value == 0 or value >= _LEAST_PERCENT:
            return f"{100 * value:.3g}%"
        odds = 1 / value
        if odds < _MOST_ODDS:
            return f"1 in {to_three_digits(odds):,.0f}"
        return f"{value:.3g}"

    def range(self, risk: Risk) -> str:
        """The interval of a risk. It is empty if its ends read alike."""
        low, high = map(self.figure, risk.interval)
        return "" if low == high else f"{low} to {high}"

    def cell(self, risk: Risk) -> Markup:
        """A risk for a table, with its interval under it."""
        return two_lines(self.figure(risk.value), self.range(risk))

    def complement(self, value: float) -> str:
        """Such as ``availability 99.9987%``, with two digits after the last nine."""
        decimals = 1 if value <= 0 else max(1, -math.floor(math.log10(value)) - 1)
        name = "availability" if self.is_downtime else "reliability"
        return f"{name} {100 * (1 - value):.{min(decimals, _MOST_DECIMALS)}f}%"


def plain_cell(value: float, interval: Interval, unit: str = "") -> Markup:
    """A count or an amount for a table, with its interval under it unless the ends read alike."""
    low, high = (amount(to_three_digits(end)) for end in interval)
    return two_lines(
        f"{amount(to_three_digits(value))} {unit}".rstrip(),
        "" if low == high else f"{low} to {high}",
    )


def to_three_digits(value: float) -> float:
    """Rounded to three significant digits."""
    return float(f"{value:.3g}")


def amount(value: float) -> str:
    """A cost or a budget."""
    return f"{value:,.0f}" if _LEAST_WHOLE_AMOUNT <= value < math.inf else f"{value:.4g}"


def money(value: float, case: Case) -> str:
    """An amount with its unit, where the network's file gave one."""
    return f"{amount(value)} {case.network.origin.cost_unit}".rstrip()


def volume(value: float, case: Case) -> str:
    """A capacity or an amount of traffic, with its unit where the network has one."""
    if math.isinf(value):
        return "no limit"
    return f"{amount(value)} {case.network.capacity_unit}".rstrip()


def listed(names: Iterable[object], most: int = 5) -> str:
    """Such as ``A, B and 3 more``."""
    texts = [str(name) for name in names]
    if len(texts) > most:
        texts = [*texts[:most], f"{len(texts) - most} more"]
    if len(texts) <= 1:
        return "".join(texts)
    return f"{', '.join(texts[:-1])} and {texts[-1]}"


def counted(count: int, noun: str) -> str:
    """Such as ``1 link`` or ``2 links``."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"
