"""How many random shocks it takes to part the terminals."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.failures.shocks import pick
from mo_opt.graph.connectivity import Graph, find

_FIRST_BATCH = 4  # of hits; each later batch doubles their number


class _Room(NamedTuple):
    """Work space: the hit that failed each link, or 0; the failed links in order; a forest."""

    hit_at: Ints
    in_order: Ints
    parent: Ints
    has_terminal: Bools


def fatal_hits(
    graph: Graph,
    members: Ragged,
    accept: Floats,
    alias: Ints,
    most: int,
    size: int,
    rng: np.random.Generator,
) -> Ints:
    """In each sample, which hit of a random shock first parts the terminals; at most ``most``."""
    room = _Room(
        hit_at=np.empty(len(graph.ends), dtype=np.int64),
        in_order=np.empty(len(graph.ends), dtype=np.int64),
        parent=np.empty(graph.n_nodes, dtype=np.int64),
        has_terminal=np.empty(graph.n_nodes, dtype=np.bool_),
    )
    fatal = np.full(size, most)
    _find_fatal_hits(graph, members, accept, alias, most, rng, room, fatal)
    return fatal


@borrowing_kernel
def _find_fatal_hits(
    graph: Graph,
    members: Ragged,
    accept: Floats,
    alias: Ints,
    most: int,
    rng: np.random.Generator,
    room: _Room,
    fatal: Ints,
) -> None:
    hit_at, in_order, parent, has_terminal = room
    for sample in range(len(fatal)):
        for link in range(len(hit_at)):
            hit_at[link] = 0
        n_hits = 0
        n_failed = 0
        while n_hits < most and fatal[sample] == most:
            for _ in range(min(max(_FIRST_BATCH, n_hits), most - n_hits)):
                n_hits += 1
                shock = pick(accept, alias, rng.random())
                for position in range(members.starts[shock], members.starts[shock + 1]):
                    link = members.items[position]
                    if not hit_at[link]:
                        hit_at[link] = n_hits
                        in_order[n_failed] = link
                        n_failed += 1
            for node in range(graph.n_nodes):
                parent[node] = node
                has_terminal[node] = False
            for node in graph.terminals:
                has_terminal[node] = True
            n_terminal_parts = len(graph.terminals)
            for link in range(len(hit_at)):
                if not hit_at[link]:
                    n_terminal_parts -= _join(graph.ends, link, parent, has_terminal)
            # Undo the failures, the latest first, until the terminals are together again.
            k = n_failed
            while n_terminal_parts > 1:
                k -= 1
                n_terminal_parts -= _join(graph.ends, in_order[k], parent, has_terminal)
                fatal[sample] = hit_at[in_order[k]]


@inlined
def _join(ends: Ints, link: int, parent: Ints, has_terminal: Bools) -> int:
    """Join a link's ends. Gives 1 if that makes one part of two that both hold a terminal."""
    a = find(parent, ends[link, 0])
    b = find(parent, ends[link, 1])
    both = a != b and has_terminal[a] and has_terminal[b]
    parent[a] = b
    has_terminal[b] |= has_terminal[a]
    return 1 if both else 0
