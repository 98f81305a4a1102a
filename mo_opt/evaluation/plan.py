"""What is built and bought, and who is to be served: the arguments that the evaluators share."""

from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats, Link, Node
from mo_opt.combinations import refuse_clashes
from mo_opt.demand import Demand
from mo_opt.errors import DataWarning, InputError
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.traffic import capacities_of, demand_for, misfit_in_words
from mo_opt.failures.base import FailureModel
from mo_opt.measures.asked import asked_measure
from mo_opt.measures.base import Measure
from mo_opt.measures.carried import Carried
from mo_opt.network import Network
from mo_opt.routing.layout import Layout
from mo_opt.traffic import Traffic, as_traffic
from mo_opt.upgrades import Upgrade, checked_upgrades, placed_sources


class Plan(NamedTuple):
    """``demand`` has the sources that the upgrades place. ``links=None`` means all.

    With ``traffic``, the supplies have those sources, and ``capacities`` has the modules.
    """

    network: Network
    demand: Demand
    links: Iterable[Link] | None
    upgrades: tuple[Upgrade, ...]
    traffic: Traffic | None = None
    capacities: Floats | None = None

    @classmethod
    def of(
        cls,
        network: Network,
        links: Any,
        upgrades: Iterable[Upgrade],
        terminals: Iterable[Node] | None = None,
        sources: Iterable[Node] | None = None,
        weights: Mapping[Any, float] | None = None,
        traffic: Any = None,
    ) -> "Plan":
        """``links`` may be a ``Design``. It brings what it buys, and by default its question."""
        bought = checked_upgrades(upgrades)
        refuse_clashes(traffic=traffic, terminals=terminals, sources=sources, weights=weights)
        design = links if hasattr(links, "upgrades") else None
        if design is not None:
            if design.message:
                raise InputError(f"the design has no links to evaluate: {design.message}")
            links = design.links
            bought = checked_upgrades([*design.upgrades, *bought])
            if all(asked is None for asked in (terminals, sources, weights, traffic)):
                terminals, sources, weights = design.terminals, design.sources, design.weights
                traffic = design.traffic
        if (traffic := as_traffic(traffic)) is not None:
            capacities = capacities_of(network, traffic)
            if design is not None:
                capacities = _with_modules(network, capacities, design)
            return cls.for_traffic(network, links, bought, traffic, capacities)
        placed = placed_sources(bought)
        demand = Demand.of(network, terminals, sources, weights, may_get_sources=bool(placed))
        return cls(network, demand.with_more_sources(network, placed), links, bought)

    @classmethod
    def for_traffic(
        cls,
        network: Network,
        links: Iterable[Link] | None,
        upgrades: tuple[Upgrade, ...],
        traffic: Traffic,
        capacities: Floats,
    ) -> "Plan":
        traffic = traffic.with_sources(placed_sources(upgrades))
        return cls(network, demand_for(network, traffic), links, upgrades, traffic, capacities)

    def measure(self, max_hops: int | None = None, paths: int = 1) -> Measure:
        """The one that the question means, with all links built."""
        if self.traffic is None or self.capacities is None:
            return asked_measure(self.demand, max_hops, paths)
        refuse_clashes(traffic=self.traffic, max_hops=max_hops, paths=None if paths == 1 else paths)
        layout = Layout.of(self.network, self.traffic, self.demand)
        all_links = np.ones(len(self.capacities), dtype=np.bool_)
        return Carried(self.demand.graph, all_links, layout, self.capacities)

    def subject(self, model: FailureModel, measure: Measure) -> Subject:
        return Subject.of(self.network, model, measure, self.links, self.upgrades)

    def misfit_in_words(self, subject: Subject) -> str:
        """What traffic is lost even with every link working, and why. Empty if none is."""
        assert self.traffic is not None and isinstance(subject.measure, Carried)
        return misfit_in_words(self.network, self.traffic, subject.measure)


def _with_modules(network: Network, capacities: Floats, design: Any) -> Floats:
    """A network that has no capacities at all takes those of the design."""
    found = capacities.copy()
    links = network.link_index.positions(design.capacities, "the design")
    if network.capacities is None:
        found[links] = list(design.capacities.values())
        return found
    for name, counts in design.modules.items():
        link = network.link_index.position(name, "the design")
        if len(network.modules[link]) != len(counts):
            raise InputError(f"the design was made for other modules than link {name!r} has")
        found[link] += np.dot([capacity for capacity, _ in network.modules[link]], counts)
    if (differs := ~np.isclose(found[links], list(design.capacities.values()), atol=0)).any():
        names = checks.some(compress(design.capacities, differs))
        checks.warn(
            f"the design had other capacities on {names}; "
            "those of this network and its modules are used",
            DataWarning,
        )
    return found
