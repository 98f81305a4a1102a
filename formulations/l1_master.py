"""Model (3) of Matus, Barrera, Moreno and Rubino (2019): the shocks that best match the moments.

A moment is a set of links: one, two, or more. A shock holds a moment if it fails all its links.
The moment's target is the total rate of the shocks that hold it. Each pair is counted once::

    minimise    sum of shortfall[k] + excess[k]                                     (3a)
    subject to  sum of rate[shock] + shortfall[k] - excess[k] = target[k], k soft   (3b)
                sum of rate[shock] = target[k], for the other moments k             (3c)

The sums of rates are over the shocks that hold moment k. Column generation adds further shocks to
these rows.

Example:
    >>> import numpy as np
    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations import l1_master
    >>> targets = np.array([0.3, 0.2, 0.1])  # link 0, link 1, and their pair
    >>> shocks = [(0,), (1,), (0, 1, 2)]  # as moments: each link alone, and both together
    >>> model = l1_master.build(targets, np.array([False, False, True]), shocks)
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> [round(rate.value, 6) for rate in model.rate.values()]
    [0.2, 0.1, 0.1]
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray


def build(
    targets: NDArray[np.float64], soft: NDArray[np.bool_], shocks: list[tuple[int, ...]]
) -> Any:
    """Write model (3) over the given shocks.

    Args:
        targets: For each moment, the total rate of the shocks that hold it: the paper's gamma.
        soft: For each moment, whether it may miss its target. In the paper, the pairs may.
        shocks: For each shock, the positions in ``targets`` of the moments that it holds.

    Returns:
        The Pyomo model of ``moment_model``, whose ``objective`` (3a) minimises the ``misfit``.

    Raises:
        IndexError: If a shock names a moment that has no target.
    """
    model = moment_model(targets, soft, shocks, "l1_master")
    model.objective = pyo.Objective(expr=model.misfit)  # (3a)
    return model


def moment_model(
    targets: NDArray[np.float64], soft: NDArray[np.bool_], shocks: list[tuple[int, ...]], name: str
) -> Any:
    """Write the variables and rows that the calibration models share, without an objective.

    Args:
        targets: For each moment, the total rate of the shocks that hold it: the paper's gamma.
        soft: For each moment, whether it may miss its target.
        shocks: For each shock, the positions in ``targets`` of the moments that it holds.
        name: The Pyomo model's name.

    Returns:
        A Pyomo model with these components.

        * ``rate[shock]``: the paper's lambda.
        * ``shortfall[k]`` and ``excess[k]``: the slack of each moment in the set ``soft``.
        * ``moment[k]``: row (3b) for a soft moment, and (3c) for another.
        * ``misfit``: the sum of all slack, as an expression.

    Raises:
        IndexError: If a shock names a moment that has no target.
    """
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
        # The term 0 * rate keeps a variable in the row, as Pyomo needs, if no shock holds k.
        slack = m.shortfall[k] - m.excess[k] if soft[k] else 0 * m.rate[0]
        return pyo.quicksum(m.rate[shock] for shock in holders[k]) + slack == float(targets[k])

    model.moment = pyo.Constraint(range(len(targets)), rule=moment_row)
    model.misfit = pyo.Expression(
        expr=sum(model.shortfall[k] + model.excess[k] for k in model.soft)
    )
    return model
