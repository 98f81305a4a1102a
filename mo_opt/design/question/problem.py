"""A design problem, checked and in arrays: a measure, the choices and an aim."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Link, Node
from mo_opt.combinations import refuse_clashes
from mo_opt.demand import Demand
from mo_opt.design.question.aim import Aim
from mo_opt.design.question.bypasses import with_bypasses
from mo_opt.design.question.choices import Choices
from mo_opt.design.question.promises import Promises
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.traffic import demand_for
from mo_opt.failures.base import FailureModel
from mo_opt.failures.matching import matched
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.upgrading import as_events
from mo_opt.graph.blocks import relevant_links
from mo_opt.graph.connectivity import Graph, components, is_connected
from mo_opt.graph.trees import cheap_tree
from mo_opt.measures.asked import Designable, designable_measure
from mo_opt.network import Network, as_network
from mo_opt.traffic import Traffic, as_traffic
from mo_opt.upgrades import Upgrade, checked_upgrades, placed_sources


@dataclass(frozen=True, eq=False)
class Problem:
    """What is asked for. The ``measure`` has all links built.

    After presolve, ``demand`` and ``network`` are still the user's. Only results need them.

    Attributes:
        as_given: The user's model and demand, without the links that stand for upgrades.
        traffic: With it, ``design/traffic`` has the measure, and the one here is of no use.
    """

    model: FailureModel
    demand: Demand
    measure: Designable
    choices: Choices
    aim: Aim
    promises: Promises | None
    as_given: tuple[FailureModel, Demand]
    traffic: Traffic | None = None

    @classmethod
    def of(
        cls,
        network: Network,
        model: FailureModel,
        budget: float | None,
        *,
        min_reliability: float | str | None = None,
        min_site_reliability: Any = None,
        loss_cost: float | None = None,
        upgrades: Iterable[Upgrade] = (),
        terminals: Iterable[Node] | None = None,
        sources: Iterable[Node] | None = None,
        weights: Mapping[Any, float] | None = None,
        traffic: Any = None,
        **of_choices: Any,
    ) -> "Problem":
        """Check the arguments of a design call, and convert them."""
        network = as_network(network)
        model = matched(network, model)
        has_promises = min_site_reliability is not None
        aim = Aim.asked(budget, min_reliability, loss_cost, model.footing, has_promises)
        offered = checked_upgrades(upgrades)
        placed = placed_sources(offered)
        if (traffic := as_traffic(traffic)) is None:
            demand = Demand.of(network, terminals, sources, weights, may_get_sources=bool(placed))
        else:
            refuse_clashes(
                traffic=traffic,
                terminals=terminals,
                sources=sources,
                weights=weights,
                min_site_reliability=min_site_reliability,
                only_if_built=model.conditions().size or None,
            )
            demand = demand_for(network, traffic.with_sources(placed))
        as_given = model, demand
        model, demand, added = with_bypasses(network, model, demand, offered)
        choices = Choices.asked(network, added, has_modules=traffic is not None, **of_choices)
        promises = None
        if has_promises:
            model = as_events(model) if isinstance(model, Scenarios) else model
            promises = Promises.of(min_site_reliability, network, demand, model)
        measure = designable_measure(demand)
        return cls(model, demand, measure, choices, aim, promises, as_given, traffic)

    def within(self, budget: float) -> "Problem":
        """The same problem, with a budget in the place of its aim."""
        return replace(self, aim=Aim.within(budget))

    @property
    def network(self) -> Network:
        return self.choices.network

    @property
    def graph(self) -> Graph:
        return self.measure.graph

    @property
    def costs(self) -> Floats:
        return self.choices.costs

    def cost(self, built: Bools) -> float:
        return self.choices.cost(built)

    def subject(self, built: Bools) -> Subject:
        """A design in the form that the evaluators take."""
        return Subject(self.measure.on(built), self.model.given_links(built))

    def in_user_terms(
        self, links: Iterable[Link], upgrades: tuple[Upgrade, ...]
    ) -> tuple[Demand, Subject]:
        """A design on the user's own network, under the model that its upgrades leave."""
        model, demand = self.as_given
        demand = demand.with_more_sources(self.network, placed_sources(upgrades))
        return demand, Subject.of(self.network, model, designable_measure(demand), links, upgrades)

    def allows(self, built: Bools) -> bool:
        """Whether a design connects the terminals, within the budget and the choices' rows."""
        return (
            self.choices.link_cost(built) <= self.link_limit
            and is_connected(self.graph, built)
            and self.choices.allow(built)
            and self.cost(built) <= self.aim.spending_limit
        )

    def limits_in_words(self) -> str:
        """What a design must do, as in "no design ..."."""
        aim = self.aim
        if self.promises is None:
            return aim.limit_in_words()
        if aim.budget is None and not aim.has_target:
            return "keeps the promises"
        return f"{aim.limit_in_words()} and keeps the promises"

    def pruned(self, built: Bools) -> Bools:
        """The design without the new links that do no good, if the choices allow that."""
        if self.choices.bundles.size:  # annealing may have taken a part of one
            built = self.choices.completed(built)
        lean = relevant_links(self.graph, built)
        if self.model.conditions().size:  # a link may do good by retiring one that does harm
            lean |= built & self.choices.replacing
        lean = self.choices.completed(lean)
        if self._may_replace(built, lean):
            return lean
        if self.choices.rules is None:
            return built
        # The rules want some of those links. Drop the others, and then try these one at a time.
        doubtful = np.flatnonzero(built & ~lean & self.choices.wanted)
        dearest_first = doubtful[np.argsort(-self.costs[doubtful], kind="stable")]
        for links in [
            np.flatnonzero(built & ~lean & ~self.choices.wanted),
            *dearest_first[:, None],
        ]:
            fewer = built.copy()
            fewer[links] = False
            if self._may_replace(built, fewer):
                built = fewer
        return built

    def _may_replace(self, built: Bools, fewer: Bools) -> bool:
        """Under rules, fewer links may cost more."""
        if not self.choices.allow(fewer):
            return False
        return self.choices.rules is None or self.cost(fewer) <= self.cost(built)

    @property
    def link_limit(self) -> float:
        """The most that the links themselves may cost."""
        return self.choices.left_for_links(self.aim.spending_limit)

    @cached_property
    def affordable(self) -> Bools:
        """The links that are not forbidden, and that the budget can pay for one at a time."""
        return ~self.choices.forbidden & (self.costs <= self.link_limit)[self.choices.leader]

    @cached_property
    def useful(self) -> Bools:
        """The affordable links that can do any good.

        They can lie on a path between two terminals, or they retire a link that is in the way.
        """
        useful = relevant_links(self.graph, self.affordable)
        if self.model.conditions().size or self.choices.max_degree is not None:
            useful |= self.affordable & self.choices.replacing
        return useful

    @cached_property
    def free(self) -> Bools:
        """The links that a best design may or may not build."""
        choices = self.choices
        return (self.useful | (self.affordable & choices.wanted)) & ~choices.existing

    @cached_property
    def terminal_share(self) -> float:
        """Of the nodes that the useful links touch."""
        touched = np.union1d(self.graph.ends[self.useful], self.graph.terminals)
        return len(self.graph.terminals) / len(touched)

    @cached_property
    def cheap_tree(self) -> tuple[Bools | None, float]:
        """A cheap design that connects the terminals, if any does; and a bound on the cheapest.

        Both leave out the rules.
        """
        allowed = ~self.choices.forbidden
        if not is_connected(self.graph, allowed):
            return None, math.inf
        tree, least_cost = cheap_tree(self.pieces, self.costs, allowed)
        return self.choices.completed(tree), least_cost

    @cached_property
    def pieces(self) -> Graph:
        """The graph in which each piece of the existing network is one node."""
        graph = self.graph
        labels, piece = np.unique(components(graph, self.choices.existing), return_inverse=True)
        terminals = piece[graph.terminals]
        _, first = np.unique(terminals, return_index=True)
        return Graph(len(labels), piece[graph.ends], terminals[np.sort(first)])

    @cached_property
    def links_at(self) -> Ragged:
        """The links at each node of the graph, without loops."""
        ends = self.graph.ends
        is_loop = ends[:, 0] == ends[:, 1]
        nodes_of_links = Ragged.sized(np.where(is_loop, 0, 2), ends[~is_loop].reshape(-1))
        return nodes_of_links.transposed(self.graph.n_nodes)
