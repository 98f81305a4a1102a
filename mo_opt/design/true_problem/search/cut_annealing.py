"""Good designs by simulated annealing on the chances of their cuts, however rare failures are.

There are too many cuts to know them all. A chain starts with those around the terminals. It runs in
stages, one at each temperature, and between them it learns the likely cuts of the designs that it
has reached. ``cut_walk`` takes the steps of a stage.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import keys_of
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.risk.stars import only_built
from mo_opt.design.true_problem.search.cut_walk import (
    LEAST_RISK,
    Cuts,
    Flips,
    Memo,
    State,
    Steering,
    walk,
)
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import MOST_LINKS, Incidence, each_all_fail
from mo_opt.graph import bonds
from mo_opt.graph.connectivity import is_connected

# The walk's energy; see ``Steering``. The first two are divided by the number of nodes, since a
# large network needs room to stray from its budget.
_STIFFNESS = 5.0
_FIRST_PRICE = 4.0
_FLOOR = 1e-3  # times the least risk so far within the budget, or the risk that the target allows
_CEILING = 30.0  # times that risk, or the present one if it is higher

_WORTH_LEARNING = 0.02  # times the risk over the number of nodes: the least chance of a bond
_TREES = 12  # random spanning trees, to find one design's bonds

# A chain returns the designs whose risk is above its best by no more than both of these shares.
_NEARLY_BEST = 0.5
_NEARLY_BEST_NODES = 25.0  # over the number of nodes
_COST_PER_RISK = 0.3  # with a target, the shares are of the cost, which varies this much less

# The hash table of the cuts' chances.
_MEMO_BITS = 16, 20  # the least and the most base-2 logarithm of its first size
_MEMO_SLACK = 8  # slots for each cut; it is emptied when its room falls to about 1 slot in so many
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # spreads the bits of a cut's weight over a key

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
    """One annealing run. Temperatures are in units of the risk divided by the number of nodes."""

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
    if watch.stopped:
        return Annealed([], math.inf, Ragged.of([]))
    walker = _Walker(problem, shocks, chain)
    n_stages = len(chain.temperatures)
    for stage, temperature in enumerate(chain.temperatures.tolist(), 1):
        if watch.stopped or not len(walker.flips.optional):
            break
        is_behind_time = watch.elapsed > watch.time_limit * stage / n_stages
        if not is_behind_time:
            walker.run_stage(temperature, 1 + chain.steps // n_stages)
    return walker.result()


class _KnownCuts:
    """The cuts that a chain has learnt. Those around single terminals come first."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._links: list[Ints] = []
        self._weights: list[float] = []
        for node in problem.graph.terminals:
            links = problem.links_at.row(node)
            self._links.append(links[problem.useful[links]])
            self._weights.append(
                problem.measure.loss_of_cut(np.arange(problem.graph.n_nodes) == node)
            )
        self._keys = {links.tobytes() for links in self._links}
        self._for_the_walk: Cuts | None = None

    @property
    def size(self) -> int:
        return len(self._links)

    def add(self, sides: list[Bools]) -> None:
        """Add the cut around each set of nodes, unless it is known."""
        for side in sides:
            links = np.flatnonzero(bonds.crossing(self._problem.graph, side) & self._problem.useful)
            if links.tobytes() not in self._keys:
                self._keys.add(links.tobytes())
                self._links.append(links)
                self._weights.append(self._problem.measure.loss_of_cut(side))
                self._for_the_walk = None

    def for_the_walk(self) -> Cuts:
        """The cuts as arrays, which are kept until a cut is added."""
        if self._for_the_walk is None:
            self._for_the_walk = self._as_arrays()
        return self._for_the_walk

    def _as_arrays(self) -> Cuts:
        sizes = np.fromiter(map(len, self._links), np.int64)
        links = Ragged.sized(sizes, np.concatenate(self._links))
        cuts_of_link = links.transposed(len(self._problem.costs))
        n_terminals = len(self._problem.graph.terminals)
        number = np.arange(links.size)
        terminal_cuts = cuts_of_link.renamed(np.where(number < n_terminals, number, -1))
        other_cuts = cuts_of_link.renamed(np.where(number < n_terminals, -1, number))
        weights = np.array(self._weights)
        salt = weights.view(np.uint64) * _HASH_MULTIPLIER
        return Cuts(links, terminal_cuts, other_cuts, n_terminals, weights, salt)


class _Walker:
    """The state of a chain between its stages. A risk here is a sum over the known cuts."""

    def __init__(self, problem: Problem, shocks: ShockTable, chain: Chain) -> None:
        self.problem = problem
        self.rng = np.random.default_rng(chain.seed)
        self.flips = _flips(problem)
        self.incidence = Incidence.of(shocks)
        self.memo = Memo.empty(2 ** int(np.clip(math.log2(chain.steps), *_MEMO_BITS)))
        self.current = chain.start.copy()
        self.price = _FIRST_PRICE / problem.graph.n_nodes
        self.link_cost = _typical_link_cost(problem, chain.start)
        self.cuts = _KnownCuts(problem)
        self.stage_bests: list[_StageBest] = []
        self._learn(self.current)
        self.risk = self._risk_of(self.current)
        self.least_risk = self.risk

    def run_stage(self, temperature: float, steps: int) -> None:
        """Walk at one temperature, and keep the best design on the way if the problem allows it."""
        problem = self.problem
        self._learn(self.current)
        steering = self._steering(temperature)
        best = np.zeros_like(self.current)
        self.risk, self.price = self._walk(steering, self.current, best, steps)
        if not best.any():
            return
        best = problem.choices.completed(best)
        if not problem.allows(best):
            return

        likely_bonds = self._learn(best)
        risk = self._risk_of(best)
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

    def _steering(self, temperature: float) -> Steering:
        problem = self.problem
        usual_risk = problem.aim.allowed_risk if problem.aim.has_target else self.least_risk
        return Steering(
            budget=max(problem.aim.spending_limit, LEAST_RISK),
            target=max(problem.aim.allowed_risk, 2 * LEAST_RISK),
            link_cost=self.link_cost,
            stiffness=_STIFFNESS / problem.graph.n_nodes,
            temperature=temperature / problem.graph.n_nodes,
            ceiling=_CEILING * max(self.risk, usual_risk, LEAST_RISK),
            floor=max(_FLOOR * usual_risk, LEAST_RISK),
        )

    def _walk(
        self, steering: Steering, built: Bools, best: Bools, steps: int
    ) -> tuple[float, float]:
        """Move ``built``, and copy the best design to ``best``. Gives the last risk and price."""
        self._make_room_in_the_memo()
        state = State.before(built, len(self.flips.most), self.cuts.size)
        return walk(
            self.flips,
            self.cuts.for_the_walk(),
            self.memo,
            self.incidence,
            steering,
            self.price,
            state,
            best,
            steps,
            self.rng,
        )

    def _make_room_in_the_memo(self) -> None:
        size = len(self.memo.keys)
        if self.memo.room[0] < size // _MEMO_SLACK + self.cuts.size:
            size_for_the_cuts = 2 ** (_MEMO_SLACK * self.cuts.size).bit_length()
            self.memo = Memo.empty(max(size, size_for_the_cuts))

    def _risk_of(self, built: Bools) -> float:
        risk, _ = self._walk(_RISK_ONLY, built, built, steps=0)
        return risk

    def _learn(self, built: Bools) -> Ragged:
        """Add the cuts of a design's likely bonds, and give those bonds."""
        graph = self.problem.graph
        if not is_connected(graph, built):
            no_links = np.zeros(0, dtype=np.int64)
            self.cuts.add(bonds.sides_of(graph, built, no_links))
            return Ragged.of([])
        found = bonds.small_bonds(graph, built, self.flips.largest_cut, _TREES, self.rng)
        chances = each_all_fail(self.incidence, found) * self.problem.measure.on(
            built
        ).losses_of_bonds(found)
        risk = float(chances.sum())
        likely = found.where(chances > _WORTH_LEARNING * risk / graph.n_nodes)
        known_keys = keys_of(only_built(self.cuts.for_the_walk().links, built))
        is_new = ~np.isin(keys_of(likely), known_keys)
        for bond in np.flatnonzero(is_new).tolist():
            self.cuts.add(bonds.sides_of(graph, built, likely.row(bond)))
        return likely


def _flips(problem: Problem) -> Flips:
    """The links that the walk may flip, and the limits on them."""
    is_optional = problem.useful & ~problem.choices.existing
    optional_at = []
    for links in problem.links_at.tuples():
        optional = [link for link in links if is_optional[link]]
        optional_at.append(sorted(optional, key=lambda link: problem.costs[link]))
    limits_of_link = problem.choices.limits.groups.transposed(len(problem.costs))
    return Flips(
        problem.graph.ends,
        problem.costs,
        np.flatnonzero(is_optional),
        Ragged.of(optional_at),
        limits_of_link,
        problem.choices.limits.most,
        MOST_LINKS,
    )


def _typical_link_cost(problem: Problem, built: Bools) -> float:
    """The mean cost of a design's links that are not free; else the highest cost, or else 1."""
    costs = problem.costs[built & (problem.costs > 0)]
    if len(costs):
        return float(costs.mean())
    return float(problem.costs.max() or 1.0)
