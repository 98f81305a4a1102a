"""The master's outages and their weights: the likeliest, the found, and perhaps a sample."""

import math

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.traffic.combinations import Combinations
from mo_opt.design.traffic.offers import Offers
from mo_opt.design.traffic.outages import Outages
from mo_opt.evaluation.listing import Rest, as_outages, listed, merged
from mo_opt.failures.bare_shocks import BareShocks
from mo_opt.failures.events import yearly_rate
from mo_opt.routing.router import Router

_BRANCH = 9  # of the call's seed
_MOST_FIRST_PAIRS = 200  # beside as many outages as there are links
_LEAST_PROGRESS = 0.9  # a longer list must leave less than this share of the rest
_GROWTH = 4
_PILOT = 1024
_DRAWS_AT_ONCE = 8192
_ONE_SIDED_95 = 1.645


class OutageTable:
    """It is empty until it is first extended. Its methods raise ``Stopped`` if the watch runs out.

    Attributes:
        weights: For each row of the ``outages``. No plan's risk is below its loss on those.
        sample_weight: That of one sampled outage; 0 while all weights are true.
    """

    def __init__(self, offers: Offers, seed: int, effort: Effort, watch: Watch) -> None:
        self._offers = offers
        self._model = offers.problem.model
        self._stand_in = offers.layout.stand_in
        self._seed = seeds.subseed(seed, _BRANCH)
        self._watch = watch
        self._most = int(
            np.clip(effort.work_of_a_table / offers.layout.work, *effort.outages_of_a_table)
        )
        self._longest_list = effort.list_sizes[-1]
        self.outages = Outages(offers, watch)
        self._combinations = None
        if (shocks := self._model.shock_table()) is not None:
            acting = shocks.with_stand_ins(self._stand_in).merged()
            self._combinations = Combinations(acting, self.outages.rows_of)
        self.weights, self._own_weights, self._credits = np.zeros((3, 0))
        self.sample_weight = 0.0
        self._length = 0
        self._is_worth_listing = True
        self._rests: list[Rest] = []

    @property
    def settled(self) -> float:
        """What no plan averts."""
        return float(self.weights @ self.outages.cut_off[: len(self.weights)])

    @property
    def rest_weight(self) -> float:
        return sum(rest.weight for rest in self._rests)

    @property
    def can_credit(self) -> bool:
        return self._combinations is not None and bool(self._rests)

    def rest(self, router: Router) -> float:
        """About what the table lacks of the router's risk."""
        if not self._rests:
            return 0.0
        if self._combinations is None:
            outages, weights = self._drawn(_PILOT, 0)
            return float(weights @ router.losses(outages, self._watch).lost)
        size = int(np.clip(self._most // 16, _PILOT // 4, _PILOT))
        both = Ragged.joined(self._combinations.pilot(size, seeds.stream(self._seed, 0)))
        lost, credited = router.losses(both, self._watch).lost.reshape(2, -1)
        return self.rest_weight * max(0.0, float(np.mean(lost - credited)))

    def begin(self, is_coarse: bool = False) -> None:
        """With the single failures; if coarse, only where the traffic fits without any."""
        n_links = self._offers.layout.n_links
        length = min(self._most, 1 + n_links + min(n_links, _MOST_FIRST_PAIRS))
        if not self._length:
            self._list(1 if is_coarse and self.outages.is_always_congested else length)

    def extend(self, rest: float, risk: float, may_list: bool) -> bool:
        """List more; or else sample the rest, if the margin is less than what it loses."""
        if not self._rests:
            return False
        has_room = self._length < self._longest_list and 2 * self.outages.n_in_tiers < self._most
        if has_room and may_list and self._is_worth_listing:
            before = self.rest_weight
            self._list(min(_GROWTH * self._length, self._longest_list))
            is_short = self._length < _PILOT
            self._is_worth_listing = is_short or self.rest_weight < _LEAST_PROGRESS * before
            return True
        return self._samples(rest, risk)

    def add_critical_sets(self, plan: Floats) -> None:
        """The likely outages that are just enough for a whole plan to lose, however rare."""
        assert self._combinations is not None
        measure = self._offers.measure(plan)
        stand_in = measure.router.layout.stand_in
        model = BareShocks(self._combinations.shocks.with_stand_ins(stand_in).merged())
        seed = seeds.subseed(self._seed, 3, self.outages.size)
        found = measure.critical_sets(model, seed, self._watch)
        self._combinations.add_causes(found.sets, stand_in, self._most // _GROWTH)
        self._weigh()

    def credit(self, lost: Floats) -> None:
        """Weigh anew, to suit a plan under which the rows lose so much."""
        assert self._combinations is not None
        self._credits = self._by_row(*self._combinations.credits(lost, self.outages.at_worst))
        self._weigh()

    def margin(self, risk: float) -> float:
        """By how much the table may overstate a plan of this risk or less, with 95% confidence."""
        return self.sample_weight and _margin(self.sample_weight, risk, self._sampled_weight)

    def _list(self, length: int) -> None:
        if self._combinations is not None:
            rows, weights, rests = self._combinations.listed(length)
        else:
            blocks, rests = listed(self._model, self._stand_in >= 0, length, self._watch)
            rate = yearly_rate(self._model)
            intact = Ragged.of([()]), np.array([0.0 if rate is None else math.exp(-rate)])
            parts = (as_outages(*block, self._stand_in) for block in blocks)
            outages, weights = merged([intact, *parts])
            rows = self.outages.rows_of(outages)
        self._length, self._rests = length, rests
        self._own_weights, self._credits = self._by_row(rows, weights), np.zeros(0)
        self._weigh()

    def _samples(self, rest: float, risk: float) -> bool:
        if (
            _margin(self.rest_weight / (_GROWTH**2 * self._longest_list), risk, self.rest_weight)
            > rest
        ):
            return False  # not even the largest sample would do
        size = _PILOT
        while size < _GROWTH * self._longest_list and 2 * self._drawn(size, 1)[0].size < self._most:
            size *= _GROWTH
        if _margin(self.rest_weight / size, risk, self.rest_weight) > rest:
            return False
        outages, weights = self._drawn(size, 2)
        sampled = self._by_row(self.outages.rows_of(outages), weights)
        self._own_weights, self._credits = self._padded(self._own_weights) + sampled, np.zeros(0)
        self._sampled_weight = self.rest_weight
        self.sample_weight = self.rest_weight / size
        self._rests = []
        self._weigh()
        return True

    def _weigh(self) -> None:
        self.weights = self._padded(self._own_weights) + self._padded(self._credits)
        self.outages.place_new_rows(self.weights)

    def _padded(self, of_rows: Floats) -> Floats:
        return np.pad(of_rows, (0, self.outages.size - len(of_rows)))

    def _by_row(self, rows: Ints, weights: Floats) -> Floats:
        return np.bincount(rows + 1, weights, self.outages.size + 1)[1:].astype(np.float64)

    def _drawn(self, size: int, branch: int) -> tuple[Ragged, Floats]:
        """Independent outages of the rest, all of one weight. Equal ones are merged."""
        rng = seeds.stream(self._seed, branch, size)
        counts = rng.multinomial(size, [rest.weight / self.rest_weight for rest in self._rests])
        parts = []
        for rest, count in zip(self._rests, counts.tolist(), strict=True):
            for first in self._watch.paced(range(0, count, _DRAWS_AT_ONCE), 1):
                weights = np.full(min(_DRAWS_AT_ONCE, count - first), self.rest_weight / size)
                drawn = rest.draw(len(weights), rng)
                parts.append(merged([as_outages(drawn, weights, self._stand_in)]))
        return merged(parts)


def _margin(sample_weight: float, risk: float, rest_weight: float) -> float:
    """The variance is greatest if each outage loses everything or nothing."""
    return _ONE_SIDED_95 * math.sqrt(sample_weight * min(risk, rest_weight)) + sample_weight
