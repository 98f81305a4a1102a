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
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.base import FailureModel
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
from mo_opt.intervals import Z95, BlockMeans
from mo_opt.measures.base import RISK, Measure, Total
from mo_opt.measures.critical_sets import Found

Events = Callable[[Bits, Total], Any]
"""As ``Measure.events``."""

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
_UNSEEN_HITS = 3.0  # the most that are plausible, at 95%, where none was seen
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


def estimate(
    measure: Measure, model: FailureModel | ShockTable, causes: Found, stopping: Stopping, seed: int
) -> Tally:
    """A measure's figures, from samples that are forced to fail its critical sets.

    Raises:
        Stopped: If the watch runs out before the first sample.
    """
    plan = make_plan(model, measure.events, causes.sets, seed, stopping.watch)
    sampling = measure.sampling
    found = tally(plan, measure.totals, stopping, seed, sampling.decisive, bool(sampling.dear))
    risk = found.value[RISK]
    error = math.log(found.high[RISK] / risk) / Z95 if risk else math.inf
    high = found.high * (1 + causes.unseen_share) + measure.figures(plan.left_out)
    return found._replace(high=high, error=error)


def make_plan(
    model: FailureModel | ShockTable, events_of: Events, causes: Ragged, seed: int, watch: Watch
) -> Plan:
    """Choose which of the causes to force, and how often.

    ``causes`` are sets of links whose failure brings some of the events about.

    Raises:
        Stopped: If the watch runs out.
    """
    watch.check()
    singles = Ragged.singletons(np.unique(causes.items))
    if isinstance(model, FailureModel):
        model = model.shock_table() or model
    if isinstance(model, ShockTable):
        return _plan_for_shocks(model, events_of, causes, singles, watch)
    return _plan_without_shocks(model, events_of, causes, singles, seed, watch)


def _plan_without_shocks(
    model: FailureModel, events_of: Events, causes: Ragged, singles: Ragged, seed: int, watch: Watch
) -> Plan:
    """Choose causes by their chances at the two extremes of dependence; weigh them by a pilot."""
    n_links = model.n_links
    log_p = np.log(np.maximum(model.marginals_in_time(watch), np.finfo(float).tiny))
    if_independent = np.exp(np.bincount(causes.owners, log_p[causes.items], causes.size))
    if_dependent = np.exp(np.minimum.reduceat(log_p[causes.items], causes.starts[:-1]))
    by_product = _claims(events_of, causes, if_independent, n_links)
    # Each link halves the guess, so that of two sets with the same rarest link, the smaller wins.
    by_least = _claims(events_of, causes, if_dependent / 2.0**causes.sizes, n_links)
    is_kept = _largest(by_product, _MOST_BY_PRODUCT) | _largest(by_least, _MOST_BY_LEAST)
    kept = causes.where(is_kept)

    forcing = model.forcing(Ragged.joined([kept, singles]))
    assert forcing is not None
    chances = rough_chances(forcing, seeds.subseed(seed, 1), watch)[: kept.size]
    shares = _shares(_claims(events_of, kept, chances, n_links), singles.size)
    left_out = _event_totals(events_of, causes.where(~is_kept), if_independent[~is_kept], n_links)
    return Plan(forcing, shares, left_out)


def _plan_for_shocks(
    table: ShockTable, events_of: Events, causes: Ragged, singles: Ragged, watch: Watch
) -> Plan:
    """Force the causes, and also shocks on several links, which can be causes by themselves."""
    n_links = table.n_rows
    common_shocks = np.flatnonzero(table.members.sizes > 1)
    causes = _affordable(table, events_of, causes)
    watch.check()
    candidates = Ragged.joined([causes, table.members.take(common_shocks)])
    chances = np.append(ShockForcing(table, causes).chances, table.probability[common_shocks])
    claims = _claims(events_of, candidates, chances, n_links)
    is_kept_cause = _largest(claims[: causes.size], _MOST_SETS)
    is_kept_shock = _largest(claims[causes.size :], _MOST_SHOCKS)
    is_kept = np.append(is_kept_cause, is_kept_shock)

    watch.check()

    # Only rows can be forced. So each such shock gets a new row, which no other shock sets.
    shocks = common_shocks[is_kept_shock]
    new_rows = n_links + np.arange(len(shocks))
    shocks_of_rows = Ragged.joined([table.shocks_of, Ragged.singletons(shocks)])
    widened = ShockTable(n_links + len(shocks), table.hazard, shocks_of_rows.transposed(table.size))
    sets = Ragged.joined([causes.where(is_kept_cause), Ragged.singletons(new_rows), singles])
    forcing = ShockForcing(widened, sets)

    shares = _shares(claims[is_kept], singles.size) * (forcing.chances > 0)
    left_out = _event_totals(events_of, candidates.where(~is_kept), chances[~is_kept], n_links)
    return Plan(forcing, shares, left_out)


def _affordable(table: ShockTable, events_of: Events, causes: Ragged) -> Ragged:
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
        order = np.argsort(-_claims(events_of, causes, guess, table.n_rows), kind="stable")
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


def _event_totals(events_of: Events, sets: Ragged, chances: Floats, n_links: int) -> Floats:
    """For each event, the sum of the chances of the sets that cause it."""
    failed = bits.of_sets(sets, n_links)
    return np.asarray(events_of(failed, lambda rows: bits.row_weights(rows, chances)))


def _claims(events_of: Events, sets: Ragged, chances: Floats, n_links: int) -> Floats:
    """For each set, its part in each event's chance, summed over the events."""
    # For each set, the sum of 1 / chance over the events that it causes.
    inverse_sums = np.zeros(sets.size)

    def add_events(rows: Bits) -> Floats:
        event_chances = bits.row_weights(rows, chances)
        inverse = np.zeros(len(rows))
        np.divide(1.0, event_chances, out=inverse, where=event_chances > _TINY)
        inverse_sums[:] += bits.column_weights(rows, inverse)[: sets.size]
        return event_chances

    events_of(bits.of_sets(sets, n_links), add_events)
    return inverse_sums * chances


def tally(
    plan: Plan,
    totals: Callable[[Weighted], Any],
    stopping: Stopping,
    seed: int,
    decisive: int | slice,
    in_turn: bool = False,
) -> Tally:
    """Estimate the events' chances by following a plan.

    ``totals`` sums a block's weights over each event. ``decisive`` is an index into its result.
    Sampling ends once those events, as far as seen, are precise enough. The blocks come ``in_turn``
    where ``totals`` has threads of its own, and learns from each block.
    """
    most = stopping.most(_DEFAULT_MOST)
    size = min(block_size(plan.forcing), _LARGEST_BLOCK, math.ceil(most / _LEAST_BLOCKS))
    n_blocks = max(_LEAST_BLOCKS, math.ceil(most / size))

    def block_totals(number: int) -> Any:
        return totals(plan.draw(size, seeds.stream(seed, 2, number)))

    means = BlockMeans()
    each_of: Any = map if in_turn else thread_map
    for block in each_of(block_totals, range(n_blocks)):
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
