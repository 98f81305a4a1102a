"""From the user's function to arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.design.rules.arrays import Rules
from mo_opt.design.rules.model import RuleFunction, RuleModel
from mo_opt.errors import InputError
from mo_opt.network import Network
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.pyomo_lock import pyomo_lock
from mo_opt.solvers.separators import PyomoRows, name_of
from mo_opt.solvers.tightening import always_hold

_MOST_MODULES = 10**6  # of one kind on one link
_ADDED_COST = "an added cost"  # as a message calls it


class Source(NamedTuple):
    """The user's function, and the links whose state is known. The last ones are the upgrades.

    If it ``has_modules``, their counts are the first of the rules' own variables.
    """

    function: RuleFunction
    network: Network
    existing: Bools
    forbidden: Bools
    upgrades: tuple[str, ...]
    has_modules: bool = False


def read_rules(source: Source) -> Rules:
    """Call the function, and check what it wrote."""
    if not callable(source.function):
        raise InputError(
            f"rules must be a function that takes the problem, not {source.function!r}"
        )
    written = _Written(source)
    whole = written.program
    n_links = len(source.existing)
    row_names, rows = written.one_sided_rows()
    is_kept = ~always_hold(replace(whole, rows=rows))
    rows = rows.take(np.flatnonzero(is_kept))

    # A lazy row may name any link.
    is_named = np.isin(np.arange(n_links), rows.columns.items) | (whole.cost[:n_links] != 0)
    is_free = ~source.existing & ~source.forbidden
    links = np.flatnonzero(is_free if written.lazy else is_named)
    columns = np.append(links, np.arange(n_links, len(whole.cost)))
    is_whole = np.append(whole.integer[columns], True)
    lower, upper = (np.append(side[columns], 1.0) for side in (whole.lower, whole.upper))
    program = Program(
        cost=np.append(whole.cost[columns], whole.offset),
        offset=0.0,
        lower=np.where(is_whole, np.ceil(lower), lower),
        upper=np.where(is_whole, np.floor(upper), upper),
        integer=is_whole,
        rows=rows.renamed(_inverse(columns, len(whole.cost))),
    )
    names = written.variable_names
    rules = Rules(
        links=links,
        program=program,
        row_names=tuple(name for name, kept in zip(row_names, is_kept, strict=True) if kept),
        variable_names=names,
        lazy=LazyRules(source, links, names, written) if written.lazy else None,
        names=written.names,
        has_constants=not is_free.all(),
    )
    _check_variables(rules)
    return rules


def _check_variables(rules: Rules) -> None:
    own = slice(len(rules.links), -1)
    narrowed = rules.narrowed
    cost, lower, upper = narrowed.cost[own], narrowed.lower[own], narrowed.upper[own]
    names = np.array(rules.variable_names, dtype=object)
    if (lower > upper).any():
        raise InputError(f"rules: the bounds of {checks.some(names[lower > upper])} leave no value")
    is_endless = ((cost > 0) & np.isinf(lower)) | ((cost < 0) & np.isinf(upper))
    if is_endless.any():
        raise InputError(
            f"rules: the cost of {checks.some(names[is_endless])} could fall without end; "
            "give bounds to a variable that has a cost"
        )


class _Written:
    """The model as the function left it. The program's first columns are all the links."""

    def __init__(self, source: Source) -> None:
        import pyomo.core as pyo

        from mo_opt.formulations import own_rules

        with pyomo_lock(), _blaming("rules"):
            model = own_rules.links_only(len(source.network.links))
            x = model.x
            bought = pyo.Var(range(len(source.upgrades)), domain=pyo.Binary)
            model.add_component("upgrade bought", bought)
            by_name = dict(zip(source.upgrades, bought.values(), strict=True))
            modules = _add_modules(model, source.network) if source.has_modules else None
            problem = RuleModel(model, source.network, by_name, modules)
            source.function(problem)
            if problem.model is not model or model.component("x") is not x:
                raise InputError("model.x was replaced; give your own variables other names")
            if list(model.component_data_objects(pyo.Objective, active=True)):
                raise InputError("they have an objective; state a cost with add_cost")
            for name, variable in zip(source.network.links, x.values(), strict=True):
                _write_as_a_row_if_fixed(model, f"x({name})", variable)
            for name, variable in by_name.items():
                _write_as_a_row_if_fixed(model, f"bought({name})", variable)
            for link in np.flatnonzero(source.existing | source.forbidden).tolist():
                x[link].fix(int(source.existing[link]))
            model.add_component(_ADDED_COST, pyo.Objective(expr=pyo.quicksum(problem.costs)))
            self.program = Program.of(model)
            constraints = list(model.component_data_objects(pyo.Constraint, active=True))
            self._row_names = [_plain_name(row) for row in constraints]
            own = self.program.variables[len(source.existing) :]
            self.variable_names = tuple(variable.name for variable in own)
            self._check_numbers()
        self.model = model
        self.lazy = problem.lazy
        components = dict.fromkeys(_plain_name(row.parent_component()) for row in constraints)
        costs = [_ADDED_COST] if problem.costs else []
        self.names = (*components, *map(name_of, self.lazy), *costs)

    def one_sided_rows(self) -> tuple[list[str], Rows]:
        rows = self.program.rows
        origin = np.nonzero(np.isfinite([rows.lower, rows.upper]))[1]
        as_written = np.argsort(origin, kind="stable")
        names = [self._row_names[row] for row in origin[as_written]]
        return names, rows.one_sided().take(as_written)

    def _check_numbers(self) -> None:
        rows = self.program.rows
        is_odd = np.bincount(rows.columns.owners, ~np.isfinite(rows.values), rows.size) > 0
        is_odd |= ~((rows.lower < np.inf) & (rows.upper > -np.inf))
        odd = [self._row_names[row] for row in np.flatnonzero(is_odd)]
        if not np.isfinite([*self.program.cost, self.program.offset]).all():
            odd.append(_ADDED_COST)
        if odd:
            raise InputError(f"{checks.some(odd)} holds a number that is not finite")


def _add_modules(model: Any, network: Network) -> list[list[Any]]:
    """For each link, the count of each kind."""
    import pyomo.core as pyo

    kinds = [(link, kind) for link, own in enumerate(network.modules) for kind in range(len(own))]
    counts = pyo.Var(kinds, domain=pyo.NonNegativeIntegers, bounds=(0, _MOST_MODULES))
    model.add_component("modules bought", counts)
    return [[counts[link, k] for k in range(len(own))] for link, own in enumerate(network.modules)]


def _write_as_a_row_if_fixed(model: Any, name: str, x: Any) -> None:
    """A row can be named in a conflict, and can contradict what exists or is forbidden."""
    import pyomo.core as pyo

    x.domain = pyo.Binary
    low, high = (x.value, x.value) if x.fixed else x.bounds
    if (low, high) != (0, 1):
        x.unfix()
        x.bounds = 0, 1
        model.add_component(f"{name} fixed", pyo.Constraint(expr=(low, x, high)))


def _plain_name(component: Any) -> str:
    """Pyomo puts quotes around a name with spaces."""
    return str(component.name).replace("'", "")


@dataclass(eq=False)
class LazyRules:
    """The user's lazy families, as a ``Separator`` on the rules' columns.

    They are functions of one Pyomo model, so another process calls the user's function again.
    """

    source: Source
    links: Ints
    variable_names: tuple[str, ...]
    written: _Written | None
    fractional: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return LazyRules, (self.source, self.links, self.variable_names, None)

    @property
    def columns(self) -> tuple[Ints, Ints]:
        everything = np.arange(len(self.links) + len(self.variable_names))
        return everything, everything

    def accepts(self, point: Floats) -> bool:
        return not self.cuts(point).size

    def cuts(self, point: Floats) -> Rows:
        families, columns = self._loaded
        whole = families.program.lower.copy()
        whole[columns] = point[:-1]
        with _blaming("a lazy family of the rules"):
            rows = families.cuts(whole)
        return rows.renamed(_inverse(columns, len(whole)))

    def repair(self, point: Floats) -> Floats | None:
        return None

    @cached_property
    def _loaded(self) -> tuple[PyomoRows, Ints]:
        """The families, and where their model has the rules' columns."""
        written = self.written or _Written(self.source)
        if sorted(written.variable_names) != sorted(self.variable_names):
            raise InputError("rules must write the same variables each time that it is called")
        first = len(self.source.existing)
        column = {name: first + k for k, name in enumerate(written.variable_names)}
        own = np.array([column[name] for name in self.variable_names], dtype=np.int64)
        return PyomoRows(written.model, written.program, written.lazy), np.append(self.links, own)


def _inverse(columns: Ints, n_columns: int) -> Ints:
    position = np.full(n_columns, -1)
    position[columns] = np.arange(len(columns))
    return position


@contextmanager
def _blaming(culprit: str) -> Iterator[None]:
    """Report what goes wrong in the user's code as bad input, with its cause."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{culprit}: {error}") from error
    except Exception as error:
        raise InputError(f"{culprit} raised {type(error).__name__}: {error}") from error
