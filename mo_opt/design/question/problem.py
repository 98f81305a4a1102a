"""A design problem, checked and in arrays."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints, Link, Node
from mo_opt.demand import Demand
from mo_opt.design.question.targets import checked_target
from mo_opt.errors import InputError
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import FailureModel
from mo_opt.failures.matching import matched
from mo_opt.graph.connectivity import Graph, is_connected, lost_shares, relevant_links
from mo_opt.graph.trees import cheap_tree
from mo_opt.network import Network, as_network

COST_ROUNDING = 1e-12  # relative, of a sum of costs
_SUM_ROUNDING = 1e-12  # relative, of a sum of probabilities
_ONE_ULP = 1e-16  # about the spacing of floats just below 1
_HIGHEST_RISK = 1 - 10 * _ONE_ULP  # no target allows a design that always fails


class Limits(NamedTuple):
    """At most ``most[k]`` of the links in ``groups.row(k)`` may be built."""

    groups: Ragged
    most: Ints


@dataclass(frozen=True, eq=False)
class Problem:
    """What is asked for. Exactly one of ``budget`` and ``min_reliability`` is set.

    A design is a mask over the network's links, usually called ``built``.

    Attributes:
        existing: The links that are built already, and must stay.
        replaceable: Those that are built already, and stay unless an alternative is built.
        alternatives: Groups of links, of which at most one is built.
    """

    network: Network
    model: FailureModel
    demand: Demand
    existing: Bools
    replaceable: Bools
    forbidden: Bools
    alternatives: Ragged
    budget: float | None
    min_reliability: float | None
    max_degree: int | None = None

    @classmethod
    def of(
        cls,
        network: Network,
        model: FailureModel,
        budget: float | None,
        min_reliability: float | str | None = None,
        terminals: Iterable[Node] | None = None,
        existing: Iterable[Link] = (),
        forbidden: Iterable[Link] = (),
        max_degree: int | None = None,
        sources: Iterable[Node] | None = None,
        weights: Mapping[Any, float] | None = None,
        alternatives: Iterable[Iterable[Link]] = (),
    ) -> "Problem":
        """Check the arguments of a design call, and convert them."""
        network = as_network(network)
        model = matched(network, model)
        if (budget is None) == (min_reliability is None):
            raise InputError("give either a budget or a min_reliability, and not both")
        target = None
        if budget is not None:
            budget = checks.limit(budget, "budget")
        else:
            target = checked_target(min_reliability, model.footing)
        network.warn_if_costs_are_unknown()
        kept_links = checks.items(existing, "existing") or network.existing
        present = network.link_index.mask(kept_links, "existing")
        banned = network.link_index.mask(forbidden, "forbidden")
        if (present & banned).any():
            both = checks.some(network.names_of(present & banned))
            raise InputError(f"link {both} is both existing and forbidden")
        groups = _checked_alternatives(network, alternatives, present)
        replaceable = present & groups.as_rows(len(present)).any(axis=0)
        demand = Demand.of(network, terminals, sources, weights)
        if max_degree is not None:
            max_degree = checks.count(max_degree, "max_degree")
        return cls(
            network=network,
            model=model,
            demand=demand,
            existing=present & ~replaceable,
            replaceable=replaceable,
            forbidden=banned,
            alternatives=groups,
            budget=budget,
            min_reliability=target,
            max_degree=max_degree,
        )

    def at_any_cost(self) -> "Problem":
        """The same problem without a budget or a target."""
        return replace(self, budget=math.inf, min_reliability=None)

    @property
    def graph(self) -> Graph:
        return self.demand.graph

    @property
    def shares(self) -> Floats | None:
        """The terminals' shares of the weight, if weights were given.

        With them, a design's risk is the expected share cut off, and else its unreliability.
        """
        return self.demand.shares

    @cached_property
    def costs(self) -> Floats:
        """What each link adds to a design's cost: nothing, if it is built already."""
        return np.where(self.existing | self.replaceable, 0.0, self.network.costs)

    @cached_property
    def limits(self) -> Limits:
        """The alternatives, and the links at each node if its degree is limited."""
        most = np.ones(self.alternatives.size, dtype=np.int64)
        if self.max_degree is None:
            return Limits(self.alternatives, most)
        at_nodes = Ragged.of(self.network.links_at_nodes())
        most = np.append(most, np.full(at_nodes.size, self.max_degree))
        return Limits(Ragged.joined([self.alternatives, at_nodes]), most)

    @cached_property
    def replacements(self) -> dict[int, list[int]]:
        """For each replaceable link, the links that would take its place."""
        found: dict[int, set[int]] = {}
        for group in self.alternatives.tuples():
            for link in group:
                if self.replaceable[link]:
                    found.setdefault(link, set()).update(set(group) - {link})
        return {link: sorted(others) for link, others in found.items()}

    def completed(self, built: Bools) -> Bools:
        """The design with the existing links added, except those that it replaces."""
        whole = built | self.existing
        for link, others in self.replacements.items():
            whole[link] |= not built[others].any()
        return whole

    def pruned(self, built: Bools) -> Bools:
        """The design without the new links that serve no terminal, if the limits allow that."""
        lean = self.completed(relevant_links(self.graph, built))
        return lean if self.keeps_the_limits(lean) else built

    def keeps_the_limits(self, built: Bools) -> bool:
        """Whether a design respects the alternatives and the degree limit."""
        groups, most = self.limits
        n_built = np.bincount(groups.owners, built[groups.items], groups.size)
        return bool((n_built <= most).all())

    def subject(self, built: Bools) -> Subject:
        """A design in the form that the estimators of reliability take."""
        return Subject(self.graph, self.model.given_links(built), built)

    def severity(self, built: Bools, bonds: Ragged) -> Floats:
        """What the failure of each minimal cut of a design counts for: 1, or the share cut off."""
        if self.shares is None:
            return np.ones(bonds.size)
        return lost_shares(self.graph, built, bonds, self.shares)

    @cached_property
    def cheap_tree(self) -> tuple[Bools | None, float]:
        """A cheap design that connects the terminals, if any does; and a bound on the cheapest."""
        if not is_connected(self.graph, ~self.forbidden):
            return None, math.inf
        tree, least_cost = cheap_tree(self.graph, self.costs, ~self.forbidden)
        return self.completed(tree), least_cost

    @cached_property
    def useful(self) -> Bools:
        """The links that may be built, and can lie on a path between two terminals."""
        return relevant_links(self.graph, ~self.forbidden)

    @cached_property
    def links_at(self) -> Ragged:
        """The links at each node of the graph, without loops."""
        ends = self.graph.ends
        is_loop = ends[:, 0] == ends[:, 1]
        nodes_of_links = Ragged.sized(np.where(is_loop, 0, 2), ends[~is_loop].reshape(-1))
        return nodes_of_links.transposed(self.graph.n_nodes)

    @property
    def allowed_risk(self) -> float:
        """The unreliability that ``min_reliability`` allows."""
        assert self.min_reliability is not None
        if self.min_reliability == 1:
            return 0.0
        # Leave room for rounding: 1 - 0.9 is just under 0.1 in floating point.
        risk = (1 - self.min_reliability + _ONE_ULP) * (1 + _SUM_ROUNDING)
        return min(risk, _HIGHEST_RISK)

    def allows(self, built: Bools) -> bool:
        """Whether a design connects the terminals, within the budget and the other limits."""
        return (
            self.cost(built) <= self.spending_limit
            and self.keeps_the_limits(built)
            and self._replaces_what_it_drops(built)
            and is_connected(self.graph, built)
        )

    def _replaces_what_it_drops(self, built: Bools) -> bool:
        return all(built[link] or built[others].any() for link, others in self.replacements.items())

    def names(self, links: Bools) -> tuple[str, ...]:
        """The names of the links in a mask."""
        return self.network.names_of(links)

    @property
    def spending_limit(self) -> float:
        """The budget, with room for the rounding of a sum of costs."""
        return math.inf if self.budget is None else self.budget * (1 + COST_ROUNDING)

    def cost(self, built: Bools) -> float:
        """What a design's new links cost."""
        return math.fsum(self.costs[built])


def _checked_alternatives(
    network: Network, alternatives: Iterable[Iterable[Link]], present: Bools
) -> Ragged:
    """The network's own groups and the caller's. No group may hold two existing links."""
    listed = [*network.alternatives, *checks.items(alternatives, "alternatives")]
    groups = network.checked_groups(listed)
    for group in groups:
        built = [network.links[link] for link in group if present[link]]
        if len(built) > 1:
            raise InputError(
                f"{checks.some(built)} are alternatives, of which at most one is built, "
                "but they are all existing"
            )
    return Ragged.of(groups)
