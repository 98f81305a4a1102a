"""The likeliest combinations of shocks with their true weights, and a sample of the rest."""

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.shocks import ShockTable
from mo_opt.intervals import wilson
from mo_opt.measures.base import Measure

_BLOCK = 16384
_ROUNDING = 1e-12  # the relative error of a long sum, by which its interval is widened


def estimate(measure: Measure, table: ShockTable, samples: int, seed: int, watch: Watch) -> Tally:
    """Half of the ``samples`` are listed, and half are drawn."""
    likeliest = Likeliest(table, max(1, samples // 2))

    def totals(fired: Ragged, weights: Floats) -> Floats:
        return measure.totals(Weighted(table.rows_of(fired), weights, fired))

    def of_listed(first: int) -> Floats:
        rows = np.arange(first, min(first + _BLOCK, len(likeliest.weights)))
        return totals(likeliest.fired.take(rows), likeliest.weights[rows])

    known = np.asarray(sum(thread_map(of_listed, range(0, len(likeliest.weights), _BLOCK))))
    if not likeliest.uncovered:
        return Tally(known, known * (1 - _ROUNDING), known * (1 + _ROUNDING), "rare_event", 0)
    most = samples - samples // 2

    def of_drawn(first: int) -> Floats:
        size = min(_BLOCK, most - first)
        return totals(likeliest.sample_rest(size, seeds.stream(seed, first)), np.ones(size))

    hits = np.zeros_like(known)
    count = 0
    for block_hits in thread_map(of_drawn, range(0, most, _BLOCK)):
        hits += block_hits
        count = min(count + _BLOCK, most)
        watch.show(f"{count:,} samples")
        if watch.stopped:
            break
    low, high = (known + likeliest.uncovered * share for share in wilson(hits, count))
    value = known + likeliest.uncovered * hits / count
    return Tally(value, low * (1 - _ROUNDING), high * (1 + _ROUNDING), "rare_event", count)
