"""Unreliability with a relative error that stays bounded as failures get rarer.

Two estimators draw the order in which shocks come or go, which does not depend on how rare they
are, and account for the timing analytically. Repair with merging suits shocks that are few and
small; destruction suits many large ones. A pilot run chooses.

Both can miss a rare shock that carries the risk, and then look precise. So where the shocks differ
widely, or the likeliest cuts alone say more than the estimate, samples are forced to fail the cuts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.evaluation.exact.reduction import Core
from mo_opt.evaluation.results import Reliability, estimated, exactly
from mo_opt.evaluation.sampled import forced_tally, permutations
from mo_opt.evaluation.sampled.fatal_hits import fatal_hits
from mo_opt.evaluation.sampled.stopping import TRUSTED_SIZE, Stopping, warn_if_few_carry_weight
from mo_opt.failures.shocks import alias_table
from mo_opt.failures.together import MOST_LINKS, Incidence, each_all_fail
from mo_opt.graph.bonds import small_bonds
from mo_opt.intervals import RunningMean
from mo_opt.measures.apart import Apart
from mo_opt.measures.critical_sets import Found, likely_cuts

Sampler = Callable[[int, np.random.Generator], Floats]
"""Draws a number of weights, whose mean estimates the unreliability of a core."""

_DEFAULT_MOST = 2_000_000
_BLOCK_WORK = 2_000_000  # links and shocks visited: some 20 ms
_SMALLEST_BLOCK = 16
_LARGEST_BLOCK = 8192
_SETTLED_SIZE = 400  # effective samples, before a variance is trusted enough to stop on it
_ROUNDING = 1e-12  # widens an interval, so that one of zero variance still holds the true value
_TINY = 1e-300  # stands for 0 in a logarithm, a rate or an upper end

_WIDELY_DIFFERENT = 1e5  # the ratio of two shocks' chances
_MANY_SHOCKS_A_LINK = 50
_TREES = 24
_MOST_VISITS = 2e7  # of shocks, for the chances of the cuts
_RARE = 0.01  # below this unreliability, the cuts' chances about add up to it
# A second estimator runs if the cuts' chances exceed an interval's upper end by this factor, or if
# a forced interval's upper end exceeds its lower end by it.
_SUSPICIOUS = 1.1

# A Poisson tail has underflowed so many standard deviations, and hits, past its mean.
_TAIL_DEVIATIONS = 40
_TAIL_HITS = 200


class _Choice(NamedTuple):
    """A permutation estimator, its block size, and whether it can be relied on by itself."""

    sampler: Sampler
    block: int
    is_trusted: bool


class _Pilot(NamedTuple):
    """One block of an estimator. ``speed`` is its effective samples for a unit of work."""

    sampler: Sampler
    block: int
    mean: RunningMean
    speed: float


def estimate(core: Core, stopping: Stopping, seed: int) -> Reliability:
    """The unreliability of the whole network that was reduced to this core.

    Raises:
        Stopped: If the watch runs out before there is an estimate to rely on.
    """
    if core.solved:
        return _of_the_whole(core, exactly(0.0, 1.0), seed)
    cut_chances = _chances_of_small_cuts(core, seed, stopping.watch)
    lower_bound = float(cut_chances.max(initial=0.0))
    probability = core.table.probability
    are_alike = probability.max() <= _WIDELY_DIFFERENT * probability.min()
    stopping.watch.check()
    choice = _choose_sampler(core, seed)
    if are_alike and choice.is_trusted:
        of_core = _by_permutations(core, choice, stopping, seed)
        _, high = of_core.unreliability_interval
        # Where failures are common, the cuts overlap too much for their sum to say anything.
        by_the_cuts = cut_chances.sum() if of_core.unreliability < _RARE else lower_bound
        if by_the_cuts > _SUSPICIOUS * high:
            of_core = _the_safer(of_core, _by_forcing(core, stopping, seed))
    else:
        of_core = _by_forcing(core, stopping, seed)
        low, high = of_core.unreliability_interval
        if high > _SUSPICIOUS * low and not stopping.watch.stopped:
            of_core = _the_safer(_by_permutations(core, choice, stopping, seed), of_core)
    return _of_the_whole(core, of_core, seed, lower_bound)


def _chances_of_small_cuts(core: Core, seed: int, watch: Watch) -> Floats:
    """The exact chances of the likeliest small cuts. Each is a rigorous lower bound."""
    table = core.table
    marginals = -np.expm1(-table.row_hazard())
    log_p = np.log(np.maximum(marginals, _TINY))
    all_links = np.ones(table.n_rows, dtype=np.bool_)
    rng = seeds.stream(seed, 3)
    cuts = small_bonds(core.graph, all_links, MOST_LINKS, _TREES, rng, log_p, watch)
    log_chance_if_independent = np.bincount(cuts.owners, log_p[cuts.items], cuts.size)
    cuts = cuts.take(np.argsort(-log_chance_if_independent))
    shock_visits = np.bincount(cuts.owners, table.shocks_of.sizes[cuts.items], cuts.size)
    work = shock_visits + 4.0**cuts.sizes
    return each_all_fail(Incidence.of(table), cuts.where(np.cumsum(work) <= _MOST_VISITS))


def _the_safer(permuted: Reliability, forced: Reliability) -> Reliability:
    """Choose between two estimates.

    An estimator that misses cuts comes out too low, so if they disagree, the higher one is taken.
    If they agree, the forced one is, unless the other's interval is under half as wide.
    """
    permuted_low, permuted_high = permuted.unreliability_interval
    forced_low, forced_high = forced.unreliability_interval
    if permuted_high < forced_low or not permuted.unreliability:
        return forced
    if forced_high < permuted_low:
        return permuted
    is_much_narrower = permuted_high - permuted_low < (forced_high - forced_low) / 2
    return permuted if is_much_narrower else forced


def _by_forcing(core: Core, stopping: Stopping, seed: int) -> Reliability:
    """The core's own unreliability, from samples that are forced to fail its cuts."""
    apart = Apart(core.graph, np.ones(core.table.n_rows, dtype=np.bool_))
    marginals = -np.expm1(-core.table.row_hazard())
    cuts = Found(likely_cuts(apart.graph, apart.built, marginals, seed, stopping.watch))
    return forced_tally.estimate(apart, core.table, cuts, stopping, seed).as_reliability(seed)


def _by_permutations(core: Core, choice: _Choice, stopping: Stopping, seed: int) -> Reliability:
    """The core's own unreliability. Sampling aims at the relative error of the whole network's."""
    most = stopping.most(_DEFAULT_MOST)
    mean = RunningMean()

    def run(first: int) -> Floats:
        size = min(choice.block, most - first)
        return choice.sampler(size, seeds.stream(seed, 1, first // choice.block))

    for values in thread_map(run, range(0, most, choice.block)):
        mean.add(values)
        interval = mean.probability_interval if mean.mean else (0.0, _TINY)
        result = estimated("rare_event", mean.mean, interval, mean.relative_error, mean.count, seed)
        whole = _of_the_whole(core, result, seed)
        stopping.report("rare_event", mean.count, whole.unreliability, whole.relative_error)
        is_settled = mean.effective_size >= _SETTLED_SIZE or mean.count >= _DEFAULT_MOST
        is_precise = is_settled and whole.relative_error <= stopping.target
        if is_precise or stopping.watch.stopped:
            break
    if choice.is_trusted:
        warn_if_few_carry_weight(mean)
    return result


def _of_the_whole(
    core: Core, of_core: Reliability, seed: int, lower_bound: float = 0.0
) -> Reliability:
    """Add the shocks that disconnect by themselves. ``lower_bound`` is for the core's own risk."""
    core_low, core_high = of_core.unreliability_interval
    core_value = max(lower_bound, of_core.unreliability)
    value = core.whole(core_value)
    low = core.whole(max(lower_bound, core_low)) * (1 - _ROUNDING)
    high = core.whole(max(lower_bound, core_high)) * (1 + _ROUNDING)
    error = of_core.relative_error
    if value and math.isfinite(error):
        error *= math.exp(-core.hazard) * core_value / value  # only the core's part is sampled
    return estimated("rare_event", value, (low, high), error, of_core.samples, seed)


def _choose_sampler(core: Core, seed: int) -> _Choice:
    """The estimator that does better on equal work."""
    table = core.table
    samplers = [_repair(core), _destruction(core)]
    work_on_links = 4 * table.n_rows
    work_a_sample = [work_on_links + 2 * len(table.members.items), work_on_links]

    def pilot(k: int) -> _Pilot:
        block = int(np.clip(_BLOCK_WORK // work_a_sample[k], _SMALLEST_BLOCK, _LARGEST_BLOCK))
        mean = RunningMean()
        mean.add(samplers[k](block, seeds.stream(seed, 0, k)))
        return _Pilot(samplers[k], block, mean, mean.effective_size / (work_a_sample[k] * block))

    repair, destruction = thread_map(pilot, range(len(samplers)))
    # An estimator that misses the likeliest cuts looks precise, but comes out too low.
    is_too_low = destruction.mean.interval[1] < repair.mean.interval[0]
    is_destruction_better = (
        destruction.mean.effective_size >= TRUSTED_SIZE
        and not is_too_low
        and destruction.speed > repair.speed
    )
    has_many_shocks = table.size > _MANY_SHOCKS_A_LINK * table.n_rows
    is_repair_hopeless = has_many_shocks and repair.mean.effective_size < TRUSTED_SIZE
    chosen = destruction if is_destruction_better or is_repair_hopeless else repair
    return _Choice(chosen.sampler, chosen.block, is_trusted=not has_many_shocks)


def _repair(core: Core) -> Sampler:
    """All shocks start as fired, and each is undone at rate ``-log p`` until time 1."""
    graph = core.graph
    table = core.table
    is_rare = table.hazard < 1
    # Two forms of -log p, each accurate on its own side. Taking is_rare off the exponent keeps the
    # first one finite where it is not used.
    rate_if_common = -np.log1p(-np.exp(-table.hazard - is_rare))
    rate_if_rare = -np.log(table.probability)
    rate = np.maximum(np.where(is_rare, rate_if_rare, rate_if_common), _TINY)
    links_at = Ragged.of(graph.ends.tolist()).transposed(graph.n_nodes)
    layout = permutations.Layout(graph, table.members, table.shocks_of, links_at)
    return lambda size, rng: permutations.repair_weights(layout, rate, size, rng)


def _destruction(core: Core) -> Sampler:
    """Shocks hit until the terminals are apart. The weight is the chance of so many hits."""
    from scipy.special import gammainc

    mean_hits = float(core.table.hazard.sum())
    far_in_the_tail = int(mean_hits + _TAIL_DEVIATIONS * math.sqrt(mean_hits)) + _TAIL_HITS
    # at_least[k] is the Poisson chance of k hits or more. It ends with its first 0.
    at_least = np.append(1.0, gammainc(np.arange(1, far_in_the_tail), mean_hits))
    at_least = np.append(at_least[at_least > 0], 0.0)
    accept, alias = alias_table(core.table.hazard)
    most_hits = len(at_least) - 1

    def sample(size: int, rng: np.random.Generator) -> Floats:
        members = core.table.members
        hits = fatal_hits(core.graph, members, accept, alias, most_hits, size, rng)
        return np.asarray(at_least[hits])

    return sample
