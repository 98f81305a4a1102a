"""A model of polynomial size without lazy rows: a connected scenario carries a flow.

The first terminal sends ``z[s]`` units to each of the others, over the links that work.
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from .design_data import DesignData, add_exposed_states, base_model, capacity


def build(data: DesignData) -> Any:
    model = base_model(data, "flow", z_domain=pyo.Binary)
    add_exposed_states(model, data)
    root, *sinks = data.terminals.tolist()
    model.connected = pyo.Constraint(expr=model.z[0] >= 1)

    model.usable = pyo.Set(dimen=2)
    # Positive from a link's first end to its second.
    model.flow = pyo.Var(model.usable, bounds=(-len(sinks), len(sinks)), dense=False)
    model.carry = pyo.Constraint(model.usable, [1, -1])
    for s, e in data.paced(np.argwhere(~data.failed & ~data.forbidden).tolist()):
        model.usable.add((s, e))
        for sign in (1, -1):
            model.carry[s, e, sign] = sign * model.flow[s, e] <= len(sinks) * capacity(model, s, e)

    incident: list[list[tuple[int, int]]] = [[] for _ in range(data.n_nodes)]
    for e, (tail, head) in enumerate(data.ends.tolist()):
        incident[tail].append((e, -1))
        incident[head].append((e, 1))
    demand = {root: -len(sinks), **dict.fromkeys(sinks, 1)}

    model.balance = pyo.Constraint(model.scenarios, range(data.n_nodes))
    model.degree = pyo.Constraint(model.scenarios, list(demand))
    for s, node in data.paced(product(model.scenarios, range(data.n_nodes))):
        usable = [(e, sign) for e, sign in incident[node] if (s, e) in model.usable]
        if usable or demand.get(node):
            inflow = sum(sign * model.flow[s, e] for e, sign in usable)
            model.balance[s, node] = inflow - demand.get(node, 0) * model.z[s] == 0
        if demand.get(node):  # implied at integer points, but much tighter in the relaxation
            model.degree[s, node] = sum(capacity(model, s, e) for e, _ in usable) >= model.z[s]
    return model
