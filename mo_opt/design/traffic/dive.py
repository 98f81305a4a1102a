"""A whole plan from the relaxation, by rounding a few purchases at a time."""

import math
from itertools import count

import numpy as np

from mo_opt._util.types import Floats, Ints
from mo_opt.design.traffic.outages import Tier
from mo_opt.design.traffic.relaxation import Relaxation
from mo_opt.design.traffic.solving import Masters
from mo_opt.solvers.program import INTEGRALITY_TOLERANCE
from mo_opt.solvers.protocols import LpResult

_ROUNDED_AT_ONCE = 25  # one in so many fractions, of those that are tried both ways
_MOST_TRIED_BOTH_WAYS = 150  # fractions. Of more, those nearest to a whole number become it.
_MOST_CHEAP_ONES = 8  # the same on a large network, once no dear purchase is left
_FEW_LEFT = 25  # fractions, after which a large network gets no new kind of purchase
_ROUNDS_WITHOUT_ROUNDING = 6
_DEAR = 0.02  # of the plan's cost
_WORK_A_CUT = 2e-6  # in a linear program, as ``solvers/work.py`` counts
_WORK_A_STEP = 0.08  # of routing. Where a round takes more, not every step has one.


class Dive:
    """The dearest purchase is rounded first, while the cheaper ones can still make up for it."""

    def __init__(self, masters: Masters, relaxation: Relaxation, low: Floats, high: Floats) -> None:
        self._masters = masters
        self._offers = masters.risks.offers
        self._relaxation = relaxation
        master = relaxation.start_a_dive(masters.best.reserve)
        self._columns = master.plan
        self._low = np.maximum(low, master.program.lower[master.plan])
        self._high = np.minimum(high, master.program.upper[master.plan])

    def run(self, tolerance: float) -> Floats | None:
        """A whole plan within the bounds, if it finds one."""
        if (self._low > self._high).any():
            return None
        tier = self._affected()
        routed_before = self._masters.risks.work
        result = self._solved()
        for step in count():
            may_route = self._masters.risks.work - routed_before <= step * _WORK_A_STEP
            if (
                result is not None
                and may_route
                and self._relaxation.separate(result, [tier], tolerance)
            ):
                result = self._solved()
            if result is None:
                break
            plan = result.point[self._columns]
            fractions = np.flatnonzero(np.abs(plan - plan.round()) > INTEGRALITY_TOLERANCE)
            if not len(fractions):
                return np.asarray(plan.round() + 0.0)
            result = self._with_some_rounded(plan, fractions)
        return None

    def to_the_relaxation(self, tolerance: float) -> Floats | None:
        """A fractional plan within the bounds, after a few rounds of rows."""
        tier = self._affected()
        result = None if (self._low > self._high).any() else self._solved()
        for _ in range(_ROUNDS_WITHOUT_ROUNDING):
            if result is None or not self._relaxation.separate(result, [tier], tolerance):
                break
            result = self._solved()
        return None if result is None else result.point[self._columns].clip(0)

    def _affected(self) -> Tier:
        """The first tier; on a large network, only the groups whose rows can change."""
        risks = self._masters.risks
        tier = risks.tiers[0]
        if not self._masters.is_large:
            return tier
        can_change = risks.cuts.averted @ (self._low < self._high) > 0
        return tier.where(np.isin(tier.groups, risks.cuts.groups[can_change]))

    def _with_some_rounded(self, plan: Floats, fractions: Ints) -> LpResult | None:
        costs = self._offers.costs
        if self._masters.is_large and len(fractions) <= _FEW_LEFT:
            # Or else each purchase that is refused would make way for one more of thousands.
            self._high = np.where(plan < INTEGRALITY_TOLERANCE, self._low, self._high)
        are_cheap = self._masters.is_large and costs[fractions].max() < _DEAR * (costs @ plan)
        if len(fractions) > (_MOST_CHEAP_ONES if are_cheap else _MOST_TRIED_BOTH_WAYS):
            distance = np.abs(plan - plan.round())[fractions]
            clearest = fractions[np.argsort(distance, kind="stable")][: len(fractions) // 4]
            # Where the nearest whole numbers break a limit, all go the same way.
            for rounded in (np.round, np.floor, np.ceil):
                if (result := self._fixed(clearest, rounded(plan[clearest]))) is not None:
                    return result
            return None
        dearest = fractions[np.argsort(-costs[fractions], kind="stable")]
        for column in dearest[: 1 + len(fractions) // _ROUNDED_AT_ONCE]:
            below = math.floor(plan[column])
            down, up = (_objective(self._fixed(column, below + k)) for k in (0, 1))
            self._low[column] = self._high[column] = below + (up <= down)
        return self._solved()

    def _fixed(self, columns: Ints, counts: Floats | float) -> LpResult | None:
        self._low[columns] = self._high[columns] = counts
        return self._solved()

    def _solved(self) -> LpResult | None:
        self._masters.charge(_WORK_A_CUT * self._masters.risks.cuts.size)
        return self._relaxation.within(self._low, self._high)


def _objective(result: LpResult | None) -> float:
    return math.inf if result is None else result.objective
