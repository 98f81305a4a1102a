"""The scenarios that a design is optimised on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mo_opt._util import memory
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt._util.watch import Stopped, Watch
from mo_opt.design.question.aim import UserTerms
from mo_opt.design.question.problem import Problem
from mo_opt.failures.shocks import Conditions
from mo_opt.graph import bits
from mo_opt.graph.blocks import relevant_links
from mo_opt.graph.connectivity import built_order, disconnected

MOST_WHOLE = 1e6  # up to which a solver tells whole numbers apart
_QUICK_CELLS = 2**21
_BYTES_A_CELL = 16  # of scenarios x links, in all the tables that a model keeps


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """Weighted scenarios. A design's loss is the weight of those in which it is disconnected.

    Attributes:
        rows: Scenarios x (links, then the events of ``conditions``).
        conditions: The events that fail links only if certain links are built.
        weights: What each scenario counts for, out of ``total``.
        certain: The part of each weight that is a true probability and owes nothing to sampling.
        uncovered: The probability that the sampled scenarios stand for.
        always_lost: The weight of the scenarios that were left out because no design survives them.
        always_lost_certain: The part of that weight that owes nothing to sampling.
        is_cut_short: Whether these stand in for a sample that there was no time to draw.
    """

    rows: Bools
    conditions: Conditions
    weights: Floats
    certain: Floats
    total: float
    sampling: str
    uncovered: float = 0.0
    always_lost: float = 0.0
    always_lost_certain: float = 0.0
    draw_time: float = 0.0
    is_cut_short: bool = False

    @classmethod
    def intact(cls, n_links: int) -> "ScenarioSet":
        """The one scenario in which nothing fails."""
        rows = np.zeros((1, n_links), dtype=np.bool_)
        return cls(rows, Conditions.none(), np.ones(1), np.ones(1), 1.0, "given")

    @property
    def n_links(self) -> int:
        return int(self.rows.shape[1]) - self.conditions.size

    @cached_property
    def packed(self) -> Bits:
        """``rows`` as bits: columns x words, with a bit for each scenario."""
        return bits.pack(self.rows)

    @cached_property
    def whole_weights(self) -> bool:
        """Whether the weights are counts, so that every loss is a whole number."""
        return bool((self.weights == np.round(self.weights)).all() and self.total < MOST_WHOLE)

    def check_the_time(self, watch: Watch) -> None:
        """Raise ``Stopped`` before a step over many scenarios. One over a few always finishes."""
        is_large = (len(self.rows) + self.n_links) * self.rows.shape[1] > _QUICK_CELLS
        if self.is_cut_short or (is_large and watch.stopped):
            raise Stopped

    def failed(self, built: Bools) -> Bits:
        """Links x words: the failures that act on a design."""
        return self.conditions.acting(self.packed, built)

    def lost(self, problem: Problem, built: Bools, failed: Bits | None = None) -> Bools:
        """The scenarios in which a design is disconnected."""
        failed = self.failed(built) if failed is None else failed
        apart = disconnected(problem.graph, built_order(problem.graph, built), failed)
        return bits.unpack(apart, len(self.rows))

    def loss(self, problem: Problem, built: Bools) -> float:
        """The weight of the scenarios in which a design is disconnected."""
        return float(self.weights[self.lost(problem, built)].sum())

    def allowed_loss(self, problem: Problem) -> float:
        """The weight that ``min_reliability`` lets a design lose; negative if out of reach."""
        return problem.aim.allowed_risk * self.total - self.always_lost

    def unreliability(self, loss: float) -> float:
        """A loss as a share of all scenarios, with those that every design loses."""
        return min(1.0, (loss + self.always_lost) / self.total)

    def as_value(self, problem: Problem, figure: float) -> float:
        """A search's value or bound, which is a loss or a cost, as a value of the aim."""
        return figure if problem.aim.has_target else self.unreliability(figure)

    def in_user_terms(self, problem: Problem, value: float, bound: float) -> UserTerms:
        """A search's value and bound as objective, bound and gap."""
        return problem.aim.in_user_terms(*(self.as_value(problem, each) for each in (value, bound)))

    def certain_part(self) -> "ScenarioSet":
        """Without the sampled remainder. No design's true unreliability is below its loss here."""
        return replace(self, weights=self.certain, always_lost=self.always_lost_certain)

    def merged(self, problem: Problem) -> "ScenarioSet":
        """Equal scenarios as one, and only those that the design decides.

        Scenario 0 has no failure, and each link has a scenario in which it fails alone, if need be
        without weight: cuts are built on them.
        """
        matters, undecided, always_lost = self.classify(problem)
        width = self.rows.shape[1]
        # A row without failures, and then a row for each link.
        basic = np.eye(self.n_links + 1, width, k=-1, dtype=np.bool_) & matters
        rows = np.concatenate([basic, self.rows[undecided] & matters])
        first, group = distinct(rows)

        def summed(weights: Floats) -> Floats:
            sums = np.bincount(group[len(basic) :], weights[undecided], len(first))
            return sums.astype(np.float64)

        return replace(
            self,
            rows=rows[first],
            weights=summed(self.weights),
            certain=summed(self.certain),
            always_lost=float(self.weights[always_lost].sum()),
            always_lost_certain=float(self.certain[always_lost].sum()),
        )

    def classify(self, problem: Problem) -> tuple[Bools, Bools, Bools]:
        """The columns that can matter, the scenarios that the design decides, those always lost."""
        allowed = ~problem.choices.forbidden
        matters = np.append(relevant_links(problem.graph, allowed), self.conditions.met(allowed))
        # A conditional event may not act. Ignore it when asking whether every design fails, and
        # assume it when asking whether none does.
        always_lost = self.lost(problem, allowed, self.packed[: self.n_links])
        at_risk = self.lost(problem, problem.choices.existing, self.failed(allowed))
        undecided = at_risk & ~always_lost & (self.weights > 0)
        return matters, undecided, always_lost


def require_room(problem: Problem, n_scenarios: int, way_out: str) -> None:
    """Refuse a model that would not fit. It has so many scenarios, and one for each link."""
    n_links = len(problem.costs)
    n_cells = (n_scenarios + n_links) * (n_links + problem.model.conditions().size)
    what = f"a model of {n_links:,} links and {n_scenarios:,} scenarios"
    memory.require(_BYTES_A_CELL * n_cells, what, way_out)


def distinct(rows: Bools) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, in order; and each row's number among them."""
    # Each row becomes one string of bytes. A spare column keeps that from being empty.
    packed = np.packbits(np.pad(rows, ((0, 0), (0, 1))), axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").reshape(-1)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    new_number = np.argsort(order)
    return first[order], new_number[group]
