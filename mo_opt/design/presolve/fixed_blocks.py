"""Blocks that no design changes are evaluated once, and contracted.

A path to the root crosses each block on its way, and takes no other link between the two nodes at
which it does. So if a block shares no shock with the rest, the chance that it is crossed is a
factor of its own. A pendant tree is such blocks, of one link each.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints, IntTable
from mo_opt.design.presolve.remaining import Remaining
from mo_opt.design.question.aim import Settled
from mo_opt.failures.shocks import hazard_of
from mo_opt.graph.blocks import Blocks, relevant_links
from mo_opt.graph.connectivity import find

_MOST_SHOCKS = 12  # of a block, since all their subsets are tried


class _Fixed(NamedTuple):
    """For each fixed block: its shocks, its links, its entry, and its other nodes."""

    shocks: Ragged
    links: Ragged
    entry: Ints
    nodes: Ragged


def without_fixed_blocks(left: Remaining) -> Remaining:
    """Settle the risk of each small block of existing links that has its shocks to itself."""
    if not left.is_existing.any():
        return left
    graph = left.graph
    table = left.table
    blocks = Blocks.of(graph, relevant_links(graph, ~left.is_forbidden), graph.terminals[0])
    fixed = _fixed_among(blocks, left)
    if not len(fixed.entry):
        return left

    # Every link is relevant, so a terminal lies beyond each entry.
    is_needed = np.zeros(graph.n_nodes, dtype=np.bool_)
    is_needed[graph.terminals] = True
    is_needed[blocks.entry[blocks.of_links[blocks.of_links >= 0]]] = True
    cut_off = np.zeros(graph.n_nodes)
    fails = np.zeros(len(fixed.entry))
    room = np.empty(left.n_links, dtype=np.bool_), np.empty(graph.n_nodes, dtype=np.int64)
    _enumerate(fixed, graph.ends, table.members, table.hazard, is_needed, *room, cut_off, fails)

    if left.shares is None:
        shares = None
        settled = Settled.of_hazard(math.fsum(hazard_of(np.minimum(fails, 1))))
    else:
        hazard = _summed_to_the_root(blocks, hazard_of(np.minimum(cut_off, 1)))
        shares = left.shares * np.exp(-hazard)
        settled = Settled(math.fsum(left.shares * -np.expm1(-hazard)))
    evaluated = replace(left, shares=shares, settled=left.settled.and_then(settled))
    return evaluated.contracted(np.isin(np.arange(left.n_links), fixed.links.items))


def _fixed_among(blocks: Blocks, left: Remaining) -> _Fixed:
    n_blocks = len(blocks.entry) + 1  # the last one, -1, has what is in none
    members = left.table.members
    hit = blocks.of_links[members.items]
    of_shocks = hit[members.starts[:-1]]
    is_shared = np.bincount(members.owners, hit != of_shocks[members.owners], members.size) > 0

    is_fixed = np.zeros(n_blocks, dtype=np.bool_)
    is_fixed[blocks.of_links] = True
    is_fixed[blocks.of_links[~left.is_existing]] = False
    is_fixed[hit[is_shared[members.owners]]] = False
    is_fixed &= np.bincount(of_shocks % n_blocks, minlength=n_blocks) <= _MOST_SHOCKS
    is_fixed[-1] = False

    def by_block(block: Ints) -> Ragged:
        return Ragged.singletons(block % n_blocks).transposed(n_blocks).where(is_fixed)

    entry = blocks.entry[is_fixed[:-1]]
    return _Fixed(by_block(of_shocks), by_block(blocks.of_links), entry, by_block(blocks.of_nodes))


def _summed_to_the_root(blocks: Blocks, own: Floats) -> Floats:
    """Each node's value, plus those of the entries on its way. Each pass goes twice as far."""
    nodes = np.arange(len(own))
    above = np.where(blocks.of_nodes < 0, nodes, blocks.entry[blocks.of_nodes])
    total = own
    while (above != above[above]).any():
        total = total + total[above]
        above = above[above]
    return total


@borrowing_kernel
def _enumerate(
    fixed: _Fixed,
    ends: IntTable,
    members: Ragged,
    hazard: Floats,
    is_needed: Bools,
    is_down: Bools,
    parent: Ints,
    cut_off: Floats,
    fails: Floats,
) -> None:
    """Write each node's chance to lose its entry, and each block's that a needed node does."""
    for block in range(len(fails)):
        shocks = fixed.shocks.items[fixed.shocks.starts[block] : fixed.shocks.starts[block + 1]]
        links = fixed.links.items[fixed.links.starts[block] : fixed.links.starts[block + 1]]
        nodes = fixed.nodes.items[fixed.nodes.starts[block] : fixed.nodes.starts[block + 1]]
        for fired in range(1, 1 << len(shocks)):
            for link in links:
                is_down[link] = False
            chance = 1.0
            for k, shock in enumerate(shocks):
                if fired >> k & 1:
                    chance *= -math.expm1(-hazard[shock])
                    for position in range(members.starts[shock], members.starts[shock + 1]):
                        is_down[members.items[position]] = True
                else:
                    chance *= math.exp(-hazard[shock])
            _join(ends, links, is_down, parent)
            loses_a_needed_node = False
            for node in nodes:
                if find(parent, node) != find(parent, fixed.entry[block]):
                    cut_off[node] += chance
                    loses_a_needed_node |= is_needed[node]
            if loses_a_needed_node:
                fails[block] += chance


@borrowing
def _join(ends: IntTable, links: Ints, is_down: Bools, parent: Ints) -> None:
    """Make a union-find forest of the links' ends, by the links that work."""
    for link in links:
        for side in range(2):
            parent[ends[link, side]] = ends[link, side]
    for link in links:
        if not is_down[link]:
            parent[find(parent, ends[link, 0])] = find(parent, ends[link, 1])
