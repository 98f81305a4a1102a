"""Whole plans from the relaxation, and better ones from the best so far."""

import math
from collections.abc import Callable

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt.design.traffic.dive import Dive
from mo_opt.design.traffic.relaxation import Relaxation
from mo_opt.design.traffic.solving import STEP_WORK, Masters

_MOST_TOP_UPS = 8
_AMPLE = 1.2, 1.5, 3.0  # times the relaxation's purchases, for a target
_TRIED_FACTORS = 4 * 0.85 ** np.arange(20)  # the same, for a budget: the first that fits
_FREED = 0.4  # of the links, whose purchases a further dive may change
_FREED_OF_A_LARGE = 0.25


class Rounding:
    """``consider`` offers a plan, and gives whether adding to it is of no use."""

    def __init__(
        self,
        masters: Masters,
        relaxation: Relaxation,
        consider: Callable[[Floats], bool],
        rng: np.random.Generator,
    ) -> None:
        self._masters = masters
        self._offers = masters.risks.offers
        self._relaxation = relaxation
        self._consider = consider
        self._rng = rng

    def roughly(self, fractional: Floats) -> None:
        """Something to hand in if the time runs out, without any search."""
        offers, want = self._offers, self._masters.want

        def is_allowed(plan: Floats) -> bool:
            return want.value(offers.cost(plan), 0.0) < math.inf

        def rounded(scaled: Floats) -> Floats:
            plan = np.floor(scaled).clip(0, offers.most)
            plan[: offers.n_links] = np.maximum(plan[: offers.n_links], offers.is_built)
            return np.asarray(plan * plan[offers.link])

        if math.isfinite(want.allowed_risk):
            plans = [np.ceil(factor * fractional - 1e-6).clip(0, offers.most) for factor in _AMPLE]
            any(map(self._consider, filter(is_allowed, plans)))
            return
        factors = [1.0] if want.per_cost else _TRIED_FACTORS
        plans = [
            *(rounded(factor * fractional + 0.5) for factor in factors),
            rounded(fractional + 1e-6),
        ]
        if (plan := next(filter(is_allowed, plans), None)) is not None:
            self._consider(plan)

    def dive(self, tolerance: float, is_free: Bools | None = None) -> None:
        """Round the relaxation; perhaps in only some columns of the best plan."""
        offers, best = self._offers, self._masters.best
        low, high = np.zeros(len(offers.most)), offers.most
        if is_free is not None:
            assert best.plan is not None
            low, high = np.where(is_free, low, best.plan), np.where(is_free, high, best.plan)
        plan = Dive(self._masters, self._relaxation, low, high).run(tolerance)
        self._masters.charge(STEP_WORK)
        self._offer(plan)

    def exchange(self, tolerance: float) -> None:
        """Buy anew in a part of the network."""
        share = _FREED_OF_A_LARGE if self._masters.is_large else _FREED
        self.dive(tolerance, self._offers.neighbourhood(share, self._rng))

    def links_first(self, fractional: Floats, tolerance: float) -> None:
        """A small part of a link can take whole modules. So its part is settled before theirs."""
        offers = self._offers
        links = fractional[: offers.n_links]
        has_a_target = math.isfinite(self._masters.want.allowed_risk)  # which needs a reserve
        if np.allclose(links, links.round(), rtol=0, atol=1e-6) and not has_a_target:
            return
        low, high = np.zeros(len(fractional)), offers.most.copy()
        high[: offers.n_links] = links > 0.5
        plan = Dive(self._masters, self._relaxation, low, high).to_the_relaxation(tolerance)
        if plan is not None:
            self.roughly(plan)
            self.down_or_up(plan)

    def down_or_up(self, fractional: Floats) -> None:
        """A search among the plans that round each purchase either way."""
        low, high = np.floor(fractional + 1e-6), np.ceil(fractional - 1e-6)
        self._offer(self._masters.within(low, high))

    def top_up(self, plan: Floats) -> None:
        """Add to a plan that misses the target, which takes a far smaller search."""
        for _ in range(_MOST_TOP_UPS):
            larger = self._masters.within(plan, np.full(len(plan), math.inf))
            if larger is None or self._consider(larger):
                return
            plan = larger

    def anywhere(self) -> None:
        """A short search, which leaves room for the unlisted outages."""
        n_columns = len(self._offers.link)
        plan = self._masters.within(np.zeros(n_columns), np.full(n_columns, math.inf))
        if plan is not None:
            self._consider(plan)

    def _offer(self, plan: Floats | None) -> None:
        if plan is not None and not self._consider(plan):
            self.top_up(plan)
