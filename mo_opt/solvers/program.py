"""A Pyomo model as arrays, which is how the back ends load it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.records import same
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError
from mo_opt.solvers.pyomo_lock import pyomo_lock

INTEGRALITY_TOLERANCE = 1e-5  # a solver's value this near a whole number stands for that number
_BINDING_SLACK = 1e-6  # a row with less slack holds with equality, as far as a solver can tell
_ROUNDING = 1e-9  # relative; what summing a row's terms may be off by
_LINEAR_KINDS = {"Var", "Constraint", "Objective", "Expression", "Param", "Block", "Suffix"}
_LINEAR_KINDS |= {"Set", "RangeSet", "SetOf", "BuildAction", "BuildCheck"}
_LINEAR_KINDS |= {"BooleanVar", "Port", "ExternalFunction"}  # by themselves these demand nothing


class Rows(NamedTuple):
    """Sparse rows, each ``lower <= row . x <= upper``."""

    columns: Ragged
    values: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def at_least(cls, columns: Ragged, values: Floats, lower: Floats) -> "Rows":
        """Rows of the form ``row . x >= lower``."""
        return cls(columns, values, lower, np.full(len(lower), np.inf))

    @classmethod
    def stack(cls, parts: Sequence["Rows"]) -> "Rows":
        """The rows of all parts, in order. There may be no part."""

        def joined(arrays: list[Any], dtype: Any = np.float64) -> Any:
            return np.concatenate([np.zeros(0, dtype), *arrays])

        sizes = joined([part.columns.sizes for part in parts], np.int64)
        items = joined([part.columns.items for part in parts], np.int64)
        return cls(
            columns=Ragged.sized(sizes, items),
            values=joined([part.values for part in parts]),
            lower=joined([part.lower for part in parts]),
            upper=joined([part.upper for part in parts]),
        )

    @property
    def size(self) -> int:
        return len(self.lower)

    def take(self, rows: Ints) -> "Rows":
        """The rows at these positions, in this order."""
        entries = Ragged(self.columns.starts, np.arange(len(self.values))).take(rows)
        columns = Ragged(entries.starts, self.columns.items[entries.items])
        return Rows(columns, self.values[entries.items], self.lower[rows], self.upper[rows])

    def renamed(self, new_column: Ints) -> "Rows":
        """Column ``j`` becomes ``new_column[j]``."""
        return self._replace(columns=Ragged(self.columns.starts, new_column[self.columns.items]))

    def merged(self, new_column: Ints) -> "Rows":
        """The same, where columns with one new number add up, and those with -1 are left out."""
        span = new_column.max() + 1
        columns = new_column[self.columns.items]
        stays = columns >= 0
        keys, entry = np.unique((self.columns.owners * span + columns)[stays], return_inverse=True)
        sizes = np.bincount(keys // span, minlength=self.size)
        values = np.bincount(entry, self.values[stays], len(keys)).astype(np.float64)
        return self._replace(columns=Ragged.sized(sizes, keys % span), values=values)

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
        """The value of each row at a point."""
        terms = self.values * point[self.columns.items]
        return np.bincount(self.columns.owners, terms, self.size).astype(np.float64)

    def binding_at(self, point: Floats) -> Bools:
        """Which rows have no slack above their lower side."""
        return self.activity(point) - self.lower < _BINDING_SLACK

    def each(self) -> Iterator[tuple[list[int], list[float], float, float]]:
        """Each row as ``(columns, values, lower, upper)``, in Python's own types."""
        starts = self.columns.starts.tolist()
        columns = self.columns.items.tolist()
        values = self.values.tolist()
        sides = zip(self.lower.tolist(), self.upper.tolist(), strict=True)
        for row, (lower, upper) in enumerate(sides):
            entries = slice(starts[row], starts[row + 1])
            yield columns[entries], values[entries], lower, upper


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``cost . x + offset``. A model that maximises has its objective negated.

    ``variables`` are the Pyomo variables in the order of the columns, if it was read from a model.
    """

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Rows
    variables: list[Any] = field(default_factory=list)
    _column: dict[int, int] = field(default_factory=dict)  # by the id of a Pyomo variable
    _row: dict[int, int] = field(default_factory=dict)  # by the id of a Pyomo constraint

    @classmethod
    def of(cls, model: Any, watch: Watch | None = None) -> "Program":
        """Read a linear Pyomo model. Raises ``Stopped`` if the watch runs out on a large one."""
        import pyomo.core as pyo

        with pyomo_lock():
            variables = list(model.component_data_objects(pyo.Var))
            column = {id(variable): k for k, variable in enumerate(variables)}
            _refuse_other_components(model)
            cost, offset = _objective(model, column)
            constraints = list(model.component_data_objects(pyo.Constraint, active=True))
            named = ((row, row) for row in (watch or Watch()).paced(constraints))
            rows = _rows(named, column)
        lower, upper = _as_two_arrays([_bounds(variable) for variable in variables])
        integer = np.array([variable.is_integer() for variable in variables], dtype=np.bool_)
        row = {id(constraint): k for k, constraint in enumerate(constraints)}
        return cls(cost, offset, lower, upper, integer, rows, variables, column, row)

    def columns_of(self, variable: Any) -> Ints:
        """The columns of an indexed Pyomo variable, in the order of its index."""
        return self.columns_of_each(variable.values())

    def columns_of_each(self, variables: Iterable[Any]) -> Ints:
        return np.array([self._column[id(v)] for v in variables], dtype=np.int64)

    def rows_of(self, constraint: Any) -> Ints:
        """The positions of a Pyomo constraint's active rows."""
        found = [self._row[id(row)] for row in constraint.values() if id(row) in self._row]
        return np.array(found, dtype=np.int64)

    def rows_from(self, inequalities: Iterable[Any], name: str) -> Rows:
        """Pyomo inequalities over this program's variables. Errors call each one ``name``."""
        named = ((_as_constraint(inequality, name), name) for inequality in inequalities)
        return _rows(named, self._column)

    def with_rows(self, *more: Rows) -> "Program":
        """With further rows after its own."""
        return replace(self, rows=Rows.stack([self.rows, *more]))

    def with_row(self, position: Ints, row: Rows) -> "Program":
        """With ``row`` in place of another. ``position`` holds one position, or none."""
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
        """Whether the two have the same bounds, integer columns and rows."""
        return same(
            (self.lower, self.upper, self.integer, self.rows),
            (other.lower, other.upper, other.integer, other.rows),
        )

    def with_fixed(self, columns: Ints, values: Floats) -> "Program":
        """With some columns fixed. A value outside a column's bounds makes them cross."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[columns] = np.maximum(lower[columns], values)
        upper[columns] = np.minimum(upper[columns], values)
        return replace(self, lower=lower, upper=upper)

    def set_variables(self, point: Floats) -> None:
        """Integer variables are rounded where they can be: a user should see 1, not 0.9999999."""
        is_whole = self.integer & (np.abs(point - point.round()) < INTEGRALITY_TOLERANCE)
        values = np.where(is_whole, point.round(), point) + 0.0
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    @property
    def is_binary(self) -> Bools:
        return np.asarray(self.integer & (self.lower == 0) & (self.upper == 1))

    def cheap_ends(self) -> Floats:
        """Each variable where it costs least. One without a cost is as near to 0 as it can be."""
        wanted = np.select([self.cost > 0, self.cost < 0], [-np.inf, np.inf], 0.0)
        return np.asarray(wanted.clip(self.lower, self.upper))

    def relaxed(self) -> "Program":
        """The linear relaxation."""
        return replace(self, integer=np.zeros_like(self.integer))

    def objective(self, point: Floats) -> float:
        return float(self.cost @ point) + self.offset

    def admits(self, point: Floats, tolerance: float = _ROUNDING) -> bool:
        """Whether a point meets all bounds and rows. Integrality is not checked."""

        def within(values: Floats, lower: Floats, upper: Floats) -> bool:
            slack = tolerance * np.maximum(1.0, np.abs(values))
            return bool(((values >= lower - slack) & (values <= upper + slack)).all())

        if not within(point, self.lower, self.upper):
            return False
        return within(self.rows.activity(point), self.rows.lower, self.rows.upper)


def _refuse_other_components(model: Any) -> None:
    """Such as SOS constraints, logical ones and disjunctions, which would be passed over."""
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if kind not in _LINEAR_KINDS:
            raise InputError(f"{component.name} is a {kind}; only linear constraints are supported")


def _objective(model: Any, column: dict[int, int]) -> tuple[Floats, float]:
    """The costs and the offset of the model's objective, as one to minimise."""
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
        message = f"{name} is {inequality}; it must be a Pyomo inequality"
        if isinstance(inequality, bool):
            message += ", so write it with the variables, not their values"
        raise InputError(message)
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
    sides: list[tuple[float, float]] = []
    for constraint, name in constraints:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        used, coefficients, constant = _linear(body, name, column)
        indices.append(used)
        values += coefficients
        low, high = _none_as_infinite(low, high)
        sides.append((low - constant, high - constant))
    lower, upper = _as_two_arrays(sides)
    return Rows(Ragged.of(indices), np.array(values, dtype=float), lower, upper)


def _bounds(variable: Any) -> tuple[float, float]:
    if variable.fixed:
        return variable.value, variable.value
    return _none_as_infinite(*variable.bounds)


def _none_as_infinite(low: float | None, high: float | None) -> tuple[float, float]:
    return (-np.inf if low is None else low), (np.inf if high is None else high)


def _as_two_arrays(pairs: list[tuple[float, float]]) -> tuple[Floats, Floats]:
    """The lower ends and the upper ends, each contiguous in memory."""
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T.copy()
    return lower, upper


def _linear(
    expression: Any, name: Any, column: dict[int, int]
) -> tuple[list[int], list[float], float]:
    """The columns, the coefficients and the constant of a linear expression."""
    from pyomo.repn.standard_repn import generate_standard_repn

    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise InputError(f"{name} is not linear; only linear models are supported")
    try:
        used = [column[id(variable)] for variable in terms.linear_vars]
    except KeyError:
        raise InputError(f"{name} uses a variable of another model") from None
    return used, list(terms.linear_coefs), float(terms.constant)
