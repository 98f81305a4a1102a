"""Rare unreliability under a model without shocks: each sample is made to fail one of the bonds.

The likeliest bonds are listed, and sampled in proportion to their chances. There may be too many
others to list. The outages in which only those fail are estimated from a random few of them, after
Karp and Luby.
"""

import math

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.hashing import distinct_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt.errors import AccuracyWarning
from mo_opt.evaluation.results import Reliability, estimated
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.forcing import (
    PLAIN_SHARE,
    Forcing,
    block_size,
    rough_chances,
    weighted_blocks,
)
from mo_opt.graph import bits
from mo_opt.graph.bonds import small_bonds
from mo_opt.graph.connectivity import built_order, disconnected
from mo_opt.graph.containment import count_held, holding_any, weight_within
from mo_opt.intervals import Z95, RunningMean, wilson

_DEFAULT_MOST = 2_000_000
_LEAST_SAMPLES = 30_000
_SETTLED_SIZE = 1000  # effective samples, before a variance is trusted enough to stop on it
_TRUSTED_SIZE = 30
_ROUNDING = 1e-12

_TREES = 100  # of each kind, in a batch
_MOST_BATCHES = 30
_FOUND_ENOUGH = 5e-4  # the share of the bonds' chances that the last batch may have added
_LARGEST_BOND = 32
_LEAST_LISTED = 600
_LISTED_A_NODE = 8

# Shares of the samples. The first keeps a bond in sight whose pilot came out low. The second forces
# single links, which shows any bond that fails as one, found or not.
_EVEN_SHARE = 0.1
_SINGLES_SHARE = 0.1

_SAMPLES_A_LINK = 256
_PICKED_BONDS = 2000
_SAMPLES_A_BOND = 16


def estimate(subject: Subject, stopping: Stopping, seed: int) -> Reliability:
    log_p = np.log(np.maximum(subject.model.marginals(), 1e-300))
    found = _bonds(subject, log_p, seeds.stream(seed, 0))
    is_listed = _likeliest(found, log_p, max(_LEAST_LISTED, _LISTED_A_NODE * subject.graph.n_nodes))
    singles = Ragged.singletons(np.flatnonzero(subject.built))
    if not is_listed.all():
        is_listed |= _fail_as_one(subject, found, singles, is_listed.sum(), seeds.subseed(seed, 5))
    listed = found.where(is_listed)
    others = found.where(~is_listed)
    rest, rest_error = _by_the_others(subject, listed, others, log_p, seeds.subseed(seed, 4))

    forcing = _forcing(subject, Ragged.joined([listed, singles]))
    chances = rough_chances(forcing, seeds.subseed(seed, 1))[: listed.size]
    shares = np.append(
        chances / (chances.sum() or 1.0) + _EVEN_SHARE / max(1, listed.size),
        np.full(singles.size, _SINGLES_SHARE / singles.size),
    )
    size = block_size(forcing)
    n_blocks = math.ceil(stopping.most(_DEFAULT_MOST) / size)
    order = built_order(subject.graph, subject.built)
    mean = RunningMean()
    for failed, weights, _ in weighted_blocks(forcing, shares, n_blocks, seeds.subseed(seed, 3)):
        lost = disconnected(subject.graph, order, failed)
        if (unexplained := lost & ~holding_any(failed, listed)).any():
            lost &= ~(unexplained & holding_any(failed, others))  # those are in the rest
        mean.add(weights * bits.unpack(lost, size))
        value = mean.mean + rest
        stopping.report("rare_event", mean.count, value, mean.relative_error)
        is_settled = mean.effective_size >= _SETTLED_SIZE and mean.count >= _LEAST_SAMPLES
        if stopping.watch.stopped:
            break
        if is_settled and _is_sharp(mean.standard_error, rest_error, stopping.target * value):
            break
    return _result(mean, rest, rest_error, seed)


def _is_sharp(error: float, rest_error: float, wanted: float) -> bool:
    """More samples do nothing for the error of the rest, so they end once that outweighs theirs."""
    return wanted > 0 and (math.hypot(error, rest_error) <= wanted or 3 * error <= rest_error)


def _result(mean: RunningMean, rest: float, rest_error: float, seed: int) -> Reliability:
    value = mean.mean + rest
    if not value:  # all that is known comes from the few plain samples
        high = min(1.0, float(wilson(0, mean.count)[1]) / PLAIN_SHARE)
        return estimated("rare_event", 0.0, (0.0, high), math.inf, mean.count, seed)
    if mean.effective_size < _TRUSTED_SIZE:
        checks.warn(
            f"only {mean.effective_size:.0f} of {mean.count:,} samples carry weight, so the "
            "interval may be too narrow; raise samples",
            AccuracyWarning,
        )
    error = math.hypot(mean.standard_error, rest_error) / value
    factor = math.exp(Z95 * error) * (1 + _ROUNDING)
    low, high = mean.probability_interval
    # Bonds that were not found can only add to the risk.
    interval = (
        min(value / factor, low + rest),
        max(value * factor, high + rest) * (1 + _FOUND_ENOUGH),
    )
    return estimated("rare_event", value, interval, error, mean.count, seed)


def _forcing(subject: Subject, sets: Ragged) -> Forcing:
    forcing = subject.model.forcing(sets)
    assert forcing is not None
    return forcing


def _bonds(subject: Subject, log_p: Floats, rng: np.random.Generator) -> Ragged:
    """From more and more trees, until they add next to nothing to what independence would give."""
    found = Ragged.of([])
    for _ in range(_MOST_BATCHES):
        # A link that seldom fails is seldom in a likely bond, so half the trees take such first.
        batch = [
            small_bonds(subject.graph, subject.built, _LARGEST_BOND, _TREES, rng, reluctance)
            for reluctance in (None, log_p)
        ]
        n_known = found.size
        found = distinct_sets(Ragged.joined([found, *batch]))
        log_chance = _if_independent(found, log_p)
        chance = np.exp(log_chance - log_chance.max(initial=-np.inf))
        if n_known and chance[n_known:].sum() <= _FOUND_ENOUGH * chance.sum():
            break
    return found


def _if_independent(bonds: Ragged, log_p: Floats) -> Floats:
    return np.bincount(bonds.owners, log_p[bonds.items], bonds.size).astype(np.float64)


def _likeliest(bonds: Ragged, log_p: Floats, most: int) -> Bools:
    """At the two extremes: if the links are independent, and if they fail as one."""
    if_as_one = np.zeros(bonds.size)
    np.minimum.at(if_as_one, bonds.owners, log_p[bonds.items])
    by_product = np.argsort(-_if_independent(bonds, log_p), kind="stable")[:most]
    by_least = np.lexsort((bonds.sizes, -if_as_one))[: most // 4]
    return np.isin(np.arange(bonds.size), np.append(by_product, by_least))


def _fail_as_one(subject: Subject, bonds: Ragged, singles: Ragged, most: int, seed: int) -> Bools:
    """The bonds that weigh most where one link is forced: the model's own word on dependence."""
    forcing = _forcing(subject, singles)
    n_blocks = math.ceil(_SAMPLES_A_LINK * singles.size / block_size(forcing))
    blocks = list(weighted_blocks(forcing, np.ones(singles.size), n_blocks, seed))
    failed = np.hstack([block.failed for block in blocks])
    chances = weight_within(failed, np.concatenate([block.weights for block in blocks]), bonds)
    likeliest = np.argsort(-chances, kind="stable")[:most]
    return np.isin(np.arange(bonds.size), likeliest[chances[likeliest] > 0])


def _by_the_others(
    subject: Subject, listed: Ragged, others: Ragged, log_p: Floats, seed: int
) -> tuple[float, float]:
    """The chance that one of the others fails while no listed bond does, and its standard error.

    Each outage is shared out among the bonds that fail in it.
    """
    if not others.size:
        return 0.0, 0.0
    rng = seeds.stream(seed)
    log_chance = _if_independent(others, log_p)
    guide = np.exp((log_chance - log_chance.max()) / 2)
    odds = (guide / guide.sum() + 1 / others.size) / 2
    picked = rng.choice(others.size, _PICKED_BONDS, p=odds)
    forcing = _forcing(subject, others.take(picked))
    totals = np.zeros(_PICKED_BONDS)
    every = np.repeat(np.arange(_PICKED_BONDS), _SAMPLES_A_BOND)
    for chosen in np.array_split(every, math.ceil(len(every) / block_size(forcing))):
        forced = forcing.draw(chosen, rng)
        is_clear = ~bits.unpack(holding_any(forced.failed, listed), len(chosen))
        samples = np.flatnonzero(is_clear & forced.fails_its_own(forcing.sets, chosen))
        n_failing = count_held(forced.failed, others)[samples]
        weights = 1 / forced.ratios(samples, chosen[samples]) / n_failing
        totals += np.bincount(chosen[samples], weights, _PICKED_BONDS)
    mean = RunningMean()
    mean.add(totals / _SAMPLES_A_BOND / odds[picked])
    return mean.mean, mean.standard_error
