"""Running the Pyomo models: natively on SCIP and HiGHS, and on any other Pyomo solver by name."""

from importlib import import_module
from typing import cast

from mo_opt._util import checks
from mo_opt.solvers.protocols import Backend

_NATIVE = ("scip", "highs")


def is_native(solver: str) -> bool:
    """Only these can run on several threads at once: Pyomo's plug-ins share their state."""
    return solver.strip().lower() in _NATIVE


def backend(solver: str) -> Backend:
    """Raises ``InputError`` for a solver that is not installed."""
    name = checks.instance(solver, "solver", str).strip().lower()
    if is_native(name):
        return cast(Backend, import_module(f"mo_opt.solvers.{name}"))
    from mo_opt.solvers.generic import Generic

    return Generic(name)
