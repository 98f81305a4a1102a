"""Equations (1) to (7) of Barrera, Cancela and Moreno (2015), one block for each sample.

The K-cuts (3) are added lazily, at integer points. As the paper advises, only ``x`` is declared
binary: ``u`` and ``z`` are whole at an optimum anyway.
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from .design_data import DesignData, add_link_states, base_model
from .lazy_rows import k_cut

LAZY_ROWS = (k_cut,)


def build(data: DesignData) -> Any:
    model = base_model(data, "paper")
    add_link_states(model, data, product(model.scenarios, model.links))
    failures = [(s, e) for s, e in np.argwhere(data.failed).tolist()]
    model.failed = pyo.Constraint(failures)
    for s, e in data.paced(failures):
        model.failed[s, e] = model.u[s, e] <= 0  # (5)
    return model
