"""What a report is about: a design, with the network and the model that it was chosen under."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Interval, Node
from mo_opt._util.watch import Watch
from mo_opt.demand import Demand
from mo_opt.design.results import Design
from mo_opt.design.rules.model import RuleFunction
from mo_opt.evaluation.importance import importance
from mo_opt.evaluation.plan import Plan
from mo_opt.evaluation.ranking import Importance
from mo_opt.evaluation.reliability import evaluate, reliability
from mo_opt.evaluation.results import Reliability, SiteReliability
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.sites import site_reliability
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import FailureModel
from mo_opt.measures.asked import asked_measure
from mo_opt.network import Network
from mo_opt.upgrades import Upgrade, placed_sources

_MOST_LINKS_IN_FULL = 400  # with more, a report has a map to zoom, and its whole tables in files
_SAMPLES = 100_000


class Risk(NamedTuple):
    """What the design minimises: the unreliability, or with weights the unserved share."""

    value: float
    interval: Interval

    @classmethod
    def of(cls, result: Reliability) -> "Risk":
        """The risk in the result of an evaluation."""
        if result.unserved is None or result.unserved_interval is None:
            return cls(result.unreliability, result.unreliability_interval)
        return cls(result.unserved, result.unserved_interval)

    @property
    def is_exact(self) -> bool:
        """Whether the interval is a single point."""
        return self.interval[0] == self.interval[1]


@dataclass(frozen=True, eq=False)
class Case:
    """The design that a report describes.

    Attributes:
        design: The chosen design. If a target was out of reach, the one that comes nearest.
        network: The network that it was chosen from.
        model: The failure model that it was chosen under.
        missed: If a target was out of reach, the result of the call that asked for it.
        rules: The function that wrote the design's rules, if it has any and that is at hand.
    """

    design: Design
    network: Network
    model: FailureModel
    missed: Design | None = None
    rules: RuleFunction | None = None

    @property
    def service(self) -> dict[str, Any]:
        """The options that say who must be served."""
        design = self.design
        if design.traffic:
            return {"traffic": design.traffic}
        return {"terminals": design.terminals, "sources": design.sources, "weights": design.weights}

    @cached_property
    def demand(self) -> Demand:
        """Who must be served, in the form that the kernels take."""
        return self.demand_with(self.design.upgrades)

    def demand_with(self, upgrades: Iterable[Upgrade]) -> Demand:
        """The same, with only the sources that these upgrades place."""
        if self.design.traffic:
            return self.plan.demand
        may_get_sources = bool(placed_sources(self.design.upgrades))
        own = Demand.of(self.network, **self.service, may_get_sources=may_get_sources)
        return own.with_more_sources(self.network, placed_sources(upgrades))

    @property
    def sources(self) -> tuple[Node, ...] | None:
        """With those that the design places."""
        return self.demand.named_sources(self.network)

    @property
    def buys_anything(self) -> bool:
        return bool(self.new_links or self.design.upgrades or self.design.modules)

    @cached_property
    def built(self) -> Bools:
        """For each link, whether the design has it."""
        return self.network.link_mask(self.design.links)

    @cached_property
    def existing(self) -> Bools:
        """For each link, whether it was there before the design."""
        return self.network.link_mask(self.design.existing)

    @cached_property
    def new_links(self) -> tuple[str, ...]:
        """The names of the links to buy."""
        return self.network.names_of(self.built & ~self.existing)

    @cached_property
    def module_costs(self) -> dict[str, float]:
        """For each link that gets modules, what they cost together."""
        index, kinds = self.network.link_index, self.network.modules
        return {
            name: float(
                np.dot(counts, [cost for _, cost in kinds[index.position(name, "the design")]])
            )
            for name, counts in self.design.modules.items()
        }

    @cached_property
    def plan(self) -> Plan:
        return Plan.of(self.network, self.design, ())

    @cached_property
    def subject(self) -> Subject:
        """The design, in the form that the estimators take."""
        return self._subject_of(self.built, self.design.upgrades)

    def risk_with(self, changes: dict[str, Any], stopping: Stopping) -> Risk:
        """That of the design for traffic, with some of its fields changed."""
        plan = Plan.of(self.network, replace(self.design, **changes), ())
        subject = plan.subject(self.model, plan.measure())
        return Risk.of(evaluate(subject, "auto", stopping, self.design.seed))

    @property
    def risk(self) -> Risk:
        """The design's own risk."""
        return Risk.of(self.design.reliability)

    def evaluated(self, links: Iterable[str], **options: Any) -> Reliability:
        """The reliability of other links, under the same model, demand and seed."""
        seed = self.design.seed
        return reliability(
            self.network, self.model, links=links, rng=seed, **self.service, **options
        )

    def risk_of(self, built: Bools, upgrades: Sequence[Upgrade], relative_error: float) -> Risk:
        """The risk alone of another plan, under the same seed, so that their samples are alike."""
        stopping = Stopping(None, relative_error, Watch())
        return Risk.of(
            evaluate(self._subject_of(built, upgrades), "auto", stopping, self.design.seed)
        )

    def _subject_of(self, built: Bools, upgrades: Sequence[Upgrade]) -> Subject:
        measure = (
            self.plan.measure()
            if self.design.traffic
            else asked_measure(self.demand_with(upgrades))
        )
        return Subject.of(self.network, self.model, measure, np.flatnonzero(built), upgrades)

    @property
    def is_large(self) -> bool:
        return len(self.network.links) > _MOST_LINKS_IN_FULL

    @cached_property
    def ranking(self) -> Importance:
        """What each link and each shock adds to the design's risk."""
        design = self.design
        return importance(
            self.network,
            self.model,
            links=design,
            samples=None if design.traffic else _SAMPLES,
            rng=design.seed,
        )

    @cached_property
    def sites(self) -> SiteReliability:
        """Without sources, the terminal with the most built links stands in for them."""
        ends = self.network.end_positions[self.built].ravel()
        degrees = np.bincount(ends, minlength=len(self.network.nodes))[self.demand.terminals]
        hub = self.network.nodes[int(self.demand.terminals[degrees.argmax()])]
        design = self.design
        return site_reliability(
            self.network,
            self.model,
            self.sources or (hub,),
            design.links,
            upgrades=design.upgrades,
            rng=design.seed,
        )

    @cached_property
    def _removed(self) -> set[str]:
        return set(self.design.existing) - set(self.design.links)

    def replaced_by(self, link: str) -> list[str]:
        """The existing links that a new one takes the place of."""
        replaced = []
        for group in self.design.alternatives:
            if link in group:
                replaced += [other for other in group if other in self._removed]
        return replaced

    def ends_of(self, link: str) -> str:
        """Such as ``Bern to Basel``."""
        first, second = self.network.ends[self.network.link_index.position(link, "the design")]
        return f"{first} to {second}"
