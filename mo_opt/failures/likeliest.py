"""The likeliest combinations of shocks with their true weights, and a sample of all the rest.

Each shock has a usual state, fired or not, and a combination is the set of shocks that depart from
it. With the shocks sorted by their odds of departing, the combinations form a tree in which a child
adds one later shock, and is never likelier than its parent or its elder sibling. The likeliest
combinations are a top part of that tree. What hangs below one of them, from its first child left
out onwards, is a stratum whose probability is a product and which is easy to sample.
"""

import heapq
import math

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.failures.shocks import ShockTable, hazard_of


class Likeliest:
    """The ``size`` likeliest combinations, or all of them if there are fewer.

    ``fired.row(s)`` lists the shocks that fire in combination ``s``, ``weights[s]`` is its
    probability, and ``uncovered`` is the probability of all other combinations together.
    """

    def __init__(self, table: ShockTable, size: int) -> None:
        self._usually_fired = np.flatnonzero(table.probability > np.exp(-table.hazard))
        departs = np.minimum(table.probability, np.exp(-table.hazard))
        order = np.argsort(-departs, kind="stable")
        self._order = order[departs[order] > 0]
        departs = departs[self._order]
        hazard = hazard_of(departs)
        # Summed from the small end, so that the hazard of any tail keeps its digits.
        self._tail = np.append(np.cumsum(hazard[::-1])[::-1], 0.0)
        parent, last, log_odds, self._next = _best_first(np.log(departs) + hazard, size)
        self._chosen = _paths(parent, last)
        self.fired = self._fired(self._chosen)
        self.weights: Floats = np.exp(log_odds - self._tail[0])
        below = self._tail[self._next]
        self._strata = np.exp(log_odds - self._tail[0] + below) * -np.expm1(-below)
        self.uncovered = float(self._strata.sum())

    def sample_rest(self, size: int, rng: np.random.Generator) -> Ragged:
        """Independent draws, given that the combination is not one of the likeliest."""
        if not self.uncovered:
            return Ragged.of([])
        strata = rng.choice(len(self._strata), size, p=self._strata / self.uncovered)
        return self._fired(_extend(self._chosen, strata, self._next, self._tail, rng))

    def _fired(self, ranks: Ragged) -> Ragged:
        departures = Ragged(ranks.starts, self._order[ranks.items])
        if not len(self._usually_fired):
            return departures
        usual = set(self._usually_fired.tolist())
        return Ragged.of([usual.symmetric_difference(row) for row in departures.tuples()])


@kernel
def _best_first(shock_log_odds: Floats, size: int) -> tuple[Ints, Ints, Floats, Ints]:
    """For each combination: its parent, last shock, log odds, and first child left out."""
    parent, last = np.full(size, -1), np.full(size, -1)
    log_odds, next_child = np.zeros(size), np.zeros(size, dtype=np.int64)
    n_shocks, count = len(shock_log_odds), 1
    heap = [(-shock_log_odds[0] if n_shocks else 0.0, 0)]
    while n_shocks and heap and count < size:
        cost, node = heapq.heappop(heap)
        shock = next_child[node]
        parent[count], last[count], log_odds[count] = node, shock, -cost
        next_child[node] = next_child[count] = shock + 1
        if shock + 1 < n_shocks:
            heapq.heappush(heap, (-log_odds[node] - shock_log_odds[shock + 1], node))
            heapq.heappush(heap, (cost - shock_log_odds[shock + 1], count))
        count += 1
    return parent[:count], last[:count], log_odds[:count], next_child[:count]


@kernel
def _paths(parent: Ints, last: Ints) -> Ragged:
    starts = np.zeros(len(parent) + 1, dtype=np.int64)
    for node in range(1, len(parent)):
        starts[node + 1] = starts[node] + starts[parent[node] + 1] - starts[parent[node]] + 1
    items = np.empty(starts[-1], dtype=np.int64)
    for node in range(1, len(parent)):
        for k in range(starts[node + 1] - starts[node] - 1):
            items[starts[node] + k] = items[starts[parent[node]] + k]
        items[starts[node + 1] - 1] = last[node]
    return Ragged(starts, items)


@kernel
def _extend(
    chosen: Ragged, strata: Ints, next_child: Ints, tail: Floats, rng: np.random.Generator
) -> Ragged:
    """Add to each stratum's combination at least one of the shocks from its next child onwards."""
    starts = np.zeros(len(strata) + 1, dtype=np.int64)
    items = [0][:0]
    for s, node in enumerate(strata):
        for k in range(chosen.starts[node], chosen.starts[node + 1]):
            items.append(chosen.items[k])
        shock = next_child[node]
        gap = -math.log1p(rng.random() * math.expm1(-tail[shock]))
        while True:
            level, high = tail[shock] - gap, len(tail) - 2
            while shock < high:
                middle = (shock + high) // 2
                shock, high = (shock, middle) if tail[middle + 1] < level else (middle + 1, high)
            items.append(shock)
            shock += 1
            gap = rng.standard_exponential()
            if gap >= tail[shock]:
                break
        starts[s + 1] = len(items)
    return Ragged(starts, np.array(items))
