"""The paper's model with equal scenarios merged and ``u`` eliminated.

The K-cuts are added lazily, at integer points.
"""

from typing import Any

from .design_data import DesignData, add_exposed_states, base_model
from .lazy_rows import k_cut

LAZY_ROWS = (k_cut,)


def build(data: DesignData) -> Any:
    model = base_model(data, "compact")
    add_exposed_states(model, data)
    return model
