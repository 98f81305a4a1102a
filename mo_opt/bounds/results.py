"""What ``reliability_bounds`` returns."""

import math
from dataclasses import dataclass

from mo_opt import footing as footings
from mo_opt._util.records import Result, summary
from mo_opt._util.types import Interval
from mo_opt.status import Status


@dataclass(frozen=True, eq=False, repr=False)
class ReliabilityBounds(Result):
    """The range of unreliability that given moments allow, from ``reliability_bounds``.

    Attributes:
        unreliability_interval: Every law with these moments has its unreliability in here.
        interval: The same bounds for the reliability.
        status: ``optimal`` means that laws attain both ends. Otherwise the ends still hold, but
            may be wider than they need be.
        attained_interval: The least and the greatest unreliability among the laws that were found;
            NaN if none was found.
        rounds: How often a linear master problem was solved.
        runtime: Seconds.
        footing: The question that the probabilities answer, if it is known.

    Methods:
        to_frame: The fields as a pandas data frame of one row.

    Example:
        Two links in series, whose correlation is unknown.

        >>> series = mo.Network([("a", "b"), ("b", "c")])
        >>> unknown = float("nan")
        >>> bounds = mo.reliability_bounds(series, [0.1, 0.2], [[1, unknown], [unknown, 1]])
        >>> print(bounds.status)
        optimal
        >>> [round(end, 6) for end in bounds.interval]
        [0.7, 0.8]
    """

    unreliability_interval: Interval
    status: Status
    attained_interval: Interval
    rounds: int = 0
    runtime: float = 0.0
    footing: str | None = None

    @property
    def interval(self) -> Interval:
        """The same bounds for the reliability."""
        low, high = self.unreliability_interval
        return 1 - high, 1 - low

    def __str__(self) -> str:
        rows = {"unreliability": "{:.5g} to {:.5g}".format(*self.unreliability_interval)}
        if self.status != Status.OPTIMAL:
            low, high = self.attained_interval
            found = "none was found" if math.isnan(low) else f"{low:.5g} to {high:.5g}"
            rows["laws found"] = f"{found}; the bounds hold, but may be wider than they need be"
        if self.footing is not None:
            rows["question"] = footings.question(self.footing)
        rows["runtime"] = f"{self.runtime:.2f} s"
        return summary(f"Bounds over every law with these moments ({self.status})", rows)
