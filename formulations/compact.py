"""The paper's model with equal scenarios merged and ``u`` eliminated.

The K-cuts, ``sum(x[e] for e in cut if e works in s) >= z[s]``, are added lazily at integer points.
"""

from typing import Any

from .design_data import DesignData, add_exposed_states, base_model


def build(data: DesignData) -> Any:
    model = base_model(data, "compact")
    add_exposed_states(model, data)
    return model
