"""A large weighted table of outages, on which no design loses more than its true unreliability."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from mo_opt._util.hashing import first_equal, keys_of
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt.demand import ROOT
from mo_opt.design.problem import Problem
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import Conditions
from mo_opt.failures.together import MOST_LINKS
from mo_opt.graph import bits
from mo_opt.graph.bonds import small_bonds
from mo_opt.graph.connectivity import built_order, disconnected, reach
from mo_opt.graph.containment import holding_any, weight_within

ERROR_RATE = 0.05
_TREES = 48


@dataclass(frozen=True, eq=False)
class Outages:
    """A design's lost weight, less ``margin``, is at most its true unreliability.

    That is certain without a margin. With one, it holds for the best design with 95% confidence.

    Attributes:
        failed: (Links, then the events of ``conditions``) x words.
    """

    failed: Bits
    weights: Floats
    conditions: Conditions
    margin: float = 0.0

    @property
    def n_links(self) -> int:
        return len(self.failed) - self.conditions.size

    def lost(self, problem: Problem, built: Bools) -> Bits:
        failed = self.conditions.acting(self.failed, built)
        return disconnected(problem.graph, built_order(problem.graph, built), failed)

    def loss(self, problem: Problem, built: Bools) -> float:
        """With weights, each outage counts for the share that it cuts off."""
        if problem.shares is None:
            return bits.weight_of(self.lost(problem, built), self.weights)
        failed = self.conditions.acting(self.failed, built)
        apart = ~reach(problem.graph, built_order(problem.graph, built), failed, ROOT)
        return float(bits.column_weights(apart, problem.shares)[: len(self.weights)] @ self.weights)

    def rows_at(self, rows: Ints, outages: Ints) -> Bools:
        """Rows x outages: whether the row fails in the outage."""
        words = self.failed[np.ix_(rows, outages // 64)]
        return np.asarray((words >> (outages % 64).astype(np.uint64)) & bits.ONE == 1)

    def without(self, sets: Ragged) -> "Outages":
        """With no weight on the outages that hold one of the sets."""
        if not sets.size:
            return self
        holds_one = bits.unpack(holding_any(self.failed, sets), len(self.weights))
        return replace(self, weights=np.where(holds_one, 0.0, self.weights))


class Draw(NamedTuple):
    """The seed of a sample, and the chance that a bound from it may be wrong."""

    seed: int
    error_rate: float


class Source(Protocol):
    """Where the outages of one failure model come from."""

    def chances(self, sets: Ragged) -> Floats:
        """For each set of links, no more than the chance that they all fail."""

    def estimates(self, sets: Ragged) -> Floats:
        """About that chance."""

    def outages(self, pool: Ragged) -> Outages:
        """A table that gives the failures of the pool's sets their weight."""


class GivenOutages:
    """A ``Source`` for a table of scenarios, which is itself the truth."""

    def __init__(self, model: Scenarios) -> None:
        self._table = Outages(bits.pack(model.failed), model.probabilities, Conditions.none())

    def chances(self, sets: Ragged) -> Floats:
        return weight_within(self._table.failed, self._table.weights, sets)

    estimates = chances

    def outages(self, pool: Ragged) -> Outages:
        return self._table


def likely_bonds(
    problem: Problem,
    designs: Sequence[Bools],
    estimates: Callable[[Ragged], Floats],
    negligible: float,
) -> Ragged:
    """Each design's small bonds, less the least likely, whose chances add up to ``negligible``."""
    rng = np.random.default_rng(0)
    each = [small_bonds(problem.graph, built, MOST_LINKS, _TREES, rng) for built in designs]
    found = Ragged.joined(each)
    first = first_equal(keys_of(found))
    distinct = np.unique(first)
    chances = estimates(found.take(distinct))[distinct.searchsorted(first)]
    is_kept = np.zeros(found.size, dtype=np.bool_)
    for own in Ragged.sized(np.array([b.size for b in each], np.int64), first).tuples():
        order = np.array(sorted(own, key=chances.__getitem__), dtype=np.int64)
        is_kept[order[np.cumsum(chances[order]) > negligible]] = True
    return found.where(is_kept)


def joined(parts: list[tuple[Bits, Floats]]) -> tuple[Bits, Floats]:
    """Tables end to end. Each is filled up to whole words with outages of no weight."""
    padded = [
        np.pad(weights, (0, 64 * failed.shape[1] - len(weights))) for failed, weights in parts
    ]
    return np.hstack([failed for failed, _ in parts]), np.concatenate(padded)


def with_confidence(weights: Floats, variance: float, error_rate: float) -> tuple[Floats, float]:
    """Sampled weights shrunk so as to give a lower confidence bound, and its margin.

    Let independent samples have weights w that are unbiased for a design's unreliability U. For any
    fixed t > 0, the product of 1 + t w over those that it loses has a mean of at most exp(t U). By
    Markov's inequality, the sum of log(1 + t w) / t passes U + log(1 / rate) / t at most at that
    rate. The best t follows from a guess of the ``variance``, which must not come from the samples.
    """
    surprise = -math.log(error_rate)
    t = math.sqrt(2 * surprise / variance)
    return np.log1p(t * weights) / t, surprise / t


def confidence_loss(variance: float, error_rate: float = ERROR_RATE / 2) -> float:
    """By about how much such a bound falls short."""
    return math.sqrt(-2 * math.log(error_rate) * variance)
