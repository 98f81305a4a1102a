"""Build: the master for one pool, and the point that stands for a design in it."""

import math

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.mip.cut_rows import CutRows
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.mip.separation import Families
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.master.claims import Claims
from mo_opt.design.true_problem.master.inheritance import SCALE, InheritanceRows, OutageClasses
from mo_opt.design.true_problem.master.master_model import (
    FEASIBILITY_TOLERANCE,
    Columns,
    Repair,
    most_promising,
    risk_coefficients,
    write_model,
)
from mo_opt.design.true_problem.master.too_likely import TooLikelyRows
from mo_opt.design.true_problem.risk.outages import Outages
from mo_opt.design.true_problem.risk.pool import Pool
from mo_opt.design.true_problem.risk.risk_model import RiskModel
from mo_opt.failures.shocks import Conditions
from mo_opt.graph import bits
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Separator

_MOST_GROUPS = 32  # of outages; each group has a theta, and inheritance rows of its own


class Master:
    """The MIP that bounds the risk of all the designs within the risk model's cutoff.

    A design's risk is at least ``constant + risk / factor``, where ``risk`` is the model's.

    Attributes:
        factor: It takes a risk to the solver's scale.
        constant: The weight of the outages that every design loses, less the table's margin.
        pyomo: The model as it is written.
        program: The model as the solver takes it.
        risk: The coefficients of the model's ``risk``, for each column.

    Raises:
        Stopped: If the watch runs out while a large model is built.
    """

    has_a_pool = True

    def __init__(
        self, problem: Problem, risks: RiskModel, outages: Outages, pool: Pool, watch: Watch
    ) -> None:
        self.problem = problem
        self.outages = outages
        self.stars = risks.stars
        self.cutoff = risks.cutoff
        self._has_pairs = risks.most_pairs > 0
        self._without = risks.without
        self.factor = SCALE / (risks.cutoff + outages.margin)

        # The pool accounts for the outages that neither a charged star nor the constant does.
        uncharged = outages.without(risks.charged)
        is_always_lost = uncharged.always_lost(problem)
        self.constant = float(uncharged.weights[is_always_lost].sum()) - outages.margin
        heaviest = 2 * SCALE / self.factor  # this much rules a design out already
        weights = np.where(is_always_lost, 0.0, np.minimum(uncharged.weights, heaviest))

        # No good design loses a set that is too likely, so only the others pass on their loss.
        losable, too_likely = _split_pool(problem, risks, pool)
        watch.check()
        groups = _groups(problem, losable, is_sampled=bool(outages.margin))
        nothing_fails = Ragged.of([()])
        sets = Ragged.joined([nothing_fails, losable, too_likely])
        claims = Claims.of(uncharged, weights, losable, sets)
        outage_classes = OutageClasses.of(
            uncharged.failed, self.factor * weights, claims.rows, groups[claims.of_set]
        )
        usual_shares = outage_classes.usual_shares.sum(axis=0)
        usual = np.bincount(1 + claims.of_set, usual_shares, sets.size).astype(np.float64)
        rows = sets.as_rows(outages.n_links)
        scenarios = ScenarioSet(rows, Conditions.none(), usual, usual, SCALE, "enumerate")

        allowed_risk = self.factor * (risks.cutoff - self.constant)
        self.pyomo = write_model(
            problem,
            scenarios,
            self.stars,
            self.factor,
            outage_classes.usual_shares[:, claims.first_plain :],
            allowed_risk,
            watch,
        )
        program = Program.of(self.pyomo, watch)
        self.encoding = Encoding(problem, scenarios, self.pyomo, program)
        self.n_scenarios = len(self.encoding.z)
        self._columns = Columns.of(self.pyomo, program)
        self.risk = risk_coefficients(self.pyomo, program)

        losable_scenarios = 1 + np.arange(losable.size)
        must_survive = np.delete(self.encoding.z, losable_scenarios)
        self.program = program.with_fixed(must_survive, np.ones(len(must_survive)))
        self.inheritance = InheritanceRows(
            outage_classes,
            claims,
            self.encoding,
            self.encoding.z[losable_scenarios],
            self._columns.theta,
        )
        self.too_likely = TooLikelyRows(problem, self.encoding, risks.source, risks.cutoff)

    def separators(self, repair: Repair) -> list[Separator]:
        """The families of lazy rows."""
        # With few terminals, the directed cuts do what the partition rows would, and faster.
        left_out = (*self._without, "partition") if self._has_pairs else self._without
        families = Families.without(left_out)
        cut_rows = CutRows(self.encoding, families, repair, on_pairs=self._has_pairs)
        if "too_likely" in self._without:
            return [cut_rows, self.inheritance]
        return [cut_rows, self.too_likely, self.inheritance]

    def point_of(self, built: Bools) -> Floats | None:
        """The value of every variable for a design; None if the model rules the design out."""
        point = self.encoding.point(built, np.zeros(len(self.program.cost)))
        point[self.inheritance.theta] = self.inheritance.least_theta(point)
        self._columns.set_stars(point, self.stars, built)
        if self.program.admits(point, FEASIBILITY_TOLERANCE) and self.too_likely.accepts(point):
            return point
        return None

    def risk_of(self, built: Bools) -> float:
        """The model's lower bound on a design's risk; infinite if it rules the design out."""
        point = self.point_of(built)
        if point is None:
            return math.inf
        return float(self.risk @ point) / self.factor + self.constant

    def most_promising(self, designs: list[Bools], watch: Watch) -> list[Bools]:
        """The few best designs by this model, which ranks them better than annealing does."""
        risk_of = self.risk_of if self.problem.aim.has_target else self._quick_risk
        return most_promising(self.problem, designs, risk_of, watch)

    def _quick_risk(self, built: Bools) -> float:
        """About ``risk_of``, without checking the rows."""
        point = self.encoding.point(built, np.zeros(len(self.program.cost)))
        if (point < self.program.lower).any():
            return math.inf
        charged = [each for each in self.stars if each.charged.size]
        star_risk = sum(float(each.risks @ each.values_at(built).y) for each in charged)
        return float(self.inheritance.least_theta(point).sum()) / self.factor + star_risk


def _split_pool(problem: Problem, risks: RiskModel, pool: Pool) -> tuple[Ragged, Ragged]:
    """The sets that a good design may lose, and those whose chance is above the cutoff.

    The sets that the pool's designs lose most often go last, as ``OutageClasses.of`` asks.
    """
    chances = risks.source.chances(pool.sets)
    sets_as_outages = bits.of_sets(pool.sets, len(problem.costs))
    times_lost = np.zeros(pool.sets.size)
    for built in pool.designs:
        times_lost += bits.unpack(problem.measure.on(built).fails(sets_as_outages), pool.sets.size)

    order = np.lexsort((chances, times_lost))
    is_too_likely = chances[order] > risks.cutoff
    return pool.sets.take(order[~is_too_likely]), pool.sets.take(order[is_too_likely])


def _groups(problem: Problem, sets: Ragged, is_sampled: bool) -> Ints:
    """Each set's group, numbered from 0, by a node of its first link.

    Rare outages are local, so a row for each node stays short. Sampled outages are common and
    would make every row dense, so they form one group.
    """
    n_groups = 1 if is_sampled else _MOST_GROUPS
    first_link = sets.items[sets.starts[:-1]]
    node = problem.graph.ends[first_link].min(axis=1)
    _, group = np.unique(node % n_groups, return_inverse=True)
    return group
