"""Sets of links with a high gain: many by tabu search, or the best by branch and bound."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import inlined, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints


class Gain(NamedTuple):
    """A set gains the prices of the moments that it holds, less its weight.

    ``prices`` has the links on its diagonal and the pairs off it; ``larger`` and ``larger_prices``
    are the other moments. The weight is ``constant + per_diameter * diameter``.
    """

    prices: Floats
    larger: Ragged
    larger_prices: Floats
    constant: float
    per_diameter: float
    distances: Floats
    compatible: Bools
    max_size: int


@kernel
def tabu_search(
    gain: Gain, starts: Bools, steps: int, rng: np.random.Generator
) -> tuple[Bools, Floats]:
    """From each start, the best allowed set that a walk of single flips meets, and its gain."""
    n = starts.shape[1]
    found, values = np.zeros_like(starts), np.full(len(starts), -np.inf)
    inside, banned_until = np.zeros(n, dtype=np.bool_), np.zeros(n, dtype=np.int64)
    added, clashes, change = np.empty(n), np.zeros(n, dtype=np.int64), np.empty(n)
    for walk in range(len(starts)):
        inside[:], banned_until[:], clashes[:] = False, 0, 0
        for link in range(n):
            added[link] = gain.prices[link, link]
        value, size = 0.0, 0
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
            if size and total > values[walk]:
                values[walk] = total
                found[walk] = inside
            chosen, best = -1, -np.inf
            for link in range(n):
                if change[link] > best and (
                    inside[link] or (size < gain.max_size and not clashes[link])
                ):
                    is_record = total + change[link] > values[walk] + 1e-12
                    if (banned_until[link] < step or is_record) and size - inside[
                        link
                    ] + 1 > inside[link]:
                        chosen, best = link, change[link]
            if chosen < 0:
                continue
            value += -added[chosen] if inside[chosen] else added[chosen]
            size += _flip(gain, chosen, inside, added, clashes)
            banned_until[chosen] = step + 1 + int(rng.random() * (2 + n // 6))
    return found, values


@inlined
def _flip(gain: Gain, link: int, inside: Bools, added: Floats, clashes: Ints) -> int:
    sign = -1 if inside[link] else 1
    inside[link] = not inside[link]
    own = added[link]
    for other in range(len(inside)):
        added[other] += sign * gain.prices[link, other]
        clashes[other] += sign * (not gain.compatible[link, other])
    added[link] = own
    return sign


@kernel
def _diameter_terms(gain: Gain, inside: Bools, change: Floats) -> float:
    """What the diameter adds to the gain, now and for each flip."""
    members = np.flatnonzero(inside)
    diameter, first, second = _diameter(gain.distances, members, -1)
    for link in range(len(inside)):
        after = diameter
        if not inside[link]:
            for member in members:
                after = max(after, gain.distances[link, member])
        elif link in (first, second):
            after = _diameter(gain.distances, members, link)[0]
        change[link] -= gain.per_diameter * (after - diameter)
    return -gain.per_diameter * diameter


@kernel
def _diameter(distances: Floats, members: Ints, without: int) -> tuple[float, int, int]:
    diameter, first, second = 0.0, -1, -1
    for k, i in enumerate(members):
        for j in members[:k]:
            if distances[i, j] > diameter and without not in (i, j):
                diameter, first, second = distances[i, j], i, j
    return diameter, first, second


@kernel
def _larger_terms(gain: Gain, inside: Bools, change: Floats) -> float:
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


@kernel
def branch_and_bound(
    gain: Gain, first_link: int, above: float, most_nodes: int, keep: int
) -> tuple[Bools, float, int]:
    """Among the sets whose lowest link is ``first_link``, those that set a record past ``above``.

    Gives the last ``keep`` of them, an upper bound on the gain (never below ``above``), and the
    nodes used. The bound is the true maximum unless ``most_nodes`` ran out.
    """
    n, prices = len(gain.prices), gain.prices
    # The most that a link can still add together with later links.
    hope = np.zeros(n)
    for i in range(n):
        for j in range(i + 1, n):
            hope[i] += max(0.0, prices[i, j]) * gain.compatible[i, j]
    last = np.full(len(gain.larger_prices), -1)
    for k, price in enumerate(gain.larger_prices):
        last[k] = gain.larger.items[gain.larger.starts[k + 1] - 1]
        hope[last[k]] += max(0.0, price)
    widest = gain.distances.max()

    # Level d holds a set of d links, the links that may follow, and what each would add.
    follow, added = np.empty((n + 1, n), dtype=np.int64), np.empty((n + 1, n))
    farthest, tail = np.zeros((n + 1, n)), np.zeros((n + 1, n + 1))
    count, cursor = np.zeros(n + 1, dtype=np.int64), np.zeros(n + 1, dtype=np.int64)
    value, diameter = np.zeros(n + 1), np.zeros(n + 1)
    count[0] = n - first_link
    for k in range(count[0] - 1, -1, -1):
        link = first_link + k
        follow[0, k], added[0, k] = link, prices[link, link]
        tail[0, k] = tail[0, k + 1] + max(0.0, prices[link, link] + hope[link])
    ceiling = tail[0, 0] - gain.constant - min(0.0, gain.per_diameter * widest)

    inside, records = np.zeros(n, dtype=np.bool_), np.zeros((keep, n), dtype=np.bool_)
    level, best, n_records, nodes = 0, above, 0, 0
    while level >= 0 and nodes < most_nodes:
        k = cursor[level]
        span = gain.per_diameter * (diameter[level] if gain.per_diameter > 0 else widest)
        exhausted = k == (count[level] if level else 1)
        if exhausted or value[level] + tail[level, k] - gain.constant - span <= best:
            level -= 1
            if level >= 0:
                inside[follow[level, cursor[level] - 1]] = False
            continue
        nodes += 1
        cursor[level] += 1
        link, below = follow[level, k], level + 1
        inside[link] = True
        value[below] = value[level] + added[level, k]
        diameter[below] = max(diameter[level], farthest[level, k])
        for moment in range(len(last)):
            links = gain.larger.items[gain.larger.starts[moment] : gain.larger.starts[moment + 1]]
            if last[moment] == link and inside[links].all():
                value[below] += gain.larger_prices[moment]
        total = value[below] - gain.constant - gain.per_diameter * diameter[below]
        if total > best:
            best = total
            records[n_records % keep] = inside
            n_records += 1
        size = 0
        for j in range(k + 1, count[level] if below < gain.max_size else 0):
            other = follow[level, j]
            if gain.compatible[link, other]:
                follow[below, size], added[below, size] = (
                    other,
                    added[level, j] + prices[link, other],
                )
                farthest[below, size] = max(farthest[level, j], gain.distances[link, other])
                size += 1
        tail[below, size] = 0.0
        for j in range(size - 1, -1, -1):
            tail[below, j] = tail[below, j + 1] + max(0.0, added[below, j] + hope[follow[below, j]])
        level, count[below], cursor[below] = below, size, 0
    return records[: min(keep, n_records)], best if level < 0 else max(best, ceiling), nodes
