"""A good design, quickly, by simulated annealing on the bit-parallel objective."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.problem import Problem
from mo_opt.design.scenarios import ScenarioSet
from mo_opt.failures.shocks import Conditions
from mo_opt.graph.bits import weight_of
from mo_opt.graph.connectivity import (
    Graph,
    disconnected,
    is_connected,
    relevant_links,
    sweep_order,
)
from mo_opt.graph.trees import spanning_forest

# A temperature is a relative change of the loss.
_HOT, _WARM, _COLD = 0.15, 0.04, 0.004
_STAGES = 12
_BISECTIONS = 7
_WORDS_BETWEEN_CHECKS = 2e7


class _Landscape(NamedTuple):
    graph: Graph
    order: Ints
    rows: Bits
    conditions: Conditions
    weights: Floats
    costs: Floats
    optional: Ints
    floor: float


class Annealer:
    """Every design that it returns connects the terminals and meets the budget or the target."""

    def __init__(
        self, problem: Problem, scenarios: ScenarioSet, rng: np.random.Generator, watch: Watch
    ) -> None:
        self.problem, self.scenarios, self.rng, self.watch = problem, scenarios, rng, watch
        graph, weights = problem.graph, scenarios.weights
        useful = relevant_links(graph, ~problem.forbidden) & ~problem.existing
        self.land = _Landscape(
            graph,
            sweep_order(graph, graph.terminals[0]),
            scenarios.packed,
            scenarios.conditions,
            weights,
            problem.costs,
            np.flatnonzero(useful),
            float(weights[weights > 0].min(initial=scenarios.total)),
        )
        self.allowed_loss = scenarios.allowed_loss(problem)

    def search(self, tree: Bools) -> Bools | None:
        """``tree`` is a cheap design that connects the terminals."""
        steps = 4 * len(self.land.optional) ** 2
        if self.problem.budget is not None:
            return self._anneal(tree, self.problem.spending_limit, min(steps, 40_000), _HOT)
        best = self.problem.existing.copy()
        best[self.land.optional] = True
        if self._loss(best) > self.allowed_loss:
            return None
        best, too_little = self._thinned(best), self.problem.cost(tree)
        for _ in range(_BISECTIONS):
            limit = (too_little + self.problem.cost(best)) / 2
            found = self._anneal(tree, limit, min(steps // 3, 15_000), _HOT)
            if found is not None and self._loss(found) <= self.allowed_loss:
                best = self._thinned(found)
            else:
                too_little = limit
        return best

    def polish(self, wanted: Floats) -> Bools | None:
        """A design near the values of a relaxation, or near a design for another budget."""
        problem, optional = self.problem, self.land.optional
        ranked = optional[np.lexsort((problem.costs[optional], -wanted[optional]))]
        order = np.append(np.flatnonzero(problem.existing), ranked)
        built = relevant_links(problem.graph, spanning_forest(problem.graph, order))
        built |= problem.existing
        for link in ranked[~built[ranked]]:
            if problem.budget is None and self._loss(built) <= self.allowed_loss:
                break
            built[link] = problem.cost(built) + problem.costs[link] <= problem.spending_limit
        if problem.budget is None:
            return self._thinned(built) if self._loss(built) <= self.allowed_loss else None
        return self._anneal(
            built, problem.spending_limit, min(len(optional) ** 2 // 2, 4000), _WARM
        )

    def _loss(self, built: Bools) -> float:
        return _loss(self.land, built)

    def _thinned(self, built: Bools) -> Bools:
        """Drop the dearest links that the target can do without."""
        optional = self.land.optional
        for link in optional[np.argsort(-self.problem.costs[optional], kind="stable")]:
            if built[link]:
                built[link] = False
                built[link] = self._loss(built) > self.allowed_loss
        return built

    def _anneal(self, start: Bools, limit: float, steps: int, hottest: float) -> Bools | None:
        if self.problem.cost(start) > limit:
            return None
        current, best = start.copy(), start.copy()
        stages = max(_STAGES, int(steps * self.land.rows.size / _WORDS_BETWEEN_CHECKS))
        for temperature in np.geomspace(hottest, _COLD, stages):
            if self.watch.stopped or not len(self.land.optional):
                break
            _walk(self.land, current, best, limit, steps // stages + 2, temperature, self.rng)
        return best


@kernel
def _loss(land: _Landscape, built: Bools) -> float:
    if not is_connected(land.graph, built):
        return np.inf
    failed, (needs, victims) = land.rows, land.conditions
    if len(needs.items):
        failed = land.rows.copy()
        for event in range(len(needs.starts) - 1):
            if built[needs.items[needs.starts[event] : needs.starts[event + 1]]].all():
                for link in victims.items[victims.starts[event] : victims.starts[event + 1]]:
                    for w in range(failed.shape[1]):
                        failed[link, w] |= land.rows[len(built) + event, w]
    order = land.order[built[land.order]]
    return weight_of(disconnected(land.graph, order, failed), land.weights)


@kernel
def _walk(
    land: _Landscape,
    current: Bools,
    best: Bools,
    limit: float,
    steps: int,
    temperature: float,
    rng: np.random.Generator,
) -> None:
    loss, least = _loss(land, current), _loss(land, best)
    trial = current.copy()
    for _ in range(steps):
        trial[:] = current
        if not _move(land, trial, limit, rng):
            continue
        trial_loss = _loss(land, trial)
        allowed = (loss + land.floor) * math.exp(temperature * rng.standard_exponential())
        if trial_loss + land.floor <= allowed:
            current[:], loss = trial, trial_loss
            if loss < least:
                best[:], least = current, loss


@kernel
def _move(land: _Landscape, built: Bools, limit: float, rng: np.random.Generator) -> bool:
    """Flip one link, drop others until the budget holds, and spend what is left."""
    optional, costs, ends = land.optional, land.costs, land.graph.ends
    flipped = optional[int(rng.random() * len(optional))]
    built[flipped] = not built[flipped]
    spent = costs[built].sum()
    for attempt in range(8 * len(optional)):
        if spent <= limit:
            break
        link = optional[int(rng.random() * len(optional))]
        # A link next to the new one is the likeliest to have become spare.
        u, v = ends[flipped, 0], ends[flipped, 1]
        near = ends[link, 0] in (u, v) or ends[link, 1] in (u, v)
        if built[link] and link != flipped and (near or attempt > 30 or rng.random() < 0.15):
            built[link], spent = False, spent - costs[link]
    first = int(rng.random() * len(optional))
    # Under conditional failures a link can do harm, so money may be better left unspent.
    if not len(land.conditions.needs.items) or rng.random() < 0.5:
        for k in range(len(optional)):
            link = optional[(first + k) % len(optional)]
            if not built[link] and link != flipped and spent + costs[link] <= limit:
                built[link], spent = True, spent + costs[link]
    return bool(spent <= limit)
