"""The shocks that come closest to the moments in least squares, which finds a match fast.

Calibration solves this by Lawson and Hanson's active-set method while it generates the shocks, and
calls no solver for it. The tests compare the two on small cases.

Example:
    One shock has to serve the targets 1 and 3, and so gets their mean.

    >>> import numpy as np
    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations import least_squares
    >>> model = least_squares.build(np.array([1.0, 3.0]), [(0, 1)], weights=np.ones(2))
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> round(model.rate[0].value, 3)
    2.0
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from .l1_master import moment_model


def build(
    targets: NDArray[np.float64], shocks: list[tuple[int, ...]], weights: NDArray[np.float64]
) -> Any:
    """Write the least-squares fit over the given shocks, as a convex quadratic program.

    Args:
        targets: For each moment, the total rate of the shocks that hold it.
        shocks: For each shock, the positions in ``targets`` of the moments that it holds.
        weights: The weight of each moment. Calibration takes one over the square of the moment's
            natural size, and counts a pair of links twice, as the Frobenius norm of a matrix does.

    Returns:
        The Pyomo model of ``l1_master.moment_model``, in which every moment is soft. Its
        ``objective`` minimises the sum of weight times squared slack.

    Raises:
        IndexError: If a shock names a moment that has no target.
        KeyError: If there are more weights than moments.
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
