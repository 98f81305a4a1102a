"""Model (5) with a weight of the user's own, which can only be asked one set at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments import Limits, Moments, unique_sets
from mo_opt.calibration.pricing import TOLERANCE, Priced, Pricer, Weight

_MOST_SETS = 2**21  # that are all weighed, for a proof
_CHUNK = 2**14
_BEST_SETS = 200
_CLIMBS = 3


@dataclass(eq=False)
class OwnWeight:
    """``positions`` are the user's, of the links that can fail. ``scale`` is the weights' unit."""

    function: Callable[[tuple[int, ...]], float]
    positions: Ints
    scale: float = 1.0
    _known: dict[tuple[int, ...], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        singles = [self._asked((link,)) for link in self.positions.tolist()]
        whole = self._asked(tuple(self.positions.tolist()))
        self.scale = max(map(abs, singles)) or abs(whole) or 1.0

    def of(self, moments: Moments, sets: Bools) -> Floats:
        listed = Ragged.of_rows(sets).renamed(self.positions).tuples()
        for links in listed:
            if links not in self._known:
                self._known[links] = self._asked(links)
        return np.array([self._known[links] / self.scale for links in listed])

    def weigh_once(self, sets: Bools) -> Floats:
        """For very many sets, which are not remembered."""
        listed = Ragged.of_rows(sets).renamed(self.positions).tuples()
        return np.array([self._asked(links) / self.scale for links in listed])

    def _asked(self, links: tuple[int, ...]) -> float:
        value = self.function(links)
        if isinstance(value, float) and math.isfinite(value):
            return value
        return checks.number(value, f"weight({links})", low=-math.inf)


class OwnPricer:
    """Over all allowed sets where they can be listed, and else by local search, without a proof."""

    def __init__(
        self, moments: Moments, limits: Limits, weight: OwnWeight, rng: np.random.Generator
    ) -> None:
        self.moments = moments
        self.limits = limits
        self.weight = weight
        self._plain = Pricer(moments, limits, Weight(), rng)
        self._all = _allowed_sets(limits)
        self._all_weights: list[Floats] = []

    def gains(self, sets: Bools, prices: Floats) -> Floats:
        return self.moments.value(sets, prices) - self.weight.of(self.moments, sets)

    def heuristic(self, prices: Floats, known: Bools, walks: int) -> Bools:
        """From the known sets and from those of high price, by flipping one link at a time."""
        if self._all is not None and len(self._all) <= _CHUNK:
            return known[:0]
        sets = np.vstack([known, self._plain.heuristic(prices, known, walks, above=-math.inf)])
        flips = np.eye(self.moments.n, dtype=np.bool_)
        starts = sets
        for _ in range(_CLIMBS):
            near = (starts[:, None] ^ flips).reshape(-1, self.moments.n)
            sets = unique_sets(np.vstack([sets, near[self.limits.allow(near)]])).sets
            gains = self.gains(sets, prices)
            best_first = np.argsort(-gains, kind="stable")[:_BEST_SETS]
            sets, gains = sets[best_first], gains[best_first]
            starts = sets[: _BEST_SETS // 4]
        return np.asarray(sets[gains > TOLERANCE])

    def exact(self, prices: Floats, watch: Watch) -> Priced:
        nothing = Priced(np.zeros((0, self.moments.n), dtype=np.bool_))
        if self._all is None:
            return nothing
        gains = []
        for number, first in enumerate(range(0, len(self._all), _CHUNK)):
            if watch.stopped:
                return nothing
            sets = self._all[first : first + _CHUNK]
            if number == len(self._all_weights):
                self._all_weights.append(self.weight.weigh_once(sets))
            gains.append(self.moments.value(sets, prices) - self._all_weights[number])
        gain = np.concatenate(gains)
        best = np.argsort(-gain, kind="stable")[:_BEST_SETS]
        most = max(TOLERANCE, float(gain.max()))
        return Priced(self._all[best[gain[best] > TOLERANCE]], most, complete=True)


def _allowed_sets(limits: Limits) -> Bools | None:
    """None if there are too many."""
    n = len(limits.compatible)
    sets = np.zeros((1, n), dtype=np.bool_)
    for link in range(n):
        has_room = sets.sum(axis=1) < limits.max_size
        grown = sets[has_room & ~sets[:, ~limits.compatible[link]].any(axis=1)]
        grown[:, link] = True
        if len(sets) + len(grown) > _MOST_SETS:
            return None
        sets = np.vstack([sets, grown])
    return sets[1:]
