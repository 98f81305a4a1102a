"""The outages that can lose traffic, each with a row; and the tiers in which they are routed."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import keys_of, new_among
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.traffic.offers import Offers

_ALONE_A_LINK = 2  # outages with a group of their own
_LIGHT_SHARE = 0.02  # of what can be averted, that is left to the later tiers


class Tier(NamedTuple):
    """Outages that are routed together. Each tier is lighter than those before it."""

    rows: Ints
    outages: Ragged
    groups: Ints

    def where(self, is_wanted: Bools) -> "Tier":
        return Tier(self.rows[is_wanted], self.outages.where(is_wanted), self.groups[is_wanted])

    def joined(self, more: "Tier") -> "Tier":
        outages = Ragged.joined([self.outages, more.outages])
        return Tier(np.append(self.rows, more.rows), outages, np.append(self.groups, more.groups))


class Outages:
    """No plan has less capacity than what is given. What fits into that needs no further thought.

    Attributes:
        cut_off: For each row, what it loses under every plan.
        at_worst: And what it loses under any, at most.
        tiers: They hold the rows that some plan may congest.
    """

    def __init__(self, offers: Offers, watch: Watch) -> None:
        self._watch = watch
        self._router = offers.router(offers.given)
        self.is_always_congested = bool(self._router.intact[0].congested[0])
        if self.is_always_congested:
            self._router = offers.router(np.ones(offers.n_links))
        self._most_alone = _ALONE_A_LINK * offers.layout.n_links + 1
        self._keys = np.zeros(0, dtype=np.uint64)  # of all that were seen, in order
        self._row_of_key = np.zeros(0, dtype=np.int64)
        self._waiting: list[tuple[Ints, Ragged]] = []
        self.cut_off, self.at_worst = np.zeros((2, 0))
        self.tiers: list[Tier] = []
        self.n_groups = 0

    @property
    def size(self) -> int:
        return len(self.cut_off)

    @property
    def n_in_tiers(self) -> int:
        return sum(len(tier.rows) for tier in self.tiers)

    @property
    def work(self) -> float:
        """Of finding out which can lose."""
        return self._router.work

    def rows_of(self, outages: Ragged) -> Ints:
        """New ones get a row, unless they never lose anything: then -1. Raises ``Stopped``."""
        self._watch.check()
        keys = keys_of(outages)
        new = new_among(keys, self._keys)
        outages = outages.take(new)
        losses = self._router.losses(outages, self._watch)
        # The intact network is kept in any case, so that there is a first tier.
        may_congest = (losses.congested > 0) | (outages.sizes == 0) | self.is_always_congested
        is_kept = may_congest | (losses.cut_off > 0)
        rows = np.where(is_kept, self.size + np.cumsum(is_kept) - 1, -1)
        at_worst = np.ones(len(new)) if self.is_always_congested else losses.lost
        self.cut_off = np.append(self.cut_off, losses.cut_off[is_kept])
        self.at_worst = np.append(self.at_worst, at_worst[is_kept])
        self._waiting.append((rows[may_congest], outages.where(may_congest)))
        known = np.append(self._keys, keys[new])
        order = np.argsort(known, kind="stable")
        self._keys, self._row_of_key = known[order], np.append(self._row_of_key, rows)[order]
        return self._row_of_key[self._keys.searchsorted(keys)]

    def place_new_rows(self, weights: Floats) -> None:
        """While the first tier is small, it takes the heaviest. Those have a group each."""
        rows = np.concatenate([np.zeros(0, dtype=np.int64), *(own for own, _ in self._waiting)])
        outages = Ragged.joined([own for _, own in self._waiting])
        self._waiting = []
        new = Tier(rows, outages, np.append(outages.items, -1)[outages.starts[:-1]])
        first = self.tiers[0] if self.tiers else new.where(rows < 0)
        is_heavy = np.zeros(len(rows), dtype=np.bool_)
        if len(rows) and 2 * len(first.rows) < self._most_alone:
            is_heavy[self._heaviest(weights, rows, first.rows)] = True
            heavy = self._numbered(new.where(is_heavy)._replace(groups=np.flatnonzero(is_heavy)))
            self.tiers[:1] = [first.joined(heavy)]
        if not is_heavy.all():  # these share a group with their first link
            self.tiers.append(self._numbered(new.where(~is_heavy)))

    def _heaviest(self, weights: Floats, rows: Ints, earlier_rows: Ints) -> Ints:
        """Positions among the rows, of those that have nearly all that a plan could avert."""
        at_stake = weights * (self.at_worst - self.cut_off)
        order = np.argsort(-at_stake[rows], kind="stable")[: self._most_alone]
        if self.is_always_congested:  # it is not known how much is at stake
            return order
        so_far = at_stake[earlier_rows].sum() + np.cumsum(at_stake[rows[order]])
        return order[: 1 + so_far.searchsorted((1 - _LIGHT_SHARE) * so_far[-1])]

    def _numbered(self, tier: Tier) -> Tier:
        """Its groups get the next numbers."""
        distinct, groups = np.unique(tier.groups, return_inverse=True)
        self.n_groups += len(distinct)
        return tier._replace(groups=self.n_groups - len(distinct) + groups)
