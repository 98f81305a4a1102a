"""What ``reliability_bounds`` returns."""

from dataclasses import dataclass

from mo_opt import footing as footings
from mo_opt._util.records import Result, summary
from mo_opt._util.types import Interval
from mo_opt.status import Status


@dataclass(frozen=True, eq=False, repr=False)
class ReliabilityBounds(Result):
    """What probabilities and correlations alone say of the unreliability.

    Attributes:
        unreliability_interval: Every law with these moments has its unreliability in here.
        status: ``optimal`` means that laws attain both ends. Otherwise the ends still hold, but
            may be wider than they need be.
        attained_interval: The least and the greatest that the laws which were found have; NaN if
            none was found.
        rounds: Solves of a linear master.
        runtime: Seconds.
        footing: The question that the probabilities answer, if it is known.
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
        return 1 - self.unreliability_interval[1], 1 - self.unreliability_interval[0]

    def __str__(self) -> str:
        rows = {"unreliability": "{:.5g} to {:.5g}".format(*self.unreliability_interval)}
        if self.status != Status.OPTIMAL:
            low, high = self.attained_interval
            found = f"{low:.5g} to {high:.5g}" if low == low else "none was found"
            rows["laws found"] = f"{found}; the bounds hold, but may be wider than they need be"
        if self.footing is not None:
            rows["question"] = footings.question(self.footing)
        rows["runtime"] = f"{self.runtime:.2f} s"
        return summary(f"Bounds over every law with these moments ({self.status})", rows)
