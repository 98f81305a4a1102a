"""The likeliest combinations of shocks with their true weights, and a sample of all the rest.

Each shock has a usual state, fired or not, and a combination is the set of shocks that depart from
it. With the shocks sorted by their odds of departing, the combinations form a tree in which a child
adds one later shock, and is never likelier than its parent or its elder sibling. The likeliest
combinations are a top part of that tree. What hangs below one of them, from its first child left
out onwards, is a stratum whose probability is a product and which is easy to sample.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.failures.shocks import ShockTable, hazard_of


class _Tree(NamedTuple):
    """For each combination: its parent, the shock that it adds, and its odds against the root.

    ``next_child`` is the shock that its first child outside the tree would add.
    """

    parent: Ints
    last_shock: Ints
    log_odds: Floats
    next_child: Ints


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
        tree = _likeliest_tree(np.log(departs) + hazard, size)
        self._next_child = tree.next_child
        self._chosen = Ragged.filled(len(tree.parent), partial(_list_paths, tree))
        self.fired = self._fired(self._chosen)
        log_weights = tree.log_odds - self._tail[0]
        self.weights: Floats = np.exp(log_weights)
        below = self._tail[tree.next_child]
        self._strata = np.exp(log_weights + below) * -np.expm1(-below)
        self.uncovered = float(self._strata.sum())

    def sample_rest(self, size: int, rng: np.random.Generator) -> Ragged:
        """Independent draws, given that the combination is not one of the likeliest."""
        if not self.uncovered:
            return Ragged.of([])
        strata = self._strata_so_far.searchsorted(rng.random(size), side="right")
        draw = partial(_extend, self._chosen, strata, self._next_child, self._tail, rng)
        return self._fired(Ragged.filled(size, draw))

    @cached_property
    def _strata_so_far(self) -> Floats:
        so_far = np.cumsum(self._strata / self.uncovered)
        return np.asarray(so_far / so_far[-1])

    def _fired(self, ranks: Ragged) -> Ragged:
        """From the ranks of the shocks that depart from their usual state."""
        departures = Ragged(ranks.starts, self._order[ranks.items])
        if not len(self._usually_fired):
            return departures
        usual = self._usually_fired
        is_usual = np.isin(departures.items, usual)
        owners = departures.owners
        still_fires = np.ones((departures.size, len(usual)), dtype=np.bool_)
        still_fires[owners[is_usual], usual.searchsorted(departures.items[is_usual])] = False
        combinations, columns = np.nonzero(still_fires)
        owners = np.append(combinations, owners[~is_usual])
        items = np.append(usual[columns], departures.items[~is_usual])
        sizes = np.bincount(owners, minlength=departures.size)
        return Ragged.sized(sizes, items[np.argsort(owners, kind="stable")])


def _likeliest_tree(shock_log_odds: Floats, size: int) -> _Tree:
    tree = _Tree(
        parent=np.full(size, -1),
        last_shock=np.full(size, -1),
        log_odds=np.zeros(size),
        next_child=np.zeros(size, dtype=np.int64),
    )
    n_found = _grow(tree, shock_log_odds, np.empty(size), np.empty(size, dtype=np.int64))
    return _Tree(*(field[:n_found] for field in tree))  # type: ignore[arg-type]


@borrowing_kernel
def _grow(tree: _Tree, shock_log_odds: Floats, keys: Floats, heap: Ints) -> int:
    """Add the likeliest child that is left, until the tree is full. Gives its size.

    The ``heap`` holds the combinations that have such a child, under that child's log odds.
    """
    parent, last_shock, log_odds, next_child = tree
    if len(shock_log_odds) == 0:
        return 1
    keys[0] = shock_log_odds[0]
    heap[0] = 0
    heap_size = 1
    n_found = 1
    while heap_size and n_found < len(parent):
        node = heap[0]
        child = n_found
        n_found += 1
        shock = next_child[node]
        parent[child] = node
        last_shock[child] = shock
        log_odds[child] = keys[0]
        next_child[node] = shock + 1
        next_child[child] = shock + 1
        if shock + 1 < len(shock_log_odds):
            following = shock_log_odds[shock + 1]
            _replace_top(keys, heap, heap_size, log_odds[node] + following, node)
            _insert(keys, heap, heap_size, log_odds[child] + following, child)
            heap_size += 1
        else:
            heap_size -= 1
            _replace_top(keys, heap, heap_size, keys[heap_size], heap[heap_size])
    return n_found


@inlined
def _precedes(key: float, node: int, other_key: float, other_node: int) -> bool:
    return key > other_key or (key == other_key and node < other_node)


@borrowing
def _replace_top(keys: Floats, heap: Ints, size: int, key: float, node: int) -> None:
    place = 0
    while 2 * place + 1 < size:
        below = 2 * place + 1
        if below + 1 < size and _precedes(
            keys[below + 1], heap[below + 1], keys[below], heap[below]
        ):
            below += 1
        if _precedes(key, node, keys[below], heap[below]):
            break
        keys[place] = keys[below]
        heap[place] = heap[below]
        place = below
    keys[place] = key
    heap[place] = node


@borrowing
def _insert(keys: Floats, heap: Ints, size: int, key: float, node: int) -> None:
    place = size
    while place > 0:
        above = (place - 1) // 2
        if _precedes(keys[above], heap[above], key, node):
            break
        keys[place] = keys[above]
        heap[place] = heap[above]
        place = above
    keys[place] = key
    heap[place] = node


@borrowing_kernel
def _list_paths(tree: _Tree, first: int, paths: Ragged) -> int:
    """Each combination's shocks: its parent's, and one more. For ``Ragged.filled``."""
    starts, items = paths
    for node in range(first, len(tree.parent)):
        parent = tree.parent[node]
        if parent < 0:
            continue
        inherited = starts[parent + 1] - starts[parent]
        if starts[node] + inherited >= len(items):
            return node
        for k in range(inherited):
            items[starts[node] + k] = items[starts[parent] + k]
        items[starts[node] + inherited] = tree.last_shock[node]
        starts[node + 1] = starts[node] + inherited + 1
    return len(tree.parent)


@borrowing_kernel
def _extend(
    chosen: Ragged,
    strata: Ints,
    next_child: Ints,
    tail: Floats,
    rng: np.random.Generator,
    first: int,
    drawn: Ragged,
) -> int:
    """Add to each stratum's combination at least one of the shocks from its next child onwards.

    The shocks are laid end to end, each as long as its hazard, under a Poisson process. For
    ``Ragged.filled``.
    """
    n_shocks = len(tail) - 1
    for sample in range(first, len(strata)):
        n_items = drawn.starts[sample]
        if n_items + n_shocks > len(drawn.items):
            return sample
        node = strata[sample]
        for k in range(chosen.starts[node], chosen.starts[node + 1]):
            drawn.items[n_items] = chosen.items[k]
            n_items += 1
        shock = next_child[node]
        # The first gap is drawn given that it ends within the tail.
        gap = -math.log1p(rng.random() * math.expm1(-tail[shock]))
        while True:
            shock = _shock_at(tail, shock, tail[shock] - gap)
            drawn.items[n_items] = shock
            n_items += 1
            shock += 1
            gap = rng.standard_exponential()
            if gap >= tail[shock]:
                break
        drawn.starts[sample + 1] = n_items
    return len(strata)


@inlined
def _shock_at(tail: Floats, low: int, level: float) -> int:
    """The first shock from ``low`` on, after which the tail is below ``level``; by bisection."""
    high = len(tail) - 2
    while low < high:
        middle = (low + high) // 2
        if tail[middle + 1] < level:
            high = middle
        else:
            low = middle + 1
    return low
