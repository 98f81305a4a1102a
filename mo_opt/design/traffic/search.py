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
from mo_opt.design.traffic.master import Want
from mo_opt.design.traffic.relaxation import Relaxation, Relaxed
from mo_opt.design.traffic.risks import Risks
from mo_opt.design.traffic.rounding import Rounding
from mo_opt.design.traffic.solving import STEP_WORK, Masters
from mo_opt.solvers.protocols import Goal
from mo_opt.status import Status

PROVEN = 1e-7
"""A gap below this is rounding."""

_UNLISTED_SHARE = 0.2  # of the gap, that the outages outside the table may take
_RELAXED_SHARE = 0.05  # of the gap, that the relaxation may leave
_FIRST_GAP = 0.2  # that a large network aims at. Later it is a share of the gap that is left:
_NEXT_GAP = 0.5
_FIRST_RESERVE = 0.2  # of what a target allows, so that a large network soon has some plan
_DIVES_A_ROUND = 2
_WORK_TO_SEEK = 4.0  # the critical sets of a plan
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
        self.masters = Masters(risks, want, self.best, settings, watch)
        self.root_bound = self.bound
        self.is_statistical = False
        self._relaxation = Relaxation(self.masters, self._raise, watch)
        rng = seeds.stream(settings.seed, _BRANCH)
        self._rounding = Rounding(self.masters, self._relaxation, self._consider, rng)
        has_a_limit = math.isfinite(watch.remaining)
        self._most_work = math.inf if has_a_limit else settings.effort.most_work[1]
        self._is_large = self.masters.is_large
        self._gap = max(settings.gap, _FIRST_GAP * self._is_large)  # what is aimed at for now
        self._has_a_target = math.isfinite(want.allowed_risk)
        self._price = want.per_risk
        self._is_list_short = self._is_stalled = False
        self._credited_at = -math.inf  # the bound at that time
        self._last_tried: Floats | None = None
        self._sought_for: Floats | None = None

    @property
    def bound(self) -> float:
        return self.masters.bound

    @property
    def is_closed(self) -> bool:
        value = self.best.value
        slack = max(self._settings.gap, PROVEN) * abs(value)
        return math.isinf(self.bound) or (math.isfinite(value) and value - self.bound <= slack)

    def run(self, starts: Iterable[Floats]) -> None:
        """Search until the gap is closed, nothing more can be learnt, or a limit is reached."""
        with suppress(Stopped):
            self._risks.table.begin(is_coarse=self._is_large)
            if self._is_large:
                self.masters.takes_flows()
            if self._is_large and self._has_a_target:  # or most plans would seem to meet it
                self._risks.suit(self._risks.offers.plan_of(self._risks.offers.is_built, None))
            for plan in starts:
                self._consider(plan)
            self._relax_and_round()
            self._search_whole_plans()

    @property
    def _tolerance(self) -> float:
        return max(_RELAXED_SHARE * self._gap, 1e-5)

    def _relax_and_round(self) -> None:
        relaxed = self._relax()
        self.root_bound = self.bound
        if relaxed is None or self._is_proven():
            return
        known = self.best.plan
        if self._is_large and self._has_a_target and known is None:
            room = self._want.allowed_risk - self._risks.table.settled
            self.best.reserve = max(self.best.reserve, _FIRST_RESERVE * room)
        if self._is_large:  # a dive would take long, and so it is done later, a part at a time
            self._rounding.links_first(relaxed.plan, self._tolerance)
        else:
            self._rounding.dive(self._tolerance)
        if self.best.plan is known:
            self._rounding.down_or_up(relaxed.plan)
        if self._is_large and self.best.plan is None:
            self._rounding.dive(self._tolerance)

    def _relax(self) -> Relaxed | None:
        """Extend the table for as long as it lacks a part of the risk that matters."""
        scale = self.masters.scale
        patience = self._watch.share(2)  # so that there is time left to round
        last_work = (self.masters.work + self._most_work) / 2

        def is_patient() -> bool:
            return not patience.stopped and self.masters.work < last_work

        on_the_way = self._rounding.roughly if self._is_large and not self._has_a_target else None
        while relaxed := self._relaxation.solve(scale, self._tolerance, is_patient, on_the_way):
            scale = relaxed.value if relaxed.value > 0 else scale
            self._price = relaxed.price
            if on_the_way or (not self._is_large and self.best.plan is None):
                self._rounding.roughly(relaxed.plan)
            if self._is_mostly_intact(relaxed) and self.masters.takes_flows():
                continue
            if not (is_patient() and self._extends_for(relaxed.plan, relaxed.value)):
                break
        return relaxed

    def _is_mostly_intact(self, relaxed: Relaxed) -> bool:
        """Whether much of the value lies in what does not fit while nothing has failed."""
        if self.masters.has_flows or not relaxed.price:
            return False
        return relaxed.price * self._risks.intact_congestion(relaxed.plan) > relaxed.value / 10

    def _extends_for(self, plan: Floats, value: float, is_refuted: bool = False) -> bool:
        """Whether the table now has more of the plan's risk, by enough to matter.

        Any amount does if the plan meets the target on the table, but is refuted on all outages.
        """
        risks = self._risks
        gain = risks.suit(plan)
        # Credits that have not raised the bound only go back and forth between two plans.
        is_new = self.bound > self._credited_at + self._tolerance * abs(value)
        self._credited_at = self.bound
        rest = risks.rest(plan)
        # A pilot misses what is rare among the rest, so the rest's weight must be small too.
        doubt = rest + risks.table.rest_weight / 1000 + (0.0 if is_new else gain)
        is_short = is_refuted or self._matters(doubt, value)
        is_longer = is_short and risks.extend(
            plan, rest, self._want.risk_at(value), self._is_stalled
        )
        self._is_list_short = is_short and not is_longer and risks.table.can_credit
        if is_longer or risks.table.can_credit:
            self._after_weighing()
        self.best.reserve = 0.0 if is_longer else rest
        return is_longer or (is_new and self._matters(gain, value))

    def _finds_more_outages(self) -> bool:
        """Where the list falls short, seek the rarer outages that the last good plan leaves."""
        plan = self._last_tried if self.best.plan is None else self.best.plan
        if plan is None or plan is self._sought_for or not self._is_list_short:
            return False
        self._sought_for = plan
        self.masters.charge(_WORK_TO_SEEK)
        gain = self._risks.suit(plan, looks_further=True)
        self._after_weighing()
        self._is_list_short = self._matters(gain, self.masters.scale)
        return self._is_list_short

    def _matters(self, risk: float, value: float) -> bool:
        slack = _UNLISTED_SHARE * max(self._gap, PROVEN) * abs(value)
        return self._price * risk > slack or risk > self._want.allowed_risk / 20

    def _after_weighing(self) -> None:
        if self.best.plan is not None:
            self.best.reweigh(self._risks.of_plan(self.best.plan, math.inf))

    def _aims_closer(self) -> bool:
        """Finer work is worth its time only once the gap is near to what the coarse work leaves."""
        left = 1 - self.bound / self.best.value if 0 < self.best.value < math.inf else 1.0
        closer = max(self._settings.gap, _NEXT_GAP * left)
        is_worth_it = closer < _NEXT_GAP * self._gap or closer == self._settings.gap < self._gap
        self._gap = closer if is_worth_it else self._gap
        return is_worth_it

    def _search_whole_plans(self) -> None:
        risks = self._risks
        work = first_work = 2 * STEP_WORK
        while not self._is_proven() and self.masters.work < self._most_work:
            if self._finds_more_outages() or (work > first_work and self._aims_closer()):
                self._relax_and_round()
                continue
            before = risks.n_found, self.best.value
            plan, is_cut_short = self._solve_the_master(work)
            if self._is_proven():
                return
            is_refuted = plan is not None and not self._consider(plan)
            if plan is not None and is_refuted:
                # A plan that the table accepts can still miss the target by the unlisted outages.
                has_new_rows = risks.n_found > before[0]
                self._rounding.top_up(plan)
                if not has_new_rows:
                    self._rounding.anywhere()
            if is_cut_short:
                self._improve(work)
            has_learnt = (risks.n_found, self.best.value) != before
            if is_cut_short:
                work *= 1.5 if has_learnt else 3
            elif not has_learnt:
                if plan is None:
                    return
                self._gap, self._is_stalled = self._settings.gap, True
                if not (
                    self._extends_for(plan, self.masters.scale, is_refuted)
                    or self._finds_more_outages()
                ):
                    return
                risks.of_plan(plan, math.inf)

    def _solve_the_master(self, work: float) -> tuple[Floats | None, bool]:
        """Raise the bound. Gives the master's best plan, and whether the work was too little."""
        master, gap = self.masters.built(), self._settings.gap
        wanted = (1 - gap) * self.best.value
        on_the_table = master.objective_of(wanted + 1.1 * self._margin(wanted))
        constant = -master.objective_of(0.0)
        goal = Goal(gap=gap / 4, constant=constant, bound=on_the_table, most_work=work)
        result = self.masters.solved(master, master.program, goal, self.best.plan)
        is_empty = result.status == Status.INFEASIBLE
        if is_empty and self.best.plan is not None:
            raise Stopped  # the solver rules out a plan that works, so it proves nothing
        self._raise(math.inf if is_empty else master.value_of(result.bound))
        plan = None if result.point is None else result.point[master.plan].round() + 0.0
        return plan, result.work >= work

    def _improve(self, work: float) -> None:
        """On a large network, go on for so much work after the last gain."""
        best, masters = self.best, self.masters
        for _ in range(0 if self._is_large else _DIVES_A_ROUND):
            if best.plan is not None and not self._is_proven():
                self._rounding.exchange(self._tolerance)
        last_work = masters.work + (2 * work + 10 * STEP_WORK) * self._is_large
        while best.plan is not None and masters.work < last_work and not self._is_proven():
            value, began = best.value, masters.work
            self._rounding.exchange(self._tolerance)
            if best.value < value * (1 - self._settings.gap / 10):
                last_work = min(last_work + 3 * (masters.work - began), self._most_work)

    def _consider(self, plan: Floats) -> bool:
        """Route a plan's outages, and offer it. Gives whether adding to it is of no use."""
        best = self.best
        is_dearer = not self._want.per_risk and self._risks.offers.cost(plan) >= best.cost
        if best.plan is not None and (is_dearer or np.array_equal(plan, best.plan)):
            return True
        self._last_tried = plan
        risk = self._risks.of_plan(plan, enough=best.most_risk(plan))
        # An evaluation takes long there, so one that is all but sure to fail is not made.
        is_hopeless = self._is_large and risk + best.reserve / 2 > self._want.allowed_risk
        is_allowed = (self._is_stalled or not is_hopeless) and best.consider(plan, risk)
        self._progress.report(self.best.value, self.bound)
        return is_allowed

    def _is_proven(self) -> bool:
        """The incumbent is evaluated only once that may end the search."""
        if self.is_closed and self.best.plan is not None:
            self.best.estimate(self._watch, self.bound)
        return self.is_closed

    def _raise(self, on_the_table: float) -> None:
        """A master has no plan below this value. It leaves out those above the incumbent."""
        bound = min(on_the_table - self._margin(on_the_table), self.best.value)
        if bound > self.bound:
            self.masters.bound = bound
            self.is_statistical = self._risks.table.sample_weight > 0
        self._progress.report(self.best.value, self.bound)

    def _margin(self, value: float) -> float:
        return self._want.per_risk * self._risks.table.margin(self._want.risk_at(max(value, 0.0)))
