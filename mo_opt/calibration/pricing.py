"""Finding the shocks that would improve a master problem, or proving that there are none."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments import Limits, Moments, unique_sets
from mo_opt.calibration.set_search import Gain, branch_and_bound, tabu_search
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Backend, MipTask

TOLERANCE = 1e-8
"""A reduced cost above minus this improves nothing."""

_MOST_NODES = 2**27  # every set of 27 links: a few seconds
_MIP_SCALE = 1e4  # lifts that tolerance above the solvers' own


class Weight(NamedTuple):
    """``w_V = constant + per_diameter * diameter(V)``, in a minimisation."""

    constant: float = 0.0
    per_diameter: float = 0.0

    def of(self, moments: Moments, sets: Bools) -> Floats:
        spans = self.per_diameter * moments.diameters(sets) if self.per_diameter else 0.0
        return np.asarray(np.full(len(sets), self.constant) + spans)


class Priced(NamedTuple):
    """Improving sets, the best first; and a bound on the gain of every set."""

    sets: Bools
    most_gain: float = math.inf
    complete: bool = False


@dataclass(frozen=True, eq=False)
class Pricer:
    moments: Moments
    limits: Limits
    weight: Weight
    rng: np.random.Generator

    def heuristic(
        self, prices: Floats, known: Bools, walks: int, above: float = TOLERANCE
    ) -> Bools:
        """Tabu walks, half of them from ``known`` sets and half from random ones."""
        n, rng, gain = self.moments.n, self.rng, self._gain(prices)
        starts = rng.random((walks, n)) < rng.random((walks, 1)) * min(
            1, 2 * self.limits.max_size / n
        )
        if len(known):
            starts[::2] = known[rng.integers(len(known), size=len(starts[::2]))]
        parts = list(zip(np.array_split(starts, 4), rng.spawn(4), strict=True))

        def walk(part: tuple[Bools, np.random.Generator]) -> Bools:
            sets, gains = tabu_search(gain, part[0], max(12, n // 2), part[1])
            return sets[gains > above]

        found = thread_map(walk, parts) if walks * n * n > 1e6 else map(walk, parts)
        return self._ranked(np.vstack(list(found)), prices)

    def exact(self, prices: Floats, watch: Watch) -> Priced:
        """By branch and bound. Past its node limit the bound is valid, but weak."""
        gain, found, most, nodes = self._gain(prices), [], TOLERANCE, _MOST_NODES
        for link in reversed(range(self.moments.n)):
            allowed = 0 if watch.stopped else nodes
            sets, bound, used = branch_and_bound(gain, link, TOLERANCE, allowed, 8)
            found.append(sets)
            most, nodes = max(most, bound), nodes - used
        return Priced(
            self._ranked(np.vstack(found), prices), most, complete=nodes > 0 and not watch.stopped
        )

    def by_mip(self, prices: Floats, solver: Backend, watch: Watch) -> Priced:
        from mo_opt.formulations import pricing

        moments = self.moments
        weight = (_MIP_SCALE * part for part in self.weight)
        model = pricing.build(
            moments.links_of(), _MIP_SCALE * prices, *self.limits, moments.distances, *weight
        )
        program = Program.of(model)
        result = solver.solve_mip(MipTask(program, watch))
        sets = np.zeros((0, moments.n), dtype=np.bool_)
        if result.point is not None:
            sets = result.point[None, program.columns_of(model.x)] > 0.5
        return Priced(sets[self.gains(sets, prices) > TOLERANCE], -result.bound / _MIP_SCALE)

    def _gain(self, prices: Floats) -> Gain:
        moments = self.moments
        larger = Ragged.of_rows(moments.larger), prices[len(moments.pairs[0]) :].copy()
        return Gain(moments.matrix(prices), *larger, *self.weight, moments.distances, *self.limits)

    def gains(self, sets: Bools, prices: Floats) -> Floats:
        return self.moments.value(sets, prices) - self.weight.of(self.moments, sets)

    def _ranked(self, sets: Bools, prices: Floats) -> Bools:
        sets = unique_sets(sets).sets
        return sets[np.argsort(-self.gains(sets, prices), kind="stable")]
