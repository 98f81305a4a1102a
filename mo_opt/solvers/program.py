"""A Pyomo model as arrays, which is how the back ends load it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.errors import InputError


class Rows(NamedTuple):
    """Sparse rows, each ``lower <= row . x <= upper``."""

    columns: Ragged
    values: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def at_least(cls, columns: Ragged, values: Floats, lower: Floats) -> "Rows":
        return cls(columns, values, lower, np.full(len(lower), np.inf))

    @classmethod
    def stack(cls, parts: Sequence["Rows"]) -> "Rows":
        def joined(arrays: list[Any], dtype: Any = np.float64) -> Any:
            return np.concatenate([np.zeros(0, dtype), *arrays])

        sizes = joined([part.columns.sizes for part in parts], np.int64)
        columns = Ragged.sized(sizes, joined([part.columns.items for part in parts], np.int64))
        return cls(columns, *(joined([part[k] for part in parts]) for k in (1, 2, 3)))

    @property
    def size(self) -> int:
        return len(self.lower)

    def take(self, rows: Ints) -> "Rows":
        entries = Ragged(self.columns.starts, np.arange(len(self.values))).take(rows)
        columns = Ragged(entries.starts, self.columns.items[entries.items])
        return Rows(columns, self.values[entries.items], self.lower[rows], self.upper[rows])

    def activity(self, point: Floats) -> Floats:
        terms = self.values * point[self.columns.items]
        return np.bincount(self.columns.owners, terms, self.size).astype(np.float64)

    def each(self) -> Iterator[tuple[list[int], list[float], float, float]]:
        starts, columns = self.columns.starts.tolist(), self.columns.items.tolist()
        values = self.values.tolist()
        for k, sides in enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True)):
            yield columns[starts[k] : starts[k + 1]], values[starts[k] : starts[k + 1]], *sides


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``cost . x + offset``. A model that maximises has its objective negated.

    ``goal`` tells whether a model that is read again still has the same objective.
    """

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Rows
    goal: tuple[int, float]
    _column: dict[int, int]
    _row: dict[int, int]

    @classmethod
    def of(cls, model: Any) -> "Program":
        import pyomo.core as pyo

        variables = list(model.component_data_objects(pyo.Var))
        column = {id(variable): k for k, variable in enumerate(variables)}
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"the model has {len(objectives)} active objectives; it needs one")
        if any(model.component_data_objects(pyo.SOSConstraint, active=True)):
            raise InputError("the model has SOS constraints; only linear ones are supported")
        cost = np.zeros(len(variables))
        used, coefficients, offset = _linear(objectives[0].expr, objectives[0], column)
        cost[used] = coefficients
        sign = 1.0 if objectives[0].is_minimizing() else -1.0

        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        indices, values, sides = [], [], []
        for constraint in constraints:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            used, coefficients, constant = _linear(body, constraint, column)
            indices.append(used)
            values += coefficients
            sides.append([side - constant for side in _finite_or_infinite(low, high)])
        bounds = [(v.value,) * 2 if v.fixed else _finite_or_infinite(*v.bounds) for v in variables]
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T.copy()
        row_lower, row_upper = np.array(sides, dtype=float).reshape(-1, 2).T.copy()
        return cls(
            sign * cost,
            sign * offset,
            lower,
            upper,
            np.array([variable.is_integer() for variable in variables], dtype=np.bool_),
            Rows(Ragged.of(indices), np.array(values, dtype=float), row_lower, row_upper),
            (id(objectives[0].expr), sign),
            column,
            {id(constraint): k for k, constraint in enumerate(constraints)},
        )

    def columns_of(self, variable: Any) -> Ints:
        """The columns of an indexed Pyomo variable, in the order of its index."""
        return np.array([self._column[id(v)] for v in variable.values()], dtype=np.int64)

    def rows_of(self, constraint: Any) -> Ints:
        return np.array([self._row[id(c)] for c in constraint.values()], dtype=np.int64)

    def objective(self, point: Floats) -> float:
        return float(self.cost @ point) + self.offset

    def admits(self, point: Floats, tolerance: float = 1e-9) -> bool:
        """Whether a point with whole values where they must be meets all bounds and rows."""
        return all(
            ((value >= low - slack) & (value <= high + slack)).all()
            for value, low, high in (
                (point, self.lower, self.upper),
                (self.rows.activity(point), self.rows.lower, self.rows.upper),
            )
            for slack in [tolerance * np.maximum(1.0, np.abs(value))]
        )


def _finite_or_infinite(low: float | None, high: float | None) -> tuple[float, float]:
    return -np.inf if low is None else low, np.inf if high is None else high


def _linear(
    expression: Any, owner: Any, column: dict[int, int]
) -> tuple[list[int], list[float], float]:
    from pyomo.repn.standard_repn import generate_standard_repn

    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise InputError(f"{owner.name} is not linear; only linear models are supported")
    try:
        used = [column[id(variable)] for variable in terms.linear_vars]
    except KeyError:
        raise InputError(f"{owner.name} uses a variable of another model") from None
    return used, list(terms.linear_coefs), float(terms.constant)
