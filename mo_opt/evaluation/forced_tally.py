"""The chances of many rare events at once, from samples that are forced to fail their causes.

Each event gets an equal part of the samples, shared out among the sets of links that cause it. So
an event that is a million times rarer than the others is resolved as well as they are.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.hashing import distinct_sets
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats
from mo_opt.evaluation.results import Reliability, estimated
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.tallies import Measure, Tally, row_weights
from mo_opt.failures.base import FailureModel
from mo_opt.failures.forcing import (
    PLAIN_SHARE,
    Forcing,
    Weighted,
    block_size,
    rough_chances,
    weighted_block,
)
from mo_opt.failures.shock_forcing import MOST_LINKS, TILTED_SHARE, ShockForcing
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.graph.bonds import small_bonds
from mo_opt.graph.connectivity import Graph
from mo_opt.intervals import Z95, BlockMeans

_LARGEST_BLOCK = 8192
_LEAST_BLOCKS = 16  # the error is read from their spread
_DEFAULT_MOST = 1_000_000
_MOST_SETS = 4000
_MOST_SHOCKS = 1000
_MOST_WORK = 5e7  # about so many steps, for the chances of the sets
_EVEN_SHARE = 0.1  # of the samples, keeps a set in sight whose chance was misjudged
_SINGLES_SHARE = 0.1  # forces single links, which shows sets that fail as one, listed or not
_TREES = 200
_UNSEEN_HITS = 3.0  # the most that are plausible, at 95%, where none was seen
_CHUNK = 4096


class Plan(NamedTuple):
    """What to force and how often; and about how much of each event the sets left out cause."""

    forcing: Forcing
    shares: Floats
    left_out: Floats

    def draw(self, size: int, rng: np.random.Generator) -> Weighted:
        is_tilted = isinstance(self.forcing, ShockForcing)
        plain_share = TILTED_SHARE if is_tilted else PLAIN_SHARE
        return weighted_block(self.forcing, self.shares, size, rng, plain_share)


def can_force(model: FailureModel) -> bool:
    return model.shock_table() is not None or model.forcing(Ragged.of([])) is not None


def bonds_to_force(graph: Graph, built: Bools, p: Floats, seed: int) -> Ragged:
    """A link that seldom fails is seldom in a likely bond, so half the trees take such first."""
    log_p = np.log(np.maximum(p, np.finfo(float).tiny))
    rng = seeds.stream(seed, 0)
    found = [small_bonds(graph, built, MOST_LINKS, _TREES, rng, by) for by in (None, log_p)]
    # The links of one terminal are the likeliest bond in a dense network, where trees can miss it.
    links_at = Ragged.of(graph.ends.tolist()).transposed(graph.n_nodes).take(graph.terminals)
    stars = links_at.renamed(np.where(built, np.arange(len(built)), -1))
    found.append(stars.where(stars.sizes > 0))
    return distinct_sets(Ragged.joined(found))


def planned(model: FailureModel | ShockTable, measure: Measure, causes: Ragged, seed: int) -> Plan:
    """``causes`` are sets of links whose failure brings some of the measure's events about."""
    singles = Ragged.singletons(np.unique(causes.items))
    if isinstance(model, ShockTable):
        return _for_shocks(model, measure, causes, singles)
    if (table := model.shock_table()) is not None:
        return _for_shocks(table, measure, causes, singles)
    log_p = np.log(np.maximum(model.marginals(), np.finfo(float).tiny))
    if_independent = np.exp(np.bincount(causes.owners, log_p[causes.items], causes.size))
    if_as_one = np.exp(np.minimum.reduceat(log_p[causes.items], causes.starts[:-1]))
    n_links = model.n_links
    by_product = _claims(measure, causes, if_independent, n_links)
    by_least = _claims(measure, causes, if_as_one / 2.0**causes.sizes, n_links)
    is_kept = _largest(by_product, _MOST_SETS // 4) | _largest(by_least, _MOST_SETS // 8)
    kept = causes.where(is_kept)
    forcing = model.forcing(Ragged.joined([kept, singles]))
    assert forcing is not None
    chances = rough_chances(forcing, seeds.subseed(seed, 1))[: kept.size]
    shares = _shares(_claims(measure, kept, chances, n_links), singles.size)
    left_out = _totals(measure, causes.where(~is_kept), if_independent[~is_kept], n_links)
    return Plan(forcing, shares, left_out)


def _for_shocks(table: ShockTable, measure: Measure, causes: Ragged, singles: Ragged) -> Plan:
    """A shock can be a cause by itself, however many links it takes. It gets a row to force."""
    n_links = table.n_rows
    common = np.flatnonzero(table.members.sizes > 1)
    causes = _worth_working_out(table, measure, causes)
    candidates = Ragged.joined([causes, table.members.take(common)])
    chances = np.append(ShockForcing(table, causes).chances, table.probability[common])
    claims = _claims(measure, candidates, chances, n_links)
    is_kept = np.append(
        _largest(claims[: causes.size], _MOST_SETS), _largest(claims[causes.size :], _MOST_SHOCKS)
    )
    shocks = common[is_kept[causes.size :]]
    own_rows = n_links + np.arange(len(shocks))
    with_rows = Ragged.joined([table.shocks_of, Ragged.singletons(shocks)]).transposed(table.size)
    sets = [causes.where(is_kept[: causes.size]), Ragged.singletons(own_rows), singles]
    forcing = ShockForcing(
        ShockTable(n_links + len(shocks), table.hazard, with_rows), Ragged.joined(sets)
    )
    shares = _shares(claims[is_kept], singles.size) * (forcing.chances > 0)
    left_out = _totals(measure, candidates.where(~is_kept), chances[~is_kept], n_links)
    return Plan(forcing, shares, left_out)


def _worth_working_out(table: ShockTable, measure: Measure, causes: Ragged) -> Ragged:
    """The chance of a large set is dear. Where there are too many, two guesses at it choose."""
    visits = np.bincount(causes.owners, table.shocks_of.sizes[causes.items], causes.size)
    work = visits + np.minimum(visits, 2.0**causes.sizes) * 2.0 ** np.minimum(causes.sizes / 2, 14)
    if work.sum() <= _MOST_WORK:
        return causes
    # A link is charged its whole chance; or else an equal part of that of one of its shocks.
    own = -np.expm1(-table.row_hazard())
    part = np.zeros(table.n_rows)
    each = table.probability ** (1 / np.maximum(1, table.members.sizes))
    np.maximum.at(part, table.members.items, each[table.members.owners])
    is_kept = np.zeros(causes.size, dtype=np.bool_)
    for of_link in (own, part):
        guess = np.multiply.reduceat(of_link[causes.items], causes.starts[:-1])
        order = np.argsort(-_claims(measure, causes, guess, table.n_rows), kind="stable")
        is_kept[order[np.cumsum(work[order]) - work[order] <= _MOST_WORK / 2]] = True
    return causes.where(is_kept)


def _largest(values: Floats, most: int) -> Bools:
    is_kept = np.zeros(len(values), dtype=np.bool_)
    is_kept[np.argsort(-values, kind="stable")[:most]] = True
    return is_kept & (values > 0)


def _shares(claims: Floats, n_singles: int) -> Floats:
    own = claims / (claims.sum() or 1.0) + _EVEN_SHARE / max(1, len(claims))
    return np.append(own, np.full(n_singles, _SINGLES_SHARE / max(1, n_singles)))


def _totals(measure: Measure, sets: Ragged, chances: Floats, n_links: int) -> Floats:
    """For each event, the sum of the chances of the sets that cause it."""
    failed = bits.of_sets(sets, n_links)
    return np.asarray(measure(failed, lambda rows: row_weights(rows, chances)))


def _claims(measure: Measure, sets: Ragged, chances: Floats, n_links: int) -> Floats:
    """For each set, its part in each event's chance, summed over the events."""
    claims = np.zeros(sets.size)

    def total(rows: Bits) -> Floats:
        of_event = row_weights(rows, chances)
        inverse = np.divide(1.0, of_event, out=np.zeros(len(rows)), where=of_event > 1e-300)
        for first in range(0, len(rows), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            claims[:] += bits.unpack(rows[chunk], sets.size) @ inverse[chunk]
        return of_event

    measure(bits.of_sets(sets, n_links), total)
    return claims * chances


def tally(
    plan: Plan,
    totals: Callable[[Weighted], Any],
    stopping: Stopping,
    seed: int,
    *,
    decisive: Any = ...,
) -> Tally:
    """``totals`` sums a block's weights over each event.

    Sampling ends once the ``decisive`` events, by default all that were seen, are sharp enough.
    """
    most = stopping.most(_DEFAULT_MOST)
    size = min(block_size(plan.forcing), _LARGEST_BLOCK, math.ceil(most / _LEAST_BLOCKS))
    n_blocks = max(_LEAST_BLOCKS, math.ceil(most / size))
    spread = BlockMeans()
    for block in thread_map(
        lambda k: totals(plan.draw(size, seeds.stream(seed, 2, k))), range(n_blocks)
    ):
        spread.add(np.asarray(block) / size)
        error = float(np.max(spread.relative_error[decisive], initial=0.0))
        stopping.watch.show(f"{spread.count * size:,} samples, relative error {error:.2%}")
        is_sharp = spread.count >= _LEAST_BLOCKS and error <= stopping.target
        if is_sharp or (stopping.watch.stopped and spread.count > 1):
            break
    samples = spread.count * size
    low, high = spread.interval
    unseen = min(1.0, _UNSEEN_HITS / (PLAIN_SHARE * samples))
    return Tally(spread.mean, low, np.where(high > 0, high, unseen), "rare_event", samples)


def of_one_event(
    plan: Plan, event: Callable[[Bits], Bits], unseen_share: float, stopping: Stopping, seed: int
) -> Reliability:
    """``unseen_share`` of its chance may lie with sets that the plan knows nothing of."""

    def total(block: Weighted) -> list[float]:
        return [bits.weight_of(event(block.failed), block.weights)]

    found = tally(plan, total, stopping, seed)
    value, low, high = (float(x[0]) for x in found[:3])
    error = math.log(high / value) / Z95 if value else math.inf
    high = high * (1 + unseen_share) + float(plan.left_out[0])
    return estimated("rare_event", value, (low, high), error, found.samples, seed)
