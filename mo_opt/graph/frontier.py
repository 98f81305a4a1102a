"""The frontier method: a decision diagram of connectivity, built one layer at a time.

A layer decides one shock, and then settles the links that no later shock can hit. A state is two
words. ``blocks`` gives each of 16 slots of open nodes, in 4 bits, the lowest slot that it is joined
to. ``flags`` marks in its low 16 bits the blocks that hold a terminal; its other bits remember what
the shocks so far have done to links that are still to come.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mo_opt._util.jit import inlined, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats
from mo_opt.graph.bits import ONE, ZERO, lowest_bit
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.ordering import link_order

CONNECTED, APART = -1, -2
BYTES_PER_STATE = 100  # two layers of states and masses, the hash table and the children

_SLOTS = 16
_NIBBLES = np.uint64(0x1111111111111111)
_SEPARATE = np.uint64(0xFEDCBA9876543210)
_MARKS = np.uint64(0xFFFF)
_NIBBLE = np.uint64(15)
# The columns of a link's step.
_U, _V, _NEW_MARKS, _FAILED_IF, _FORGET, _LEAVING, _ALL_MET = range(7)


class TooLarge(Exception):
    """The diagram would not fit. The message says why."""


class Layer(NamedTuple):
    """``children[state, fired]`` is a state of the next layer, ``CONNECTED`` or ``APART``."""

    shock: int
    children: NDArray[np.int32]
    next_size: int


@dataclass(frozen=True)
class _Plan:
    shocks: list[int]
    sets: list[int]
    steps: list[Bits]
    load: Floats  # grows like the logarithm of a layer's size


def layers(graph: Graph, members: Ragged, most_states: float, most_work: float) -> Iterator[Layer]:
    """The diagram for shocks that fail the links in ``members``.

    There must be two terminals or more, and each must have a link. Shocks that come after the
    outcome is certain get no layer.

    Raises:
        TooLarge: If a layer is set to pass ``most_states``, or all together ``most_work``.
    """
    order = link_order(graph, _SLOTS - 1)
    if order is None:
        raise TooLarge(f"no link order was found that keeps fewer than {_SLOTS} nodes open")
    ordered = graph._replace(ends=graph.ends[order]), members.renamed(np.argsort(order))
    plan = _plan(*ordered, by_link_up_to=len(order)) or _plan(*ordered, by_link_up_to=2)
    if plan is None:
        raise TooLarge("too many shocks span distant links")
    states, work = np.array([[_SEPARATE, ZERO]], dtype=np.uint64), 0
    for k, shock in enumerate(plan.shocks):
        work += len(states)
        peak, rest = _forecast(len(states), plan.load[k:])
        if peak > most_states or work + rest > most_work:
            raise TooLarge(f"its decision diagram is heading for over {work + rest:.1e} states")
        children, states = _expand(states, np.uint64(plan.sets[k]), plan.steps[k])
        yield Layer(shock, children, len(states))
        if not len(states):
            return


def _forecast(size: int, load: Floats) -> tuple[float, float]:
    """Low estimates of the largest layer to come and of all together."""
    if size < 5000:
        return size, 0.0
    ahead = load - load[0]
    sizes = size * np.where(ahead >= 0, 1.5, 4.0) ** ahead
    return float(sizes.max()), float(sizes.sum())


def _plan(graph: Graph, members: Ragged, by_link_up_to: int) -> _Plan | None:
    """Give out slots and flag bits. A shock sets a bit for each link, or one bit if it is large."""
    hit = members.tuples()
    opening: list[list[int]] = [[] for _ in graph.ends]
    for shock in sorted(range(len(hit)), key=lambda shock: -len(hit[shock])):
        if hit[shock]:
            opening[min(hit[shock])].append(shock)
    last_link = {node: link for link, pair in enumerate(graph.ends.tolist()) for node in pair}
    unmet = set(graph.terminals.tolist())
    free_slots, slot = list(range(_SLOTS))[::-1], dict[int, int]()
    free_bits, link_bit = [1 << bit for bit in range(_SLOTS, 64)], dict[int, int]()
    failed_if, forget = [0] * len(opening), [0] * len(opening)
    # A first layer without a shock settles the links that precede every shock.
    shocks, sets, load = [-1], [0], [0.0]
    steps: list[list[list[int]]] = [[]]
    for link, pair in enumerate(graph.ends.tolist()):
        for shock in opening[link]:
            groups = [(e,) for e in hit[shock] if e not in link_bit]
            by_link = len(hit[shock]) <= by_link_up_to
            mask = sum(link_bit.get(e, 0) for e in hit[shock]) if by_link else 0
            for group in groups if by_link else [hit[shock]]:
                if not free_bits:
                    return None
                mask |= (bit := free_bits.pop())
                forget[max(group)] |= bit
                for e in group:
                    failed_if[e] |= bit
                if by_link:
                    link_bit[group[0]] = bit
            shocks.append(shock)
            sets.append(mask)
            steps.append([])
            load.append(len(slot) + (64 - _SLOTS - len(free_bits)) / 4)
        marks = 0
        for node in pair:
            if node not in slot:
                if not free_slots:
                    return None
                slot[node] = free_slots.pop()
                marks |= (node in unmet) << slot[node]
                unmet.discard(node)
        u, v = slot[pair[0]], slot[pair[1]]
        leaving = [slot.pop(node) for node in pair if last_link[node] == link]
        free_slots += leaving
        free_bits += [1 << bit for bit in range(_SLOTS, 64) if forget[link] >> bit & 1]
        gone = sum(1 << s for s in leaving)
        steps[-1].append([u, v, marks, failed_if[link], forget[link], gone, not unmet])
    arrays = [np.array(layer, dtype=np.uint64).reshape(-1, 7) for layer in steps]
    return _Plan(shocks, sets, arrays, np.array(load))


@inlined
def _slots_of(blocks: np.uint64, label: np.uint64) -> np.uint64:
    """The lowest bit of each nibble that equals ``label``."""
    x = blocks ^ (label * _NIBBLES)
    x |= x >> np.uint64(2)
    return ~(x | x >> ONE) & _NIBBLES


@inlined
def _settle(blocks: np.uint64, flags: np.uint64, steps: Bits) -> tuple[int, np.uint64, np.uint64]:
    """Carry a state across links. The first result is 0 while the outcome is still open."""
    four = np.uint64(4)
    for k in range(len(steps)):
        flags |= steps[k, _NEW_MARKS]
        if not flags & steps[k, _FAILED_IF]:
            a, b = blocks >> four * steps[k, _U] & _NIBBLE, blocks >> four * steps[k, _V] & _NIBBLE
            low, high = min(a, b), max(a, b)
            blocks -= _slots_of(blocks, high) * (high - low)
            mark = flags >> high & ONE
            flags = flags & ~(ONE << high) | mark << low
            if steps[k, _ALL_MET] and not flags & _MARKS & (flags & _MARKS) - ONE:
                return CONNECTED, blocks, flags
        flags &= ~steps[k, _FORGET]
        leaving = steps[k, _LEAVING]
        while leaving:
            slot = np.uint64(lowest_bit(leaving))
            leaving &= leaving - ONE
            label = blocks >> four * slot & _NIBBLE
            if label != slot:
                blocks += slot - label << four * slot
                continue
            others, mark = _slots_of(blocks, slot) ^ ONE << four * slot, flags >> slot & ONE
            if others:
                heir = np.uint64(lowest_bit(others) >> 2)
                blocks += others * (heir - slot)
                flags = flags & ~(ONE << slot) | mark << heir
            elif mark:
                return APART, blocks, flags
    return 0, blocks, flags


@kernel
def _expand(states: Bits, sets: np.uint64, steps: Bits) -> tuple[NDArray[np.int32], Bits]:
    size = len(states)
    children = np.empty((size, 2), dtype=np.int32)
    following = np.empty((2 * size, 2), dtype=np.uint64)
    # Two passes, so that the cache misses of the hash table overlap instead of waiting in turn.
    for state in range(size):
        for fired in range(2):
            flags = states[state, 1] | (sets if fired else ZERO)
            children[state, fired], blocks, flags = _settle(states[state, 0], flags, steps)
            following[2 * state + fired, 0], following[2 * state + fired, 1] = blocks, flags
    shift = 60
    while 1 << 64 - shift < 3 * size:
        shift -= 1
    table = np.full(1 << 64 - shift, -1, dtype=np.int32)
    wrap, count, flat = np.uint64(len(table) - 1), 0, children.reshape(-1)
    for k in range(2 * size):
        if flat[k] < 0:
            continue
        blocks, flags = following[k, 0], following[k, 1]
        mixed = (blocks ^ blocks >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15) + flags
        mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
        place = mixed >> np.uint64(shift)
        while table[place] >= 0 and (
            following[table[place], 0] != blocks or following[table[place], 1] != flags
        ):
            place = place + ONE & wrap
        if table[place] < 0:
            table[place] = count
            following[count, 0], following[count, 1] = blocks, flags
            count += 1
        flat[k] = table[place]
    return children, following[:count]


@kernel
def push(layer: Layer, mass: Floats, spared: float, fired: float) -> tuple[Floats, float, float]:
    """The next layer's probabilities, and those that end here connected and apart."""
    following = np.zeros(layer.next_size + 2)  # the two ends are the negative indices
    for state in range(len(mass)):
        following[layer.children[state, 0]] += mass[state] * spared
        following[layer.children[state, 1]] += mass[state] * fired
    return following[:-2], following[CONNECTED], following[APART]
