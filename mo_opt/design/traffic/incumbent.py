"""The best plan so far, and what is known of its true risk."""

import math
from collections.abc import Sequence

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.design.settings import ESTIMATE
from mo_opt.design.traffic.master import Want
from mo_opt.design.traffic.offers import Offers
from mo_opt.evaluation import methods
from mo_opt.evaluation.results import Reliability
from mo_opt.evaluation.sampled.stopping import DEFAULT_ERROR, Stopping
from mo_opt.evaluation.traffic import as_reliability
from mo_opt.measures.base import RISK

_ERROR_A_GAP = 1 / 12  # so that the interval takes up about a sixth of the gap
_LEAST_ERROR = 1e-4
_ROUGH_ERROR = 0.1  # is enough for a plan that is far from its target


class Incumbent:
    """Under a target, a plan is taken only once its whole interval is known to meet it.

    Attributes:
        table_risk: That of the plan, on the outages of the table.
        reserve: About what the table lacks of the upper end of a good plan's risk.
    """

    def __init__(self, offers: Offers, want: Want, gap: float, seed: int, watch: Watch) -> None:
        self._offers = offers
        self._want = want
        self._error = float(np.clip(gap * _ERROR_A_GAP, _LEAST_ERROR, DEFAULT_ERROR))
        self._seed = seeds.subseed(seed, ESTIMATE)
        self._watch = watch
        self.plan: Floats | None = None
        self.cost = self.table_risk = math.inf
        self.reserve = 0.0
        self._estimate: Reliability | None = None
        self._is_rough = False

    @property
    def value(self) -> float:
        """By the upper end of its risk, if it has been evaluated; and else as that is expected."""
        if self.plan is None:
            return math.inf
        risk = self.table_risk + self.reserve if self._estimate is None else _high(self._estimate)
        return self._want.per_cost * self.cost + self._want.per_risk * risk

    def most_risk(self, plan: Floats) -> float:
        """With more than this on the table, the plan is of no use."""
        want = self._want
        if not want.per_risk or self.plan is None:
            return want.allowed_risk
        saved = want.per_cost * (self.cost - self._offers.cost(plan))
        return min(want.allowed_risk, self.table_risk + saved / want.per_risk)

    def consider(self, plan: Floats, table_risk: float) -> bool:
        """Take a plan if it is allowed and better. Gives whether it is allowed."""
        want, cost = self._want, self._offers.cost(plan)
        value = want.value(cost, table_risk)
        if value >= want.per_cost * self.cost + want.per_risk * self.table_risk:
            return math.isfinite(value)
        if math.isinf(value):
            return False
        estimate = None
        if math.isfinite(want.allowed_risk):
            errors = _ROUGH_ERROR, DEFAULT_ERROR, self._error
            estimate = self._evaluated(plan, self._watch, errors)
            if _high(estimate) > want.allowed_risk:
                self.reserve = max(self.reserve, _high(estimate) - table_risk)
                return False
        self.plan, self.cost, self.table_risk, self._estimate = plan, cost, table_risk, estimate
        self._is_rough = estimate is not None and estimate.relative_error > DEFAULT_ERROR
        return True

    def reweigh(self, table_risk: float) -> None:
        """The table has changed. What it now has more of the plan's risk, it no longer lacks."""
        self.reserve = max(0.0, self.reserve - (table_risk - self.table_risk))
        self.table_risk = table_risk

    def adopt(self, other: "Incumbent") -> None:
        """Take over the plan of another aim, which must be allowed under this one."""
        self.plan, self.cost, self.table_risk = other.plan, other.cost, other.table_risk
        self.reserve, self._estimate = other.reserve, other._estimate
        self._is_rough = other._is_rough

    def estimate(self, watch: Watch) -> Reliability:
        """On outages that are independent of the table's."""
        assert self.plan is not None
        if self._estimate is None or (self._is_rough and not watch.stopped):
            found = self._evaluated(self.plan, watch, (DEFAULT_ERROR, self._error))
            if self._estimate is None or _high(found) < _high(self._estimate):
                self._estimate = found
            self._is_rough = False
            self.reserve = max(0.0, _high(self._estimate) - self.table_risk)
        return self._estimate

    def _evaluated(self, plan: Floats, watch: Watch, errors: Sequence[float]) -> Reliability:
        """To each relative error in turn, for as long as the value or the target depends on it."""
        want, subject = self._want, self._offers.subject(plan)
        found = []
        for error in errors:
            tally = methods.tally(subject, "auto", Stopping(None, None, watch, error), self._seed)
            found.append(as_reliability(tally, self._seed))
            low, high = tally.low[RISK], tally.high[RISK]
            value = want.per_cost * self._offers.cost(plan) + want.per_risk * high
            is_vague = want.per_risk * (high - low) > 4 * self._error * value
            if watch.stopped or not (is_vague or low <= want.allowed_risk < high):
                break
        return min(found, key=_high) if watch.stopped else found[-1]


def _high(estimate: Reliability) -> float:
    assert estimate.unserved_interval is not None
    return estimate.unserved_interval[1]
