"""The master without whole numbers, which gathers most of the rows by linear programs."""

import math
from collections.abc import Callable
from itertools import cycle
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Stopped, Watch
from mo_opt.design.traffic.cuts import Cuts
from mo_opt.design.traffic.master import Master
from mo_opt.design.traffic.outages import Tier
from mo_opt.design.traffic.solving import Masters
from mo_opt.errors import SolverError
from mo_opt.routing.router import Router
from mo_opt.solvers.protocols import LpResult

_FAR_OFF = 8  # times the scale, or that share of it: the master is then built anew
_LEAST_VIOLATION = 1e-4  # of a row, on the master's scale
_STALLED = 6  # rounds, over which the value hardly rises
_MOST_ROUNDS = 400
_SHOWN_TURNS = 4, 8, 16, 32, 64
_FADING = 0.7  # of a purchase in the points of late, from one round to the next
_JUMPY = 3  # times the risk that matters, for the points of late to be worth routing
_MOST_MISSED = 0.05  # of the risk, by a point that counts as settled
_STEPS_TOWARDS = 4  # a point, each of which halves the distance
_IDLE_ROUNDS = 5  # after which a row that has not been binding is dropped
_THRESHOLDS = 0.5, 0.99, 0.1  # below which a link is taken as not built, in turn


class Relaxed(NamedTuple):
    """``price`` is by how much the value would rise for each unit of risk that the table lacks."""

    plan: Floats
    value: float
    price: float


class Relaxation:
    """``report`` gets each lower bound on the value, as the table has it."""

    def __init__(self, masters: Masters, report: Callable[[float], None], watch: Watch) -> None:
        self._risks = risks = masters.risks
        self._want = masters.want
        self._build = masters.built
        self._report = report
        self._watch = watch
        self._thresholds = cycle(_THRESHOLDS)
        self._is_far = risks.table.outages.is_always_congested and not risks.cuts.size
        self._is_jumpy = False
        self._between = risks.offers.capacities(risks.offers.most).clip(max=1.0)

    def solve(
        self,
        scale: float,
        tolerance: float,
        is_patient: Callable[[], bool],
        on_the_way: Callable[[Floats], None] | None,
    ) -> Relaxed | None:
        """None if it has no solution. It leaves the risks only the rows that were of use.

        Without patience, it gives the point that it has come to. ``on_the_way`` gets some points.
        """
        self._load(scale)
        values: list[float] = []
        self._recent = np.zeros(len(self._master.plan))
        self._is_jumpy = not self._risks.table.outages.is_always_congested
        for turn in range(1, _MOST_ROUNDS):
            result = self._solved()
            if result is None:
                return None
            relaxed = self._relaxed(result)
            self._report(relaxed.value)
            if (
                relaxed.value > 0
                and not 1 / _FAR_OFF < relaxed.value / self._master.scale < _FAR_OFF
            ):
                self._load(relaxed.value)
                continue
            if not is_patient():
                break
            self._recent = np.maximum(_FADING * self._recent, relaxed.plan)
            if on_the_way is not None and turn in _SHOWN_TURNS:
                on_the_way(self._recent)
                self._load(self._master.scale)
                continue
            self._drop_idle_rows(result, has_risen=bool(values) and relaxed.value > values[-1])
            values.append(relaxed.value)
            tiers = self._risks.tiers
            if len(values) > _STALLED and 0 < values[-1] < values[-_STALLED] * (1 + tolerance):
                tiers, values = tiers[1:], []
            if not self.separate(result, tiers, tolerance):
                break
        return relaxed

    def start_a_dive(self, reserve: float) -> Master:
        """From now on its points leave a ``reserve`` of risk."""
        self._load(self._master.scale, reserve)
        self._is_jumpy = False
        return self._master

    def within(self, low: Floats, high: Floats) -> LpResult | None:
        """With these bounds on the plan. None if there is no solution."""
        self._lp.set_bounds(self._master.plan, low, high)
        return self._solved()

    def _relaxed(self, result: LpResult) -> Relaxed:
        master = self._master
        plan = result.point[master.plan].clip(0)
        return Relaxed(plan, master.value_of(result.objective), master.price_of_risk(result.duals))

    def _load(self, scale: float, reserve: float = 0.0) -> None:
        from mo_opt.solvers.highs import GrowingLp

        self._master = master = self._build(scale)
        program = master.with_less_risk(master.program, reserve).relaxed()
        self._lp = GrowingLp(program.with_rows(master.rows(self._risks.cuts)))
        self._idle = np.zeros(self._risks.cuts.size)

    def _solved(self) -> LpResult | None:
        try:
            result = self._lp.solve(self._watch)
        except SolverError:  # the search among whole plans then tells whether there is any
            return None
        if result is None:
            raise Stopped
        return result

    def _drop_idle_rows(self, result: LpResult, has_risen: bool) -> None:
        first = self._master.program.rows.size
        self._idle = np.where(result.duals[first:] == 0, self._idle + 1, 0)
        is_kept = self._idle < _IDLE_ROUNDS
        if has_risen and not is_kept.all():
            self._lp.remove_rows(first + np.flatnonzero(~is_kept))
            self._risks.cuts = self._risks.cuts.take(np.flatnonzero(is_kept))
            self._idle = self._idle[is_kept]

    def separate(self, result: LpResult, tiers: list[Tier], tolerance: float) -> bool:
        """Route tier after tier, until one shows that the point is far too kind."""
        risks, offers = self._risks, self._risks.offers
        plan, value, price = self._relaxed(result)
        matters = tolerance * value / price if price > 0 else 0.0
        matters = min(matters, _MOST_MISSED * self._want.risk_at(self._master.scale))
        capacities = offers.capacities(plan)
        has_the_first = bool(tiers) and tiers[0] is risks.tiers[0]

        def missed(tier: Tier, router: Router, closed: Bools | None = None) -> float:
            return self._add(risks.route(tier, router, closed)[1], result.point)

        # Early points jump about. Rows from between them and the last ones are deeper and cheaper.
        for _ in range(_STEPS_TOWARDS if self._is_far and has_the_first else 0):
            self._between = (self._between + capacities) / 2
            if missed(tiers[0], offers.router(self._between)) > matters:
                return True
        self._is_far = False
        # Where little is bought, the points try one way round after another. This shows them all.
        if self._is_jumpy and has_the_first:
            if missed(tiers[0], offers.router(offers.capacities(self._recent))) > _JUMPY * matters:
                return True
            self._is_jumpy = False
        # A large link that is built in part has room for all, so it shows no row until it is shut.
        closed = (plan[: offers.n_links] < next(self._thresholds)) & ~offers.is_built
        router, if_shut = offers.router(capacities), None
        if (closed & (capacities > 0)).any():
            if_shut = offers.router(np.where(closed, 0.0, capacities))
        return any(
            missed(tier, router) + (missed(tier, if_shut, closed) if if_shut else 0.0) > matters
            for tier in tiers
        )

    def _add(self, cuts: Cuts, point: Floats) -> float:
        """Keep the violated rows. Gives the risk by which they are violated."""
        rows = self._master.rows(cuts)
        violation = rows.lower - rows.activity(point)
        violated = np.flatnonzero(violation > _LEAST_VIOLATION)
        self._risks.keep(cuts.take(violated))
        self._lp.add_rows(rows.take(violated))
        self._idle = np.pad(self._idle, (0, len(violated)))
        return math.fsum(violation[violated]) * self._master.unit
