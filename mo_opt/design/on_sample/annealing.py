"""A good design on a sample of scenarios, quickly, by simulated annealing."""

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.on_sample.sample_walk import Landscape, Room, loss_of, walk
from mo_opt.design.question.problem import Problem
from mo_opt.design.stand_in import stand_in
from mo_opt.graph.blocks import relevant_links
from mo_opt.graph.connectivity import sweep_order
from mo_opt.graph.trees import spanning_forest

# A temperature is a relative change of the loss.
_HOT = 0.15
_WARM = 0.04
_COLD = 0.004
_STAGES = 12
_BISECTIONS = 7
_MOST_SEARCH_STEPS = 40_000
_MOST_BISECTION_STEPS = 15_000
_MOST_POLISH_STEPS = 4000
_WORDS_BETWEEN_CHECKS = 2e7  # of the time limit and Ctrl-C


class Annealer:
    """Every design that it returns connects the terminals and meets the budget or the target.

    It may still break a row of the choices, or a rule that annealing cannot keep count of.
    """

    def __init__(
        self, problem: Problem, scenarios: ScenarioSet, rng: np.random.Generator, watch: Watch
    ) -> None:
        self._problem = problem = stand_in(problem)
        self._rng = rng
        self._watch = watch
        graph = problem.graph
        weights = scenarios.weights
        is_optional = relevant_links(graph, ~problem.choices.forbidden) & ~problem.choices.existing
        self._optional = np.flatnonzero(is_optional)
        self._landscape = Landscape(
            graph=graph,
            order=sweep_order(graph, graph.terminals[0]),
            rows=scenarios.packed,
            conditions=scenarios.conditions,
            weights=weights.copy(),
            prices=problem.choices.prices,
            optional=self._optional,
            least_weight=float(weights[weights > 0].min(initial=scenarios.total)),
        )
        self._room = Room.of(self._landscape)
        self._allowed_loss = scenarios.allowed_loss(problem)

    def search(self, tree: Bools) -> Bools | None:
        """``tree`` is a cheap design that connects the terminals."""
        problem = self._problem
        tree = (tree & ~problem.choices.forbidden) | problem.choices.existing
        steps = 4 * len(self._optional) ** 2
        if not problem.aim.has_target:
            return self._anneal(
                tree, problem.aim.spending_limit, min(steps, _MOST_SEARCH_STEPS), _HOT
            )
        best = problem.choices.existing.copy()
        best[self._optional] = True
        if not self._meets_target(best):
            return None
        best = self._thinned(best)
        too_little = problem.cost(tree)
        for _ in range(_BISECTIONS):
            limit = (too_little + problem.cost(best)) / 2
            found = self._anneal(tree, limit, min(steps // 3, _MOST_BISECTION_STEPS), _HOT)
            if found is not None and self._meets_target(found):
                best = self._thinned(found)
            else:
                too_little = limit
        return best

    def polish(self, wanted: Floats) -> Bools | None:
        """A design near the values of a relaxation, or near a design for another budget."""
        problem = self._problem
        optional = self._optional
        ranked = optional[np.lexsort((problem.costs[optional], -wanted[optional]))]
        order = np.append(np.flatnonzero(problem.choices.existing), ranked)
        built = relevant_links(problem.graph, spanning_forest(problem.graph, order))
        built |= problem.choices.existing
        for link in ranked[~built[ranked]]:
            if self._watch.stopped:
                break
            if problem.aim.has_target and self._meets_target(built):
                break
            built[link] = True
            is_allowed = problem.aim.has_target or problem.choices.limits.allow(built)
            built[link] = is_allowed and problem.cost(built) <= problem.aim.spending_limit
        if problem.aim.has_target:
            return self._thinned(built) if self._meets_target(built) else None
        steps = min(len(optional) ** 2 // 2, _MOST_POLISH_STEPS)
        return self._anneal(built, problem.aim.spending_limit, steps, _WARM)

    def _meets_target(self, built: Bools) -> bool:
        return loss_of(self._landscape, self._room, built) <= self._allowed_loss

    def _thinned(self, built: Bools) -> Bools:
        """Drop the dearest links that the target can do without."""
        dearest_first = np.argsort(-self._problem.costs[self._optional], kind="stable")
        for link in self._optional[dearest_first]:
            if built[link] and not self._watch.stopped:
                built[link] = False
                built[link] = not self._meets_target(built)
        return built

    def _anneal(self, start: Bools, limit: float, steps: int, hottest: float) -> Bools | None:
        if self._problem.cost(start) > limit:
            return None
        landscape = self._landscape
        current = start.copy()
        best = start.copy()
        n_stages = max(_STAGES, int(steps * landscape.rows.size / _WORDS_BETWEEN_CHECKS))
        steps_a_stage = steps // n_stages + 2
        for temperature in np.geomspace(hottest, _COLD, n_stages):
            if self._watch.stopped or not len(self._optional):
                break
            walk(landscape, self._room, current, best, limit, steps_a_stage, temperature, self._rng)
        return best
