"""Plain Monte Carlo, streamed in blocks."""

import math

from mo_opt._util import seeds
from mo_opt.evaluation.results import Reliability, estimated
from mo_opt.evaluation.stopping import Stopping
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
    pilot = Stopping(_PILOT_SAMPLES, None, stopping.watch)
    return estimate(subject, pilot, seeds.subseed(seed, 2)).unreliability > _COMMON


def estimate(subject: Subject, stopping: Stopping, seed: int) -> Reliability:
    def tally(block: Block) -> tuple[int, int]:
        apart = subject.fails(block.failed)
        return int(bits.count_set(apart, block.size)), block.size

    least = _DEFAULT_LEAST if stopping.unspecified else 0
    failures, count, error = 0, 0, math.inf
    for apart, size in subject.model.map_blocks(tally, stopping.most(_DEFAULT_MOST), seed):
        failures, count = failures + apart, count + size
        error = math.sqrt((1 - failures / count) / failures) if failures else math.inf
        stopping.report("monte_carlo", count, failures / count, error)
        if (count >= least and error <= stopping.target) or stopping.watch.stopped:
            break
    return estimated("monte_carlo", failures / count, wilson(failures, count), error, count, seed)
