"""A design that obeys the user's rules, near one that does not; or the reason why there is none."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mo_opt._util.types import Bools, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.mip.cut_rows import CutRows
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.mip.scaling import add_choices, cost_objective, data_with
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.mip.separation import Families, compile_before_solving
from mo_opt.design.outcome import Obstacle
from mo_opt.design.question.aim import Aim
from mo_opt.design.question.problem import Problem
from mo_opt.measures.apart import Apart
from mo_opt.solvers import backend
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Goal, MipResult, MipTask, Separator
from mo_opt.solvers.pyomo_lock import pyomo_lock
from mo_opt.solvers.separators import all_of
from mo_opt.status import Status

_FAMILIES = Families(bridge=False, dominance=False)
_TO_ADD = 0.2  # what building a further link counts for, where dropping one counts 1
_NEAR_ENOUGH = 0.3  # the gap of a search for the nearest design
_WORK_TO_MEND = 2.0
_WORK_A_TRIAL = 1.0  # of whether some of the demands leave a design
_DOUBT = 1e-6  # of itself, or of 1: a solver's bound on the scaled cost is lowered by this
_MOST_NAMED = 8

# The demands on a design, beside the user's rows. Those have their names in quotes.
_CONNECTED = "the terminals' being connected"
_LAZY = "the lazy rows"
_DEGREES = "max_degree"
_ALTERNATIVES = "the alternatives"
_BUDGET = "the budget"


class Mender:
    """A small MIP over the designs that connect the terminals, obey the rules and keep the budget.

    It knows nothing of failures. Each piece of the existing network is one node in it.

    Attributes:
        has_no_design: Whether ``nearest`` has proven that there is none.
    """

    def __init__(self, problem: Problem) -> None:
        self.has_no_design = False
        self._problem = problem
        choices = problem.choices
        assert choices.rules is not None
        self._rules = choices.rules
        # A limit on degrees needs all links as they are.
        self._is_kept = ~choices.existing | (choices.max_degree is not None)
        self._is_kept[0] = True  # a model needs a variable
        pieces = problem.pieces._replace(ends=problem.pieces.ends[self._is_kept])
        self._smaller = replace(
            problem,
            measure=Apart(pieces, np.ones(len(pieces.ends), dtype=np.bool_)),
            choices=choices.regrouped(np.where(self._is_kept, np.cumsum(self._is_kept) - 1, -1)),
            aim=Aim.within(math.inf if problem.aim.budget is None else problem.aim.budget),
        )

    def nearest(self, built: Bools, watch: Watch, work: float = _WORK_TO_MEND) -> Bools | None:
        """A design with as many of these links as possible, if one is found."""
        if watch.stopped:
            return None
        _, program, encoding = self._model
        own = built[self._is_kept]
        distance = np.zeros(len(program.cost))
        distance[encoding.x] = np.where(own, -1.0, _TO_ADD)
        goal = Goal(gap=_NEAR_ENOUGH, most_work=work)
        result = self._solve(replace(program, cost=distance, offset=own.sum()), None, goal, watch)
        if result.point is None:
            self.has_no_design = result.status == Status.INFEASIBLE
            return None
        found = self._problem.choices.existing.copy()
        found[self._is_kept] = encoding.design(result.point)
        return found if self._problem.allows(found) else None

    def obstacle(self, watch: Watch) -> Obstacle:
        """Why it ``has_no_design``."""
        conflict = self._conflict([], list(self._rows_of), watch, has_grown=False)
        listed = ", ".join(conflict[:_MOST_NAMED])
        if len(conflict) > _MOST_NAMED:
            listed += f" and {len(conflict) - _MOST_NAMED} more"
        verdict = "these conflict" if len(conflict) > 1 else "this cannot hold"
        if self._rules.has_constants:
            verdict += ", given the links that exist or are forbidden"
        message = f"no design obeys the rules; {verdict}: {listed}"
        least_budget = self.least_cost(watch) if _BUDGET in conflict else math.inf
        if self._problem.aim.spending_limit < least_budget < math.inf:
            message += f". Under all the rules, it takes a budget of at least {least_budget:.6g}"
        return Obstacle(Status.INFEASIBLE, message, max(0.0, least_budget))

    def least_cost(self, watch: Watch) -> float:
        """A lower bound on the cost of any design, whatever the budget."""
        _, program, encoding = self._model
        cost, factor, is_whole = cost_objective(encoding, program, math.inf)
        demands = [name for name in self._rows_of if name != _BUDGET]
        goal = Goal(most_work=_WORK_TO_MEND)
        result = self._solve(replace(program, cost=cost, offset=0.0), demands, goal, watch)
        if result.status == Status.INFEASIBLE:
            return math.inf
        if math.isinf(result.bound):
            return -math.inf
        bound = result.bound - _DOUBT * max(1.0, abs(result.bound))
        return math.ceil(bound) if is_whole else bound / factor

    def _conflict(
        self, given: list[str], suspects: list[str], watch: Watch, has_grown: bool
    ) -> list[str]:
        """Few of the suspects that leave no design beside the given demands (Junker, 2004)."""
        if has_grown and self._leave_no_design(given, watch):
            return []
        if len(suspects) == 1 or watch.stopped:
            return suspects
        first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
        of_second = self._conflict(given + first, second, watch, has_grown=True)
        of_first = self._conflict(given + of_second, first, watch, has_grown=bool(of_second))
        return of_first + of_second

    def _leave_no_design(self, demands: Collection[str], watch: Watch) -> bool:
        _, program, _ = self._model
        anything = replace(program, cost=np.zeros(len(program.cost)), offset=0.0)
        result = self._solve(anything, demands, Goal(most_work=_WORK_A_TRIAL), watch)
        return result.status == Status.INFEASIBLE

    def _solve(
        self, program: Program, demands: Collection[str] | None, goal: Goal, watch: Watch
    ) -> MipResult:
        """Under some of the demands, or under all."""
        _, _, encoding = self._model
        separators: list[Separator | None] = []
        if demands is None or _LAZY in demands:
            separators.append(encoding.lazy_rules)
        if (demands is None or _CONNECTED in demands) and len(self._smaller.graph.terminals) > 1:
            compile_before_solving(watch, _FAMILIES)
            separators.append(CutRows(encoding, _FAMILIES, checks_designs=demands is None))
        if demands is not None:
            left_out = [self._rows_of[name] for name in self._rows_of.keys() - set(demands)]
            is_kept = ~np.isin(np.arange(program.rows.size), np.concatenate([[], *left_out]))
            program = replace(program, rows=program.rows.take(np.flatnonzero(is_kept)))
        return backend("scip").solve_mip(MipTask(program, watch, all_of(*separators), goal=goal))

    @cached_property
    def _model(self) -> tuple[Any, Program, Encoding]:
        from mo_opt.formulations import strong

        smaller = self._smaller
        scenarios = ScenarioSet.intact(len(smaller.costs))
        data = data_with(smaller, scenarios, scenarios.weights, None, Watch())
        with pyomo_lock():
            pyomo = strong.build(data)
            add_choices(smaller, pyomo)
        program = Program.of(pyomo)
        return pyomo, program, Encoding(smaller, scenarios, pyomo, program)

    @cached_property
    def _rows_of(self) -> dict[str, Ints]:
        """The rows of each demand. A conflict prefers the first demands."""
        pyomo, program, _ = self._model
        rules = self._rules

        def rows(owner: object, *names: str) -> Ints:
            return np.concatenate([program.rows_of(getattr(owner, name, {})) for name in names])

        block = pyomo.rules
        _, origins = rules.rows_for_a_solver
        by_name: dict[str, list[int]] = {}
        for row, origin in zip(rows(block, "row"), origins, strict=True):
            by_name.setdefault(repr(rules.row_names[origin]), []).append(row)
        found = {name: np.array(own) for name, own in by_name.items()}
        if rules.lazy is not None:
            found[_LAZY] = np.zeros(0, dtype=np.int64)
        found[_DEGREES] = rows(pyomo, "degree_limit")
        found[_ALTERNATIVES] = rows(pyomo, "at_most_one", "kept_or_replaced")
        found[_CONNECTED] = np.zeros(0, dtype=np.int64)
        found[_BUDGET] = np.append(rows(pyomo, "budget"), rows(block, "budget"))
        return found
