"""States of the links with a high gain: many by tabu search, or the best by enumeration.

Connectivity is tested for 64 states at once. Each link then has a word, whose bit s says whether
the link has failed in state s.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, kernel
from mo_opt._util.types import Bits, BoolTable, Floats, FloatTable, Ints
from mo_opt.graph.bits import ALL, ONE, ZERO
from mo_opt.graph.connectivity import Graph

WORD_LINKS = 6
"""The states of so many links fill the bits of one word."""
BLOCK_LINKS = 2 * WORD_LINKS
"""The enumeration reads the states of so many last links from a table."""

_WORD_BITS = 2**WORD_LINKS
# The words of six links over all their states: bit s of word k says whether s holds link k.
_EVERY_STATE = np.array(
    [sum(1 << s for s in range(_WORD_BITS) if (s >> k) & 1) for k in range(WORD_LINKS)],
    dtype=np.uint64,
)
# The bits of the two states that bound all ways to decide the remaining links.
_REST_WORK = np.uint64(1)
_REST_FAIL = np.uint64(2)

# A flipped link stays tabu for a random time, below a fixed span plus a step for every few links.
_BASE_TENURE = 2
_LINKS_PER_TENURE = 6

_BOTH_TRIED = 2  # a link works in its first branch, and fails in its second


class StateGain(NamedTuple):
    """A state gains the prices of its links and pairs, and ``if_apart`` or ``if_joined``.

    ``prices`` has the links on its diagonal and the pairs off it.
    """

    prices: FloatTable
    if_apart: float
    if_joined: float
    graph: Graph


@borrowing
def _apart(graph: Graph, failed: Bits, reached: Bits) -> np.uint64:
    """A bit for each of 64 states: whether the terminals are apart. ``reached`` is work space."""
    reached.fill(ZERO)
    reached[graph.terminals[0]] = ALL
    changed = ALL
    forwards = True  # passes in alternating directions spread along paths faster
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
def tabu_search(gain: StateGain, states: BoolTable, steps: int, rng: np.random.Generator) -> None:
    """Replace each state by the best other one that a walk of single flips from it meets."""
    n = states.shape[1]
    # For each link:
    inside = np.zeros(n, dtype=np.bool_)  # whether it has failed in the present state
    added = np.empty(n)  # its own price, plus those of its pairs with the other failed links
    tabu_until = np.zeros(n, dtype=np.int64)
    tenure_span = _BASE_TENURE + n // _LINKS_PER_TENURE
    failed = np.zeros(n, dtype=np.uint64)
    reached = np.zeros(gain.graph.n_nodes, dtype=np.uint64)
    for walk in range(len(states)):
        value = 0.0
        size = 0
        for link in range(n):
            inside[link] = states[walk, link]
            tabu_until[link] = 0
            added[link] = gain.prices[link, link]
            for other in range(n):
                if other != link and states[walk, other]:
                    added[link] += gain.prices[link, other]
            if inside[link]:  # a pair is met from both its links, so each counts half
                value += (added[link] + gain.prices[link, link]) / 2
                size += 1
        record = -np.inf
        for step in range(1, steps + 1):
            chosen = -1
            best = -np.inf
            for first in range(0, n, _WORD_BITS):
                # Bit k of a word is the state in which link first + k is flipped.
                for link in range(n):
                    failed[link] = ALL if inside[link] else ZERO
                    if first <= link < first + _WORD_BITS:
                        failed[link] ^= ONE << np.uint64(link - first)
                apart = _apart(gain.graph, failed, reached)
                for link in range(first, min(n, first + _WORD_BITS)):
                    is_apart = (apart >> np.uint64(link - first)) & ONE
                    total = value + (-added[link] if inside[link] else added[link])
                    total += gain.if_apart if is_apart else gain.if_joined
                    is_allowed = tabu_until[link] < step or total > record
                    empties_the_state = size == 1 and inside[link]
                    if total > best and is_allowed and not empties_the_state:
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
            tabu_until[chosen] = step + 1 + int(rng.random() * tenure_span)
            if best > record:
                record = best
                for link in range(n):
                    states[walk, link] = inside[link]


class Tables(NamedTuple):
    """Sums of prices that the enumeration looks up. The block is the last twelve links.

    Attributes:
        block: 64 x 64: the prices of the pairs in each state of the block. The row is the state of
            its first six links, and the column that of the other six.
        row_best: The greatest entry of each of those rows.
        most_from_pairs: For each depth and link: half the sum of its positive prices with the
            links from that depth on.
    """

    block: FloatTable
    row_best: Floats
    most_from_pairs: FloatTable


@kernel
def best_states(
    gain: StateGain, tables: Tables, prefix: int, n_fixed: int, masks: Ints, gains: Floats
) -> None:
    """Find the states of highest gain whose first ``n_fixed`` links are as the bits of ``prefix``.

    They replace the entries of ``masks`` whose ``gains`` they beat. The links before the block
    are searched depth first, and the block as a table.
    """
    n = len(gain.prices)
    block_start = n - BLOCK_LINKS
    # At depth d, the first d links are decided. For each depth:
    mask = np.zeros(block_start + 1, dtype=np.int64)  # a bit for each of them that has failed
    value = np.zeros(block_start + 1)  # the prices of those links and their pairs
    added = np.empty((block_start + 1, n))  # what each later link would add to that
    n_tried = np.zeros(block_start + 1, dtype=np.int64)  # of the next link's two branches
    # Work space.
    failed = np.zeros(n, dtype=np.uint64)
    reached = np.zeros(gain.graph.n_nodes, dtype=np.uint64)
    sums = np.zeros((2, _WORD_BITS))

    for link in range(n):
        added[0, link] = gain.prices[link, link]
    depth = 0
    while depth >= 0:
        if n_tried[depth] == 0:  # a new node
            most = value[depth]
            for link in range(depth, n):
                most += max(0.0, added[depth, link] + tables.most_from_pairs[depth, link])
            to_beat = gains.min()
            bonus = _best_bonus(gain, mask[depth], depth, to_beat - most, failed, reached)
            if most + bonus <= to_beat:
                n_tried[depth] = _BOTH_TRIED
            elif depth == block_start:
                _scan_block(
                    gain,
                    tables,
                    mask[depth],
                    value[depth],
                    bonus,
                    added[depth],
                    sums,
                    failed,
                    reached,
                    masks,
                    gains,
                )
                n_tried[depth] = _BOTH_TRIED
        if n_tried[depth] == _BOTH_TRIED:
            depth -= 1
            continue
        fails = n_tried[depth]  # 0 or 1
        n_tried[depth] += 1
        if depth < n_fixed and fails != ((prefix >> depth) & 1):
            continue
        value[depth + 1] = value[depth] + fails * added[depth, depth]
        mask[depth + 1] = mask[depth] | (fails << depth)
        for link in range(depth + 1, n):
            added[depth + 1, link] = added[depth, link] + fails * gain.prices[depth, link]
        depth += 1
        n_tried[depth] = 0


@borrowing
def _best_bonus(
    gain: StateGain, mask: int, depth: int, needed: float, failed: Bits, reached: Bits
) -> float:
    """The greater of ``if_apart`` and ``if_joined``, as far as the decided links allow each.

    Connectivity is not tested if even the greater is no more than ``needed``.
    """
    greater = max(gain.if_apart, gain.if_joined)
    if greater <= needed or gain.if_apart == gain.if_joined:
        return greater
    for link in range(len(failed)):
        if link < depth:
            failed[link] = ALL if (mask >> link) & 1 else ZERO
        else:
            failed[link] = _REST_FAIL
    apart = _apart(gain.graph, failed, reached)
    if apart & _REST_WORK:
        return gain.if_apart
    if apart & _REST_FAIL:
        return greater
    return gain.if_joined


@borrowing
def _scan_block(
    gain: StateGain,
    tables: Tables,
    mask: int,
    value: float,
    bonus: float,
    added: Floats,
    sums: Floats,
    failed: Bits,
    reached: Bits,
    masks: Ints,
    gains: Floats,
) -> None:
    """Try every state of the block, after the earlier links' ``mask``, whose price is ``value``."""
    row_start = len(failed) - BLOCK_LINKS
    column_start = row_start + WORD_LINKS
    # What the links of each row add is sums[0], and what those of each column add is sums[1].
    best_column = 0.0
    for k in range(WORD_LINKS):
        best_column += max(0.0, added[column_start + k])
        bit = 1 << k
        for without in range(bit):
            sums[0, without + bit] = sums[0, without] + added[row_start + k]
            sums[1, without + bit] = sums[1, without] + added[column_start + k]

    to_beat = gains.min()
    for row in range(_WORD_BITS):
        needed = to_beat - value - sums[0, row] - bonus
        if tables.row_best[row] + best_column <= needed:
            continue
        n_promising = 0
        for column in range(_WORD_BITS):
            n_promising += tables.block[row, column] + sums[1, column] > needed
        if not n_promising:
            continue

        # One word tests the connectivity of all the row's columns.
        state = mask | (row << row_start)
        for link in range(column_start):
            failed[link] = ALL if (state >> link) & 1 else ZERO
        for k in range(WORD_LINKS):
            failed[column_start + k] = _EVERY_STATE[k]
        apart = _apart(gain.graph, failed, reached)
        for column in range(_WORD_BITS):
            is_apart = (apart >> np.uint64(column)) & ONE
            total = value + sums[0, row] + tables.block[row, column] + sums[1, column]
            total += gain.if_apart if is_apart else gain.if_joined
            if total > to_beat and (state or column):  # the empty state is no column of the master
                slot = gains.argmin()
                gains[slot] = total
                masks[slot] = state | (column << column_start)
                to_beat = gains.min()
