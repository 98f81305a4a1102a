"""Build: the master of ``formulations/capacity_master.py``, on a scale that solvers resolve."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt.design.question.aim import Aim
from mo_opt.design.traffic.cuts import Cuts
from mo_opt.design.traffic.offers import Offers
from mo_opt.routing.program import written
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.pyomo_lock import pyomo_lock
from mo_opt.solvers.separators import OnColumns

if TYPE_CHECKING:
    from mo_opt.formulations.capacity_master import Link

_VALUE = 1000.0  # what the expected value of the aim becomes
_RISK = 100.0  # and what the risk becomes that matters to it
_STEEPEST = 1e4 * _RISK  # a row's side. A steeper row is flattened, which keeps it true.
_LEAST_SLOPE = 1e-4  # of a group's column in the intact network's loss
_NEGLIGIBLE = 1e-9  # a coefficient, over its row's side


class Want(NamedTuple):
    """An ``Aim`` in plain numbers, whose target keeps its digits however small it is."""

    per_cost: float
    per_risk: float
    budget: float
    allowed_risk: float

    @classmethod
    def of(cls, aim: Aim) -> "Want":
        return cls(aim.per_cost, aim.per_risk, aim.spending_limit, aim.allowed_risk)

    def value(self, cost: float, risk: float) -> float:
        """Infinite beyond a limit."""
        if math.isinf(cost) or cost > self.budget or risk > self.allowed_risk:
            return math.inf
        return self.per_cost * cost + self.per_risk * risk

    def risk_at(self, value: float) -> float:
        """No plan of this value has a higher risk, unless the rules pay for it."""
        return min(self.allowed_risk, value / self.per_risk if self.per_risk else 1.0, 1.0)


class Master:
    """The risk is ``settled``, which no plan changes, and the groups' congestion.

    Attributes:
        scale: About the value of a good plan.
        unit: The risk that 1 in a group's column stands for.
        plan: The columns of a plan.
        lazy_rules: The user's lazy rows, if there are any.
    """

    def __init__(
        self,
        offers: Offers,
        want: Want,
        n_groups: int,
        settled: float,
        scale: float,
        cutoff: float,
        intact: Floats | None = None,
    ) -> None:
        """Purchases that no plan with a value below the ``cutoff`` has are left out.

        With ``intact``, it has that network's flows. For each group, that is a row of its weight
        and one of what it has of ``settled``.
        """
        from mo_opt.formulations import capacity_master, own_rules

        choices = offers.problem.choices
        self.scale = scale
        self.cutoff = cutoff
        self.unit = (want.risk_at(scale) or 1e-30) / _RISK
        self._factor = _VALUE / scale
        self._constant = want.per_risk * settled
        self._offers = offers
        money = min(want.budget, cutoff / want.per_cost if want.per_cost else math.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            affordable = np.floor(choices.left_for_links(money) / offers.costs * (1 + 1e-12))
        self._most = most = np.where(
            offers.costs > 0, np.minimum(offers.most, affordable), offers.most
        )
        with pyomo_lock():
            self.pyomo = model = capacity_master.build(_links(offers, most), n_groups)
            choices.add_rows(model)
            capacity_master.add_twins(model, (offers.twins - offers.n_links).tolist())
            if intact is not None:
                self._add_intact(model, *intact)
            if choices.rules is not None:
                capacity_master.add_ruled_modules(model)
            capacity_master.add_aim(
                model,
                per_cost=self._factor * want.per_cost,
                per_risk=self._factor * want.per_risk * self.unit,
                budget=want.budget,
                allowed_risk=max((want.allowed_risk - settled) / self.unit, -_RISK),
            )
        program = Program.of(model)
        self.plan = np.append(program.columns_of(model.x), program.columns_of(model.y))
        self.congested = program.columns_of(model.congested)
        upper = program.upper.copy()
        upper[self.plan] = most
        self.program = _with_a_plain_budget(replace(program, upper=upper), model, want.budget)
        self._target = program.rows_of(getattr(model, "target", {}))
        rules = choices.rules
        self._ruled = program.columns_of_each(() if rules is None else own_rules.columns_of(model))
        lazy = None if rules is None else rules.lazy
        self.lazy_rules = None if lazy is None else OnColumns(lazy, self._ruled)

    def _add_intact(self, model: object, weights: Floats, settled: Floats) -> None:
        from mo_opt.formulations import capacity_master

        offers, layout = self._offers, self._offers.layout
        arcs, demands = written(layout, layout.down(offers.present))
        chains = Ragged.singletons(layout.chain_of + 1).transposed(len(layout.graph.ends) + 1)
        links = chains.take(layout.link_of + 1).tuples()
        most = layout.of_channels(np.full(offers.n_links, np.inf)).tolist()
        factor = np.minimum(1 / self.unit, _STEEPEST / np.maximum(weights, 1e-300))
        factor[factor * weights < _LEAST_SLOPE] = 0.0
        groups = list(zip((factor * weights).tolist(), (factor * settled).tolist(), strict=True))
        capacity_master.add_intact(
            model, arcs, list(zip(links, most, strict=True)), demands, groups
        )

    def value_of(self, objective: float) -> float:
        return objective / self._factor + self._constant

    def objective_of(self, value: float) -> float:
        return (value - self._constant) * self._factor

    def price_of_risk(self, duals: Floats) -> float:
        """By how much the relaxation's value would rise for each unit of unlisted risk."""
        of_groups = self.program.cost[self.congested[0]] - duals[self._target].sum()
        return float(of_groups / self.unit / self._factor)

    def rows(self, cuts: Cuts) -> Rows:
        """A coefficient too small for a solver is taken off the side, at its column's bound."""
        factor = np.minimum(1 / self.unit, _STEEPEST / np.maximum(cuts.least, 1e-300))
        starts, items = (
            each.astype(np.int64) for each in (cuts.averted.indptr, cuts.averted.indices)
        )
        owners = Ragged(starts, items).owners
        values = cuts.averted.data * factor[owners]
        sides = cuts.least * factor
        is_small = (values < _NEGLIGIBLE * np.maximum(sides[owners], 1.0)) | (
            self._most[items] == 0
        )
        sides -= np.bincount(owners, values * is_small * self._most[items], cuts.size)
        owners = np.append(np.arange(cuts.size), owners[~is_small])
        order = np.argsort(owners, kind="stable")
        columns = np.append(self.congested[cuts.groups], self.plan[items[~is_small]])
        values = np.append(np.ones(cuts.size), values[~is_small])
        entries = Ragged.sized(np.bincount(owners, minlength=cuts.size), columns[order])
        return Rows.at_least(entries, values[order], sides)

    def with_less_risk(self, program: Program, reserve: float) -> Program:
        upper = program.rows.upper.copy()
        upper[self._target] -= reserve / self.unit
        return replace(program, rows=program.rows._replace(upper=upper))

    def point_of(self, plan: Floats, cuts: Cuts) -> Floats:
        """With each group at the least that the rows allow."""
        point = np.zeros(len(self.program.cost))
        offers = self._offers
        if (rules := offers.problem.choices.rules) is not None:
            own = rules.point_of(offers.built(plan), plan[offers.n_links :])
            point[self._ruled] = 0.0 if own is None else own
        point[self.plan] = plan
        rows = self.rows(cuts)
        np.maximum.at(point, self.congested[cuts.groups], rows.lower - rows.activity(point))
        return point


def _links(offers: Offers, most: Floats) -> "list[Link]":
    """What cannot be bought gets no cost, since one vast price would hide all the others."""
    from mo_opt.formulations.capacity_master import Link, Module

    costs, capacity = np.where(most > 0, offers.costs, 0.0).tolist(), offers.capacity.tolist()
    modules: list[list[Module]] = [[] for _ in range(offers.n_links)]
    for k in range(offers.n_links, len(costs)):
        modules[offers.link[k]].append(Module(capacity[k], costs[k], int(most[k])))
    return list(map(Link, costs, capacity, modules, offers.is_built.tolist()))


def _with_a_plain_budget(program: Program, model: object, budget: float) -> Program:
    """On the scale of the value, so that a solver's tolerance means the same for any money."""
    position = program.rows_of(getattr(model, "budget", {}))
    row = program.rows.take(position)
    factor = _VALUE / budget if 0 < budget < math.inf else 1.0
    return program.with_row(
        position, row._replace(values=factor * row.values, upper=factor * row.upper)
    )
