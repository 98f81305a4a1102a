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
"""Links. Beyond them an integer program takes over, which at least gives a bound."""

_LINKS_A_TASK = 28
_LEAST_FIXED = 5
_STATES_KEPT = 256
_MIP_SCALE = 1e4  # lifts small gains above the solvers' tolerances
_MIP_NOISE = 1e-9


class Found(NamedTuple):
    """States, and a bound on the gain of every state."""

    states: Bools
    most_gain: float


def heuristic(gain: StateGain, known: Bools, walks: int, rng: np.random.Generator) -> Bools:
    """The ends of tabu walks: most from known states, and the rest from random ones."""
    n = len(gain.prices)
    states = known[rng.integers(len(known), size=walks)]
    at_random = states[::4]
    at_random[:] = rng.random(at_random.shape) < rng.random((len(at_random), 1))
    parts = list(zip(np.array_split(states, 4), rng.spawn(4), strict=True))

    def walk(part: tuple[Bools, np.random.Generator]) -> None:
        state_search.tabu_search(gain, part[0], max(8, n // 2), part[1])

    list(thread_map(walk, parts))
    return np.asarray(states)


def exact(gain: StateGain, solver: Backend, watch: Watch) -> Found:
    if len(gain.prices) <= MOST_ENUMERATED:
        return by_enumeration(gain, watch)
    return by_mip(gain, solver, watch)


def by_enumeration(gain: StateGain, watch: Watch) -> Found:
    n = len(gain.prices)
    order = _search_order(gain)
    padded = _padded(gain, order)
    size = len(padded.prices)
    tables = _tables(padded.prices)
    n_fixed = min(size - BLOCK_LINKS, max(_LEAST_FIXED, size - _LINKS_A_TASK))

    def search(prefix: int) -> tuple[Ints, Floats]:
        masks = np.zeros(max(2, _STATES_KEPT >> n_fixed), dtype=np.int64)
        gains = np.zeros(len(masks))
        if watch.stopped:
            return masks, gains + math.inf
        state_search.best_states(padded, tables, prefix, n_fixed, masks, gains)
        return masks, gains

    masks, gains = map(np.concatenate, zip(*thread_map(search, range(2**n_fixed)), strict=True))
    states = np.zeros((np.count_nonzero(masks), n), dtype=np.bool_)
    states[:, order] = (masks[masks > 0, None] >> np.arange(n)) & 1
    return Found(states, float(gains.max()))


def by_mip(gain: StateGain, solver: Backend, watch: Watch) -> Found:
    from mo_opt.formulations import moment_bounds

    graph = gain.graph
    ends = [(u, v) for u, v in graph.ends.tolist()]
    states = [np.zeros((0, len(ends)), dtype=np.bool_)]
    most_gain = 0.0
    for turns_left, bonus in ((2, gain.if_apart), (1, gain.if_joined)):
        model = moment_bounds.pricing(
            _MIP_SCALE * gain.prices, graph.n_nodes, ends, graph.terminals.tolist(), turns_left == 2
        )
        program = Program.of(model)
        result = solver.solve_mip(MipTask(program, watch.part(watch.remaining / turns_left)))
        if result.point is not None:
            states.append(result.point[None, program.columns_of(model.x)] > 0.5)
        if result.status != Status.INFEASIBLE:
            most_gain = max(most_gain, bonus - result.bound / _MIP_SCALE)
    return Found(np.vstack(states), 0.0 if most_gain < _MIP_NOISE else most_gain)


def _search_order(gain: StateGain) -> Ints:
    """The links with the largest prices first, since deciding them tightens the bounds most."""
    return np.argsort(-np.abs(gain.prices).sum(axis=1), kind="stable")


def _padded(gain: StateGain, order: Ints) -> StateGain:
    """With at least a block of links. Those that are added join nothing, and never pay."""
    n = len(order)
    size = max(n, BLOCK_LINKS)
    prices = np.diag(
        np.full(size, -np.abs(gain.prices).sum() - abs(gain.if_apart) - abs(gain.if_joined) - 1)
    )
    prices[:n, :n] = gain.prices[np.ix_(order, order)]
    ends = np.zeros((size, 2), dtype=np.int64)
    ends[:n] = gain.graph.ends[order]
    return gain._replace(prices=prices, graph=gain.graph._replace(ends=ends))


def _tables(prices: Floats) -> Tables:
    pairs = prices - np.diag(np.diag(prices))
    states = (np.arange(2**BLOCK_LINKS)[:, None] >> np.arange(BLOCK_LINKS)) & 1
    inner = np.triu(pairs[-BLOCK_LINKS:, -BLOCK_LINKS:])
    values = np.einsum("si,si->s", states @ inner, states)
    block = np.ascontiguousarray(values.reshape(2**WORD_LINKS, -1).T)
    hope = np.cumsum(np.maximum(pairs, 0)[::-1], axis=0)[::-1] / 2
    return Tables(block, block.max(axis=1), np.ascontiguousarray(hope))
