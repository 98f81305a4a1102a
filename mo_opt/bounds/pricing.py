"""Finding the states that would improve a bound's master, or proving that there are none."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.parallel import thread_map
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.bounds import state_search
from mo_opt.bounds.state_search import BLOCK_LINKS, WORD_LINKS, StateGain, Tables
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Backend, MipTask
from mo_opt.status import Status

MOST_ENUMERATED = 44
"""The most links for enumeration. Beyond them, an integer program at least gives a bound."""

# The enumeration is split into tasks, each of which fixes the first links in its own way.
_LINKS_PER_TASK = 28  # left free; the clock is read only between tasks
_LEAST_FIXED = 5  # so that there are tasks for all threads
_STATES_KEPT = 256  # by all tasks together

_MIP_SCALE = 1e4  # lifts small gains above the solvers' tolerances
_MIP_NOISE = 1e-9  # a smaller gain is the solver's rounding

_LEAST_WALK_STEPS = 8
_RANDOM_START_EVERY = 4  # walks
_WALK_BATCHES = 4  # fixed, so that the result does not depend on the number of threads


class Found(NamedTuple):
    """States, and a bound on the gain of every state."""

    states: Bools
    most_gain: float


def heuristic(gain: StateGain, known: Bools, walks: int, rng: np.random.Generator) -> Bools:
    """The best state of each tabu walk. Most walks start from known states, the rest at random."""
    steps = max(_LEAST_WALK_STEPS, len(gain.prices) // 2)
    states = known[rng.integers(len(known), size=walks)]
    random_starts = states[::_RANDOM_START_EVERY]  # a view
    draws = rng.random(random_starts.shape)
    densities = rng.random((len(random_starts), 1))
    random_starts[:] = draws < densities
    batches = np.array_split(states, _WALK_BATCHES)
    rngs = rng.spawn(_WALK_BATCHES)

    def search(batch: int) -> Bools:
        state_search.tabu_search(gain, batches[batch], steps, rngs[batch])
        return batches[batch]

    return np.vstack(list(thread_map(search, range(_WALK_BATCHES))))


def exact(gain: StateGain, solver: Backend, watch: Watch) -> Found:
    """The states of highest gain, by the method that suits the number of links."""
    if len(gain.prices) <= MOST_ENUMERATED:
        return by_enumeration(gain, watch)
    return by_mip(gain, solver, watch)


def by_enumeration(gain: StateGain, watch: Watch) -> Found:
    """Search all states, on threads. If the watch stops, the bound is infinite."""
    n = len(gain.prices)
    order = _search_order(gain)
    padded = _padded(gain, order)
    size = len(padded.prices)
    tables = _tables(padded.prices)
    n_fixed = min(size - BLOCK_LINKS, max(_LEAST_FIXED, size - _LINKS_PER_TASK))
    n_tasks = 2**n_fixed

    def search(prefix: int) -> tuple[Ints, Floats]:
        masks = np.zeros(max(2, _STATES_KEPT // n_tasks), dtype=np.int64)
        gains = np.zeros(len(masks))
        if watch.stopped:
            return masks, gains + math.inf
        state_search.best_states(padded, tables, prefix, n_fixed, masks, gains)
        return masks, gains

    results = list(thread_map(search, range(n_tasks)))
    masks = np.concatenate([masks for masks, _ in results])
    gains = np.concatenate([gains for _, gains in results])
    states = np.zeros((np.count_nonzero(masks), n), dtype=np.bool_)
    states[:, order] = _bits_of(masks[masks > 0], n)
    return Found(states, float(gains.max()))


def by_mip(gain: StateGain, solver: Backend, watch: Watch) -> Found:
    """Solve one integer program for the states that disconnect, and one for the others."""
    from mo_opt.formulations import moment_bounds

    graph = gain.graph
    ends = [(u, v) for u, v in graph.ends.tolist()]
    states = [np.zeros((0, len(ends)), dtype=np.bool_)]
    most_gain = 0.0
    for disconnected in (True, False):
        model = moment_bounds.pricing(
            _MIP_SCALE * gain.prices, graph.n_nodes, ends, graph.terminals.tolist(), disconnected
        )
        program = Program.of(model)
        time_share = 0.5 if disconnected else 1.0  # the first leaves half to the second
        result = solver.solve_mip(MipTask(program, watch.part(time_share * watch.remaining)))
        if result.point is not None:
            states.append(result.point[None, program.columns_of(model.x)] > 0.5)
        if result.status != Status.INFEASIBLE:
            bonus = gain.if_apart if disconnected else gain.if_joined
            most_gain = max(most_gain, bonus - result.bound / _MIP_SCALE)
    return Found(np.vstack(states), 0.0 if most_gain < _MIP_NOISE else most_gain)


def _bits_of(masks: Ints, n_bits: int) -> Ints:
    """A row of 0 and 1 for each mask, the lowest bit first."""
    return (masks[:, None] >> np.arange(n_bits)) & 1


def _search_order(gain: StateGain) -> Ints:
    """The links with the largest prices first, since deciding them tightens the bounds most."""
    return np.argsort(-np.abs(gain.prices).sum(axis=1), kind="stable")


def _padded(gain: StateGain, order: Ints) -> StateGain:
    """The links in this order, filled up to a block with loops that no good state holds."""
    n = len(order)
    size = max(n, BLOCK_LINKS)
    prohibitive = np.abs(gain.prices).sum() + abs(gain.if_apart) + abs(gain.if_joined) + 1
    prices = np.diag(np.full(size, -prohibitive))
    prices[:n, :n] = gain.prices[np.ix_(order, order)]
    ends = np.zeros((size, 2), dtype=np.int64)
    ends[:n] = gain.graph.ends[order]
    return gain._replace(prices=prices, graph=gain.graph._replace(ends=ends))


def _tables(prices: Floats) -> Tables:
    pairs = prices - np.diag(np.diag(prices))
    states = _bits_of(np.arange(2**BLOCK_LINKS), BLOCK_LINKS)
    pairs_in_block = np.triu(pairs[-BLOCK_LINKS:, -BLOCK_LINKS:])
    values = np.einsum("si,si->s", states @ pairs_in_block, states)
    block = np.ascontiguousarray(values.reshape(2**WORD_LINKS, -1).T)
    # Sums from each row to the last. Each link of a pair gets half of its price.
    most_from_pairs = np.cumsum(np.maximum(pairs, 0)[::-1], axis=0)[::-1] / 2
    return Tables(block, block.max(axis=1), np.ascontiguousarray(most_from_pairs))
