"""What is known of the risk: the table of outages, and the rows that routing them has given."""

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.settings import Settings
from mo_opt.design.traffic.cuts import Cuts
from mo_opt.design.traffic.offers import Offers
from mo_opt.design.traffic.table import OutageTable
from mo_opt.routing.router import Router


class Risks:
    """It does not depend on the aim. Its methods raise ``Stopped`` if the watch runs out."""

    def __init__(self, offers: Offers, settings: Settings, watch: Watch) -> None:
        self.offers = offers
        self.table = OutageTable(offers, settings.seed, settings.effort, watch)
        self.cuts = Cuts.none(offers)
        self.n_found = 0
        self._watch = watch
        self._cut_off: dict[int, Floats] = {}  # for each tier's outages, under any plan

    @property
    def settled(self) -> float:
        """What no plan averts, in the tiers that have been routed."""
        return self._settled_from(0)

    def _settled_from(self, first: int) -> float:
        tiers = self.table.tiers
        return sum(float(tiers[k].weights @ own) for k, own in self._cut_off.items() if k >= first)

    def route(self, tier: int, router: Router, closed: Bools | None = None) -> tuple[float, Cuts]:
        """What a tier loses, and its rows. They are not kept yet."""
        outages = self.table.tiers[tier]
        losses = router.losses(outages.outages, self._watch)
        self._cut_off[tier] = losses.cut_off
        return float(outages.weights @ losses.lost), Cuts.of(self.offers, outages, losses, closed)

    def keep(self, cuts: Cuts) -> None:
        self.cuts = self.cuts.joined(cuts)
        self.n_found += cuts.size

    def of_plan(self, plan: Floats, enough: float) -> float:
        """Its risk on the table; or a lower bound, if that is above ``enough``. Keeps new rows."""
        offers = self.offers
        router = offers.router(offers.capacities(plan))
        known = np.zeros(self.table.n_groups)
        np.maximum.at(known, self.cuts.groups, self.cuts.at(plan))
        risk = 0.0
        for k, tier in enumerate(self.table.tiers):
            later = float(known[tier.groups.min() :].sum()) + self._settled_from(k)
            if k and risk + later > enough:
                return risk + later
            lost, cuts = self.route(k, router)
            self.keep(cuts.take(np.flatnonzero(cuts.at(plan) > (1 + 1e-6) * known[cuts.groups])))
            risk += lost
        return risk

    def rest(self, plan: Floats) -> float:
        """About what the plan loses in the outages that the table lacks."""
        return self.table.rest(self.offers.router(self.offers.capacities(plan)))
