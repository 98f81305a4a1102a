"""Model (5) with the user's own weight: a function that is called for one set at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments.pricing import TOLERANCE, Priced, Pricer, Weight
from mo_opt.calibration.moments.system import Limits, Moments, unique_sets

_MOST_SETS = 2**21  # up to so many allowed sets, all are tried, which gives a proof
_CHUNK = 2**14  # sets between two looks at the clock
_BEST_SETS = 200  # that one pricing gives
_SEARCH_STEPS = 3
_STARTS_PER_STEP = _BEST_SETS // 4


@dataclass(eq=False)
class OwnWeight:
    """The user's weight function, scaled to order one.

    Attributes:
        function: Gives the weight of a tuple of the user's positions of links.
        positions: The user's position of each link that can fail.
        scale: The unit of the scaled weights.
    """

    function: Callable[[tuple[int, ...]], float]
    positions: Ints
    scale: float = 1.0
    _known: dict[tuple[int, ...], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        singles = [self._call((link,)) for link in self.positions.tolist()]
        whole = self._call(tuple(self.positions.tolist()))
        self.scale = max(map(abs, singles)) or abs(whole) or 1.0

    def of(self, moments: Moments, sets: Bools) -> Floats:
        """The scaled weight of each set. It takes ``moments`` only to match ``Weight.of``."""
        listed = Ragged.of_rows(sets).renamed(self.positions).tuples()
        for links in listed:
            if links not in self._known:
                self._known[links] = self._call(links)
        return np.array([self._known[links] / self.scale for links in listed])

    def uncached(self, sets: Bools) -> Floats:
        """The same for very many sets, whose weights are not kept."""
        listed = Ragged.of_rows(sets).renamed(self.positions).tuples()
        return np.array([self._call(links) / self.scale for links in listed])

    def _call(self, links: tuple[int, ...]) -> float:
        value = self.function(links)
        if isinstance(value, float) and math.isfinite(value):  # spares the slower full check
            return value
        return checks.number(value, f"weight({links})", low=-math.inf)


class OwnPricer:
    """Prices all allowed sets if they can be listed. Else it searches locally, without a proof."""

    def __init__(
        self, moments: Moments, limits: Limits, weight: OwnWeight, rng: np.random.Generator
    ) -> None:
        self.moments = moments
        self.limits = limits
        self.weight = weight
        self._unweighted = Pricer(moments, limits, Weight(), rng)
        self._all_sets = _allowed_sets(limits)
        self._all_weights: list[Floats] = []  # for each chunk of those, once it has been priced

    def gains(self, sets: Bools, prices: Floats) -> Floats:
        """Minus the reduced cost of each set."""
        return self.moments.value(sets, prices) - self.weight.of(self.moments, sets)

    def heuristic(self, prices: Floats, known: Bools, walks: int) -> Bools:
        """Improving sets, the best first: from known and high-priced sets, by flipping links."""
        if self._all_sets is not None and len(self._all_sets) <= _CHUNK:
            return known[:0]  # so few sets are quicker to price exactly
        high_priced = self._unweighted.heuristic(prices, known, walks, above=-math.inf)
        sets = np.vstack([known, high_priced])
        flips = np.eye(self.moments.n, dtype=np.bool_)
        starts = sets
        for _ in range(_SEARCH_STEPS):
            near = (starts[:, None] ^ flips).reshape(-1, self.moments.n)
            sets = unique_sets(np.vstack([sets, near[self.limits.allow(near)]])).sets
            gains = self.gains(sets, prices)
            best_first = np.argsort(-gains, kind="stable")[:_BEST_SETS]
            sets = sets[best_first]
            gains = gains[best_first]
            starts = sets[:_STARTS_PER_STEP]
        return np.asarray(sets[gains > TOLERANCE])

    def exact(self, prices: Floats, watch: Watch) -> Priced:
        """Price every allowed set. There is no result if they are too many, or the watch stops."""
        nothing = Priced(np.zeros((0, self.moments.n), dtype=np.bool_))
        if self._all_sets is None:
            return nothing
        chunks = []
        for number, first in enumerate(range(0, len(self._all_sets), _CHUNK)):
            if watch.stopped:
                return nothing
            sets = self._all_sets[first : first + _CHUNK]
            if number == len(self._all_weights):
                self._all_weights.append(self.weight.uncached(sets))
            chunks.append(self.moments.value(sets, prices) - self._all_weights[number])
        gains = np.concatenate(chunks)
        best = np.argsort(-gains, kind="stable")[:_BEST_SETS]
        improving = best[gains[best] > TOLERANCE]
        most_gain = max(TOLERANCE, float(gains.max()))
        return Priced(self._all_sets[improving], most_gain, complete=True)


def _allowed_sets(limits: Limits) -> Bools | None:
    """Every set that the limits allow, or None if there are too many."""
    n = len(limits.compatible)
    sets = np.zeros((1, n), dtype=np.bool_)
    for link in range(n):
        has_room = sets.sum(axis=1) < limits.max_size
        clashes = sets[:, ~limits.compatible[link]].any(axis=1)
        grown = sets[has_room & ~clashes]
        grown[:, link] = True
        if len(sets) + len(grown) > _MOST_SETS:
            return None
        sets = np.vstack([sets, grown])
    return sets[1:]  # without the empty set
