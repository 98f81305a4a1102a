"""The best plan so far, and what is known of its true risk."""

import math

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
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.traffic import as_reliability

_ERROR_A_GAP = 1 / 12  # so that the interval takes up about a sixth of the gap
_LEAST_ERROR = 1e-4
_ROUGH_ERROR = 0.1  # is enough for a plan that is far from its target


class Incumbent:
    """Under a target, a plan is taken only once its whole interval is known to meet it.

    Attributes:
        table_risk: That of the plan, on the outages of the table.
        reserve: About what the table lacks of the upper end of a good plan's risk.
        work: Of its evaluations.
    """

    def __init__(self, offers: Offers, want: Want, gap: float, seed: int, watch: Watch) -> None:
        self._offers = offers
        self._want = want
        self._error = float(np.clip(gap * _ERROR_A_GAP, _LEAST_ERROR, DEFAULT_ERROR))
        self._seed = seeds.subseed(seed, ESTIMATE)
        self._watch = watch
        self.plan: Floats | None = None
        self.cost = self.table_risk = math.inf
        self.reserve = self.work = 0.0
        self._estimate: Reliability | None = None
        self._aimed_at = math.inf  # the relative error of that
        self._subject: tuple[Floats, Subject] | None = None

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
        estimate, error = None, math.inf
        if math.isfinite(want.allowed_risk):
            estimate, error = self._judged(plan)
            if _high(estimate) > want.allowed_risk:
                self.reserve = max(self.reserve, _high(estimate) - table_risk)
                return False
        self.plan, self.cost, self.table_risk, self._estimate = plan, cost, table_risk, estimate
        self._aimed_at = error
        if estimate is not None:
            self.reserve = min(self.reserve, max(0.0, _high(estimate) - table_risk))
        return True

    def reweigh(self, table_risk: float) -> None:
        """The table has changed. What it now has more of the plan's risk, it no longer lacks."""
        self.reserve = max(0.0, self.reserve - (table_risk - self.table_risk))
        self.table_risk = table_risk

    def adopt(self, other: "Incumbent") -> None:
        """Take over the plan of another aim, which must be allowed under this one."""
        self.plan, self.cost, self.table_risk = other.plan, other.cost, other.table_risk
        self.reserve, self._estimate = other.reserve, other._estimate
        self._aimed_at = other._aimed_at

    def estimate(self, watch: Watch, bound: float) -> Reliability:
        """On outages that are independent of the table's, and as closely as the gap calls for."""
        assert self.plan is not None
        is_new = self._estimate is None
        while is_new or (self._error_for(bound) < self._aimed_at and not watch.stopped):
            self._aimed_at = DEFAULT_ERROR if is_new else self._error_for(bound)
            found = self._evaluated(self.plan, watch, self._aimed_at)
            if self._estimate is None or not watch.stopped or _high(found) < _high(self._estimate):
                self._estimate = found
            self.reserve = max(0.0, _high(self._estimate) - self.table_risk)
            is_new = False
        assert self._estimate is not None
        return self._estimate

    def _error_for(self, bound: float) -> float:
        """A finer one than the usual is needed only where the interval is much of the gap."""
        assert self._estimate is not None and self._estimate.unserved_interval is not None
        low, high = self._estimate.unserved_interval
        width = self._want.per_risk * (high - low)
        is_vague = width > max(4 * self._error * self.value, (self.value - bound) / 2)
        return self._error if is_vague and self._aimed_at <= DEFAULT_ERROR else DEFAULT_ERROR

    def _judged(self, plan: Floats) -> tuple[Reliability, float]:
        """Ever more closely while the target is in doubt. Gives the last error too."""
        found = []
        for error in (_ROUGH_ERROR, DEFAULT_ERROR, self._error):
            found.append(self._evaluated(plan, self._watch, error))
            low, high = found[-1].unserved_interval or (0.0, 1.0)
            if self._watch.stopped or not low <= self._want.allowed_risk < high:
                break
        best = min(found, key=_high) if self._watch.stopped else found[-1]
        return best, min(error, max(best.relative_error, self._error))

    def _evaluated(self, plan: Floats, watch: Watch, error: float) -> Reliability:
        if self._subject is None or self._subject[0] is not plan:  # it remembers its outages
            self._subject = plan, self._offers.subject(plan)
        subject = self._subject[1]
        assert subject.measure.sampling.dear is not None
        count_work = subject.measure.sampling.dear.count_work
        self.work -= count_work()
        tally = methods.tally(subject, "auto", Stopping(None, None, watch, error), self._seed)
        self.work += count_work()
        return as_reliability(tally, self._seed)


def _high(estimate: Reliability) -> float:
    assert estimate.unserved_interval is not None
    return estimate.unserved_interval[1]
