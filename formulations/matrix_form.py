"""A linear or integer program in matrix form: how a model and its cuts reach a generic solver."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray


def build(
    cost: NDArray[np.float64],
    lower: NDArray[np.float64],
    upper: NDArray[np.float64],
    integer: NDArray[np.bool_],
    rows: list[tuple[list[int], list[float], float, float]],
) -> Any:
    """None if a row without variables cannot hold, which Pyomo has no way to write."""
    if any(not columns and not low <= 0 <= high for columns, _, low, high in rows):
        return None

    def finite(value: Any) -> float | None:
        return float(value) if math.isfinite(value) else None

    def row(m: Any, k: int) -> Any:
        columns, values, low, high = rows[k]
        if not columns:
            return pyo.Constraint.Skip
        body = pyo.quicksum(value * m.x[j] for j, value in zip(columns, values, strict=True))
        return body == low if low == high else (finite(low), body, finite(high))

    model = pyo.ConcreteModel("matrix_form")
    model.x = pyo.Var(
        range(len(cost)),
        domain=lambda _, j: pyo.Integers if integer[j] else pyo.Reals,
        bounds=lambda _, j: (finite(lower[j]), finite(upper[j])),
    )
    model.objective = pyo.Objective(
        expr=pyo.quicksum(c * model.x[j] for j, c in enumerate(cost.tolist()))
    )
    model.row = pyo.Constraint(range(len(rows)), rule=row)
    # Some solvers refuse a model without rows.
    model.anchor = pyo.Var(bounds=(0, 1))
    model.anchored = pyo.Constraint(expr=model.anchor <= 0)
    return model
