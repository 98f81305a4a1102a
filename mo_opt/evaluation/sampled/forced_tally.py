"""The chances of many rare events at once, from samples that are forced to fail their causes.

Each event gets an equal part of the samples, shared out among the sets of links that cause it. So
an event that is a million times rarer than the others is resolved as well as they are. A set's
*claim* on the samples is its part in each event's chance, summed over the events.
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
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.tallies import Measure, Tally, row_weights
from mo_opt.failures.base import FailureModel
from mo_opt.failures.cover_sums import MOST_LINKS
from mo_opt.failures.forcing import (
    PLAIN_SHARE,
    Forcing,
    Weighted,
    block_size,
    rough_chances,
    weighted_block,
)
from mo_opt.failures.shock_forcing import TILTED_SHARE, ShockForcing
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.graph.bonds import small_bonds
from mo_opt.graph.connectivity import Graph
from mo_opt.intervals import Z95, BlockMeans

_LARGEST_BLOCK = 8192
_LEAST_BLOCKS = 16  # the error is read from their spread
_DEFAULT_MOST = 1_000_000
_MOST_SETS = 4000  # that are forced under a model of shocks
_MOST_SHOCKS = 1000  # that are forced by themselves
# Under other models, so many sets are forced by their chances if the links were independent, and so
# many by their chances if they were fully dependent.
_MOST_BY_PRODUCT = _MOST_SETS // 4
_MOST_BY_LEAST = _MOST_SETS // 8
_MOST_WORK = 5e7  # about so many steps, for the chances of the sets
_LOG2_MOST_STATES = 14  # about where the recursion for one set's chance gives up
_EVEN_SHARE = 0.1  # of the samples, is spread evenly in case a set's chance was misjudged
_SINGLES_SHARE = 0.1  # forces single links, which shows sets that fail together, listed or not
_TREES = 200
_UNSEEN_HITS = 3.0  # the most that are plausible, at 95%, where none was seen
_EVENTS_AT_ONCE = 4096
_TINY = 1e-300  # an event with a smaller chance claims nothing, since the inverse could overflow


class Plan(NamedTuple):
    """What to force, and how often.

    Attributes:
        forcing: The sampler, with the sets that it forces.
        shares: How often to force each set, up to a common factor.
        left_out: For each event, about the chance that the sets which are not forced add to it.
    """

    forcing: Forcing
    shares: Floats
    left_out: Floats

    def draw(self, size: int, rng: np.random.Generator) -> Weighted:
        """Draw a block of weighted samples."""
        is_tilted = isinstance(self.forcing, ShockForcing)
        plain_share = TILTED_SHARE if is_tilted else PLAIN_SHARE
        return weighted_block(self.forcing, self.shares, size, rng, plain_share)


def can_force(model: FailureModel) -> bool:
    """Whether sets of links can be made to fail under this model."""
    return model.shock_table() is not None or model.forcing(Ragged.of([])) is not None


def bonds_to_force(graph: Graph, built: Bools, p: Floats, seed: int) -> Ragged:
    """The likely minimal cuts between the terminals, for links that fail with chances ``p``."""
    log_p = np.log(np.maximum(p, np.finfo(float).tiny))
    rng = seeds.stream(seed, 0)
    # A link that seldom fails is seldom in a likely bond, so half the trees take such first.
    found = [
        small_bonds(graph, built, MOST_LINKS, _TREES, rng, reluctance)
        for reluctance in (None, log_p)
    ]
    # The links of one terminal are the likeliest bond in a dense network, where trees can miss it.
    links_at = Ragged.of(graph.ends.tolist()).transposed(graph.n_nodes).take(graph.terminals)
    stars = links_at.renamed(np.where(built, np.arange(len(built)), -1))  # the built links alone
    found.append(stars.where(stars.sizes > 0))
    return distinct_sets(Ragged.joined(found))


def make_plan(
    model: FailureModel | ShockTable, measure: Measure, causes: Ragged, seed: int
) -> Plan:
    """Choose which of the causes to force, and how often.

    ``causes`` are sets of links whose failure brings some of the measure's events about.
    """
    singles = Ragged.singletons(np.unique(causes.items))
    if isinstance(model, ShockTable):
        return _plan_for_shocks(model, measure, causes, singles)
    table = model.shock_table()
    if table is not None:
        return _plan_for_shocks(table, measure, causes, singles)
    return _plan_without_shocks(model, measure, causes, singles, seed)


def _plan_without_shocks(
    model: FailureModel, measure: Measure, causes: Ragged, singles: Ragged, seed: int
) -> Plan:
    """Choose causes by their chances at the two extremes of dependence; weigh them by a pilot."""
    n_links = model.n_links
    log_p = np.log(np.maximum(model.marginals(), np.finfo(float).tiny))
    if_independent = np.exp(np.bincount(causes.owners, log_p[causes.items], causes.size))
    if_dependent = np.exp(np.minimum.reduceat(log_p[causes.items], causes.starts[:-1]))
    by_product = _claims(measure, causes, if_independent, n_links)
    # Each link halves the guess, so that of two sets with the same rarest link, the smaller wins.
    by_least = _claims(measure, causes, if_dependent / 2.0**causes.sizes, n_links)
    is_kept = _largest(by_product, _MOST_BY_PRODUCT) | _largest(by_least, _MOST_BY_LEAST)
    kept = causes.where(is_kept)

    forcing = model.forcing(Ragged.joined([kept, singles]))
    assert forcing is not None
    chances = rough_chances(forcing, seeds.subseed(seed, 1))[: kept.size]
    shares = _shares(_claims(measure, kept, chances, n_links), singles.size)
    left_out = _event_totals(measure, causes.where(~is_kept), if_independent[~is_kept], n_links)
    return Plan(forcing, shares, left_out)


def _plan_for_shocks(table: ShockTable, measure: Measure, causes: Ragged, singles: Ragged) -> Plan:
    """Force the causes, and also shocks on several links, which can be causes by themselves."""
    n_links = table.n_rows
    common_shocks = np.flatnonzero(table.members.sizes > 1)
    causes = _affordable(table, measure, causes)
    candidates = Ragged.joined([causes, table.members.take(common_shocks)])
    chances = np.append(ShockForcing(table, causes).chances, table.probability[common_shocks])
    claims = _claims(measure, candidates, chances, n_links)
    is_kept_cause = _largest(claims[: causes.size], _MOST_SETS)
    is_kept_shock = _largest(claims[causes.size :], _MOST_SHOCKS)
    is_kept = np.append(is_kept_cause, is_kept_shock)

    # Only rows can be forced. So each such shock gets a new row, which no other shock sets.
    shocks = common_shocks[is_kept_shock]
    new_rows = n_links + np.arange(len(shocks))
    shocks_of_rows = Ragged.joined([table.shocks_of, Ragged.singletons(shocks)])
    widened = ShockTable(n_links + len(shocks), table.hazard, shocks_of_rows.transposed(table.size))
    sets = Ragged.joined([causes.where(is_kept_cause), Ragged.singletons(new_rows), singles])
    forcing = ShockForcing(widened, sets)

    shares = _shares(claims[is_kept], singles.size) * (forcing.chances > 0)
    left_out = _event_totals(measure, candidates.where(~is_kept), chances[~is_kept], n_links)
    return Plan(forcing, shares, left_out)


def _affordable(table: ShockTable, measure: Measure, causes: Ragged) -> Ragged:
    """The causes whose chances can be computed within ``_MOST_WORK``.

    A large set takes long. If not all fit, two guesses at the chances each choose half of the work.
    """
    visits = np.bincount(causes.owners, table.shocks_of.sizes[causes.items], causes.size)
    patterns = np.minimum(visits, 2.0**causes.sizes)
    states = 2.0 ** np.minimum(causes.sizes / 2, _LOG2_MOST_STATES)
    work = visits + patterns * states
    if work.sum() <= _MOST_WORK:
        return causes

    # Both guesses are products over a set's links. In the first, a link's factor is its failure
    # probability. In the second, a shock on k links offers each the k-th root of its probability,
    # and a link takes the greatest offer.
    marginal = -np.expm1(-table.row_hazard())
    root = table.probability ** (1 / np.maximum(1, table.members.sizes))
    greatest_root = np.zeros(table.n_rows)
    np.maximum.at(greatest_root, table.members.items, root[table.members.owners])
    is_kept = np.zeros(causes.size, dtype=np.bool_)
    for factor in (marginal, greatest_root):
        guess = np.multiply.reduceat(factor[causes.items], causes.starts[:-1])
        order = np.argsort(-_claims(measure, causes, guess, table.n_rows), kind="stable")
        work_before = np.cumsum(work[order]) - work[order]
        is_kept[order[work_before <= _MOST_WORK / 2]] = True
    return causes.where(is_kept)


def _largest(values: Floats, most: int) -> Bools:
    """Mark up to ``most`` of the largest values that are above 0."""
    is_kept = np.zeros(len(values), dtype=np.bool_)
    is_kept[np.argsort(-values, kind="stable")[:most]] = True
    return is_kept & (values > 0)


def _shares(claims: Floats, n_singles: int) -> Floats:
    """How often to force each set with a claim, and then each single link."""
    of_sets = claims / (claims.sum() or 1.0) + _EVEN_SHARE / max(1, len(claims))
    return np.append(of_sets, np.full(n_singles, _SINGLES_SHARE / max(1, n_singles)))


def _event_totals(measure: Measure, sets: Ragged, chances: Floats, n_links: int) -> Floats:
    """For each event, the sum of the chances of the sets that cause it."""
    failed = bits.of_sets(sets, n_links)
    return np.asarray(measure(failed, lambda rows: row_weights(rows, chances)))


def _claims(measure: Measure, sets: Ragged, chances: Floats, n_links: int) -> Floats:
    """For each set, its part in each event's chance, summed over the events."""
    # For each set, the sum of 1 / chance over the events that it causes.
    inverse_sums = np.zeros(sets.size)

    def add_events(rows: Bits) -> Floats:
        event_chances = row_weights(rows, chances)
        inverse = np.zeros(len(rows))
        np.divide(1.0, event_chances, out=inverse, where=event_chances > _TINY)
        for first in range(0, len(rows), _EVENTS_AT_ONCE):
            events = slice(first, first + _EVENTS_AT_ONCE)
            inverse_sums[:] += bits.unpack(rows[events], sets.size) @ inverse[events]
        return event_chances

    measure(bits.of_sets(sets, n_links), add_events)
    return inverse_sums * chances


def tally(
    plan: Plan,
    totals: Callable[[Weighted], Any],
    stopping: Stopping,
    seed: int,
    *,
    decisive: Any = ...,
) -> Tally:
    """Estimate the events' chances by following a plan.

    ``totals`` sums a block's weights over each event. ``decisive`` is an index into its result,
    by default all of it. Sampling ends once those events, as far as seen, are precise enough.
    """
    most = stopping.most(_DEFAULT_MOST)
    size = min(block_size(plan.forcing), _LARGEST_BLOCK, math.ceil(most / _LEAST_BLOCKS))
    n_blocks = max(_LEAST_BLOCKS, math.ceil(most / size))

    def block_totals(number: int) -> Any:
        return totals(plan.draw(size, seeds.stream(seed, 2, number)))

    means = BlockMeans()
    for block in thread_map(block_totals, range(n_blocks)):
        means.add(np.asarray(block) / size)
        error = float(np.max(means.relative_error[decisive], initial=0.0))
        stopping.watch.show(f"{means.count * size:,} samples, relative error {error:.2%}")
        is_precise = means.count >= _LEAST_BLOCKS and error <= stopping.target
        if is_precise or (stopping.watch.stopped and means.count > 1):
            break
    samples = means.count * size
    low, high = means.interval
    high_if_unseen = min(1.0, _UNSEEN_HITS / (PLAIN_SHARE * samples))
    return Tally(means.mean, low, np.where(high > 0, high, high_if_unseen), "rare_event", samples)


def measure_of(event: Callable[[Bits], Bits]) -> Measure:
    """The measure that has this one event."""

    def measure(failed: Bits, total: Callable[[Bits], Any]) -> Any:
        return total(event(failed)[None])

    return measure


def of_one_event(
    plan: Plan, event: Callable[[Bits], Bits], unseen_share: float, stopping: Stopping, seed: int
) -> Reliability:
    """Estimate one event's chance, as an unreliability.

    ``unseen_share`` of that chance may lie with sets that the plan knows nothing of.
    """

    def total(block: Weighted) -> list[float]:
        return [bits.weight_of(event(block.failed), block.weights)]

    found = tally(plan, total, stopping, seed)
    value = float(found.value[0])
    low, high = float(found.low[0]), float(found.high[0])
    error = math.log(high / value) / Z95 if value else math.inf
    high = high * (1 + unseen_share) + float(plan.left_out[0])
    return estimated("rare_event", value, (low, high), error, found.samples, seed)
