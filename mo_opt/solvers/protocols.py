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


class WarmStart(NamedTuple):
    """What a search leaves for that of a similar program, with the same columns and lazy rows.

    Attributes:
        cuts: The lazy rows that were binding at the root.
        pseudocosts: ``(column, down, up)`` for each integer column: how much branching in each
            direction raised the bound.
    """

    cuts: Rows
    pseudocosts: tuple[tuple[int, float, float], ...] = ()


class Goal(NamedTuple):
    """When a search may end short of a proof. Work is as ``work.py`` counts it.

    Attributes:
        gap: End at this gap, relative to the objective plus ``constant``.
        constant: A part of the true objective that the program leaves out.
        bound: End once the bound is this high.
        value: End once a point's objective is this low.
        root_only: End before the first branching.
        least_work: ``bound``, ``value`` and ``root_only`` count only after this much work.
        most_work: End after this much work, whatever has been reached.
        only_a_point: Whether the bound is of no use, so that cuts are hardly worth their time.
    """

    gap: float = 0.0
    constant: float = 0.0
    bound: float = math.inf
    value: float = -math.inf
    root_only: bool = False
    least_work: float = 0.0
    most_work: float = math.inf
    only_a_point: bool = False

    @property
    def needs_a_proof(self) -> bool:
        """Whether the search must go on until it has proven the optimum."""
        return self._replace(constant=0.0) == Goal()

    def is_met(self, best: float, bound: float, work: float, is_past_root: bool) -> bool:
        """Whether a search may end, given its best objective, its bound and its work."""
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
    """A mixed-integer program, and how to search it.

    Attributes:
        separator: The lazy rows, if there are any.
        start: A point that meets the program and the lazy rows.
        whole_objective: Whether the optimum is known to be a whole number.
        report: Is called with the best objective and the bound as they move.
    """

    program: Program
    watch: Watch
    separator: Separator | None = None
    start: Floats | None = None
    warm_start: WarmStart | None = None
    whole_objective: bool = False
    report: Callable[[float, float], None] = lambda best, bound: None
    goal: Goal = field(default_factory=Goal)


class MipResult(NamedTuple):
    """How a search ended.

    Attributes:
        status: ``FEASIBLE`` if the search met its goal, or a limit among the solver's options.
            ``INFEASIBLE`` together with a point means that the solver has contradicted itself.
        point: The best one that was found, if any.
        cuts: How many lazy rows were added.
        root_bound: The bound before any branching.
    """

    status: Status
    point: Floats | None
    bound: float
    nodes: int = 0
    cuts: int = 0
    warm_start: WarmStart | None = None
    root_bound: float = -math.inf
    work: float = 0.0


class LpResult(NamedTuple):
    """An optimum, with a dual value for each row. Reduced costs are ``cost - duals . column``."""

    objective: float
    point: Floats
    duals: Floats


class ColumnLp(Protocol):
    """A linear program that takes new columns, and keeps its basis where the solver can."""

    def add_columns(self, cost: Floats, rows: Ragged, values: Floats | None = None) -> None:
        """Add non-negative variables. Column ``k`` has entries in ``rows.row(k)``, by default 1."""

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

    def solve_mip(self, task: MipTask) -> MipResult:
        """Search until the optimum is proven, the goal is met or the watch stops."""

    def open_lp(self, program: Program) -> ColumnLp:
        """Load a linear program for column generation."""
