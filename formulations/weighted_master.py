"""Model (5) of Matus, Barrera, Moreno and Rubino (2019): the match with the least weighted rate.

Where no exact match exists, the moments keep their slack, and its sum may not exceed the optimum of
model (3).

Example:
    Three shocks on pairs would match these moments too, but one on all three links weighs less.

    >>> import numpy as np
    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations import weighted_master
    >>> targets = np.array([0.2, 0.2, 0.2, 0.1, 0.1, 0.1])  # links 0, 1, 2; pairs 01, 02, 12
    >>> shocks = [(0, 1, 3), (0, 2, 4), (1, 2, 5), (0,), (1,), (2,), (0, 1, 2, 3, 4, 5)]
    >>> weights = np.array([2.0, 2.0, 2.0, 1.0, 1.0, 1.0, 2.0])  # 2 for a common cause
    >>> model = weighted_master.build(targets, np.zeros(6, bool), shocks, weights, 0.0)
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> round(model.rate[6].value, 6), round(model.objective(), 6)
    (0.1, 0.5)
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
    """Write model (5) over the given shocks.

    Args:
        targets: For each moment, the total rate of the shocks that hold it: the paper's gamma.
        soft: For each moment, whether it may miss its target.
        shocks: For each shock, the positions in ``targets`` of the moments that it holds.
        weights: The weight of each shock: the paper's w. Negate them to maximise.
        least_misfit: The most that the slack may sum to. It is ignored if no moment is soft.

    Returns:
        The Pyomo model of ``l1_master.moment_model``, whose ``objective`` (5a) minimises the sum of
        weight times rate. If a moment is soft, the row ``best_fit`` limits the ``misfit``.

    Raises:
        IndexError: If a shock names a moment that has no target.
        KeyError: If there are more weights than shocks.
    """
    model = moment_model(targets, soft, shocks, "weighted_master")
    weighted = pyo.quicksum(w * model.rate[shock] for shock, w in enumerate(weights.tolist()))
    model.objective = pyo.Objective(expr=weighted)  # (5a)
    if soft.any():
        model.best_fit = pyo.Constraint(expr=model.misfit <= least_misfit)
    return model
