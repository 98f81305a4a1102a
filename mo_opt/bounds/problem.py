"""The moments that a law must have, and the graph that it acts on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, disconnected
from mo_opt.graph.trees import cheap_tree


@dataclass(frozen=True, eq=False)
class MomentProblem:
    """``joint`` holds the chance that two links both fail, NaN if unknown; and p on its diagonal.

    Every link may fail and may work. One that is not built has two equal ends.
    """

    joint: Floats
    graph: Graph

    @property
    def n(self) -> int:
        return len(self.joint)

    @cached_property
    def rows(self) -> tuple[Ints, Ints]:
        """The two links of each moment with a positive target. They are equal for one link."""
        first, second = np.nonzero(np.triu(self.joint > 0))
        return first, second

    @cached_property
    def targets(self) -> Floats:
        return np.asarray(self.joint[self.rows])

    def held(self, states: Bools) -> Bools:
        return np.asarray(states[:, self.rows[0]] & states[:, self.rows[1]])

    def sizes(self, states: Bools) -> Floats:
        """The most probability that each state can have; 0 if it has a pair that never fails."""
        least = np.where(self.held(states), self.targets, 1.0).min(axis=1)
        as_numbers = states.astype(np.float32)
        clashes = ((as_numbers @ (self.joint == 0).astype(np.float32)) * as_numbers).any(axis=1)
        return np.asarray(np.where(clashes | ~states.any(axis=1), 0.0, least))

    def columns(self, states: Bools) -> tuple[Ragged, Floats]:
        """The moments that each state holds, and its size over their targets."""
        moments = Ragged.of_rows(self.held(states))
        return moments, self.sizes(states)[moments.owners] / self.targets[moments.items]

    def are_apart(self, states: Bools) -> Bools:
        order = np.arange(self.n)
        return bits.unpack(disconnected(self.graph, order, bits.pack(states)), len(states))

    def small_states(self) -> Bools:
        """Each moment as a state of its own."""
        states = np.zeros((len(self.targets), self.n), dtype=np.bool_)
        for links in self.rows:
            states[np.arange(len(states)), links] = True
        return states

    def plain_bounds(self) -> tuple[float, float]:
        """The likeliest cut of one or two links; and the chance that some link of a tree fails."""
        low = self.targets[self.are_apart(self.small_states())].max(initial=0.0)
        p = np.diag(self.joint).copy()
        is_built = self.graph.ends[:, 0] != self.graph.ends[:, 1]
        tree, _ = cheap_tree(self.graph, p, is_built)
        return float(low), min(1.0, self._any_fails(tree), self._by_counting())

    def _any_fails(self, links: Bools) -> float:
        """Hunter's bound: the links' chances, less their overlaps along the heaviest tree."""
        from scipy.sparse.csgraph import minimum_spanning_tree

        joint = np.nan_to_num(self.joint[np.ix_(links, links)])
        return float(np.trace(joint) + minimum_spanning_tree(-np.triu(joint, 1)).sum())

    def _by_counting(self) -> float:
        """Unless a bridge fails, some pair of links does."""
        most = np.minimum.outer(np.diag(self.joint), np.diag(self.joint))
        is_built = self.graph.ends[:, 0] != self.graph.ends[:, 1]
        joint = np.where(np.isnan(self.joint), most, self.joint)
        bridges = self.are_apart(np.eye(self.n, dtype=np.bool_))
        others = is_built & ~bridges
        return float(
            np.diag(joint)[bridges].sum() + np.triu(joint[np.ix_(others, others)], 1).sum()
        )
