"""The formulations by name, and how each is to be solved."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from mo_opt._util import checks
from mo_opt.errors import InputError


@dataclass(frozen=True)
class Formulation:
    """A way to write the design problem down.

    Attributes:
        name: What results call it.
        build: From ``DesignData`` to a Pyomo model that starts from ``base_model``.
        cuts: Where K-cuts are added: at ``integer`` points; at ``fractional`` points too, with the
            other rows of ``strong`` and its heuristic; or ``none`` for a model that is complete.
        merge: Whether equal scenarios become one. ``fractional`` cuts need that.
    """

    name: str
    build: Callable[[Any], Any]
    cuts: str = "integer"
    merge: bool = True

    def __post_init__(self) -> None:
        checks.choice(self.cuts, "cuts", ("none", "integer", "fractional"))
        if not callable(self.build):
            raise InputError(f"build must be a function of DesignData, not {self.build!r}")
        if self.cuts == "fractional" and not self.merge:
            raise InputError("fractional cuts need merged scenarios")


_BUILT_IN = {
    "strong": ("fractional", True),
    "compact": ("integer", True),
    "paper": ("integer", False),
    "flow": ("none", True),
}


def resolve(formulation: str | Formulation) -> Formulation:
    if isinstance(formulation, Formulation):
        return formulation
    name = checks.choice(formulation, "formulation", _BUILT_IN)
    return Formulation(name, import_module(f"mo_opt.formulations.{name}").build, *_BUILT_IN[name])
