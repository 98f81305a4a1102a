"""Plain Monte Carlo, streamed in blocks."""

import math

from mo_opt._util import seeds
from mo_opt.evaluation.results import Reliability, estimated
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import Block
from mo_opt.graph import bits
from mo_opt.intervals import wilson

_DEFAULT_LEAST = 1_000_000
_DEFAULT_MOST = 10_000_000
# Plain sampling is some hundred times cheaper a sample, and wins while failures are this common.
_COMMON = 2e-3
_PILOT_SAMPLES = 32768


def fails_often(subject: Subject, stopping: Stopping, seed: int) -> bool:
    """Whether a pilot run sees enough failures for plain sampling to be the better method."""
    pilot = Stopping(_PILOT_SAMPLES, None, stopping.watch)
    return estimate(subject, pilot, seeds.subseed(seed, 2)).unreliability > _COMMON


def estimate(subject: Subject, stopping: Stopping, seed: int) -> Reliability:
    """The share of the samples that fail, with Wilson's interval."""

    def count_failures(block: Block) -> tuple[int, int]:
        failing = subject.fails(block.failed)
        return int(bits.count_set(failing, block.size)), block.size

    least = _DEFAULT_LEAST if stopping.unspecified else 0
    most = stopping.most(_DEFAULT_MOST)
    failures = 0
    count = 0
    error = math.inf
    for block_failures, size in subject.model.map_blocks(count_failures, most, seed):
        failures += block_failures
        count += size
        if failures:
            error = math.sqrt((1 - failures / count) / failures)
        stopping.report("monte_carlo", count, failures / count, error)
        is_precise = count >= least and error <= stopping.target
        if is_precise or stopping.watch.stopped:
            break
    return estimated("monte_carlo", failures / count, wilson(failures, count), error, count, seed)
