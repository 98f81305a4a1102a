"""Forcing under a hazard, where links fail independently once the disaster is known.

The disaster's parameters are uniform on a unit cube, which is cut into cells: finely where the sets
are likely to fail. A set's sample takes a cell by how likely the set is to fail there, then a
disaster in it, and then fails the set's links.
"""

from collections.abc import Callable

import numpy as np

from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, FloatTable, Ints
from mo_opt.failures.forcing import PLAIN, Forced, forced_table, products
from mo_opt.graph import bits

_WorstIn = Callable[[Floats, Floats], Floats]

_LEAST_CELLS = 256
_MOST_CELLS = 2048
_MOST_ENTRIES = 1e7  # cells x sets
_MOST_CHANCES = 2e6  # cells x links
_ROUNDS = 64  # of splitting; enough to reach a cell of 2**-40 of the cube along one side
_GUIDING_SETS = 128  # so many of the sets decide which cells are split
_BY_THE_WORST = 0.25  # of a set's samples: the middle of a cell may miss all its danger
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
        # Sets x cells: how often a set takes each cell.
        self._share = self._in_proportion(worst, _BY_THE_WORST)
        in_the_middle = chances_at((self._low + self._high) / 2)
        self._share += self._in_proportion(in_the_middle, 1 - _BY_THE_WORST)
        self._cumulative = np.empty((1 + sets.size, len(self._volume)))  # first for plain samples
        np.cumsum(self._volume, out=self._cumulative[0])
        np.cumsum(self._share, axis=1, out=self._cumulative[1:])

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        cell = np.empty(len(chosen), dtype=np.int64)
        _find_cells(self._cumulative, chosen - PLAIN, rng.random(len(chosen)), cell)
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

    def _in_proportion(self, chances: Floats, total: float) -> Floats:
        """Sets x cells, from cells x links. A set that never fails takes plain disasters."""
        mass = _set_chances(chances, self.sets, self._volume)
        mass[~mass.any(axis=1)] = self._volume
        mass /= mass.sum(axis=1, keepdims=True)
        mass *= total
        return mass


@borrowing_kernel
def _find_cells(cumulative: FloatTable, rows: Ints, uniforms: Floats, cell: Ints) -> None:
    """Invert each sample's row of cumulative shares, by bisection."""
    for sample in range(len(rows)):
        row = cumulative[rows[sample]]
        point = row[-1] * uniforms[sample]
        low = 0
        high = len(row) - 1
        while low < high:
            middle = (low + high) // 2
            if row[middle] > point:
                high = middle
            else:
                low = middle + 1
        cell[sample] = low


def _set_chances(chances: Floats, sets: Ragged, factors: Floats) -> Floats:
    """Sets x cells: the chance that all links of the set fail, times the cell's factor."""
    found = np.empty((sets.size, len(chances)))
    _multiply_rows(np.ascontiguousarray(chances.T), sets, factors, found)
    return found


@borrowing_kernel
def _multiply_rows(of_links: FloatTable, sets: Ragged, factors: Floats, found: FloatTable) -> None:
    for k in range(len(found)):
        for cell in range(len(factors)):
            found[k, cell] = factors[cell]
        for link in sets.items[sets.starts[k] : sets.starts[k + 1]]:
            for cell in range(len(factors)):
                found[k, cell] *= of_links[link, cell]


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
        return _set_chances(worst_in(low, high), guides, np.ones(len(low)))

    def masses(low: Floats, high: Floats) -> Floats:
        return _set_chances(worst_in(low, high), guides, (high - low).prod(axis=1)).T

    # A cell's lower half takes its place, and the upper half comes last.
    mass = np.empty((1 + most_cells, guides.size))
    mass[:1] = masses(low, high)
    for _ in range(_ROUNDS):
        n_cells = len(low)
        set_weights = 1 / np.maximum(mass[:n_cells].sum(axis=0), _TINY)  # every set counts alike
        importance = np.einsum("cs,s", mass[:n_cells], set_weights)
        split = np.argsort(-importance, kind="stable")[: most_cells // _ROUNDS]
        side = _sides_to_halve(worst_of_guides, set_weights, low[split], high[split])
        places = np.append(split, n_cells + np.arange(len(split)))
        halves = _halves(low[split], high[split], side)
        low = np.vstack([low, low[split]])
        high = np.vstack([high, high[split]])
        low[places], high[places] = halves
        mass[places] = masses(*halves)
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
    n_sides = low.shape[1]
    reach = np.eye(n_sides)[:, None] * widths / 2
    start, end = (each.reshape(-1, n_sides) for each in (middle - reach, middle + reach))
    worst = worst_of_sets(np.vstack([start, end, start]), np.vstack([start, end, end]))
    at_start, at_end, between = np.hsplit(worst, 3)
    spread = between - np.minimum(at_start, at_end)
    variations = np.einsum("s,sc", set_weights, spread).reshape(n_sides, -1)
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
