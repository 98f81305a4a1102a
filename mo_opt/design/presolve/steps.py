"""The reductions. Each gives back its argument if it finds nothing to do."""

import math
from dataclasses import replace

import numpy as np

from mo_opt._util.types import Bools
from mo_opt.demand import ROOT
from mo_opt.design.presolve.fixed_blocks import without_fixed_blocks
from mo_opt.design.presolve.remaining import Remaining
from mo_opt.design.question.aim import Settled
from mo_opt.graph.blocks import Blocks, relevant_links
from mo_opt.graph.chains import chains
from mo_opt.graph.connectivity import components


def with_fewer_terminals(left: Remaining) -> Remaining:
    """A terminal that weighs nothing need only be connected, so one in each existing piece does."""
    if left.shares is None:
        return left
    terminals = left.graph.terminals
    counts = (left.shares[terminals] > 0) | (terminals == ROOT)
    by_importance = terminals[np.argsort(~counts, kind="stable")]
    piece = components(left.graph, left.is_existing)
    _, first = np.unique(piece[by_importance], return_index=True)
    needed = np.union1d(terminals[counts], by_importance[first])
    if len(needed) == len(terminals):
        return left
    return replace(left, graph=left.graph._replace(terminals=needed))


def without_dead_ends(left: Remaining) -> Remaining:
    """Drop the links that are forbidden, or lie on no path between two terminals."""
    is_idle = ~_usable(left) & ~left.is_pinned
    return left.without(is_idle) if is_idle.any() else left


def without_fatal_shocks(left: Remaining) -> Remaining:
    """Without weights, a shock to an existing bridge loses all in every design."""
    if left.shares is not None or not left.is_existing.any():
        return left
    table = left.table
    block = Blocks.of(left.graph, _usable(left), left.graph.terminals[0]).of_links
    is_alone = np.bincount(block + 1)[block + 1] == 1
    is_a_bridge = left.is_existing & is_alone & (block >= 0)
    is_fatal = np.bincount(table.members.owners, is_a_bridge[table.members.items], table.size) > 0
    if not is_fatal.any():
        return left
    settled = left.settled.and_then(Settled.of_hazard(math.fsum(table.hazard[is_fatal])))
    return replace(left, table=table.take(np.flatnonzero(~is_fatal)), settled=settled)


def without_perfect_links(left: Remaining) -> Remaining:
    """Contract the existing links that cannot fail."""
    is_perfect = left.is_existing & (left.table.row_hazard() == 0)
    return left.contracted(is_perfect) if is_perfect.any() else left


def with_chains_as_links(left: Remaining) -> Remaining:
    """A chain through nodes that are no terminals is bought whole, and fails if any link does."""
    graph = left.graph
    is_inner = np.bincount(graph.ends.reshape(-1), minlength=graph.n_nodes) == 2
    is_inner[graph.terminals] = False
    is_inner[graph.ends[left.is_pinned | ~_usable(left)]] = False
    if not is_inner.any():
        return left
    return left.regrouped(*chains(graph.ends, is_inner))


def _usable(left: Remaining) -> Bools:
    return relevant_links(left.graph, ~left.is_forbidden)


STEPS = (
    with_fewer_terminals,
    without_dead_ends,
    without_fatal_shocks,
    without_perfect_links,
    with_chains_as_links,
    without_fixed_blocks,
)
