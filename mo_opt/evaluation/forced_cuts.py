"""Rare unreliability under a model without shocks: each sample is made to fail one of the bonds."""

import math

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.hashing import distinct_sets
from mo_opt._util.intervals import RunningMean, wilson
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt.errors import AccuracyWarning
from mo_opt.evaluation.results import Reliability, estimated
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.forcing import PLAIN_SHARE, block_size, rough_chances, weighted_blocks
from mo_opt.graph import bits
from mo_opt.graph.bonds import small_bonds
from mo_opt.graph.connectivity import built_order, disconnected

_DEFAULT_MOST = 2_000_000
_LEAST_SAMPLES = 30_000
_SETTLED_SIZE = 1000  # effective samples, before a variance is trusted enough to stop on it
_TRUSTED_SIZE = 30
_TREES = 200
_LARGEST_BOND = 32
_BONDS_A_NODE = 8
_LEAST_BONDS = 600
_EVEN_SHARE = 0.1  # of the samples, so that a bond whose pilot came out low is still seen
_ROUNDING = 1e-12


def estimate(subject: Subject, stopping: Stopping, seed: int) -> Reliability:
    forcing = subject.model._forcing(_likely_bonds(subject, seeds.stream(seed, 0)))
    assert forcing is not None
    chances = rough_chances(forcing, seeds.subseed(seed, 1))
    shares = chances + _EVEN_SHARE * (chances.mean() if chances.any() else 1.0)
    size = block_size(forcing)
    n_blocks = math.ceil(stopping.most(_DEFAULT_MOST) / size)
    order = built_order(subject.graph, subject.built)
    mean = RunningMean()
    for failed, weights in weighted_blocks(forcing, shares, n_blocks, seeds.subseed(seed, 3)):
        mean.add(weights * bits.unpack(disconnected(subject.graph, order, failed), size))
        stopping.report("rare_event", mean.count, mean.mean, mean.relative_error)
        is_settled = mean.effective_size >= _SETTLED_SIZE and mean.count >= _LEAST_SAMPLES
        if (is_settled and mean.relative_error <= stopping.target) or stopping.watch.stopped:
            break
    if not mean.mean:  # all that is known comes from the few plain samples
        high = min(1.0, float(wilson(0, mean.count)[1]) / PLAIN_SHARE)
        return estimated("rare_event", 0.0, (0.0, high), math.inf, mean.count, seed)
    if mean.effective_size < _TRUSTED_SIZE:
        checks.warn(
            f"only {mean.effective_size:.0f} of {mean.count:,} samples carry weight, so the "
            "interval may be too narrow; raise samples",
            AccuracyWarning,
        )
    low, high = mean.probability_interval
    interval = low * (1 - _ROUNDING), high * (1 + _ROUNDING)
    return estimated("rare_event", mean.mean, interval, mean.relative_error, mean.count, seed)


def _likely_bonds(subject: Subject, rng: np.random.Generator) -> Ragged:
    """By the product of their links' chances, and by the least of them: the two extremes."""
    graph = subject.graph
    p = subject.model.marginals()
    # A link that seldom fails is seldom in a likely bond, so the trees take such links first.
    log_p = np.log(np.maximum(p, 1e-300))
    found = distinct_sets(
        Ragged.joined(
            [
                small_bonds(graph, subject.built, _LARGEST_BOND, _TREES, rng, reluctance)
                for reluctance in (None, log_p)
            ]
        )
    )
    most = max(_LEAST_BONDS, _BONDS_A_NODE * graph.n_nodes)
    if_independent: Floats = np.bincount(found.owners, log_p[found.items], found.size).astype(float)
    if_as_one = (
        np.minimum.reduceat(log_p[found.items], found.starts[:-1]) if found.size else if_independent
    )
    by_product = np.argsort(-if_independent, kind="stable")[:most]
    by_least = np.lexsort((found.sizes, -if_as_one))[: most // 4]
    return found.take(np.union1d(by_product, by_least))
