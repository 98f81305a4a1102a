"""Between designs and the variables of a loaded model: points and rows."""

from functools import cached_property
from typing import Any

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt.design import separation
from mo_opt.design.problem import Problem
from mo_opt.design.scenarios import ScenarioSet
from mo_opt.design.separation import Columns
from mo_opt.graph import bits
from mo_opt.solvers.program import Program, Rows

_NEARLY_WHOLE = 1e-5


class Encoding:
    """Where ``x``, ``z`` and ``u`` stand among a program's columns."""

    def __init__(
        self, problem: Problem, scenarios: ScenarioSet, model: Any, program: Program
    ) -> None:
        self.problem = problem
        self.scenarios = scenarios
        self.x, self.z = program.columns_of(model.x), program.columns_of(model.z)
        states = getattr(model, "u", {})
        self.u = program.columns_of(states)
        self.u_scenario, self.u_link = np.array(list(states), dtype=np.int64).reshape(-1, 2).T

    def design(self, point: Floats) -> Bools:
        return point[self.x] > 0.5

    def is_whole(self, point: Floats) -> bool:
        x = point[self.x]
        return bool(np.abs(x - x.round()).max(initial=0.0) < _NEARLY_WHOLE)

    def point(self, built: Bools, others: Floats) -> Floats:
        """The design with its true ``z`` and ``u``; any other variable is as in ``others``."""
        point, failed = others.copy(), self.scenarios.failed(built)
        point[self.x] = built
        point[self.z] = ~self.scenarios.lost(self.problem, built, failed)
        if len(self.u):
            working = built & ~bits.unpack(failed, len(self.z))
            point[self.u] = working[self.u_scenario, self.u_link]
        return point

    def other_than(self, built: Bools) -> Rows:
        """A row that cuts off this design, and no other one that the budget allows."""
        costs = self.problem.costs
        if self.problem.cost(built) > self.problem.spending_limit:
            paid = built & (costs > 0)
            as_dear = self.x[paid | (costs >= costs[paid].max())]
            most = paid.sum() - 1.0
            return Rows.at_least(Ragged.of([as_dear]), -np.ones(len(as_dear)), np.array([-most]))
        signs = np.where(built, -1.0, 1.0)
        return Rows.at_least(Ragged.of([self.x]), signs, np.array([1.0 - built.sum()]))

    @cached_property
    def columns(self) -> Columns:
        carrier = np.where(self.scenarios.rows[:, : len(self.x)], -1, self.x).astype(np.int32)
        carrier[self.u_scenario, self.u_link] = self.u
        return Columns(self.x, self.z, carrier, np.zeros(0, dtype=np.int64), Ragged.of([]))

    @cached_property
    def ordered_columns(self) -> tuple[Columns, Floats]:
        """With the inclusions between scenarios, and the weight that rests on each scenario."""
        rows, alone = self.scenarios.rows, np.full(len(self.x), -1)
        sizes = rows.sum(axis=1)
        single, link = np.nonzero(rows[:, : len(self.x)] & (sizes == 1)[:, None])
        alone[link] = single
        contained, resting = separation.contained_scenarios(
            bits.pack(rows.T), sizes, self.scenarios.weights
        )
        return self.columns._replace(alone=alone, contained=contained), resting
