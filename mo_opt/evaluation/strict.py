"""Reliability where a connection is not enough: within ``max_hops``, or by several ``paths``."""

import math

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Bits, Floats
from mo_opt.errors import InputError
from mo_opt.evaluation.critical_sets import critical_sets
from mo_opt.evaluation.exact import subsets
from mo_opt.evaluation.results import Reliability, exactly
from mo_opt.evaluation.sampled import forced_tally, monte_carlo
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits

# The most links, or else shocks, whose subsets are enumerated: by "auto", and by "exact".
_QUICK_SIZE = 18
_MOST_SIZE = 24
_MOST_SHOCKS = 20  # their subsets are all held in memory at once


def evaluate(subject: Subject, method: str, stopping: Stopping, seed: int) -> Reliability:
    """The reliability of a subject that ``is_strict``."""
    model = subject.model
    if subject.fails_intact:
        return exactly(1.0, 0.0)
    if not subject.fails_when(model.marginals() > 0):  # it survives all that can happen
        return exactly(0.0, 1.0)
    if method in ("auto", "exact") and isinstance(model, Scenarios):
        fails = subject.fails(bits.pack(model.failed))
        weights = model.probabilities
        return exactly(bits.weight_of(fails, weights), bits.weight_of(~fails, weights))
    if method == "exact" or (method == "auto" and model.shock_table() is not None):
        most = _MOST_SIZE if method == "exact" else _QUICK_SIZE
        result = _by_enumeration(subject, subject.shocks(method), most)
        if result is not None:
            return result
        if method == "exact":
            raise InputError(
                "with max_hops or paths, "
                f"method 'exact' takes {_MOST_SIZE} links or shocks at most; "
                "use method 'auto' or 'rare_event'"
            )
    return _by_sampling(subject, method, stopping, seed)


def _by_sampling(subject: Subject, method: str, stopping: Stopping, seed: int) -> Reliability:
    """Sample plainly, or force the minimal sets of links that break the demand."""
    model = subject.model
    if method == "rare_event" and not forced_tally.can_force(model):
        raise subject.no_shocks_error(method)
    is_plain = method == "monte_carlo" or not forced_tally.can_force(model)
    if is_plain or (method == "auto" and monte_carlo.fails_often(subject, stopping, seed)):
        return monte_carlo.estimate(subject, stopping, seed)
    found = critical_sets(subject.fails, model, subject.built, seeds.stream(seed, 0))
    plan = forced_tally.make_plan(model, forced_tally.measure_of(subject.fails), found.sets, seed)
    return forced_tally.of_one_event(plan, subject.fails, found.unseen_share, stopping, seed)


def _by_enumeration(subject: Subject, table: ShockTable, most: int) -> Reliability | None:
    """Sum over all subsets of the built links, or else of the shocks; None if they are too many."""
    on_built = table.restricted(subject.built)

    def weight_failing(failed: Bits, weights: Floats) -> float:
        rows = np.zeros((len(subject.built), failed.shape[1]), dtype=np.uint64)
        rows[subject.built] = failed
        return bits.weight_of(subject.fails(rows), weights)

    if subsets.applies(on_built, most):
        chunks = subsets.weighted_states(on_built)
        risk = math.fsum(weight_failing(failed, weights) for failed, weights in chunks)
        if risk >= subsets.least_trusted(on_built):
            return exactly(risk, 1 - risk)
    if on_built.size > min(most, _MOST_SHOCKS):
        return None
    combinations = Likeliest(on_built, 2**on_built.size)  # all of them
    risk = weight_failing(on_built.rows_of(combinations.fired), combinations.weights)
    return exactly(risk, 1 - risk)
