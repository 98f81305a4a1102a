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
_COMPLAINT = re.compile(r"no match for|unknown|invalid|unrecogni[sz]ed|illegal", re.IGNORECASE)
_CLOCK_SLACK = 1.0  # seconds by which a solver may stop ahead of its limit


@dataclass(frozen=True)
class PlugIn:
    """``solver`` is a name for Pyomo's ``SolverFactory``, or an object that it gave."""

    solver: Any
    options: Mapping[str, Any]
    log: bool

    @classmethod
    def checked(cls, solver: Any, options: Mapping[str, Any], log: bool) -> Self:
        plug_in = cls(solver, options, log)
        with _quietly():
            if isinstance(solver, str) and solver not in pyo.SolverFactory:
                raise _unusable(solver, "is not known to Pyomo")
            made = plug_in._made()
            if not all(hasattr(made, part) for part in ("solve", "options", "available")):
                raise InputError(
                    "solver must be a name, or an object from pyomo.environ.SolverFactory, "
                    f"not {solver!r}"
                )
            if not made.available(exception_flag=False):
                raise _unusable(plug_in.name, "is not installed")
            if dialect_of(made).name == "highs":
                highs.check_options({**_own_options(made), **options})
        for name, value in options.items():
            replace(plug_in, options={name: value}, log=True)._try_option(name, value)
        return plug_in

    @property
    def name(self) -> str:
        if isinstance(self.solver, str):
            return self.solver
        own = getattr(self.solver, "name", None)
        return own if isinstance(own, str) else dialect_of(self.solver).name or "pyomo"

    def solve(
        self, model: Any, watch: Watch, gap: float = 0.0, has_start: bool = False
    ) -> tuple[Status, float]:
        """Load the solution into the model, if there is one. Gives the status and the bound."""
        with _quietly():
            if watch.stopped:  # perhaps while another thread had its turn
                return watch.stop_status, -math.inf
            made = self._made()
            dialect = dialect_of(made)
            try:
                with redirect_stdout(sys.stderr) if self.log else nullcontext():
                    results = self._call(made, model, watch.remaining, gap, has_start)
                ending = results.solver.termination_condition
                if ending in _INFEASIBLE:
                    return Status.INFEASIBLE, math.inf
                _load(model, results)
            except Exception as error:  # every plug-in has its own
                if watch.stopped:  # a solver in a child process dies of the same Ctrl-C
                    return watch.stop_status, -math.inf
                raise SolverError(f"solver {self.name!r} failed: {error}") from error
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

    def _made(self) -> Any:
        return pyo.SolverFactory(self.solver) if isinstance(self.solver, str) else self.solver

    def _call(self, made: Any, model: Any, seconds: float, gap: float, has_start: bool) -> Any:
        dialect = dialect_of(made)
        options = with_defaults({**_own_options(made), **self.options}, dialect, gap, seconds)
        arguments: dict[str, Any] = {"load_solutions": False, "tee": self.log}
        if math.isfinite(seconds):
            arguments["timelimit"] = math.ceil(seconds)
        is_capable = getattr(made, "warm_start_capable", lambda: False)
        if has_start and dialect.takes_start and is_capable():
            arguments["warmstart"] = True
        if dialect.name == "highs":
            highs.prepare_threads(options.get("threads"))
        with _using(made, options):
            if hasattr(made, "has_instance"):  # a persistent plug-in of the older kind
                made.set_instance(model)
            return made.solve(model, **arguments)

    def _try_option(self, name: str, value: Any) -> None:
        """Solvers differ in whether a bad option raises, prints or passes, so a model is solved."""
        model = pyo.ConcreteModel()
        model.x = pyo.Var(domain=pyo.Binary)
        model.objective = pyo.Objective(expr=model.x)
        model.row = pyo.Constraint(expr=model.x >= 1)
        printed = io.StringIO()
        try:
            with _quietly(), output_to(printed):
                self._call(self._made(), model, math.inf, 0.0, False)
            lines = printed.getvalue().splitlines()
            complaints = [line for line in lines if _COMPLAINT.search(line)]
        except Exception as error:  # every plug-in has its own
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
    with pyomo_lock(), LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        yield


def _own_options(made: Any) -> dict[str, Any]:
    return {name: value for name, value in made.options.items() if value is not None}


def with_defaults(
    chosen: dict[str, Any], dialect: Dialect, gap: float, seconds: float
) -> dict[str, Any]:
    """The user's choices stand, except that the shorter of two time limits holds."""
    spelling = {name.lower(): name for name in chosen}
    defaults = {**dialect.exact, **({dialect.gap: gap} if dialect.gap else {})}
    options = {name: value for name, value in defaults.items() if name.lower() not in spelling}
    options.update(chosen)
    if dialect.time_limit and math.isfinite(seconds):
        name = spelling.get(dialect.time_limit.lower(), dialect.time_limit)
        options[name] = min(seconds, float(options.get(name, math.inf)))
    return options


@contextmanager
def _using(made: Any, options: Mapping[str, Any]) -> Iterator[None]:
    """The object may be the caller's, so its options are put back."""
    before = dict(made.options.items())
    try:
        for name, value in options.items():
            made.options[name] = value
        yield
    finally:
        for name in options:
            if name in before:
                made.options[name] = before[name]
            elif name in made.options:
                del made.options[name]


def _load(model: Any, results: Any) -> None:
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(None)  # a start must not pass for the solver's answer
    if len(results.solution):
        results.solver.status = pyo.SolverStatus.ok  # else Pyomo refuses what a limit left
        model.solutions.load_from(results)
