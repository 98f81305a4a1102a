"""Whole plans from the relaxation, and better ones from the best so far."""

import math
from collections.abc import Callable

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt.design.traffic.relaxation import Relaxation
from mo_opt.design.traffic.solving import STEP_WORK, Masters

_MOST_TOP_UPS = 8
_AMPLE = 1.2, 1.5, 3.0  # times the relaxation's purchases, for a target
_TRIED_FACTORS = 4 * 0.85 ** np.arange(20)  # the same, for a budget: the first that fits
_FREED = 0.4  # of the links, whose purchases a further dive may change
_FIRST_FREED = 60  # links, in an exchange
_FREED_GROWTH = 1.25
_TRIES = 3  # of an exchange, each with the rows that the one before gave
_MENDED_SHARE = 0.1  # of its weight as unmended, with which a mended group is drawn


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
        self._n_freed = float(_FIRST_FREED)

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

    def dive(self, tolerance: float, around: Floats | None = None) -> None:
        """Round the relaxation; in only one part of the network, if there is a plan to improve."""
        offers = self._offers
        low, high = np.zeros(len(offers.most)), offers.most
        if around is not None:
            is_kept = ~offers.neighbourhood(_FREED, self._rng)
            low, high = np.where(is_kept, around, low), np.where(is_kept, around, high)
        plan = self._relaxation.dive(low, high, self._masters.best.reserve, tolerance)
        self._masters.charge(STEP_WORK)
        self._offer(plan)

    def down_or_up(self, fractional: Floats) -> None:
        """A search among the plans that round each purchase either way."""
        low, high = np.floor(fractional + 1e-6), np.ceil(fractional - 1e-6)
        self._offer(self._masters.within(low, high)[0])

    def exchange(self) -> None:
        """Buy anew for some outages. Anything else that the best plan buys may be given up."""
        best, risks = self._masters.best, self._masters.risks
        assert best.plan is not None
        around = best.plan
        turns = self._rng.exponential(size=risks.n_groups)
        for _ in range(_TRIES):
            n_found = risks.n_found
            high = np.where(self._freed_for(around, turns), math.inf, around)
            plan, has_ended = self._masters.within(np.zeros(len(around)), high, around)
            n_freed = self._n_freed * (_FREED_GROWTH if has_ended else 1 / _FREED_GROWTH)
            self._n_freed = float(np.clip(n_freed, _FIRST_FREED / 4, self._offers.n_links))
            self._offer(plan)
            if best.plan is not around or risks.n_found == n_found:
                return

    def top_up(self, plan: Floats) -> None:
        """Add to a plan that misses the target, which takes a far smaller search."""
        for _ in range(_MOST_TOP_UPS):
            larger, _ = self._masters.within(plan, np.full(len(plan), math.inf))
            if larger is None or self._consider(larger):
                return
            plan = larger

    def anywhere(self) -> None:
        """A short search, which leaves room for the unlisted outages."""
        n_columns = len(self._offers.link)
        plan, _ = self._masters.within(np.zeros(n_columns), np.full(n_columns, math.inf))
        if plan is not None:
            self._consider(plan)

    def _offer(self, plan: Floats | None) -> None:
        if plan is not None and not self._consider(plan):
            self.top_up(plan)

    def _freed_for(self, plan: Floats, turns: Floats) -> Bools:
        """The columns of the links in some groups' rows. Groups that lose more have earlier turns."""
        risks, offers = self._masters.risks, self._offers
        cuts = risks.cuts
        lost, unmended = np.zeros((2, risks.n_groups))
        np.maximum.at(lost, cuts.groups, cuts.at(plan))
        np.maximum.at(unmended, cuts.groups, cuts.least)
        weight = (lost + _MENDED_SHARE * unmended)[cuts.groups]
        turn_of_rows = turns[cuts.groups] / (weight + 1e-300)
        entries = cuts.averted.tocoo()
        turn = np.full(offers.n_links, np.inf)
        np.minimum.at(turn, offers.partner[offers.link[entries.col]], turn_of_rows[entries.row])
        last = np.sort(turn)[min(int(self._n_freed), len(turn) - 1)]
        return np.asarray(((turn <= last) & np.isfinite(turn))[offers.partner[offers.link]])
