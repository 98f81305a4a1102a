"""Build: the Pyomo model of a formulation over a set of scenarios."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mo_opt._util import compile_wait
from mo_opt._util.watch import Stopped, Watch
from mo_opt.design.formulation import Formulation, is_built_in
from mo_opt.design.mip.scaling import add_choices, design_data
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.question.problem import Problem
from mo_opt.errors import InputError
from mo_opt.solvers.program import Program
from mo_opt.solvers.pyomo_lock import pyomo_lock
from mo_opt.solvers.separators import LazyFamily

if TYPE_CHECKING:
    from mo_opt.formulations.design_data import DesignData

_SAME_COEFFICIENT = 1e-9  # relative: scaling an objective may round its coefficients


@dataclass(frozen=True, eq=False)
class SampleModel:
    """A formulation over scenarios, which are merged if it asks for that.

    Attributes:
        program: The Pyomo model as arrays; None if the time ran out before it was whole.
        lazy: The user's own families of rows.
        is_unamended: Whether it is a built-in formulation to which the user has added nothing.
            It then allows every design that the problem allows.
        build_time: Seconds to draw the scenarios and to build the model.
    """

    scenarios: ScenarioSet
    formulation: Formulation
    data: "DesignData | None"
    pyomo: Any
    program: Program | None
    lazy: Sequence[LazyFamily]
    is_unamended: bool
    build_time: float


def build_model(
    problem: Problem, scenarios: ScenarioSet, formulation: Formulation, watch: Watch
) -> SampleModel:
    """Write the formulation for these scenarios, with the problem's limits, and read it back."""
    started = compile_wait.clock()
    data = pyomo = program = None
    with suppress(Stopped):
        scenarios.check_the_time(watch)
        if formulation.merge:
            scenarios = scenarios.merged(problem)
        scenarios.check_the_time(watch)
        data = design_data(problem, scenarios, watch)
        with pyomo_lock():
            pyomo = formulation.build(data)
            _check_variables(pyomo, data, formulation)
            add_choices(problem, pyomo)
        program = Program.of(pyomo, watch)
    if (
        data is not None
        and program is not None
        and not _has_the_usual_objective(pyomo, program, data)
    ):
        raise InputError(
            f"formulation {formulation.name!r} has an objective of its own. "
            "A design's objective is the one of base_model, or a multiple of it; "
            "state other aims as constraints"
        )
    return SampleModel(
        scenarios=scenarios,
        formulation=formulation,
        data=data,
        pyomo=pyomo,
        program=program,
        lazy=formulation.lazy,
        is_unamended=is_built_in(formulation),
        build_time=scenarios.draw_time + compile_wait.clock() - started,
    )


def as_amended(model: SampleModel, lazy: Sequence[LazyFamily], watch: Watch) -> SampleModel:
    """The model as the user has left it, with their further lazy rows."""
    assert model.data is not None and model.program is not None
    try:
        program = Program.of(model.pyomo, watch)
    except Stopped:
        return replace(model, program=None, is_unamended=False)
    if not _has_the_usual_objective(model.pyomo, program, model.data):
        raise InputError("the objective was changed; only constraints and variables may be")
    is_unamended = model.is_unamended and not lazy and program.has_the_limits_of(model.program)
    return replace(model, program=program, lazy=(*model.lazy, *lazy), is_unamended=is_unamended)


def _check_variables(pyomo: Any, data: "DesignData", formulation: Formulation) -> None:
    if not hasattr(pyomo, "component_data_objects"):
        raise InputError(f"formulation {formulation.name!r} did not return a Pyomo model")
    for name, size in (("x", len(data.costs)), ("z", len(data.weights))):
        if len(getattr(pyomo, name, ())) != size:
            raise InputError(f"the model must have a variable {name} with {size} entries")
    if data.covers and formulation.cuts != "none" and not hasattr(pyomo, "u"):
        raise InputError(
            f"formulation {formulation.name!r} has no variable u, "
            "which failures that depend on the design need; call add_exposed_states in it"
        )


def _has_the_usual_objective(pyomo: Any, program: Program, data: "DesignData") -> bool:
    """Whether it is that of ``base_model``, up to a positive factor and a constant.

    The solve step puts its own scaled objective in its place, which must change no answer.
    """
    usual = np.zeros(len(program.cost))
    if data.allowed_loss is None:
        usual[program.columns_of(pyomo.z)] = -data.weights
    else:
        usual[program.columns_of(pyomo.x)] = data.costs
    is_free = program.lower < program.upper  # Pyomo reads a fixed variable as a constant
    usual = usual[is_free]
    cost = program.cost[is_free]
    if not usual.any() or not cost.any():
        return bool(usual.any() == cost.any())
    usual /= np.abs(usual).max()
    return np.allclose(cost / np.abs(cost).max(), usual, rtol=_SAME_COEFFICIENT, atol=0.0)
