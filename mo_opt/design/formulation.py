"""The formulations by name, and how each is to be solved."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from mo_opt._util import checks
from mo_opt.design.separation import Families
from mo_opt.errors import InputError
from mo_opt.solvers.separators import LazyFamily

# For each: where its cuts are added, and whether it merges equal scenarios.
_BUILT_IN = {
    "strong": ("fractional", True),
    "compact": ("integer", True),
    "paper": ("integer", False),
    "flow": ("none", True),
}


@dataclass(frozen=True)
class Formulation:
    """A way to write the design problem down.

    Attributes:
        name: What results call it.
        build: From ``DesignData`` to a Pyomo model that starts from ``base_model``. An objective
            other than that one, or a multiple of it plus a constant, is refused.
        cuts: Where K-cuts are added: at ``integer`` points; at ``fractional`` points too, with the
            other rows of ``strong`` and its heuristic; or ``none`` for a model that is complete.
        merge: Whether equal scenarios become one. ``fractional`` cuts need that.
        lazy: Families of rows of your own, as for ``DesignModel.add_lazy``.
        without: The built-in families to leave out at fractional points: any of ``k_cut``,
            ``partition``, ``bridge`` and ``dominance``. K-cuts at integer points always stay.
    """

    name: str
    build: Callable[[Any], Any]
    cuts: str = "integer"
    merge: bool = True
    lazy: Sequence[LazyFamily] = ()
    without: Collection[str] = ()

    def __post_init__(self) -> None:
        checks.choice(self.cuts, "cuts", ("none", "integer", "fractional"))
        if not callable(self.build):
            raise InputError(f"build must be a function of DesignData, not {self.build!r}")
        if self.cuts == "fractional" and not self.merge:
            raise InputError("fractional cuts need merged scenarios")
        lazy = tuple(map(checked_family, checks.items(self.lazy, "lazy")))
        listed = checks.items(self.without, "without")
        without = {checks.choice(name, "family of cuts", Families._fields) for name in listed}
        if without and self.cuts != "fractional":
            raise InputError("without needs cuts='fractional': only those can be left out")
        object.__setattr__(self, "lazy", lazy)
        object.__setattr__(self, "without", tuple(sorted(without)))


def checked_family(rows: Any) -> LazyFamily:
    if not callable(rows):
        raise InputError(f"lazy rows must be a function of the Pyomo model, not {rows!r}")
    family: LazyFamily = rows
    return family


def families_of(formulation: Formulation) -> Families:
    """The built-in rows that are looked for at fractional points."""
    return Families(*(name not in formulation.without for name in Families._fields))


def is_built_in(formulation: Formulation) -> bool:
    """Whether it is known to allow every design that the problem allows."""
    home = getattr(formulation.build, "__module__", None)
    return not formulation.lazy and home in [f"mo_opt.formulations.{name}" for name in _BUILT_IN]


def resolve(formulation: str | Formulation) -> Formulation:
    """A name such as ``strong-without-bridge-partition`` leaves those families out."""
    if isinstance(formulation, Formulation):
        return formulation
    base, _, left_out = str(formulation).partition("-without-")
    checks.choice(base if left_out else formulation, "formulation", _BUILT_IN)
    build = import_module(f"mo_opt.formulations.{base}").build
    without = left_out.split("-") if left_out else ()
    return Formulation(formulation, build, *_BUILT_IN[base], without=without)
