"""Unreliability with a relative error that stays bounded as failures get rarer.

Two estimators draw the order in which shocks come or go, which does not depend on how rare they
are, and account for the timing analytically. Repair with merging suits shocks that are few and
small; destruction suits many large ones. A pilot run chooses.

Both can miss a rare shock that carries the risk, and then look precise. So where the shocks differ
widely, or the likeliest cuts alone say more than the estimate, samples are forced to fail the cuts.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats
from mo_opt.errors import AccuracyWarning
from mo_opt.evaluation import forced_tally, permutations
from mo_opt.evaluation.reduction import Core
from mo_opt.evaluation.results import Reliability, estimated, exactly
from mo_opt.evaluation.stopping import Stopping
from mo_opt.failures.shocks import alias_table
from mo_opt.failures.together import MOST_LINKS, Incidence, each_all_fail
from mo_opt.graph.bonds import small_bonds
from mo_opt.graph.connectivity import disconnected, sweep_order
from mo_opt.intervals import RunningMean

Sampler = Callable[[int, np.random.Generator], Floats]

_DEFAULT_MOST = 2_000_000
_BLOCK_WORK = 2_000_000  # links and shocks visited: some 20 ms
_BLOCK_SIZES = 16, 8192
_SETTLED_SIZE = 400  # effective samples, before a variance is trusted enough to stop on it
_TRUSTED_SIZE = 30
_ROUNDING = 1e-12
_SMALLEST_DOUBLE = 1e-300

_WIDELY_DIFFERENT = 1e5  # the ratio of two shocks' chances
_MANY_SHOCKS_A_LINK = 50
_TREES = 24
_MOST_VISITS = 2e7  # of shocks, for the chances of the cuts
_RARE = 0.01
_SUSPICIOUS = 1.1  # the sum of the cuts' chances, over the upper end of an interval


class _Choice(NamedTuple):
    sampler: Sampler
    block: int
    is_trusted: bool


def estimate(core: Core, stopping: Stopping, seed: int) -> Reliability:
    if core.solved:
        return _of_the_whole(core, exactly(0.0, 1.0), seed)
    chances = _chances_of_small_cuts(core, seed)
    probability = core.table.probability
    is_even = probability.max() <= _WIDELY_DIFFERENT * probability.min()
    choice = _choose_sampler(core, seed)
    if is_even and choice.is_trusted:
        rest = _by_permutations(core, choice, stopping, seed)
        # Where failures are common, the cuts overlap too much for their sum to say anything.
        suspected = chances.sum() if rest.unreliability < _RARE else chances.max(initial=0.0)
        if suspected > _SUSPICIOUS * rest.unreliability_interval[1]:
            rest = _the_safer(rest, _by_forcing(core, stopping, seed))
    else:
        rest = _by_forcing(core, stopping, seed)
        low, high = rest.unreliability_interval
        if high > _SUSPICIOUS * low and not stopping.watch.stopped:
            rest = _the_safer(_by_permutations(core, choice, stopping, seed), rest)
    return _of_the_whole(core, rest, seed, least=float(chances.max(initial=0.0)))


def _chances_of_small_cuts(core: Core, seed: int) -> Floats:
    """Each is a rigorous lower bound."""
    table = core.table
    log_p = np.log(np.maximum(-np.expm1(-table.row_hazard()), _SMALLEST_DOUBLE))
    everything = np.ones(table.n_rows, dtype=np.bool_)
    cuts = small_bonds(core.graph, everything, MOST_LINKS, _TREES, seeds.stream(seed, 3), log_p)
    cuts = cuts.take(np.argsort(-np.bincount(cuts.owners, log_p[cuts.items], cuts.size)))
    visits = (
        np.bincount(cuts.owners, table.shocks_of.sizes[cuts.items], cuts.size) + 4.0**cuts.sizes
    )
    return each_all_fail(Incidence.of(table), cuts.where(np.cumsum(visits) <= _MOST_VISITS))


def _the_safer(permuted: Reliability, forced: Reliability) -> Reliability:
    """An estimator that misses cuts comes out too low. If both agree, the sharper one serves."""
    own_low, own_high = permuted.unreliability_interval
    low, high = forced.unreliability_interval
    if own_high < low or not permuted.unreliability:
        return forced
    is_sharper = own_high - own_low < (high - low) / 2
    return permuted if high < own_low or is_sharper else forced


def _by_forcing(core: Core, stopping: Stopping, seed: int) -> Reliability:
    graph = core.graph
    order = sweep_order(graph, graph.terminals[0])

    def is_apart(failed: Bits) -> Bits:
        return disconnected(graph, order, failed)

    def measure(failed: Bits, total: Callable[[Bits], Any]) -> Any:
        return total(is_apart(failed)[None])

    everything = np.ones(core.table.n_rows, dtype=np.bool_)
    bonds = forced_tally.bonds_to_force(
        graph, everything, -np.expm1(-core.table.row_hazard()), seed
    )
    plan = forced_tally.planned(core.table, measure, bonds, seed)
    return forced_tally.of_one_event(plan, is_apart, 0.0, stopping, seed)


def _by_permutations(core: Core, choice: _Choice, stopping: Stopping, seed: int) -> Reliability:
    most = stopping.most(_DEFAULT_MOST)
    mean = RunningMean()

    def run(first: int) -> Floats:
        size = min(choice.block, most - first)
        return choice.sampler(size, seeds.stream(seed, 1, first // choice.block))

    for values in thread_map(run, range(0, most, choice.block)):
        mean.add(values)
        interval = mean.probability_interval if mean.mean else (0.0, _SMALLEST_DOUBLE)
        rest = estimated("rare_event", mean.mean, interval, mean.relative_error, mean.count, seed)
        whole = _of_the_whole(core, rest, seed)
        stopping.report("rare_event", mean.count, whole.unreliability, whole.relative_error)
        is_settled = mean.effective_size >= _SETTLED_SIZE or mean.count >= _DEFAULT_MOST
        if (is_settled and whole.relative_error <= stopping.target) or stopping.watch.stopped:
            break
    if mean.effective_size < _TRUSTED_SIZE and choice.is_trusted:
        checks.warn(
            f"only {mean.effective_size:.0f} of {mean.count:,} samples carry weight, so the "
            "interval may be too narrow; raise samples",
            AccuracyWarning,
        )
    return rest


def _of_the_whole(core: Core, rest: Reliability, seed: int, least: float = 0.0) -> Reliability:
    """With the shocks that disconnect by themselves. The core's own risk is at ``least``."""
    low, high = (max(least, end) for end in rest.unreliability_interval)
    own = max(least, rest.unreliability)
    value = core.whole(own)
    interval = core.whole(low) * (1 - _ROUNDING), core.whole(high) * (1 + _ROUNDING)
    error = rest.relative_error
    if value and math.isfinite(error):
        error *= math.exp(-core.hazard) * own / value
    return estimated("rare_event", value, interval, error, rest.samples, seed)


def _choose_sampler(core: Core, seed: int) -> _Choice:
    """The estimator that does better on equal work."""
    table = core.table
    samplers = _repair(core), _destruction(core)
    work = 4 * table.n_rows + 2 * len(table.members.items), 4 * table.n_rows
    blocks = [int(np.clip(_BLOCK_WORK // each, *_BLOCK_SIZES)) for each in work]

    def pilot(k: int) -> RunningMean:
        mean = RunningMean()
        mean.add(samplers[k](blocks[k], seeds.stream(seed, 0, k)))
        return mean

    pilots = list(thread_map(pilot, range(2)))
    repair, destruction = pilots
    speeds = [pilots[k].effective_size / (work[k] * blocks[k]) for k in range(2)]
    # An estimator that misses the likeliest cuts looks precise, but comes out too low.
    suits_destruction = (
        destruction.effective_size >= _TRUSTED_SIZE
        and destruction.interval[1] >= repair.interval[0]
        and speeds[1] > speeds[0]
    )
    has_many_shocks = table.size > _MANY_SHOCKS_A_LINK * table.n_rows
    k = int(suits_destruction or (has_many_shocks and repair.effective_size < _TRUSTED_SIZE))
    return _Choice(samplers[k], blocks[k], is_trusted=not has_many_shocks)


def _repair(core: Core) -> Sampler:
    graph = core.graph
    table = core.table
    is_rare = table.hazard < 1
    # Two forms of -log p. Adding is_rare keeps the one that is not used finite.
    if_common = -np.log1p(-np.exp(-table.hazard - is_rare))
    rate = np.maximum(np.where(is_rare, -np.log(table.probability), if_common), _SMALLEST_DOUBLE)
    links_at = Ragged.of(graph.ends.tolist()).transposed(graph.n_nodes)
    layout = permutations.Layout(graph, table.members, table.shocks_of, links_at)
    return lambda size, rng: permutations.repair_weights(layout, rate, size, rng)


def _destruction(core: Core) -> Sampler:
    from scipy.special import gammainc

    total = float(core.table.hazard.sum())
    far_in_the_tail = int(total + 40 * math.sqrt(total)) + 200
    at_least = np.append(1.0, gammainc(np.arange(1, far_in_the_tail), total))
    at_least = np.append(at_least[at_least > 0], 0.0)
    accept, alias = alias_table(core.table.hazard)
    most_hits = len(at_least) - 1

    def sample(size: int, rng: np.random.Generator) -> Floats:
        members = core.table.members
        hits = permutations.fatal_hits(core.graph, members, accept, alias, most_hits, size, rng)
        return np.asarray(at_least[hits])

    return sample
