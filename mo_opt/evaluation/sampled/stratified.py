"""The likeliest combinations of shocks with their true weights, and a sample of the rest."""

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.shocks import ShockTable
from mo_opt.intervals import Z95, wilson_in_units
from mo_opt.measures.base import Measure

_BLOCK = 16384
_FIRST_SAMPLES = 1024
_GROWTH = 3
_MOST_HELD = 2**23  # samples, unless the caller asks for more
_ROUNDING = 1e-12  # the relative error of a long sum, by which its interval is widened


def to_precision(measure: Measure, table: ShockTable, stopping: Stopping, seed: int) -> Tally:
    """With more and more samples, for a measure that remembers the outages that it has seen."""
    watch = stopping.watch
    most = stopping.most(measure.sampling.most_plain)
    most = most if stopping.samples else min(most, _MOST_HELD)
    samples = min(_FIRST_SAMPLES, most)
    while True:
        began = watch.elapsed
        found = estimate(measure, table, samples, seeds.subseed(seed, samples), watch)
        if not found.samples:
            return Tally.exact(found.value)
        value, low, high = (measure.settled(each)[measure.sampling.decisive] for each in found[:3])
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = np.where(value > 0, (high - low) / (2 * Z95 * value), np.inf)
        found = found._replace(error=float(errors.max()), samples=samples)
        has_time = _GROWTH * (watch.elapsed - began) < watch.remaining and not watch.stopped
        if found.error <= stopping.target or samples >= most or not has_time:
            return found
        samples = min(_GROWTH * samples, most)


def estimate(measure: Measure, table: ShockTable, samples: int, seed: int, watch: Watch) -> Tally:
    """Half of the ``samples`` are listed, and half are drawn."""
    likeliest = Likeliest(table, max(1, samples // 2))

    def totals(fired: Ragged, weights: Floats) -> Floats:
        return measure.weighted_sums(Weighted(table.rows_of(fired), weights, fired))

    def of_listed(first: int) -> Floats:
        rows = np.arange(first, min(first + _BLOCK, len(likeliest.weights)))
        return totals(likeliest.fired.take(rows), likeliest.weights[rows])

    known = np.asarray(sum(thread_map(of_listed, range(0, len(likeliest.weights), _BLOCK))))[0]
    if not likeliest.uncovered:
        return Tally(known, known * (1 - _ROUNDING), known * (1 + _ROUNDING), "rare_event", 0)
    most = samples - samples // 2

    def of_drawn(first: int) -> Floats:
        size = min(_BLOCK, most - first)
        return totals(likeliest.sample_rest(size, seeds.stream(seed, first)), np.ones(size))

    sums = np.zeros((2, len(known)))
    count = 0
    for block_sums in thread_map(of_drawn, range(0, most, _BLOCK)):
        sums += block_sums
        count = min(count + _BLOCK, most)
        watch.show(f"{count:,} samples")
        if watch.stopped:
            break
    hits, squares = sums
    low, high, unit = wilson_in_units(hits, squares, count)
    high = np.minimum(high + (1 - unit) / count, 1.0)  # an outage that loses all may be unseen
    low, high = (known + likeliest.uncovered * share for share in (low, high))
    value = known + likeliest.uncovered * hits / count
    return Tally(value, low * (1 - _ROUNDING), high * (1 + _ROUNDING), "rare_event", count)
