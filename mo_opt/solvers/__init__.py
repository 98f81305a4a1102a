"""Running the Pyomo models: natively on SCIP and HiGHS, and on any other Pyomo solver by name."""

from importlib import import_module
from typing import cast

from mo_opt._util import checks
from mo_opt.solvers.protocols import Backend

_NATIVE = ("scip", "highs")


def backend(solver: str) -> Backend:
    """Raises ``InputError`` for a solver that is not installed."""
    name = checks.instance(solver, "solver", str).strip().lower()
    if name in _NATIVE:
        return cast(Backend, import_module(f"mo_opt.solvers.{name}"))
    from mo_opt.solvers.generic import Generic

    return Generic(name)
