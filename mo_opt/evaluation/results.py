"""What the evaluators return."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt import footing as footings
from mo_opt._util.records import Result, columns_of, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats, Interval, Ints, Node

POSTERIOR = "posterior"
"""The ``method`` of a result whose intervals include what a log leaves uncertain."""

_OF_THE_WEIGHT = "of the weight is cut off"

# How much a summary shows.
_SITES_SHOWN = 10
_PAIRS_SHOWN = 5
_LEAST_DIGITS = 6  # of a reliability
_WRITTEN_AS_COMPLEMENT = 1e-12  # below this unreliability, a reliability has too many nines to read


@dataclass(frozen=True, eq=False, repr=False)
class Reliability(Result):
    """The probability that the terminals stay connected, or that all the traffic is carried.

    Attributes:
        reliability: The estimate, or the exact value.
        unreliability: Its complement, computed on its own so that tiny values keep their digits.
        interval: 95% interval of the reliability; of zero width when exact.
        unreliability_interval: The same for the unreliability.
        method: ``exact``, ``monte_carlo`` or ``rare_event``; or ``posterior``, where the model
            was fitted to a log and the intervals include what that leaves uncertain.
        relative_error: The standard error over the unreliability; infinite if none was seen.
        samples: How many were drawn.
        seed: Repeats the estimate when passed as ``rng``; None when exact.
        footing: The question that the failure model answers; see ``FailureModel``.
        message: What keeps the terminals apart, or the traffic from fitting, if that is so with
            every link working.
        log_periods: The length of the log that the model was fitted to; 0 without one.
        unserved: With weights, the expected share of them that is cut off; with traffic, the
            expected share that cannot be carried; else None.
        unserved_interval: The 95% interval of that share.
        outages_per_year: With repair times, how often the terminals come apart; else None.
        outages_per_year_interval: Its 95% interval.
        mean_outage_hours: With repair times, how long they then stay apart; else None.
        mean_outage_hours_interval: Its 95% interval.
        cut_off: With traffic, the part of ``unserved`` that has no route at all; else None.
        cut_off_interval: Its 95% interval.
        congested: With traffic, the other part, which lacks capacity or supply; else None.
        congested_interval: Its 95% interval.

    Methods:
        to_frame: Give the figures as one row of a pandas data frame.

    Example:
        >>> twins = mo.Network([("a", "b"), ("a", "b")])
        >>> print(mo.reliability(twins, 0.1))
        Reliability (exact)
          reliability    0.99
          unreliability  0.01
    """

    reliability: float
    unreliability: float
    interval: Interval
    unreliability_interval: Interval
    method: str
    relative_error: float = 0.0
    samples: int = 0
    seed: int | None = None
    footing: str | None = None
    message: str = ""
    log_periods: int = 0
    unserved: float | None = None
    unserved_interval: Interval | None = None
    outages_per_year: float | None = None
    outages_per_year_interval: Interval | None = None
    mean_outage_hours: float | None = None
    mean_outage_hours_interval: Interval | None = None
    cut_off: float | None = None
    cut_off_interval: Interval | None = None
    congested: float | None = None
    congested_interval: Interval | None = None

    def __str__(self) -> str:
        rows = {}
        if self.message:
            rows["cause" if self.congested is None else "does not fit"] = self.message
        rows["reliability"] = self.reliability_text()
        rows["unreliability"] = self.risk_text()
        rows |= self.context_rows()
        if self.samples:
            error = "unknown" if math.isinf(self.relative_error) else f"{self.relative_error:.2%}"
            rows["samples"] = f"{self.samples:,} (relative error {error}, seed {self.seed})"
        return summary(f"Reliability ({self.method})", rows)

    def context_rows(self) -> dict[str, str]:
        """The rows of a summary on the unserved share, the footing, a log and the downtime."""
        has_traffic = self.congested is not None
        what = "of the traffic is lost" if has_traffic else _OF_THE_WEIGHT
        rows = _unserved_rows(self.unserved, self.unserved_interval, self.footing, what)
        for name in ("cut_off", "congested") if has_traffic else ():
            part = with_interval(getattr(self, name), *getattr(self, f"{name}_interval"))
            rows[f"  {name.replace('_', ' ')}"] = part
        rows |= question_row(self.footing)
        if self.log_periods:
            periods = footings.log_length(self.log_periods, self.footing)
            rows["interval"] = f"includes what a log of {periods} leaves uncertain"
        if self.footing == footings.UNAVAILABILITY:
            low, high = map(footings.downtime_a_year, self.unreliability_interval)
            band = "" if low == high else f" ({low} to {high})"
            rows["downtime"] = f"{footings.downtime_a_year(self.unreliability)} a year{band}"
            if has_traffic:
                rows["downtime"] += " in which some traffic is lost"
            elif self.unserved is not None:
                rows["downtime"] += " in which some terminal is cut off"
        if self.outages_per_year:
            rows["outages"] = self.outages_text()
        return rows

    def outages_text(self) -> str:
        """How often outages come, and how long they last."""
        assert self.outages_per_year is not None and self.outages_per_year_interval is not None
        assert self.mean_outage_hours is not None and self.mean_outage_hours_interval is not None
        how_often = with_interval(self.outages_per_year, *self.outages_per_year_interval)
        how_long = with_interval(self.mean_outage_hours, *self.mean_outage_hours_interval)
        return f"{how_often} a year, of {how_long} hours on average"

    def reliability_text(self) -> str:
        """The reliability, with enough digits to show about four of the unreliability."""
        if 0 < self.unreliability < _WRITTEN_AS_COMPLEMENT:
            return f"1 - {self.unreliability:.4g}"
        first_decimal = -math.floor(math.log10(self.unreliability or 1))
        digits = max(_LEAST_DIGITS, first_decimal + 3)
        return f"{self.reliability:.{digits}g}"

    def risk_text(self) -> str:
        """The unreliability, with its interval unless it is exact."""
        if self.method == "exact":
            return f"{self.unreliability:.6g}"
        low, high = self.unreliability_interval
        return f"{self.unreliability:.4g} (95% interval {low:.4g} to {high:.4g})"


def exactly(unreliability: float, reliability: float) -> Reliability:
    """An exact result. The smaller of the two values is the more accurate, and fixes the other."""
    if unreliability <= reliability:
        reliability = 1 - unreliability
    else:
        unreliability = 1 - reliability
    reliability = float(reliability)
    unreliability = float(unreliability)
    return Reliability(
        reliability=reliability,
        unreliability=unreliability,
        interval=(reliability, reliability),
        unreliability_interval=(unreliability, unreliability),
        method="exact",
    )


def estimated(
    method: str, value: float, interval: Interval, error: float, samples: int, seed: int
) -> Reliability:
    """A sampled result, from the unreliability with its interval and relative error."""
    unreliability = _as_probability(value)
    low, high = map(_as_probability, interval)
    return Reliability(
        reliability=1 - unreliability,
        unreliability=unreliability,
        interval=(1 - high, 1 - low),
        unreliability_interval=(low, high),
        method=method,
        relative_error=error,
        samples=samples,
        seed=seed,
    )


def _as_probability(value: float) -> float:
    return min(1.0, max(0.0, float(value)))


@dataclass(frozen=True, eq=False, repr=False)
class PairReliability(Result):
    """For every pair of nodes, the probability that the two lose their connection.

    Attributes:
        nodes: The nodes, in the order of the matrices' rows and columns.
        unreliability: A symmetric matrix of nodes x nodes, with 0 on the diagonal.
        reliability: Its complement.
        unreliability_interval: The matrices of the low and the high ends of the 95% intervals.
        method: ``exact``, ``monte_carlo`` or ``rare_event``.
        samples: How many were drawn.
        seed: Repeats the estimate when passed as ``rng``; None when exact.
        footing: The question that the failure model answers; see ``FailureModel``.

    Methods:
        to_frame: Give a pandas data frame with a row for each pair, the weakest first.

    Example:
        >>> pairs = mo.pair_reliability(mo.Network([("a", "b"), ("b", "c")]), 0.1)
        >>> print(pairs.nodes, pairs.reliability[0, 2].round(2))
        ('a', 'b', 'c') 0.81
    """

    nodes: tuple[Node, ...]
    unreliability: Floats
    unreliability_interval: tuple[Floats, Floats]
    method: str
    samples: int = 0
    seed: int | None = None
    footing: str | None = None

    @property
    def reliability(self) -> Floats:
        return 1 - self.unreliability

    def table_columns(self) -> Columns:
        first, second = self._pairs_weakest_first()
        low, high = self.unreliability_interval
        return {
            "source": [self.nodes[k] for k in first],
            "target": [self.nodes[k] for k in second],
            "unreliability": self.unreliability[first, second],
            "unreliability_interval_low": low[first, second],
            "unreliability_interval_high": high[first, second],
        }

    def __str__(self) -> str:
        first, second = self._pairs_weakest_first()
        low, high = self.unreliability_interval
        rows = {}
        for i, j in zip(first[:_PAIRS_SHOWN], second[:_PAIRS_SHOWN], strict=True):
            text = with_interval(self.unreliability[i, j], low[i, j], high[i, j])
            rows[f"{self.nodes[i]} to {self.nodes[j]}"] = text
        rows |= question_row(self.footing)
        return summary(f"Unreliability of the weakest of {len(first)} pairs ({self.method})", rows)

    def _pairs_weakest_first(self) -> tuple[Ints, Ints]:
        first, second = np.triu_indices(len(self.nodes), 1)
        order = np.argsort(-self.unreliability[first, second], kind="stable")
        return first[order], second[order]


@dataclass(frozen=True, eq=False, repr=False)
class SiteReliability(Result):
    """For every node, the probability that it reaches no source.

    Attributes:
        nodes: All nodes, in the order of the arrays.
        sources: The nodes that serve the others.
        unreliability: Each node's chance of being cut off; 0 for a source.
        reliability: Its complement.
        unreliability_interval: The arrays of the low and the high ends of the 95% intervals.
        method: ``exact``, ``monte_carlo``, ``rare_event`` or ``posterior``; see ``Reliability``.
        samples: How many were drawn.
        seed: Repeats the estimate when passed as ``rng``; None if nothing was sampled.
        footing: The question that the failure model answers; see ``FailureModel``.
        unserved: With weights, the expected share of them that is cut off; else None.
        unserved_interval: The 95% interval of that share.
        outages_per_year: With repair times, how often each node is cut off; else None.
        outages_per_year_interval: The arrays of the ends of their 95% intervals.
        mean_outage_hours: With repair times, for how long each one is then; else None.
        mean_outage_hours_interval: The arrays of the ends of their 95% intervals.

    Methods:
        to_frame: Give a pandas data frame with a row for each node.

    Example:
        >>> chain = mo.Network([("well", "a"), ("a", "b")])
        >>> sites = mo.site_reliability(chain, 0.1, ["well"], weights={"a": 1, "b": 1})
        >>> sites.reliability.round(2).tolist(), round(sites.unserved, 3)
        ([1.0, 0.9, 0.81], 0.145)
    """

    nodes: tuple[Node, ...]
    sources: tuple[Node, ...]
    unreliability: Floats
    unreliability_interval: tuple[Floats, Floats]
    method: str
    samples: int = 0
    seed: int | None = None
    footing: str | None = None
    unserved: float | None = None
    unserved_interval: Interval | None = None
    outages_per_year: Floats | None = None
    outages_per_year_interval: tuple[Floats, Floats] | None = None
    mean_outage_hours: Floats | None = None
    mean_outage_hours_interval: tuple[Floats, Floats] | None = None

    @property
    def reliability(self) -> Floats:
        return 1 - self.unreliability

    def table_columns(self) -> Columns:
        columns: dict[str, Any] = {"node": self.nodes}
        for name in ("unreliability", "outages_per_year", "mean_outage_hours"):
            if getattr(self, name) is not None:
                low, high = getattr(self, f"{name}_interval")
                columns[name] = getattr(self, name)
                columns |= {f"{name}_interval_low": low, f"{name}_interval_high": high}
        return columns

    def __str__(self) -> str:
        low, high = self.unreliability_interval
        sites = [k for k, node in enumerate(self.nodes) if node not in self.sources]
        rows = {}
        for k in sorted(sites, key=lambda k: -self.unreliability[k])[:_SITES_SHOWN]:
            text = with_interval(self.unreliability[k], low[k], high[k])
            if self.footing == footings.UNAVAILABILITY:
                text += f", {footings.downtime_a_year(self.unreliability[k])} a year"
            if self.outages_per_year is not None and self.mean_outage_hours is not None:
                how_long = f"{self.mean_outage_hours[k]:.3g} hours"
                text += f"; {self.outages_per_year[k]:.3g} outages a year, of {how_long}"
            rows[f"site {self.nodes[k]}"] = text
        rows |= _unserved_rows(self.unserved, self.unserved_interval, self.footing)
        rows |= question_row(self.footing)
        return summary(f"Unreliability of the worst of {len(sites)} sites ({self.method})", rows)


@dataclass(frozen=True, eq=False, repr=False)
class TimeToFailure(Result):
    """The mean time until a network first fails, if nothing is repaired.

    Attributes:
        mean: The mean time; infinite if the network may never fail.
        interval: 95% interval of the mean.
        method: ``monte_carlo`` or ``exact``; or ``posterior``, as for ``Reliability``.
        unit: The unit of time: a period such as ``"1 year"``, or ``"event"``; None if the failure
            model does not state one.
        relative_error: The standard error over the mean.
        samples: How many lives were drawn.
        seed: Repeats the estimate when passed as ``rng``; None when exact.

    Methods:
        to_frame: Give the figures as one row of a pandas data frame.

    Example:
        >>> link = mo.Network([("a", "b")])
        >>> life = mo.mean_time_to_failure(link, mo.MarshallOlkin({0: 0.1}, footing="1y"), rng=0)
        >>> round(life.mean), life.unit
        (10, '1 year')
    """

    mean: float
    interval: Interval
    method: str
    unit: str | None = None
    relative_error: float = 0.0
    samples: int = 0
    seed: int | None = None

    def __str__(self) -> str:
        low, high = self.interval
        unit_in_words = {None: "that of the model's rates", footings.EVENT: "one disaster"}
        rows = {
            "mean": f"{self.mean:.5g} (95% interval {low:.5g} to {high:.5g})",
            "unit": unit_in_words.get(self.unit, str(self.unit)),
        }
        if self.samples:
            rows["samples"] = f"{self.samples:,} (seed {self.seed})"
        return summary(f"Time to failure without repairs ({self.method})", rows)


@dataclass(frozen=True, eq=False, repr=False)
class ReliabilityCurve(Result):
    """The reliability over time, R(t).

    Attributes:
        times: The mission times.
        estimates: A ``Reliability`` for each time.
        reliability: The reliability at each time.
        unreliability: The unreliability at each time.
        interval: The arrays of the low and the high ends of the reliability's 95% intervals.

    Methods:
        to_frame: Give a pandas data frame with a row for each time.

    Example:
        >>> curve = mo.reliability_curve(mo.Network([("a", "b")]), 0.1, times=[1, 2])
        >>> curve.unreliability.round(2).tolist(), curve.estimates[0].method
        ([0.1, 0.19], 'exact')
    """

    times: Floats
    estimates: tuple[Reliability, ...]

    @property
    def reliability(self) -> Floats:
        return np.array([estimate.reliability for estimate in self.estimates])

    @property
    def unreliability(self) -> Floats:
        return np.array([estimate.unreliability for estimate in self.estimates])

    @property
    def interval(self) -> tuple[Floats, Floats]:
        low, high = np.array([estimate.interval for estimate in self.estimates]).T
        return low, high

    def table_columns(self) -> Columns:
        return {"time": self.times, **columns_of(self.estimates)}

    def __str__(self) -> str:
        rows = {}
        for time, estimate in zip(self.times, self.estimates, strict=True):
            text = f"{estimate.risk_text()}, {estimate.method}"
            if estimate.footing:
                text += f", within {estimate.footing}"
            rows[f"t = {time:g}"] = text
        return summary("Unreliability over time", rows)


def _unserved_rows(
    share: float | None, interval: Interval | None, footing: str | None, what: str = _OF_THE_WEIGHT
) -> dict[str, str]:
    if share is None or interval is None:
        return {}
    text = f"{with_interval(share, *interval)} {what}, on average"
    if footing == footings.UNAVAILABILITY:
        text += f": {footings.downtime_a_year(share)} a year"
    return {"unserved": text}


def question_row(footing: str | None) -> dict[str, str]:
    return {} if footing is None else {"question": footings.question(footing)}


def with_interval(value: float, low: float, high: float) -> str:
    """A value as text, with its interval unless that has zero width."""
    if low == high:
        return f"{value:.4g}"
    return f"{value:.4g} ({low:.3g} to {high:.3g})"
