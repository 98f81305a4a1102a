"""Finding the shocks that would improve a master problem, or proving that there are none."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments.set_search import Gain, branch_and_bound, tabu_search
from mo_opt.calibration.moments.system import Limits, Moments, unique_sets
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Backend, MipTask

TOLERANCE = 1e-8
"""A reduced cost above minus this improves nothing."""

_MOST_NODES = 2**27  # enough for every set of 27 links; it takes a few seconds
_SETS_PER_FIRST_LINK = 8  # that branch and bound returns
_MIP_SCALE = 1e4  # lifts TOLERANCE above the solvers' own tolerances

_LEAST_WALK_STEPS = 12
_WALK_BATCHES = 4  # fixed, so that the result does not depend on the number of threads
_WORK_FOR_THREADS = 1e6  # below it, starting threads costs more than it saves


class Weight(NamedTuple):
    """The paper's ``w_V = constant + per_diameter * diameter(V)``, in a minimisation."""

    constant: float = 0.0
    per_diameter: float = 0.0

    def of(self, moments: Moments, sets: Bools) -> Floats:
        """The weight of each set."""
        by_diameter = self.per_diameter * moments.diameters(sets) if self.per_diameter else 0.0
        return np.asarray(np.full(len(sets), self.constant) + by_diameter)


class Priced(NamedTuple):
    """The result of a pricing.

    Attributes:
        sets: Sets that improve the master, the best first.
        most_gain: An upper bound on the gain of every set.
        complete: Whether a search of all sets ran to its end.
    """

    sets: Bools
    most_gain: float = math.inf
    complete: bool = False


@dataclass(frozen=True, eq=False)
class Pricer:
    """Three ways to find sets of a high gain, at given prices of the moments."""

    moments: Moments
    limits: Limits
    weight: Weight
    rng: np.random.Generator

    def gains(self, sets: Bools, prices: Floats) -> Floats:
        """Minus the reduced cost of each set."""
        return self.moments.value(sets, prices) - self.weight.of(self.moments, sets)

    def heuristic(
        self, prices: Floats, known: Bools, walks: int, above: float = TOLERANCE
    ) -> Bools:
        """Sets that gain more than ``above``, the best first, by tabu search."""
        n = self.moments.n
        gain = self._gain(prices)
        steps = max(_LEAST_WALK_STEPS, n // 2)
        starts = np.array_split(self._starts(known, walks), _WALK_BATCHES)
        rngs = self.rng.spawn(_WALK_BATCHES)

        def search(batch: int) -> Bools:
            sets, gains = tabu_search(gain, starts[batch], steps, rngs[batch])
            return sets[gains > above]

        if walks * n * n > _WORK_FOR_THREADS:
            found = list(thread_map(search, range(_WALK_BATCHES)))
        else:
            found = [search(batch) for batch in range(_WALK_BATCHES)]
        return self._ranked(np.vstack(found), prices)

    def exact(self, prices: Floats, watch: Watch) -> Priced:
        """Price by branch and bound. Past its node limit the bound is valid, but weak."""
        gain = self._gain(prices)
        found = []
        most_gain = TOLERANCE
        nodes_left = _MOST_NODES
        for first_link in reversed(range(self.moments.n)):
            most_nodes = 0 if watch.stopped else nodes_left  # with none, it still gives a bound
            sets, bound, nodes = branch_and_bound(
                gain, first_link, TOLERANCE, most_nodes, _SETS_PER_FIRST_LINK
            )
            found.append(sets)
            most_gain = max(most_gain, bound)
            nodes_left -= nodes
        ranked = self._ranked(np.vstack(found), prices)
        return Priced(ranked, most_gain, complete=nodes_left > 0 and not watch.stopped)

    def by_mip(self, prices: Floats, solver: Backend, watch: Watch) -> Priced:
        """Price by model (4), which gives at most one set."""
        from mo_opt.formulations import pricing

        moments = self.moments
        model = pricing.build(
            moments=moments.links_of(),
            duals=_MIP_SCALE * prices,
            compatible=self.limits.compatible,
            max_size=self.limits.max_size,
            distances=moments.distances,
            constant_weight=_MIP_SCALE * self.weight.constant,
            diameter_weight=_MIP_SCALE * self.weight.per_diameter,
        )
        program = Program.of(model)
        result = solver.solve_mip(MipTask(program, watch))
        sets = np.zeros((0, moments.n), dtype=np.bool_)
        if result.point is not None:
            sets = result.point[None, program.columns_of(model.x)] > 0.5
        return Priced(sets[self.gains(sets, prices) > TOLERANCE], -result.bound / _MIP_SCALE)

    def _starts(self, known: Bools, walks: int) -> Bools:
        """Half are known sets. The others are random, up to about twice the largest size."""
        n = self.moments.n
        most_density = min(1, 2 * self.limits.max_size / n)
        draws = self.rng.random((walks, n))
        densities = self.rng.random((walks, 1)) * most_density
        starts = draws < densities
        if len(known):
            starts[::2] = known[self.rng.integers(len(known), size=len(starts[::2]))]
        return starts

    def _gain(self, prices: Floats) -> Gain:
        moments = self.moments
        return Gain(
            prices=moments.matrix(prices),
            larger=Ragged.of_rows(moments.larger),
            larger_prices=prices[moments.first_larger :].copy(),
            constant=self.weight.constant,
            per_diameter=self.weight.per_diameter,
            distances=moments.distances,
            compatible=self.limits.compatible,
            max_size=self.limits.max_size,
        )

    def _ranked(self, sets: Bools, prices: Floats) -> Bools:
        """Each set once, the highest gain first."""
        sets = unique_sets(sets).sets
        return sets[np.argsort(-self.gains(sets, prices), kind="stable")]
