"""The rows ``congestion`` of ``formulations/capacity_master.py``, as arrays."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.design.traffic.offers import Offers
from mo_opt.routing.router import Losses, Router


class Cuts(NamedTuple):
    """Under any plan, group ``groups[k]`` loses at least ``least[k] - averted[k] @ plan``."""

    groups: Ints
    least: Floats
    averted: csr_array

    @classmethod
    def none(cls, offers: Offers) -> "Cuts":
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0), csr_array((0, len(offers.link))))

    @classmethod
    def of(
        cls,
        offers: Offers,
        groups: Ints,
        weights: Floats,
        losses: Losses,
        router: Router,
        closed: Bools | None = None,
    ) -> "Cuts":
        """A row for each group with congestion. ``closed`` links count as unlimited once built."""
        layout = offers.layout
        congested = np.flatnonzero(losses.congested * weights)
        lengths = losses.lengths[congested] @ layout.narrowest(router.capacities, only_first=True)
        given = np.append(offers.given, np.minimum(layout.supplies / layout.total, 1.0))
        left = losses.stake[congested] - lengths @ given
        averted = csr_array(lengths[:, : offers.n_links] @ _adding(offers, closed))
        averted.data = np.minimum(averted.data, np.repeat(left, np.diff(averted.indptr)))
        distinct, row = np.unique(groups[congested], return_inverse=True)
        shape = len(distinct), len(congested)
        summing = csr_array((weights[congested], (row, np.arange(len(row)))), shape)
        return cls(distinct, summing @ left, csr_array(summing @ averted))

    @property
    def size(self) -> int:
        return len(self.groups)

    def take(self, rows: Ints) -> "Cuts":
        return Cuts(self.groups[rows], self.least[rows], self.averted[rows])

    def times(self, factors: Floats) -> "Cuts":
        """Rows with a factor of 0 go."""
        scaled = Cuts(self.groups, factors * self.least, csr_array(self.averted * factors[:, None]))
        return scaled.take(np.flatnonzero(factors))

    def joined(self, more: "Cuts") -> "Cuts":
        averted = csr_array(vstack([self.averted, more.averted], format="csr"))
        return Cuts(np.append(self.groups, more.groups), np.append(self.least, more.least), averted)

    def at(self, plan: Floats) -> Floats:
        return np.asarray(self.least - self.averted @ plan)


def _adding(offers: Offers, closed: Bools | None) -> csr_array:
    """Links x columns: the capacity that a unit counts for."""
    if closed is None:
        return offers.matrix
    columns = np.arange(len(offers.link))
    adds = np.where(closed[offers.link], columns < offers.n_links, offers.matrix.sum(axis=0))
    return csr_array((adds, (offers.link, columns)), offers.matrix.shape)
