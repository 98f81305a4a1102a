"""What the evaluators return."""

import math
from dataclasses import dataclass

import numpy as np

from mo_opt import footing as footings
from mo_opt._util.records import Result, columns_of, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats, Interval, Node

POSTERIOR = "posterior"
_SITES_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Reliability(Result):
    """The probability that the terminals stay connected.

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
        message: What keeps the terminals apart, if they are so with every link working.
        log_periods: The length of that log; 0 without one.
        unserved: With weights, the expected share of them that is cut off; else None.
        unserved_interval: Its 95% interval.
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

    def __str__(self) -> str:
        rows = {
            **({"cause": self.message} if self.message else {}),
            "reliability": self.reliability_text(),
            "unreliability": self.risk_text(),
            **self.time_rows(),
        }
        if self.samples:
            error = "unknown" if math.isinf(self.relative_error) else f"{self.relative_error:.2%}"
            rows["samples"] = f"{self.samples:,} (relative error {error}, seed {self.seed})"
        return summary(f"Reliability ({self.method})", rows)

    def time_rows(self) -> dict[str, str]:
        rows = _unserved_rows(self.unserved, self.unserved_interval, self.footing)
        rows |= _question_row(self.footing)
        if self.log_periods:
            rows["interval"] = f"includes what {self.log_periods:,} periods of log leave uncertain"
        if self.footing == footings.UNAVAILABILITY:
            low, high = map(footings.downtime_a_year, self.unreliability_interval)
            band = "" if low == high else f" ({low} to {high})"
            rows["downtime"] = f"{footings.downtime_a_year(self.unreliability)} a year{band}"
            if self.unserved is not None:
                rows["downtime"] += " in which some terminal is cut off"
        return rows

    def reliability_text(self) -> str:
        if 0 < self.unreliability < 1e-12:
            return f"1 - {self.unreliability:.4g}"
        digits = 3 - math.floor(math.log10(self.unreliability or 1))
        return f"{self.reliability:.{max(6, digits)}g}"

    def risk_text(self) -> str:
        if self.method == "exact":
            return f"{self.unreliability:.6g}"
        low, high = self.unreliability_interval
        return f"{self.unreliability:.4g} (95% interval {low:.4g} to {high:.4g})"


def exactly(unreliability: float, reliability: float) -> Reliability:
    # The smaller of the two is the more accurate, and fixes the other.
    if unreliability <= reliability:
        reliability = 1 - unreliability
    else:
        unreliability = 1 - reliability
    u, r = float(unreliability), float(reliability)
    return Reliability(r, u, (r, r), (u, u), "exact")


def estimated(
    method: str, value: float, interval: Interval, error: float, samples: int, seed: int
) -> Reliability:
    low, u, high = (min(1.0, max(0.0, float(x))) for x in (interval[0], value, interval[1]))
    return Reliability(1 - u, u, (1 - high, 1 - low), (low, high), method, error, samples, seed)


@dataclass(frozen=True, eq=False, repr=False)
class PairReliability(Result):
    """Two-terminal values for every pair, as nodes x nodes matrices in the order of ``nodes``."""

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
        first, second = np.triu_indices(len(self.nodes), 1)
        weakest_first = np.argsort(-self.unreliability[first, second], kind="stable")
        pairs = first[weakest_first], second[weakest_first]
        low, high = self.unreliability_interval
        return {
            "source": [self.nodes[k] for k in pairs[0]],
            "target": [self.nodes[k] for k in pairs[1]],
            "unreliability": self.unreliability[pairs],
            "unreliability_interval_low": low[pairs],
            "unreliability_interval_high": high[pairs],
        }

    def __str__(self) -> str:
        pairs = list(zip(*np.triu_indices(len(self.nodes), 1), strict=True))
        low, high = self.unreliability_interval
        rows = {
            f"{self.nodes[i]} to {self.nodes[j]}": with_interval(
                self.unreliability[i, j], low[i, j], high[i, j]
            )
            for i, j in sorted(pairs, key=lambda pair: -self.unreliability[pair])[:5]
        }
        rows |= _question_row(self.footing)
        return summary(f"Unreliability of the weakest of {len(pairs)} pairs ({self.method})", rows)


@dataclass(frozen=True, eq=False, repr=False)
class SiteReliability(Result):
    """Each node's chance of reaching no source, in the order of ``nodes``.

    The other fields are those of ``Reliability``.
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

    @property
    def reliability(self) -> Floats:
        return 1 - self.unreliability

    def table_columns(self) -> Columns:
        low, high = self.unreliability_interval
        return {
            "node": self.nodes,
            "unreliability": self.unreliability,
            "unreliability_interval_low": low,
            "unreliability_interval_high": high,
        }

    def __str__(self) -> str:
        low, high = self.unreliability_interval
        sites = [k for k, node in enumerate(self.nodes) if node not in self.sources]
        rows = {}
        for k in sorted(sites, key=lambda k: -self.unreliability[k])[:_SITES_SHOWN]:
            text = with_interval(self.unreliability[k], low[k], high[k])
            if self.footing == footings.UNAVAILABILITY:
                text += f", {footings.downtime_a_year(self.unreliability[k])} a year"
            rows[f"site {self.nodes[k]}"] = text
        rows |= _unserved_rows(self.unserved, self.unserved_interval, self.footing)
        rows |= _question_row(self.footing)
        return summary(f"Unreliability of the worst of {len(sites)} sites ({self.method})", rows)


@dataclass(frozen=True, eq=False, repr=False)
class TimeToFailure(Result):
    """The mean time until a network first fails, if nothing is repaired.

    Attributes:
        mean: Infinite if it may never fail.
        interval: 95% interval of the mean.
        method: ``monte_carlo`` or ``exact``; or ``posterior``, as for ``Reliability``.
        unit: Of the time: a period such as ``"1 year"``, or ``"event"``; None if it is not stated.
    """

    mean: float
    interval: Interval
    method: str
    unit: str | None = None
    relative_error: float = 0.0
    samples: int = 0
    seed: int | None = None

    def __str__(self) -> str:
        unit = {None: "that of the model's rates", footings.EVENT: "one disaster"}
        rows = {
            "mean": "{:.5g} (95% interval {:.5g} to {:.5g})".format(self.mean, *self.interval),
            "unit": unit.get(self.unit, str(self.unit)),
        }
        if self.samples:
            rows["samples"] = f"{self.samples:,} (seed {self.seed})"
        return summary(f"Time to failure without repairs ({self.method})", rows)


@dataclass(frozen=True, eq=False, repr=False)
class ReliabilityCurve(Result):
    """R(t): one estimate for each mission time."""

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
        rows = {
            f"t = {time:g}": f"{estimate.risk_text()}, {estimate.method}"
            + (f", within {estimate.footing}" if estimate.footing else "")
            for time, estimate in zip(self.times, self.estimates, strict=True)
        }
        return summary("Unreliability over time", rows)


@dataclass(frozen=True, eq=False, repr=False)
class Contribution(Result):
    """What would be gained if a link never failed, or a shock never fired.

    Attributes:
        links: The link, or the shock's links.
        reduction: By how much the unreliability would fall.
        interval: 95% interval of the reduction.
        share: The reduction over the unreliability. Shares overlap, and need not sum to 1.
        name: Of the risk group that the shock stands for, if it has one.
    """

    links: tuple[str, ...]
    reduction: float
    interval: Interval
    share: float
    name: str | None = None

    def __str__(self) -> str:
        return f"{self.share:6.1%}  {with_interval(self.reduction, *self.interval)}"


@dataclass(frozen=True, eq=False, repr=False)
class Importance(Result):
    """Links and shocks, the largest contribution first. Shocks that add nothing are left out."""

    unreliability: float
    unreliability_interval: Interval
    links: tuple[Contribution, ...]
    shocks: tuple[Contribution, ...]
    method: str
    samples: int = 0
    seed: int | None = None
    footing: str | None = None

    def table_columns(self) -> Columns:
        entries = self.links + self.shocks
        return {
            "kind": ["link"] * len(self.links) + ["shock"] * len(self.shocks),
            "links": [entry.links for entry in entries],
            **columns_of(entries),
        }

    def __str__(self) -> str:
        rows = {f"link {c.links[0]}": str(c) for c in self.links[:5]}
        for rank, c in enumerate(self.shocks[:5], 1):
            more = f" + {len(c.links) - 3} more" if len(c.links) > 3 else ""
            links = " + ".join(c.links[:3]) + more
            rows[f"shock {rank}: " + (f"{c.name} ({links})" if c.name else links)] = str(c)
        rows |= _question_row(self.footing)
        total = with_interval(self.unreliability, *self.unreliability_interval)
        return summary(f"Shares of an unreliability of {total}, {self.method}", rows)


def _unserved_rows(
    share: float | None, interval: Interval | None, footing: str | None
) -> dict[str, str]:
    if share is None or interval is None:
        return {}
    text = f"{with_interval(share, *interval)} of the weight is cut off, on average"
    if footing == footings.UNAVAILABILITY:
        text += f": {footings.downtime_a_year(share)} a year"
    return {"unserved": text}


def _question_row(footing: str | None) -> dict[str, str]:
    return {} if footing is None else {"question": footings.question(footing)}


def with_interval(value: float, low: float, high: float) -> str:
    return f"{value:.4g}" + ("" if low == high else f" ({low:.3g} to {high:.3g})")
