"""An order of the links that keeps the frontier narrow."""

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Ints
from mo_opt.graph.connectivity import Graph

_FIRST_TRIES = 24
_MOST_TRIES = 4000


def link_order(graph: Graph, widest: int) -> Ints | None:
    """The best of many greedy sweeps, or None if all had more than ``widest`` open nodes."""
    pairs = np.unique(np.sort(graph.ends, axis=1), axis=0)
    tails, heads = np.concatenate([pairs, pairs[:, ::-1]]).T
    degree = np.bincount(tails, minlength=graph.n_nodes)
    neighbours = Ragged.sized(degree, heads[np.argsort(tails, kind="stable")])
    marked = np.zeros(graph.n_nodes, dtype=np.int64)
    if len(graph.terminals) < graph.n_nodes:
        marked[graph.terminals] = 1
    rank = _best_sweep(neighbours, marked, widest, np.random.default_rng(0))
    if len(rank) < graph.n_nodes:
        return None
    earlier, later = np.sort(rank[graph.ends], axis=1).T
    last_visit = np.zeros(graph.n_nodes, dtype=np.int64)
    np.maximum.at(last_visit, earlier, later)
    # A new node's links come together, and first those that let an old node leave.
    return np.lexsort((earlier, last_visit[earlier] != later, later))


@kernel
def _best_sweep(neighbours: Ragged, marked: Ints, widest: int, rng: np.random.Generator) -> Ints:
    n = len(marked)
    best, best_cost = np.zeros(0, dtype=np.int64), np.inf
    starts = np.argsort(np.diff(neighbours.starts) - 2 * marked + rng.random(n))
    for attempt in range(_MOST_TRIES):
        # Stop once the search would take a fair share of the time that the best order needs.
        if attempt >= _FIRST_TRIES and attempt * n * 20 > min(best_cost, 2e7):
            break
        noise = 0.0 if attempt < 4 else (0.05, 0.5, 1.2)[attempt % 3]
        rank, cost = _sweep(neighbours, marked, starts[attempt % n], widest, best_cost, noise, rng)
        if cost < best_cost:
            best, best_cost = rank, cost
    return best


@kernel
def _sweep(
    neighbours: Ragged,
    marked: Ints,
    start: int,
    widest: int,
    cost_to_beat: float,
    noise: float,
    rng: np.random.Generator,
) -> tuple[Ints, float]:
    """Rank the nodes, each time taking the one that widens the frontier least."""
    starts, items = neighbours
    n = len(marked)
    rank, unranked = np.full(n, -1), np.diff(starts)
    queue, queued = [start], np.zeros(n, dtype=np.bool_)
    queued[start] = True
    width, terminals_met, cost = 0, 0, 0.0
    for step in range(n):
        if not queue:
            queue.append(int(np.argmin(queued)))
            queued[queue[0]] = True
        chosen, least = 0, np.inf
        for k, node in enumerate(queue):
            score = (unranked[node] > 0) + 0.01 * k + noise * rng.random()
            for other in items[starts[node] : starts[node + 1]]:
                if rank[other] >= 0:
                    score -= 1.0 if unranked[other] == 1 else 0.1
            if score < least:
                chosen, least = k, score
        node = queue.pop(chosen)
        rank[node] = step
        links_back = starts[node + 1] - starts[node] - unranked[node]
        width += unranked[node] > 0
        terminals_met += marked[node]
        for other in items[starts[node] : starts[node + 1]]:
            unranked[other] -= 1
            width -= rank[other] >= 0 and unranked[other] == 0
            if not queued[other]:
                queued[other] = True
                queue.append(other)
        cost += links_back * 3.0**width * (1 + width / 3) ** min(terminals_met, 3)
        if width > widest or cost >= cost_to_beat:
            return rank, np.inf
    return rank, cost
