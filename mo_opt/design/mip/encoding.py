"""Translating between designs and the variables of a loaded model."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.design.mip import separation
from mo_opt.design.mip.route_rows import Pairs, pairs_among
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.mip.separation import Columns
from mo_opt.design.question.problem import Problem
from mo_opt.graph import bits
from mo_opt.graph.blocks import bridge_directions
from mo_opt.solvers.program import INTEGRALITY_TOLERANCE, Program, Rows
from mo_opt.solvers.separators import OnColumns


class LinkColumns:
    """Where a program has the variables of some links. The others are built only if they exist.

    Attributes:
        links: Their positions.
        x: The column of each one's variable, which is 1 if the link is built.
        ruled: Where the program has the columns of the user's rules.
        lazy_rules: Their lazy rows, if they have any.
    """

    def __init__(self, problem: Problem, links: Ints, model: Any, program: Program) -> None:
        from mo_opt.formulations import own_rules

        self.problem = problem
        self.links = links
        self.x = program.columns_of(model.x)
        rules = problem.choices.rules
        self.ruled = program.columns_of_each(() if rules is None else own_rules.columns_of(model))
        self.lazy_rules = None
        if rules is not None and rules.lazy is not None:
            self.lazy_rules = OnColumns(rules.lazy, self.ruled)

    def write(self, built: Bools, point: Floats) -> None:
        """Write a design into a point, with the user's variables if it obeys the rules."""
        rules = self.problem.choices.rules
        values = None if rules is None else rules.point_of(built)
        if values is not None:
            point[self.ruled] = values
        point[self.x] = built[self.links]

    def costs(self, program: Program) -> Floats:
        """What each column adds to a design's cost."""
        costs = np.zeros(len(program.cost))
        costs[self.x] = self.problem.costs[self.links]
        if self.problem.choices.rules is not None:
            costs[self.ruled] += self.problem.choices.rules.program.cost
        return costs

    def design(self, point: Floats) -> Bools:
        """The links that a point builds, rounded."""
        built = point[self.x] > 0.5
        if len(built) == len(self.problem.costs):
            return built
        whole = self.problem.choices.existing.copy()
        whole[self.links] = built
        return whole

    def is_whole(self, point: Floats) -> bool:
        """Whether a point builds each link entirely or not at all."""
        x = point[self.x]
        return bool(np.abs(x - x.round()).max(initial=0.0) < INTEGRALITY_TOLERANCE)

    def without_the_unaffordable(self, program: Program) -> Program:
        """With the links fixed that cannot be bought, so that no tolerance lets one in."""
        upper = program.upper.copy()
        columns = self.x[~self.problem.affordable[self.links]]
        upper[columns] = program.lower[columns]
        return replace(program, upper=upper)

    def excluding(self, built: Bools) -> Rows:
        """A row that cuts off this design, and no other one that the budget allows."""
        if self.problem.choices.link_cost(built) > self.problem.link_limit:
            return self._extended_cover(built)
        # At least one link must change.
        own = built[self.links]
        signs = np.where(own, -1.0, 1.0)
        return Rows.at_least(Ragged.of([self.x]), signs, np.array([1.0 - own.sum()]))

    def _extended_cover(self, over_budget: Bools) -> Rows:
        """Its dearest links are over the budget by themselves.

        Fewer must be bought among those, and the links that cost at least as much.
        """
        costs = self.problem.costs
        paid = over_budget & (costs > 0)
        for link in np.flatnonzero(paid)[np.argsort(costs[paid], kind="stable")]:
            paid[link] = False
            if self.problem.choices.link_cost(paid) <= self.problem.link_limit:
                paid[link] = True
                break
        cover = self.x[(paid | (costs >= costs[paid].max()))[self.links]]
        most = paid.sum() - 1.0
        return Rows.at_least(Ragged.of([cover]), -np.ones(len(cover)), np.array([-most]))


class Encoding(LinkColumns):
    """Where ``x``, ``z`` and ``u`` stand among a program's columns.

    Attributes:
        z: The column of each scenario's variable, which is 1 if the terminals stay connected.
        u: The columns of the link states. ``u[k]`` is 1 if link ``u_link[k]`` works in scenario
            ``u_scenario[k]``. Most pairs have no such variable.
        leads: Links x 2: the columns of the bridges' directions, if the model has them.
    """

    def __init__(
        self, problem: Problem, scenarios: ScenarioSet, model: Any, program: Program
    ) -> None:
        super().__init__(problem, np.arange(len(problem.costs)), model, program)
        self.scenarios = scenarios
        self.z = program.columns_of(model.z)
        states = getattr(model, "u", {})
        self.u = program.columns_of(states)
        leads = model.leads if hasattr(model, "leads_if_built") else {}
        self.leads = program.columns_of(leads).reshape(-1, 2)
        self.u_scenario, self.u_link = np.array(list(states), dtype=np.int64).reshape(-1, 2).T

    def point(self, built: Bools, others: Floats) -> Floats:
        """The design with its true ``z``, ``u`` and ``leads``. The rest is as in ``others``."""
        failed = self.scenarios.failed(built)
        point = others.copy()
        self.write(built, point)
        point[self.z] = ~self.scenarios.lost(self.problem, built, failed)
        if len(self.u):
            working = built & ~bits.unpack(failed, len(self.z))
            point[self.u] = working[self.u_scenario, self.u_link]
        if len(self.leads):
            point[self.leads] = bridge_directions(self.problem.graph, built)
        return point

    @cached_property
    def pairs(self) -> Pairs:
        """With the scenarios' inherited weights."""
        _, weights = self.ordered_columns
        return Pairs(self.x, self.z, weights, pairs_among(self.scenarios.rows, len(self.x)))

    @cached_property
    def columns(self) -> Columns:
        """The columns as the kernel for K-cuts reads them, without the order among scenarios."""
        has_failed = self.scenarios.rows[:, : len(self.x)]
        carrier = np.where(has_failed, -1, self.x).astype(np.int32)
        carrier[self.u_scenario, self.u_link] = self.u
        return Columns(self.x, self.z, carrier, np.zeros(0, dtype=np.int64), Ragged.of([]))

    @cached_property
    def ordered_columns(self) -> tuple[Columns, Floats]:
        """The columns with the inclusions between scenarios, and each scenario's inherited weight.

        That is its own weight, and that of the scenarios which include all its failures.
        """
        rows = self.scenarios.rows
        n_failures = rows.sum(axis=1)
        is_sole_failure = rows[:, : len(self.x)] & (n_failures == 1)[:, None]
        scenario, link = np.nonzero(is_sole_failure)
        alone = np.full(len(self.x), -1)
        alone[link] = scenario
        contained, inherited_weights = separation.contained_scenarios(
            bits.pack(rows.T), n_failures, self.scenarios.weights
        )
        return self.columns._replace(alone=alone, contained=contained), inherited_weights
