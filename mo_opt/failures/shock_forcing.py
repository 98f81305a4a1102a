"""Forcing a set of links to fail under independent shocks.

A *cover* of a set is built by taking a shock that holds its first link, then a shock that holds the
first link that is still left, and so on. A sample takes one cover, in proportion to the product of
its shocks' chances, and all other shocks as usual. Its density over the model's is then the number
of covers that fired in it, over the sum of all those products (Karp and Luby's estimator).

Most of the samples that force nothing have raised hazards (they are *tilted*), so that they can
show the sets that were not listed.
"""

from functools import cached_property

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.failures import tilting
from mo_opt.failures.cover_sums import (
    MOST_LINKS,
    Room,
    Shocks,
    count_covers,
    draw_covers,
    sum_covers,
)
from mo_opt.failures.forcing import PLAIN, Forced
from mo_opt.failures.shocks import CERTAIN_HAZARD, ShockTable

TILTED_SHARE = 0.3
"""The share of the samples that should force nothing."""

_LARGEST_EXPONENT = 700.0  # exp overflows a little above this


class ShockForcing:
    """A ``Forcing``. Its samples also say which shocks fired.

    Attributes:
        chances: For each set, at least the chance that it fails, and close to it where shocks are
            rare; 0 for a set that is not forced.
    """

    def __init__(self, table: ShockTable, sets: Ragged) -> None:
        self.sets = sets
        self.n_links = table.n_rows
        self._table = table
        self._shocks = Shocks(table.members, table.shocks_of, table.probability)
        self.chances = np.zeros(sets.size)
        sum_covers(self._shocks, sets, Room.of(table.size), self.chances)

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        room = Room.of(self._table.size)
        can_fail = np.append(self.chances > 0, False)
        forced = np.where(can_fail[chosen], chosen, PLAIN)
        longest_cover = max(1, min(MOST_LINKS, self.sets.sizes.max(initial=0)))
        covers = np.full((len(chosen), longest_cover), -1)
        uniform = rng.random(covers.size).reshape(covers.shape)
        draw_covers(self._shocks, self.sets, forced, room, uniform, covers)
        tilt = np.where(chosen == PLAIN, rng.integers(len(self._tilts), size=len(chosen)), 0)
        fired = self._with_other_shocks(covers, tilt, rng)

        def ratio(samples: Ints, sets: Ints) -> Floats:
            counts = np.zeros(len(samples))
            wanted = np.flatnonzero(self.chances[sets] > 0)
            bit_of = np.zeros(self.n_links, dtype=np.int64)
            found = np.zeros(len(wanted))
            pairs = samples[wanted], sets[wanted]
            count_covers(self._table.members, fired, self.sets, *pairs, room, bit_of, found)
            counts[wanted] = found / self.chances[sets[wanted]]
            return counts

        plain = np.where(forced == chosen, self._tilted_density(fired), np.inf)
        return Forced(self._table.rows_of(fired), plain, ratio, fired)

    @cached_property
    def _tilts(self) -> list[Floats]:
        """The hazards as they are; then raised until about enough fire to fail a likely set."""
        hazard = np.minimum(self._table.hazard, CERTAIN_HAZARD)
        usual_size = 1.0
        if self.chances.any():
            usual_size = float(self.chances @ self.sets.sizes / self.chances.sum())
        more_hits = usual_size / 2, usual_size + 1, 2 * usual_size + 2
        tilts = tilting.scaled, tilting.flattened
        return [hazard, *(tilt(hazard, hits) for tilt in tilts for hits in more_hits)]

    def _with_other_shocks(self, covers: Ints, tilt: Ints, rng: np.random.Generator) -> Ragged:
        """Each sample's cover, and the hits of a Poisson process over all shocks."""
        n_shocks = max(1, self._table.size)
        # A key is a sample and a shock in one number, so that repeats are easy to drop.
        keys = [np.nonzero(covers >= 0)[0] * n_shocks + covers[covers >= 0]]
        for number, hazard in enumerate(self._tilts):
            samples = np.flatnonzero(tilt == number)
            n_hits = rng.poisson(hazard.sum() * len(samples))
            if n_hits:
                shocks = rng.choice(n_shocks, n_hits, p=hazard / hazard.sum())
                keys.append(rng.choice(samples, n_hits) * n_shocks + shocks)
        owners, shocks = np.divmod(np.unique(np.concatenate(keys)), n_shocks)
        return Ragged.sized(np.bincount(owners, minlength=len(covers)), shocks)

    def _tilted_density(self, fired: Ragged) -> Floats:
        """Each sample's density under the even mixture of the tilts, over the model's."""
        own = self._tilts[0]
        owners = fired.owners
        own_log_odds = np.log(np.expm1(own[fired.items]))
        density = np.zeros(fired.size)
        for hazard in self._tilts:
            gain = np.log(np.expm1(hazard[fired.items])) - own_log_odds
            log_ratio = np.bincount(owners, gain, fired.size) - (hazard - own).sum()
            density += np.exp(np.minimum(log_ratio, _LARGEST_EXPONENT))
        return density / len(self._tilts)
