"""A large weighted table of outages, in which no design loses more than its true risk."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.hashing import first_equal, keys_of
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import Conditions
from mo_opt.failures.together import MOST_LINKS
from mo_opt.graph import bits
from mo_opt.graph.bonds import small_bonds
from mo_opt.graph.connectivity import built_order, disconnected
from mo_opt.graph.containment import holding_any, weight_within

_ERROR_RATE = 0.05  # the chance that a call's statistical bound is wrong, at most
_FIRST_DRAW_SHARE = 0.6  # of that rate: the first sample is most often the only one
_SAMPLES_BRANCH = 4  # of the call's seed
_TREES = 48  # random spanning trees, to find one design's bonds


@dataclass(frozen=True, eq=False)
class Outages:
    """The table. The weight that a design loses in it, less ``margin``, is at most its true risk.

    That is certain without a margin. With one, it holds for the best design with 95% confidence.

    Attributes:
        failed: A row of bits for each link, and then for each conditional event. Bit k of a row
            says that it fails in outage k, and 64 outages share a word.
        weights: Of each outage.
        conditions: The events that fail links only if certain links are built.
        margin: For sampling error.
    """

    failed: Bits
    weights: Floats
    conditions: Conditions
    margin: float = 0.0

    @property
    def n_links(self) -> int:
        return len(self.failed) - self.conditions.size

    def lost(self, problem: Problem, built: Bools) -> Bits:
        """A bit for each outage: whether it disconnects the design."""
        failed = self.conditions.acting(self.failed, built)
        return disconnected(problem.graph, built_order(problem.graph, built), failed)

    def always_lost(self, problem: Problem) -> Bools:
        """The outages that no design survives."""
        order = built_order(problem.graph, problem.affordable)
        lost = disconnected(problem.graph, order, self.failed[: self.n_links])
        return bits.unpack(lost, len(self.weights))

    def loss(self, problem: Problem, built: Bools) -> float:
        """The weight that a design loses, with each outage counted by the measure."""
        return problem.measure.on(built).risk(
            self.conditions.acting(self.failed, built), self.weights
        )

    def fails_in(self, rows: Ints, outages: Ints) -> Bools:
        """Rows x outages: whether the row's link or event fails in the outage."""
        words = self.failed[np.ix_(rows, outages // 64)]
        positions = (outages % 64).astype(np.uint64)
        return np.asarray(((words >> positions) & bits.ONE) == 1)

    def without(self, sets: Ragged) -> "Outages":
        """The same table, with no weight on the outages that contain one of the sets."""
        if not sets.size:
            return self
        contains_one = bits.unpack(holding_any(self.failed, sets), len(self.weights))
        return replace(self, weights=np.where(contains_one, 0.0, self.weights))


class Draw(NamedTuple):
    """The seed of a sample, and the chance that a bound from it may be wrong."""

    seed: int
    error_rate: float


def draws_from(seed: int) -> Iterator[Draw]:
    """Endless draws for one call, whose error rates add up to 5%."""
    for k in count():
        # The sum of 1 / (k (k + 1)) over all k from 1 is 1.
        share = _FIRST_DRAW_SHARE if k == 0 else (1 - _FIRST_DRAW_SHARE) / (k * (k + 1))
        yield Draw(seeds.subseed(seed, _SAMPLES_BRANCH, k), share * _ERROR_RATE)


class Needs(NamedTuple):
    """What is asked of a risk model.

    Attributes:
        cutoff: It need only be right about the designs whose risk is no higher.
        tolerance: The share of a good design's risk that it may miss.
        draws: One for each sample that it takes.
    """

    cutoff: float
    tolerance: float
    draws: Iterator[Draw]
    effort: Effort


class Source(Protocol):
    """Where the outages of one failure model come from."""

    def chances(self, sets: Ragged) -> Floats:
        """For each set of links, a lower bound on the chance that they all fail."""

    def estimates(self, sets: Ragged) -> Floats:
        """For each set of links, an estimate of that chance, which may be too high."""

    def outages(self, pool: Ragged) -> Outages:
        """A table in which the outages that contain the pool's sets have about their due weight."""


class GivenOutages:
    """A ``Source`` for a table of scenarios, which is itself the truth."""

    def __init__(self, model: Scenarios) -> None:
        self._table = Outages(bits.pack(model.failed), model.probabilities, Conditions.none())

    def chances(self, sets: Ragged) -> Floats:
        return weight_within(self._table.failed, self._table.weights, sets)

    def estimates(self, sets: Ragged) -> Floats:
        return self.chances(sets)

    def outages(self, pool: Ragged) -> Outages:
        return self._table


def likely_bonds(
    problem: Problem,
    designs: Sequence[Bools],
    estimates: Callable[[Ragged], Floats],
    negligible: float,
    watch: Watch,
) -> Ragged:
    """Each design's small bonds, less its least likely, whose chances add up to ``negligible``."""
    rng = np.random.default_rng(0)
    by_design = [
        small_bonds(problem.graph, built, MOST_LINKS, _TREES, rng, watch=watch) for built in designs
    ]
    bonds = Ragged.joined(by_design)

    # Designs share bonds. Each bond is estimated, and kept, at its first position only.
    first_position = first_equal(keys_of(bonds))
    distinct = np.unique(first_position)
    chances = estimates(bonds.take(distinct))[distinct.searchsorted(first_position)]

    n_bonds = np.array([own.size for own in by_design], np.int64)
    is_kept = np.zeros(bonds.size, dtype=np.bool_)
    for positions in Ragged.sized(n_bonds, first_position).tuples():
        own = np.array(positions, dtype=np.int64)
        least_likely_first = own[np.argsort(chances[own], kind="stable")]
        matters = np.cumsum(chances[least_likely_first]) > negligible
        is_kept[least_likely_first[matters]] = True
    return bonds.where(is_kept)


def joined(parts: list[tuple[Bits, Floats]]) -> tuple[Bits, Floats]:
    """Tables end to end. Each is filled up to whole words with outages of no weight."""
    padded_weights = []
    for failed, weights in parts:
        n_missing = 64 * failed.shape[1] - len(weights)
        padded_weights.append(np.pad(weights, (0, n_missing)))
    return np.hstack([failed for failed, _ in parts]), np.concatenate(padded_weights)


def with_confidence(weights: Floats, variance: float, error_rate: float) -> tuple[Floats, float]:
    """Sampled weights shrunk so as to give a lower confidence bound, and its margin.

    Let independent samples have weights w that are unbiased for a design's risk U. For any fixed
    t > 0, the product of 1 + t w over those that it loses has a mean of at most exp(t U). So by
    Markov's inequality, the sum of log(1 + t w) / t exceeds U + log(1 / error_rate) / t with a
    chance of at most ``error_rate``.

    The best t follows from a guess of the ``variance``, which must not come from these samples.
    """
    log_inverse_rate = -math.log(error_rate)
    t = math.sqrt(2 * log_inverse_rate / variance)
    return np.log1p(t * weights) / t, log_inverse_rate / t


def confidence_loss(variance: float, error_rate: float = _ERROR_RATE / 2) -> float:
    """By about how much the bound of ``with_confidence`` falls short of the risk."""
    return math.sqrt(-2 * math.log(error_rate) * variance)


def samples_for(allowed_miss: float, variance_of_one: float, most: float) -> float:
    """How many samples bring ``confidence_loss`` down to what is allowed, up to ``most``."""
    return min(confidence_loss(variance_of_one) / allowed_miss, math.sqrt(most)) ** 2
