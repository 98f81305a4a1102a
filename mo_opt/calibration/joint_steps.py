"""Meeting joint targets by Newton's method, where the linear fit leaves them missed."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments import Limits, Shocks, unique_sets
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Backend

Targets: TypeAlias = Mapping[tuple[int, ...], float]

CLOSE = 1e-4
"""The relative miss at which the steps end."""

_MOST_STEPS = 60
_HALVINGS = 20
_LINKS_FOR_ALL_SETS = 12
_HEAVIEST = 600  # shocks, whose near relatives a step may use on more links
_LEAST_PROGRESS = 1e-3


def chances(shocks: Shocks, targets: Targets) -> Floats:
    """For each group, the probability that all its links fail."""
    return np.array([_law(shocks, group)[-1] for group in targets])


def misses(shocks: Shocks, targets: Targets) -> Floats:
    """Relative to each target; for one of 0, to the chance that its rarest link fails."""
    wanted = np.array(list(targets.values()))
    return np.asarray(np.abs(chances(shocks, targets) - wanted) / _units(shocks, targets))


def corrected(
    shocks: Shocks, targets: Targets, limits: Limits, solver: Backend, watch: Watch
) -> Shocks:
    """With the same links' and pairs' rates, and as near the targets as the steps come."""
    for _ in range(_MOST_STEPS):
        missed = misses(shocks, targets)
        watch.show(f"joint targets: missed by up to {missed.max():.2%}")
        if missed.max() < CLOSE or watch.stopped:
            break
        sets, rates = _with_relatives(shocks, targets, limits)
        step = _step(Shocks(sets, rates), targets, solver, watch)
        trials = (Shocks(sets, np.maximum(0.0, rates + step / 2**k)) for k in range(_HALVINGS))
        enough = (1 - _LEAST_PROGRESS) * missed.sum()
        better = next((trial for trial in trials if misses(trial, targets).sum() < enough), None)
        if better is None:
            break
        shocks = better.positive()
    return shocks


def _units(shocks: Shocks, targets: Targets) -> Floats:
    totals = shocks.rates @ shocks.sets
    return np.array([value or totals[list(group)].min() for group, value in targets.items()])


def _patterns(sets: Bools, group: tuple[int, ...]) -> np.ndarray:
    """Which of the group's links each set holds, as bits."""
    return np.asarray(sets[:, group] @ (1 << np.arange(len(group))))


def _law(shocks: Shocks, group: tuple[int, ...]) -> Floats:
    """The probability of each pattern of the group's failures. No term is ever subtracted."""
    states = np.arange(2 ** len(group))
    law = (states == 0).astype(np.float64)
    rates = np.bincount(_patterns(shocks.sets, group), shocks.rates, len(states))
    for pattern in np.flatnonzero(rates):
        fired = np.bincount(states | pattern, law, len(states))
        law = law * np.exp(-rates[pattern]) - fired * np.expm1(-rates[pattern])
    return np.asarray(law)


def _slopes(shocks: Shocks, group: tuple[int, ...]) -> Floats:
    """More of a shock helps wherever exactly its links are lacking."""
    law = _law(shocks, group)
    states = np.arange(len(law))
    completes = (states[:, None] | states[:-1]) == states[-1]
    return np.asarray((completes @ law[:-1])[_patterns(shocks.sets, group)])


def _with_relatives(shocks: Shocks, targets: Targets, limits: Limits) -> Shocks:
    """The shocks, and at rate 0 the other sets that a step may use."""
    n = shocks.sets.shape[1]
    if n <= _LINKS_FOR_ALL_SETS:
        others = [_subsets(tuple(range(n)), n)]
    else:
        flips = np.eye(n, dtype=np.bool_)
        others = [flips, *(_subsets(group, n) for group in targets)]
        heavy = shocks.sets[_heaviest(shocks, targets)]
        for group in targets:
            inside = flips[list(group)].any(axis=0)
            others += [heavy ^ flips[link] for link in group] + [heavy | inside, heavy & ~inside]
    sets = np.vstack(others)
    sets = sets[limits.allow(sets)]
    return unique_sets(np.vstack([shocks.sets, sets]), np.append(shocks.rates, np.zeros(len(sets))))


def _heaviest(shocks: Shocks, targets: Targets) -> np.ndarray:
    """Of those that hold a link of some group, by their share of the rarest such link."""
    links = sorted({link for group in targets for link in group})
    held = shocks.sets[:, links]
    shares = shocks.rates * (held / (shocks.rates @ held)).max(axis=1)
    best_first = np.argsort(-shares, kind="stable")[:_HEAVIEST]
    return np.asarray(best_first[shares[best_first] > 0])


def _subsets(links: tuple[int, ...], n: int) -> Bools:
    sets = np.zeros((2 ** len(links), n), dtype=np.bool_)
    sets[:, links] = (np.arange(len(sets))[:, None] >> np.arange(len(links))) & 1
    return sets


def _step(shocks: Shocks, targets: Targets, solver: Backend, watch: Watch) -> Floats:
    from mo_opt.formulations import joint_step

    sets, rates = shocks
    first, second = np.triu_indices(sets.shape[1])
    moments = (sets.T @ (sets * rates[:, None]))[first, second]
    # A fit may have many thousand light shocks, which stay as they are.
    may_move = rates == 0
    may_move[_heaviest(shocks, targets)] = True
    may_move[np.argsort(-rates)[: 4 * _HEAVIEST]] = True
    may_move[sets.sum(axis=1) <= 2] = True
    moving = np.flatnonzero(may_move)
    held = sets[moving][:, first] & sets[moving][:, second]
    sizes = np.where(held, moments, np.inf).min(axis=1)
    moving, held, sizes = moving[sizes > 0], held[sizes > 0], sizes[sizes > 0]
    units = _units(shocks, targets)
    slopes = np.column_stack([_slopes(shocks, group) for group in targets])[moving]
    model = joint_step.build(
        held * sizes[:, None] / np.where(moments > 0, moments, 1.0),
        slopes * sizes[:, None] / units,
        (np.array(list(targets.values())) - chances(shocks, targets)) / units,
        rates[moving] / sizes,
    )
    program = Program.of(model)
    result = solver.open_lp(program).solve(watch)
    step = np.zeros(len(rates))
    if result is not None:
        rise, fall = (result.point[program.columns_of(each)] for each in (model.rise, model.fall))
        step[moving] = sizes * (rise - fall)
    return step
