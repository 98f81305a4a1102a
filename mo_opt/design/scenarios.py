"""The scenarios that a design is optimised on."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt.design.problem import Problem
from mo_opt.failures.shocks import Conditions
from mo_opt.graph import bits
from mo_opt.graph.connectivity import built_order, disconnected, relevant_links


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """Weighted scenarios.

    Attributes:
        rows: Scenarios x (links, then the events of ``conditions``).
        weights: What each scenario counts for, out of ``total``.
        certain: The part of each weight that is a true probability and owes nothing to sampling.
        uncovered: The probability that the sampled scenarios stand for.
        doomed: The weight of scenarios left out because every design fails them; and its certain
            part.
    """

    rows: Bools
    conditions: Conditions
    weights: Floats
    certain: Floats
    total: float
    sampling: str
    uncovered: float = 0.0
    doomed: tuple[float, float] = (0.0, 0.0)
    draw_time: float = 0.0

    @property
    def n_links(self) -> int:
        return int(self.rows.shape[1]) - self.conditions.size

    @cached_property
    def packed(self) -> Bits:
        return bits.pack(self.rows)

    @cached_property
    def whole_weights(self) -> bool:
        return bool((self.weights == np.round(self.weights)).all() and self.total < 1e6)

    def failed(self, built: Bools) -> Bits:
        """Links x words: the failures that act on a design."""
        return self.conditions.acting(self.packed, built)

    def lost(self, problem: Problem, built: Bools, failed: Bits | None = None) -> Bools:
        """The scenarios in which a design is disconnected."""
        failed = self.failed(built) if failed is None else failed
        apart = disconnected(problem.graph, built_order(problem.graph, built), failed)
        return bits.unpack(apart, len(self.rows))

    def loss(self, problem: Problem, built: Bools) -> float:
        return float(self.weights[self.lost(problem, built)].sum())

    def allowed_loss(self, problem: Problem) -> float:
        """The weight that ``min_reliability`` lets a design lose; negative if out of reach."""
        if problem.min_reliability is None:
            return math.inf
        return problem.allowed_risk * self.total - self.doomed[0]

    def unreliability(self, loss: float) -> float:
        return min(1.0, (loss + self.doomed[0]) / self.total)

    def in_user_terms(
        self, problem: Problem, value: float, bound: float
    ) -> tuple[float, float, float]:
        """A search's value and bound as objective, bound and gap."""
        if problem.budget is not None:
            value, bound = self.unreliability(value), self.unreliability(bound)
        gap = 0.0 if bound >= value else 1 - bound / value
        return (value, bound, gap) if problem.budget is None else (1 - value, 1 - bound, gap)

    def certain_part(self) -> "ScenarioSet":
        """Without the sampled remainder. No design's true unreliability is below its loss here."""
        return replace(self, weights=self.certain, doomed=(self.doomed[1], self.doomed[1]))

    def merged(self, problem: Problem) -> "ScenarioSet":
        """Equal scenarios as one, and only those that the design decides.

        Scenario 0 has no failure, and each link has a scenario in which it fails alone, if need be
        without weight: cuts are built on them.
        """
        matters, undecided, doomed = self.triage(problem)
        width = self.rows.shape[1]
        seeded = np.eye(self.n_links + 1, width, -1, dtype=np.bool_) & matters
        rows = np.concatenate([seeded, self.rows[undecided] & matters])
        first, group = distinct(rows)
        weights, certain = (
            np.bincount(group[len(seeded) :], values[undecided], len(first)).astype(np.float64)
            for values in (self.weights, self.certain)
        )
        lost_anyway = float(self.weights[doomed].sum()), float(self.certain[doomed].sum())
        return replace(self, rows=rows[first], weights=weights, certain=certain, doomed=lost_anyway)

    def triage(self, problem: Problem) -> tuple[Bools, Bools, Bools]:
        """The columns that can matter, the scenarios that the design decides, the doomed ones."""
        allowed = ~problem.forbidden
        matters = np.append(relevant_links(problem.graph, allowed), self.conditions.met(allowed))
        # A conditional event may or may not act: leave it out to doom, count it in to acquit.
        doomed = self.lost(problem, allowed, self.packed[: self.n_links])
        at_risk = self.lost(problem, problem.existing, self.failed(allowed))
        return matters, at_risk & ~doomed & (self.weights > 0), doomed


def distinct(rows: Bools) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, in order; and each row's number among them."""
    packed = np.packbits(np.pad(rows, ((0, 0), (0, 1))), axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").reshape(-1)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[group]
