"""The states of the frontier method, and the step from one layer of them to the next.

A node is *open* from its first link to its last, and has one of 16 *slots* meanwhile. Open nodes
that working links have joined form a *block*, whose label is its lowest slot. A state is two words:

- ``blocks`` has 4 bits (a nibble) for each slot, which hold the label of the slot's block.
- ``flags`` has a *mark* in its low 16 bits for each label whose block holds a terminal. Its other
  bits remember what the shocks so far have done to links that are still to come.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mo_opt._util.jit import borrowing_kernel, inlined
from mo_opt._util.types import Bits, BitTable
from mo_opt.graph.bits import ONE, ZERO, lowest_bit, without_lowest_bit

SLOTS = 16
CONNECTED = -1
APART = -2

Children = Annotated[NDArray[np.int32], 2]
"""``children[state, fired]`` is a state of the next layer, ``CONNECTED`` or ``APART``."""

_UNDECIDED = 0
_BLOCKS, _FLAGS = range(2)  # the columns of a table of states
_EACH_SLOT_ALONE = np.uint64(0xFEDCBA9876543210)
_ONE_IN_EACH_NIBBLE = np.uint64(0x1111111111111111)
_MARKS = np.uint64(0xFFFF)
_NIBBLE = np.uint64(0xF)
_NIBBLE_BITS = np.uint64(4)


class Step(NamedTuple):
    """What settling one link does.

    Attributes:
        first_slot: Of one end.
        second_slot: Of the other end.
        new_marks: Of the terminals that this link opens.
        failed_if: The link has failed if one of these flags is set.
        forget: The flags that no later link needs.
        leaving: A bit for each slot whose node has no later link.
        all_terminals_met: Whether every terminal has been opened by now.
    """

    first_slot: int
    second_slot: int
    new_marks: int
    failed_if: int
    forget: int
    leaving: int
    all_terminals_met: bool


_FIRST_SLOT, _SECOND_SLOT, _NEW_MARKS, _FAILED_IF, _FORGET, _LEAVING, _ALL_MET = range(7)


def first_states() -> Bits:
    """The one state before any link."""
    return np.array([[_EACH_SLOT_ALONE, ZERO]], dtype=np.uint64)


def expand(states: Bits, fired_flags: int, steps: Bits) -> tuple[Children, Bits]:
    """Each state's two children, without the shock and with it; and the next layer's states."""
    children = np.empty((len(states), 2), dtype=np.int32)
    following = np.empty((2 * len(states), 2), dtype=np.uint64)
    table_bits = max(4, (3 * len(states) - 1).bit_length())
    table = np.full(1 << table_bits, -1, dtype=np.int32)
    # Two passes, so that the cache misses of the hash table overlap instead of waiting in turn.
    _settle_all(states, np.uint64(fired_flags), steps, children, following)
    n_distinct = _merge_equal(following, table, np.uint64(64 - table_bits), children.reshape(-1))
    return children, following[:n_distinct]


@borrowing_kernel
def _settle_all(
    states: BitTable,
    fired_flags: np.uint64,
    steps: BitTable,
    children: Children,
    following: BitTable,
) -> None:
    for state in range(len(states)):
        for fired in range(2):
            flags = states[state, _FLAGS] | (fired_flags if fired else ZERO)
            outcome, blocks, flags = _settle(states[state, _BLOCKS], flags, steps)
            children[state, fired] = outcome
            following[2 * state + fired, _BLOCKS] = blocks
            following[2 * state + fired, _FLAGS] = flags


@borrowing_kernel
def _merge_equal(
    states: BitTable, table: NDArray[np.int32], hash_shift: np.uint64, number: NDArray[np.int32]
) -> int:
    """Move the distinct undecided states to the front, ``number`` each, and give their count."""
    last_place = np.uint64(len(table) - 1)
    n_distinct = 0
    for k in range(len(states)):
        if number[k] != _UNDECIDED:
            continue
        blocks = states[k, _BLOCKS]
        flags = states[k, _FLAGS]
        mixed = (blocks ^ (blocks >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15) + flags
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        place = mixed >> hash_shift
        while table[place] >= 0:
            if states[table[place], _BLOCKS] == blocks and states[table[place], _FLAGS] == flags:
                break
            place = (place + ONE) & last_place
        if table[place] < 0:
            table[place] = n_distinct
            states[n_distinct, _BLOCKS] = blocks
            states[n_distinct, _FLAGS] = flags
            n_distinct += 1
        number[k] = table[place]
    return n_distinct


@inlined
def _settle(blocks: np.uint64, flags: np.uint64, steps: Bits) -> tuple[int, np.uint64, np.uint64]:
    """Carry a state across some links. Gives the outcome, and the state if that is undecided."""
    for k in range(len(steps)):
        flags |= steps[k, _NEW_MARKS]
        link_works = (flags & steps[k, _FAILED_IF]) == ZERO
        if link_works:
            first = _label_of(blocks, steps[k, _FIRST_SLOT])
            second = _label_of(blocks, steps[k, _SECOND_SLOT])
            low, high = (first, second) if first < second else (second, first)
            blocks -= _slots_labelled(blocks, high) * (high - low)
            flags = _with_mark_moved(flags, high, low)
            one_block_has_all_terminals = without_lowest_bit(flags & _MARKS) == ZERO
            if steps[k, _ALL_MET] and one_block_has_all_terminals:
                return CONNECTED, blocks, flags
        flags &= ~steps[k, _FORGET]
        leaving = steps[k, _LEAVING]
        while leaving:
            slot = np.uint64(lowest_bit(leaving))
            leaving = without_lowest_bit(leaving)
            label = _label_of(blocks, slot)
            if label != slot:  # the block keeps its label, and the slot becomes one of its own
                blocks += (slot - label) << (_NIBBLE_BITS * slot)
                continue
            others = _slots_labelled(blocks, slot) ^ (ONE << (_NIBBLE_BITS * slot))
            if others:
                new_label = np.uint64(lowest_bit(others) >> 2)
                blocks += others * (new_label - slot)
                flags = _with_mark_moved(flags, slot, new_label)
            elif flags & (ONE << slot):  # a block with a terminal can never be joined again
                return APART, blocks, flags
    return _UNDECIDED, blocks, flags


@inlined
def _label_of(blocks: np.uint64, slot: np.uint64) -> np.uint64:
    return (blocks >> (_NIBBLE_BITS * slot)) & _NIBBLE


@inlined
def _slots_labelled(blocks: np.uint64, label: np.uint64) -> np.uint64:
    """The lowest bit of each nibble that equals ``label``."""
    differences = blocks ^ (label * _ONE_IN_EACH_NIBBLE)
    differences |= differences >> np.uint64(2)
    differences |= differences >> ONE
    return ~differences & _ONE_IN_EACH_NIBBLE


@inlined
def _with_mark_moved(flags: np.uint64, old_label: np.uint64, new_label: np.uint64) -> np.uint64:
    mark = (flags >> old_label) & ONE
    return (flags & ~(ONE << old_label)) | (mark << new_label)
