"""The rules as arrays, and the values that their variables take beside a design."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints, IntTable
from mo_opt._util.watch import Watch
from mo_opt.errors import SolverError
from mo_opt.solvers import backend
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import MipTask, Separator
from mo_opt.solvers.tightening import Extreme, broken, tightened, with_implied_bounds

# Of a row, where the solver has chosen the values: for the solver, and for the check of its answer.
_SOLVER_OPTIONS = {"numerics/feastol": 1e-9}
_SOLVER_TOLERANCE = 1e-7
_MOST_KEPT_VALUES = 2**22  # in all the points that are remembered
_SHARES_BUILT = 0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1  # in the designs that show lazy rows
_MOST_LAZY_ROWS = 20_000
_NONE: Floats = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Rules:
    """Their *columns* are some links, then the user's variables, and last a constant 1.

    Attributes:
        links: The links that they name. One that exists or is forbidden counts as a constant.
        program: The rows as the user wrote them, in the form ``>=``. Its cost is what they add.
        row_names: Those of the rows. An equality's two rows have one name.
        variable_names: Those of the user's variables.
        lazy: The lazy rows, on the same columns.
        names: Of the user's constraints and lazy families, for the result.
        has_constants: Whether any link exists or is forbidden.
    """

    links: Ints
    program: Program
    row_names: tuple[str, ...]
    variable_names: tuple[str, ...]
    lazy: Separator | None
    names: tuple[str, ...]
    has_constants: bool
    _points: dict[bytes, Floats | None] = field(default_factory=dict)

    @property
    def has_costs(self) -> bool:
        return bool(self.program.cost.any())

    def point_of(self, built: Bools, modules: Floats = _NONE) -> Floats | None:
        """The cheapest values of the columns for a design; None if no values obey the rules.

        The counts of ``modules`` are those of the first variables.
        """
        own = built[self.links]
        key = np.packbits(own).tobytes() + modules.tobytes()
        if key in self._points:
            return self._points[key]
        point = self._cheapest(self._with_links(np.append(1.0 * own, modules)))
        if len(self._points) * len(self.program.cost) < _MOST_KEPT_VALUES:
            self._points[key] = point
        return point

    def added_cost(self, built: Bools) -> float:
        """For a design that breaks the rules, the least that any design adds."""
        point = self.point_of(built) if self.has_costs else None
        return self.least_cost if point is None else math.fsum(self.program.cost * point)

    def values(self, built: Bools, modules: Floats = _NONE) -> dict[str, float]:
        """The user's variables, for a design that obeys the rules."""
        point = self.point_of(built, modules)
        assert point is not None
        own = point[len(self.links) + len(modules) : -1] + 0.0  # adding 0 turns -0.0 into 0.0
        return dict(zip(self.variable_names[len(modules) :], own.tolist(), strict=True))

    def broken_by(self, built: Bools) -> list[str]:
        """The rows that a design breaks, whatever the user's variables are."""
        fixed = self._with_links(built[self.links])
        surplus = Extreme.of(fixed.rows, fixed.lower, fixed.upper).surplus
        return list(dict.fromkeys(self.row_names[row] for row in np.flatnonzero(surplus < 0)))

    @cached_property
    def narrowed(self) -> Program:
        """With the bounds that the rows imply, unless they contradict each other."""
        return with_implied_bounds(self.program) or self.program

    @cached_property
    def least_cost(self) -> float:
        """No design adds less. It is negative if the rules hold a saving."""
        return math.fsum(self.program.cost * self.narrowed.cheap_ends())

    @property
    def may_help(self) -> Bools:
        """For each of the links, whether building it can meet a row or lower the cost."""
        return self._may_help[: len(self.links)]

    @property
    def variables_may_help(self) -> Bools:
        """The same, for raising each of the user's variables."""
        return self._may_help[len(self.links) :]

    @cached_property
    def _may_help(self) -> Bools:
        rows, cost = self.program.rows, self.program.cost
        helping = np.append(rows.columns.items[rows.values > 0], np.flatnonzero(cost < 0))
        return np.isin(np.arange(len(cost)), helping) | (self.lazy is not None)

    def regrouped(self, link_of: Ints) -> "Rules":
        """Link k becomes a part of ``link_of[k]``, or goes. One that ``may_help`` stays alone."""
        new_links = link_of[self.links]
        links = np.unique(new_links[new_links >= 0])
        if len(links) == len(new_links):
            return replace(self, links=new_links)
        program = self.program
        own = slice(len(new_links), None)
        of_links = np.where(new_links < 0, -1, links.searchsorted(new_links))
        new_column = np.append(of_links, len(links) + np.arange(len(program.cost[own])))
        stays = new_column >= 0
        smaller = Program(
            cost=np.bincount(new_column[stays], program.cost[stays]).astype(np.float64),
            offset=0.0,
            lower=np.append(np.zeros(len(links)), program.lower[own]),
            upper=np.append(np.ones(len(links)), program.upper[own]),
            integer=np.append(np.ones(len(links), dtype=np.bool_), program.integer[own]),
            rows=program.rows.merged(new_column),
        )
        return replace(self, links=links, program=smaller, _points={})

    @cached_property
    def some_lazy_rows(self) -> Rows:
        """Those that some random designs violate, for a search that cannot ask for more."""
        if self.lazy is None:
            return Rows.stack([])
        rng = np.random.default_rng(0)
        point = self.narrowed.cheap_ends()
        found = []
        for share in _SHARES_BUILT:
            point[: len(self.links)] = rng.random(len(self.links)) < share
            found.append(self.lazy.cuts(point))
        rows = Rows.stack(found)
        first = {repr(row): k for k, row in enumerate(rows.each())}
        return rows.take(np.fromiter(first.values(), np.int64)[:_MOST_LAZY_ROWS])

    @cached_property
    def rows_for_a_solver(self) -> tuple[Rows, Ints]:
        """Tighter rows with the same whole solutions, and the user's row behind each."""
        rows = tightened(self.program)
        link, binary, row = self._needs().T
        pairs = Ragged.sized(np.full(len(row), 2), np.column_stack([link, binary]).ravel())
        one_by_one = Rows.at_least(pairs, np.tile([-1.0, 1.0], len(row)), np.zeros(len(row)))
        return Rows.stack([rows, one_by_one]), np.append(np.arange(rows.size), row)

    def _needs(self) -> IntTable:
        """Triples (link, binary, row): by that row of several links, the link needs the binary.

        That is how a fixed cost is often written, such as that of a trench.
        """
        program = self.program
        rows = program.rows
        columns, owners = rows.columns.items, rows.columns.owners
        is_own = columns >= len(self.links)
        is_alone = (np.bincount(owners, is_own, rows.size) == 1) & (rows.columns.sizes > 2)
        helps = is_own & is_alone[owners] & program.is_binary[columns] & (rows.values > 0)
        helper_of_row = np.full(rows.size, -1)
        helper_of_row[owners[helps]] = np.flatnonzero(helps)
        helper = helper_of_row[owners]
        room = Extreme.of(rows, program.lower, program.upper).surplus[owners]
        is_needy = (helper >= 0) & (rows.values < 0) & (rows.values[helper] - rows.values > room)
        return np.column_stack([each[is_needy] for each in (columns, columns[helper], owners)])

    def _with_links(self, own: Bools | Floats) -> Program:
        return self.program.with_fixed(np.arange(len(own)), own.astype(np.float64))

    def _cheapest(self, fixed: Program) -> Floats | None:
        """Most rules leave no doubt, once the links are known. The others go to a solver."""
        narrowed = with_implied_bounds(fixed)
        if narrowed is None:
            return None
        point = narrowed.cheap_ends()
        for_a_solver, _ = self.rows_for_a_solver
        # A "big M" would make room for much rounding in a row as it was written.
        breaks = broken(fixed.rows, point).any()
        breaks |= broken(for_a_solver, point, _SOLVER_TOLERANCE).any()
        if not breaks and (self.lazy is None or self.lazy.accepts(point)):
            return point
        if (narrowed.lower == narrowed.upper).all():
            return None
        return self._solved(replace(narrowed, rows=tightened(narrowed)))

    def _solved(self, program: Program) -> Floats | None:
        largest = float(np.abs(program.cost).max()) or 1.0
        scaled = replace(program, cost=program.cost / min(1.0, largest))
        task = MipTask(scaled, Watch(), self.lazy)
        found = backend("scip", _SOLVER_OPTIONS).solve_mip(task).point
        if found is None:
            return None
        point = np.where(program.integer, found.round(), found).clip(program.lower, program.upper)
        if not program.admits(point, _SOLVER_TOLERANCE):
            raise SolverError(
                "the rules hold only within the solver's tolerances; "
                "give their variables bounds, and write no coefficient larger than it must be"
            )
        return point
