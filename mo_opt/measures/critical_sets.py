"""The minimal sets of links whose failure brings an event about.

Where the event is a disconnection, those are cuts. It may also be any other that further failures
cannot undo. Then failures are drawn at raised rates, and each draw that has the event is cut down
to a minimal set. Likely sets turn up most often, so the search ends when a round adds next to
nothing.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.hashing import distinct_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.failures import tilting
from mo_opt.failures.base import FailureModel
from mo_opt.failures.cover_sums import MOST_LINKS
from mo_opt.failures.shock_forcing import ShockForcing
from mo_opt.failures.shocks import ShockTable, hazard_of
from mo_opt.graph import bits
from mo_opt.graph.bonds import small_bonds
from mo_opt.graph.connectivity import Graph

Event = Callable[[Bits], Bits]
"""From links x words of failures, to one bit a scenario."""

_TREES = 200  # random spanning trees of each kind, to find cuts
_ENOUGH_HITS = 0.03  # the share of the draws that should have the event
_GROWTH = 1.6  # of the tilt, from one pilot to the next
_MOST_HITS_A_LINK = 4  # more shocks than this in a draw would fail nearly every link
_ORDER_NOISE = 0.5  # varies the order of repairs, so that draws end in different sets
_LEAST_ROUNDS = 3
_MOST_ROUNDS = 12
_SETTLED = 1e-3  # the search ends once the last two rounds add this share of the chances or less
_UNSEEN = 2.0  # the sets that no round found are taken to add so many times what those two did


class Sizes(NamedTuple):
    """How many outages the search looks at.

    Attributes:
        tried: All sets of one size are tried if there are no more than this.
        draws: From each tilted table, in a round.
        minimised: The most of those that are cut down to minimal sets.
        pilot_draws: For each tilt that is tried.
    """

    tried: int = 150_000
    draws: int = 16_384
    minimised: int = 1024
    pilot_draws: int = 1024


AMPLE = Sizes()
MIDDLING = Sizes(tried=50_000, draws=4096, minimised=512, pilot_draws=512)
SPARING = Sizes(tried=8000, draws=512, minimised=96, pilot_draws=128)


class Found(NamedTuple):
    """The sets that were found, and a guess at the share of the event's chance that others have."""

    sets: Ragged
    unseen_share: float = 0.0


def likely_cuts(graph: Graph, built: Bools, p: Floats, seed: int, watch: Watch) -> Ragged:
    """The likely minimal cuts between the terminals, for links that fail with chances ``p``."""
    log_p = np.log(np.maximum(p, np.finfo(float).tiny))
    rng = seeds.stream(seed, 0)
    found = []
    # A link that seldom fails is seldom in a likely bond, so half the trees take such first.
    for reluctance in (None, log_p):
        found.append(small_bonds(graph, built, MOST_LINKS, _TREES, rng, reluctance, watch))
    # The links of one terminal are the likeliest bond in a dense network, where trees can miss it.
    links_at = Ragged.of(graph.ends.tolist()).transposed(graph.n_nodes).take(graph.terminals)
    stars = links_at.renamed(np.where(built, np.arange(len(built)), -1))  # the built links alone
    found.append(stars.where(stars.sizes > 0))
    return distinct_sets(Ragged.joined(found))


def critical_sets(
    event: Event,
    model: FailureModel,
    built: Bools,
    rng: np.random.Generator,
    watch: Watch,
    sizes: Sizes = AMPLE,
    suspects: Callable[[Bools], Bools] | None = None,
    patience: Watch | None = None,
) -> Found:
    """Search for the event's likeliest minimal sets. It must not hold while nothing has failed.

    ``suspects`` may guess, for draws x links of failures, which of them the event needs.
    Once the ``patience`` runs out, the search ends with a larger unseen share.

    Raises:
        Stopped: If the watch runs out.
    """
    table = model.shock_table()
    if table is None:  # the search then takes the links as independent
        singles = Ragged.singletons(np.arange(model.n_links))
        table = ShockTable(model.n_links, hazard_of(model.marginals_in_time(watch)), singles)
    can_fail = built & (table.row_hazard() > 0)
    sets = _small_sets(event, can_fail, sizes.tried)
    total = ShockForcing(table, sets).chances.sum()
    tilted_tables = [
        _tilted_until_common(event, table, tilt, sizes.pilot_draws, rng)
        for tilt in (tilting.scaled, tilting.flattened)
    ]
    added = []
    for _ in range(_MOST_ROUNDS):
        watch.check()
        drawn = np.vstack(
            [_draws_with_event(event, tilted, sizes, rng) for tilted in tilted_tables]
        )
        drawn &= can_fail
        if suspects is not None:
            fewer = suspects(drawn)
            drawn = np.where(_holds(event, fewer)[:, None], fewer, drawn)
        minimal = _minimised(event, drawn, table.row_hazard(), rng)
        n_known = sets.size
        sets = distinct_sets(Ragged.joined([sets, minimal.where(minimal.sizes <= MOST_LINKS)]))
        new_sets = sets.take(np.arange(n_known, sets.size))
        added.append(ShockForcing(table, new_sets).chances.sum())
        total += added[-1]
        is_late = patience is not None and patience.stopped
        if is_late or (len(added) >= _LEAST_ROUNDS and sum(added[-2:]) <= _SETTLED * total):
            break
    unseen_share = _UNSEEN * sum(added[-2:]) / total if total else 0.0
    return Found(sets, unseen_share)


def _small_sets(event: Event, can_fail: Bools, most: int) -> Ragged:
    """All minimal sets of one, two and three links, as far as there are few enough to try."""
    links = np.flatnonzero(can_fail).tolist()
    found: list[tuple[int, ...]] = []
    for size in (1, 2, 3):
        if not 0 < math.comb(len(links), size) <= most:
            break
        tried = Ragged.of(list(combinations(links, size)))
        has_event = bits.unpack(event(bits.of_sets(tried, len(can_fail))), tried.size)
        smaller = set(found)
        for candidate in tried.where(has_event).tuples():
            if smaller.isdisjoint(combinations(candidate, 2)):
                found.append(candidate)
        if size == 1:  # a link that is enough by itself is in no larger minimal set
            singles = set(found)
            links = [link for link in links if (link,) not in singles]
    return Ragged.of(found)


def _tilted_until_common(
    event: Event,
    table: ShockTable,
    tilt: Callable[[Floats, float], Floats],
    n_draws: int,
    rng: np.random.Generator,
) -> ShockTable:
    """The table with its hazards raised until the event is common, or more would not help."""
    most_hits = min(table.size, _MOST_HITS_A_LINK * table.n_rows)
    more_hits = 1.0
    while True:
        tilted = ShockTable(table.n_rows, tilt(table.hazard, more_hits), table.members)
        n_with_event = bits.count_set(event(tilted.draw(n_draws, rng)), n_draws)
        if n_with_event >= _ENOUGH_HITS * n_draws or more_hits > most_hits:
            return tilted
        more_hits *= _GROWTH


def _draws_with_event(
    event: Event, table: ShockTable, sizes: Sizes, rng: np.random.Generator
) -> Bools:
    """Draws x links of failures, for some draws in which the event holds."""
    failed = table.draw(sizes.draws, rng)
    has_event = bits.unpack(event(failed), sizes.draws)
    return np.asarray(bits.unpack(failed, sizes.draws)[has_event][: sizes.minimised])


def _minimised(event: Event, failed: Bools, hazard: Floats, rng: np.random.Generator) -> Ragged:
    """Repair each draw's links one by one, wherever the event still holds without them.

    Links that seldom fail mostly go first, which leaves likely sets. This overwrites ``failed``.
    """
    rarity = -np.log(np.maximum(hazard, np.finfo(float).tiny))
    noise = rng.lognormal(0, _ORDER_NOISE, failed.shape)
    priority = np.where(failed, np.abs(rarity) * noise, -np.inf)
    order = np.argsort(-priority, axis=1)
    n_failed = failed.sum(axis=1)
    for turn in range(n_failed.max(initial=0)):
        draws = np.flatnonzero(n_failed > turn)
        links = order[draws, turn]
        failed[draws, links] = False
        failed[draws, links] = ~_holds(event, failed[draws])
    return Ragged.of_rows(failed[failed.any(axis=1)])


def _holds(event: Event, failed: Bools) -> Bools:
    return bits.unpack(event(bits.pack(failed)), len(failed))
