"""The modules whose kernels a design will call, so that a first run compiles them side by side."""

from contextlib import AbstractContextManager

from mo_opt._util import side_by_side
from mo_opt.design.problem import Problem

# Those that take long to compile, or are called late, come first.
_SEPARATION = ["mo_opt.design.separation"]
_INHERITANCE = ["mo_opt.design.true_problem.inheritance"]
_EXACT_EVALUATION = ["mo_opt.graph.frontier_states", "mo_opt.graph.ordering"]


def compiling_for(
    problem: Problem, is_sample: bool, formulation: object
) -> AbstractContextManager[None]:
    modules = []
    if formulation in (None, "strong") and problem.shares is None:
        modules += _SEPARATION
    if not is_sample and problem.shares is None:
        modules += _INHERITANCE
    if problem.model.shock_table() is not None:
        modules += _EXACT_EVALUATION
    return side_by_side.compiling(modules)
