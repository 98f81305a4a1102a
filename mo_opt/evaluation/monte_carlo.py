"""Plain Monte Carlo, streamed in blocks."""

import math

from mo_opt._util.intervals import wilson
from mo_opt.evaluation.results import Reliability, estimated
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import Block
from mo_opt.graph import bits
from mo_opt.graph.connectivity import built_order, disconnected

_DEFAULT_LEAST, _DEFAULT_MOST = 1_000_000, 10_000_000


def estimate(subject: Subject, stopping: Stopping, seed: int) -> Reliability:
    order = built_order(subject.graph, subject.built)

    def tally(block: Block) -> tuple[int, int]:
        apart = disconnected(subject.graph, order, block.failed)
        return int(bits.count_set(apart, block.size)), block.size

    least = _DEFAULT_LEAST if stopping.unspecified else 0
    failures, count, error = 0, 0, math.inf
    for apart, size in subject.model._map_blocks(tally, stopping.most(_DEFAULT_MOST), seed):
        failures, count = failures + apart, count + size
        error = math.sqrt((1 - failures / count) / failures) if failures else math.inf
        stopping.report("monte_carlo", count, failures / count, error)
        if (count >= least and error <= stopping.target) or stopping.watch.stopped:
            break
    return estimated("monte_carlo", failures / count, wilson(failures, count), error, count, seed)
