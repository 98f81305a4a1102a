"""The probabilities of many events at once, in one pass over the scenarios."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.failures.base import Block, FailureModel
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.intervals import wilson

Measure = Callable[[Bits, Callable[[Bits], Any]], Any]
"""Takes scenarios, and a function that totals each row of event bits; gives all events' totals."""

DEFAULT_SAMPLES = 1_000_000
_BLOCK = 16384
_RESOLVED = 0.9  # an interval is narrow enough once its lower end is this share of its upper end
_ROUNDING = 1e-12  # the relative error of a long sum, by which its interval is widened


class Tally(NamedTuple):
    """Each event's probability, and the two ends of its interval."""

    value: Floats
    low: Floats
    high: Floats
    method: str
    samples: int

    @classmethod
    def exact(cls, value: Floats) -> "Tally":
        return cls(value, value, value, "exact", 0)

    @property
    def is_resolved(self) -> Bools:
        return np.asarray(self.low >= _RESOLVED * self.high)

    def improved_by(self, sharper: "Tally") -> "Tally":
        """With the other's figures for the events that it saw, and this one did not resolve."""
        is_taken = ~self.is_resolved & (sharper.value > 0)
        return Tally(
            value=np.where(is_taken, sharper.value, self.value),
            low=np.where(is_taken, sharper.low, self.low),
            high=np.where(is_taken, sharper.high, self.high),
            method=sharper.method,
            samples=self.samples + sharper.samples,
        )


def weighted(measure: Measure, failed: Bits, weights: Floats) -> Floats:
    """Each event's total weight in these scenarios."""
    return np.asarray(measure(failed, partial(row_weights, weights=weights)))


def sampled(model: FailureModel, measure: Measure, samples: int, seed: int, watch: Watch) -> Tally:
    """By plain Monte Carlo."""

    def run(block: Block) -> tuple[Any, int]:
        return measure(block.failed, partial(bits.count_set, scenarios=block.size)), block.size

    return counted(model.map_blocks(run, samples, seed), watch)


def counted(blocks: Iterable[tuple[Any, int]], watch: Watch) -> Tally:
    """From each block's hits and size. A hit may count in part, which only widens the interval."""
    hits, count = summed(blocks, watch)
    return Tally(hits / count, *wilson(hits, count), "monte_carlo", count)


def stratified(
    table: ShockTable,
    totals: Callable[[Ragged, Floats], Floats],
    samples: int,
    seed: int,
    watch: Watch,
) -> Tally:
    """Sum over the likeliest combinations of shocks, and sample the rest.

    ``totals`` takes the shocks that fire in each scenario and the scenarios' weights.
    """
    likeliest = Likeliest(table, max(1, samples // 2))

    def of_listed(first: int) -> Floats:
        rows = np.arange(first, min(first + _BLOCK, len(likeliest.weights)))
        return totals(likeliest.fired.take(rows), likeliest.weights[rows])

    known = np.asarray(sum(thread_map(of_listed, range(0, len(likeliest.weights), _BLOCK))))
    if not likeliest.uncovered:
        return Tally(known, known * (1 - _ROUNDING), known * (1 + _ROUNDING), "rare_event", 0)
    most = samples - samples // 2

    def run(first: int) -> tuple[Floats, int]:
        size = min(_BLOCK, most - first)
        fired = likeliest.sample_rest(size, seeds.stream(seed, first))
        return totals(fired, np.ones(size)), size

    hits, count = summed(thread_map(run, range(0, most, _BLOCK)), watch)
    low, high = (known + likeliest.uncovered * share for share in wilson(hits, count))
    value = known + likeliest.uncovered * hits / count
    return Tally(value, low * (1 - _ROUNDING), high * (1 + _ROUNDING), "rare_event", count)


def sampling_method(model: FailureModel) -> str:
    """Enumeration pays while most scenarios hold a few shocks at most."""
    table = model.shock_table()
    return "rare_event" if table is not None and table.probability.sum() < 1 else "monte_carlo"


def summed(blocks: Any, watch: Watch) -> tuple[Any, int]:
    """The total hits and samples of all blocks, or of those that came before a stop."""
    hits = 0
    count = 0
    for block_hits, size in blocks:
        hits = hits + block_hits
        count += size
        watch.show(f"{count:,} samples")
        if watch.stopped:
            break
    return hits, count


def row_weights(rows: Bits, weights: Floats) -> Floats:
    """For each row, the total weight of the scenarios whose bit is set."""
    totals = np.empty(len(rows))
    _weigh_rows(rows, weights, totals)
    return totals


@borrowing_kernel
def _weigh_rows(rows: BitTable, weights: Floats, totals: Floats) -> None:
    for row in range(len(rows)):
        totals[row] = bits.weight_of(rows[row], weights)
