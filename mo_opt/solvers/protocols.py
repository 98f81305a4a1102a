"""What a back end offers, and what it may ask of its caller. Every program is a minimisation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.solvers.program import Program, Rows
from mo_opt.status import Status


class Separator(Protocol):
    """Rows that are too many to write down."""

    @property
    def fractional(self) -> bool:
        """Whether to ask for cuts at fractional points too."""

    @property
    def columns(self) -> tuple[Ints, Ints]:
        """The variables that rows may hold with a positive sign, and with a negative one."""

    def accepts(self, point: Floats) -> bool:
        """Whether an integer point meets all the rows. It has no side effect."""

    def cuts(self, point: Floats) -> Rows:
        """Violated rows of the form ``>=``; at least one if an integer point is not accepted."""

    def repair(self, point: Floats) -> Floats | None:
        """A point near this one that meets the program and all the rows, if one is found."""


class Experience(NamedTuple):
    """What a search leaves for one of a similar program with the same columns and lazy rows.

    ``cuts`` held its root bound. ``pseudocosts`` has, for each integer column, what branching down
    and up did to the bound.
    """

    cuts: Rows
    pseudocosts: tuple[tuple[int, float, float], ...] = ()


class Goal(NamedTuple):
    """When a search may end short of a proof.

    Work is as ``work.py`` counts it.

    Attributes:
        gap: Relative to the objective plus ``constant``.
        bound: A bound that is high enough, once ``least_work`` is done.
        value: A value that is low enough, likewise.
        root_only: Whether to end before the first branching, likewise.
        most_work: At which the search ends anyway.
    """

    gap: float = 0.0
    constant: float = 0.0
    bound: float = math.inf
    value: float = -math.inf
    root_only: bool = False
    least_work: float = 0.0
    most_work: float = math.inf

    @property
    def is_a_proof(self) -> bool:
        """Whether nothing less will do."""
        return self._replace(constant=0.0) == Goal()

    def is_met(self, best: float, bound: float, work: float, is_past_root: bool) -> bool:
        if work >= self.most_work:
            return True
        is_low_enough = math.isfinite(best) and best <= self.value
        is_enough = bound >= self.bound or is_low_enough or (self.root_only and is_past_root)
        if is_enough and work >= self.least_work:
            return True
        if not self.gap or math.isinf(best):
            return False
        return best - bound <= self.gap * (best + self.constant)


@dataclass(frozen=True)
class MipTask:
    """``report`` hears of the best value and the bound as they move."""

    program: Program
    watch: Watch
    separator: Separator | None = None
    start: Floats | None = None
    experience: Experience | None = None
    whole_objective: bool = False
    report: Callable[[float, float], None] = lambda best, bound: None
    goal: Goal = field(default_factory=Goal)


class MipResult(NamedTuple):
    """``point`` is the best one found, if any. ``root_bound`` held before any branching.

    The status is ``FEASIBLE`` if the search met its goal, or a limit among the solver's options.
    ``INFEASIBLE`` with a point is a solver that has contradicted itself.
    """

    status: Status
    point: Floats | None
    bound: float
    nodes: int = 0
    cuts: int = 0
    experience: Experience | None = None
    root_bound: float = -math.inf
    work: float = 0.0


class LpResult(NamedTuple):
    """Reduced costs are ``cost - duals . column``."""

    objective: float
    point: Floats
    duals: Floats


class ColumnLp(Protocol):
    """A linear program that takes new columns, and keeps its basis where the solver can."""

    def add_columns(self, cost: Floats, rows: Ragged, values: Floats | None = None) -> None:
        """Variables from 0 upwards, with these coefficients in their rows; by default 1."""

    def remove_columns(self, columns: Ints) -> None:
        """Drop some of the added columns; the later ones move up."""

    def solve(self, watch: Watch) -> LpResult | None:
        """The optimum, or None if the watch stopped the solver first."""


class Backend(Protocol):
    """A solver with its options."""

    @property
    def name(self) -> str: ...

    @property
    def is_native(self) -> bool:
        """Only a native back end gains from threads: Pyomo's plug-ins take turns."""

    def solve_mip(self, task: MipTask) -> MipResult: ...

    def open_lp(self, program: Program) -> ColumnLp: ...
