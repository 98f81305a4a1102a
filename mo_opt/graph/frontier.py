"""The frontier method: a decision diagram of connectivity, built one layer at a time.

A layer decides one shock, and then settles the links that no later shock can hit. ``ordering``
orders the links, ``frontier_plan`` lays out the layers, and ``frontier_states`` computes them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.frontier_plan import Plan, plan_layers
from mo_opt.graph.frontier_states import APART as APART
from mo_opt.graph.frontier_states import CONNECTED as CONNECTED
from mo_opt.graph.frontier_states import SLOTS, Children, expand, first_states
from mo_opt.graph.ordering import link_order

BYTES_PER_STATE = 100  # two layers of states and masses, the hash table and the children

_LEAST_SIZE_TO_FORECAST = 5000
# A low estimate lets a layer grow slowly with its load, and shrink quickly.
_GROWTH_A_LOAD = 1.5
_DECLINE_A_LOAD = 4.0


class TooLarge(Exception):
    """The diagram would not fit. The message says why."""


class Layer(NamedTuple):
    """``children[state, fired]`` is a state of the next layer, ``CONNECTED`` or ``APART``."""

    shock: int
    children: Children
    next_size: int


def layers(graph: Graph, members: Ragged, most_states: float, most_work: float) -> Iterator[Layer]:
    """The diagram for shocks that fail the links in ``members``.

    There must be two terminals or more, and each must have a link. Shocks that come after the
    outcome is certain get no layer.

    Raises:
        TooLarge: If a layer is set to pass ``most_states``, or all together ``most_work``.
    """
    plan = _plan(graph, members)
    states = first_states()
    work = 0
    for k, shock in enumerate(plan.shocks):
        work += len(states)
        peak, rest = _forecast(len(states), plan.load[k:])
        if peak > most_states or work + rest > most_work:
            raise TooLarge(f"its decision diagram is heading for over {work + rest:.1e} states")
        children, states = expand(states, plan.flags[k], plan.steps[k])
        yield Layer(shock, children, len(states))
        if not len(states):
            return


def _plan(graph: Graph, members: Ragged) -> Plan:
    order = link_order(graph, SLOTS - 1)
    if order is None:
        raise TooLarge(f"no link order was found that keeps fewer than {SLOTS} nodes open")
    ordered_graph = graph._replace(ends=graph.ends[order])
    ordered_members = members.renamed(np.argsort(order))
    # Flags for single links let more states merge; a flag for a whole shock needs fewer bits.
    for largest_by_link in (len(order), 2):
        plan = plan_layers(ordered_graph, ordered_members, largest_by_link)
        if plan is not None:
            return plan
    raise TooLarge("too many shocks span distant links")


def _forecast(size: int, load: Floats) -> tuple[float, float]:
    """Low estimates of the largest layer to come and of all together."""
    if size < _LEAST_SIZE_TO_FORECAST:
        return size, 0.0
    ahead = load - load[0]
    sizes = size * np.where(ahead >= 0, _GROWTH_A_LOAD, _DECLINE_A_LOAD) ** ahead
    return float(sizes.max()), float(sizes.sum())


def push(layer: Layer, mass: Floats, spared: float, fired: float) -> tuple[Floats, float, float]:
    """The next layer's probabilities, and those that end here connected and apart."""
    following = np.zeros(layer.next_size + 2)  # the two outcomes are the negative indices
    _share_out(layer.children, mass, spared, fired, following)
    return following[:-2], float(following[CONNECTED]), float(following[APART])


@borrowing_kernel
def _share_out(
    children: Children, mass: Floats, spared: float, fired: float, following: Floats
) -> None:
    for state in range(len(mass)):
        following[children[state, 0]] += mass[state] * spared
        following[children[state, 1]] += mass[state] * fired
