"""Model (3) of Matus, Barrera, Moreno and Rubino (2019): the shocks that best match the moments.

A moment is a set of links: one, two, or more. Its target is the total rate of the shocks that hold
all of them. Each pair is counted once. Column generation adds further shocks to the ``moment``
rows.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray


def build(
    targets: NDArray[np.float64], soft: NDArray[np.bool_], shocks: list[tuple[int, ...]]
) -> Any:
    """``shocks`` lists, for each initial shock, the moments that it holds."""
    model = moment_model(targets, soft, shocks, "l1_master")
    model.objective = pyo.Objective(expr=model.misfit)  # (3a)
    return model


def moment_model(
    targets: NDArray[np.float64], soft: NDArray[np.bool_], shocks: list[tuple[int, ...]], name: str
) -> Any:
    """Rows (3b) for the ``soft`` moments, which have slack, and (3c) for the others."""
    holders: list[list[int]] = [[] for _ in targets]
    for shock, moments in enumerate(shocks):
        for moment in moments:
            holders[moment].append(shock)
    model = pyo.ConcreteModel(name)
    model.soft = pyo.Set(initialize=np.flatnonzero(soft).tolist())
    model.shortfall = pyo.Var(model.soft, domain=pyo.NonNegativeReals)
    model.excess = pyo.Var(model.soft, domain=pyo.NonNegativeReals)
    model.rate = pyo.Var(range(len(shocks)), domain=pyo.NonNegativeReals)

    def moment_row(m: Any, k: int) -> Any:
        slack = m.shortfall[k] - m.excess[k] if soft[k] else 0 * m.rate[0]
        return pyo.quicksum(m.rate[shock] for shock in holders[k]) + slack == float(targets[k])

    model.moment = pyo.Constraint(range(len(targets)), rule=moment_row)
    model.misfit = pyo.Expression(
        expr=sum(model.shortfall[k] + model.excess[k] for k in model.soft)
    )
    return model
