"""Meeting joint targets by Newton's method, where the linear fit leaves them missed."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments.system import Limits, Shocks, unique_sets
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Backend

Targets: TypeAlias = Mapping[tuple[int, ...], float]

CLOSE = 1e-4
"""The relative miss at which the steps end."""

_MOST_STEPS = 60
_HALVINGS = 20
_LEAST_PROGRESS = 1e-3  # the share of the misses that a step must remove
_LINKS_FOR_ALL_SETS = 12  # up to this many links, a step may use any set
_HEAVIEST = 600  # on more links, it may use sets that differ little from so many shocks
_HIGHEST_RATES = 4 * _HEAVIEST  # so many further shocks may change in a step


def chances(shocks: Shocks, targets: Targets) -> Floats:
    """For each group, the probability that all its links fail."""
    return np.array([_law(shocks, group)[-1] for group in targets])


def misses(shocks: Shocks, targets: Targets) -> Floats:
    """For each group, the error of that probability, relative to the target."""
    wanted = np.array(list(targets.values()))
    return np.asarray(np.abs(chances(shocks, targets) - wanted) / _units(shocks, targets))


def corrected(
    shocks: Shocks, targets: Targets, limits: Limits, solver: Backend, watch: Watch
) -> Shocks:
    """Shocks with the same rates for links and pairs, as near the targets as the steps come."""
    for _ in range(_MOST_STEPS):
        missed = misses(shocks, targets)
        watch.show(f"joint targets: missed by up to {missed.max():.2%}")
        if missed.max() < CLOSE or watch.stopped:
            break
        candidates = _with_candidates(shocks, targets, limits)
        step = _step(candidates, targets, solver, watch)
        better = _line_search(candidates, step, targets, (1 - _LEAST_PROGRESS) * missed.sum())
        if better is None:
            break
        shocks = better.positive()
    return shocks


def _line_search(shocks: Shocks, step: Floats, targets: Targets, goal: float) -> Shocks | None:
    """Halve the step until the misses sum to less than the goal. None if they never do."""
    for halvings in range(_HALVINGS):
        trial = Shocks(shocks.sets, np.maximum(0.0, shocks.rates + step / 2**halvings))
        if misses(trial, targets).sum() < goal:
            return trial
    return None


def _units(shocks: Shocks, targets: Targets) -> Floats:
    """What each miss is relative to: the target, or if that is 0, the rarest link's rate."""
    totals = shocks.rates @ shocks.sets
    return np.array([value or totals[list(group)].min() for group, value in targets.items()])


def _patterns(sets: Bools, group: tuple[int, ...]) -> np.ndarray:
    """Which of the group's links each set holds, as bits."""
    return np.asarray(sets[:, group] @ (1 << np.arange(len(group))))


def _law(shocks: Shocks, group: tuple[int, ...]) -> Floats:
    """The probability of each pattern of the group's failures. In the last, all links fail.

    The shocks are applied one pattern at a time. All terms are positive, so no digits cancel.
    """
    states = np.arange(2 ** len(group))
    law = (states == 0).astype(np.float64)
    rates = np.bincount(_patterns(shocks.sets, group), shocks.rates, len(states))
    for pattern in np.flatnonzero(rates):
        law_if_fired = np.bincount(states | pattern, law, len(states))
        fires = -np.expm1(-rates[pattern])
        law = law * np.exp(-rates[pattern]) + law_if_fired * fires
    return np.asarray(law)


def _slopes(shocks: Shocks, group: tuple[int, ...]) -> Floats:
    """For each shock, the derivative by its rate of the probability that the whole group fails.

    That is the probability that some links still work, and that the shock holds them all.
    """
    law = _law(shocks, group)
    states = np.arange(len(law))
    all_failed = states[-1]
    completes = (states[:, None] | states[:-1]) == all_failed
    by_pattern = completes @ law[:-1]
    return np.asarray(by_pattern[_patterns(shocks.sets, group)])


def _with_candidates(shocks: Shocks, targets: Targets, limits: Limits) -> Shocks:
    """The shocks, and at rate 0 the other sets that a step may use."""
    n = shocks.sets.shape[1]
    if n <= _LINKS_FOR_ALL_SETS:
        others = [_subsets(tuple(range(n)), n)]
    else:
        singles = np.eye(n, dtype=np.bool_)
        others = [singles, *(_subsets(group, n) for group in targets)]
        heavy = shocks.sets[_heaviest(shocks, targets)]
        for group in targets:
            in_group = singles[list(group)].any(axis=0)
            others += [heavy ^ singles[link] for link in group]  # with one link flipped
            others += [heavy | in_group, heavy & ~in_group]
    sets = np.vstack(others)
    sets = sets[limits.allow(sets)]
    return unique_sets(np.vstack([shocks.sets, sets]), np.append(shocks.rates, np.zeros(len(sets))))


def _heaviest(shocks: Shocks, targets: Targets) -> np.ndarray:
    """The shocks with the greatest share in the total rate of some link of a group."""
    links = sorted({link for group in targets for link in group})
    held = shocks.sets[:, links]
    shares = shocks.rates * (held / (shocks.rates @ held)).max(axis=1)
    best_first = np.argsort(-shares, kind="stable")[:_HEAVIEST]
    return np.asarray(best_first[shares[best_first] > 0])


def _subsets(links: tuple[int, ...], n: int) -> Bools:
    """Every subset of the links, as a row of n."""
    sets = np.zeros((2 ** len(links), n), dtype=np.bool_)
    sets[:, links] = (np.arange(len(sets))[:, None] >> np.arange(len(links))) & 1
    return sets


def _may_move(shocks: Shocks, targets: Targets) -> Bools:
    """A fit may have many thousand light shocks, which stay as they are."""
    may_move = (shocks.rates == 0) | (shocks.sets.sum(axis=1) <= 2)
    may_move[_heaviest(shocks, targets)] = True
    may_move[np.argsort(-shocks.rates)[:_HIGHEST_RATES]] = True
    return np.asarray(may_move)


def _step(shocks: Shocks, targets: Targets, solver: Backend, watch: Watch) -> Floats:
    """The change of each rate, from ``formulations/joint_step.py``. It is 0 if the watch stops."""
    from mo_opt.formulations import joint_step

    sets, rates = shocks
    first, second = np.triu_indices(sets.shape[1])
    moments = shocks.shared()[first, second]
    moving = np.flatnonzero(_may_move(shocks, targets))
    held = sets[moving][:, first] & sets[moving][:, second]
    # A shock's size is the largest rate that it can have: the least moment that it holds.
    sizes = np.where(held, moments, np.inf).min(axis=1)
    has_room = sizes > 0
    moving = moving[has_room]
    held = held[has_room]
    sizes = sizes[has_room]

    units = _units(shocks, targets)
    slopes = np.column_stack([_slopes(shocks, group) for group in targets])[moving]
    lacking = np.array(list(targets.values())) - chances(shocks, targets)
    model = joint_step.build(
        shares=held * sizes[:, None] / np.where(moments > 0, moments, 1.0),
        slopes=slopes * sizes[:, None] / units,
        wanted=lacking / units,
        present=rates[moving] / sizes,
    )
    program = Program.of(model)
    result = solver.open_lp(program).solve(watch)
    step = np.zeros(len(rates))
    if result is not None:
        rise = result.point[program.columns_of(model.rise)]
        fall = result.point[program.columns_of(model.fall)]
        step[moving] = sizes * (rise - fall)
    return step
