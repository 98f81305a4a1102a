"""What every measure offers.

A measure says what an outage loses, from 0 to 1. The expected loss is the *risk*. Some measures
report more *figures* beside it, such as each site's chance of being cut off.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.failures.base import Block, FailureModel
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, built_order
from mo_opt.measures.critical_sets import Found, critical_sets

RISK = 0
"""The position of the risk among a measure's figures."""

Total = Callable[[Bits], Any]
"""Takes a row of bits for each of some events, and totals each row over its outages."""

# Plain sampling is some hundred times cheaper a sample, and wins while the risk is this high.
_COMMON = 2e-3
_WORK_AT_ONCE = 2.0


class Words(NamedTuple):
    """How results and reports speak of the risk."""

    article: str = "an"
    noun: str = "unreliability"
    heading: str = "Chance of a cut"
    as_a_chance: str = "chance that some site is cut off"
    as_a_downtime: str = "time a year in which some site is cut off"


class Dear(NamedTuple):
    """Of a measure whose outages take long, unless it has seen them or their like before.

    Attributes:
        stand_in: For each link, the first whose failure loses the same; -1 if it never matters.
        work_of_one: A high guess for an outage, as ``solvers/work.py`` counts.
        count_work: Gives its work so far.
        heeding: Within it, the measure raises ``Stopped`` once a watch runs out.
    """

    stand_in: Ints
    work_of_one: float
    count_work: Callable[[], float]
    heeding: Callable[[Watch], AbstractContextManager[None]]

    def n_at_once(self, watch: Watch) -> int:
        """So many outages leave a sampler time to look at the watch."""
        work = min(_WORK_AT_ONCE, watch.remaining / 4)
        return max(2, int(work / self.work_of_one))


class Sampling(NamedTuple):
    """What a measure asks of the samplers.

    Attributes:
        decisive: The figures whose precision ends sampling, as an index.
        most_plain: The most plain samples, unless the caller says otherwise.
        forced_afterwards: For figures so unlike that no one method suits them all. Those that the
            usual samples leave unresolved get this share of as many forced ones.
        dear: With it, the samplers begin with few samples, and ``most_plain`` limits all of them.
    """

    decisive: int | slice = RISK
    most_plain: int = 10_000_000
    forced_afterwards: float = 0.0
    dear: Dear | None = None


@dataclass(frozen=True, eq=False)
class Measure(ABC):
    """What the outages of some built links lose. A further failure never lowers a loss.

    A subclass needs only ``losses``. Throughout, ``failed`` is links x words, with a bit for each
    outage.

    Attributes:
        graph: The graph of a ``Demand``, with all links.
        built: Which links are built.
    """

    graph: Graph
    built: Bools

    words: ClassVar[Words] = Words()
    is_all_or_nothing: ClassVar[bool] = False

    @property
    def sampling(self) -> Sampling:
        return Sampling()

    @abstractmethod
    def losses(self, failed: Bits) -> Floats:
        """What each outage loses."""

    def fails(self, failed: Bits) -> Bits:
        """One bit an outage, set wherever it may lose anything."""
        return np.asarray(bits.pack(self.losses(failed)[:, None] > 0)[0])

    def any_loss(self) -> "AllOrNothing":
        """The measure whose risk is the chance of an outage that ``fails``."""
        return _AnyLoss(self.graph, self.built, self)

    def critical_sets(self, model: FailureModel, seed: int, watch: Watch) -> Found:
        """The likeliest minimal sets of links whose failure brings one of the ``events`` about."""
        return critical_sets(self.fails, model, self.built, seeds.stream(seed, 0), watch)

    def events(self, failed: Bits, total: Total) -> Any:
        """The totals of the events that a rare-event sampler must make happen."""
        return total(self.fails(failed)[None])

    def figures(self, chances: Floats) -> Floats:
        """The most that the figures can be, if the events have these chances."""
        return chances

    def totals(self, block: Weighted) -> Floats:
        """The figures, summed over weighted outages."""
        return np.array([self.risk(block.failed, block.weights)])

    def weighted_sums(self, block: Weighted) -> Floats:
        """The ``totals``, and in a second row at least those of their squares."""
        return np.array([self.totals(block)] * 2)

    def plain_sums(self, block: Block) -> Floats:
        """The figures summed over plain samples, and in a second row the sums of their squares."""
        lost = self.losses(block.failed)[: block.size]
        return np.array([[lost.sum()], [lost @ lost]])

    def is_common(self, figures: Floats) -> bool:
        """Whether a pilot's figures are high enough for plain sampling to be the better method."""
        return bool(figures[RISK] > _COMMON)

    def certain_figures(self, model: FailureModel) -> Floats | None:
        """The figures, if no failure that can happen changes them."""
        # Only shocks tell that a link never fails. Other models may sample their marginals.
        table = model.shock_table()
        can_fail = np.ones_like(self.built) if table is None else table.row_hazard() > 0
        nothing_and_all = bits.pack(np.array([np.zeros_like(self.built), can_fail]))
        least, most = self.losses(nothing_and_all)[:2]
        return np.array([least]) if least == most else None

    def settled(self, figures: Floats) -> Floats:
        """Estimates, with the true values of any figures that are certain."""
        return figures

    def own_shocks(self) -> ShockTable | None:
        """The shocks to draw in place of the model's, if the figures depend on which fire."""
        return None

    def limit_in_words(self) -> str:
        """What terminals lack that are connected, but not served."""
        return "are not served"

    # What the library builds on those. Measures need not override these.

    def on(self, built: Bools) -> Self:
        """The same measure of other links."""
        return replace(self, built=built)

    def risk(self, failed: Bits, weights: Floats) -> float:
        """The total loss of weighted outages."""
        return float(self.losses(failed)[: len(weights)] @ weights)

    def event_weights(self, failed: Bits, weights: Floats) -> Floats:
        """Each event's total weight in these outages."""
        return np.asarray(self.events(failed, partial(bits.row_weights, weights=weights)))

    def event_counts(self, block: Block) -> Floats:
        """How many plain samples have each event."""
        return np.asarray(self.events(block.failed, partial(bits.count_set, scenarios=block.size)))

    def losses_of(self, sets: Ragged) -> Floats:
        """What the failure of each set of links loses."""
        return self.losses(bits.of_sets(sets, len(self.built)))[: sets.size]

    def fails_when(self, failed: Bools) -> bool:
        """``fails`` for one outage, which is given as a mask of the failed links."""
        return bool(bits.unpack(self.fails(bits.pack(failed[None])), 1)[0])

    @property
    def fails_intact(self) -> bool:
        """Whether it fails even with every built link working."""
        return self.fails_when(np.zeros_like(self.built))

    @cached_property
    def order(self) -> Ints:
        """The built links, in the order in which to sweep them from the first terminal."""
        return built_order(self.graph, self.built)


class AllOrNothing(Measure):
    """A measure by which an outage loses 1 or 0. A subclass needs only ``fails``."""

    is_all_or_nothing = True

    @abstractmethod
    def fails(self, failed: Bits) -> Bits:
        """One bit an outage, set where the terminals are not served."""

    def losses(self, failed: Bits) -> Floats:
        return bits.unpack(self.fails(failed), 64 * failed.shape[1]).astype(np.float64)

    def any_loss(self) -> "AllOrNothing":
        return self

    def risk(self, failed: Bits, weights: Floats) -> float:
        return bits.weight_of(self.fails(failed), weights)

    def plain_sums(self, block: Block) -> Floats:
        return np.array([self.event_counts(block)] * 2)  # 0 and 1 are their own squares


@dataclass(frozen=True, eq=False)
class _AnyLoss(AllOrNothing):
    of: Measure

    @property
    def sampling(self) -> Sampling:
        return self.of.sampling._replace(decisive=RISK) if self.of.sampling.dear else Sampling()

    def fails(self, failed: Bits) -> Bits:
        return self.of.fails(failed)

    def critical_sets(self, model: FailureModel, seed: int, watch: Watch) -> Found:
        if self.sampling.dear:
            return self.of.critical_sets(model, seed, watch)
        return super().critical_sets(model, seed, watch)

    def on(self, built: Bools) -> Self:
        return replace(self, built=built, of=self.of.on(built))
