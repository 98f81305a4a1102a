"""Traffic: an outage loses the share of the volume that no routing can carry."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.hashing import distinct_sets, keys_of, new_among
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.failures.base import Block, FailureModel
from mo_opt.failures.forcing import Weighted
from mo_opt.graph import bits
from mo_opt.measures.base import RISK, Measure, Sampling, Total, Words
from mo_opt.measures.critical_sets import SPARING, Found, critical_sets
from mo_opt.routing.layout import Layout
from mo_opt.routing.router import FITS, Losses, Router

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ANY_LOSS, CUT_OFF, CONGESTED = 1, 2, 3
"""The figures after the risk: the chance of any loss, and the two parts of the risk."""

N_SHARED = 4
"""The figures that every measure of traffic has. Its own follow."""

_WORK = 2e9  # the most outages by default, times the arcs and the origins
_MOST_OUTAGES = 20_000, 400_000
_MOST_REMEMBERED = 2e7  # outages and their figures


class Remembered:
    """A function from outages to their figures, which works each distinct outage out once."""

    def __init__(self, function: Callable[[Ragged], "csr_array"]) -> None:
        self._function = function
        self._lock = threading.Lock()  # the function has threads of its own
        self._forget()

    def _forget(self) -> None:
        self._keys = np.zeros(0, dtype=np.uint64)  # in order
        self._row_of_key = np.zeros(0, dtype=np.int64)
        self._rows = self._function(Ragged.of([]))

    def __call__(self, outages: Ragged) -> "csr_array":
        from scipy.sparse import csr_array, vstack

        keys = keys_of(outages)
        with self._lock:
            if len(self._keys) + self._rows.nnz > _MOST_REMEMBERED:
                self._forget()
            new = new_among(keys, self._keys)
            if len(new):
                rows = [self._rows, self._function(outages.take(new))]
                numbers = np.append(self._row_of_key, len(self._keys) + np.arange(len(new)))
                known = np.append(self._keys, keys[new])
                order = np.argsort(known, kind="stable")
                self._keys, self._row_of_key = known[order], numbers[order]
                self._rows = csr_array(vstack(rows, format="csr"))
            return self._rows[self._row_of_key[self._keys.searchsorted(keys)]]


@dataclass(frozen=True, eq=False)
class Carried(Measure):
    """A subclass adds figures of its own in ``more_figures``.

    Attributes:
        capacities: Each link's, in the user's unit.
    """

    layout: Layout
    capacities: Floats

    words = Words(
        article="a",
        noun="lost share",
        heading="Traffic lost",
        as_a_chance="share of the traffic that is lost",
        as_a_downtime="time a year for which the average unit of traffic is lost",
    )

    @property
    def sampling(self) -> Sampling:
        most = int(np.clip(_WORK / self.layout.work, *_MOST_OUTAGES))
        return Sampling(slice(ANY_LOSS + 1), most, forced_afterwards=0.25, is_dear=True)

    @cached_property
    def router(self) -> Router:
        return Router(self.layout, self.capacities, self.built)

    @cached_property
    def intact(self) -> Floats:
        """The figures while nothing has failed."""
        return np.asarray(self.of_sets(Ragged.of([()])).toarray()[0])

    @cached_property
    def of_sets(self) -> Remembered:
        """Outages x figures. An outage must name only built links."""
        return Remembered(self._figures)

    @property
    def is_a_chance(self) -> Bools:
        """For each figure, whether it is a chance and not a share."""
        return np.asarray(np.arange(len(self.intact)) == ANY_LOSS)

    def losses(self, failed: Bits) -> Floats:
        return self.column_of(self.of_bits(failed, 64 * failed.shape[1]), RISK)

    def totals(self, block: Weighted) -> Floats:
        return np.asarray(self.weighted_sums(block)[0])

    def weighted_sums(self, block: Weighted) -> Floats:
        rows = self.of_bits(block.failed, len(block.weights))
        return np.array([block.weights @ rows, block.weights @ (rows * rows)])

    def plain_sums(self, block: Block) -> Floats:
        return self.weighted_sums(Weighted(block.failed, np.ones(block.size)))

    def events(self, failed: Bits, total: Total) -> Any:
        return total(self._makes_worse(failed))

    def figures(self, chances: Floats) -> Floats:
        return np.full(len(self.intact), chances[0])

    def critical_sets(self, model: FailureModel, seed: int, watch: Watch) -> Found:
        """The least that congest lose little, so those that cut something off are sought too."""

        def of_event(k: int) -> Found:
            def event(failed: Bits) -> Bits:
                watch.check()
                return np.asarray(self._makes_worse(failed)[k])

            return critical_sets(event, model, self.built, seeds.stream(seed, k), watch, SPARING)

        losing, cutting = of_event(0), of_event(1)
        sets = distinct_sets(Ragged.joined([losing.sets, cutting.sets]))
        return Found(sets, max(losing.unseen_share, cutting.unseen_share))

    def certain_figures(self, model: FailureModel) -> Floats | None:
        return None if super().certain_figures(model) is None else self.intact.copy()

    def settled(self, figures: Floats) -> Floats:
        """What is lost while nothing has failed is always lost."""
        is_surely_more = np.isin(np.arange(len(figures)), (RISK, ANY_LOSS, CUT_OFF))
        return np.where(is_surely_more, np.maximum(figures, self.intact), figures)

    def _makes_worse(self, failed: Bits) -> Bits:
        """Two rows: more is lost than while nothing has failed; and more is cut off."""
        rows = self.of_bits(failed, 64 * failed.shape[1])
        is_worse = [
            self.column_of(rows, k) > self.intact[k] + FITS * (self.intact[k] > 0)
            for k in (RISK, CUT_OFF)
        ]
        return bits.pack(np.column_stack(is_worse))

    def of_bits(self, failed: Bits, n_outages: int) -> "csr_array":
        return self.of_sets(bits.as_sets(failed, n_outages).renamed(self._if_built))

    @cached_property
    def _if_built(self) -> Ints:
        return np.where(self.built, np.arange(len(self.built)), -1)

    @staticmethod
    def column_of(rows: "csr_array", figure: int) -> Floats:
        return np.asarray(rows @ (np.arange(rows.shape[1]) == figure))

    def _figures(self, outages: Ragged) -> "csr_array":
        from scipy.sparse import csr_array, hstack

        losses = self.router.losses(outages)
        shared = np.column_stack([losses.lost, losses.lost > 0, losses.cut_off, losses.congested])
        parts = [csr_array(shared), *self.more_figures(outages, losses)]
        return csr_array(hstack(parts, format="csr"))

    def more_figures(self, outages: Ragged, losses: Losses) -> "list[csr_array]":
        return []
