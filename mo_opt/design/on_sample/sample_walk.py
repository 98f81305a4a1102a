"""The kernels of ``annealing``: a random walk over designs, by their loss on a sample."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.types import Bits, BitTable, Bools, Floats, Ints
from mo_opt.failures.shocks import Conditions
from mo_opt.graph.bits import weight_of
from mo_opt.graph.connectivity import Graph, label_components, mark_disconnected

_TRIES_A_LINK = 8  # to find links to drop
_CHOOSY_TRIES = 30  # during which a link far from the flipped one is seldom dropped:
_FAR_DROP_CHANCE = 0.15


class Landscape(NamedTuple):
    """What the walk needs to know of the problem.

    Attributes:
        order: The links in sweep order.
        rows: The scenarios: a row for each link, and then one for each conditional event.
        optional: The links that may be flipped.
        least_weight: Of a scenario. It is added to each loss, so that a loss of 0 can rise too.
    """

    graph: Graph
    order: Ints
    rows: BitTable
    conditions: Conditions
    weights: Floats
    costs: Floats
    optional: Ints
    least_weight: float


class Room(NamedTuple):
    """Work space."""

    trial: Bools
    label: Ints
    built_order: Ints
    failed: BitTable
    reached: BitTable
    apart: Bits

    @classmethod
    def of(cls, landscape: Landscape) -> "Room":
        n_nodes = landscape.graph.n_nodes
        n_links = len(landscape.costs)
        n_words = landscape.rows.shape[1]
        return cls(
            trial=np.empty(n_links, dtype=np.bool_),
            label=np.empty(n_nodes, dtype=np.int64),
            built_order=np.empty(n_links, dtype=np.int64),
            failed=np.empty((n_links, n_words), dtype=np.uint64),
            reached=np.empty((n_nodes, n_words), dtype=np.uint64),
            apart=np.empty(n_words, dtype=np.uint64),
        )


@borrowing_kernel
def loss_of(landscape: Landscape, room: Room, built: Bools) -> float:
    """The weight of the scenarios that disconnect a design; infinite if it is in pieces anyway."""
    if not label_components(landscape.graph, built, room.label):
        return np.inf
    failed = landscape.rows
    if len(landscape.conditions.needs.items):
        failed = room.failed
        _apply_conditions(landscape.rows, landscape.conditions, built, failed)
    n_built = 0
    for link in landscape.order:
        if built[link]:
            room.built_order[n_built] = link
            n_built += 1
    mark_disconnected(landscape.graph, room.built_order[:n_built], failed, room.reached, room.apart)
    return weight_of(room.apart, landscape.weights)


@borrowing
def _apply_conditions(rows: Bits, conditions: Conditions, built: Bools, failed: Bits) -> None:
    """Write ``Conditions.acting`` to ``failed``."""
    needs, victims = conditions
    n_links, n_words = failed.shape
    for link in range(n_links):
        for w in range(n_words):
            failed[link, w] = rows[link, w]
    for event in range(len(needs.starts) - 1):
        is_met = True
        for position in range(needs.starts[event], needs.starts[event + 1]):
            is_met &= built[needs.items[position]]
        if is_met:
            for position in range(victims.starts[event], victims.starts[event + 1]):
                for w in range(n_words):
                    failed[victims.items[position], w] |= rows[n_links + event, w]


@borrowing_kernel
def walk(
    landscape: Landscape,
    room: Room,
    current: Bools,
    best: Bools,
    limit: float,
    steps: int,
    temperature: float,
    rng: np.random.Generator,
) -> None:
    """Move ``current`` among the designs that cost ``limit`` at most, and keep the ``best``."""
    trial = room.trial
    offset = landscape.least_weight
    loss = loss_of(landscape, room, current)
    least_loss = loss_of(landscape, room, best)
    for _ in range(steps):
        _copy(current, trial)
        if not _move(landscape, trial, limit, rng):
            continue
        trial_loss = loss_of(landscape, room, trial)
        allowed = (loss + offset) * math.exp(temperature * rng.standard_exponential())
        if trial_loss + offset <= allowed:
            _copy(trial, current)
            loss = trial_loss
            if loss < least_loss:
                _copy(current, best)
                least_loss = loss


@inlined
def _copy(source: Bools, target: Bools) -> None:
    for link in range(len(source)):
        target[link] = source[link]


@borrowing
def _move(landscape: Landscape, built: Bools, limit: float, rng: np.random.Generator) -> bool:
    """Flip one link, drop others until the budget holds, and spend what is left.

    Tells whether the budget holds.
    """
    optional = landscape.optional
    costs = landscape.costs
    ends = landscape.graph.ends
    flipped = optional[int(rng.random() * len(optional))]
    built[flipped] = not built[flipped]
    spent = 0.0
    for link in range(len(built)):
        if built[link]:
            spent += costs[link]
    u = ends[flipped, 0]
    v = ends[flipped, 1]
    for attempt in range(_TRIES_A_LINK * len(optional)):
        if spent <= limit:
            break
        link = optional[int(rng.random() * len(optional))]
        if not built[link] or link == flipped:
            continue
        # A link next to the new one is the likeliest to have become spare.
        is_near = ends[link, 0] in (u, v) or ends[link, 1] in (u, v)
        if is_near or attempt > _CHOOSY_TRIES or rng.random() < _FAR_DROP_CHANCE:
            built[link] = False
            spent -= costs[link]
    first = int(rng.random() * len(optional))
    # Under conditional failures a link can do harm, so money may be better left unspent.
    if not len(landscape.conditions.needs.items) or rng.random() < 0.5:
        for k in range(len(optional)):
            link = optional[(first + k) % len(optional)]
            if not built[link] and link != flipped and spent + costs[link] <= limit:
                built[link] = True
                spent += costs[link]
    return spent <= limit
