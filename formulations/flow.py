"""A model of polynomial size without lazy rows: a connected scenario carries a flow.

The first terminal sends ``z[s]`` units to each of the others, over the links that work.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from .design_data import DesignData, add_exposed_states, base_model, capacity


def build(data: DesignData) -> Any:
    model = base_model(data, "flow", z_domain=pyo.Binary)
    add_exposed_states(model, data)
    root, *sinks = data.terminals.tolist()
    usable = [(s, e) for s, e in np.argwhere(~data.failed & ~data.forbidden).tolist()]
    model.usable = pyo.Set(initialize=usable, dimen=2)
    # Positive from a link's first end to its second.
    model.flow = pyo.Var(model.usable, bounds=(-len(sinks), len(sinks)))
    model.carry = pyo.Constraint(
        model.usable,
        [1, -1],
        rule=lambda m, s, e, sign: sign * m.flow[s, e] <= len(sinks) * capacity(m, s, e),
    )

    incident: list[list[tuple[int, int]]] = [[] for _ in range(data.n_nodes)]
    for e, (tail, head) in enumerate(data.ends.tolist()):
        incident[tail].append((e, -1))
        incident[head].append((e, 1))
    demand = {root: -len(sinks), **dict.fromkeys(sinks, 1)}

    def balance(m: Any, s: int, node: int) -> Any:
        inflow = [sign * m.flow[s, e] for e, sign in incident[node] if (s, e) in m.usable]
        if not inflow and not demand.get(node):
            return pyo.Constraint.Skip
        return sum(inflow) - demand.get(node, 0) * m.z[s] == 0

    def degree(m: Any, s: int, node: int) -> Any:
        return sum(capacity(m, s, e) for e, _ in incident[node] if (s, e) in m.usable) >= m.z[s]

    model.connected = pyo.Constraint(expr=model.z[0] >= 1)
    model.balance = pyo.Constraint(model.scenarios, range(data.n_nodes), rule=balance)
    if sinks:  # implied at integer points, but much tighter in the relaxation
        model.degree = pyo.Constraint(model.scenarios, list(demand), rule=degree)
    return model
