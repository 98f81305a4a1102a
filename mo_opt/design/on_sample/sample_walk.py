"""The kernels of ``annealing``: a random walk over designs, by their loss on a sample."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.types import Bits, BitTable, Bools, Floats, Ints
from mo_opt.design.question.limits import Prices, count_design, count_link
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
    prices: Prices
    optional: Ints
    least_weight: float


class Room(NamedTuple):
    """Work space."""

    trial: Bools
    used: Ints
    label: Ints
    built_order: Ints
    failed: BitTable
    reached: BitTable
    apart: Bits

    @classmethod
    def of(cls, landscape: Landscape) -> "Room":
        n_nodes = landscape.graph.n_nodes
        n_links = len(landscape.graph.ends)
        n_words = landscape.rows.shape[1]
        return cls(
            trial=np.empty(n_links, dtype=np.bool_),
            used=landscape.prices.room(),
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
    """Move ``current`` among the designs that cost ``limit`` at most, and keep the ``best``.

    A design that passes the choices' limits by less comes first, whatever it loses.
    """
    trial = room.trial
    offset = landscape.least_weight
    loss = loss_of(landscape, room, current)
    least_loss = loss_of(landscape, room, best)
    _, excess = count_design(landscape.prices, room.used, current)
    for _ in range(steps):
        _copy(current, trial)
        spent, trial_excess = _move(landscape, room.used, trial, limit, excess, rng)
        if spent > limit or trial_excess > excess:
            continue
        trial_loss = loss_of(landscape, room, trial)
        allowed = (loss + offset) * math.exp(temperature * rng.standard_exponential())
        is_nearer = trial_excess < excess and trial_loss < np.inf
        if is_nearer or trial_loss + offset <= allowed:
            _copy(trial, current)
            loss = trial_loss
            excess = trial_excess
            if is_nearer or loss < least_loss:
                _copy(current, best)
                least_loss = loss


@inlined
def _copy(source: Bools, target: Bools) -> None:
    for link in range(len(source)):
        target[link] = source[link]


@borrowing
def _move(
    landscape: Landscape,
    used: Ints,
    built: Bools,
    limit: float,
    most_excess: int,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Flip one link, drop others until the budget and the limits hold, and spend what is left.

    Gives the cost and the excess.
    """
    optional = landscape.optional
    prices = landscape.prices
    ends = landscape.graph.ends
    flipped = optional[int(rng.random() * len(optional))]
    built[flipped] = not built[flipped]
    spent, excess = count_design(prices, used, built)
    u = ends[flipped, 0]
    v = ends[flipped, 1]
    for attempt in range(_TRIES_A_LINK * len(optional)):
        if spent <= limit and excess <= most_excess:
            break
        link = optional[int(rng.random() * len(optional))]
        if not built[link] or link == flipped:
            continue
        # A link next to the new one is the likeliest to have become spare.
        is_near = ends[link, 0] in (u, v) or ends[link, 1] in (u, v)
        if is_near or attempt > _CHOOSY_TRIES or rng.random() < _FAR_DROP_CHANCE:
            more_cost, more_excess = count_link(prices, used, link, -1)
            if more_excess < 0 or (more_excess == 0 and spent > limit):
                built[link] = False
                spent += more_cost
                excess += more_excess
            else:
                count_link(prices, used, link, 1)
    first = int(rng.random() * len(optional))
    # Under conditional failures a link can do harm, so money may be better left unspent.
    if not len(landscape.conditions.needs.items) or rng.random() < 0.5:
        for k in range(len(optional)):
            link = optional[(first + k) % len(optional)]
            if not built[link] and link != flipped and spent + prices.costs[link] <= limit:
                more_cost, more_excess = count_link(prices, used, link, 1)
                if spent + more_cost <= limit and more_excess <= 0:
                    built[link] = True
                    spent += more_cost
                    excess += more_excess
                else:
                    count_link(prices, used, link, -1)
    return spent, excess
