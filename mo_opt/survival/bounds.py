"""Lower and upper survival functions over a box of parameters.

A longer-lived component never hurts a system, so the two envelopes of the probability boxes are the
extreme marginals under every copula. Survival is not monotone in tau, so the intervals of tau are
searched, with the same random numbers at every point.
"""

from contextlib import suppress
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats, Ints, Rng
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
"""For each interval of a copula, a position in it: 0 is its low end, and 1 its high end."""

_LEVELS = np.linspace(0, 1, 9).tolist()  # the positions that are tried in an interval
_MOST_CORNERS = 128
_INNER_POINTS = 32
_REFINED_TIMES = 12
_SENSITIVE_SHARE = 0.1  # a time is refined only if its spread is this share of the largest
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
    """Find the least and the greatest survival at each time, over all imprecise parameters.

    Those are the ``PBox`` marginals and the copulas' intervals. Each interval varies by itself.
    The intervals are searched at finitely many points, and with many of them the search is local.

    Args:
        system: The network and its components.
        lifetimes: Those of the components, and of any others that they are coupled to.
        times: In rising order. Default: 101, over the life of a typical component.
        samples: How many to draw at each point of the search.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        The two bounds, and the survival at the middle of the box. Independent components need no
        samples, unless the system is large.

    Raises:
        InputError: If a component has no lifetime, ``times`` do not rise, samples times components
            is above 200 million, or an argument is of the wrong kind or out of its range.

    Example:
        >>> network = mo.Network([("s", "t")])
        >>> system = mo.System(network, {"s": "pump"}, sources=["s"], targets=["t"])
        >>> lifetimes = mo.Lifetimes({"s": mo.PBox("expon", rate=(1, 2))})
        >>> bounds = mo.survival_bounds(system, lifetimes, [1.0])
        >>> bounds.lower.round(4).tolist(), bounds.upper.round(4).tolist()
        ([0.1353], [0.3679])
    """
    grid = checked_times(system, lifetimes, times)
    count = checks.count(samples, "samples")
    seed = seeds.to_seed(rng)
    if count * len(system.components) > _MOST_LIVES:
        raise InputError(
            f"samples times components may be {_MOST_LIVES:,.0f} at most; use fewer samples"
        )
    if are_independent(system, lifetimes) and not lifetimes.depends_on:
        with suppress(TooLarge):
            return _exact_bounds(system, lifetimes, grid)

    simulator = Simulator(system, lifetimes, grid, count, seeds.subseed(seed, 1, 0))
    starts = _starts(simulator.n_intervals, seeds.stream(seed, 2))
    with Watch(progress=progress) as watch:
        with_short_lives = _search(simulator, starts, SHORTEST, watch)
        with_long_lives = _search(simulator, starts, LONGEST, watch)
    fewest = np.min(list(with_short_lives.values()), axis=0)
    most = np.max(list(with_long_lives.values()), axis=0)
    low, _ = wilson(fewest, count)
    _, high = wilson(most, count)
    centre = starts[0]
    return SurvivalBounds(
        times=grid,
        lower=fewest / count,
        upper=most / count,
        central=simulator.survivors(centre, CENTRAL) / count,
        interval=(low, high),
        points=len(with_short_lives.keys() | with_long_lives.keys()),
        samples=count,
        seed=seed,
    )


def _exact_bounds(system: System, lifetimes: Lifetimes, times: Floats) -> SurvivalBounds:
    """The bounds for independent components. It raises ``TooLarge`` if they would take long."""

    def survival(side: str) -> Floats:
        failed = failure_probabilities(system, lifetimes, times, side)
        return exact_survival(system, failed, quick=True)

    lower, upper = survival(SHORTEST), survival(LONGEST)
    return SurvivalBounds(times, lower, upper, survival(CENTRAL), (lower, upper), points=1)


def _starts(size: int, rng: np.random.Generator) -> list[Point]:
    """The centre first, then the corners (or many of them), and points inside."""
    corners: list[Point]
    if 2**size <= _MOST_CORNERS:
        corners = list(product((0.0, 1.0), repeat=size))
    else:
        corners = [(0.0,) * size, (1.0,) * size]
        corners += map(tuple, rng.choice([0.0, 1.0], (_MOST_CORNERS, size)).tolist())
    inside = map(tuple, rng.choice(_LEVELS, (_INNER_POINTS, size)).tolist())
    centre = (0.5,) * size
    return list(dict.fromkeys([centre, *corners, *inside]))


def _search(
    simulator: Simulator, starts: list[Point], side: str, watch: Watch
) -> dict[Point, Floats]:
    """For every point that was tried, how many samples survive each time.

    After the starts, the search scans one interval after another from a time's best point.
    """
    tried: dict[Point, Floats] = {}
    sign = 1 if side == SHORTEST else -1
    bound = "lower" if side == SHORTEST else "upper"

    def visit(points: list[Point]) -> None:
        for point in points:
            if watch.interrupted:
                raise KeyboardInterrupt  # an unfinished search gives no bound
            if point not in tried:
                tried[point] = simulator.survivors(point, side).astype(np.float64)
                watch.show(f"{bound} bound: {len(tried)} points tried")

    visit(starts)
    for k in _times_to_refine(tried):
        for _ in range(_MOST_SWEEPS):
            before = len(tried)
            for axis in range(simulator.n_intervals):
                best = min(tried, key=lambda point: sign * tried[point][k])
                visit([(*best[:axis], level, *best[axis + 1 :]) for level in _LEVELS])
            if len(tried) == before:
                break
    return tried


def _times_to_refine(tried: dict[Point, Floats]) -> Ints:
    """The positions of a few times, spread over those at which the points differ most."""
    spread = np.ptp(list(tried.values()), axis=0)
    sensitive = np.flatnonzero(spread >= _SENSITIVE_SHARE * spread.max())
    picked = np.linspace(0, len(sensitive) - 1, _REFINED_TIMES).astype(int)
    return np.unique(sensitive[picked])
