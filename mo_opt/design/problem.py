"""A design problem, checked and in arrays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Link, Node
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, matched
from mo_opt.graph.connectivity import Graph, is_connected, relevant_links
from mo_opt.graph.trees import cheap_tree
from mo_opt.network import Network, as_network

COST_ROUNDING = 1e-12  # relative, of a sum of costs
_SUM_ROUNDING = 1e-12
_ONE_ULP = 1e-16


@dataclass(frozen=True, eq=False)
class Problem:
    """Exactly one of ``budget`` and ``min_reliability`` is set."""

    network: Network
    model: FailureModel
    graph: Graph
    existing: Bools
    forbidden: Bools
    budget: float | None
    min_reliability: float | None
    max_degree: int | None = None

    @classmethod
    def of(
        cls,
        network: Network,
        model: FailureModel,
        budget: float | None,
        min_reliability: float | None,
        terminals: Iterable[Node] | None,
        existing: Iterable[Link],
        forbidden: Iterable[Link],
        max_degree: int | None = None,
    ) -> "Problem":
        network = as_network(network)
        model = matched(network, model)
        if (budget is None) == (min_reliability is None):
            raise InputError("give either a budget or a min_reliability, and not both")
        if budget is not None:
            budget = checks.limit(budget, "budget")
        else:
            min_reliability = checks.number(min_reliability, "min_reliability", high=1.0)
            checks.positive(min_reliability, "min_reliability")
        network._warn_if_costs_are_unknown()
        kept = network._index.mask(existing, "existing")
        banned = network._index.mask(forbidden, "forbidden")
        if (kept & banned).any():
            both = checks.some(network.links[i] for i in np.flatnonzero(kept & banned))
            raise InputError(f"link {both} is both existing and forbidden")
        graph = Graph(len(network.nodes), network._ends, network._terminals(terminals))
        if max_degree is not None:
            max_degree = checks.count(max_degree, "max_degree")
        return cls(network, model, graph, kept, banned, budget, min_reliability, max_degree)

    @cached_property
    def costs(self) -> Floats:
        return np.where(self.existing, 0.0, self.network.costs)

    @cached_property
    def cheap_tree(self) -> tuple[Bools | None, float]:
        """A cheap design that connects the terminals, if any does; and a bound on the cheapest."""
        if not is_connected(self.graph, ~self.forbidden):
            return None, math.inf
        tree, least_cost = cheap_tree(self.graph, self.costs, ~self.forbidden)
        return tree | self.existing, least_cost

    @cached_property
    def useful(self) -> Bools:
        """The links that may be built, and can lie on a path between two terminals."""
        return relevant_links(self.graph, ~self.forbidden)

    @cached_property
    def links_at(self) -> Ragged:
        return Ragged.of(self.network._links_at())

    @property
    def allowed_risk(self) -> float:
        """The unreliability that ``min_reliability`` allows."""
        assert self.min_reliability is not None
        if self.min_reliability == 1:
            return 0.0
        # 1 - 0.9 is just under 0.1 in floating point.
        return min((1 - self.min_reliability + _ONE_ULP) * (1 + _SUM_ROUNDING), 1 - 10 * _ONE_ULP)

    def allows(self, built: Bools) -> bool:
        """Whether a design connects the terminals, within the budget and the degree limit."""
        degrees = np.bincount(self.graph.ends[built].reshape(-1), minlength=1)
        is_crowded = self.max_degree is not None and degrees.max() > self.max_degree
        is_affordable = self.cost(built) <= self.spending_limit
        return is_affordable and not is_crowded and is_connected(self.graph, built)

    def names(self, links: Bools) -> tuple[str, ...]:
        return tuple(self.network.links[i] for i in np.flatnonzero(links))

    @property
    def spending_limit(self) -> float:
        """The budget, with room for the rounding of a sum of costs."""
        return math.inf if self.budget is None else self.budget * (1 + COST_ROUNDING)

    def cost(self, built: Bools) -> float:
        return math.fsum(self.costs[built])
