"""Running the Pyomo models: natively on SCIP and HiGHS, and on any other Pyomo solver."""

from collections.abc import Mapping
from typing import Any

from mo_opt.errors import InputError
from mo_opt.solvers.protocols import Backend


def backend(
    solver: Any,
    options: Mapping[str, Any] | None = None,
    log: bool = False,
    *,
    linear: bool = False,
) -> Backend:
    """The back end for a solver's name, or for a configured Pyomo solver object.

    ``linear`` says that the options are meant for linear programs, which SCIP leaves to SoPlex.

    Raises:
        InputError: If the solver is not installed, or does not take one of the options.
    """
    if options is not None and not _maps_names(options):
        raise InputError(f"solver_options must map option names to values, not be {options!r}")
    if not isinstance(log, bool):
        raise InputError(f"log must be True or False, not {log!r}")
    options = dict(options or {})
    if isinstance(solver, str):
        solver = solver.strip().lower()
    if solver == "scip":
        from mo_opt.solvers.scip import Scip

        return Scip.checked(options, log, linear)
    if solver == "highs":
        from mo_opt.solvers.highs import Highs

        return Highs.checked(options, log)
    from mo_opt.solvers.generic import Generic

    return Generic.checked(solver, options, log)


def _maps_names(options: object) -> bool:
    return isinstance(options, Mapping) and all(isinstance(name, str) for name in options)
