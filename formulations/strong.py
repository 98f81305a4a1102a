"""The compact model, made for branch and cut.

The design must connect the terminals when nothing fails. That lets these rows be added lazily, at
fractional points too, beside the K-cuts:

partition   For k parts that each hold a terminal, the working links between them, plus
            ``min(x[e], 1 - z[s])`` for each failed one, sum to at least k - 1.
bridge      A K-cut holds two built links, or one whose failure alone disconnects the design.
dominance   ``z[t] <= z[s]`` where all that fails in s fails in t too.
"""

from typing import Any

import pyomo.core as pyo

from .design_data import DesignData, add_exposed_states, base_model


def build(data: DesignData) -> Any:
    model = base_model(data, "strong")
    add_exposed_states(model, data)
    model.connected = pyo.Constraint(expr=model.z[0] >= 1)
    return model
