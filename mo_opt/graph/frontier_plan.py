"""The plan of a decision diagram: which slot each open node has, and which flag each shock sets.

``frontier_states`` says what slots and flags are.
"""

from dataclasses import dataclass

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.frontier_states import SLOTS, Step

NO_SHOCK = -1
_FLAGS = [1 << bit for bit in range(SLOTS, 64)]
_FLAGS_WORTH_A_SLOT = 4  # in how much they add to the size of a layer


@dataclass(frozen=True)
class Plan:
    """One entry for each layer. The first has no shock, and settles the links before any shock.

    Attributes:
        shocks: The shock that the layer decides.
        flags: The flags that the shock sets if it fires.
        steps: A row, with the fields of ``Step``, for each link that the layer settles.
        load: Grows like the logarithm of the layer's size.
    """

    shocks: list[int]
    flags: list[int]
    steps: list[Bits]
    load: Floats


class _OutOfBits(Exception):
    """No slot or no flag is free."""


def plan_layers(graph: Graph, members: Ragged, largest_by_link: int) -> Plan | None:
    """For the links in their given order; None if a state's two words do not suffice.

    A shock of up to ``largest_by_link`` links sets a flag for each, which other shocks share. A
    larger one sets a single flag of its own.
    """
    links_of = members.tuples()
    starting_at: list[list[int]] = [[] for _ in graph.ends]
    for shock in sorted(range(len(links_of)), key=lambda shock: -len(links_of[shock])):
        if links_of[shock]:
            starting_at[min(links_of[shock])].append(shock)
    planner = _Planner(graph)
    shocks = [NO_SHOCK]
    flags = [0]
    load = [0.0]
    steps: list[list[Step]] = [[]]
    try:
        for link, starting in enumerate(starting_at):
            for shock in starting:
                shocks.append(shock)
                flags.append(planner.flags_for(links_of[shock], largest_by_link))
                load.append(planner.load())
                steps.append([])
            steps[-1].append(planner.step_for(link))
    except _OutOfBits:
        return None
    tables = [np.array(layer, dtype=np.uint64).reshape(-1, len(Step._fields)) for layer in steps]
    return Plan(shocks, flags, tables, np.array(load))


class _Planner:
    """Gives out slots and flags, and takes them back after their last link."""

    def __init__(self, graph: Graph) -> None:
        self._ends: list[list[int]] = graph.ends.tolist()
        self._last_link = {node: link for link, pair in enumerate(self._ends) for node in pair}
        self._unmet_terminals = set(graph.terminals.tolist())
        self._free_slots = list(reversed(range(SLOTS)))
        self._slot_of: dict[int, int] = {}
        self._free_flags = list(_FLAGS)
        self._own_flag: dict[int, int] = {}
        self._failed_if = [0] * len(self._ends)
        self._forget_after = [0] * len(self._ends)

    def load(self) -> float:
        flags_in_use = len(_FLAGS) - len(self._free_flags)
        return len(self._slot_of) + flags_in_use / _FLAGS_WORTH_A_SLOT

    def flags_for(self, links: tuple[int, ...], largest_by_link: int) -> int:
        """The flags that a shock on these links sets."""
        if len(links) > largest_by_link:
            return self._new_flag(links)
        flags = 0
        for link in links:
            if link not in self._own_flag:
                self._own_flag[link] = self._new_flag((link,))
            flags |= self._own_flag[link]
        return flags

    def _new_flag(self, links: tuple[int, ...]) -> int:
        if not self._free_flags:
            raise _OutOfBits
        flag = self._free_flags.pop()
        self._forget_after[max(links)] |= flag
        for link in links:
            self._failed_if[link] |= flag
        return flag

    def step_for(self, link: int) -> Step:
        pair = self._ends[link]
        new_marks = 0
        for node in pair:
            if node not in self._slot_of:
                new_marks |= self._open(node)
        first_slot, second_slot = (self._slot_of[node] for node in pair)
        leaving = [self._slot_of.pop(node) for node in pair if self._last_link[node] == link]
        self._free_slots += leaving
        self._free_flags += [flag for flag in _FLAGS if self._forget_after[link] & flag]
        return Step(
            first_slot,
            second_slot,
            new_marks,
            self._failed_if[link],
            self._forget_after[link],
            leaving=sum(1 << slot for slot in leaving),
            all_terminals_met=not self._unmet_terminals,
        )

    def _open(self, node: int) -> int:
        """Give the node a slot. Gives that slot's mark if the node is a terminal, and else 0."""
        if not self._free_slots:
            raise _OutOfBits
        self._slot_of[node] = self._free_slots.pop()
        if node not in self._unmet_terminals:
            return 0
        self._unmet_terminals.remove(node)
        return 1 << self._slot_of[node]
