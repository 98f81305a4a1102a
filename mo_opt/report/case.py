"""What a report is about: a design, with the network and the model that it was chosen under."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Interval
from mo_opt._util.watch import Watch
from mo_opt.demand import Demand
from mo_opt.design.results import Design
from mo_opt.design.rules.model import RuleFunction
from mo_opt.evaluation.importance import importance
from mo_opt.evaluation.reliability import evaluate, reliability
from mo_opt.evaluation.results import Importance, Reliability
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import FailureModel
from mo_opt.measures.asked import asked_measure
from mo_opt.network import Network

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
        return {"terminals": design.terminals, "sources": design.sources, "weights": design.weights}

    @cached_property
    def demand(self) -> Demand:
        """Who must be served, in the form that the kernels take."""
        return Demand.of(self.network, **self.service)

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
    def subject(self) -> Subject:
        """The design, in the form that the estimators take."""
        return Subject.of(self.network, self.model, asked_measure(self.demand), self.design.links)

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

    def risk_of(self, built: Bools, relative_error: float) -> Risk:
        """The risk alone of other links, under the same seed, so that their samples are alike."""
        subject = Subject.of(self.network, self.model, self.subject.measure, np.flatnonzero(built))
        stopping = Stopping(None, relative_error, Watch())
        found = evaluate(subject, "auto", stopping, self.design.seed)
        return Risk.of(found)

    @property
    def is_large(self) -> bool:
        return len(self.network.links) > _MOST_LINKS_IN_FULL

    @cached_property
    def ranking(self) -> Importance:
        """What each link and each shock adds to the design's risk."""
        design = self.design
        options = {"samples": _SAMPLES, "rng": design.seed, **self.service}
        return importance(self.network, self.model, links=design.links, **options)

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
