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
    Dialect(
        "gurobi", gap="MIPGap", time_limit="TimeLimit", takes_start=True, bounds_when_stopped=True
    ),
    Dialect(
        "cplex",
        gap="mip_tolerances_mipgap",
        time_limit="timelimit",
        takes_start=True,
        bounds_when_stopped=True,
    ),
    Dialect(
        "xpress",
        gap="miprelstop",
        time_limit="timelimit",
        exact={"miprelcutoff": 0.0},
        bounds_when_stopped=True,
    ),
    Dialect("highs", gap="mip_rel_gap", exact={"presolve": "off"}, bounds_when_stopped=True),
    Dialect("scip", gap="limits/gap"),
    Dialect("cbc", gap="ratioGap"),
    Dialect("glpk", gap="mipgap"),
)


def dialect_of(plug_in: Any) -> Dialect:
    """Recognise a solver by the name of its plug-in's class, or of a base class."""
    class_names = " ".join(kind.__name__ for kind in type(plug_in).__mro__).lower()
    for dialect in _DIALECTS:
        if dialect.name in class_names:
            return dialect
    return Dialect()
