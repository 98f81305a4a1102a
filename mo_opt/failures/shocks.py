"""Independent shocks as arrays, and their sampler."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import numbered_sets
from mo_opt._util.jit import borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Bools, Floats, FloatTable, Ints
from mo_opt.errors import InputError
from mo_opt.graph.bits import ALL, bit_of, words

# Past this hazard a shock fires with a probability that rounds to 1.
CERTAIN_HAZARD = 37.5
_MOST_SHARED_HAZARD = 300.0  # keeps the covariance of certain shocks from being inf * 0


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
        """For each event, whether all the links that it needs are built."""
        unbuilt = np.bincount(self.needs.owners[~built[self.needs.items]], minlength=self.size)
        return np.asarray(unbuilt == 0)

    def links_of_rows(self, n_links: int) -> Ragged:
        """For each link and then each event, the links that it may fail."""
        return Ragged.joined([Ragged.singletons(np.arange(n_links)), self.victims])

    def at_worst(self, table: "ShockTable") -> "ShockTable":
        """The same shocks on the links alone, with every event acting."""
        if not self.size:
            return table
        n_links = table.n_rows - self.size
        hit = self.links_of_rows(n_links).take(table.members.items)
        members = Ragged(hit.starts[table.members.starts], hit.items)
        return ShockTable(n_links, table.hazard, members.without_repeats())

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
        """For each row, the total hazard of the shocks that set it."""
        weights = self.hazard[self.members.owners]
        return np.bincount(self.members.items, weights, self.n_rows).astype(np.float64)

    def shared_hazard(self) -> Floats:
        """Rows x rows: the hazard of the shocks that hold both."""
        shared = np.zeros((self.n_rows, self.n_rows))
        _add_to_pairs(shared, self.hazard, self.members)
        return shared

    def restricted(self, kept: Bools) -> "ShockTable":
        """On the kept rows alone, renumbered."""
        return self.renamed(np.where(kept, np.cumsum(kept) - 1, -1))

    def on(self, kept: Bools) -> "ShockTable":
        """The same, but the rows keep their numbers."""
        return self.with_stand_ins(np.where(kept, np.arange(len(kept)), -1)).merged()

    def renamed(self, new_row: Ints) -> "ShockTable":
        """Row k becomes ``new_row[k]``, or goes if that is negative. Rows may become one.

        Equal shocks merge, and those without effect go.
        """
        return replace(
            self.with_stand_ins(new_row), n_rows=int(new_row.max(initial=-1)) + 1
        ).merged()

    def with_stand_ins(self, stand_in: Ints) -> "ShockTable":
        """The same shocks, which set ``stand_in[k]`` for row k, or nothing if that is negative."""
        members = self.members.renamed(stand_in).without_repeats()
        return ShockTable(self.n_rows, np.where(members.sizes, self.hazard, 0.0), members)

    def merged(self) -> "ShockTable":
        """Equal shocks become one, and those without effect go."""
        acts = (self.members.sizes > 0) & (self.hazard > 0)
        members = self.members.where(acts)
        distinct, number = numbered_sets(members)
        hazard = np.bincount(number, self.hazard[acts], len(distinct)).astype(np.float64)
        return ShockTable(self.n_rows, hazard, members.take(distinct))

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

    def outages_of(self, fired: Ragged) -> Ragged:
        """The rows that are set, for scenarios given by the shocks that fire in each."""
        hit = self.members.take(fired.items)
        return Ragged(hit.starts[fired.starts], hit.items).without_repeats()

    def rows_of(self, fired: Ragged) -> Bits:
        """Rows x words, for scenarios given by the shocks that fire in each."""
        rows = np.zeros((self.n_rows, words(len(fired.starts) - 1)), dtype=np.uint64)
        _set_rows(rows, fired, self.members)
        return rows

    @cached_property
    def _sampler(self) -> tuple[Ints, float, Floats, Ints]:
        """The rows that are always set; the other shocks' total hazard and alias table."""
        certain = self.hazard > CERTAIN_HAZARD
        rest = np.where(certain, 0.0, self.hazard)
        certain_rows = self.members.items[certain[self.members.owners]]
        return certain_rows, rest.sum(), *alias_table(rest)


def alias_table(weights: Floats) -> tuple[Floats, Ints]:
    """Walker's table: take slot ``k`` with probability ``accept[k]``, else ``alias[k]``."""
    accept = np.ones(len(weights))
    alias = np.arange(len(weights))
    _pair_slots(weights.copy(), accept, alias, np.empty_like(alias))
    return accept, alias


@borrowing_kernel
def _pair_slots(weights: Floats, accept: Floats, alias: Ints, stack: Ints) -> None:
    """Top up each slot that has less than the mean weight from one that has more."""
    n_slots = len(weights)
    total = 0.0
    for weight in weights:
        total += weight
    if total == 0:
        return
    # Small slots stack up from the front, large ones down from the back.
    n_small = 0
    first_large = n_slots
    for slot in range(n_slots):
        accept[slot] = weights[slot] / total * n_slots
        if accept[slot] < 1:
            stack[n_small] = slot
            n_small += 1
        else:
            first_large -= 1
            stack[first_large] = slot
    while n_small and first_large < n_slots:
        n_small -= 1
        small = stack[n_small]
        large = stack[first_large]
        alias[small] = large
        accept[large] -= 1 - accept[small]
        if accept[large] < 1:
            first_large += 1
            stack[n_small] = large
            n_small += 1


@inlined
def pick(accept: Floats, alias: Ints, uniform: float) -> int:
    """Draw from an alias table, with one uniform number for both the slot and the choice."""
    point = uniform * len(accept)
    slot = int(point)
    return slot if point - slot < accept[slot] else int(alias[slot])


@borrowing_kernel
def _scatter(
    rows: BitTable,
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
        bit = bit_of(scenario)
        for k in range(starts[shock], starts[shock + 1]):
            rows[items[k], scenario >> 6] |= bit


@borrowing_kernel
def _first_hits(lives: FloatTable, rate: Floats, members: Ragged, rng: np.random.Generator) -> None:
    for sample in range(len(lives)):
        for shock in range(len(rate)):
            time = rng.standard_exponential() / rate[shock]
            for k in range(members.starts[shock], members.starts[shock + 1]):
                row = members.items[k]
                lives[sample, row] = min(time, lives[sample, row])


@borrowing_kernel
def _set_rows(rows: BitTable, fired: Ragged, members: Ragged) -> None:
    for scenario in range(len(fired.starts) - 1):
        for position in range(fired.starts[scenario], fired.starts[scenario + 1]):
            shock = fired.items[position]
            for k in range(members.starts[shock], members.starts[shock + 1]):
                rows[members.items[k], scenario >> 6] |= bit_of(scenario)


@borrowing_kernel
def _add_to_pairs(shared: FloatTable, hazard: Floats, members: Ragged) -> None:
    starts, rows = members
    for shock in range(len(hazard)):
        for i in range(starts[shock], starts[shock + 1]):
            for j in range(starts[shock], starts[shock + 1]):
                shared[rows[i], rows[j]] += hazard[shock]


def shock_covariance(shared: Floats) -> Floats:
    """Covariance of failures, from the hazards that pairs share (own totals on the diagonal)."""
    shared = np.minimum(shared, _MOST_SHARED_HAZARD)
    survival = np.exp(-np.diag(shared))
    return np.asarray(np.outer(survival, survival) * np.expm1(shared))


def checked_repairs(hours: Floats, hazard: Floats) -> Floats:
    """Repair times, each above 0 unless its shock never fires."""
    if ((hours == 0) & (hazard > 0)).any():
        raise InputError("mttr is 0 for something that can fail; it must be above 0")
    hours.flags.writeable = False
    return hours


def hazard_of(p: Floats) -> Floats:
    """The cumulative hazard that gives failure probability ``p``."""
    with np.errstate(divide="ignore"):
        return np.asarray(0.0 - np.log1p(-p))
