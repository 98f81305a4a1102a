"""Of all the best fits, the one of least relative entropy to a prior.

Calibration solves this by an interior-point method on its dual, and calls no solver for it. The
tests compare the two on small cases.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from .l1_master import moment_model

_LEAST_RATE = 1e-12  # keeps the logarithm finite


def build(
    targets: NDArray[np.float64],
    soft: NDArray[np.bool_],
    shocks: list[tuple[int, ...]],
    prior: NDArray[np.float64],
    least_misfit: float,
) -> Any:
    """``shocks`` lists the moments that each shock holds, and ``prior`` has a rate for each."""
    model = moment_model(targets, soft, shocks, "entropy")
    model.rate.setlb(_LEAST_RATE)
    model.objective = pyo.Objective(
        expr=sum(
            rate * pyo.log(rate / expected) - rate + expected
            for rate, expected in zip(model.rate.values(), prior.tolist(), strict=True)
        )
    )
    if soft.any():
        model.best_fit = pyo.Constraint(expr=model.misfit <= least_misfit)
    return model
