"""The most traffic that one outage lets through, as a linear program.

Flows are grouped by their origin. A *channel* is a capacity that some arcs share: both directions
of a link, or one of them. The duals of the channels' rows are the lengths of ``capacity_master``.

Example:
    Two demands of 3 share a link that carries 4.

    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations.outage_flow import Arc, Demand, build
    >>> arcs = {0: Arc(0, 1, channel=0), 1: Arc(1, 0, channel=0)}
    >>> model = build(arcs, [Demand(0, 1, 3.0), Demand(1, 0, 3.0)], capacities={0: 4.0})
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> round(model.loss())
    2
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.core as pyo


class Arc(NamedTuple):
    """One direction of a link.

    The constructor takes the attributes in this order. It raises no error of its own.

    Attributes:
        tail: The node where it starts.
        head: The node where it ends.
        channel: The capacity that it uses.
    """

    tail: int
    head: int
    channel: int


class Demand(NamedTuple):
    """A volume to carry.

    The constructor takes the attributes in this order. It raises no error of its own.

    Attributes:
        origin: The node where it starts.
        target: The node where it ends.
        volume: How much it is.
        worth: What the loss of a unit counts.
    """

    origin: int
    target: int
    volume: float
    worth: float = 1.0


def build(
    arcs: Mapping[int, Arc],
    demands: Sequence[Demand],
    capacities: Mapping[int, float],
    per_hop: float = 0.0,
) -> Any:
    """Write the program of one outage.

    Args:
        arcs: Those of the working links, by number.
        demands: What is to be carried.
        capacities: ``{channel: capacity}``.
        per_hop: A small cost for a unit on an arc, so that short routes are taken.

    Returns:
        A Pyomo model with the components of ``add_flows``, and ``objective``: minimise the loss.

    Raises:
        KeyError: If an arc's channel has no capacity.
    """
    model = pyo.ConcreteModel("outage_flow")
    add_flows(model, arcs, demands, capacities)
    model.objective = pyo.Objective(expr=model.loss + per_hop * pyo.quicksum(model.flow.values()))
    return model


def add_flows(
    block: Any, arcs: Mapping[int, Arc], demands: Sequence[Demand], capacities: Mapping[int, Any]
) -> None:
    """Write an outage's variables and rows into a block, which is changed in place.

    * ``flow[o, a]``: what arc a carries of the traffic that starts at node o.
    * ``lost[d]``: the volume of demand d that is not carried.
    * ``balance[o, n]``: what stays at node n is what o's demands deliver there.
    * ``capacity[c]``: the arcs of channel c carry no more than it has.
    * ``loss``: the sum of the lost volumes, each times its worth.

    Args:
        block: A Pyomo model or block.
        arcs: Those of the working links, by number.
        demands: What is to be carried.
        capacities: ``{channel: capacity}``. Each is a number or a linear expression.

    Raises:
        KeyError: If an arc's channel has no capacity.
    """
    origins = list(dict.fromkeys(demand.origin for demand in demands))
    block.flow = pyo.Var(origins, list(arcs), domain=pyo.NonNegativeReals)
    block.lost = pyo.Var(range(len(demands)), bounds=lambda _, d: (0, demands[d].volume))
    staying: defaultdict[tuple[int, int], list[Any]] = defaultdict(list)
    using: defaultdict[int, list[Any]] = defaultdict(list)
    for (origin, a), flow in block.flow.items():
        staying[origin, arcs[a].head].append(flow)
        staying[origin, arcs[a].tail].append(-flow)
        using[arcs[a].channel].append(flow)
    for d, demand in enumerate(demands):
        staying[demand.origin, demand.target].append(block.lost[d] - demand.volume)
    block.balance = pyo.Constraint(
        [(origin, node) for origin, node in staying if node != origin],
        rule=lambda _, origin, node: pyo.quicksum(staying[origin, node]) == 0,
    )
    block.capacity = pyo.Constraint(
        list(using), rule=lambda _, channel: pyo.quicksum(using[channel]) <= capacities[channel]
    )
    loss = pyo.quicksum(demand.worth * block.lost[d] for d, demand in enumerate(demands))
    block.loss = pyo.Expression(expr=loss)
