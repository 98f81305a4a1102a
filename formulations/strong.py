"""The compact model, made for branch and cut.

The design must connect the terminals when nothing fails. That makes all four families of
``lazy_rows.py`` valid, and they are added at fractional points too.
"""

from typing import Any

import pyomo.core as pyo

from .design_data import DesignData, add_exposed_states, base_model
from .lazy_rows import bridge, dominance, k_cut, partition

LAZY_ROWS = (k_cut, partition, bridge, dominance)


def build(data: DesignData) -> Any:
    model = base_model(data, "strong")
    add_exposed_states(model, data)
    model.connected = pyo.Constraint(expr=model.z[0] >= 1)
    return model
