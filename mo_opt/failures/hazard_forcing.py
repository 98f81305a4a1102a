"""Forcing under a disaster, given which links fail independently.

The disaster's parameters are uniform on a unit cube, which is cut into cells: finely where the sets
are likely to fail. A set's sample takes a cell by how likely the set is to fail there at worst,
then a disaster in it, and then fails the set's links.
"""

from collections.abc import Callable

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.failures.forcing import PLAIN, Forced, forced_table, products
from mo_opt.graph import bits

_MOST_CELLS = 4096
_MOST_ENTRIES = 1e7  # cells x sets
_ROUNDS = 64  # of splitting; enough to reach a cell of 2**-40 of the cube along one side
_GUIDING_SETS = 256


class HazardForcing:
    """A ``Forcing``.

    ``chances_at(points)`` is disasters x links, and ``worst_in(low, high)`` is cells x links: about
    the most that a chance can be there, and above 0 wherever it can be.
    """

    def __init__(
        self,
        chances_at: Callable[[Floats], Floats],
        worst_in: Callable[[Floats, Floats], Floats],
        n_parameters: int,
        sets: Ragged,
    ) -> None:
        self.sets = sets
        self._chances_at = chances_at
        self._low, self._high = _cells(worst_in, n_parameters, sets)
        worst = worst_in(self._low, self._high)
        self.n_links = worst.shape[1]
        self._volume = (self._high - self._low).prod(axis=1)
        mass = _set_chances(worst, sets) * self._volume
        totals = mass.sum(axis=1, keepdims=True)
        # Sets x cells. A set that never fails takes plain disasters.
        self._share = np.where(totals > 0, mass / np.where(totals > 0, totals, 1.0), self._volume)

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        cell = np.empty(len(chosen), dtype=np.int64)
        for k in np.unique(chosen).tolist():
            cumulative = np.cumsum(self._volume if k == PLAIN else self._share[k])
            own = np.flatnonzero(chosen == k)
            cell[own] = cumulative.searchsorted(cumulative[-1] * rng.random(len(own)), side="right")
        offsets = rng.random((len(cell), self._low.shape[1]))
        chances = self._chances_at(self._low[cell] + offsets * (self._high - self._low)[cell])
        is_forced = forced_table(self.sets, chosen, self.n_links)
        failed = (rng.random(chances.shape) < chances) | (is_forced & (chances > 0))

        def ratio(samples: Ints, sets: Ints) -> Floats:
            tilt = self._share[sets, cell[samples]] / self._volume[cell[samples]]
            return np.asarray(
                tilt / np.maximum(products(chances, samples, self.sets, sets), 1e-300)
            )

        return Forced(bits.pack(failed), np.ones(len(chosen)), ratio)


def _set_chances(chances: Floats, sets: Ragged) -> Floats:
    """Sets x cells."""
    cells = np.tile(np.arange(len(chances)), sets.size)
    numbers = np.repeat(np.arange(sets.size), len(chances))
    return products(chances, cells, sets, numbers).reshape(sets.size, len(chances))


def _cells(
    worst_in: Callable[[Floats, Floats], Floats], n_parameters: int, sets: Ragged
) -> tuple[Floats, Floats]:
    """Halve the cells that hold most of the sets' worst chances, along their loosest side."""
    most = int(np.clip(_MOST_ENTRIES / max(1, sets.size), 256, _MOST_CELLS))
    guides = sets.take(
        np.unique(np.linspace(0, sets.size - 1, _GUIDING_SETS * bool(sets.size)).astype(int))
    )

    def masses(low: Floats, high: Floats) -> Floats:
        return np.asarray(_set_chances(worst_in(low, high), guides) * (high - low).prod(axis=1))

    def variation(low: Floats, high: Floats) -> Floats:
        boxes = (low, high), (low, low), (high, high)
        worst, *at_the_ends = (_set_chances(worst_in(*box), guides) for box in boxes)
        return np.asarray(worst - np.min(at_the_ends, axis=0))

    low = np.zeros((1, n_parameters))
    high = np.ones((1, n_parameters))
    mass = masses(low, high)
    for _ in range(_ROUNDS):
        importance = 1 / np.maximum(mass.sum(axis=1), 1e-300)  # every set counts alike
        split = np.argsort(-(importance @ mass), kind="stable")[: most // _ROUNDS]
        middle = (low[split] + high[split]) / 2
        widths = high[split] - low[split]
        # A side is judged by how far it alone lets the chances vary. Halving may not help at once.
        ranges = [
            importance @ variation(middle - reach, middle + reach)
            for reach in np.eye(n_parameters)[:, None] * widths / 2
        ]
        side = np.where(
            np.any(ranges, axis=0), np.argmax(ranges, axis=0), _longest_in_space(widths)
        )
        lows, highs = _halves(low[split], high[split], side)
        low = np.vstack([np.delete(low, split, axis=0), lows])
        high = np.vstack([np.delete(high, split, axis=0), highs])
        mass = np.hstack([np.delete(mass, split, axis=1), masses(lows, highs)])
    return low, high


def _longest_in_space(widths: Floats) -> Ints:
    """The first two parameters are the disaster's place."""
    return np.asarray(widths[:, :2].argmax(axis=1))


def _halves(low: Floats, high: Floats, side: Ints) -> tuple[Floats, Floats]:
    """The lower halves of all the cells, each along its side; and then the upper ones."""
    is_halved = np.arange(low.shape[1]) == side[:, None]
    middle = (low + high) / 2
    lows = np.vstack([low, np.where(is_halved, middle, low)])
    highs = np.vstack([np.where(is_halved, middle, high), high])
    return lows, highs
