"""Forcing under a hazard, where links fail independently once the disaster is known.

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

_WorstIn = Callable[[Floats, Floats], Floats]

_LEAST_CELLS = 256
_MOST_CELLS = 4096
_MOST_ENTRIES = 1e7  # cells x sets
_MOST_CHANCES = 2e6  # cells x links
_ROUNDS = 64  # of splitting; enough to reach a cell of 2**-40 of the cube along one side
_GUIDING_SETS = 256  # so many of the sets decide which cells are split
_TINY = 1e-300  # keeps a chance of 0 from dividing by 0


class HazardForcing:
    """A ``Forcing`` for a hazard.

    Args:
        chances_at: From points of the cube, to disasters x links of failure probabilities.
        worst_in: From the low and high corners of cells, to cells x links: about the most that a
            failure probability can be in the cell, and above 0 wherever it can be.
        n_parameters: The cube's dimension. The first two parameters are the disaster's place.
        sets: The sets of links to force.
    """

    def __init__(
        self,
        chances_at: Callable[[Floats], Floats],
        worst_in: _WorstIn,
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
        can_fail = totals > 0
        # Sets x cells: how often a set takes each cell. One that never fails takes plain disasters.
        self._share = np.where(can_fail, mass / np.where(can_fail, totals, 1.0), self._volume)

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        cell = self._draw_cells(chosen, rng)
        offsets = rng.random((len(cell), self._low.shape[1]))
        disasters = self._low[cell] + offsets * (self._high - self._low)[cell]
        chances = self._chances_at(disasters)
        is_forced = forced_table(self.sets, chosen, self.n_links) & (chances > 0)
        failed = (rng.random(chances.shape) < chances) | is_forced

        def ratio(samples: Ints, sets: Ints) -> Floats:
            cell_ratio = self._share[sets, cell[samples]] / self._volume[cell[samples]]
            set_chance = products(chances, samples, self.sets, sets)
            return np.asarray(cell_ratio / np.maximum(set_chance, _TINY))

        return Forced(bits.pack(failed), np.ones(len(chosen)), ratio)

    def _draw_cells(self, chosen: Ints, rng: np.random.Generator) -> Ints:
        """A cell for each sample, by the shares of its chosen set."""
        cell = np.empty(len(chosen), dtype=np.int64)
        for k in np.unique(chosen).tolist():
            cumulative = np.cumsum(self._volume if k == PLAIN else self._share[k])
            samples = np.flatnonzero(chosen == k)
            points = cumulative[-1] * rng.random(len(samples))
            cell[samples] = cumulative.searchsorted(points, side="right")
        return cell


def _set_chances(chances: Floats, sets: Ragged) -> Floats:
    """Sets x cells: the chance that all links of the set fail, from cells x links."""
    cells = np.tile(np.arange(len(chances)), sets.size)
    numbers = np.repeat(np.arange(sets.size), len(chances))
    return products(chances, cells, sets, numbers).reshape(sets.size, len(chances))


def _cells(worst_in: _WorstIn, n_parameters: int, sets: Ragged) -> tuple[Floats, Floats]:
    """The low and high corners of the cells.

    Each round halves the cells that hold most of the sets' worst chances.
    """
    low = np.zeros((1, n_parameters))
    high = np.ones((1, n_parameters))
    if not sets.size:
        return low, high
    n_links = worst_in(low, high).shape[1]
    cells_that_fit = min(_MOST_ENTRIES / sets.size, _MOST_CHANCES / n_links)
    most_cells = int(np.clip(cells_that_fit, _LEAST_CELLS, _MOST_CELLS))
    evenly_spaced = np.linspace(0, sets.size - 1, _GUIDING_SETS).astype(int)
    guides = sets.take(np.unique(evenly_spaced))

    def worst_of_guides(low: Floats, high: Floats) -> Floats:
        return _set_chances(worst_in(low, high), guides)

    def masses(low: Floats, high: Floats) -> Floats:
        return np.asarray(worst_of_guides(low, high) * (high - low).prod(axis=1))

    mass = masses(low, high)
    for _ in range(_ROUNDS):
        set_weights = 1 / np.maximum(mass.sum(axis=1), _TINY)  # so that every set counts alike
        split = np.argsort(-(set_weights @ mass), kind="stable")[: most_cells // _ROUNDS]
        side = _sides_to_halve(worst_of_guides, set_weights, low[split], high[split])
        lows, highs = _halves(low[split], high[split], side)
        low = np.vstack([np.delete(low, split, axis=0), lows])
        high = np.vstack([np.delete(high, split, axis=0), highs])
        mass = np.hstack([np.delete(mass, split, axis=1), masses(lows, highs)])
    return low, high


def _sides_to_halve(
    worst_of_sets: _WorstIn, set_weights: Floats, low: Floats, high: Floats
) -> Ints:
    """For each cell, the side along which the sets' chances vary most.

    A side is judged on the line through the cell's middle, and not by what halving it gains,
    because one halving may gain nothing yet. If nothing varies, the place's longer side is taken.
    """
    middle = (low + high) / 2
    widths = high - low
    variations = []
    for direction in np.eye(low.shape[1]):
        reach = direction * widths / 2
        start, end = middle - reach, middle + reach
        least = np.minimum(worst_of_sets(start, start), worst_of_sets(end, end))
        variations.append(set_weights @ (worst_of_sets(start, end) - least))
    longer_side = widths[:, :2].argmax(axis=1)
    varies = np.any(variations, axis=0)
    return np.asarray(np.where(varies, np.argmax(variations, axis=0), longer_side))


def _halves(low: Floats, high: Floats, side: Ints) -> tuple[Floats, Floats]:
    """The corners of the lower halves of all the cells, each along its side; then of the upper."""
    is_halved = np.arange(low.shape[1]) == side[:, None]
    middle = (low + high) / 2
    lows = np.vstack([low, np.where(is_halved, middle, low)])
    highs = np.vstack([np.where(is_halved, middle, high), high])
    return lows, highs
