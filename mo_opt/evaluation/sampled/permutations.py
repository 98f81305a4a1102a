"""The kernels of permutation Monte Carlo under independent shocks."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.graph.connectivity import Graph

_REJECTION_TRIES = 16
_NEWTON_STEPS = 8
_NEAR_ONE = 1.1  # a mean length below this needs no more tilt
_LEAST_RATE = 1e-100  # keeps a stage without excess from dividing by 0
_LARGEST_RATIO = 1e100  # a product past this moves to its logarithm, before it can overflow


class Layout(NamedTuple):
    """The graph, each shock's links, each link's shocks, and each node's links."""

    graph: Graph
    members: Ragged
    shocks_of: Ragged
    links_at: Ragged


class _Parts(NamedTuple):
    """The sets of nodes that repaired links have joined. ``next_node`` links each in a ring."""

    label: Ints
    next_node: Ints
    size: Ints
    has_terminal: Bools


class _Race(NamedTuple):
    """The shocks that wait for their repair.

    Attributes:
        racing: All shocks, first those that still matter.
        place: Each shock's position in ``racing``.
        n_crossing: For each shock, how many of its links join different parts.
        n_holding: For each link, how many shocks keep it down.
        drops: For each stage, by how much the total rate fell at its end.
    """

    racing: Ints
    place: Ints
    n_crossing: Ints
    n_holding: Ints
    drops: Floats


def repair_weights(layout: Layout, rate: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Unbiased weights of the event that repairs have not joined the terminals by time 1.

    All shocks start fired, and shock ``k`` is undone at ``rate[k]``. A shock whose links all lie
    inside connected parts no longer matters and leaves the race.
    """
    n_nodes = layout.graph.n_nodes
    parts = _Parts(
        label=np.empty(n_nodes, dtype=np.int64),
        next_node=np.empty(n_nodes, dtype=np.int64),
        size=np.empty(n_nodes, dtype=np.int64),
        has_terminal=np.empty(n_nodes, dtype=np.bool_),
    )
    race = _Race(
        racing=np.empty(len(rate), dtype=np.int64),
        place=np.empty(len(rate), dtype=np.int64),
        n_crossing=np.empty(len(rate), dtype=np.int64),
        n_holding=np.empty(len(layout.graph.ends), dtype=np.int64),
        drops=np.empty(len(rate)),
    )
    weights = np.empty(size)
    _run_races(layout, rate, float(rate.max()), parts, race, rng, weights)
    return weights


@borrowing_kernel
def _run_races(
    layout: Layout,
    rate: Floats,
    fastest: float,
    parts: _Parts,
    race: _Race,
    rng: np.random.Generator,
    weights: Floats,
) -> None:
    graph = layout.graph
    members = layout.members
    for sample in range(len(weights)):
        _reset(layout, parts, race)
        n_racing = len(rate)
        n_terminal_parts = len(graph.terminals)
        stage = 0
        while n_terminal_parts > 1:
            undone = _next_repair(race.racing, n_racing, rate, fastest, rng)
            n_racing = _leave(race, n_racing, undone)
            drop = rate[undone]
            for position in range(members.starts[undone], members.starts[undone + 1]):
                link = members.items[position]
                race.n_holding[link] -= 1
                small = parts.label[graph.ends[link, 0]]
                large = parts.label[graph.ends[link, 1]]
                if race.n_holding[link] or small == large:
                    continue
                if parts.size[small] > parts.size[large]:
                    small, large = large, small
                n_terminal_parts -= parts.has_terminal[small] and parts.has_terminal[large]
                n_racing, drop = _retire_inner_shocks(
                    layout, rate, parts, race, small, large, n_racing, drop
                )
                _merge(parts, small, large)
            race.drops[stage] = drop
            stage += 1
        last_rate = race.drops[stage - 1]
        for k in range(n_racing):
            last_rate += rate[race.racing[k]]
        weights[sample] = _outlasts(race.drops, stage - 1, last_rate, rng)


@inlined
def _reset(layout: Layout, parts: _Parts, race: _Race) -> None:
    graph, members, shocks_of, _ = layout
    for node in range(graph.n_nodes):
        parts.label[node] = node
        parts.next_node[node] = node
        parts.size[node] = 1
        parts.has_terminal[node] = False
    for node in graph.terminals:
        parts.has_terminal[node] = True
    for link in range(len(race.n_holding)):
        race.n_holding[link] = shocks_of.starts[link + 1] - shocks_of.starts[link]
    for shock in range(len(race.racing)):
        race.n_crossing[shock] = members.starts[shock + 1] - members.starts[shock]
        race.racing[shock] = shock
        race.place[shock] = shock


@inlined
def _retire_inner_shocks(
    layout: Layout,
    rate: Floats,
    parts: _Parts,
    race: _Race,
    small: int,
    large: int,
    n_racing: int,
    drop: float,
) -> tuple[int, float]:
    """Two parts are about to merge. Shocks with no other crossing link leave the race.

    Gives ``n_racing`` less those shocks, and ``drop`` plus their rates.
    """
    graph, _, shocks_of, links_at = layout
    node = small
    for _step in range(parts.size[small]):
        for position in range(links_at.starts[node], links_at.starts[node + 1]):
            link = links_at.items[position]
            other_end = graph.ends[link, 0] + graph.ends[link, 1] - node
            if parts.label[other_end] != large:
                continue
            for entry in range(shocks_of.starts[link], shocks_of.starts[link + 1]):
                shock = shocks_of.items[entry]
                race.n_crossing[shock] -= 1
                if race.n_crossing[shock] == 0 and race.place[shock] < n_racing:
                    n_racing = _leave(race, n_racing, shock)
                    drop += rate[shock]
        node = parts.next_node[node]
    return n_racing, drop


@inlined
def _merge(parts: _Parts, small: int, large: int) -> None:
    label, next_node, size, has_terminal = parts
    node = small
    for _ in range(size[small]):
        label[node] = large
        node = next_node[node]
    # Swapping two successors makes one ring of two.
    next_node[small], next_node[large] = next_node[large], next_node[small]
    size[large] += size[small]
    has_terminal[large] |= has_terminal[small]


@inlined
def _leave(race: _Race, n_racing: int, shock: int) -> int:
    """Swap a shock with the last that is still racing. Gives how many are left."""
    last = race.racing[n_racing - 1]
    vacated = race.place[shock]
    race.racing[vacated] = last
    race.place[last] = vacated
    race.racing[n_racing - 1] = shock
    race.place[shock] = n_racing - 1
    return n_racing - 1


@inlined
def _next_repair(
    racing: Ints, n_racing: int, rate: Floats, fastest: float, rng: np.random.Generator
) -> int:
    """A racing shock, drawn in proportion to its rate."""
    # Rates are logarithms of probabilities, so they are alike and rejection nearly always works.
    for _ in range(_REJECTION_TRIES):
        point = rng.random() * n_racing
        shock = int(racing[int(point)])
        if (point - int(point)) * fastest < rate[shock]:
            return shock
    total = 0.0
    for k in range(n_racing):
        total += rate[racing[k]]
    point = rng.random() * total - rate[racing[0]]
    k = 0
    while point > 0 and k + 1 < n_racing:
        k += 1
        point -= rate[racing[k]]
    return int(racing[k])


@borrowing
def _outlasts(excess: Floats, stages: int, last_rate: float, rng: np.random.Generator) -> float:
    """Estimate, without bias, the probability that all stages together last past time 1.

    The closed form cancels catastrophically. So the earlier stages are drawn, slowed by a tilt that
    brings their mean length up to 1 where it can, and only the last stage is integrated. On entry
    ``excess[i]`` is by how much the total rate fell at the end of stage ``i``.
    """
    for stage in range(stages - 2, -1, -1):
        excess[stage] += excess[stage + 1]
    slack = 0.0  # the tilt is last_rate - slack
    for _ in range(_NEWTON_STEPS):
        length = 0.0
        slope = 0.0
        for stage in range(stages):
            mean = 1 / (excess[stage] + slack + _LEAST_RATE)
            length += mean
            slope += mean * mean
        if length < _NEAR_ONE or slack == last_rate:
            break
        slack = min(last_rate, slack + (length - 1) * length / slope)
    elapsed = 0.0
    ratio = 1.0
    log_ratio = 0.0
    for stage in range(stages):
        mean = 1 / (excess[stage] + slack)
        elapsed += rng.standard_exponential() * mean
        ratio *= (excess[stage] + last_rate) * mean
        if ratio > _LARGEST_RATIO:
            log_ratio += math.log(ratio)
            ratio = 1.0
    log_ratio += math.log(ratio) - (last_rate - slack) * elapsed
    return math.exp(log_ratio - last_rate * max(0.0, 1 - elapsed))
