"""A log, reduced to which sets of links failed and how often."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.calibration.moments.system import unique_sets
from mo_opt.failures.scenarios import Scenarios
from mo_opt.footing import EVENT, UNAVAILABILITY

# If the average failure is of a link that fails this often, causes are too mixed to tell apart.
_COMMON = 0.04
_ENOUGH_FAILURES = 100  # to judge that by


@dataclass(frozen=True, eq=False)
class History:
    """The distinct sets of failed links in a log.

    Attributes:
        sets: Each is all that failed in some period.
        counts: In how many periods each set failed.
        spells: The same, with each row of the log rounded up to whole periods. It differs from
            ``counts`` only where the rows have durations.
        periods: The log's length.
        observed: For each link, whether the log covers it.
    """

    sets: Ragged
    counts: Floats
    spells: Ints
    periods: float
    observed: Bools

    @classmethod
    def of(cls, table: Scenarios, observed: Bools) -> "History | None":
        """The table's history. None if its weights are probabilities, so that it is no sample."""
        counts = _counts(table)
        if counts is None:
            return None
        eventful = table.failed.any(axis=1) & (counts > 0)
        failed = table.failed[eventful]
        if not len(failed):
            return cls(Ragged.of([]), np.zeros(0), np.zeros(0, np.int64), counts.sum(), observed)
        sets, totals = unique_sets(failed, counts[eventful])
        spells = unique_sets(failed, np.ceil(counts[eventful])).rates.astype(np.int64)
        return cls(Ragged.of_rows(sets), totals, spells, float(counts.sum()), observed)

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> "History":
        """The inverse of ``saved``."""
        spells = np.asarray(saved["spells"]).astype(np.int64)
        return cls(
            Ragged.of(saved["sets"]), saved["counts"], spells, saved["periods"], saved["observed"]
        )

    def saved(self) -> dict[str, Any]:
        """The fields as plain values, which a ``Calibration`` keeps and saves."""
        return {**vars(self), "sets": tuple(self.sets.tuples()), "periods": float(self.periods)}

    @property
    def n_links(self) -> int:
        return len(self.observed)

    @property
    def failures(self) -> Floats:
        """In how many periods each link failed."""
        weights = self.counts[self.sets.owners]
        return np.bincount(self.sets.items, weights, self.n_links).astype(np.float64)

    @property
    def are_failures_common(self) -> bool:
        """Whether causes overlap too much to tell apart."""
        failures = self.failures
        total = failures.sum()
        if total < _ENOUGH_FAILURES:
            return False
        return bool(failures @ failures > _COMMON * self.periods * total)


def _counts(table: Scenarios) -> Floats | None:
    """How many independent periods each row is worth. None if the weights are probabilities."""
    weights = table.weights
    if (weights == weights[0]).all():
        return np.ones(len(weights))
    if table.footing == EVENT or np.isclose(weights.sum(), 1.0):
        return None
    if table.footing == UNAVAILABILITY:
        return np.asarray(weights / _usual_duration(table))
    return weights if (weights == np.round(weights)).all() else None


def _usual_duration(table: Scenarios) -> float:
    """The mean duration of the outage that a random moment of downtime lies in.

    With periods of this length, counts have about the sampling noise of the continuous log.
    """
    clock = np.append(0.0, np.cumsum(table.weights))
    changes = np.diff(table.failed.T.astype(np.int8), prepend=0, append=0)
    _, starts = np.nonzero(changes > 0)
    _, ends = np.nonzero(changes < 0)
    durations = clock[ends] - clock[starts]
    if not durations.any():
        return float(table.weights.mean())
    return float(durations @ durations / durations.sum())
