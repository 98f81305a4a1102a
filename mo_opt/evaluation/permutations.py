"""The kernels of permutation Monte Carlo under independent shocks."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import inlined, kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.failures.shocks import pick
from mo_opt.graph.connectivity import Graph, find


class Layout(NamedTuple):
    graph: Graph
    members: Ragged
    shocks_of: Ragged
    links_at: Ragged


@kernel
def repair_weights(layout: Layout, rate: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Unbiased weights of the event that repairs have not joined the terminals by time 1.

    All shocks start fired, and shock ``k`` is undone at ``rate[k]``. A shock whose links all lie
    inside connected parts no longer matters and leaves the race.
    """
    graph, members, shocks_of, links_at = layout
    n_nodes, n_links, n_shocks = graph.n_nodes, len(graph.ends), len(rate)
    part, following = np.empty(n_nodes, np.int64), np.empty(n_nodes, np.int64)
    part_size, has_terminal = np.empty(n_nodes, np.int64), np.empty(n_nodes, np.bool_)
    holding, crossing = np.empty(n_links, np.int64), np.empty(n_shocks, np.int64)
    racing, place = np.empty(n_shocks, np.int64), np.empty(n_shocks, np.int64)
    drops, weights, fastest = np.empty(n_shocks), np.empty(size), rate.max()
    for sample in range(size):
        for node in range(n_nodes):
            part[node], following[node], part_size[node], has_terminal[node] = node, node, 1, False
        for node in graph.terminals:
            has_terminal[node] = True
        for link in range(n_links):
            holding[link] = shocks_of.starts[link + 1] - shocks_of.starts[link]
        for shock in range(n_shocks):
            crossing[shock] = members.starts[shock + 1] - members.starts[shock]
            racing[shock] = place[shock] = shock
        n_racing, apart, stage = n_shocks, len(graph.terminals), 0
        while apart > 1:
            undone = _next_repair(racing, n_racing, rate, fastest, rng)
            n_racing = _leave(racing, place, n_racing, undone)
            drop = rate[undone]
            for k in range(members.starts[undone], members.starts[undone + 1]):
                link = members.items[k]
                holding[link] -= 1
                small, large = part[graph.ends[link, 0]], part[graph.ends[link, 1]]
                if holding[link] or small == large:
                    continue
                if part_size[small] > part_size[large]:
                    small, large = large, small
                apart -= has_terminal[small] and has_terminal[large]
                has_terminal[large] |= has_terminal[small]
                node = small
                for _ in range(part_size[small]):
                    for j in range(links_at.starts[node], links_at.starts[node + 1]):
                        inner = links_at.items[j]
                        if part[graph.ends[inner, 0] + graph.ends[inner, 1] - node] != large:
                            continue
                        for i in range(shocks_of.starts[inner], shocks_of.starts[inner + 1]):
                            shock = shocks_of.items[i]
                            crossing[shock] -= 1
                            if crossing[shock] == 0 and place[shock] < n_racing:
                                n_racing = _leave(racing, place, n_racing, shock)
                                drop += rate[shock]
                    node = following[node]
                for _ in range(part_size[small]):
                    part[node], node = large, following[node]
                following[small], following[large] = following[large], following[small]
                part_size[large] += part_size[small]
            drops[stage] = drop
            stage += 1
        last_rate = drops[stage - 1]
        for k in range(n_racing):
            last_rate += rate[racing[k]]
        weights[sample] = _outlasts(drops, stage - 1, last_rate, rng)
    return weights


@inlined
def _leave(racing: Ints, place: Ints, n_racing: int, shock: int) -> int:
    last = racing[n_racing - 1]
    racing[place[shock]], place[last] = last, place[shock]
    racing[n_racing - 1], place[shock] = shock, n_racing - 1
    return n_racing - 1


@inlined
def _next_repair(
    racing: Ints, n_racing: int, rate: Floats, fastest: float, rng: np.random.Generator
) -> int:
    # Rates are logarithms of probabilities, so they are alike and rejection nearly always works.
    for _ in range(16):
        point = rng.random() * n_racing
        shock = int(racing[int(point)])
        if (point - int(point)) * fastest < rate[shock]:
            return shock
    total = 0.0
    for k in range(n_racing):
        total += rate[racing[k]]
    point, k = rng.random() * total - rate[racing[0]], 0
    while point > 0 and k + 1 < n_racing:
        k += 1
        point -= rate[racing[k]]
    return int(racing[k])


@kernel
def _outlasts(excess: Floats, stages: int, last_rate: float, rng: np.random.Generator) -> float:
    """Estimate, without bias, the probability that all stages together last past time 1.

    The closed form cancels catastrophically. So the earlier stages are drawn, slowed by a tilt that
    brings their mean length up to 1 where it can, and only the last stage is integrated. On entry
    ``excess[i]`` is by how much the total rate fell at the end of stage ``i``.
    """
    for stage in range(stages - 2, -1, -1):
        excess[stage] += excess[stage + 1]
    slack = 0.0  # the tilt is last_rate - slack
    for _ in range(8):
        length = slope = 0.0
        for stage in range(stages):
            inverse = 1 / (excess[stage] + slack + 1e-100)
            length += inverse
            slope += inverse * inverse
        if length < 1.1 or slack == last_rate:
            break
        slack = min(last_rate, slack + (length - 1) * length / slope)
    elapsed, ratio, log_ratio = 0.0, 1.0, 0.0
    for stage in range(stages):
        inverse = 1 / (excess[stage] + slack)
        elapsed += rng.standard_exponential() * inverse
        ratio *= (excess[stage] + last_rate) * inverse
        if ratio > 1e100:
            ratio, log_ratio = 1.0, log_ratio + math.log(ratio)
    log_ratio += math.log(ratio) - (last_rate - slack) * elapsed
    return math.exp(log_ratio - last_rate * max(0.0, 1 - elapsed))


@kernel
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
    n_links = len(graph.ends)
    hit_at, in_order = np.empty(n_links, np.int64), np.empty(n_links, np.int64)
    parent, has_terminal = np.empty(graph.n_nodes, np.int64), np.empty(graph.n_nodes, np.bool_)
    fatal = np.full(size, most)
    for sample in range(size):
        hit_at[:] = 0
        hits = n_failed = 0
        while hits < most and fatal[sample] == most:
            for _ in range(min(max(4, hits), most - hits)):
                hits += 1
                shock = pick(accept, alias, rng.random())
                for k in range(members.starts[shock], members.starts[shock + 1]):
                    if not hit_at[members.items[k]]:
                        hit_at[members.items[k]], in_order[n_failed] = hits, members.items[k]
                        n_failed += 1
            for node in range(graph.n_nodes):
                parent[node], has_terminal[node] = node, False
            for node in graph.terminals:
                has_terminal[node] = True
            apart = len(graph.terminals)
            for link in range(n_links):
                if not hit_at[link]:
                    apart -= _join(graph.ends, link, parent, has_terminal)
            # Undo the failures, the latest first, until the terminals are together again.
            k = n_failed
            while apart > 1:
                k -= 1
                apart -= _join(graph.ends, in_order[k], parent, has_terminal)
                fatal[sample] = hit_at[in_order[k]]
    return fatal


@inlined
def _join(ends: Ints, link: int, parent: Ints, has_terminal: np.ndarray) -> int:
    """1 if the link joins two parts that both hold a terminal."""
    a, b = find(parent, ends[link, 0]), find(parent, ends[link, 1])
    both = a != b and has_terminal[a] and has_terminal[b]
    parent[a] = b
    has_terminal[b] |= has_terminal[a]
    return 1 if both else 0
