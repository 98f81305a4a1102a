"""Model (5) of Matus, Barrera, Moreno and Rubino (2019): the match with the least weighted rate.

Where no exact match exists, the moments keep their slack, and its sum is held to the least there
is.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from .l1_master import moment_model


def build(
    targets: NDArray[np.float64],
    soft: NDArray[np.bool_],
    shocks: list[tuple[int, ...]],
    weights: NDArray[np.float64],
    least_misfit: float,
) -> Any:
    model = moment_model(targets, soft, shocks, "weighted_master")
    weighted = pyo.quicksum(w * model.rate[shock] for shock, w in enumerate(weights.tolist()))
    model.objective = pyo.Objective(expr=weighted)  # (5a)
    if soft.any():
        model.best_fit = pyo.Constraint(expr=model.misfit <= least_misfit)
    return model
