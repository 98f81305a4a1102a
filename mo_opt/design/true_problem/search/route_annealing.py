"""Annealing by whole routes, from a design of disjoint routes. ``route_walk`` takes the steps."""

import math

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.search import route_walk
from mo_opt.design.true_problem.search.annealing import Chain, Walker
from mo_opt.design.true_problem.search.series_risk import LARGEST_CUT
from mo_opt.design.true_problem.search.steering import Steering
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.trees import cheap_tree

_STEPS_A_LINK = 200
_MOST_STEPS = 60_000
_LEAST_PARTS = 10
_MOST_TRIED_SETS = 20_000  # of classes, to find the cuts of one size
_NEGLIGIBLE = 0.02  # if the cuts of one size add less to the risk, no larger ones are sought
_COST_OF_SHARING = 10.0  # a link that an earlier route uses costs this many times more


class RouteWalker(Walker):
    """Its parts are a design's spans."""

    @staticmethod
    def first_steps(problem: Problem) -> int:
        n_optional = int((problem.useful & ~problem.choices.existing).sum())
        return min(_STEPS_A_LINK * n_optional, _MOST_STEPS)

    def prepare(self, shocks: ShockTable, chain: Chain) -> None:
        problem = self.problem
        self._routes = route_walk.Routes.of(problem, shocks)
        self._largest_cut = 2
        self._add_disjoint_routes()
        self.learn(self.current)
        self.n_parts = max(_LEAST_PARTS, int(self._routes.spans.links.size[0]))
        spent = problem.cost(self.current) or float(problem.costs[problem.useful].max()) or 1.0
        self.part_cost = spent / self.n_parts

    def learn(self, built: Bools) -> Ragged:
        """Take in larger cuts, while they matter to this design and can be found quickly."""
        self._largest_cut = 2
        risk = self.risk_of(built)
        n_classes = int(self._routes.spans.classes.size[0])
        for size in range(3, LARGEST_CUT + 1):
            if math.comb(n_classes, size - 1) > _MOST_TRIED_SETS:
                break
            self._largest_cut = size
            before, risk = risk, self.risk_of(built)
            if risk < (1 + _NEGLIGIBLE) * before:
                break
        return self.likely_bonds(built)

    def walk(
        self, steering: Steering, built: Bools, best: Bools, steps: int
    ) -> tuple[float, float]:
        return route_walk.walk(
            self._routes, self._largest_cut, steering, self.price, built, best, steps, self.rng
        )

    def _add_disjoint_routes(self) -> None:
        """Add trees that shun the built links, until the target is met or the budget is spent."""
        problem = self.problem
        aim = problem.aim
        for _ in range(LARGEST_CUT):
            self.learn(self.current)
            if aim.has_target and self.risk_of(self.current) <= aim.allowed_risk:
                return
            lengths = self._routes.lengths.by_cost
            lengths = np.where(self.current, _COST_OF_SHARING * (1 + lengths), lengths)
            tree, _ = cheap_tree(problem.graph, lengths, problem.useful)
            if not problem.allows(self.current | tree):
                return
            self.current |= tree
