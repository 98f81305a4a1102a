"""The master's outages: the likeliest with their true weights, and perhaps a sample."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.hashing import keys_of
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.traffic.offers import Offers
from mo_opt.evaluation.listing import Rest, as_outages, listed, merged
from mo_opt.failures.events import yearly_rate
from mo_opt.routing.router import Router

_BRANCH = 9  # of the call's seed
_FIRST_A_LINK = 2  # outages with a group of their own
_MOST_FIRST_PAIRS = 200  # beside as many outages as there are links
_LEAST_PROGRESS = 0.9  # a longer list must leave less than this share of the rest
_GROWTH = 4
_PILOT = 1024
_DRAWS_AT_ONCE = 8192
_ONE_SIDED_95 = 1.645


class Tier(NamedTuple):
    """Outages that are routed together. Each tier is lighter than those before it."""

    outages: Ragged
    weights: Floats
    groups: Ints


class OutageTable:
    """Weights only ever grow, so a row on a group stays true.

    Attributes:
        sample_weight: That of one sampled outage; 0 while all weights are true.
    """

    def __init__(self, offers: Offers, seed: int, effort: Effort, watch: Watch) -> None:
        self._model = offers.problem.model
        self._present = offers.present
        self._seed = seeds.subseed(seed, _BRANCH)
        self._watch = watch
        self._most = int(
            np.clip(effort.work_of_a_table / offers.layout.work, *effort.outages_of_a_table)
        )
        self._longest_list = effort.list_sizes[-1]
        self.tiers: list[Tier] = []
        self.n_groups = 0
        self.sample_weight = 0.0
        n_links = int(offers.present.sum())
        self._length = min(self._most, 1 + n_links + min(n_links, _MOST_FIRST_PAIRS))
        self._is_worth_listing = True
        self._rests = self._list(Watch())

    @property
    def size(self) -> int:
        return sum(len(tier.weights) for tier in self.tiers)

    def rest(self, router: Router) -> float:
        """About what the outages that are not in the table lose."""
        if not self._rests:
            return 0.0
        outages, weights = self._drawn(_PILOT, 0)
        return float(weights @ router.losses(outages, self._watch).lost)

    @property
    def rest_weight(self) -> float:
        return sum(rest.weight for rest in self._rests)

    def extend(self, rest: float, risk: float) -> bool:
        """List more; or else sample the rest, if the margin is less than what it loses."""
        if not self._rests:
            return False
        has_room = self._length < self._longest_list and 2 * self.size < self._most
        if has_room and self._is_worth_listing:
            before = self.rest_weight
            self._length *= _GROWTH
            self._rests = self._list(self._watch)
            is_short = self._length < _PILOT
            self._is_worth_listing = is_short or self.rest_weight < _LEAST_PROGRESS * before
            return True
        size = _PILOT
        while size < _GROWTH * self._longest_list and 2 * self._drawn(size, 1)[0].size < self._most:
            size *= _GROWTH
        if _margin(self.rest_weight / size, risk, self.rest_weight) > rest:
            return False
        self._add_tier(*self._drawn(size, 2))
        self._sampled_weight = self.rest_weight
        self.sample_weight = self.rest_weight / size
        self._rests = []
        return True

    def margin(self, risk: float) -> float:
        """By how much the table may overstate a plan of this risk or less, with 95% confidence."""
        return self.sample_weight and _margin(self.sample_weight, risk, self._sampled_weight)

    def _list(self, watch: Watch) -> list[Rest]:
        blocks, rests = listed(self._model, self._present, self._length, watch)
        rate = yearly_rate(self._model)
        intact = Ragged.of([()]), np.array([0.0 if rate is None else math.exp(-rate)])
        outages, weights = merged(
            [intact, *(as_outages(*block, self._present) for block in blocks)]
        )
        keys = keys_of(outages)
        order = np.argsort(keys)
        is_new = np.ones(len(keys), dtype=np.bool_)
        for tier in self.tiers:
            places = order[keys[order].searchsorted(keys_of(tier.outages))]
            tier.weights[:] = weights[places]
            is_new[places] = False
        self._add_tier(outages.where(is_new), weights[is_new])
        return rests

    def _add_tier(self, outages: Ragged, weights: Floats) -> None:
        """The heaviest outages have a group each. The others share one with their first link."""
        if not outages.size:
            return
        labels = np.append(outages.items, -1)[outages.starts[:-1]]
        if not self.tiers:
            heaviest = np.argsort(-weights, kind="stable")[: _FIRST_A_LINK * len(self._present) + 1]
            labels[heaviest] = -2 - np.arange(len(heaviest))
        distinct, groups = np.unique(labels, return_inverse=True)
        self.tiers.append(Tier(outages, weights, self.n_groups + groups))
        self.n_groups += len(distinct)

    def _drawn(self, size: int, branch: int) -> tuple[Ragged, Floats]:
        """Independent outages of the rest, all of one weight. Equal ones are merged."""
        rng = seeds.stream(self._seed, branch, size)
        counts = rng.multinomial(size, [rest.weight / self.rest_weight for rest in self._rests])
        parts = []
        for rest, count in zip(self._rests, counts.tolist(), strict=True):
            for first in self._watch.paced(range(0, count, _DRAWS_AT_ONCE), 1):
                weights = np.full(min(_DRAWS_AT_ONCE, count - first), self.rest_weight / size)
                parts.append(
                    merged([as_outages(rest.draw(len(weights), rng), weights, self._present)])
                )
        return merged(parts)


def _margin(sample_weight: float, risk: float, rest_weight: float) -> float:
    """The variance is greatest if each outage loses everything or nothing."""
    return _ONE_SIDED_95 * math.sqrt(sample_weight * min(risk, rest_weight)) + sample_weight
