"""The linear system that a calibrated model has to meet, scaled to order one.

Sets of links are rows of a boolean table. The moments are the links, then the pairs, then any
larger sets with a target. Each target is the total rate of the shocks that hold the whole moment.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints

EXACT = 1e-8
"""A scaled moment this close to its target is matched."""

_CHUNK = 8192


class Shocks(NamedTuple):
    sets: Bools
    rates: Floats

    def positive(self) -> "Shocks":
        return Shocks(self.sets[self.rates > 0], self.rates[self.rates > 0])


class Limits(NamedTuple):
    """A shock has at most ``max_size`` links, and every two of them are ``compatible``."""

    compatible: Bools
    max_size: int

    def allow(self, sets: Bools) -> Bools:
        held = sets.astype(np.float32)
        clashes = ((held @ (~self.compatible).astype(np.float32)) * held).any(axis=1)
        return np.asarray(~clashes & (sets.sum(axis=1) <= self.max_size) & sets.any(axis=1))


def shared_rates(p: Floats, correlation: Floats) -> Floats:
    """Equation (2): gamma for each pair, with each link's total rate on the diagonal."""
    root_odds = np.sqrt(p / (1 - p))
    # At -1 two links are never up together, which no finite gamma expresses.
    gamma: Floats = np.log1p(np.maximum(correlation * np.outer(root_odds, root_odds), -1 + 1e-12))
    np.fill_diagonal(gamma, -np.log1p(-p))
    return gamma


@dataclass(frozen=True, eq=False)
class Moments:
    """``targets`` are within reach of each moment taken alone; ``unreachable`` is what was cut."""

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
        n, totals = len(gamma), np.diag(gamma)
        first, second = np.triu_indices(n, 1)
        wanted = np.concatenate([totals, gamma[first, second], larger.rates])
        most = np.concatenate(
            [
                totals,
                np.minimum(totals[first], totals[second]),
                np.where(larger.sets, totals, np.inf).min(axis=1),
            ]
        )
        possible = np.concatenate(
            [
                np.ones(n, dtype=np.bool_),
                limits.compatible[first, second] & (limits.max_size > 1),
                limits.allow(larger.sets),
            ]
        )
        # The part of a target beyond what any model can give adds a constant to the misfit.
        targets = np.clip(wanted, 0.0, np.inf if soft_marginals else most) * possible
        unreachable = float(np.abs(wanted - targets).sum())
        # Twelve digits, so that data that differs only in scale takes the same path.
        mantissa, exponent = np.frexp(targets)
        targets = np.ldexp(np.round(mantissa * 2.0**40), exponent - 40)
        return cls(n, larger.sets, targets, soft_marginals, limits, distances, unreachable)

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        first, second = np.triu_indices(self.n, 1)
        return np.append(np.arange(self.n), first), np.append(np.arange(self.n), second)

    @property
    def soft(self) -> Bools:
        return self.soft_marginals | (np.arange(len(self.targets)) >= self.n)

    @property
    def totals(self) -> Floats:
        return self.targets[: self.n]

    @cached_property
    def sizes(self) -> Floats:
        """The natural size of each moment: dividing by it gives the scale of a correlation."""
        logs = np.log(self.totals)
        larger = self.larger @ logs / np.maximum(1, self.larger.sum(axis=1))
        return np.asarray(
            np.exp(np.append((logs[self.pairs[0]] + logs[self.pairs[1]]) / 2, larger))
        )

    @cached_property
    def matching_limits(self) -> Limits:
        """In an exact match, no shock holds two links whose target is 0."""
        return self.limits._replace(
            compatible=self.limits.compatible & (self.matrix(self.targets) > 0)
        )

    def singles(self) -> Shocks:
        return Shocks(np.eye(self.n, dtype=np.bool_), self.totals.copy())

    def links_of(self) -> list[tuple[int, ...]]:
        pairs = [
            tuple(sorted({i, j}))
            for i, j in zip(*(side.tolist() for side in self.pairs), strict=True)
        ]
        return pairs + Ragged.of_rows(self.larger).tuples()

    def held(self, sets: Bools) -> Bools:
        """Sets x moments: whether the set holds the moment."""
        return np.hstack([sets[:, self.pairs[0]] & sets[:, self.pairs[1]], self.held_larger(sets)])

    def held_larger(self, sets: Bools | Floats) -> Bools:
        return np.asarray(sets @ self.larger.T.astype(np.float32) == self.larger.sum(axis=1))

    def fitted(self, sets: Bools | Floats, rates: Floats) -> Floats:
        total = np.zeros(len(self.targets))
        for first in range(0, len(sets), _CHUNK):
            chunk, weights = (
                np.asarray(sets[first : first + _CHUNK], float),
                rates[first : first + _CHUNK],
            )
            shared = chunk.T @ (chunk * weights[:, None])
            total += np.append(shared[self.pairs], weights @ self.held_larger(chunk))
        return total

    def matrix(self, values: Floats) -> Floats:
        """The values of the links and the pairs, as a symmetric matrix."""
        matrix = np.zeros((self.n, self.n))
        matrix[self.pairs] = matrix[self.pairs[::-1]] = values[: len(self.pairs[0])]
        return matrix

    def value(self, sets: Bools | Floats, prices: Floats) -> Floats:
        """For each set, the sum of the prices of the moments that it holds."""
        held, upper = np.asarray(sets, float), np.triu(self.matrix(prices))
        larger = self.held_larger(held) @ prices[len(self.pairs[0]) :]
        return np.asarray(np.einsum("ij,ij->i", held @ upper, held) + larger)

    def diameters(self, sets: Bools) -> Floats:
        return np.array([self.distances[np.ix_(row, row)].max() for row in sets], dtype=float)

    def misfit(self, shocks: Shocks) -> float:
        return float(np.abs(self.targets - self.fitted(*shocks)).sum())

    def matched_by(self, shocks: Shocks) -> bool:
        return bool(
            (np.abs(self.targets - self.fitted(*shocks)) <= EXACT * self.sizes.clip(1e-2)).all()
        )

    def with_exact_marginals(self, shocks: Shocks) -> Shocks:
        """Shrink the shocks of any link that has too much, and give the rest to its own shock."""
        sets, rates = shocks.positive()
        sets, rates = sets[sets.sum(axis=1) > 1], rates[sets.sum(axis=1) > 1]
        room = self.totals / np.maximum(self.totals, rates @ sets)
        rates = rates * np.where(sets, room, 1.0).min(axis=1)
        own = self.totals - rates @ sets
        own[own < 1e-13 * self.totals] = 0.0
        return Shocks(np.vstack([self.singles().sets, sets]), np.append(own, rates)).positive()


def unique_sets(sets: Bools, weights: Floats | None = None) -> Shocks:
    """Each set once, with the sum of its weights."""
    packed = np.ascontiguousarray(np.packbits(sets, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").reshape(-1)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return Shocks(sets[first], np.bincount(group, weights, len(first)).astype(np.float64))
