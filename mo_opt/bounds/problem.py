"""The moments that a law must have, and the graph that it acts on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.calibration.moments.system import holds_a_pair
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, disconnected
from mo_opt.graph.trees import cheap_tree


@dataclass(frozen=True, eq=False)
class MomentProblem:
    """The input of the linear program. A state is a set of failed links, as a row of booleans.

    Attributes:
        joint: Links x links: the probability that both fail, NaN if unknown. Its diagonal holds
            the links' own probabilities, each strictly between 0 and 1.
        graph: The links' ends and the terminals. A link that is not built has two equal ends.
    """

    joint: Floats
    graph: Graph

    @property
    def n(self) -> int:
        """The number of links."""
        return len(self.joint)

    @cached_property
    def rows(self) -> tuple[Ints, Ints]:
        """The two links of each moment with a positive target. They are equal for one link."""
        first, second = np.nonzero(np.triu(self.joint > 0))
        return first, second

    @cached_property
    def targets(self) -> Floats:
        """The probability of each moment in ``rows``."""
        return np.asarray(self.joint[self.rows])

    def held(self, states: Bools) -> Bools:
        """States x moments: whether the moment's links have all failed in the state."""
        first, second = self.rows
        return np.asarray(states[:, first] & states[:, second])

    def sizes(self, states: Bools) -> Floats:
        """The most probability that each state can have.

        It is 0 for a state with two links that never fail together, and for the empty state,
        which has no column.
        """
        least_target = np.where(self.held(states), self.targets, 1.0).min(axis=1)
        is_excluded = holds_a_pair(states, self.joint == 0) | ~states.any(axis=1)
        return np.asarray(np.where(is_excluded, 0.0, least_target))

    def columns(self, states: Bools) -> tuple[Ragged, Floats]:
        """The moments that each state holds, and its size over their targets."""
        moments = Ragged.of_rows(self.held(states))
        return moments, self.sizes(states)[moments.owners] / self.targets[moments.items]

    def are_apart(self, states: Bools) -> Bools:
        """For each state, whether it disconnects the terminals."""
        order = np.arange(self.n)
        return bits.unpack(disconnected(self.graph, order, bits.pack(states)), len(states))

    def small_states(self) -> Bools:
        """Each moment as a state of its own."""
        states = np.zeros((len(self.targets), self.n), dtype=np.bool_)
        for links in self.rows:
            states[np.arange(len(states)), links] = True
        return states

    def simple_bounds(self) -> tuple[float, float]:
        """A lower and an upper bound on the unreliability that need no search."""
        likeliest_small_cut = self.targets[self.are_apart(self.small_states())].max(initial=0.0)
        # The terminals are connected unless some link of a tree between them fails.
        p = np.diag(self.joint).copy()
        tree, _ = cheap_tree(self.graph, p, self._is_built)
        high = min(1.0, self._any_fails(tree), self._bridge_or_pair_fails())
        return float(likeliest_small_cut), high

    @property
    def _is_built(self) -> Bools:
        return np.asarray(self.graph.ends[:, 0] != self.graph.ends[:, 1])

    def _any_fails(self, links: Bools) -> float:
        """Hunter's bound: the links' chances, less their overlaps along the heaviest tree."""
        from scipy.sparse.csgraph import minimum_spanning_tree

        joint = np.nan_to_num(self.joint[np.ix_(links, links)])
        return float(np.trace(joint) + minimum_spanning_tree(-np.triu(joint, 1)).sum())

    def _bridge_or_pair_fails(self) -> float:
        """The union bound: it takes a bridge, or two other links, to disconnect the terminals."""
        p = np.diag(self.joint)
        joint = np.where(np.isnan(self.joint), np.minimum.outer(p, p), self.joint)
        bridges = self.are_apart(np.eye(self.n, dtype=np.bool_))
        others = self._is_built & ~bridges
        return float(p[bridges].sum() + np.triu(joint[np.ix_(others, others)], 1).sum())
