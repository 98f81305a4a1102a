"""Lower and upper survival functions over a box of parameters.

A system never suffers from a longer-lived component, so the two envelopes of the probability boxes
are the extreme marginals under every copula. It is not monotone in tau, so those intervals are
searched, with the same random numbers at every point.
"""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats, Rng
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError
from mo_opt.graph.frontier import TooLarge
from mo_opt.intervals import wilson
from mo_opt.survival.function import (
    are_independent,
    checked_times,
    exact_survival,
    failure_probabilities,
)
from mo_opt.survival.lifetimes import Lifetimes
from mo_opt.survival.marginals import CENTRAL, LONGEST, SHORTEST
from mo_opt.survival.results import SurvivalBounds
from mo_opt.survival.simulation import Simulator
from mo_opt.survival.system import System

Point = tuple[float, ...]

_LEVELS = np.linspace(0, 1, 9).tolist()
_MOST_CORNERS = 128
_INNER_POINTS = 32
_REFINED_TIMES = 12
_MOST_SWEEPS = 5
_MOST_LIVES = 2e8  # samples times components, all held at once


def survival_bounds(
    system: System,
    lifetimes: Lifetimes,
    times: ArrayLike | None = None,
    *,
    samples: int = 100_000,
    progress: bool = False,
    rng: Rng = None,
) -> SurvivalBounds:
    """The least and the greatest survival at each time, over all ``PBox`` marginals and intervals.

    Each interval varies by itself. The options are those of ``survival_function``.
    """
    grid = checked_times(system, lifetimes, times)
    count, seed = checks.count(samples, "samples"), seeds.to_seed(rng)
    if count * len(system.components) > _MOST_LIVES:
        raise InputError(
            f"samples times components may be {_MOST_LIVES:,.0f} at most; use fewer samples"
        )
    simulator = Simulator(system, lifetimes, grid, count, seeds.subseed(seed, 1, 0))
    if are_independent(system, lifetimes) and not lifetimes.depends_on:
        try:
            lower, upper, central = (
                exact_survival(
                    system, failure_probabilities(system, lifetimes, grid, side), quick=True
                )
                for side in (SHORTEST, LONGEST, CENTRAL)
            )
            return SurvivalBounds(grid, lower, upper, central, (lower, upper), points=1)
        except TooLarge:
            pass
    starts = _starts(simulator.n_intervals, seeds.stream(seed, 2))
    with Watch(progress=progress) as watch:
        fewest, most = (_search(simulator, starts, side, watch) for side in (SHORTEST, LONGEST))
    lower, upper = np.min(list(fewest.values()), axis=0), np.max(list(most.values()), axis=0)
    central = simulator.survivors(starts[0], CENTRAL) / count
    interval = wilson(lower, count)[0], wilson(upper, count)[1]
    points = len(fewest.keys() | most.keys())
    return SurvivalBounds(
        grid, lower / count, upper / count, central, interval, points, count, seed
    )


def _starts(size: int, rng: np.random.Generator) -> list[Point]:
    """The centre, the corners (or many of them), and points inside."""
    corners: list[Point] = [(0.0,) * size, (1.0,) * size]
    if 2**size <= _MOST_CORNERS:
        corners = list(product((0.0, 1.0), repeat=size))
    else:
        corners += map(tuple, rng.choice([0.0, 1.0], (_MOST_CORNERS, size)).tolist())
    inside = map(tuple, rng.choice(_LEVELS, (_INNER_POINTS, size)).tolist())
    return list(dict.fromkeys([(0.5,) * size, *corners, *inside]))


def _search(
    simulator: Simulator, starts: list[Point], side: str, watch: Watch
) -> dict[Point, Floats]:
    """The survivors at every point tried. Axes are scanned in turn from a time's best point."""
    tried: dict[Point, Floats] = {}
    sign = 1 if side == SHORTEST else -1

    def visit(points: list[Point]) -> None:
        for point in points:
            if watch.interrupted:
                raise KeyboardInterrupt  # half a search bounds nothing
            if point not in tried:
                tried[point] = simulator.survivors(point, side).astype(np.float64)
                watch.show(f"{'lower' if sign > 0 else 'upper'} bound: {len(tried)} points tried")

    visit(starts)
    spread = np.ptp(list(tried.values()), axis=0)
    sensitive = np.flatnonzero(spread >= 0.1 * spread.max())
    for k in np.unique(sensitive[np.linspace(0, len(sensitive) - 1, _REFINED_TIMES).astype(int)]):
        for _ in range(_MOST_SWEEPS):
            before = len(tried)
            for axis in range(simulator.n_intervals):
                best = min(tried, key=lambda point: sign * tried[point][k])
                visit([(*best[:axis], level, *best[axis + 1 :]) for level in _LEVELS])
            if len(tried) == before:
                break
    return tried
