"""Unreliability with a relative error that stays bounded as failures get rarer.

Both estimators draw the order in which shocks come or go, which does not depend on how rare they
are, and account for the timing analytically. Repair with merging suits shocks that are few and
small; destruction suits many large ones. A pilot run chooses.
"""

import math
from collections.abc import Callable

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.intervals import RunningMean
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt.errors import AccuracyWarning
from mo_opt.evaluation import permutations
from mo_opt.evaluation.reduction import Core
from mo_opt.evaluation.results import Reliability, estimated
from mo_opt.evaluation.stopping import Stopping
from mo_opt.failures.shocks import alias_table

Sampler = Callable[[int, np.random.Generator], Floats]

_DEFAULT_MOST = 2_000_000
_BLOCK_WORK = 2_000_000  # links and shocks visited: some 20 ms
_SETTLED_SIZE = 400  # effective samples, before a variance is trusted enough to stop on it
_TRUSTED_SIZE = 30
_ROUNDING = 1e-12


def estimate(core: Core, stopping: Stopping, seed: int) -> Reliability:
    if core.solved:
        return _result(core, RunningMean(), seed)
    sampler, block = _choose_sampler(core, seed)
    most, mean = stopping.most(_DEFAULT_MOST), RunningMean()

    def run(first: int) -> Floats:
        return sampler(min(block, most - first), seeds.stream(seed, 1, first // block))

    for values in thread_map(run, range(0, most, block)):
        mean.add(values)
        result = _result(core, mean, seed)
        stopping.report("rare_event", mean.count, result.unreliability, result.relative_error)
        settled = mean.effective_size >= _SETTLED_SIZE or mean.count >= _DEFAULT_MOST
        if (settled and result.relative_error <= stopping.target) or stopping.watch.stopped:
            break
    if mean.effective_size < _TRUSTED_SIZE:
        checks.warn(
            f"only {mean.effective_size:.0f} of {mean.count:,} samples carry weight, so the "
            "interval may be too narrow; raise samples",
            AccuracyWarning,
        )
    return result


def _result(core: Core, mean: RunningMean, seed: int) -> Reliability:
    rest, (low, high), error = 0.0, (0.0, 0.0), 0.0
    if mean.count:
        rest, (low, high), error = mean.mean, mean.probability_interval, mean.standard_error
        if not rest:  # every weight is below the smallest double
            high, error = 1e-300, math.inf
    value = core.whole(rest)
    interval = core.whole(low) * (1 - _ROUNDING), core.whole(high) * (1 + _ROUNDING)
    relative = math.exp(-core.hazard) * error / value if value else error
    return estimated("rare_event", value, interval, relative, mean.count, seed)


def _choose_sampler(core: Core, seed: int) -> tuple[Sampler, int]:
    """The estimator that does better on equal work, and the size of its blocks."""
    links, entries = core.table.n_rows, len(core.table.members.items)
    work = 4 * links + 2 * entries, 4 * links
    blocks = [min(8192, max(16, _BLOCK_WORK // each)) for each in work]
    samplers = _repair(core), _destruction(core)

    def pilot(k: int) -> RunningMean:
        mean = RunningMean()
        mean.add(samplers[k](blocks[k], seeds.stream(seed, 0, k)))
        return mean

    repair, destruction = thread_map(pilot, range(2))
    # An estimator that misses the likeliest cuts looks precise, but comes out too low.
    chosen = int(
        destruction.effective_size >= _TRUSTED_SIZE
        and destruction.interval[1] >= repair.interval[0]
        and destruction.effective_size * work[0] * blocks[0]
        > repair.effective_size * work[1] * blocks[1]
    )
    if repair.effective_size < _TRUSTED_SIZE and core.table.size > 50 * links:
        chosen = 1
    return samplers[chosen], blocks[chosen]


def _repair(core: Core) -> Sampler:
    graph, table = core.graph, core.table
    small = table.hazard < 1
    rate = np.where(small, -np.log(table.probability), -np.log1p(-np.exp(-table.hazard - small)))
    links_at = Ragged.of(graph.ends.tolist()).transposed(graph.n_nodes)
    layout = permutations.Layout(graph, table.members, table.shocks_of, links_at)
    rate = np.maximum(rate, 1e-300)
    return lambda size, rng: permutations.repair_weights(layout, rate, size, rng)


def _destruction(core: Core) -> Sampler:
    from scipy.special import gammainc

    total = float(core.table.hazard.sum())
    counts = np.arange(1, int(total + 40 * math.sqrt(total)) + 200)
    at_least = np.append(1.0, gammainc(counts, total))
    at_least = np.append(at_least[at_least > 0], 0.0)
    accept, alias = alias_table(core.table.hazard)
    return lambda size, rng: at_least[
        permutations.fatal_hits(
            core.graph, core.table.members, accept, alias, len(at_least) - 1, size, rng
        )
    ]
