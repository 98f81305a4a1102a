"""Warnings for a design that is best on its sample, where the sample says too little."""

from collections.abc import Iterable

from mo_opt._util import checks
from mo_opt._util.watch import Watch
from mo_opt.design.evaluate import estimate
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Design
from mo_opt.errors import AccuracyWarning
from mo_opt.status import Status

_FEW_FAILURES = 10  # a design that loses fewer plain samples cannot be told from the next
_OVERFITTED = 2.0  # the true unreliability over the sample's, above which the sample misleads
_ROUNDING = 1e-9  # relative: a design that just reaches its target draws no warning
_ADVICE = "use more scenarios, or name no sample option to solve the true problem"


def warn_of_a_weak_sample(
    problem: Problem, designs: Iterable[Design], size: int, watch: Watch
) -> None:
    """Give one warning at most. ``size`` is the number of scenarios that were drawn."""
    for design in designs:
        if design.sampling not in ("monte_carlo", "enumerate"):
            continue
        if not problem.aim.has_target:
            doubt = _doubt_with_a_budget(design, size)
        else:
            doubt = _doubt_with_a_target(problem, design, watch)
        if doubt:
            checks.warn(f"{doubt}; {_ADVICE}", AccuracyWarning)
            return


def _doubt_with_a_budget(design: Design, size: int) -> str | None:
    """Why a better design may exist, if the sample gives reason to think so."""
    if design.message:
        return None
    if design.certificate is not None and design.certificate.gap <= 1 - 1 / _OVERFITTED:
        return None
    low, high = design.reliability.unreliability_interval
    on_the_sample = 1 - design.objective
    loses_few = design.sampling == "monte_carlo" and on_the_sample * size < _FEW_FAILURES
    can_fail = high > 0
    is_overfitted = low > _OVERFITTED * on_the_sample and design.status == Status.OPTIMAL
    if (loses_few and can_fail) or is_overfitted:
        return (
            "the sample holds too few failures to tell designs apart: "
            f"this one loses {on_the_sample:.3g} of it, "
            f"and its true unreliability is {design.reliability.risk_text()}"
        )
    return None


def _doubt_with_a_target(problem: Problem, design: Design, watch: Watch) -> str | None:
    """Why the sample may be wrong that the target is reached, or that it is out of reach."""
    allowed = problem.aim.allowed_risk * (1 + _ROUNDING)
    target = f"{problem.aim.min_reliability:.15g}"
    if not design.message:
        if design.reliability.unreliability_interval[1] <= allowed:
            return None
        risk = design.reliability.risk_text()
        return (
            f"the design reaches {target} on the scenarios, "
            f"but an independent estimate gives an unreliability of {risk}"
        )
    if design.status != Status.INFEASIBLE:
        return None
    everything = estimate(problem, ~problem.choices.forbidden, design.seed, watch)
    if everything.unreliability_interval[0] > allowed:
        return None
    return (
        f"the sample calls {target} out of reach, "
        f"but all links together have an unreliability of {everything.risk_text()}"
    )
