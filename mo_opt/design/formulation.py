"""The formulations by name, and how each is to be solved."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from mo_opt._util import checks
from mo_opt.design.mip.separation import Families
from mo_opt.design.results import TRUE_PROBLEM, WITHOUT, is_true_problem
from mo_opt.errors import InputError
from mo_opt.solvers.separators import LazyFamily, checked_family

# For each: where its cuts are added, and whether it merges equal scenarios.
_BUILT_IN = {
    "strong": ("fractional", True),
    "compact": ("integer", True),
    "paper": ("integer", False),
    "flow": ("none", True),
}
_BUILT_IN_MODULES = [f"mo_opt.formulations.{name}" for name in _BUILT_IN]


@dataclass(frozen=True)
class Formulation:
    """A way to write the design problem down.

    Args:
        name: What results call it.
        build: A function from ``DesignData`` to a Pyomo model that starts from ``base_model``. An
            objective other than that one, or a multiple of it plus a constant, is refused.
        cuts: Where K-cuts are added: at ``integer`` points; at ``fractional`` points too, with the
            other rows of ``strong`` and its heuristic; or ``none`` for a model that is complete.
        merge: Whether equal scenarios become one. ``fractional`` cuts need that.
        lazy: Families of rows of your own, as for ``DesignModel.add_lazy``.
        without: The built-in families to leave out at fractional points: any of ``k_cut``,
            ``partition``, ``bridge``, ``dominance`` and ``directed_cut``. K-cuts at integer points
            always stay.

    Attributes:
        name: What results call it.
        build: The function that writes the Pyomo model.
        cuts: ``integer``, ``fractional`` or ``none``.
        merge: Whether equal scenarios become one.
        lazy: The families of your own, as a tuple.
        without: The families that are left out, as a sorted tuple.

    Raises:
        InputError: If ``build`` or a lazy family is not a function, a choice is unknown, or the
            options do not go together.

    Example:
        >>> from mo_opt.formulations import compact
        >>> def without_link_0(data):
        ...     model = compact.build(data)
        ...     model.x[0].fix(0)
        ...     return model
        >>> mine = mo.Formulation("mine", without_link_0)
        >>> network = mo.Network([("A", "B"), ("B", "C"), ("C", "A")])
        >>> model = mo.Independent(0.1, links=3)
        >>> design = mo.design_network(network, model, budget=2, formulation=mine, rng=0)
        >>> design.formulation, design.links
        ('mine', ('B-C', 'C-A'))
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


def is_built_in(formulation: Formulation) -> bool:
    """Whether it is known to allow every design that the problem allows."""
    module = getattr(formulation.build, "__module__", None)
    return not formulation.lazy and module in _BUILT_IN_MODULES


def resolve(formulation: str | Formulation) -> Formulation:
    """The formulation of a name. ``strong-without-bridge-partition`` leaves those families out."""
    if isinstance(formulation, Formulation):
        return formulation
    if is_true_problem(formulation):
        raise InputError(f"{formulation!r} has no single model; give design_network your rules")
    base, _, left_out = str(formulation).partition(WITHOUT)
    checks.choice(base if left_out else formulation, "formulation", [*_BUILT_IN, TRUE_PROBLEM])
    build = import_module(f"mo_opt.formulations.{base}").build
    without = left_out.split("-") if left_out else ()
    cuts, merge = _BUILT_IN[base]
    return Formulation(formulation, build, cuts, merge, without=without)
