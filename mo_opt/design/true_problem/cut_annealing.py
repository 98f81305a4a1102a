"""Good designs by simulated annealing on the chances of their cuts, however rare failures are.

There are too many cuts to know them all. The walk starts with those around nodes and links, and
after each stretch it learns the likely cuts of the designs that it has come to.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import keys_of
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.demand import ROOT
from mo_opt.design.problem import Problem
from mo_opt.design.true_problem.cut_walk import LEAST_RISK, Aim, Choices, Cuts, Memo, State, walk
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import MOST_LINKS, Incidence, each_all_fail
from mo_opt.graph import bonds
from mo_opt.graph.connectivity import is_connected

_COST_PER_RISK = 0.3  # the cost moves less than the risk, by about this factor

_STIFFNESS = 5.0  # over the number of nodes: a large network needs room to stray from its budget
_FIRST_PRICE = 4.0  # likewise
_FLOOR = 1e-3  # times the least risk within the budget, or the target
_CEILING = 30.0  # times the present risk
_WORTH_LEARNING = 0.02  # of the risk that falls to one node
_GOOD = 0.5  # a good design has at most this share more risk than the best,
_GOOD_NODES = 25.0  # and at most that of so many nodes more
_TREES = 12
_ODD = np.uint64(0x9E3779B97F4A7C15)  # spreads the bits of a weight over a key


class Chain(NamedTuple):
    """One walk, with a stretch at each temperature: a share of the risk that falls to one node."""

    start: Bools
    steps: int
    temperatures: Floats
    seed: int


class Annealed(NamedTuple):
    """Good designs, the best first, with its risk or cost; and their likely bonds."""

    designs: list[Bools]
    value: float
    bonds: Ragged


def anneal(problem: Problem, shocks: ShockTable, chain: Chain, watch: Watch) -> Annealed:
    """With ``min_reliability``, the designs reach it by the sum of their cuts' chances.

    Under a time limit it skips temperatures, so as to end cold.
    """
    walker = _Walker(problem, shocks, chain)
    n_stretches = len(chain.temperatures)
    for done, temperature in enumerate(chain.temperatures.tolist(), 1):
        if watch.stopped or not len(walker.choices.optional):
            break
        is_behind_time = watch.elapsed > watch.time_limit * done / n_stretches
        if not is_behind_time:
            walker.stretch(temperature, 1 + chain.steps // n_stretches)
    return walker.result()


class _Walker:
    def __init__(self, problem: Problem, shocks: ShockTable, chain: Chain) -> None:
        self.problem = problem
        self.rng = np.random.default_rng(chain.seed)
        self.choices = _choices(problem)
        self.incidence = Incidence.of(shocks)
        self.memo = Memo.empty(2 ** int(np.clip(math.log2(chain.steps), 16, 20)))
        self.current = chain.start.copy()
        self.price = _FIRST_PRICE / problem.graph.n_nodes
        paid = problem.costs[chain.start & (problem.costs > 0)]
        self.link_cost = float(paid.mean() if len(paid) else problem.costs.max() or 1.0)
        self.cut_links = _first_cuts(problem)
        self.cut_weights = [
            self._weight_beyond(np.arange(problem.graph.n_nodes) == node)
            for node in problem.graph.terminals
        ]
        self.known_cuts = {links.tobytes() for links in self.cut_links}
        self.cuts: Cuts | None = None
        self.seen: list[tuple[float, Bools, Ragged]] = []
        self._learn(self.current)
        self.risk = self.least_risk = self._risk_of(self.current)

    def stretch(self, temperature: float, steps: int) -> None:
        problem = self.problem
        self._learn(self.current)
        has_budget = problem.budget is not None
        usual = self.least_risk if has_budget else problem.allowed_risk
        aim = Aim(
            budget=max(problem.spending_limit, LEAST_RISK),
            target=math.inf if has_budget else max(problem.allowed_risk, 2 * LEAST_RISK),
            link_cost=self.link_cost,
            stiffness=_STIFFNESS / problem.graph.n_nodes,
            temperature=temperature / problem.graph.n_nodes,
            ceiling=_CEILING * max(self.risk, usual, LEAST_RISK),
            floor=max(_FLOOR * usual, LEAST_RISK),
        )
        best = np.zeros_like(self.current)
        self.risk, self.price = self._walk(aim, self.current, best, steps)
        if best.any() and problem.allows(best := problem.completed(best)):
            likely = self._learn(best)
            risk = self._risk_of(best)
            self.least_risk = min(self.least_risk, risk)
            value = risk if has_budget else problem.cost(best) * max(1.0, risk / aim.target)
            self.seen.append((value, best, likely))

    def result(self) -> Annealed:
        self.seen.sort(key=lambda entry: entry[0])
        least = self.seen[0][0] if self.seen else math.inf
        margin = min(_GOOD, _GOOD_NODES / self.problem.graph.n_nodes)
        margin *= 1.0 if self.problem.budget is not None else _COST_PER_RISK
        good = [entry for entry in self.seen if entry[0] <= (1 + margin) * least]
        designs = {built.tobytes(): built for _, built, _ in good}
        return Annealed(list(designs.values()), least, Ragged.joined([each for *_, each in good]))

    def _walk(self, aim: Aim, built: Bools, best: Bools, steps: int) -> tuple[float, float]:
        if self.memo.room[0] < len(self.memo.keys) // 8 + len(self.cut_links):
            self.memo = Memo.empty(
                max(len(self.memo.keys), 1 << (8 * len(self.cut_links)).bit_length())
            )
        state = State.before(built, len(self.choices.most), len(self.cut_links))
        landscape = self.choices, self._cuts(), self.memo, self.incidence
        return walk(*landscape, aim, self.price, state, best, steps, self.rng)

    def _risk_of(self, built: Bools) -> float:
        return self._walk(Aim(math.inf, math.inf, 1.0, 0.0, 0.0, math.inf, 0.0), built, built, 0)[0]

    def _learn(self, built: Bools) -> Ragged:
        """Add the cuts of a design's likely bonds, and give those bonds."""
        graph = self.problem.graph
        if not is_connected(graph, built):
            self._add_cuts(bonds.sides_of(graph, built, np.zeros(0, dtype=np.int64)))
            return Ragged.of([])
        found = bonds.small_bonds(graph, built, self.choices.largest_cut, _TREES, self.rng)
        chances = each_all_fail(self.incidence, found) * self.problem.severity(built, found)
        risk = float(chances.sum())
        likely = found.where(chances > _WORTH_LEARNING * risk / graph.n_nodes)
        known = keys_of(self._cuts().links.renamed(np.where(built, np.arange(len(built)), -1)))
        for k in np.flatnonzero(~np.isin(keys_of(likely), known)).tolist():
            self._add_cuts(bonds.sides_of(graph, built, likely.row(k)))
        return likely

    def _add_cuts(self, sides: list[Bools]) -> None:
        for side in sides:
            links = np.flatnonzero(bonds.crossing(self.problem.graph, side) & self.problem.useful)
            if links.tobytes() not in self.known_cuts:
                self.known_cuts.add(links.tobytes())
                self.cut_links.append(links)
                self.cut_weights.append(self._weight_beyond(side))
                self.cuts = None

    def _weight_beyond(self, side: Bools) -> float:
        """What it counts for if the cut around these nodes fails."""
        shares = self.problem.shares
        return 1.0 if shares is None else float(shares[side != side[ROOT]].sum())

    def _cuts(self) -> Cuts:
        if self.cuts is None:
            n_links = len(self.current)
            sizes = np.fromiter(map(len, self.cut_links), np.int64)
            links = Ragged.sized(sizes, np.concatenate(self.cut_links))
            of_link = links.transposed(n_links)
            weights = np.array(self.cut_weights)
            number = np.arange(links.size)
            is_near = number < len(self.problem.graph.terminals)
            near, far = (
                of_link.renamed(np.where(kept, number, -1)) for kept in (is_near, ~is_near)
            )
            self.cuts = Cuts(
                links,
                near,
                far,
                len(self.problem.graph.terminals),
                weights,
                weights.view(np.uint64) * _ODD,
            )
        return self.cuts


def _choices(problem: Problem) -> Choices:
    graph = problem.graph
    is_optional = problem.useful & ~problem.existing
    optional_at = [
        sorted((link for link in links if is_optional[link]), key=problem.costs.__getitem__)
        for links in problem.links_at.tuples()
    ]
    return Choices(
        graph.ends,
        problem.costs,
        np.flatnonzero(is_optional),
        Ragged.of(optional_at),
        problem.limits.groups.transposed(len(problem.costs)),
        problem.limits.most,
        MOST_LINKS,
    )


def _first_cuts(problem: Problem) -> list[Ints]:
    """Around each terminal."""
    links_at = problem.links_at
    return [links[problem.useful[links]] for links in map(links_at.row, problem.graph.terminals)]
