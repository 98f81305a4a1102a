"""A model of polynomial size without lazy rows: a connected scenario carries a flow.

The first terminal sends ``z[s]`` units to each of the others, over the links that work.

Example:
    Two parallel links, of which the cheaper fails in scenario 1.

    >>> import numpy as np
    >>> from mo_opt.formulations.design_data import DesignData
    >>> data = DesignData(
    ...     n_nodes=2, ends=np.array([[0, 1], [0, 1]]), terminals=np.array([0, 1]),
    ...     costs=np.array([1.0, 2.0]), existing=np.zeros(2, bool), forbidden=np.zeros(2, bool),
    ...     failed=np.array([[False, False], [True, False]]), weights=np.array([0.9, 0.1]),
    ...     covers=[], budget=2.0, allowed_loss=None,
    ... )
    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations import flow
    >>> model = flow.build(data)
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> [round(model.x[e].value) for e in model.links]
    [0, 1]
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from .design_data import DesignData, add_exposed_states, base_model, capacity


def build(data: DesignData) -> Any:
    """Write the flow model, which any integer programming solver can take as it is.

    Args:
        data: The design problem. Nothing may fail in scenario 0.

    Returns:
        The Pyomo model of ``strong.build``, but with binary ``z`` and these further components.

        * ``usable``: the pairs ``(s, e)`` in which link e is neither failed nor forbidden.
        * ``flow[s, e]``: positive from the link's first end to its second.
        * ``carry[s, e, sign]``: only a working link carries flow.
        * ``balance[s, node]``: the net inflow is ``z[s]`` times the node's demand.
        * ``degree[s, node]``: in a connected scenario, a terminal has a working link.

    Raises:
        TypeError: If a link has a cost, but ``data`` has neither a budget nor an allowed loss.
        Exception: Whatever ``data.paced`` raises to end the building.
    """
    model = base_model(data, "flow", z_domain=pyo.Binary)
    add_exposed_states(model, data)
    root, *sinks = data.terminals.tolist()
    model.connected = pyo.Constraint(expr=model.z[0] >= 1)
    _add_flows(model, data, most_flow=len(sinks))
    demand = {root: -len(sinks)} | dict.fromkeys(sinks, 1)
    _add_node_rows(model, data, demand)
    return model


def _add_flows(model: Any, data: DesignData, most_flow: int) -> None:
    """A link carries flow, in either direction, only while it works."""
    model.usable = pyo.Set(dimen=2)
    model.flow = pyo.Var(model.usable, bounds=(-most_flow, most_flow), dense=False)
    model.carry = pyo.Constraint(model.usable, [1, -1])
    for s, e in data.paced(np.argwhere(~data.failed & ~data.forbidden).tolist()):
        model.usable.add((s, e))
        for sign in (1, -1):
            model.carry[s, e, sign] = sign * model.flow[s, e] <= most_flow * capacity(model, s, e)


def _add_node_rows(model: Any, data: DesignData, demand: dict[int, int]) -> None:
    """In a connected scenario, each node receives its demand, and each terminal has a link."""
    # For each node: its links, each with the sign of a flow that arrives over it.
    incident: list[list[tuple[int, int]]] = [[] for _ in range(data.n_nodes)]
    for e, (tail, head) in enumerate(data.ends.tolist()):
        incident[tail].append((e, -1))
        incident[head].append((e, 1))

    model.balance = pyo.Constraint(model.scenarios, range(data.n_nodes))
    model.degree = pyo.Constraint(model.scenarios, list(demand))
    for s, node in data.paced(product(model.scenarios, range(data.n_nodes))):
        usable = [(e, sign) for e, sign in incident[node] if (s, e) in model.usable]
        needed = demand.get(node, 0)
        if usable or needed:
            inflow = sum(sign * model.flow[s, e] for e, sign in usable)
            model.balance[s, node] = inflow - needed * model.z[s] == 0
        if needed:  # implied at integer points, but much tighter in the relaxation
            model.degree[s, node] = sum(capacity(model, s, e) for e, _ in usable) >= model.z[s]
