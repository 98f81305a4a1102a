"""What can be bought for traffic, and what a plan then carries and costs."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats, Ints, IntTable
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Design
from mo_opt.errors import DataWarning
from mo_opt.evaluation.plan import Plan
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.traffic import capacities_of
from mo_opt.graph.distances import distances
from mo_opt.measures.carried import Carried
from mo_opt.routing.layout import Layout
from mo_opt.routing.router import Router
from mo_opt.solvers.protocols import Backend

_MOST_UNDER_RULES = 1000  # modules of a kind, if no more are of use: a rule may want useless ones


class Offers:
    """Capacities here are shares of the total volume, and 1 at most.

    Attributes:
        link: For each column of a plan, the link that it adds to.
        capacity: What a unit of each column adds.
        costs: What a unit of it costs.
        most: The most units that are allowed, and can be of use.
        is_built: The links that every plan has. Their capacity is ``given``, and in no column.
    """

    def __init__(self, problem: Problem, solver: Backend) -> None:
        assert problem.traffic is not None
        self.problem = problem
        self._solver = solver
        network, choices = problem.network, problem.choices
        self._whole_layout = Layout.of(network, problem.traffic, problem.demand)
        self.layout = self._whole_layout.in_chains(~choices.forbidden)
        self.n_links = n_links = len(choices.costs)
        self._own_capacities = capacities_of(network, problem.traffic)
        _warn_of_guessed_costs(problem)
        kinds = [(link, *module) for link, own in enumerate(network.modules) for module in own]
        of_link, self._sizes, prices = np.array(kinds).reshape(-1, 3).T
        self.link = np.append(np.arange(n_links), of_link).astype(np.int64)
        for_upgrades = np.full(n_links - len(network.links), np.inf)
        sizes = np.concatenate([self._own_capacities, for_upgrades, self._sizes])
        self.capacity = np.minimum(sizes / self.layout.total, 1.0)
        self.costs = np.append(choices.costs, prices)
        self.present = ~choices.forbidden
        self._is_a_gift = (choices.costs == 0) & self.present & ~choices.named & ~choices.existing
        self.is_built = choices.existing | self._is_a_gift
        self.given = self.capacity[:n_links] * self.is_built
        useful = np.ceil((1 - self.capacity[self.link[n_links:]]) / self.capacity[n_links:])
        if choices.rules is not None:
            useful = np.maximum(useful, _MOST_UNDER_RULES)
        self.most = np.append(np.ones(n_links), useful) * self.present[self.link]

    @cached_property
    def matrix(self) -> csr_array:
        """Links x columns: the capacity that a unit adds."""
        columns = np.arange(len(self.link))
        adds = np.where((columns < self.n_links) & self.is_built[self.link], 0.0, self.capacity)
        return csr_array((adds, (self.link, columns)), (self.n_links, len(columns)))

    def router(self, capacities: Floats) -> Router:
        """Links that are not built have no capacity, so that they get lengths too."""
        return Router(self.layout, capacities * self.layout.total, self.present, self._solver)

    def measure(self, plan: Floats) -> Carried:
        """That of a whole plan, on the problem's own links."""
        capacities = self.capacities(plan) * self.layout.total
        return Carried(self.problem.graph, capacities > 0, self._whole_layout, capacities)

    @cached_property
    def twins(self) -> IntTable:
        """Pairs of columns that some best plan buys alike.

        A chain carries what its narrowest link does. So where links in one are alike, more modules
        on one of them are wasted, unless a rule wants them.
        """
        network, rules = self.problem.network, self.problem.choices.rules
        is_wanted = np.zeros(len(self.link), dtype=np.bool_)
        if rules is not None:
            is_wanted[self.n_links :] = rules.variables_may_help[: len(self._sizes)]
        first_columns = self.n_links + self.link[self.n_links :].searchsorted(range(self.n_links))
        leaders: dict[Hashable, Ints] = {}
        pairs = [np.zeros((0, 2), dtype=np.int64)]
        for link, kinds in enumerate(network.modules):
            chain = self.layout.chain_of[link]
            columns = first_columns[link] + np.arange(len(kinds))
            # Of several kinds, a rule or unlike prices may call for another mix on each link.
            is_plain = len(kinds) == 1 or (rules is None and self.costs[columns].any())
            if chain < 0 or not (self.is_built[link] and is_plain) or is_wanted[columns].any():
                continue
            prices = self.costs[columns]
            mix = () if len(kinds) == 1 else tuple((prices / prices.max()).round(12))
            likeness = chain, self.capacity[link], tuple(self.capacity[columns]), mix
            leader = leaders.setdefault(likeness, columns)
            if leader is not columns:
                pairs.append(np.column_stack([leader, columns]))
        return np.vstack(pairs)

    def capacities(self, plan: Floats) -> Floats:
        return np.asarray(self.given + self.matrix @ plan)

    def built(self, plan: Floats) -> Bools:
        return np.asarray(plan[: self.n_links] > 0.5)

    def neighbourhood(self, share: float, rng: np.random.Generator) -> Bools:
        """The columns of that share of the links, which lie nearest to a random node."""
        graph = self.problem.graph
        centre = rng.choice(graph.ends.ravel(), 1)
        distance = distances(graph, 1 + rng.random(self.n_links), centre)[0][graph.ends].sum(axis=1)
        is_near = distance.argsort(kind="stable").argsort() < share * self.n_links
        return np.asarray(is_near[self.problem.choices.leader[self.link]])

    def cost(self, plan: Floats) -> float:
        """Infinite for a plan that breaks a row of the choices."""
        built, choices = self.built(plan), self.problem.choices
        if not choices.allow(built) or (plan > self.most * built[self.link]).any():
            return math.inf
        return math.fsum(self.costs * plan) + self._added_cost(plan)

    def plan_of(self, built: Bools, design: Design | None) -> Floats:
        """With the modules of a design, if there is one."""
        network = self.problem.network
        counts = [[0] * len(own) for own in network.modules]
        for link, own in (design.modules if design else {}).items():
            position = network.link_index.position(link, "start")
            counts[position] = [*own, *counts[position]][: len(counts[position])]
        plan = np.append(built | self.is_built, [count for own in counts for count in own])
        return np.where(np.arange(len(plan)) < self.n_links, plan, np.minimum(plan, self.most))

    def subject(self, plan: Floats) -> Subject:
        """A plan on the user's own network, under the model that its upgrades leave."""
        own = self._in_user_terms(plan)
        model, _ = self.problem.as_given
        return own.subject(model, own.measure())

    def misfit_in_words(self, plan: Floats) -> str:
        return self._in_user_terms(plan).misfit_in_words(self.subject(plan))

    def _in_user_terms(self, plan: Floats) -> Plan:
        problem, built = self.problem, self._kept(plan)
        assert problem.traffic is not None
        links, upgrades = problem.choices.names_of(built), problem.choices.upgrades_in(built)
        return Plan.for_traffic(
            problem.network, links, upgrades, problem.traffic, self._whole(plan)
        )

    def fields_of(self, plan: Floats) -> dict[str, Any]:
        """Those of a ``Design`` that say what it buys."""
        network, choices = self.problem.network, self.problem.choices
        built = self._kept(plan)
        modules = plan[self.n_links :]
        counts = np.split(modules, np.cumsum([len(own) for own in network.modules])[:-1])
        capacities = zip(network.links, self._whole(plan).tolist(), built, strict=False)
        return {
            "links": choices.names_of(built),
            "upgrades": choices.upgrades_in(built),
            "cost": self.cost(plan),
            "added_cost": self._added_cost(plan),
            "values": {} if choices.rules is None else choices.rules.values(built, modules),
            "capacities": {name: capacity for name, capacity, is_in in capacities if is_in},
            "modules": {
                name: tuple(map(int, own))
                for name, own in zip(network.links, counts, strict=False)
                if own.any()
            },
        }

    def _kept(self, plan: Floats) -> Bools:
        """Without the links that cost nothing and carry nothing."""
        return np.asarray(self.built(plan) & ~(self._is_a_gift & (self.capacities(plan) == 0)))

    def _whole(self, plan: Floats) -> Floats:
        """The capacities of the user's links, in the user's unit."""
        added = self._sizes * plan[self.n_links :]
        n_own = len(self._own_capacities)
        return self._own_capacities + np.bincount(self.link[self.n_links :], added, n_own)

    def _added_cost(self, plan: Floats) -> float:
        rules = self.problem.choices.rules
        if rules is None:
            return 0.0
        point = rules.point_of(self.built(plan), plan[self.n_links :])
        return math.inf if point is None else math.fsum(rules.program.cost * point)


def _warn_of_guessed_costs(problem: Problem) -> None:
    network = problem.network
    if (
        any(network.modules)
        and not network.origin.has_own_costs
        and problem.costs[: len(network.links)].any()
    ):
        checks.warn(
            "the file has costs for modules and none for links, so a link that is not marked as "
            f"existing costs {'1' if network.lengths is None else 'its length'} as well; "
            "the columns option names the links' cost, as cost=setup_cost for SNDlib",
            DataWarning,
        )
