"""Exact reliability under independent shocks, as a sum over the failing states."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError
from mo_opt.evaluation import subsets
from mo_opt.evaluation.reduction import Core
from mo_opt.evaluation.results import Reliability, exactly
from mo_opt.graph import bits, frontier
from mo_opt.graph.connectivity import disconnected, sweep_order
from mo_opt.graph.frontier import Layer, TooLarge

DEFAULT_MEMORY = 2e9
_QUICK_WORK = 3e7  # states in all: a second or so


@dataclass(frozen=True)
class Allowance:
    """How much an exact method may use."""

    memory: float
    work: float
    subset_links: int

    @classmethod
    def of(cls, memory: float, *, quick: bool) -> "Allowance":
        fitting = int(math.log2(max(1.0, memory / subsets.BYTES_PER_SUBSET)))
        if quick:
            return cls(memory, _QUICK_WORK, min(fitting, 24))
        return cls(memory, math.inf, min(fitting, 30))

    def shared_by(self, runs: int) -> "Allowance":
        links = self.subset_links - (math.ceil(math.log2(runs)) if self.work < math.inf else 0)
        return Allowance(self.memory, self.work / runs, links)


def solve(core: Core, allowance: Allowance, watch: Watch) -> Reliability:
    """By the frontier method, or over all subsets of the links where that is cheaper."""
    if core.solved:
        apart, connected = 0.0, 1.0
    elif subsets.applies(core.table, allowance.subset_links):
        apart, connected = _solve_small(core, allowance, watch)
    else:
        apart, connected = _by_frontier(core, allowance, watch)
    return exactly(core.whole(apart), math.exp(-core.hazard) * connected)


def _solve_small(core: Core, allowance: Allowance, watch: Watch) -> tuple[float, float]:
    if core.table.size <= 10 * core.table.n_rows:
        try:
            work = min(allowance.work, 2.0**core.table.n_rows)
            return _by_frontier(core, replace(allowance, work=work), watch)
        except TooLarge:
            pass
    order = sweep_order(core.graph, core.graph.terminals[0])
    apart = connected = 0.0
    for failed, weights in subsets.weighted_states(core.table):
        failing = disconnected(core.graph, order, failed)
        apart += bits.weight_of(failing, weights)
        connected += bits.weight_of(~failing, weights)
    if core.whole(apart) < subsets.least_trusted(core.table):
        return _by_frontier(core, allowance, watch)
    return max(0.0, apart), max(0.0, connected)


def _by_frontier(core: Core, allowance: Allowance, watch: Watch) -> tuple[float, float]:
    apart = connected = 0.0
    for *_, ends_connected, ends_apart in _forwards(core, _layers(core, allowance, watch)):
        apart += ends_apart
        connected += ends_connected
    return apart, connected


def shock_reductions(core: Core, allowance: Allowance, watch: Watch) -> Floats:
    """For each shock, by how much the unreliability falls without it."""
    kept = replace(allowance, work=min(allowance.work, allowance.memory / 20))
    passed = list(_forwards(core, _layers(core, kept, watch)))
    probability, spared = np.append(core.table.probability, 0.0), _spared(core)
    reductions, risk = np.zeros(core.table.size + 1), np.zeros(0)
    for layer, mass, *_ in reversed(passed):
        if_spared, if_fired = np.append(risk, [1.0, 0.0])[layer.children].T
        reductions[layer.shock] = probability[layer.shock] * (mass @ (if_fired - if_spared))
        risk = spared[layer.shock] * if_spared + probability[layer.shock] * if_fired
    return np.maximum(reductions[:-1], 0.0)


def _layers(core: Core, allowance: Allowance, watch: Watch) -> Iterator[Layer]:
    most_states = allowance.memory / frontier.BYTES_PER_STATE
    diagram = frontier.layers(core.graph, core.table.members, most_states, allowance.work)
    for done, layer in enumerate(diagram):
        if watch.interrupted:
            raise KeyboardInterrupt  # half a diagram gives no answer
        if watch.stopped:
            raise TooLarge("the time limit ran out")
        watch.show(f"exact: shock {done} of {core.table.size}, {layer.next_size:,} states")
        yield layer


def _spared(core: Core) -> Floats:
    """The last entry serves the layer that has no shock."""
    return np.append(np.exp(-core.table.hazard), 1.0)


def _forwards(core: Core, diagram: Iterable[Layer]) -> Iterator[tuple[Layer, Floats, float, float]]:
    probability, spared = np.append(core.table.probability, 0.0), _spared(core)
    mass = np.ones(1)
    for layer in diagram:
        following, *ends = frontier.push(layer, mass, spared[layer.shock], probability[layer.shock])
        yield layer, mass, ends[0], ends[1]
        mass = following


def too_large(reason: TooLarge, memory: float) -> InputError:
    return InputError(
        f"the network is too large for method 'exact' within {memory / 1e9:g} GB: {reason}; "
        "use method 'auto' or 'rare_event'"
    )
