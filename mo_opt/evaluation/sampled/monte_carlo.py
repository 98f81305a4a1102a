"""Plain Monte Carlo, streamed in blocks."""

import math

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.evaluation.sampled.stopping import DEFAULT_ERROR, Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.base import Block
from mo_opt.intervals import wilson_in_units
from mo_opt.measures.base import RISK

_DEFAULT_LEAST = 1_000_000
_PILOT_SAMPLES = 32768


def pilot(subject: Subject, seed: int, watch: Watch) -> Tally:
    """A short run, which shows whether failures are common."""
    return estimate(subject, Stopping(_PILOT_SAMPLES, None, watch), seeds.subseed(seed, 2))


def estimate(subject: Subject, stopping: Stopping, seed: int) -> Tally:
    """The means over the samples, with Wilson's intervals."""
    measure = subject.measure

    def sums_of(block: Block) -> tuple[Floats, int]:
        return measure.plain_sums(block), block.size

    dear = measure.sampling.dear
    least = 0.0
    if stopping.unspecified and not dear:
        least = _DEFAULT_LEAST * min(1.0, DEFAULT_ERROR / stopping.target) ** 2
    most = stopping.most(measure.sampling.most_plain)
    sums = np.zeros(())
    count = 0
    is_slow = subject.model.shock_table() is None  # shocks are drawn in no time
    in_a_hurry = bool(dear) or (is_slow and stopping.watch.is_short)
    at_once = None if dear is None else dear.n_at_once(stopping.watch)
    if at_once and stopping.watch.stopped:
        most = min(most, at_once)
    blocks = subject.model.map_blocks(sums_of, most, seed, in_a_hurry, at_once)
    for block_sums, size in blocks:
        sums = sums + block_sums
        count += size
        risk, error = _risk_and_its_error(sums, count)
        stopping.report("monte_carlo", count, risk, error)
        is_precise = count >= least and error <= stopping.target
        if is_precise or stopping.watch.stopped:
            break

    totals, squares = sums
    low, high, _ = wilson_in_units(totals, squares, count)
    return Tally(totals / count, low, high, "monte_carlo", count, error)


def _risk_and_its_error(sums: Floats, count: int) -> tuple[float, float]:
    """The error is relative, and infinite while no sample has lost anything."""
    if not sums.size or not sums[0, RISK]:
        return 0.0, math.inf
    total, squares = sums[:, RISK].tolist()
    return total / count, math.sqrt(max(0.0, squares / total**2 - 1 / count))
