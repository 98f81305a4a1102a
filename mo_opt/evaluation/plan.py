"""What is built and bought, and who is to be served: the arguments that the evaluators share."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from mo_opt._util.types import Link, Node
from mo_opt.demand import Demand
from mo_opt.errors import InputError
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import FailureModel
from mo_opt.measures.base import Measure
from mo_opt.network import Network
from mo_opt.upgrades import Upgrade, checked_upgrades, placed_sources


class Plan(NamedTuple):
    """``demand`` has the sources that the upgrades place. ``links=None`` means all."""

    network: Network
    demand: Demand
    links: Iterable[Link] | None
    upgrades: tuple[Upgrade, ...]

    @classmethod
    def of(
        cls,
        network: Network,
        links: Any,
        upgrades: Iterable[Upgrade],
        terminals: Iterable[Node] | None = None,
        sources: Iterable[Node] | None = None,
        weights: Mapping[Any, float] | None = None,
    ) -> "Plan":
        """``links`` may be a ``Design``. It brings its upgrades, and by default its question."""
        bought = checked_upgrades(upgrades)
        if hasattr(links, "upgrades"):
            design = links
            if design.message:
                raise InputError(f"the design has no links to evaluate: {design.message}")
            links = design.links
            bought = checked_upgrades([*design.upgrades, *bought])
            if terminals is None and sources is None and weights is None:
                terminals, sources, weights = design.terminals, design.sources, design.weights
        placed = placed_sources(bought)
        demand = Demand.of(network, terminals, sources, weights, may_get_sources=bool(placed))
        return cls(network, demand.with_more_sources(network, placed), links, bought)

    def subject(self, model: FailureModel, measure: Measure) -> Subject:
        return Subject.of(self.network, model, measure, self.links, self.upgrades)
