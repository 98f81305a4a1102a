"""Figures as a reader of a report would say them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import mo_opt.footing as footings
from mo_opt.report.case import Case, Risk

_LEAST_PERCENT = 1e-4  # of a chance; a smaller one is easier to read as odds
_MOST_ODDS = 1e9
_MOST_DECIMALS = 13


@dataclass(frozen=True)
class Wording:
    """A risk is a downtime where the data is about unavailability, and else a chance."""

    footing: str | None
    has_weights: bool

    @classmethod
    def of(cls, case: Case) -> "Wording":
        return cls(case.model.footing, case.design.weights is not None)

    @property
    def is_downtime(self) -> bool:
        return self.footing == footings.UNAVAILABILITY

    @property
    def when(self) -> str:
        """To follow a chance."""
        if self.footing is None or self.is_downtime:
            return ""
        return " in one disaster" if self.footing == footings.EVENT else f" within {self.footing}"

    @property
    def heading(self) -> str:
        """Of a column of risks."""
        if self.is_downtime:
            return "Downtime a year"
        return f"{'Share cut off' if self.has_weights else 'Chance of a cut'}{self.when}"

    @property
    def measure(self) -> str:
        """The subject of a sentence about the risk."""
        if self.is_downtime and self.has_weights:
            return "downtime a year, averaged over the sites by their weights,"
        if self.is_downtime:
            return "time a year in which some site is cut off"
        if self.has_weights:
            return f"expected share of the weight that is cut off{self.when}"
        return f"chance that some site is cut off{self.when}"

    def figure(self, value: float) -> str:
        if self.is_downtime:
            return footings.downtime_a_year(value)
        if value == 0 or value >= _LEAST_PERCENT:
            return f"{100 * value:.3g}%"
        odds = 1 / value
        return f"1 in {float(f'{odds:.3g}'):,.0f}" if odds < _MOST_ODDS else f"{value:.3g}"

    def range(self, risk: Risk) -> str:
        """Empty for an exact figure."""
        low, high = map(self.figure, risk.interval)
        return "" if risk.is_exact else f"{low} to {high}"

    def with_range(self, risk: Risk) -> str:
        return self.figure(risk.value) + ("" if risk.is_exact else f" ({self.range(risk)})")

    def complement(self, value: float) -> str:
        """Such as ``availability 99.9987%``, with two digits after the last nine."""
        decimals = 1 if value <= 0 else max(1, -math.floor(math.log10(value)) - 1)
        name = "availability" if self.is_downtime else "reliability"
        return f"{name} {100 * (1 - value):.{min(decimals, _MOST_DECIMALS)}f}%"


def amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < math.inf else f"{value:.4g}"


def listed(names: Iterable[object], most: int = 5) -> str:
    """Such as ``A, B and 3 more``."""
    texts = [str(name) for name in names]
    if len(texts) > most:
        texts[most:] = [f"{len(texts) - most} more"]
    return " and ".join([", ".join(texts[:-1]), texts[-1]]) if len(texts) > 1 else "".join(texts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
