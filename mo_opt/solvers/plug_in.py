"""One call of a Pyomo solver plug-in, with its options, its time limit and its log."""

import io
import logging
import math
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import dataclass, replace
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Ending

from mo_opt._util.watch import Watch
from mo_opt.errors import InputError, SolverError
from mo_opt.solvers import highs
from mo_opt.solvers.dialects import Dialect, dialect_of
from mo_opt.solvers.output import output_to
from mo_opt.solvers.pyomo_lock import pyomo_lock
from mo_opt.status import Status

_INFEASIBLE = (Ending.infeasible, Ending.infeasibleOrUnbounded)
_LIMITS = (
    Ending.feasible,
    Ending.intermediateNonInteger,
    Ending.maxEvaluations,
    Ending.maxIterations,
    Ending.maxTimeLimit,
    Ending.minFunctionValue,
    Ending.other,
    Ending.resourceInterrupt,
    Ending.userInterrupt,
)
# How solvers say, in their logs, that they do not take an option.
_COMPLAINT = re.compile(r"no match for|unknown|invalid|unrecogni[sz]ed|illegal", re.IGNORECASE)
_CLOCK_SLACK = 1.0  # seconds by which a solver may stop ahead of its limit


@dataclass(frozen=True)
class PlugIn:
    """A solver with its options. ``solver`` is a name for ``SolverFactory``, or its object."""

    solver: Any
    options: Mapping[str, Any]
    log: bool

    @classmethod
    def checked(cls, solver: Any, options: Mapping[str, Any], log: bool) -> Self:
        """Raises ``InputError`` if the solver is missing, or refuses an option."""
        plug_in = cls(solver, options, log)
        with _quietly():
            if isinstance(solver, str) and solver not in pyo.SolverFactory:
                raise _unusable(solver, "is not known to Pyomo")
            solver_object = plug_in._solver_object()
            if not all(hasattr(solver_object, part) for part in ("solve", "options", "available")):
                raise InputError(
                    "solver must be a name, or an object from pyomo.environ.SolverFactory, "
                    f"not {solver!r}"
                )
            if not solver_object.available(exception_flag=False):
                raise _unusable(plug_in.name, "is not installed")
            if dialect_of(solver_object).name == "highs":
                highs.check_options({**_configured_options(solver_object), **options})
        for name, value in options.items():
            with_one_option = replace(plug_in, options={name: value}, log=True)
            with_one_option._try_option(name, value)
        return plug_in

    @property
    def name(self) -> str:
        if isinstance(self.solver, str):
            return self.solver
        own_name = getattr(self.solver, "name", None)
        if isinstance(own_name, str):
            return own_name
        return dialect_of(self.solver).name or "pyomo"

    def solve(
        self, model: Any, watch: Watch, gap: float = 0.0, has_start: bool = False
    ) -> tuple[Status, float]:
        """Solve a model, and load the solution into it if there is one.

        Returns:
            The status and the solver's bound.
        """
        with _quietly():
            if watch.stopped:  # perhaps while this thread waited for the lock
                return watch.stop_status, -math.inf
            solver_object = self._solver_object()
            dialect = dialect_of(solver_object)
            try:
                with redirect_stdout(sys.stderr) if self.log else nullcontext():
                    results = self._call(solver_object, model, watch.remaining, gap, has_start)
                if results.solver.termination_condition in _INFEASIBLE:
                    return Status.INFEASIBLE, math.inf
                _load_solution(model, results)
            except Exception as error:  # each plug-in has its own exception classes
                if watch.stopped:  # a solver in a child process dies of the same Ctrl-C
                    return watch.stop_status, -math.inf
                raise SolverError(f"solver {self.name!r} failed: {error}") from error
        return self._status_and_bound(results, dialect, watch)

    def _status_and_bound(
        self, results: Any, dialect: Dialect, watch: Watch
    ) -> tuple[Status, float]:
        """How a solve ended that did not find the model infeasible."""
        ending = results.solver.termination_condition
        bound = results.problem.lower_bound
        if not isinstance(bound, int | float) or not math.isfinite(bound):
            bound = -math.inf
        if ending == Ending.optimal:
            return Status.OPTIMAL, float(bound)
        bound = float(bound) if dialect.bounds_when_stopped else -math.inf
        if watch.stopped or watch.remaining < _CLOCK_SLACK:
            return watch.stop_status, bound
        if ending in _LIMITS:
            return Status.FEASIBLE, bound
        raise SolverError(f"solver {self.name!r} ended with {ending}")

    def _solver_object(self) -> Any:
        return pyo.SolverFactory(self.solver) if isinstance(self.solver, str) else self.solver

    def _call(
        self, solver_object: Any, model: Any, seconds: float, gap: float, has_start: bool
    ) -> Any:
        dialect = dialect_of(solver_object)
        chosen = {**_configured_options(solver_object), **self.options}
        options = with_defaults(chosen, dialect, gap, seconds)
        arguments: dict[str, Any] = {"load_solutions": False, "tee": self.log}
        if math.isfinite(seconds):
            arguments["timelimit"] = math.ceil(seconds)
        can_warm_start = getattr(solver_object, "warm_start_capable", lambda: False)
        if has_start and dialect.takes_start and can_warm_start():
            arguments["warmstart"] = True
        if dialect.name == "highs":
            highs.prepare_threads(options.get("threads"))
        with _with_options(solver_object, options):
            if hasattr(solver_object, "has_instance"):  # a persistent plug-in of the older kind
                solver_object.set_instance(model)
            return solver_object.solve(model, **arguments)

    def _try_option(self, name: str, value: Any) -> None:
        """Solve a tiny model, since solvers differ in whether a bad option raises or prints."""
        model = pyo.ConcreteModel()
        model.x = pyo.Var(domain=pyo.Binary)
        model.objective = pyo.Objective(expr=model.x)
        model.row = pyo.Constraint(expr=model.x >= 1)
        printed = io.StringIO()
        try:
            with _quietly(), output_to(printed):
                self._call(self._solver_object(), model, seconds=math.inf, gap=0.0, has_start=False)
            lines = printed.getvalue().splitlines()
            complaints = [line for line in lines if _COMPLAINT.search(line)]
        except Exception as error:  # each plug-in has its own exception classes
            complaints = [str(error)]
        if complaints:
            raise InputError(
                f"solver {self.name!r} does not take the option {name!r} with the value "
                f"{value!r}: {complaints[0].strip()}"
            )


def _unusable(name: str, fault: str) -> InputError:
    return InputError(f"solver {name!r} {fault}; 'scip' and 'highs' are always there")


@contextmanager
def _quietly() -> Iterator[None]:
    """Hold Pyomo's lock, and keep its warnings from the user."""
    with pyomo_lock(), LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        yield


def _configured_options(solver_object: Any) -> dict[str, Any]:
    return {name: value for name, value in solver_object.options.items() if value is not None}


def with_defaults(
    chosen: dict[str, Any], dialect: Dialect, gap: float, seconds: float
) -> dict[str, Any]:
    """The user's options, with the library's where the user has set none.

    Names are matched whatever their case. Of two time limits, the shorter one holds.
    """
    users_spelling = {name.lower(): name for name in chosen}
    defaults = dict(dialect.exact)
    if dialect.gap:
        defaults[dialect.gap] = gap
    options = {
        name: value for name, value in defaults.items() if name.lower() not in users_spelling
    }
    options.update(chosen)
    if dialect.time_limit and math.isfinite(seconds):
        name = users_spelling.get(dialect.time_limit.lower(), dialect.time_limit)
        options[name] = min(seconds, float(options.get(name, math.inf)))
    return options


@contextmanager
def _with_options(solver_object: Any, options: Mapping[str, Any]) -> Iterator[None]:
    """Set options for one solve, and put the old ones back: the object may be the caller's."""
    before = dict(solver_object.options.items())
    try:
        for name, value in options.items():
            solver_object.options[name] = value
        yield
    finally:
        for name in options:
            if name in before:
                solver_object.options[name] = before[name]
            elif name in solver_object.options:
                del solver_object.options[name]


def _load_solution(model: Any, results: Any) -> None:
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(None)  # a start must not pass for the solver's answer
    if len(results.solution):
        # Pyomo would refuse to load the solution of a search that a limit ended.
        results.solver.status = pyo.SolverStatus.ok
        model.solutions.load_from(results)
