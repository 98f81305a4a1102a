"""One aim: rounds of finding a plan and routing its outages, until the gap is closed."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Floats
from mo_opt._util.watch import Stopped, Watch
from mo_opt.design.progress import Progress
from mo_opt.design.settings import Settings
from mo_opt.design.traffic.incumbent import Incumbent
from mo_opt.design.traffic.master import Master, Want
from mo_opt.design.traffic.relaxation import Relaxation, Relaxed
from mo_opt.design.traffic.risks import Risks
from mo_opt.errors import SolverError
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Goal, MipResult, MipTask
from mo_opt.status import Status

PROVEN = 1e-7
"""A gap below this is rounding."""

_UNLISTED_SHARE = 0.2  # of the gap, that the outages outside the table may take
_RELAXED_SHARE = 0.05  # of the gap, that the relaxation may leave
_FIRST_WORK = 0.2  # of one search of the master. It grows whenever that was too little.
_MOST_TOP_UPS = 8
_DIVES_A_ROUND = 2
_AMPLE = 1.2, 1.5, 3.0  # times the relaxation's purchases
_FREED = 0.4  # of the links, whose purchases a further dive may change
_BRANCH = 10  # of the call's seed


class Search:
    """Its bound is on the aim's value, for all plans and all outages.

    Attributes:
        is_statistical: Whether the bound holds only with 95% confidence.
    """

    def __init__(
        self, risks: Risks, want: Want, settings: Settings, progress: Progress, watch: Watch
    ) -> None:
        self._risks = risks
        self._want = want
        self._settings = settings
        self._progress = progress
        self._watch = watch
        self.best = Incumbent(risks.offers, want, settings.gap, settings.seed, watch)
        self.bound = self.root_bound = want.per_cost * risks.offers.problem.choices.least_added
        self.is_statistical = False
        self.nodes = 0
        self._work = 0.0
        self._price = want.per_risk
        self._tolerance = max(_RELAXED_SHARE * settings.gap, 1e-5)
        self._relaxation = Relaxation(risks, want, self._master, self._raise, watch)
        self._rng = seeds.stream(settings.seed, _BRANCH)

    @property
    def is_closed(self) -> bool:
        value = self.best.value
        slack = max(self._settings.gap, PROVEN) * abs(value)
        return math.isinf(self.bound) or (math.isfinite(value) and value - self.bound <= slack)

    def run(self, starts: Iterable[Floats]) -> None:
        """Search until the gap is closed, nothing more can be learnt, or a limit is reached."""
        with suppress(Stopped):
            for plan in starts:
                self._consider(plan)
            relaxed = self._relax()
            self.root_bound = self.bound
            if relaxed is not None and not self._is_proven():
                known = self.best.plan
                self._dive(None)
                if self.best.plan is known:
                    self._round_off(relaxed.plan)
            self._search_whole_plans()

    def _relax(self) -> Relaxed | None:
        """Extend the table for as long as it lacks a part of the risk that matters."""
        scale = self._scale()
        patience = self._watch.share(2)  # so that there is time left to round
        while (relaxed := self._relaxation.solve(scale, self._tolerance, patience)) is not None:
            scale = relaxed.value if relaxed.value > 0 else scale
            self._price = relaxed.price
            if len(self._risks.table.tiers) == 1:
                self._try_roughly(relaxed.plan)
            if patience.stopped or not self._extends_for(relaxed.plan, relaxed.value):
                break
        return relaxed

    def _try_roughly(self, fractional: Floats) -> None:
        """Something to hand in if the time runs out: rounded down, or for a target well up."""
        offers = self._risks.offers
        rounded_down = np.floor(fractional + 1e-6)
        plans = [rounded_down * rounded_down[offers.link].clip(0, 1)]
        if math.isfinite(self._want.allowed_risk):
            plans = [np.ceil(factor * fractional - 1e-6).clip(0, offers.most) for factor in _AMPLE]
        for plan in plans:
            if self._want.value(offers.cost(plan), 0.0) < math.inf and self._consider(plan):
                return

    def _extends_for(self, plan: Floats, value: float) -> bool:
        risks, want = self._risks, self._want
        self.best.reserve = rest = risks.rest(plan)
        # A pilot misses what is rare among the rest, so the rest's weight must be small too.
        doubt = rest + risks.table.rest_weight / 1000
        if (
            self._price * doubt <= _UNLISTED_SHARE * self._settings.gap * value
            and doubt <= want.allowed_risk / 20
        ):
            return False
        if not risks.table.extend(rest, want.risk_at(value)):
            return False
        self.best.reserve = 0.0
        if self.best.plan is not None:
            self.best.table_risk = risks.of_plan(self.best.plan, math.inf)
        return True

    def _dive(self, around: Floats | None) -> None:
        """Round the relaxation; in only one part of the network, if there is a plan to improve."""
        offers = self._risks.offers
        low, high = np.zeros(len(offers.most)), offers.most
        if around is not None:
            is_kept = ~offers.neighbourhood(_FREED, self._rng)
            low, high = np.where(is_kept, around, low), np.where(is_kept, around, high)
        plan = self._relaxation.dive(low, high, self.best.reserve, self._tolerance)
        self._work += _FIRST_WORK
        if plan is not None and not self._consider(plan):
            self._top_up(plan)

    def _round_off(self, fractional: Floats) -> None:
        """A first plan, from among those that round each purchase down or up."""
        low, high = np.floor(fractional + 1e-6), np.ceil(fractional - 1e-6)
        plan = self._near(low, high)
        if plan is not None and not self._consider(plan):
            self._top_up(plan)

    def _top_up(self, plan: Floats) -> None:
        """Add to a plan that misses the target, which takes a far smaller search."""
        for _ in range(_MOST_TOP_UPS):
            larger = self._near(plan, np.full(len(plan), math.inf))
            if larger is None or self._consider(larger):
                return
            plan = larger

    def _near(self, low: Floats, high: Floats) -> Floats | None:
        """A good plan within these bounds, which leaves room for the unlisted outages."""
        master = self._master(self._scale())
        program = master.with_less_risk(master.program, self.best.reserve)
        program.lower[master.plan] = np.maximum(program.lower[master.plan], low)
        program.upper[master.plan] = np.minimum(program.upper[master.plan], high)
        if (program.lower > program.upper).any():
            return None
        goal = Goal(gap=self._settings.gap / 4, most_work=_FIRST_WORK)
        point = self._solved(master, program, goal, None).point
        return None if point is None else point[master.plan].round() + 0.0

    def _search_whole_plans(self) -> None:
        effort, gap, risks = self._settings.effort, self._settings.gap, self._risks
        most_work = math.inf if math.isfinite(self._watch.remaining) else effort.most_work[1]
        work = 2 * _FIRST_WORK
        while not self._is_proven() and self._work < most_work:
            master = self._master(self._scale())
            wanted = master.objective_of(self._as_on_the_table((1 - gap) * self.best.value))
            constant = -master.objective_of(0.0)
            goal = Goal(gap=gap / 4, constant=constant, bound=wanted, most_work=work)
            result = self._solved(master, master.program, goal, self.best.plan)
            is_empty = result.status == Status.INFEASIBLE
            if is_empty and self.best.plan is not None:
                return  # the solver rules out a plan that works, so it proves nothing
            self._raise(math.inf if is_empty else master.value_of(result.bound))
            if self._is_proven():
                return
            before = risks.n_found, self.best.value
            if result.point is not None:
                plan = result.point[master.plan].round() + 0.0
                if not self._consider(plan):
                    self._mend(plan, has_new_rows=risks.n_found > before[0])
            for _ in range(_DIVES_A_ROUND if result.work >= work else 0):
                if self.best.plan is not None and not self._is_proven():
                    self._dive(self.best.plan)
            has_learnt = (risks.n_found, self.best.value) != before
            if result.work >= work:
                work *= 1.5 if has_learnt else 3
            elif not has_learnt:
                if result.point is None or not self._extends_for(plan, self._scale()):
                    return
                risks.of_plan(plan, math.inf)

    def _mend(self, plan: Floats, has_new_rows: bool) -> None:
        """A plan that the table accepts can still miss the target by the unlisted outages."""
        self._top_up(plan)
        if not has_new_rows:
            other = self._near(np.zeros(len(plan)), np.full(len(plan), math.inf))
            if other is not None:
                self._consider(other)

    def _solved(
        self, master: Master, program: Program, goal: Goal, start: Floats | None
    ) -> MipResult:
        self._watch.check()
        cuts = self._risks.cuts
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
        self._work += result.work + _FIRST_WORK
        return result

    def _consider(self, plan: Floats) -> bool:
        """Route a plan's outages, and offer it. Gives whether adding to it is of no use."""
        best = self.best
        is_dearer = not self._want.per_risk and self._risks.offers.cost(plan) >= best.cost
        if best.plan is not None and (is_dearer or np.array_equal(plan, best.plan)):
            return True
        risk = self._risks.of_plan(plan, enough=best.most_risk(plan))
        is_allowed = self.best.consider(plan, risk)
        self._progress.report(self.best.value, self.bound)
        return is_allowed

    def _is_proven(self) -> bool:
        """The incumbent is evaluated only once that may end the search."""
        if self.is_closed and self.best.plan is not None:
            self.best.estimate(self._watch)
        return self.is_closed

    def _scale(self) -> float:
        """About the best plan's value."""
        for value in (self.best.value, self.bound):
            if 0 < value < math.inf:
                return value
        costs = self._risks.offers.costs
        typical_cost = float(np.median(costs[costs > 0])) if costs.any() else 1.0
        return self._want.per_cost * typical_cost or 1.0

    def _master(self, scale: float) -> Master:
        risks, want = self._risks, self._want
        allowed = want.allowed_risk + risks.table.margin(want.allowed_risk)
        want = want._replace(allowed_risk=allowed)
        return Master(
            risks.offers, want, risks.table.n_groups, risks.settled, scale, self.best.value
        )

    def _raise(self, on_the_table: float) -> None:
        """A master has no plan below this value. It leaves out those above the incumbent."""
        bound = min(on_the_table - self._margin(on_the_table), self.best.value)
        if bound > self.bound:
            self.bound = bound
            self.is_statistical = self._risks.table.sample_weight > 0
        self._progress.report(self.best.value, self.bound)

    def _as_on_the_table(self, bound: float) -> float:
        return bound + 1.1 * self._margin(bound)

    def _margin(self, value: float) -> float:
        return self._want.per_risk * self._risks.table.margin(self._want.risk_at(max(value, 0.0)))
