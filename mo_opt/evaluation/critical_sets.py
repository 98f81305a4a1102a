"""The smallest sets of links whose failure brings an event about, whatever the event.

It need only be one that further failures cannot undo. Failures are drawn at raised rates, and each
draw that has the event is pared down. Likely sets turn up most often, so the search ends when a
round adds next to nothing.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import distinct_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats
from mo_opt.failures import tilting
from mo_opt.failures.base import FailureModel
from mo_opt.failures.shock_forcing import MOST_LINKS, ShockForcing
from mo_opt.failures.shocks import ShockTable, hazard_of
from mo_opt.graph import bits

Event = Callable[[Bits], Bits]
"""From links x words of failures, to one bit a scenario."""

_MOST_TRIED = 150_000  # sets of one size, for all of them to be tried
_DRAWS = 16_384
_PARED = 1024  # draws of each tilt, in a round
_ENOUGH_HITS = 0.03  # the share of the draws that should have the event
_GROWTH = 1.6
_LEAST_ROUNDS = 3
_MOST_ROUNDS = 12
_SETTLED = 1e-3  # of the chances, is what the last two rounds may have added
_UNSEEN = 2.0  # times that, is allowed for the sets that no round found


class Found(NamedTuple):
    """``unseen_share`` is a guess at the part of the event's chance that other sets have."""

    sets: Ragged
    unseen_share: float


def critical_sets(
    event: Event, model: FailureModel, built: Bools, rng: np.random.Generator
) -> Found:
    """The event must not hold while nothing has failed."""
    table = model.shock_table()
    if table is None:
        singles = Ragged.singletons(np.arange(model.n_links))
        table = ShockTable(model.n_links, hazard_of(model.marginals()), singles)
    can_fail = built & (table.row_hazard() > 0)
    sets = _small_ones(event, can_fail)
    total = ShockForcing(table, sets).chances.sum()
    tilts = [_often_enough(event, table, tilt, rng) for tilt in (tilting.scaled, tilting.flattened)]
    added = []
    for _ in range(_MOST_ROUNDS):
        drawn = np.vstack([_with_the_event(event, tilt, rng)[:_PARED] for tilt in tilts])
        pared = _pared(event, drawn & can_fail, table.row_hazard(), rng)
        n_known = sets.size
        sets = distinct_sets(Ragged.joined([sets, pared.where(pared.sizes <= MOST_LINKS)]))
        added.append(ShockForcing(table, sets.take(np.arange(n_known, sets.size))).chances.sum())
        total += added[-1]
        if len(added) >= _LEAST_ROUNDS and sum(added[-2:]) <= _SETTLED * total:
            break
    return Found(sets, _UNSEEN * sum(added[-2:]) / total if total else 0.0)


def _small_ones(event: Event, can_fail: Bools) -> Ragged:
    """All of one, two and three links, as far as they are few enough to try."""
    links = np.flatnonzero(can_fail).tolist()
    found: list[tuple[int, ...]] = []
    for size in (1, 2, 3):
        if not 0 < math.comb(len(links), size) <= _MOST_TRIED:
            break
        tried = Ragged.of(list(combinations(links, size)))
        is_enough = bits.unpack(event(bits.of_sets(tried, len(can_fail))), tried.size)
        known = set(found)
        new = [
            each
            for each in tried.where(is_enough).tuples()
            if known.isdisjoint(combinations(each, 2))
        ]
        found += new
        links = [link for link in links if size > 1 or (link,) not in set(new)]
    return Ragged.of(found)


def _often_enough(
    event: Event,
    table: ShockTable,
    tilt: Callable[[Floats, float], Floats],
    rng: np.random.Generator,
) -> ShockTable:
    more_hits = 1.0
    while True:
        tilted = ShockTable(table.n_rows, tilt(table.hazard, more_hits), table.members)
        hits = bits.count_set(event(tilted.draw(_PARED, rng)), _PARED)
        if hits >= _ENOUGH_HITS * _PARED or more_hits > min(table.size, 4 * table.n_rows):
            return tilted
        more_hits *= _GROWTH


def _with_the_event(event: Event, table: ShockTable, rng: np.random.Generator) -> Bools:
    failed = table.draw(_DRAWS, rng)
    return np.asarray(bits.unpack(failed, _DRAWS)[bits.unpack(event(failed), _DRAWS)])


def _pared(event: Event, failed: Bools, hazard: Floats, rng: np.random.Generator) -> Ragged:
    """Each draw mends its links one by one where it can, mostly those that seldom fail first."""
    rarity = -np.log(np.maximum(hazard, np.finfo(float).tiny))
    priority = np.where(failed, np.abs(rarity) * rng.lognormal(0, 0.5, failed.shape), -np.inf)
    order = np.argsort(-priority, axis=1)
    n_failed = failed.sum(axis=1)
    for turn in range(n_failed.max(initial=0)):
        draws = np.flatnonzero(n_failed > turn)
        links = order[draws, turn]
        failed[draws, links] = False
        failed[draws, links] = ~bits.unpack(event(bits.pack(failed[draws])), len(draws))
    return Ragged.of_rows(failed[failed.any(axis=1)])
