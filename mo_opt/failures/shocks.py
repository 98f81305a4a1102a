"""Independent shocks as arrays, and their sampler."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import inlined, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt.graph.bits import ALL, ONE, words

# Past this hazard a shock fires with a probability that rounds to 1.
CERTAIN_HAZARD = 37.5


class Conditions(NamedTuple):
    """Event ``k`` fails ``victims.row(k)``, but only if all of ``needs.row(k)`` are built."""

    needs: Ragged
    victims: Ragged

    @classmethod
    def none(cls) -> "Conditions":
        return cls(Ragged.of([]), Ragged.of([]))

    @property
    def size(self) -> int:
        return len(self.needs.starts) - 1

    def met(self, built: Bools) -> Bools:
        unbuilt = np.bincount(self.needs.owners[~built[self.needs.items]], minlength=self.size)
        return np.asarray(unbuilt == 0)

    def acting(self, rows: Bits, built: Bools) -> Bits:
        """Links x words: the failures that act on a design, from rows of links and then events."""
        n_links = len(built)
        if not self.size:
            return rows
        failed = rows[:n_links].copy()
        is_met = self.met(built)[self.victims.owners]
        events = rows[n_links + self.victims.owners[is_met]]
        np.bitwise_or.at(failed, self.victims.items[is_met], events)
        return failed


@dataclass(frozen=True, eq=False)
class ShockTable:
    """Shock ``k`` fires with probability ``1 - exp(-hazard[k])`` and sets its ``members``' rows."""

    n_rows: int
    hazard: Floats
    members: Ragged

    @property
    def size(self) -> int:
        return len(self.hazard)

    @property
    def probability(self) -> Floats:
        return -np.expm1(-self.hazard)

    @cached_property
    def shocks_of(self) -> Ragged:
        """For each row, the shocks that set it."""
        return self.members.transposed(self.n_rows)

    def take(self, shocks: Ints) -> "ShockTable":
        return ShockTable(self.n_rows, self.hazard[shocks], self.members.take(shocks))

    def row_hazard(self) -> Floats:
        weights = self.hazard[self.members.owners]
        return np.bincount(self.members.items, weights, self.n_rows).astype(np.float64)

    def shared_hazard(self) -> Floats:
        """Rows x rows: the hazard of the shocks that hold both."""
        return _shared_hazard(self.n_rows, self.hazard, self.members)

    def restricted(self, kept: Bools) -> "ShockTable":
        """On the kept rows alone, renumbered. Shocks that become equal merge; idle ones go."""
        members = self.members.renamed(np.where(kept, np.cumsum(kept) - 1, -1))
        merged: dict[tuple[int, ...], float] = {}
        for rows, hazard in zip(members.tuples(), self.hazard.tolist(), strict=True):
            if rows and hazard > 0:
                merged[rows] = merged.get(rows, 0.0) + hazard
        hazards = np.fromiter(merged.values(), np.float64)
        return ShockTable(int(kept.sum()), hazards, Ragged.of(list(merged)))

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        """Rows x words. The work grows with the shocks that fire, not with those that exist."""
        certain_rows, total, accept, alias = self._sampler
        rows = np.zeros((self.n_rows, words(size)), dtype=np.uint64)
        rows[certain_rows] = ALL
        _scatter(rows, size, rng.poisson(total * size), accept, alias, self.members, rng)
        return rows

    def lives(self, size: int, rng: np.random.Generator) -> Floats:
        """Samples x rows: when each is first set, if the hazards are rates."""
        lives = np.full((size, self.n_rows), np.inf)
        _first_hits(lives, self.hazard, self.members, rng)
        return lives

    def rows_of(self, fired: Ragged) -> Bits:
        """Rows x words, for scenarios given by the shocks that fire in each."""
        rows = np.zeros((self.n_rows, words(len(fired.starts) - 1)), dtype=np.uint64)
        _set_rows(rows, fired, self.members)
        return rows

    @cached_property
    def _sampler(self) -> tuple[Ints, float, Floats, Ints]:
        certain = self.hazard > CERTAIN_HAZARD
        rest = np.where(certain, 0.0, self.hazard)
        return self.members.items[certain[self.members.owners]], rest.sum(), *alias_table(rest)


@kernel
def alias_table(weights: Floats) -> tuple[Floats, Ints]:
    """Walker's table: take slot ``k`` with probability ``accept[k]``, else ``alias[k]``."""
    n = len(weights)
    accept, alias = np.ones(n), np.arange(n)
    total = weights.sum()
    if total == 0:
        return accept, alias
    # Small slots stack up from the front, large ones down from the back.
    stack, n_small, first_large = np.empty(n, dtype=np.int64), 0, n
    for k in range(n):
        accept[k] = weights[k] / total * n
        if accept[k] < 1:
            stack[n_small] = k
            n_small += 1
        else:
            first_large -= 1
            stack[first_large] = k
    while n_small and first_large < n:
        n_small -= 1
        small, large = stack[n_small], stack[first_large]
        alias[small] = large
        accept[large] -= 1 - accept[small]
        if accept[large] < 1:
            first_large += 1
            stack[n_small] = large
            n_small += 1
    return accept, alias


@inlined
def pick(accept: Floats, alias: Ints, uniform: float) -> int:
    point = uniform * len(accept)
    slot = int(point)
    return slot if point - slot < accept[slot] else int(alias[slot])


@kernel
def _scatter(
    rows: Bits,
    size: int,
    hits: int,
    accept: Floats,
    alias: Ints,
    members: Ragged,
    rng: np.random.Generator,
) -> None:
    """Drop the hits of one Poisson process on scenarios x shocks."""
    starts, items = members
    for _ in range(hits):
        scenario = int(rng.random() * size)
        shock = pick(accept, alias, rng.random())
        bit = ONE << np.uint64(scenario & 63)
        for k in range(starts[shock], starts[shock + 1]):
            rows[items[k], scenario >> 6] |= bit


@kernel
def _first_hits(lives: Floats, rate: Floats, members: Ragged, rng: np.random.Generator) -> None:
    for sample in range(len(lives)):
        for shock in range(len(rate)):
            time = rng.standard_exponential() / rate[shock]
            for k in range(members.starts[shock], members.starts[shock + 1]):
                lives[sample, members.items[k]] = min(time, lives[sample, members.items[k]])


@kernel
def _set_rows(rows: Bits, fired: Ragged, members: Ragged) -> None:
    for scenario in range(len(fired.starts) - 1):
        for shock in fired.items[fired.starts[scenario] : fired.starts[scenario + 1]]:
            for k in range(members.starts[shock], members.starts[shock + 1]):
                rows[members.items[k], scenario >> 6] |= ONE << np.uint64(scenario & 63)


@kernel
def _shared_hazard(n_rows: int, hazard: Floats, members: Ragged) -> Floats:
    shared = np.zeros((n_rows, n_rows))
    for shock in range(len(hazard)):
        rows = members.items[members.starts[shock] : members.starts[shock + 1]]
        for i in rows:
            for j in rows:
                shared[i, j] += hazard[shock]
    return shared


def shock_covariance(shared: Floats) -> Floats:
    """Covariance of failures, from the hazards that pairs share (own totals on the diagonal)."""
    shared = np.minimum(shared, 300.0)  # keeps certain shocks from giving inf * 0
    survival = np.exp(-np.diag(shared))
    return np.asarray(np.outer(survival, survival) * np.expm1(shared))


def hazard_of(p: Floats) -> Floats:
    """The cumulative hazard that gives failure probability ``p``."""
    with np.errstate(divide="ignore"):
        return np.asarray(0.0 - np.log1p(-p))
