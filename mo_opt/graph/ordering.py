"""An order of the links that keeps the frontier narrow.

A sweep ranks the nodes one by one. A ranked node is *open* while it has a neighbour without a rank,
and the decision diagram grows about threefold with each open node.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Ints
from mo_opt.graph.connectivity import Graph

_FIRST_TRIES = 24
_MOST_TRIES = 4000
_TRIES_WITHOUT_NOISE = 4
_NOISES = (0.05, 0.5, 1.2)
# The search stops once it would take a fair share of the time that the best order needs.
_STATES_A_RANK = 20  # ranking one node takes as long as this many states of the diagram
_MOST_SEARCH = 2e7  # in states


class _Sweep(NamedTuple):
    """Work space. ``queue`` holds the candidates for the next rank, the oldest first."""

    rank: Ints
    unranked_neighbours: Ints
    queue: Ints
    was_queued: Bools


def link_order(graph: Graph, widest: int) -> Ints | None:
    """The best of many greedy sweeps, or None if all had more than ``widest`` open nodes."""
    rank = _best_ranks(graph, widest)
    if rank is None:
        return None
    earlier, later = np.sort(rank[graph.ends], axis=1).T
    last_visit = np.zeros(graph.n_nodes, dtype=np.int64)
    np.maximum.at(last_visit, earlier, later)
    # A new node's links come together, and first those that let an old node leave.
    return np.lexsort((earlier, last_visit[earlier] != later, later))


def _best_ranks(graph: Graph, widest: int) -> Ints | None:
    n_nodes = graph.n_nodes
    pairs = np.unique(np.sort(graph.ends, axis=1), axis=0)
    tails, heads = np.concatenate([pairs, pairs[:, ::-1]]).T
    degree = np.bincount(tails, minlength=n_nodes)
    neighbours = Ragged.sized(degree, heads[np.argsort(tails, kind="stable")])
    # Terminals add to the states only if some nodes are not terminals.
    is_marked = np.zeros(n_nodes, dtype=np.bool_)
    is_marked[graph.terminals] = len(graph.terminals) < n_nodes
    rng = np.random.default_rng(0)
    starts = np.argsort(degree - 2 * is_marked + rng.random(n_nodes))
    sweep = _Sweep(
        rank=np.empty(n_nodes, dtype=np.int64),
        unranked_neighbours=np.empty(n_nodes, dtype=np.int64),
        queue=np.empty(n_nodes, dtype=np.int64),
        was_queued=np.empty(n_nodes, dtype=np.bool_),
    )
    best = np.empty(n_nodes, dtype=np.int64)
    cost = _try_sweeps(neighbours, is_marked, starts, widest, rng, sweep, best)
    return best if cost < np.inf else None


@borrowing_kernel
def _try_sweeps(
    neighbours: Ragged,
    is_marked: Bools,
    starts: Ints,
    widest: int,
    rng: np.random.Generator,
    sweep: _Sweep,
    best: Ints,
) -> float:
    """Sweep from each of ``starts`` in turn. Gives the least cost, whose ranks go to ``best``."""
    n_nodes = len(best)
    least_cost = np.inf
    for attempt in range(_MOST_TRIES):
        spent = attempt * n_nodes * _STATES_A_RANK
        if attempt >= _FIRST_TRIES and (spent > least_cost or spent > _MOST_SEARCH):
            break
        noise = 0.0 if attempt < _TRIES_WITHOUT_NOISE else _NOISES[attempt % len(_NOISES)]
        start = starts[attempt % n_nodes]
        cost = _rank_nodes(neighbours, is_marked, start, widest, least_cost, noise, rng, sweep)
        if cost < least_cost:
            least_cost = cost
            for node in range(n_nodes):
                best[node] = sweep.rank[node]
    return least_cost


@borrowing
def _rank_nodes(
    neighbours: Ragged,
    is_marked: Bools,
    start: int,
    widest: int,
    cost_to_beat: float,
    noise: float,
    rng: np.random.Generator,
    sweep: _Sweep,
) -> float:
    """One sweep. Gives an estimate of the diagram's states, or infinity if it gave up."""
    starts, items = neighbours
    rank, unranked_neighbours, queue, was_queued = sweep
    for node in range(len(rank)):
        rank[node] = -1
        unranked_neighbours[node] = starts[node + 1] - starts[node]
        was_queued[node] = node == start
    queue[0] = start
    n_queued = 1
    n_open = 0
    terminals_met = 0
    cost = 0.0
    for step in range(len(rank)):
        if n_queued == 0:  # go on in another piece of the graph
            queue[0] = 0
            while was_queued[queue[0]]:
                queue[0] += 1
            was_queued[queue[0]] = True
            n_queued = 1
        chosen = _least_widening(neighbours, sweep, n_queued, noise, rng)
        node = queue[chosen]
        n_queued -= 1
        for position in range(np.uint64(chosen), np.uint64(n_queued)):
            queue[position] = queue[position + np.uint64(1)]
        rank[node] = step
        links_back = starts[node + 1] - starts[node] - unranked_neighbours[node]
        n_open += unranked_neighbours[node] > 0
        if terminals_met < 3:
            terminals_met += is_marked[node]
        for position in range(starts[node], starts[node + 1]):
            other = items[position]
            unranked_neighbours[other] -= 1
            if rank[other] >= 0 and unranked_neighbours[other] == 0:
                n_open -= 1
            if not was_queued[other]:
                was_queued[other] = True
                queue[n_queued] = other
                n_queued += 1
        cost += links_back * 3.0**n_open * (1 + n_open / 3) ** terminals_met
        if n_open > widest or cost >= cost_to_beat:
            return np.inf
    return cost


@inlined
def _least_widening(
    neighbours: Ragged, sweep: _Sweep, n_queued: int, noise: float, rng: np.random.Generator
) -> int:
    """The position in the queue of the node that should get the next rank."""
    rank, unranked_neighbours, queue, _ = sweep
    chosen = 0
    least_score = np.inf
    for k in range(n_queued):
        node = queue[k]
        stays_open = unranked_neighbours[node] > 0
        score = stays_open + 0.01 * k + noise * rng.random()
        for other in neighbours.items[neighbours.starts[node] : neighbours.starts[node + 1]]:
            if rank[other] >= 0:
                closes_it = unranked_neighbours[other] == 1
                score -= 1.0 if closes_it else 0.1
        if score < least_score:
            chosen = k
            least_score = score
    return chosen
