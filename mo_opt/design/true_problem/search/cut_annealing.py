"""Annealing by single links, on the cuts that a chain has learnt. ``cut_walk`` takes the steps.

There are too many cuts to know them all. A chain starts with those around the terminals. Between
its stages it learns the likely cuts of the designs that it has reached.
"""

import math

import numpy as np

from mo_opt._util.hashing import keys_of
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Ints
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.risk.stars import only_built
from mo_opt.design.true_problem.search import cut_walk
from mo_opt.design.true_problem.search.annealing import Chain, Walker
from mo_opt.design.true_problem.search.cut_walk import Cuts, Flips, Memo, State
from mo_opt.design.true_problem.search.steering import Steering
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import MOST_LINKS
from mo_opt.graph import bonds
from mo_opt.graph.connectivity import is_connected

_FIRST_STEPS_A_LINK = 400, 1500  # the least and the most
_FIRST_STEPS_FACTOR = 10  # times the number of links gives the steps a link, within that range

# The hash table of the cuts' chances.
_MEMO_BITS = 16, 20  # the least and the most base-2 logarithm of its first size
_MEMO_SLACK = 8  # slots for each cut; it is emptied when its room falls to about 1 slot in so many
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # spreads the bits of a cut's weight over a key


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


class CutWalker(Walker):
    """Its parts are the nodes, each with about one link. A risk is a sum over the known cuts."""

    @staticmethod
    def first_steps(problem: Problem) -> int:
        n_optional = int((problem.useful & ~problem.choices.existing).sum())
        return n_optional * int(np.clip(_FIRST_STEPS_FACTOR * n_optional, *_FIRST_STEPS_A_LINK))

    def prepare(self, shocks: ShockTable, chain: Chain) -> None:
        problem = self.problem
        self.n_parts = problem.graph.n_nodes
        self.part_cost = _typical_link_cost(problem, chain.start)
        self._flips = _flips(problem)
        self._memo = Memo.empty(2 ** int(np.clip(math.log2(chain.steps), *_MEMO_BITS)))
        self._cuts = _KnownCuts(problem)
        self.learn(self.current)

    def learn(self, built: Bools) -> Ragged:
        """Add the cuts of the design's likely bonds."""
        graph = self.problem.graph
        if not is_connected(graph, built):
            no_links = np.zeros(0, dtype=np.int64)
            self._cuts.add(bonds.sides_of(graph, built, no_links))
            return Ragged.of([])
        likely = self.likely_bonds(built)
        known_keys = keys_of(only_built(self._cuts.for_the_walk().links, built))
        is_new = ~np.isin(keys_of(likely), known_keys)
        for bond in np.flatnonzero(is_new).tolist():
            self._cuts.add(bonds.sides_of(graph, built, likely.row(bond)))
        return likely

    def walk(
        self, steering: Steering, built: Bools, best: Bools, steps: int
    ) -> tuple[float, float]:
        self._make_room_in_the_memo()
        state = State.before(built, self._flips.prices, self._cuts.size)
        return cut_walk.walk(
            self._flips,
            self._cuts.for_the_walk(),
            self._memo,
            self.incidence,
            steering,
            self.price,
            state,
            best,
            steps,
            self.rng,
        )

    def _make_room_in_the_memo(self) -> None:
        size = len(self._memo.keys)
        if self._memo.room[0] < size // _MEMO_SLACK + self._cuts.size:
            size_for_the_cuts = 2 ** (_MEMO_SLACK * self._cuts.size).bit_length()
            self._memo = Memo.empty(max(size, size_for_the_cuts))


def _flips(problem: Problem) -> Flips:
    """The links that the walk may flip, and the limits on them."""
    is_optional = problem.useful & ~problem.choices.existing
    optional_at = []
    for links in problem.links_at.tuples():
        optional = [link for link in links if is_optional[link]]
        optional_at.append(sorted(optional, key=lambda link: problem.costs[link]))
    optional_links = np.flatnonzero(is_optional)
    return Flips(
        problem.graph.ends,
        problem.choices.prices,
        optional_links,
        Ragged.of(optional_at),
        MOST_LINKS,
    )


def _typical_link_cost(problem: Problem, built: Bools) -> float:
    """The mean cost of a design's links that are not free; else the highest cost, or else 1."""
    costs = problem.costs[built & (problem.costs > 0)]
    if len(costs):
        return float(costs.mean())
    return float(problem.costs.max() or 1.0)
