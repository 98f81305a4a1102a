"""Build: the model for the expected share that is cut off, and designs as its points."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.encoding import Encoding
from mo_opt.design.problem import Problem
from mo_opt.design.scenarios import ScenarioSet
from mo_opt.design.true_problem.inheritance import SCALE, usable
from mo_opt.design.true_problem.master import ADMITTED, TRIED, Columns, written
from mo_opt.design.true_problem.outages import Outages
from mo_opt.design.true_problem.risk_model import RiskModel
from mo_opt.design.true_problem.share_rows import GroupedOutages, ShareRows
from mo_opt.design.true_problem.stars import Stars
from mo_opt.failures.shocks import Conditions
from mo_opt.graph.containment import weight_within
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Separator


class ShareMaster:
    """As ``Master``, for a problem with weights. Failures that depend on the design are left out.

    Raises:
        Stopped: If the watch runs out while a large model is built.
    """

    def __init__(self, problem: Problem, risks: RiskModel, outages: Outages, watch: Watch) -> None:
        self.problem = problem
        self.cutoff = risks.cutoff
        self.factor = SCALE / (risks.cutoff + outages.margin)
        self.constant = -outages.margin
        self.stars = risks.stars
        if problem.model.shock_table() is None:
            self.stars = [_paying_as_sampled(problem, each, outages) for each in risks.stars]
        grouped = GroupedOutages.of(outages, self.factor)
        self.n_scenarios = grouped.n_groups

        intact = np.zeros((1, len(problem.costs)), dtype=np.bool_)
        scenarios = ScenarioSet(intact, Conditions.none(), np.ones(1), np.ones(1), SCALE, "given")
        allowed = self.factor * (risks.cutoff - self.constant)
        no_shares = np.zeros((grouped.n_groups, 0))
        self.pyomo = written(problem, scenarios, self.stars, self.factor, no_shares, allowed, watch)
        self.program = Program.of(self.pyomo, watch)
        self.encoding = Encoding(problem, scenarios, self.pyomo, self.program)
        self._columns = Columns.of(self.pyomo, self.program)
        self._star_risks = usable(
            self.factor * np.concatenate([np.zeros(0), *(each.risks for each in self.stars)])
        )
        self.rows = ShareRows(self.encoding, grouped, self.stars, self._columns)

    def separators(self) -> list[Separator]:
        return [self.rows]

    def point_of(self, built: Bools) -> Floats | None:
        """None if the model rules the design out."""
        point = self._point(built)
        return point if self.program.admits(point, ADMITTED) else None

    def risk_of(self, built: Bools) -> float:
        """The model's bound on a design's share; infinite if it rules the design out."""
        point = self.point_of(built)
        if point is None:
            return math.inf
        risk = point[self._columns.theta].sum() + self._star_risks @ point[self._columns.y]
        return float(risk) / self.factor + self.constant

    def most_promising(self, designs: list[Bools]) -> list[Bools]:
        distinct = {built.tobytes(): built for built in designs}.values()
        if self.problem.budget is not None:
            return sorted(distinct, key=self.risk_of)[:TRIED]
        cheapest_first = sorted(distinct, key=self.problem.cost)
        return list(islice((d for d in cheapest_first if self.point_of(d) is not None), TRIED))

    def _point(self, built: Bools) -> Floats:
        point = self.encoding.point(built, np.zeros(len(self.program.cost)))
        self._columns.set_stars(point, self.stars, built)
        point[self._columns.theta] = self.rows.excess_of(built)
        return point


def _paying_as_sampled(problem: Problem, stars: Stars, outages: Outages) -> Stars:
    """Without shocks, a star's chance is its weight in the table that gives the excess too."""
    assert problem.shares is not None
    chances = weight_within(outages.failed, outages.weights, stars.links)
    return replace(stars, risks=problem.shares[stars.node] * chances)
