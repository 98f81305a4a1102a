"""Model (4) of Matus, Barrera, Moreno and Rubino (2019): the shock of least reduced cost."""

from itertools import combinations
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray


def build(
    moments: list[tuple[int, ...]],
    duals: NDArray[np.float64],
    compatible: NDArray[np.bool_],
    max_size: int,
    distances: NDArray[np.float64],
    constant_weight: float,
    diameter_weight: float,
) -> Any:
    """A shock's weight is ``constant_weight + diameter_weight * its diameter``.

    ``moments`` must hold every link and every pair. ``x[i]``: link i is in the shock. ``y[k]``: all
    links of moment k are.
    """
    links = range(len(compatible))
    joint = [k for k, moment in enumerate(moments) if len(moment) > 1]
    pairs = {k: moments[k] for k in joint if len(moments[k]) == 2}
    model = pyo.ConcreteModel("pricing")
    model.x = pyo.Var(links, domain=pyo.Binary)
    model.y = pyo.Var(joint, domain=pyo.Binary)
    model.needs_each = pyo.Constraint(  # (4c), (4d)
        [(k, i) for k in joint for i in moments[k]], rule=lambda m, k, i: m.y[k] <= m.x[i]
    )
    model.all_suffice = pyo.Constraint(  # (4e)
        joint, rule=lambda m, k: sum(m.x[i] for i in moments[k]) <= m.y[k] + len(moments[k]) - 1
    )
    model.size = pyo.Constraint(expr=(1, sum(model.x.values()), max_size))
    apart = [(i, j) for i, j in combinations(links, 2) if not compatible[i, j]]
    model.apart = pyo.Constraint(apart, rule=lambda m, i, j: m.x[i] + m.x[j] <= 1)

    model.diameter = pyo.Var(bounds=(0, float(distances.max())))
    if diameter_weight > 0:
        model.spans = pyo.Constraint(
            list(pairs), rule=lambda m, k: m.diameter >= distances[pairs[k]] * m.y[k]
        )
    elif diameter_weight < 0 and pairs:  # a diameter that is rewarded must be that of some pair
        model.farthest = pyo.Var(list(pairs), domain=pyo.UnitInterval)
        model.inside = pyo.Constraint(list(pairs), rule=lambda m, k: m.farthest[k] <= m.y[k])
        model.one_pair = pyo.Constraint(expr=sum(model.farthest.values()) <= 1)
        reached = sum(distances[pair] * model.farthest[k] for k, pair in pairs.items())
        model.spans = pyo.Constraint(expr=model.diameter <= reached)

    held = [
        model.y[k] if len(moment) > 1 else model.x[moment[0]] for k, moment in enumerate(moments)
    ]
    value = pyo.quicksum(
        dual * variable for dual, variable in zip(duals.tolist(), held, strict=True)
    )
    model.objective = pyo.Objective(expr=constant_weight + diameter_weight * model.diameter - value)
    return model
