"""States of the links with a high gain: many by tabu search, or the best by enumeration."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt.graph.bits import ALL, ONE, ZERO
from mo_opt.graph.connectivity import Graph

WORD_LINKS = 6
"""The states of so many links fill one word."""
BLOCK_LINKS = 2 * WORD_LINKS

# Bit s of LANES[k] says whether state s holds link k.
LANES = np.array(
    [sum(1 << state for state in range(64) if (state >> k) & 1) for k in range(WORD_LINKS)],
    dtype=np.uint64,
)


class StateGain(NamedTuple):
    """A state gains the prices of its links and pairs, and ``if_apart`` or ``if_joined``.

    ``prices`` has the links on its diagonal and the pairs off it.
    """

    prices: Floats
    if_apart: float
    if_joined: float
    graph: Graph


@kernel
def _apart(graph: Graph, failed: Bits, reached: Bits) -> np.uint64:
    """For 64 states, one a bit: whether the terminals are apart. ``reached`` is work space."""
    reached[:] = ZERO
    reached[graph.terminals[0]] = ALL
    changed = ALL
    forwards = True
    while changed:
        changed = ZERO
        for step in range(len(failed)):
            link = step if forwards else len(failed) - 1 - step
            u = graph.ends[link, 0]
            v = graph.ends[link, 1]
            crossing = (reached[u] ^ reached[v]) & ~failed[link]
            reached[u] |= crossing
            reached[v] |= crossing
            changed |= crossing
        forwards = not forwards
    apart = ZERO
    for terminal in graph.terminals:
        apart |= ~reached[terminal]
    return apart


@kernel
def tabu_search(gain: StateGain, states: Bools, steps: int, rng: np.random.Generator) -> None:
    """Replace each state by the best other one that a walk of single flips from it meets."""
    n = states.shape[1]
    inside = np.zeros(n, dtype=np.bool_)
    added = np.empty(n)
    banned_until = np.zeros(n, dtype=np.int64)
    failed = np.zeros(n, dtype=np.uint64)
    reached = np.zeros(gain.graph.n_nodes, dtype=np.uint64)
    for walk in range(len(states)):
        value = 0.0
        size = 0
        for link in range(n):
            inside[link] = states[walk, link]
            banned_until[link] = 0
            added[link] = gain.prices[link, link]
            for other in range(n):
                if other != link and states[walk, other]:
                    added[link] += gain.prices[link, other]
            if inside[link]:
                value += (added[link] + gain.prices[link, link]) / 2
                size += 1
        record = -np.inf
        for step in range(1, steps + 1):
            chosen = -1
            best = -np.inf
            for first in range(0, n, 64):
                # Bit k of a word is the state in which link first + k is flipped.
                for link in range(n):
                    failed[link] = ALL if inside[link] else ZERO
                    if first <= link < first + 64:
                        failed[link] ^= ONE << np.uint64(link - first)
                apart = _apart(gain.graph, failed, reached)
                for link in range(first, min(n, first + 64)):
                    is_apart = (apart >> np.uint64(link - first)) & ONE
                    total = value + (-added[link] if inside[link] else added[link])
                    total += gain.if_apart if is_apart else gain.if_joined
                    is_allowed = banned_until[link] < step or total > record
                    if total > best and is_allowed and not (size == 1 and inside[link]):
                        chosen = link
                        best = total
            if chosen < 0:
                continue
            sign = -1 if inside[chosen] else 1
            value += sign * added[chosen]
            size += sign
            inside[chosen] = sign > 0
            for other in range(n):
                if other != chosen:
                    added[other] += sign * gain.prices[chosen, other]
            banned_until[chosen] = step + 1 + int(rng.random() * (2 + n // 6))
            if best > record:
                record = best
                for link in range(n):
                    states[walk, link] = inside[link]


class Tables(NamedTuple):
    """What the enumeration needs of the prices, beyond them.

    Attributes:
        block: 64 x 64: the value of each state of the last twelve links, by its two halves.
        row_best: The greatest of each of its rows.
        hope: For each depth and link: half of its positive prices with the links from there on.
    """

    block: Floats
    row_best: Floats
    hope: Floats


@kernel
def best_states(
    gain: StateGain, tables: Tables, prefix: int, n_fixed: int, masks: Ints, gains: Floats
) -> None:
    """The states of highest gain whose first ``n_fixed`` links are as the bits of ``prefix`` say.

    They replace the entries of ``masks`` whose ``gains`` they beat. The links before the last
    twelve are searched depth first, and those twelve as a table.
    """
    n = len(gain.prices)
    top = n - BLOCK_LINKS
    added = np.empty((top + 1, n))
    value = np.zeros(top + 1)
    mask = np.zeros(top + 1, dtype=np.int64)
    tried = np.zeros(top + 1, dtype=np.int64)
    failed = np.zeros(n, dtype=np.uint64)
    reached = np.zeros(gain.graph.n_nodes, dtype=np.uint64)
    sums = np.zeros((2, 64))
    for link in range(n):
        added[0, link] = gain.prices[link, link]
    depth = 0
    while depth >= 0:
        if tried[depth] == 0:
            most = value[depth]
            for link in range(depth, n):
                most += max(0.0, added[depth, link] + tables.hope[depth, link])
            bonus = _best_bonus(gain, mask[depth], depth, gains.min() - most, failed, reached)
            if most + bonus <= gains.min():
                tried[depth] = 2
            elif depth == top:
                base = value[top]
                _scan_block(
                    gain,
                    tables,
                    mask[top],
                    base,
                    bonus,
                    added[top],
                    sums,
                    failed,
                    reached,
                    masks,
                    gains,
                )
                tried[depth] = 2
        if tried[depth] == 2:
            depth -= 1
            continue
        fails = tried[depth]
        tried[depth] += 1
        if depth < n_fixed and fails != (prefix >> depth) & 1:
            continue
        value[depth + 1] = value[depth] + fails * added[depth, depth]
        mask[depth + 1] = mask[depth] | (fails << depth)
        for link in range(depth + 1, n):
            added[depth + 1, link] = added[depth, link] + fails * gain.prices[depth, link]
        depth += 1
        tried[depth] = 0


@kernel
def _best_bonus(
    gain: StateGain, mask: int, depth: int, needed: float, failed: Bits, reached: Bits
) -> float:
    """The most that connectivity can add, once the first links are decided."""
    high = max(gain.if_apart, gain.if_joined)
    if high <= needed or gain.if_apart == gain.if_joined:
        return high
    # In bit 0 the other links all work, and in bit 1 they all fail.
    for link in range(len(failed)):
        if link < depth:
            failed[link] = ALL if (mask >> link) & 1 else ZERO
        else:
            failed[link] = np.uint64(2)
    apart = _apart(gain.graph, failed, reached)
    if apart & ONE:
        return gain.if_apart
    return high if apart & np.uint64(2) else gain.if_joined


@kernel
def _scan_block(
    gain: StateGain,
    tables: Tables,
    mask: int,
    base: float,
    bonus: float,
    added: Floats,
    sums: Floats,
    failed: Bits,
    reached: Bits,
    masks: Ints,
    gains: Floats,
) -> None:
    """A row is a state of the first six of the last twelve links, and a column of the other six."""
    top = len(failed) - BLOCK_LINKS
    best_column = 0.0
    for k in range(WORD_LINKS):
        best_column += max(0.0, added[top + WORD_LINKS + k])
        for state in range(1 << k):
            sums[0, state + (1 << k)] = sums[0, state] + added[top + k]
            sums[1, state + (1 << k)] = sums[1, state] + added[top + WORD_LINKS + k]
    least = gains.min()
    for row in range(64):
        needed = least - base - sums[0, row] - bonus
        if tables.row_best[row] + best_column <= needed:
            continue
        hopeful = 0
        for column in range(64):
            hopeful += tables.block[row, column] + sums[1, column] > needed
        if not hopeful:
            continue
        state = mask | (row << top)
        for link in range(top + WORD_LINKS):
            failed[link] = ALL if (state >> link) & 1 else ZERO
        for k in range(WORD_LINKS):
            failed[top + WORD_LINKS + k] = LANES[k]
        apart = _apart(gain.graph, failed, reached)
        for column in range(64):
            total = base + sums[0, row] + tables.block[row, column] + sums[1, column]
            total += gain.if_apart if (apart >> np.uint64(column)) & ONE else gain.if_joined
            if total > least and (state or column):
                slot = gains.argmin()
                gains[slot] = total
                masks[slot] = state | (column << (top + WORD_LINKS))
                least = gains.min()
