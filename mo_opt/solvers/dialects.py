"""What the solvers behind Pyomo's plug-ins call the options that the library sets."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Dialect(NamedTuple):
    """One solver's names and needs.

    Attributes:
        gap: The option for the relative gap.
        time_limit: The option for seconds, where a plug-in ignores Pyomo's own ``timelimit``.
        exact: Options without which the solver calls an answer optimal that is not.
        takes_start: Whether a warm start works.
        bounds_when_stopped: Whether the bound that it reports without a proof can be used.
    """

    name: str = ""
    gap: str | None = None
    time_limit: str | None = None
    exact: Mapping[str, Any] = {}
    takes_start: bool = False
    bounds_when_stopped: bool = False


_DIALECTS = (
    Dialect("gurobi", "MIPGap", "TimeLimit", takes_start=True, bounds_when_stopped=True),
    Dialect(
        "cplex", "mip_tolerances_mipgap", "timelimit", takes_start=True, bounds_when_stopped=True
    ),
    Dialect("xpress", "miprelstop", "timelimit", {"miprelcutoff": 0.0}, bounds_when_stopped=True),
    Dialect("highs", "mip_rel_gap", exact={"presolve": "off"}, bounds_when_stopped=True),
    Dialect("scip", "limits/gap"),
    Dialect("cbc", "ratioGap"),
    Dialect("glpk", "mipgap"),
)


def dialect_of(plug_in: Any) -> Dialect:
    """By the classes of the plug-in, which has the solver's name in one of them."""
    lineage = " ".join(kind.__name__ for kind in type(plug_in).__mro__).lower()
    return next((dialect for dialect in _DIALECTS if dialect.name in lineage), Dialect())
