"""The exact chance that some terminals are apart under independent shocks."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError
from mo_opt.evaluation.exact import subsets
from mo_opt.evaluation.exact.reduction import Core
from mo_opt.evaluation.results import Reliability, exactly
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits, frontier
from mo_opt.graph.connectivity import disconnected, sweep_order
from mo_opt.graph.frontier import Layer, TooLarge

DEFAULT_MEMORY = 2e9
_QUICK_WORK = 3e7  # states in all: a second or so
_QUICK_SUBSET_LINKS = 24
_MOST_SUBSET_LINKS = 30
_QUICK_SECONDS = 2.0  # that so many links take
_LEAST_SECONDS = 0.01
_FEW_SHOCKS_A_LINK = 10
_BYTES_PER_KEPT_STATE = 20  # in a diagram that is kept whole, for a pass backwards


@dataclass(frozen=True)
class Allowance:
    """How much an exact method may use.

    Attributes:
        memory: In bytes.
        work: The most states in all layers of a frontier diagram together.
        subset_links: The most links whose subsets may be enumerated.
    """

    memory: float
    work: float
    subset_links: int

    @classmethod
    def of(cls, memory: float, seconds: float, *, quick: bool) -> "Allowance":
        """As much as fits in the memory; if ``quick``, no more than takes about a second."""
        links_that_fit = int(math.log2(max(1.0, memory / subsets.BYTES_PER_SUBSET)))
        # A pass over the subsets cannot be stopped, and each link doubles its time.
        doublings = math.log2(max(seconds, _LEAST_SECONDS) / _QUICK_SECONDS)
        links_in_time = _QUICK_SUBSET_LINKS + doublings
        most_links = _QUICK_SUBSET_LINKS if quick else _MOST_SUBSET_LINKS
        subset_links = int(min(links_that_fit, links_in_time, most_links))
        return cls(memory, _QUICK_WORK if quick else math.inf, subset_links)

    @property
    def is_quick(self) -> bool:
        return self.work < math.inf

    def shared_by(self, runs: int) -> "Allowance":
        """The allowance of each of several runs that follow one another."""
        subset_links = self.subset_links
        if self.is_quick:
            subset_links -= math.ceil(math.log2(runs))  # one link less halves the work
        return Allowance(self.memory, self.work / runs, subset_links)


class _Step(NamedTuple):
    """A layer, the probabilities of its states, and those of the outcomes that it settles."""

    layer: Layer
    mass: Floats
    connected: float
    apart: float


def solve(core: Core, allowance: Allowance, watch: Watch) -> Reliability:
    """Solve by the frontier method, or over all subsets of the links where that is cheaper.

    Raises:
        TooLarge: If the allowance or the time does not suffice.
    """
    if core.solved:
        apart = 0.0
        connected = 1.0
    elif not allowance.memory:
        raise TooLarge("it was not to be tried")
    elif subsets.applies(core.table, allowance.subset_links):
        apart, connected = _solve_small(core, allowance, watch)
    else:
        apart, connected = _by_frontier(core, allowance, watch)
    return exactly(core.whole(apart), math.exp(-core.hazard) * connected)


def has_few_shocks(table: ShockTable) -> bool:
    """Whether the frontier method is worth trying before a pass over the subsets."""
    return table.size <= _FEW_SHOCKS_A_LINK * table.n_rows


def check_the_time(watch: Watch) -> None:
    """Half an exact answer is none, so Ctrl-C raises here."""
    if watch.interrupted:
        raise KeyboardInterrupt
    if watch.stopped:
        raise TooLarge("the time limit ran out")


def _solve_small(core: Core, allowance: Allowance, watch: Watch) -> tuple[float, float]:
    """The chances of being apart and connected, where the links are few enough for either way."""
    if has_few_shocks(core.table):
        work = min(allowance.work, 2.0**core.table.n_rows)  # no more than the subsets would take
        try:
            return _by_frontier(core, replace(allowance, work=work), watch)
        except TooLarge:
            pass
    order = sweep_order(core.graph, core.graph.terminals[0])
    apart = 0.0
    connected = 0.0
    for failed, weights in subsets.weighted_states(core.table):
        failing = disconnected(core.graph, order, failed)
        apart += bits.weight_of(failing, weights)
        connected += bits.weight_of(~failing, weights)
    if core.whole(apart) < subsets.least_trusted(core.table):  # too many digits have cancelled
        return _by_frontier(core, allowance, watch)
    return max(0.0, apart), max(0.0, connected)


def _by_frontier(core: Core, allowance: Allowance, watch: Watch) -> tuple[float, float]:
    """The chances of being apart and connected."""
    apart = 0.0
    connected = 0.0
    for step in _forwards(core, _layers(core, allowance, watch)):
        apart += step.apart
        connected += step.connected
    return apart, connected


def shock_reductions(core: Core, allowance: Allowance, watch: Watch) -> Floats:
    """For each shock, by how much the unreliability falls without it."""
    work = min(allowance.work, allowance.memory / _BYTES_PER_KEPT_STATE)
    steps = list(_forwards(core, _layers(core, replace(allowance, work=work), watch)))
    spared, fired = _shock_chances(core)
    reductions = np.zeros(core.table.size + 1)
    risk = np.zeros(0)  # for each state of the following layer, its chance of ending apart
    for step in reversed(steps):
        shock = step.layer.shock
        # The two outcomes, apart and connected, are the children with negative indices.
        risk_of_children = np.append(risk, [1.0, 0.0])[step.layer.children]
        if_spared, if_fired = risk_of_children.T
        reductions[shock] = fired[shock] * (step.mass @ (if_fired - if_spared))
        risk = spared[shock] * if_spared + fired[shock] * if_fired
    return np.maximum(reductions[:-1], 0.0)


def _layers(core: Core, allowance: Allowance, watch: Watch) -> Iterator[Layer]:
    """The frontier diagram, with a check of Ctrl-C and the time limit at each layer."""
    most_states = allowance.memory / frontier.BYTES_PER_STATE
    diagram = frontier.layers(core.graph, core.table.members, most_states, allowance.work)
    for done, layer in enumerate(diagram):
        check_the_time(watch)
        watch.show(f"exact: shock {done} of {core.table.size}, {layer.next_size:,} states")
        yield layer


def _shock_chances(core: Core) -> tuple[Floats, Floats]:
    """The chances that each shock does not fire, and does. The last serve a layer without one."""
    spared = np.append(np.exp(-core.table.hazard), 1.0)
    fired = np.append(core.table.probability, 0.0)
    return spared, fired


def _forwards(core: Core, diagram: Iterable[Layer]) -> Iterator[_Step]:
    """Push the probabilities through the diagram, from its root."""
    spared, fired = _shock_chances(core)
    mass = np.ones(1)
    for layer in diagram:
        shock = layer.shock
        following, connected, apart = frontier.push(layer, mass, spared[shock], fired[shock])
        yield _Step(layer, mass, connected, apart)
        mass = following


def too_large(reason: TooLarge, memory: float) -> InputError:
    """The error for a user who asked for the exact method."""
    return InputError(
        f"the network is too large for method 'exact' within {memory / 1e9:g} GB: {reason}; "
        "use method 'auto' or 'rare_event'"
    )
