"""What is known of the risk: the table of outages, and the rows that routing them has given."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.settings import Settings
from mo_opt.design.traffic.cuts import Cuts
from mo_opt.design.traffic.offers import Offers
from mo_opt.design.traffic.outages import Tier
from mo_opt.design.traffic.table import OutageTable
from mo_opt.routing.router import Losses, Router

_MOST_WORK = 0.7  # of routing a table that is still to grow; or its part in all the work so far:
_ROUNDS_AHEAD = 25
_STALLED = 10  # times that


class Risks:
    """It does not depend on the aim. Its methods raise ``Stopped`` if the watch runs out."""

    def __init__(self, offers: Offers, settings: Settings, watch: Watch) -> None:
        self.offers = offers
        self.table = OutageTable(offers, settings.seed, settings.effort, watch)
        self.cuts = Cuts.none(offers)
        self.n_found = 0
        self.work = 0.0  # of routing
        self._work_of_all = 0.0  # tiers, under one plan
        self._watch = watch

    @property
    def tiers(self) -> list[Tier]:
        return self.table.outages.tiers

    @property
    def n_groups(self) -> int:
        return self.table.outages.n_groups

    def of_groups(self) -> Floats:
        """Two rows: each group's weight, and what it loses under every plan."""
        sums = np.zeros((2, self.n_groups))
        for tier in self.tiers:
            weights = self.table.weights[tier.rows]
            np.add.at(sums[0], tier.groups, weights)
            np.add.at(sums[1], tier.groups, weights * self.table.outages.cut_off[tier.rows])
        return sums

    def route(self, tier: Tier, router: Router, closed: Bools | None = None) -> tuple[float, Cuts]:
        """What a tier loses by congestion, and its rows. They are not kept yet."""
        weights = self.table.weights[tier.rows]
        losses = self._losses(tier, router)
        cuts = Cuts.of(self.offers, tier.groups, weights, losses, router, closed)
        return float(weights @ losses.congested), cuts

    def keep(self, cuts: Cuts) -> None:
        self.cuts = self.cuts.joined(cuts)
        self.n_found += cuts.size

    def of_plan(self, plan: Floats, enough: float) -> float:
        """Its risk on the table; or a lower bound, if that is above ``enough``. Keeps new rows."""
        router = self._router(plan)
        known = np.zeros(self.n_groups)
        np.maximum.at(known, self.cuts.groups, self.cuts.at(plan))
        risk = self.table.settled
        for k, tier in enumerate(self.tiers):
            later = float(known.sum())
            if k and risk + later > enough:
                return risk + later
            lost, cuts = self.route(tier, router)
            self.keep(cuts.take(np.flatnonzero(cuts.at(plan) > (1 + 1e-6) * known[cuts.groups])))
            risk += lost
            known[tier.groups] = 0.0
        return risk

    def intact_congestion(self, plan: Floats) -> float:
        return float(self._router(plan).intact[0].congested[0])

    def rest(self, plan: Floats) -> float:
        """About what the table lacks of the plan's risk."""
        return self.table.rest(self._router(plan))

    def extend(self, plan: Floats, rest: float, risk: float, is_stalled: bool) -> bool:
        """As the table does, and with credits that suit the plan.

        It does not grow dear to route, unless the search can learn nothing more from it.
        """
        work = max(self._work_of_all, self.table.outages.work)
        may_list = work < max(_MOST_WORK, self.work / _ROUNDS_AHEAD) * (
            _STALLED if is_stalled else 1
        )
        with self._keeping_rows_true():
            is_longer = self.table.extend(rest, risk, may_list)
            if is_longer:
                self._credit(plan)
        return is_longer

    def suit(self, plan: Floats, looks_further: bool = False) -> float:
        """Credit the table for a plan, perhaps with its critical sets. Gives the risk it gains."""
        before = self.table.weights
        with self._keeping_rows_true():
            if looks_further and self.table.can_credit:
                self.table.add_critical_sets(plan)
            lost = self._credit(plan)
        return float(self.table.weights @ lost - before @ lost[: len(before)])

    def _credit(self, plan: Floats) -> Floats:
        """Gives what each row loses, if there is anything to credit."""
        table = self.table
        if not table.can_credit:
            return np.zeros(len(table.weights))
        router = self._router(plan)
        lost = table.outages.cut_off.copy()
        for tier in self.tiers:
            lost[tier.rows] = self._losses(tier, router).lost
        self._work_of_all = router.work
        table.credit(lost)
        return lost

    @contextmanager
    def _keeping_rows_true(self) -> Iterator[None]:
        """A group's rows are scaled by the least factor by which one of its weights changes."""
        before = self.table.weights
        try:
            yield
        finally:
            after = self.table.weights[: len(before)]
            change = np.full(len(self.table.weights), np.inf)
            np.divide(after, before, out=change[: len(before)], where=before > 0)
            factor = np.full(self.n_groups, np.inf)
            for tier in self.tiers:
                np.minimum.at(factor, tier.groups, change[tier.rows])
            self.cuts = self.cuts.times(np.nan_to_num(factor, posinf=0.0)[self.cuts.groups])

    def _losses(self, tier: Tier, router: Router) -> Losses:
        before = router.work
        losses = router.losses(tier.outages, self._watch)
        self.work += router.work - before
        return losses

    def _router(self, plan: Floats) -> Router:
        return self.offers.router(self.offers.capacities(plan))
