"""A Pyomo model as arrays, which is how the back ends load it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.records import same
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError
from mo_opt.solvers.pyomo_lock import pyomo_lock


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

    def one_sided(self) -> "Rows":
        """The same conditions, all in the form ``>=``."""
        above = self.take(np.flatnonzero(np.isfinite(self.lower)))
        below = self.take(np.flatnonzero(np.isfinite(self.upper)))
        return Rows.stack(
            [
                Rows.at_least(above.columns, above.values, above.lower),
                Rows.at_least(below.columns, -below.values, -below.upper),
            ]
        )

    def activity(self, point: Floats) -> Floats:
        terms = self.values * point[self.columns.items]
        return np.bincount(self.columns.owners, terms, self.size).astype(np.float64)

    def each(self) -> Iterator[tuple[list[int], list[float], float, float]]:
        starts = self.columns.starts.tolist()
        columns = self.columns.items.tolist()
        values = self.values.tolist()
        for k, sides in enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True)):
            yield columns[starts[k] : starts[k + 1]], values[starts[k] : starts[k + 1]], *sides


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``cost . x + offset``. A model that maximises has its objective negated.

    ``variables`` are the Pyomo variables, in the order of the columns.
    """

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Rows
    variables: list[Any]
    _column: dict[int, int]
    _row: dict[int, int]

    @classmethod
    def of(cls, model: Any, watch: Watch | None = None) -> "Program":
        """Raises ``Stopped`` if the watch runs out while a large model is read."""
        import pyomo.core as pyo

        with pyomo_lock():
            variables = list(model.component_data_objects(pyo.Var))
            column = {id(variable): k for k, variable in enumerate(variables)}
            if any(model.component_data_objects(pyo.SOSConstraint, active=True)):
                raise InputError("the model has SOS constraints; only linear ones are supported")
            cost, offset = _objective(model, column)
            constraints = list(model.component_data_objects(pyo.Constraint, active=True))
            named = ((row, row) for row in (watch or Watch()).paced(constraints))
            rows = _rows(named, column)
        bounds = [(v.value,) * 2 if v.fixed else _finite_or_infinite(*v.bounds) for v in variables]
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T.copy()
        integer = np.array([variable.is_integer() for variable in variables], dtype=np.bool_)
        row = {id(constraint): k for k, constraint in enumerate(constraints)}
        return cls(cost, offset, lower, upper, integer, rows, variables, column, row)

    def columns_of(self, variable: Any) -> Ints:
        """The columns of an indexed Pyomo variable, in the order of its index."""
        return np.array([self._column[id(v)] for v in variable.values()], dtype=np.int64)

    def rows_of(self, constraint: Any) -> Ints:
        """The rows of a Pyomo constraint, as far as they are active."""
        found = [self._row[id(row)] for row in constraint.values() if id(row) in self._row]
        return np.array(found, dtype=np.int64)

    def rows_from(self, inequalities: Iterable[Any], name: str) -> Rows:
        """Pyomo inequalities over this program's variables. Errors call each one ``name``."""
        return _rows(((_as_constraint(each, name), name) for each in inequalities), self._column)

    def with_rows(self, *more: Rows) -> "Program":
        return replace(self, rows=Rows.stack([self.rows, *more]))

    def with_row(self, position: Ints, row: Rows) -> "Program":
        """With one row in place of the one at ``position``, if there is one."""
        order = np.arange(self.rows.size)
        order[position] = self.rows.size
        return replace(self, rows=Rows.stack([self.rows, row]).take(order))

    def loosened(self, rows: Ints, share: float) -> "Program":
        """With the sides of some rows moved outwards, by a share of their size."""
        lower = self.rows.lower.copy()
        upper = self.rows.upper.copy()
        lower[rows] -= share * np.abs(lower[rows])
        upper[rows] += share * np.abs(upper[rows])
        return replace(self, rows=self.rows._replace(lower=lower, upper=upper))

    def has_the_limits_of(self, other: "Program") -> bool:
        """Whether the two allow the same points, as far as their arrays show."""
        return same(*((p.lower, p.upper, p.integer, p.rows) for p in (self, other)))

    def with_fixed(self, columns: Ints, values: Floats) -> "Program":
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[columns] = np.maximum(lower[columns], values)
        upper[columns] = np.minimum(upper[columns], values)
        return replace(self, lower=lower, upper=upper)

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer))

    def objective(self, point: Floats) -> float:
        return float(self.cost @ point) + self.offset

    def admits(self, point: Floats, tolerance: float = 1e-9) -> bool:
        """Whether a point with whole values where they must be meets all bounds and rows."""

        def within(values: Floats, lower: Floats, upper: Floats) -> bool:
            slack = tolerance * np.maximum(1.0, np.abs(values))
            return bool(((values >= lower - slack) & (values <= upper + slack)).all())

        return within(point, self.lower, self.upper) and within(
            self.rows.activity(point), self.rows.lower, self.rows.upper
        )


def _objective(model: Any, column: dict[int, int]) -> tuple[Floats, float]:
    import pyomo.core as pyo

    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives; it needs one")
    cost = np.zeros(len(column))
    used, coefficients, offset = _linear(objectives[0].expr, objectives[0], column)
    cost[used] = coefficients
    sign = 1.0 if objectives[0].is_minimizing() else -1.0
    return sign * cost, sign * offset


def _as_constraint(inequality: Any, name: str) -> Any:
    import pyomo.core as pyo
    from pyomo.core.expr.relational_expr import RelationalExpression

    if not isinstance(inequality, RelationalExpression | tuple):
        hint = ", so write it with the variables, not their values" * isinstance(inequality, bool)
        raise InputError(f"{name} is {inequality}; it must be a Pyomo inequality{hint}")
    try:
        constraint = pyo.Constraint(expr=inequality)
        constraint.construct()
    except ValueError as error:
        raise InputError(f"{name} cannot be used: {error}") from None
    return constraint


def _rows(constraints: Iterable[tuple[Any, Any]], column: dict[int, int]) -> Rows:
    """Each constraint comes with what an error should call it."""
    indices: list[list[int]] = []
    values: list[float] = []
    sides: list[list[float]] = []
    for constraint, name in constraints:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        used, coefficients, constant = _linear(body, name, column)
        indices.append(used)
        values += coefficients
        sides.append([side - constant for side in _finite_or_infinite(low, high)])
    lower, upper = np.array(sides, dtype=float).reshape(-1, 2).T.copy()
    return Rows(Ragged.of(indices), np.array(values, dtype=float), lower, upper)


def _finite_or_infinite(low: float | None, high: float | None) -> tuple[float, float]:
    return -np.inf if low is None else low, np.inf if high is None else high


def _linear(
    expression: Any, name: Any, column: dict[int, int]
) -> tuple[list[int], list[float], float]:
    from pyomo.repn.standard_repn import generate_standard_repn

    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise InputError(f"{name} is not linear; only linear models are supported")
    try:
        used = [column[id(variable)] for variable in terms.linear_vars]
    except KeyError:
        raise InputError(f"{name} uses a variable of another model") from None
    return used, list(terms.linear_coefs), float(terms.constant)
