"""The linear system that a calibrated model has to meet, scaled to order one.

Sets of links are rows of a boolean table. The moments are the links, then the pairs, then any
larger sets with a target. A shock holds a moment if it fails all the moment's links. Each target is
the total rate of the shocks that hold the moment.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, BoolTable, Floats, Ints

EXACT = 1e-8
"""A scaled moment this close to its target is matched."""

ABOVE_MINUS_ONE = -1 + 1e-12
"""The least argument for ``log1p``, which keeps the result finite."""

_LEAST_SIZE = 1e-2  # a smaller moment need not be matched more closely than one of this size
_ROUNDING = 1e-13  # a link's own rate below this share of its total is left by cancellation
_TARGET_BITS = 40  # twelve digits
_CHUNK = 8192  # sets at a time, which limits the memory


class Shocks(NamedTuple):
    """A table of shocks x links, and the rate of each shock."""

    sets: Bools
    rates: Floats

    @classmethod
    def empty(cls, n_links: int) -> "Shocks":
        return cls(np.zeros((0, n_links), dtype=np.bool_), np.zeros(0))

    def where(self, wanted: Bools) -> "Shocks":
        """The shocks for which ``wanted`` is true."""
        return Shocks(self.sets[wanted], self.rates[wanted])

    def positive(self) -> "Shocks":
        """Without the shocks of rate 0."""
        return self.where(self.rates > 0)

    def shared(self) -> Floats:
        """Links x links: the total rate of the shocks that hold both."""
        return np.asarray(self.sets.T @ (self.sets * self.rates[:, None]))


class Limits(NamedTuple):
    """A shock has at most ``max_size`` links, and every two of them are ``compatible``."""

    compatible: BoolTable
    max_size: int

    def allow(self, sets: Bools) -> Bools:
        """For each set, whether it may be a shock. The empty set may not."""
        within_size = sets.any(axis=1) & (sets.sum(axis=1) <= self.max_size)
        return np.asarray(within_size & ~holds_a_pair(sets, ~self.compatible))


def holds_a_pair(sets: Bools, pairs: Bools) -> Bools:
    """For each set, whether it holds any of the pairs that a table of links x links marks."""
    held = sets.astype(np.float32)  # numpy multiplies floats much faster than booleans
    partners_in_set = held @ pairs.astype(np.float32)
    return np.asarray((partners_in_set * held).any(axis=1))


def shared_rates(p: Floats, correlation: Floats) -> Floats:
    """Equation (2): gamma for each pair, with each link's total rate on the diagonal."""
    root_odds = np.sqrt(p / (1 - p))
    relative_covariance = correlation * np.outer(root_odds, root_odds)
    # At -1 two links are never up together, which no finite gamma expresses.
    gamma: Floats = np.log1p(np.maximum(relative_covariance, ABOVE_MINUS_ONE))
    np.fill_diagonal(gamma, -np.log1p(-p))
    return gamma


@dataclass(frozen=True, eq=False)
class Moments:
    """The targets of a calibration, and the shocks that may be used to meet them.

    Attributes:
        n: The number of links.
        larger: The moments of three or more links, as rows.
        targets: For each moment, cut down to what a model could give that moment taken alone.
        soft_marginals: Whether single links may miss their targets too.
        limits: Which sets may be shocks.
        distances: Links x links, for the diameters.
        unreachable: The sum of what was cut from the targets: a constant part of the misfit.
    """

    n: int
    larger: Bools
    targets: Floats
    soft_marginals: bool
    limits: Limits
    distances: Floats
    unreachable: float

    @classmethod
    def of(
        cls,
        gamma: Floats,
        larger: Shocks,
        soft_marginals: bool,
        limits: Limits,
        distances: Floats,
    ) -> "Moments":
        """From the matrix of shared rates, and the larger sets with their targets as rates."""
        n = len(gamma)
        totals = np.diag(gamma)
        first, second = np.triu_indices(n, 1)
        wanted = np.concatenate([totals, gamma[first, second], larger.rates])

        # With exact marginals, no moment can exceed the total rate of its rarest link.
        most_for_pairs = np.minimum(totals[first], totals[second])
        most_for_larger = np.where(larger.sets, totals, np.inf).min(axis=1)
        most = np.concatenate([totals, most_for_pairs, most_for_larger])

        links_allowed = np.ones(n, dtype=np.bool_)
        pairs_allowed = limits.compatible[first, second] & (limits.max_size > 1)
        is_allowed = np.concatenate([links_allowed, pairs_allowed, limits.allow(larger.sets)])

        targets = np.clip(wanted, 0.0, np.inf if soft_marginals else most) * is_allowed
        unreachable = float(np.abs(wanted - targets).sum())
        return cls(
            n, larger.sets, _rounded(targets), soft_marginals, limits, distances, unreachable
        )

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The two links of each moment of one or two links. For one link, they are equal."""
        first, second = np.triu_indices(self.n, 1)
        return np.append(np.arange(self.n), first), np.append(np.arange(self.n), second)

    @property
    def first_larger(self) -> int:
        """The position of the first moment of three or more links."""
        return len(self.pairs[0])

    @property
    def soft(self) -> Bools:
        """For each moment, whether it may miss its target."""
        return self.soft_marginals | (np.arange(len(self.targets)) >= self.n)

    @property
    def totals(self) -> Floats:
        """Each link's total rate."""
        return self.targets[: self.n]

    @cached_property
    def sizes(self) -> Floats:
        """Each moment's natural size: the geometric mean of its links' total rates.

        A moment over its size has the scale of a correlation.
        """
        logs = np.log(self.totals)
        first, second = self.pairs
        of_pairs = (logs[first] + logs[second]) / 2
        of_larger = self.larger @ logs / np.maximum(1, self.larger.sum(axis=1))
        return np.asarray(np.exp(np.append(of_pairs, of_larger)))

    @cached_property
    def matching_limits(self) -> Limits:
        """The limits of an exact match, in which no shock holds two links whose target is 0."""
        compatible = self.limits.compatible & (self.matrix(self.targets) > 0)
        return self.limits._replace(compatible=compatible)

    def singles(self) -> Shocks:
        """Independent links: one shock for each, at its total rate."""
        return Shocks(np.eye(self.n, dtype=np.bool_), self.totals.copy())

    def links_of(self) -> list[tuple[int, ...]]:
        """The links of each moment."""
        first, second = self.pairs
        pairs = zip(first.tolist(), second.tolist(), strict=True)
        small: list[tuple[int, ...]] = [(i,) if i == j else (i, j) for i, j in pairs]
        return small + Ragged.of_rows(self.larger).tuples()

    def held(self, sets: Bools) -> Bools:
        """Sets x moments: whether the set holds the moment."""
        first, second = self.pairs
        return np.hstack([sets[:, first] & sets[:, second], self.held_larger(sets)])

    def held_larger(self, sets: Bools | Floats) -> Bools:
        """The same, for only the moments of three or more links."""
        links_in_set = sets @ self.larger.T.astype(np.float32)
        return np.asarray(links_in_set == self.larger.sum(axis=1))

    def fitted(self, sets: Bools | Floats, rates: Floats) -> Floats:
        """For each moment, the total rate of the shocks that hold it."""
        total = np.zeros(len(self.targets))
        for first in range(0, len(sets), _CHUNK):
            chunk = np.asarray(sets[first : first + _CHUNK], float)
            weights = rates[first : first + _CHUNK]
            shared = chunk.T @ (chunk * weights[:, None])
            total += np.append(shared[self.pairs], weights @ self.held_larger(chunk))
        return total

    def matrix(self, values: Floats) -> Floats:
        """The values of the links and the pairs, as a symmetric matrix."""
        first, second = self.pairs
        matrix = np.zeros((self.n, self.n))
        matrix[first, second] = matrix[second, first] = values[: self.first_larger]
        return matrix

    def value(self, sets: Bools | Floats, prices: Floats) -> Floats:
        """For each set, the sum of the prices of the moments that it holds."""
        held = np.asarray(sets, float)
        upper = np.triu(self.matrix(prices))
        of_pairs = np.einsum("ij,ij->i", held @ upper, held)
        of_larger = self.held_larger(held) @ prices[self.first_larger :]
        return np.asarray(of_pairs + of_larger)

    def diameters(self, sets: Bools) -> Floats:
        """For each set, the greatest distance between two of its links."""
        return np.array([self.distances[np.ix_(row, row)].max() for row in sets], dtype=float)

    def misfit(self, shocks: Shocks) -> float:
        """The sum of the moments' absolute errors."""
        return float(np.abs(self.targets - self.fitted(*shocks)).sum())

    def matched_by(self, shocks: Shocks) -> bool:
        """Whether the shocks meet every target, but for rounding."""
        errors = np.abs(self.targets - self.fitted(*shocks))
        return bool((errors <= EXACT * np.maximum(self.sizes, _LEAST_SIZE)).all())

    def with_exact_marginals(self, shocks: Shocks) -> Shocks:
        """Shrink the shocks of any link that has too much, and give the rest to its own shock."""
        shocks = shocks.positive()
        sets, rates = shocks.where(shocks.sets.sum(axis=1) > 1)
        link_factors = self.totals / np.maximum(self.totals, rates @ sets)
        rates = rates * np.where(sets, link_factors, 1.0).min(axis=1)
        own = self.totals - rates @ sets
        own[own < _ROUNDING * self.totals] = 0.0
        return Shocks(np.vstack([self.singles().sets, sets]), np.append(own, rates)).positive()


def _rounded(targets: Floats) -> Floats:
    """Drop the last digits, so that data that differs only in scale takes the same path."""
    mantissa, exponent = np.frexp(targets)
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**_TARGET_BITS), exponent - _TARGET_BITS))


def not_among(sets: Bools, known: Bools) -> Bools:
    """The sets that are not rows of ``known``."""
    present = {row.tobytes() for row in known}
    is_new = np.array([row.tobytes() not in present for row in sets], dtype=np.bool_)
    return sets[is_new]


def unique_sets(sets: Bools, weights: Floats | None = None) -> Shocks:
    """Each set once, with the sum of its weights."""
    # Each row becomes one string of bytes, which sorts much faster than a row of booleans.
    packed = np.ascontiguousarray(np.packbits(sets, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").reshape(-1)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return Shocks(sets[first], np.bincount(group, weights, len(first)).astype(np.float64))
