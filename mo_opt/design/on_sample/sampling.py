"""Drawing the scenarios: by plain sampling, or by enumeration with a sampled remainder."""

import math
from dataclasses import replace

import numpy as np

from mo_opt._util import compile_wait, seeds
from mo_opt._util.watch import Stopped, Watch
from mo_opt.design.mip.scenarios import ScenarioSet, distinct, require_room
from mo_opt.design.on_sample.annealing import Annealer
from mo_opt.design.question.problem import Problem
from mo_opt.errors import InputError
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import Conditions, ShockTable
from mo_opt.graph import bits

SAMPLINGS = ("auto", "monte_carlo", "enumerate")

# Enumeration gives more distinct scenarios, and so a slower model. It is worth that where it
# leaves little to sample, and a good design would fail too few plain samples to be told from
# the next.
_LITTLE_LEFT = 0.05  # of the probability
_ENOUGH_FAILURES = 100

_ENUMERATED_SHARE = 0.85  # of the scenarios; the others sample what is not enumerated
_COMBINATIONS_PER_SCENARIO = 8  # are looked at, since many of them merge or drop out
_MOST_CANDIDATE_CELLS = 2**25
_STAND_INS = 64


def draw_for(problem: Problem, sampling: str, size: int, seed: int, watch: Watch) -> ScenarioSet:
    """The sample of a call. If even its overtime runs out, a few scenarios stand in for it."""
    try:
        method = method_for(problem, sampling, size, watch)
        return draw(problem, size, method, seed, watch.overtime().share(2))
    except Stopped:
        return replace(_sampled(problem, _STAND_INS, seed, Watch()), is_cut_short=True)


def draw(problem: Problem, size: int, sampling: str, seed: int, watch: Watch) -> ScenarioSet:
    """The scenarios, by ``monte_carlo`` or ``enumerate``. A table of them is used as it is.

    Raises:
        Stopped: If the watch runs out on a large sample.
    """
    started = compile_wait.clock()
    if isinstance(problem.model, Scenarios):
        drawn = _given(problem.model)
    elif sampling == "monte_carlo":
        drawn = _sampled(problem, size, seed, watch)
    else:
        drawn = _enumerated(problem, size, seed, watch)
    return replace(drawn, draw_time=compile_wait.clock() - started)


def method_for(problem: Problem, sampling: str, size: int, watch: Watch) -> str:
    """Resolve ``auto``. What it stands for depends on the problem alone, not on the seed.

    Raises:
        InputError: If the sample would not fit in memory.
    """
    table = problem.model.shock_table()
    n_scenarios = size
    if isinstance(problem.model, Scenarios):
        n_scenarios = len(problem.model.failed)
    elif table is not None and sampling != "monte_carlo":
        n_scenarios = min(size, 2**table.size)
    require_room(problem, n_scenarios, "use fewer scenarios, or name no sample option")
    if sampling != "auto":
        return sampling
    if table is None:
        return "monte_carlo"
    uncovered = Likeliest(table, size).uncovered
    if uncovered > _LITTLE_LEFT:
        return "monte_carlo"
    if not uncovered or _failures_of_a_good_design(problem, size, watch) < _ENOUGH_FAILURES:
        return "enumerate"
    return "monte_carlo"


def _failures_of_a_good_design(problem: Problem, size: int, watch: Watch) -> float:
    """About how many of ``size`` plain samples a good design would lose."""
    if problem.aim.has_target:
        return size * problem.aim.allowed_risk
    try:
        trial = draw(problem, size, "monte_carlo", 0, watch).merged(problem)
    except Stopped:
        return math.inf
    tree, _ = problem.cheap_tree
    annealer = Annealer(problem, trial, seeds.stream(0), watch)
    built = None if tree is None else annealer.search(tree)
    return math.inf if built is None else trial.loss(problem, built)


def _given(table: Scenarios) -> ScenarioSet:
    weights = table.scaled_weights
    return ScenarioSet(
        rows=table.failed,
        conditions=Conditions.none(),
        weights=weights,
        certain=weights,
        total=weights.sum(),
        sampling="given",
    )


def _sampled(problem: Problem, size: int, seed: int, watch: Watch) -> ScenarioSet:
    blocks = []
    for block in problem.model.map_blocks(lambda block: bits.unpack(*block), size, seed):
        blocks.append(block)
        if sum(map(len, blocks)) < size:
            watch.check()
    return ScenarioSet(
        rows=np.concatenate(blocks),
        conditions=problem.model.conditions(),
        weights=np.ones(size),
        certain=np.zeros(size),
        total=size,
        sampling="monte_carlo",
        uncovered=1.0,
    )


def _enumerated(problem: Problem, size: int, seed: int, watch: Watch) -> ScenarioSet:
    """As many of the likeliest combinations of shocks as there is room for, and a sampled rest."""
    table = problem.model.shock_table()
    if table is None:
        raise InputError(
            "sampling 'enumerate' needs a model of independent shocks, "
            f"which this {type(problem.model).__name__} is not; "
            "calibrate one to it, or use 'monte_carlo'"
        )
    n_candidates = _COMBINATIONS_PER_SCENARIO * size
    # Where rows are long, fewer are looked at.
    n_candidates = max(size, min(n_candidates, _MOST_CANDIDATE_CELLS // table.n_rows))
    candidates = _likeliest_and_rest(problem, table, n_candidates, 0, seed)
    candidates.check_the_time(watch)

    # Combinations that fail the same links, or that no design survives, take no room in the model.
    matters, undecided, _ = candidates.classify(problem)
    first_of_each, _ = distinct(candidates.rows[undecided] & matters)
    taking_room = np.flatnonzero(undecided)[first_of_each]
    if not candidates.uncovered and len(taking_room) <= size:
        return candidates

    candidates.check_the_time(watch)
    room = int(_ENUMERATED_SHARE * size)
    n_combinations = len(candidates.rows)
    if room < len(taking_room):  # stop before the first one for which there is no room
        n_combinations = max(1, int(taking_room[room]))
    return _likeliest_and_rest(problem, table, n_combinations, size - room, seed)


def _likeliest_and_rest(
    problem: Problem, table: ShockTable, n_combinations: int, n_sampled: int, seed: int
) -> ScenarioSet:
    """The likeliest combinations with their probabilities, and samples that share the remainder."""
    likeliest = Likeliest(table, n_combinations)
    rest = likeliest.sample_rest(n_sampled, seeds.stream(seed))
    enumerated_rows = bits.unpack(table.rows_of(likeliest.fired), likeliest.fired.size)
    sampled_rows = bits.unpack(table.rows_of(rest), rest.size)
    sampled_weights = np.full(len(sampled_rows), likeliest.uncovered / max(1, n_sampled))
    return ScenarioSet(
        rows=np.concatenate([enumerated_rows, sampled_rows]),
        conditions=problem.model.conditions(),
        weights=np.append(likeliest.weights, sampled_weights),
        certain=np.append(likeliest.weights, np.zeros(len(sampled_rows))),
        total=1.0,
        sampling="enumerate",
        uncovered=likeliest.uncovered,
    )
