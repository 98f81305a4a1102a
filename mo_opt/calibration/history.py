"""A log, reduced to which sets of links failed and how often."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.calibration.moments import unique_sets
from mo_opt.failures.scenarios import Scenarios
from mo_opt.footing import EVENT, UNAVAILABILITY

# Where the usual failure is of a link that fails this often, causes overlap too much to tell apart.
_COMMON = 0.04
_ENOUGH_FAILURES = 100


@dataclass(frozen=True, eq=False)
class History:
    """Set ``k`` is all that failed in ``counts[k]`` of the ``periods``.

    Attributes:
        spells: In how many rows of the log each set stands. For durations it differs from counts.
        observed: The links that the log covers.
    """

    sets: Ragged
    counts: Floats
    spells: Ints
    periods: float
    observed: Bools

    @classmethod
    def of(cls, table: Scenarios, observed: Bools) -> "History | None":
        """None if the weights are probabilities: the table is then a law, and no sample of one."""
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
        spells = np.asarray(saved["spells"]).astype(np.int64)
        return cls(
            Ragged.of(saved["sets"]), saved["counts"], spells, saved["periods"], saved["observed"]
        )

    def saved(self) -> dict[str, Any]:
        return {**vars(self), "sets": tuple(self.sets.tuples()), "periods": float(self.periods)}

    @property
    def n_links(self) -> int:
        return len(self.observed)

    @property
    def failures(self) -> Floats:
        """Of each link."""
        weights = self.counts[self.sets.owners]
        return np.bincount(self.sets.items, weights, self.n_links).astype(np.float64)

    @property
    def are_failures_common(self) -> bool:
        failures = self.failures
        total = failures.sum()
        return bool(
            total >= _ENOUGH_FAILURES and failures @ failures > _COMMON * self.periods * total
        )


def _counts(table: Scenarios) -> Floats | None:
    """How many independent periods each row is worth."""
    weights = table.weights
    if (weights == weights[0]).all():
        return np.ones(len(weights))
    if table.footing == EVENT or np.isclose(weights.sum(), 1.0):
        return None
    if table.footing == UNAVAILABILITY:
        return np.asarray(weights / _usual_duration(table))
    return weights if (weights == np.round(weights)).all() else None


def _usual_duration(table: Scenarios) -> float:
    """Of the outage that a random moment of downtime lies in: a period with the right noise."""
    clock = np.append(0.0, np.cumsum(table.weights))
    changes = np.diff(table.failed.T.astype(np.int8), prepend=0, append=0)
    durations = clock[np.nonzero(changes < 0)[1]] - clock[np.nonzero(changes > 0)[1]]
    return float(
        durations @ durations / durations.sum() if durations.any() else table.weights.mean()
    )
