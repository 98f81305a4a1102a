"""Good designs by simulated annealing on the chances of their cuts, however rare failures are.

A chain runs in stages, one at each temperature. A ``Walker`` takes the steps of a stage: by single
links in ``cut_annealing``, or by whole routes in ``route_annealing``.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.search.steering import LEAST_RISK, Steering
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import MOST_LINKS, Incidence, each_all_fail
from mo_opt.graph.bonds import small_bonds
from mo_opt.graph.connectivity import is_connected

# The walk's energy; see ``Steering``. The first two are divided by the number of parts, since a
# large design needs room to stray from its budget.
_STIFFNESS = 5.0
_FIRST_PRICE = 4.0
_FLOOR = 1e-3  # times the least risk so far within the budget, or the risk that the target allows
_CEILING = 30.0  # times that risk, or the present one if it is higher
_MOST_SHORTFALL = 0.5  # times the number of parts, where limits may leave a budget unspent

_WORTH_LEARNING = 0.02  # times the risk over the number of nodes: the least chance of a bond
_TREES = 12  # random spanning trees, to find one design's bonds

# A chain returns the designs whose risk is above its best by no more than both of these shares.
_NEARLY_BEST = 0.5
_NEARLY_BEST_NODES = 25.0  # over the number of nodes
_COST_PER_RISK = 0.3  # with a target, the shares are of the cost, which varies this much less

_RISK_ONLY = Steering(
    budget=math.inf,
    target=math.inf,
    link_cost=1.0,
    stiffness=0.0,
    temperature=0.0,
    ceiling=math.inf,
    floor=0.0,
)


class Chain(NamedTuple):
    """One annealing run. Temperatures are in units of the risk divided by the number of parts."""

    walker: "type[Walker]"
    start: Bools
    steps: int
    temperatures: Floats
    seed: int


class Annealed(NamedTuple):
    """What a chain found.

    Attributes:
        designs: The best one, and then those that are nearly as good.
        value: The best one's, with the sum over its cuts for its risk.
        bonds: The likely bonds of all those designs.
    """

    designs: list[Bools]
    value: float
    bonds: Ragged


class _StageBest(NamedTuple):
    """The best design of one stage, with its value and its likely bonds."""

    value: float
    built: Bools
    bonds: Ragged


def anneal(problem: Problem, shocks: ShockTable, chain: Chain, watch: Watch) -> Annealed:
    """Run a chain. Whether a design reaches a target is judged by the sum of its cuts' chances.

    A chain that falls behind its time limit skips stages, so that it still ends cold.
    """
    start = _fitting_start(problem, chain.start)
    if watch.stopped or start is None or not (problem.useful & ~problem.choices.existing).any():
        return Annealed([], math.inf, Ragged.of([]))
    walker = chain.walker(problem, shocks, chain._replace(start=start))
    n_stages = len(chain.temperatures)
    for stage, temperature in enumerate(chain.temperatures.tolist(), 1):
        if watch.stopped:
            break
        is_behind_time = watch.elapsed > watch.time_limit * stage / n_stages
        if not is_behind_time:
            walker.run_stage(temperature, 1 + chain.steps // n_stages)
    return walker.result()


def _fitting_start(problem: Problem, start: Bools) -> Bools | None:
    """A problem that stands in for another may rule out links of that one's start."""
    usable = problem.useful | problem.choices.existing
    for built in (start, problem.cheap_tree[0]):
        if built is not None:
            fitting = problem.choices.completed(built & ~problem.choices.forbidden)
            if is_connected(problem.graph, fitting & usable):
                return fitting
    return None


class Walker(ABC):
    """The state of a chain between its stages. A risk here is a sum over cuts.

    Attributes:
        n_parts: About how many things a design is made of, each of which a move can change.
        part_cost: What one of them costs.
    """

    n_parts: int
    part_cost: float

    def __init__(self, problem: Problem, shocks: ShockTable, chain: Chain) -> None:
        self.problem = problem
        self.rng = np.random.default_rng(chain.seed)
        self.incidence = Incidence.of(shocks)
        self.current = chain.start.copy()
        self.stage_bests: list[_StageBest] = []
        self.price = 1.0
        self.prepare(shocks, chain)
        self.price = _FIRST_PRICE / self.n_parts
        self.risk = self.risk_of(self.current)
        self.least_risk = self.risk

    @staticmethod
    @abstractmethod
    def first_steps(problem: Problem) -> int:
        """The length of a short chain."""

    @abstractmethod
    def prepare(self, shocks: ShockTable, chain: Chain) -> None:
        """Set the attributes, and whatever the walk needs."""

    @abstractmethod
    def learn(self, built: Bools) -> Ragged:
        """Get ready to judge designs like this one, and give its ``likely_bonds``."""

    @abstractmethod
    def walk(
        self, steering: Steering, built: Bools, best: Bools, steps: int
    ) -> tuple[float, float]:
        """Move ``built``, and copy the best design to ``best``. Gives the last risk and price."""

    def run_stage(self, temperature: float, steps: int) -> None:
        """Walk at one temperature, and keep the best design on the way if the problem allows it."""
        problem = self.problem
        self.learn(self.current)
        steering = self._steering(temperature)
        best = np.zeros_like(self.current)
        self.risk, self.price = self.walk(steering, self.current, best, steps)
        if not best.any():
            return
        best = problem.choices.completed(best)
        if not problem.allows(best):
            return

        likely_bonds = self.learn(best)
        risk = self.risk_of(best)
        self.least_risk = min(self.least_risk, risk)
        # The cuts that were just learnt may show that it misses a target after all.
        value = problem.aim.value(problem.cost(best), risk) * max(1.0, risk / steering.target)
        self.stage_bests.append(_StageBest(value, best, likely_bonds))

    def result(self) -> Annealed:
        """The stages' best designs that are nearly as good as the best of all."""
        ranked = sorted(self.stage_bests, key=lambda found: found.value)
        least = ranked[0].value if ranked else math.inf
        margin = min(_NEARLY_BEST, _NEARLY_BEST_NODES / self.problem.graph.n_nodes)
        if self.problem.aim.has_target:
            margin *= _COST_PER_RISK
        good = [found for found in ranked if found.value <= (1 + margin) * least]
        distinct = {found.built.tobytes(): found.built for found in good}
        all_bonds = Ragged.joined([found.bonds for found in good])
        return Annealed(list(distinct.values()), least, all_bonds)

    def risk_of(self, built: Bools) -> float:
        risk, _ = self.walk(_RISK_ONLY, built.copy(), built.copy(), steps=0)
        return risk

    def likely_bonds(self, built: Bools) -> Ragged:
        """Those of a design that connects the terminals."""
        graph = self.problem.graph
        found = small_bonds(graph, built, MOST_LINKS, _TREES, self.rng)
        losses = self.problem.measure.on(built).losses_of_bonds(found)
        chances = each_all_fail(self.incidence, found) * losses
        return found.where(chances > _WORTH_LEARNING * float(chances.sum()) / graph.n_nodes)

    def _steering(self, temperature: float) -> Steering:
        aim = self.problem.aim
        usual_risk = aim.allowed_risk if aim.has_target else self.least_risk
        has_limits = self.problem.choices.limits.groups.size > 0
        return Steering(
            budget=max(aim.spending_limit, LEAST_RISK),
            target=max(aim.allowed_risk, 2 * LEAST_RISK),
            link_cost=self.part_cost,
            stiffness=_STIFFNESS / self.n_parts,
            temperature=temperature / self.n_parts,
            ceiling=_CEILING * max(self.risk, usual_risk, LEAST_RISK),
            floor=max(_FLOOR * usual_risk, LEAST_RISK),
            most_shortfall=_MOST_SHORTFALL * self.n_parts if has_limits else math.inf,
        )
