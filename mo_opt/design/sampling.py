"""Drawing the scenarios: by plain sampling, or by enumeration with a sampled remainder."""

import math
import time
from dataclasses import replace

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.watch import Watch
from mo_opt.design.annealing import Annealer
from mo_opt.design.problem import Problem
from mo_opt.design.scenarios import ScenarioSet, distinct
from mo_opt.errors import InputError
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import Conditions, ShockTable
from mo_opt.graph import bits

SAMPLINGS = ("auto", "monte_carlo", "enumerate")

# Enumeration gives more distinct scenarios, and so a slower model. It is worth that where it
# leaves little to sample, and a good design would fail too few plain samples to be told from
# the next.
_LITTLE_LEFT = 0.05
_ENOUGH_FAILURES = 100

_ENUMERATED_SHARE = 0.85
_COMBINATIONS_PER_SCENARIO = 8


def draw(problem: Problem, size: int, sampling: str, seed: int) -> ScenarioSet:
    """``sampling`` is ``monte_carlo`` or ``enumerate``; a table of scenarios is used as it is."""
    started, model = time.perf_counter(), problem.model
    if isinstance(model, Scenarios):
        weights = model.scaled_weights
        drawn = ScenarioSet(
            model.failed, Conditions.none(), weights, weights, weights.sum(), "given"
        )
    elif sampling == "monte_carlo":
        blocks = model.map_blocks(lambda block: bits.unpack(*block), size, seed)
        rows, weights = np.concatenate(list(blocks)), np.ones(size)
        drawn = ScenarioSet(rows, model.conditions(), weights, 0 * weights, size, sampling, 1.0)
    elif (table := model.shock_table()) is not None:
        drawn = _enumerated(problem, table, size, seed)
    else:
        raise InputError(
            f"sampling 'enumerate' needs a model of independent shocks, which this "
            f"{type(model).__name__} is not; calibrate one to it, or use 'monte_carlo'"
        )
    return replace(drawn, draw_time=time.perf_counter() - started)


def method_for(problem: Problem, sampling: str, size: int, watch: Watch) -> str:
    """What ``auto`` stands for depends on the problem alone, not on the seed."""
    if sampling != "auto":
        return sampling
    table = problem.model.shock_table()
    if table is None or (uncovered := Likeliest(table, size).uncovered) > _LITTLE_LEFT:
        return "monte_carlo"
    if not uncovered:
        return "enumerate"
    if problem.min_reliability is not None:
        failures = size * (1 - problem.min_reliability)
    else:
        trial = draw(problem, size, "monte_carlo", seed=0).merged(problem)
        tree, _ = problem.cheap_tree
        annealer = Annealer(problem, trial, seeds.stream(0), watch)
        built = None if tree is None else annealer.search(tree)
        failures = math.inf if built is None else trial.loss(problem, built)
    return "enumerate" if failures < _ENOUGH_FAILURES else "monte_carlo"


def _enumerated(problem: Problem, table: ShockTable, size: int, seed: int) -> ScenarioSet:
    def of(likeliest: Likeliest, n_sampled: int) -> ScenarioSet:
        rest = likeliest.sample_rest(n_sampled, seeds.stream(seed))
        parts = [bits.unpack(table.rows_of(f), len(f.sizes)) for f in (likeliest.fired, rest)]
        sampled = np.full(len(parts[1]), likeliest.uncovered / max(1, n_sampled))
        weights, certain = (np.append(likeliest.weights, w) for w in (sampled, 0 * sampled))
        conditions = problem.model.conditions()
        rows, uncovered = np.concatenate(parts), likeliest.uncovered
        return ScenarioSet(rows, conditions, weights, certain, 1.0, "enumerate", uncovered)

    # Combinations that fail the same links, or that no design survives, take no room in the model.
    pool = of(Likeliest(table, _COMBINATIONS_PER_SCENARIO * size), 0)
    matters, undecided, _ = pool.triage(problem)
    first = np.flatnonzero(undecided)[distinct(pool.rows[undecided] & matters)[0]]
    if not pool.uncovered and len(first) <= size:
        return pool
    room = int(_ENUMERATED_SHARE * size)
    taken = max(1, int(first[room])) if room < len(first) else len(pool.rows)
    return of(Likeliest(table, taken), size - room)
