"""Sets of links with a high gain: many by tabu search, or the best by branch and bound."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, helper, inlined, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, BoolTable, Floats, FloatTable, Ints

_ROUNDING = 1e-12  # a gain must beat the record by more, or rounding could lift a tabu
# A flipped link stays tabu for a random time, below a fixed span plus a step for every few links.
_BASE_TENURE = 2
_LINKS_PER_TENURE = 6


class Gain(NamedTuple):
    """A set gains the prices of the moments that it holds, less its weight.

    ``prices`` has the links on its diagonal and the pairs off it; ``larger`` and ``larger_prices``
    are the other moments. The weight is ``constant + per_diameter * diameter``.
    """

    prices: FloatTable
    larger: Ragged
    larger_prices: Floats
    constant: float
    per_diameter: float
    distances: FloatTable
    compatible: BoolTable
    max_size: int


@kernel
def tabu_search(
    gain: Gain, starts: BoolTable, steps: int, rng: np.random.Generator
) -> tuple[Bools, Floats]:
    """From each start, the best allowed set that a walk of single flips meets, and its gain."""
    n = starts.shape[1]
    found = np.zeros_like(starts)
    records = np.full(len(starts), -np.inf)
    # For each link:
    inside = np.zeros(n, dtype=np.bool_)  # whether it is in the set
    added = np.empty(n)  # its own price, plus those of its pairs with the set's other links
    clashes = np.zeros(n, dtype=np.int64)  # how many links of the set are incompatible with it
    change = np.empty(n)  # what its flip would add to the gain
    tabu_until = np.zeros(n, dtype=np.int64)
    tenure_span = _BASE_TENURE + n // _LINKS_PER_TENURE
    for walk in range(len(starts)):
        inside.fill(False)
        clashes.fill(0)
        tabu_until.fill(0)
        for link in range(n):
            added[link] = gain.prices[link, link]
        value = 0.0  # the prices of the set's links and pairs
        size = 0

        # Take the links of the start as far as the limits allow, from a random one on.
        offset = int(rng.random() * n)
        for k in range(n):
            link = (offset + k) % n
            if starts[walk, link] and not clashes[link] and size < gain.max_size:
                value += added[link]
                size += _flip(gain, link, inside, added, clashes)

        for step in range(1, steps + 1):
            for link in range(n):
                change[link] = -added[link] if inside[link] else added[link]
            total = value - gain.constant
            if gain.per_diameter:
                total += _diameter_terms(gain, inside, change)
            if len(gain.larger_prices):
                total += _larger_terms(gain, inside, change)
            if size and total > records[walk]:
                records[walk] = total
                for link in range(n):
                    found[walk, link] = inside[link]

            # Take the best flip that is allowed. A tabu one must set a record.
            chosen = -1
            best_change = -np.inf
            for link in range(n):
                if change[link] > best_change:
                    may_leave = inside[link] and size > 1
                    may_enter = not inside[link] and size < gain.max_size and not clashes[link]
                    is_record = total + change[link] > records[walk] + _ROUNDING
                    if (may_leave or may_enter) and (tabu_until[link] < step or is_record):
                        chosen = link
                        best_change = change[link]
            if chosen < 0:
                continue
            value += -added[chosen] if inside[chosen] else added[chosen]
            size += _flip(gain, chosen, inside, added, clashes)
            tabu_until[chosen] = step + 1 + int(rng.random() * tenure_span)
    return found, records


@inlined
def _flip(gain: Gain, link: int, inside: Bools, added: Floats, clashes: Ints) -> int:
    """Put the link into the set or take it out, and return the change in size."""
    sign = -1 if inside[link] else 1
    inside[link] = not inside[link]
    own = added[link]
    for other in range(len(inside)):
        added[other] += sign * gain.prices[link, other]
        clashes[other] += sign * (not gain.compatible[link, other])
    added[link] = own
    return sign


@helper
def _diameter_terms(gain: Gain, inside: Bools, change: Floats) -> float:
    """Return what the diameter adds to the gain, and add each flip's effect to ``change``."""
    members = np.flatnonzero(inside)
    diameter, first, second = _diameter(gain.distances, members, -1)
    for link in range(len(inside)):
        after = diameter
        if not inside[link]:
            for member in members:
                after = max(after, gain.distances[link, member])
        elif link in (first, second):  # only the loss of these can shrink the diameter
            after = _diameter(gain.distances, members, link)[0]
        change[link] -= gain.per_diameter * (after - diameter)
    return -gain.per_diameter * diameter


@borrowing
def _diameter(distances: Floats, members: Ints, without: int) -> tuple[float, int, int]:
    """The diameter of the members other than ``without``, and the two links that span it."""
    diameter = 0.0
    first = second = -1
    for k, i in enumerate(members):
        for j in members[:k]:
            if distances[i, j] > diameter and without not in (i, j):
                diameter = distances[i, j]
                first, second = i, j
    return diameter, first, second


@borrowing
def _larger_terms(gain: Gain, inside: Bools, change: Floats) -> float:
    """The same for the prices of the moments of three or more links."""
    total = 0.0
    for k, price in enumerate(gain.larger_prices):
        links = gain.larger.items[gain.larger.starts[k] : gain.larger.starts[k + 1]]
        lacking = len(links)
        for link in links:
            lacking -= inside[link]
        total += price * (lacking == 0)
        for link in links:
            if lacking == 0:
                change[link] -= price
            elif lacking == 1 and not inside[link]:
                change[link] += price
    return total


@helper
def _most_from_partners(gain: Gain) -> Floats:
    """For each link, a bound on what it can add beyond its price and its pairs with earlier links.

    A pair counts for its first link, and a larger moment for its last.
    """
    n = len(gain.prices)
    most = np.zeros(n)
    for i in range(n):
        for j in range(i + 1, n):
            most[i] += max(0.0, gain.prices[i, j]) * gain.compatible[i, j]
    for moment in range(len(gain.larger_prices)):
        last_link = gain.larger.items[gain.larger.starts[moment + 1] - 1]
        most[last_link] += max(0.0, gain.larger_prices[moment])
    return most


@inlined
def _completes(larger: Ragged, moment: int, link: int, inside: Bools) -> bool:
    """Whether the link is the moment's last, and all the others are inside."""
    last = larger.starts[moment + 1] - 1
    is_complete: bool = larger.items[last] == link
    if is_complete:
        for k in range(larger.starts[moment], last):
            is_complete &= inside[larger.items[k]]
    return is_complete


@kernel
def branch_and_bound(
    gain: Gain, first_link: int, above: float, most_nodes: int, keep: int
) -> tuple[Bools, float, int]:
    """Search the sets whose lowest link is ``first_link``, depth first, for a gain over ``above``.

    Returns the last ``keep`` sets that beat all before them; an upper bound on the gain, never
    below ``above``; and the nodes used. The bound is the true maximum unless the nodes ran out.
    """
    prices = gain.prices
    n = len(prices)
    from_partners = _most_from_partners(gain)
    widest = gain.distances.max()

    # Level d of the search holds a set of d links. For each level:
    value = np.zeros(n + 1)  # the prices of the moments that the set holds
    diameter = np.zeros(n + 1)
    n_candidates = np.zeros(n + 1, dtype=np.int64)  # how many links may be added to it
    n_tried = np.zeros(n + 1, dtype=np.int64)
    # For each level and each of its candidates:
    candidates = np.empty((n + 1, n), dtype=np.int64)  # the link
    added = np.empty((n + 1, n))  # its own price, plus those of its pairs with the set
    farthest = np.zeros((n + 1, n))  # its greatest distance from the set
    most_added = np.zeros((n + 1, n + 1))  # the most that it and all later candidates can add

    n_candidates[0] = n - first_link
    for k in range(n_candidates[0] - 1, -1, -1):
        link = first_link + k
        candidates[0, k] = link
        added[0, k] = prices[link, link]
        most_added[0, k] = most_added[0, k + 1] + max(0.0, added[0, k] + from_partners[link])
    root_bound = most_added[0, 0] - gain.constant - min(0.0, gain.per_diameter * widest)

    inside = np.zeros(n, dtype=np.bool_)
    records = np.zeros((keep, n), dtype=np.bool_)  # a ring buffer
    n_records = 0
    best = above
    nodes = 0
    level = 0
    while level >= 0 and nodes < most_nodes:
        k = n_tried[level]
        n_branches = n_candidates[level] if level else 1  # the root takes only first_link
        best_diameter = diameter[level] if gain.per_diameter > 0 else widest
        most_value = value[level] + most_added[level, k]
        bound = most_value - gain.constant - gain.per_diameter * best_diameter
        if k == n_branches or bound <= best:  # backtrack
            level -= 1
            if level >= 0:
                inside[candidates[level, n_tried[level] - 1]] = False
            continue

        # Add candidate k to the set.
        nodes += 1
        n_tried[level] += 1
        link = candidates[level, k]
        child = level + 1
        inside[link] = True
        value[child] = value[level] + added[level, k]
        diameter[child] = max(diameter[level], farthest[level, k])
        for moment in range(len(gain.larger_prices)):
            if _completes(gain.larger, moment, link, inside):
                value[child] += gain.larger_prices[moment]
        total = value[child] - gain.constant - gain.per_diameter * diameter[child]
        if total > best:
            best = total
            for other in range(n):
                records[n_records % keep, other] = inside[other]
            n_records += 1

        # The child's candidates are the later ones that are compatible with that link.
        count = 0
        if child < gain.max_size:
            for j in range(k + 1, n_candidates[level]):
                other = candidates[level, j]
                if gain.compatible[link, other]:
                    candidates[child, count] = other
                    added[child, count] = added[level, j] + prices[link, other]
                    farthest[child, count] = max(farthest[level, j], gain.distances[link, other])
                    count += 1
        most_added[child, count] = 0.0
        for j in range(count - 1, -1, -1):
            most = max(0.0, added[child, j] + from_partners[candidates[child, j]])
            most_added[child, j] = most_added[child, j + 1] + most
        n_candidates[child] = count
        n_tried[child] = 0
        level = child

    is_finished = level < 0
    most_gain = best if is_finished else max(best, root_bound)
    return records[: min(keep, n_records)], most_gain, nodes
