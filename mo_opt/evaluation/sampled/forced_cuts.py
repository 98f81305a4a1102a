"""Rare unreliability under a model without shocks: each sample is made to fail one of the bonds.

A bond is a minimal cut between the terminals. The likeliest bonds are *listed*, and sampled in
proportion to their chances. There may be too many *others* to list. The chance that only those
fail, the *rest*, is estimated from a random few of them, after Karp and Luby.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.hashing import distinct_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.evaluation.results import Reliability, estimated
from mo_opt.evaluation.sampled.stopping import Stopping, warn_if_few_carry_weight
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.forcing import (
    PLAIN_SHARE,
    Forcing,
    block_size,
    rough_chances,
    weighted_blocks,
)
from mo_opt.failures.share_tuning import tuned_shares
from mo_opt.graph import bits
from mo_opt.graph.bonds import small_bonds
from mo_opt.graph.connectivity import built_order, disconnected
from mo_opt.graph.containment import count_held, holding_any, weight_within
from mo_opt.intervals import Z95, RunningMean, wilson

_DEFAULT_MOST = 2_000_000
_LEAST_SAMPLES = 30_000
_SETTLED_SIZE = 1000  # effective samples, before a variance is trusted enough to stop on it
_NEGLIGIBLE_FACTOR = 3  # an error that is so many times smaller than another adds little to it
_ROUNDING = 1e-12  # widens an interval, so that one of zero variance still holds the true value
_TINY = 1e-300  # stands for a probability of 0 in a logarithm

_TREES = 100  # of each kind, in a batch
_MOST_BATCHES = 30
_FOUND_ENOUGH = 5e-4  # the share of the bonds' chances that the last batch may have added
_LARGEST_BOND = 32
_LEAST_LISTED = 600
_LISTED_A_NODE = 8

# Shares of the samples. The first is spread evenly, in case a bond's pilot came out low. The second
# forces single links, which shows any bond whose links fail together, found or not.
_EVEN_SHARE = 0.1
_SINGLES_SHARE = 0.1

_SAMPLES_A_LINK = 256  # to see which bonds fail together
_PICKED_BONDS = 2000  # to estimate the rest
_SAMPLES_A_BOND = 16


class _Rest(NamedTuple):
    """The chance that one of the other bonds fails while no listed bond does."""

    chance: float
    standard_error: float


def estimate(subject: Subject, stopping: Stopping, seed: int) -> Reliability:
    """The unreliability under a model that has a ``forcing``.

    Raises:
        Stopped: If the watch runs out before the first sample.
    """
    watch = stopping.watch
    log_p = np.log(np.maximum(subject.model.marginals_in_time(watch), _TINY))
    singles = Ragged.singletons(np.flatnonzero(subject.built))
    listed, others = _listed_and_other_bonds(subject, singles, log_p, seed, watch)
    rest = _estimate_rest(subject, listed, others, log_p, seeds.subseed(seed, 4), watch)

    forcing = _forcing(subject, Ragged.joined([listed, singles]))
    chances = rough_chances(forcing, seeds.subseed(seed, 1), watch)[: listed.size]
    shares = _shares(chances, singles.size)
    shares = tuned_shares(forcing, shares, subject.measure.losses, seeds.subseed(seed, 6))
    size = block_size(forcing)
    n_blocks = math.ceil(stopping.most(_DEFAULT_MOST) / size)
    order = built_order(subject.graph, subject.built)
    mean = RunningMean()
    for failed, weights, _ in weighted_blocks(forcing, shares, n_blocks, seeds.subseed(seed, 3)):
        lost = disconnected(subject.graph, order, failed)
        without_listed = lost & ~holding_any(failed, listed)
        if without_listed.any():
            counted_in_rest = without_listed & holding_any(failed, others)
            lost &= ~counted_in_rest
        mean.add(weights * bits.unpack(lost, size))
        value = mean.mean + rest.chance
        stopping.report("rare_event", mean.count, value, mean.relative_error)
        if watch.stopped or _is_precise(mean, rest, stopping.target * value):
            break
    return _result(mean, rest, seed)


def _listed_and_other_bonds(
    subject: Subject, singles: Ragged, log_p: Floats, seed: int, watch: Watch
) -> tuple[Ragged, Ragged]:
    bonds = _find_bonds(subject, log_p, seeds.stream(seed, 0), watch)
    most = max(_LEAST_LISTED, _LISTED_A_NODE * subject.graph.n_nodes)
    is_listed = _likeliest(bonds, log_p, most)
    if not is_listed.all():
        as_many = is_listed.sum()
        is_listed |= _fail_together(subject, bonds, singles, as_many, seeds.subseed(seed, 5), watch)
    return bonds.where(is_listed), bonds.where(~is_listed)


def _shares(chances: Floats, n_singles: int) -> Floats:
    """How often to force each listed bond, and then each single link."""
    of_bonds = chances / (chances.sum() or 1.0) + _EVEN_SHARE / max(1, len(chances))
    return np.append(of_bonds, np.full(n_singles, _SINGLES_SHARE / n_singles))


def _is_precise(mean: RunningMean, rest: _Rest, wanted_error: float) -> bool:
    """More samples do nothing for the error of the rest, so they end once that outweighs theirs."""
    is_settled = mean.effective_size >= _SETTLED_SIZE and mean.count >= _LEAST_SAMPLES
    is_reached = math.hypot(mean.standard_error, rest.standard_error) <= wanted_error
    is_outweighed = _NEGLIGIBLE_FACTOR * mean.standard_error <= rest.standard_error
    return is_settled and wanted_error > 0 and (is_reached or is_outweighed)


def _result(mean: RunningMean, rest: _Rest, seed: int) -> Reliability:
    value = mean.mean + rest.chance
    if not value:  # all that is known comes from the few plain samples
        _, high = wilson(0, mean.count)
        high = min(1.0, float(high) / PLAIN_SHARE)
        return estimated("rare_event", 0.0, (0.0, high), math.inf, mean.count, seed)
    warn_if_few_carry_weight(mean)
    error = math.hypot(mean.standard_error, rest.standard_error) / value
    factor = math.exp(Z95 * error) * (1 + _ROUNDING)
    low, high = mean.probability_interval
    low = min(value / factor, low + rest.chance)
    high = max(value * factor, high + rest.chance)
    high *= 1 + _FOUND_ENOUGH  # bonds that were not found can only add to the risk
    return estimated("rare_event", value, (low, high), error, mean.count, seed)


def _forcing(subject: Subject, sets: Ragged) -> Forcing:
    forcing = subject.model.forcing(sets)
    assert forcing is not None
    return forcing


def _find_bonds(subject: Subject, log_p: Floats, rng: np.random.Generator, watch: Watch) -> Ragged:
    """Take bonds from batches of random spanning trees, until a batch adds next to nothing.

    What a bond adds is judged by its chance if the links were independent.
    """
    found = Ragged.of([])
    for _ in range(_MOST_BATCHES):
        # A link that seldom fails is seldom in a likely bond, so half the trees take such first.
        batch = [
            small_bonds(subject.graph, subject.built, _LARGEST_BOND, _TREES, rng, reluctance, watch)
            for reluctance in (None, log_p)
        ]
        n_known = found.size
        found = distinct_sets(Ragged.joined([found, *batch]))
        log_chance = _log_chance_if_independent(found, log_p)
        chance = np.exp(log_chance - log_chance.max(initial=-np.inf))
        if n_known and chance[n_known:].sum() <= _FOUND_ENOUGH * chance.sum():
            break
    return found


def _log_chance_if_independent(bonds: Ragged, log_p: Floats) -> Floats:
    return np.bincount(bonds.owners, log_p[bonds.items], bonds.size).astype(np.float64)


def _likeliest(bonds: Ragged, log_p: Floats, most: int) -> Bools:
    """Mark the likeliest bonds at the two extremes of dependence.

    If the links are independent, a bond's chance is the product of theirs. If they are fully
    dependent, it is the least of theirs; a quarter as many bonds are taken by that.
    """
    least_log_p = np.zeros(bonds.size)
    np.minimum.at(least_log_p, bonds.owners, log_p[bonds.items])
    by_product = np.argsort(-_log_chance_if_independent(bonds, log_p), kind="stable")[:most]
    by_least = np.lexsort((bonds.sizes, -least_log_p))[: most // 4]
    return np.isin(np.arange(bonds.size), np.append(by_product, by_least))


def _fail_together(
    subject: Subject, bonds: Ragged, singles: Ragged, most: int, seed: int, watch: Watch
) -> Bools:
    """Mark the bonds that fail most when one link is forced, under the model's own dependence."""
    forcing = _forcing(subject, singles)
    n_blocks = math.ceil(_SAMPLES_A_LINK * singles.size / block_size(forcing))
    blocks = list(watch.paced(weighted_blocks(forcing, np.ones(singles.size), n_blocks, seed), 1))
    failed = np.hstack([block.failed for block in blocks])
    weights = np.concatenate([block.weights for block in blocks])
    chances = weight_within(failed, weights, bonds)
    likeliest = np.argsort(-chances, kind="stable")[:most]
    return np.isin(np.arange(bonds.size), likeliest[chances[likeliest] > 0])


def _estimate_rest(
    subject: Subject, listed: Ragged, others: Ragged, log_p: Floats, seed: int, watch: Watch
) -> _Rest:
    """Force a random few of the other bonds. An outage is shared among those that fail in it."""
    if not others.size:
        return _Rest(0.0, 0.0)
    rng = seeds.stream(seed)
    # Half the picks follow the square root of the chance under independence, and half are uniform.
    log_chance = _log_chance_if_independent(others, log_p)
    guide = np.exp((log_chance - log_chance.max()) / 2)
    pick_chance = (guide / guide.sum() + 1 / others.size) / 2
    picked = rng.choice(others.size, _PICKED_BONDS, p=pick_chance)

    forcing = _forcing(subject, others.take(picked))
    totals = np.zeros(_PICKED_BONDS)
    all_chosen = np.repeat(np.arange(_PICKED_BONDS), _SAMPLES_A_BOND)
    n_blocks = math.ceil(len(all_chosen) / block_size(forcing))
    for chosen in watch.paced(np.array_split(all_chosen, n_blocks), 1):
        forced = forcing.draw(chosen, rng)
        fails_no_listed = ~bits.unpack(holding_any(forced.failed, listed), len(chosen))
        samples = np.flatnonzero(fails_no_listed & forced.fails_chosen_set(forcing.sets, chosen))
        n_failing = count_held(forced.failed, others)[samples]
        weights = 1 / forced.ratios(samples, chosen[samples]) / n_failing
        totals += np.bincount(chosen[samples], weights, _PICKED_BONDS)
    mean = RunningMean()
    mean.add(totals / _SAMPLES_A_BOND / pick_chance[picked])
    return _Rest(mean.mean, mean.standard_error)
