"""Model (4) of Matus, Barrera, Moreno and Rubino (2019): the shock of least reduced cost.

A shock's reduced cost is its weight, less the duals of the moments that it holds. If the least is
negative, that shock improves the master: model (3), where all weights are 0, or model (5).

Example:
    Link 1 has a negative dual, but its pair with link 0 makes up for that.

    >>> import numpy as np
    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations import pricing
    >>> model = pricing.build(
    ...     moments=[(0,), (1,), (0, 1)], duals=np.array([0.5, -0.25, 1.0]),
    ...     compatible=np.ones((2, 2), bool), max_size=2, distances=np.zeros((2, 2)),
    ...     constant_weight=1.0, diameter_weight=0.0,
    ... )
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> [round(x.value) for x in model.x.values()], round(model.objective(), 6)
    ([1, 1], -0.25)
"""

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
    """Write model (4), for a weight of ``constant_weight + diameter_weight * diameter``.

    Args:
        moments: The links of each moment. Every link and every pair must be among them.
        duals: The master's dual value for each moment.
        compatible: Links x links: whether the two may be in one shock.
        max_size: The most links in a shock.
        distances: Links x links. A shock's diameter is the greatest distance within it.
        constant_weight: The part of the weight that every shock has.
        diameter_weight: The weight for each unit of diameter, of either sign.

    Returns:
        A Pyomo model with these components.

        * ``x[i]``: link i is in the shock.
        * ``y[k]``: all links of moment k are, for a moment of several links.
        * ``needs_each`` (4c), (4d) and ``all_suffice`` (4e): ``y`` is the product of its ``x``.
        * ``size`` and ``apart``: the shock has 1 to ``max_size`` links, all compatible.
        * ``diameter``: the rows ``spans`` tie it to the shock if it has a weight. A negative
          weight also takes the variable ``farthest``, and the rows ``inside`` and ``one_pair``.
        * ``objective``: minimise the reduced cost.

    Raises:
        ValueError: If ``duals`` and ``moments`` differ in length.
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
    _add_diameter(model, pairs, distances, diameter_weight)

    def is_held(k: int) -> Any:
        return model.y[k] if len(moments[k]) > 1 else model.x[moments[k][0]]

    held = [is_held(k) for k in range(len(moments))]
    value = pyo.quicksum(
        dual * variable for dual, variable in zip(duals.tolist(), held, strict=True)
    )
    model.objective = pyo.Objective(expr=constant_weight + diameter_weight * model.diameter - value)
    return model


def _add_diameter(
    model: Any, pairs: dict[int, tuple[int, ...]], distances: NDArray[np.float64], weight: float
) -> None:
    """Bound the diameter from the side that the objective pushes it to."""
    model.diameter = pyo.Var(bounds=(0, float(distances.max())))
    if weight > 0:
        model.spans = pyo.Constraint(
            list(pairs), rule=lambda m, k: m.diameter >= distances[pairs[k]] * m.y[k]
        )
    elif weight < 0 and pairs:
        # A diameter that is rewarded must be the distance of one pair inside the shock.
        model.farthest = pyo.Var(list(pairs), domain=pyo.UnitInterval)
        model.inside = pyo.Constraint(list(pairs), rule=lambda m, k: m.farthest[k] <= m.y[k])
        model.one_pair = pyo.Constraint(expr=sum(model.farthest.values()) <= 1)
        reached = sum(distances[pair] * model.farthest[k] for k, pair in pairs.items())
        model.spans = pyo.Constraint(expr=model.diameter <= reached)
