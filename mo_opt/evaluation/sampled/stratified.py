"""The likeliest combinations of shocks with their true weights, and a sample of the rest."""

from typing import Any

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
from mo_opt.intervals import wilson_in_units
from mo_opt.measures.base import Measure

_BLOCK = 16384
_MOST_CELLS = 2**27  # samples x links, in a block
_ROUNDING = 1e-12  # the relative error of a long sum, by which its interval is widened


def estimate(measure: Measure, table: ShockTable, samples: int, seed: int, watch: Watch) -> Tally:
    """Half of the ``samples`` are listed, and half are drawn."""
    likeliest = Likeliest(table, max(1, samples // 2))
    block = min(_BLOCK, max(64, _MOST_CELLS // max(1, table.n_rows)))
    # A dear measure has threads of its own, and its work must not depend on which comes first.
    each_of: Any = map if measure.sampling.dear else thread_map

    def totals(fired: Ragged, weights: Floats) -> Floats:
        return measure.weighted_sums(Weighted(table.rows_of(fired), weights, fired))

    def of_listed(first: int) -> Floats:
        rows = np.arange(first, min(first + block, len(likeliest.weights)))
        return totals(likeliest.fired.take(rows), likeliest.weights[rows])

    known = np.asarray(sum(each_of(of_listed, range(0, len(likeliest.weights), block))))[0]
    if not likeliest.uncovered:
        return Tally(known, known * (1 - _ROUNDING), known * (1 + _ROUNDING), "rare_event", 0)
    most = samples - samples // 2

    def of_drawn(first: int) -> Floats:
        size = min(block, most - first)
        return totals(likeliest.sample_rest(size, seeds.stream(seed, first)), np.ones(size))

    sums = np.zeros((2, len(known)))
    count = 0
    for block_sums in each_of(of_drawn, range(0, most, block)):
        sums += block_sums
        count = min(count + block, most)
        watch.show(f"{count:,} samples")
        if watch.stopped:
            break
    hits, squares = sums
    low, high, unit = wilson_in_units(hits, squares, count)
    high = np.minimum(high + (1 - unit) / count, 1.0)  # an outage that loses all may be unseen
    low, high = (known + likeliest.uncovered * share for share in (low, high))
    value = known + likeliest.uncovered * hits / count
    return Tally(value, low * (1 - _ROUNDING), high * (1 + _ROUNDING), "rare_event", count)
