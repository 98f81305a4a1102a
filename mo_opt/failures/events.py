"""Events, in each of which the links fail independently: as arrays, with their samplers."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Floats, FloatTable, Ints
from mo_opt.failures.base import FailureModel
from mo_opt.failures.forcing import PLAIN, Forced
from mo_opt.failures.shocks import CERTAIN_HAZARD, ShockTable, hazard_of
from mo_opt.graph import bits
from mo_opt.graph.bits import bit_of

MOST_HAZARD = CERTAIN_HAZARD + 1
"""It stands for a link that surely fails, where an infinite hazard would spoil a sum."""

_CELLS_AT_ONCE = 2**22  # sets x events


class Events(FailureModel):
    """Link k fails in event e with the chance ``p[e, k]``. It has no names, and checks nothing.

    With a ``rate``, a figure is the chance that some event of a year brings it about. A draw is
    then the first event of a year, if it has any; so a risk over draws is never above the true one.

    Attributes:
        shares: How likely each event is, given that one comes.
        rate: How many events come in a year. None if the question is about one event.
    """

    def __init__(self, p: Floats, shares: Floats, rate: float | None = None) -> None:
        self.n_links = p.shape[1]
        self.p = p
        self.shares = shares
        self.rate = rate

    @cached_property
    def chances(self) -> Floats:
        """That a draw is each event."""
        return self.shares * (1.0 if self.rate is None else -math.expm1(-self.rate))

    @cached_property
    def hazard(self) -> Floats:
        """Events x links."""
        return np.minimum(hazard_of(self.p), MOST_HAZARD)

    def table_of(self, event: int) -> ShockTable:
        """One event, with a shock for each link that can fail in it."""
        links = np.flatnonzero(self.p[event])
        return ShockTable(self.n_links, hazard_of(self.p[event, links]), Ragged.singletons(links))

    def among(self, events: Ints) -> "Events":
        """One of these events, given that it comes."""
        return Events(self.p[events], self.shares[events] / self.shares[events].sum())

    def marginals(self) -> Floats:
        return np.minimum(self.chances @ self.p, 1.0)

    def covariance(self) -> Floats:
        p = self.chances @ self.p
        return np.asarray(self.p.T @ (self.chances[:, None] * self.p) - np.outer(p, p))

    def reordered(self, order: Ints) -> Self:
        return type(self)(self.p[:, order], self.shares, self.rate)

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        return self.draw_in(self.pick(size, rng), rng)

    def pick(self, size: int, rng: np.random.Generator) -> Ints:
        """The event of each draw. One past the last stands for none."""
        return np.cumsum(self.chances).searchsorted(rng.random(size), side="right")

    def draw_in(self, events: Ints, rng: np.random.Generator) -> Bits:
        """Links x words, with an outage of each of these events."""
        rows = np.zeros((self.n_links, bits.words(len(events))), dtype=np.uint64)
        _scatter(rows, events, self._hazard_so_far, rng)
        return rows

    def forcing(self, sets: Ragged) -> "EventForcing":
        return EventForcing(self, sets)

    @cached_property
    def _hazard_so_far(self) -> Floats:
        return np.ascontiguousarray(np.cumsum(self.hazard, axis=1))


def yearly_rate(model: FailureModel) -> float | None:
    """Of its events, if it has any with rates. Draws then understate a year's risk."""
    return model.rate if isinstance(model, Events) else None


@borrowing_kernel
def _scatter(rows: BitTable, events: Ints, so_far: FloatTable, rng: np.random.Generator) -> None:
    """Jump from one failing link to the next, along the event's running total of the hazards."""
    n_links = len(rows)
    for sample, event in enumerate(events):
        if event == len(so_far):
            continue
        link = 0
        level = rng.standard_exponential()
        while level < so_far[event, n_links - 1]:
            last = n_links - 1
            while link < last:
                middle = (link + last) // 2
                if so_far[event, middle] > level:
                    last = middle
                else:
                    link = middle + 1
            rows[link, sample >> 6] |= bit_of(sample)
            level = so_far[event, link] + rng.standard_exponential()


@dataclass(frozen=True, eq=False)
class EventForcing:
    """Draws from the model given that a set of links fails, which is exact."""

    model: Events
    sets: Ragged

    @property
    def n_links(self) -> int:
        return self.model.n_links

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        events = self.model.pick(len(chosen), rng)
        samples = np.flatnonzero(chosen != PLAIN)
        samples = samples[self._chances[chosen[samples]] > 0]
        for part in self._in_parts(samples):
            distinct, row = np.unique(chosen[part], return_inverse=True)
            so_far = np.cumsum(self._by_event(distinct), axis=1)[row]
            events[part] = (so_far <= rng.random((len(part), 1)) * so_far[:, -1:]).sum(axis=1)
        forced = self.sets.take(chosen[samples])
        sizes = np.zeros(len(chosen), dtype=np.int64)
        sizes[samples] = forced.sizes
        failed = self.model.draw_in(events, rng)
        failed |= bits.of_sets(Ragged.sized(sizes, forced.items), self.n_links)
        return Forced(failed, np.ones(len(chosen)), self._ratio)

    def _ratio(self, samples: Ints, sets: Ints) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(1 / self._chances[sets])

    @cached_property
    def _chances(self) -> Floats:
        parts = self._in_parts(np.arange(self.sets.size))
        return np.concatenate([np.zeros(0), *(self._by_event(part).sum(axis=1) for part in parts)])

    def _by_event(self, numbers: Ints) -> Floats:
        """Sets x events: the chance of a draw of that event in which the set fails."""
        sets = self.sets.take(numbers)
        in_event = np.multiply.reduceat(self.model.p.T[sets.items], sets.starts[:-1])
        return np.asarray(in_event * self.model.chances)

    def _in_parts(self, values: Ints) -> list[Ints]:
        size = max(1, _CELLS_AT_ONCE // len(self.model.p))
        return [values[first : first + size] for first in range(0, len(values), size)]
