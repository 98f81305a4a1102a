"""Reliability where a connection is not enough: within ``max_hops``, or by several ``paths``."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Bits
from mo_opt.errors import InputError
from mo_opt.evaluation import forced_tally, monte_carlo, subsets
from mo_opt.evaluation.critical_sets import critical_sets
from mo_opt.evaluation.results import Reliability, exactly
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits

# Links, or else shocks, whose every subset is looked at.
_QUICK_SIZE = 18
_MOST_SIZE = 24


def evaluate(subject: Subject, method: str, stopping: Stopping, seed: int) -> Reliability:
    model = subject.model
    if subject.fails_intact:
        return exactly(1.0, 0.0)
    if not subject.fails_when(model.marginals() > 0):
        return exactly(0.0, 1.0)
    if method in ("auto", "exact") and isinstance(model, Scenarios):
        fails = subject.fails(bits.pack(model.failed))
        return exactly(*(bits.weight_of(side, model.probabilities) for side in (fails, ~fails)))
    if method == "exact" or (method == "auto" and model.shock_table() is not None):
        most = _MOST_SIZE if method == "exact" else _QUICK_SIZE
        if (result := _by_enumeration(subject, subject.shocks(method), most)) is not None:
            return result
        if method == "exact":
            raise InputError(
                f"with max_hops or paths, method 'exact' takes {_MOST_SIZE} links or shocks at "
                "most; use method 'auto' or 'rare_event'"
            )
    if method == "rare_event" and not forced_tally.can_force(model):
        subject.shocks(method)  # raises
    is_plain = method == "monte_carlo" or not forced_tally.can_force(model)
    if is_plain or (method == "auto" and monte_carlo.fails_often(subject, stopping, seed)):
        return monte_carlo.estimate(subject, stopping, seed)

    def measure(failed: Bits, total: Callable[[Bits], Any]) -> Any:
        return total(subject.fails(failed)[None])

    found = critical_sets(subject.fails, model, subject.built, seeds.stream(seed, 0))
    plan = forced_tally.planned(model, measure, found.sets, seed)
    return forced_tally.of_one_event(plan, subject.fails, found.unseen_share, stopping, seed)


def _by_enumeration(subject: Subject, table: ShockTable, most: int) -> Reliability | None:
    narrow = table.restricted(subject.built)

    def weight_failing(failed: Bits, weights: Any) -> float:
        rows = np.zeros((len(subject.built), failed.shape[1]), dtype=np.uint64)
        rows[subject.built] = failed
        return bits.weight_of(subject.fails(rows), weights)

    if subsets.applies(narrow, most):
        risk = math.fsum(weight_failing(*chunk) for chunk in subsets.weighted_states(narrow))
        if risk >= subsets.least_trusted(narrow):
            return exactly(risk, 1 - risk)
    if narrow.size > min(most, _QUICK_SIZE + 2):
        return None
    every = Likeliest(narrow, 2**narrow.size)
    risk = weight_failing(narrow.rows_of(every.fired), every.weights)
    return exactly(risk, 1 - risk)
