"""Build: the master for a problem with weights, whose risk is the expected share cut off."""

import math
from dataclasses import replace

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.mip.cut_rows import CutRows
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.mip.separation import Families
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.master.inheritance import SCALE
from mo_opt.design.true_problem.master.master_model import (
    FEASIBILITY_TOLERANCE,
    Columns,
    Repair,
    most_promising,
    risk_coefficients,
    write_model,
)
from mo_opt.design.true_problem.master.share_rows import ShareRows
from mo_opt.design.true_problem.master.share_tables import GroupedOutages
from mo_opt.design.true_problem.risk.outages import Outages
from mo_opt.design.true_problem.risk.risk_model import RiskModel
from mo_opt.design.true_problem.risk.stars import Stars
from mo_opt.graph.containment import weight_within
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Separator


class ShareMaster:
    """As ``Master``, but with the lazy rows of ``ShareRows`` in place of a pool.

    Failures that depend on the design are left out of its bound.

    Raises:
        Stopped: If the watch runs out while a large model is built.
    """

    has_a_pool = False

    def __init__(
        self, problem: Problem, shares: Floats, risks: RiskModel, outages: Outages, watch: Watch
    ) -> None:
        self.problem = problem
        self.cutoff = risks.cutoff
        self.factor = SCALE / (risks.cutoff + outages.margin)
        self.constant = -outages.margin
        self._families = Families.without(risks.without)
        self.stars = risks.stars
        if problem.model.shock_table() is None:
            self.stars = [_charged_by_the_table(shares, each, outages) for each in risks.stars]
        grouped = GroupedOutages.of(outages, self.factor)
        self.n_scenarios = grouped.n_groups

        # Without a pool there is one scenario, and each group's inheritance row is empty.
        scenarios = ScenarioSet.intact(len(problem.costs))
        empty_rows = np.zeros((grouped.n_groups, 0))
        allowed_risk = self.factor * (risks.cutoff - self.constant)
        self.pyomo = write_model(
            problem, scenarios, self.stars, self.factor, empty_rows, allowed_risk, watch
        )
        self.program = Program.of(self.pyomo, watch)
        self.encoding = Encoding(problem, scenarios, self.pyomo, self.program)
        self._columns = Columns.of(self.pyomo, self.program)
        self.risk = risk_coefficients(self.pyomo, self.program)
        self.rows = ShareRows(self.encoding, shares, grouped, self.stars, self._columns)

    def separators(self, repair: Repair) -> list[Separator]:
        """The families of lazy rows."""
        return [CutRows(self.encoding, self._families, repair), self.rows]

    def point_of(self, built: Bools) -> Floats | None:
        """The value of every variable for a design; None if the model rules the design out."""
        point = self.encoding.point(built, np.zeros(len(self.program.cost)))
        self._columns.set_stars(point, self.stars, built)
        point[self._columns.theta] = self.rows.excess_of(built)
        return point if self.program.admits(point, FEASIBILITY_TOLERANCE) else None

    def risk_of(self, built: Bools) -> float:
        """The model's lower bound on a design's risk; infinite if it rules the design out."""
        point = self.point_of(built)
        if point is None:
            return math.inf
        return float(self.risk @ point) / self.factor + self.constant

    def most_promising(self, designs: list[Bools], watch: Watch) -> list[Bools]:
        """The few best designs by this model, which ranks them better than annealing does."""
        return most_promising(self.problem, designs, self.risk_of, watch)


def _charged_by_the_table(shares: Floats, stars: Stars, outages: Outages) -> Stars:
    """Without shocks a star has no exact chance, so its weight in the table stands for that."""
    chances = weight_within(outages.failed, outages.weights, stars.links)
    return replace(stars, risks=shares[stars.node] * chances)
