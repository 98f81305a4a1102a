"""A linear or integer program in matrix form: how a model and its cuts reach a generic solver."""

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
    """None if a row without variables cannot hold, which Pyomo has no way to write."""

    def finite(value: Any) -> float | None:
        return float(value) if math.isfinite(value) else None

    model = pyo.ConcreteModel("matrix_form")
    model.x = pyo.Var(
        range(len(cost)),
        domain=lambda _, j: pyo.Integers if integer[j] else pyo.Reals,
        bounds=lambda _, j: (finite(lower[j]), finite(upper[j])),
    )
    # Not every plug-in passes on a constant in the objective, or takes a model without rows.
    model.one = pyo.Var(bounds=(0, 1))
    model.is_one = pyo.Constraint(expr=model.one >= 1)
    terms = (c * model.x[j] for j, c in enumerate(cost.tolist()))
    model.objective = pyo.Objective(expr=pyo.quicksum(terms) + offset * model.one)
    model.row = pyo.Constraint(pyo.NonNegativeIntegers)
    for k, (columns, values, low, high) in enumerate(rows):
        if columns:
            body = pyo.quicksum(v * model.x[j] for j, v in zip(columns, values, strict=True))
            model.row[k] = body == low if low == high else (finite(low), body, finite(high))
        elif not low <= 0 <= high:
            return None
    return model
