"""The kernels that a design is going to call, so that a first run compiles them side by side.

The call itself compiles each kernel when it comes to it. So the lists begin with those that it
comes to last.
"""

from contextlib import AbstractContextManager

from mo_opt._util import side_by_side
from mo_opt.design.question.problem import Problem

_K_CUTS = ["design.mip.separation._find_k_cuts"]
_STRONG_CUTS = ["design.mip.separation._find_strong_cuts", "design.mip.separation._list_subsets"]
_INHERITANCE = [
    "design.true_problem.master.inheritance._reassign",
    "design.true_problem.master.inheritance._list_classes",
    "design.true_problem.master.inheritance._sum_keys",
]
_POOL = ["graph.containment._mark_holders"]
_LIKELIEST_SHOCKS = ["failures.likeliest._list_paths", "failures.likeliest._grow"]
_STARS = ["design.true_problem.risk.star_risk._write_risks"]
_CONNECTIVITY = ["graph.connectivity.mark_disconnected", "graph.connectivity._place_by_hops"]


def kernels_needed(problem: Problem, is_sample: bool, formulation: object) -> list[str]:
    """Their full names. ``formulation`` is as the caller gave it."""
    if problem.traffic is not None:
        return []
    is_strong = formulation in (None, "strong")
    has_shocks = problem.model.shock_table() is not None
    has_a_pool = problem.measure.is_all_or_nothing
    if is_sample:
        names = _STRONG_CUTS + _K_CUTS if is_strong else []
    else:
        names = _STRONG_CUTS + _K_CUTS + _POOL
        if has_a_pool:
            names += _INHERITANCE
        if has_shocks:
            names += _LIKELIEST_SHOCKS
        if has_shocks and has_a_pool:
            names += _STARS
        names += _CONNECTIVITY
    return [f"mo_opt.{name}" for name in names]


def compiling_for(
    problem: Problem, is_sample: bool, formulation: object
) -> AbstractContextManager[None]:
    return side_by_side.compiling(kernels_needed(problem, is_sample, formulation))
