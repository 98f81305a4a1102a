"""The shocks that come closest to the moments in least squares, which finds a match fast.

Calibration solves this by Lawson and Hanson's active-set method while it generates the shocks, and
calls no solver for it. The tests compare the two on small cases.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from .l1_master import moment_model


def build(
    targets: NDArray[np.float64], shocks: list[tuple[int, ...]], weights: NDArray[np.float64]
) -> Any:
    """``shocks`` lists the moments that each shock holds, and ``weights`` has one for each moment.

    A weight is one over the square of the moment's natural size. A pair of links counts twice, as
    in the Frobenius norm of the matrix.
    """
    every_moment = np.ones(len(targets), dtype=np.bool_)
    model = moment_model(targets, every_moment, shocks, "least_squares")
    model.objective = pyo.Objective(
        expr=sum(
            weight * (model.shortfall[k] ** 2 + model.excess[k] ** 2)
            for k, weight in enumerate(weights.tolist())
        )
    )
    return model
