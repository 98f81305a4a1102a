"""A linear or integer program in matrix form: how a model and its cuts reach a generic solver.

Example:
    Minimise ``x[0] + 3 * x[1]`` over whole numbers from 0 to 2 that sum to at least 2.5.

    >>> import numpy as np
    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations import matrix_form
    >>> model = matrix_form.build(
    ...     cost=np.array([1.0, 3.0]), lower=np.zeros(2), upper=np.full(2, 2.0),
    ...     integer=np.ones(2, bool), rows=[([0, 1], [1.0, 1.0], 2.5, np.inf)],
    ... )
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> [round(x.value) for x in model.x.values()]
    [2, 1]
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray


def build(
    cost: NDArray[np.float64],
    lower: NDArray[np.float64],
    upper: NDArray[np.float64],
    integer: NDArray[np.bool_],
    rows: Iterable[tuple[list[int], list[float], float, float]],
    offset: float = 0.0,
) -> Any:
    """Write the program that minimises ``cost . x + offset``.

    Args:
        cost: The cost of each variable.
        lower: The lower bound of each variable, which may be minus infinity.
        upper: The upper bound of each variable, which may be infinity.
        integer: For each variable, whether it must be whole.
        rows: Each is ``(columns, values, low, high)``, and says that the sum of
            ``values[i] * x[columns[i]]`` lies between ``low`` and ``high``.
        offset: A constant in the objective.

    Returns:
        A Pyomo model with ``x[j]``, ``row[k]`` and the ``objective``. The variable ``one``, which
        the row ``is_one`` holds at 1, carries the offset. A row without variables is left out.
        If such a row cannot hold, the result is None: Pyomo has no way to write it.

    Raises:
        ValueError: If the columns and the values of a row differ in length.
        KeyError: If a row names a column that has no cost.
    """

    def finite(value: Any) -> float | None:
        return float(value) if math.isfinite(value) else None

    model = pyo.ConcreteModel("matrix_form")
    model.x = pyo.Var(
        range(len(cost)),
        domain=lambda _, j: pyo.Integers if integer[j] else pyo.Reals,
        bounds=lambda _, j: (finite(lower[j]), finite(upper[j])),
    )
    # Not every Pyomo solver passes on a constant in the objective, or takes a model with no rows.
    model.one = pyo.Var(bounds=(0, 1))
    model.is_one = pyo.Constraint(expr=model.one >= 1)
    terms = (c * model.x[j] for j, c in enumerate(cost.tolist()))
    model.objective = pyo.Objective(expr=pyo.quicksum(terms) + offset * model.one)
    model.row = pyo.Constraint(pyo.NonNegativeIntegers)
    for k, (columns, values, low, high) in enumerate(rows):
        if not columns:
            if low <= 0 <= high:
                continue
            return None
        body = pyo.quicksum(v * model.x[j] for j, v in zip(columns, values, strict=True))
        if low == high:
            model.row[k] = body == low
        else:
            model.row[k] = (finite(low), body, finite(high))
    return model
