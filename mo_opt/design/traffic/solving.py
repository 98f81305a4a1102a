"""Solve: the master for one aim, whole or within bounds, and a count of the work."""

import math
from dataclasses import replace

import numpy as np

from mo_opt._util.types import Floats
from mo_opt._util.watch import Stopped, Watch
from mo_opt.design.effort import Effort
from mo_opt.design.settings import Settings
from mo_opt.design.traffic.incumbent import Incumbent
from mo_opt.design.traffic.master import Master, Want
from mo_opt.design.traffic.offers import Offers
from mo_opt.design.traffic.risks import Risks
from mo_opt.errors import SolverError
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Goal, MipResult, MipTask

STEP_WORK = 0.2
"""Of a short search, and for getting any search ready."""

_MOST_FLOWS = 60_000  # origins x arcs


def is_large(offers: Offers, effort: Effort) -> bool:
    return offers.layout.n_links >= effort.least_large_for_traffic


class Masters:
    """A master is built anew only when the table has changed, or the scale has by far.

    Attributes:
        bound: On the aim's value, for all plans and all outages.
        is_large: Whether the search goes from coarse to fine, and saves on routing.
    """

    def __init__(
        self, risks: Risks, want: Want, best: Incumbent, settings: Settings, watch: Watch
    ) -> None:
        self.risks = risks
        self.want = want
        self.best = best
        self.bound = want.per_cost * risks.offers.problem.choices.least_added
        self.is_large = is_large(risks.offers, settings.effort)
        self.has_flows = False
        self.nodes = 0
        self._settings = settings
        self._watch = watch
        self._own_work = -risks.work
        self._latest: tuple[object, Master] | None = None

    @property
    def work(self) -> float:
        """As ``solvers/work.py`` counts it."""
        return self._own_work + self.risks.work + self.best.work

    def charge(self, work: float) -> None:
        self._own_work += work

    @property
    def scale(self) -> float:
        """About the best plan's value."""
        for value in (self.best.value, self.bound):
            if 0 < value < math.inf:
                return value
        costs = self.risks.offers.costs
        typical_cost = float(np.median(costs[costs > 0])) if costs.any() else 1.0
        return self.want.per_cost * typical_cost or 1.0

    def built(self, scale: float | None = None) -> Master:
        risks, table = self.risks, self.risks.table
        scale, cutoff = scale or self.scale, self.best.value
        want = self.want._replace(
            allowed_risk=self.want.allowed_risk + table.margin(self.want.allowed_risk)
        )
        key: tuple[object, ...] = (
            want,
            risks.n_groups,
            table.settled,
            math.frexp(scale)[1],
            math.frexp(cutoff)[1],
        )
        intact = risks.of_groups() if self.has_flows else None
        key += (None if intact is None else intact.tobytes(),)
        if self._latest is None or self._latest[0] != key or self._latest[1].cutoff < cutoff:
            sizes = risks.n_groups, table.settled, scale, cutoff
            self._latest = key, Master(risks.offers, want, *sizes, intact)
        return self._latest[1]

    def takes_flows(self) -> bool:
        """From now on it has the intact network's, if they are of use and not too many."""
        is_short = self.risks.table.outages.is_always_congested
        is_new = is_short and not self.has_flows and self.risks.offers.layout.work <= _MOST_FLOWS
        self.has_flows |= is_new
        return is_new

    def solved(
        self, master: Master, program: Program, goal: Goal, start: Floats | None
    ) -> MipResult:
        """With all the rows that are known. Raises ``Stopped`` if the solver fails."""
        self._watch.check()
        cuts = self.risks.cuts
        program = program.with_rows(master.rows(cuts))
        point = None if start is None else master.point_of(start, cuts)
        if point is not None and not program.admits(point):
            point = None
        task = MipTask(program, self._watch, master.lazy_rules, point, goal=goal)
        try:
            result = self._settings.solver.solve_mip(task)
        except SolverError as failure:
            self._watch.give_up(failure)
            raise Stopped from None
        self.nodes += result.nodes
        self.charge(result.work + STEP_WORK)
        return result

    def within(self, low: Floats, high: Floats) -> Floats | None:
        """A good plan within these bounds, which leaves room for the unlisted outages."""
        master = self.built()
        program = master.with_less_risk(master.program, self.best.reserve)
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[master.plan] = np.maximum(lower[master.plan], low)
        upper[master.plan] = np.minimum(upper[master.plan], high)
        if (lower > upper).any():
            return None
        goal = Goal(gap=self._settings.gap / 4, most_work=STEP_WORK, only_a_point=self.is_large)
        point = self.solved(master, replace(program, lower=lower, upper=upper), goal, None).point
        return None if point is None else point[master.plan].round() + 0.0
