"""Warnings for a design that is best on its sample, where the sample says too little."""

from collections.abc import Iterable

from mo_opt._util import checks
from mo_opt.design.evaluate import estimate
from mo_opt.design.problem import Problem
from mo_opt.design.results import Design
from mo_opt.errors import AccuracyWarning
from mo_opt.status import Status

_FEW_FAILURES = 10
_DODGED = 2.0  # the true unreliability over the sample's
_ROUNDING = 1e-9
_ADVICE = "use more scenarios, or name no sample option to solve the true problem"


def warn_of_a_weak_sample(problem: Problem, designs: Iterable[Design], size: int) -> None:
    """One warning at most. ``size`` is the number of scenarios that were drawn."""
    for design in designs:
        if design.sampling in ("monte_carlo", "enumerate") and (
            doubt := _doubt(problem, design, size)
        ):
            checks.warn(f"{doubt}; {_ADVICE}", AccuracyWarning)
            return


def _doubt(problem: Problem, design: Design, size: int) -> str | None:
    if problem.min_reliability is not None:
        return _doubt_of_a_target(problem, design)
    if design.message:
        return None
    low, high = design.reliability.unreliability_interval
    on_the_sample = 1 - design.objective
    is_unsure = design.certificate is None or design.certificate.gap > 1 - 1 / _DODGED
    is_thin = design.sampling == "monte_carlo" and on_the_sample * size < _FEW_FAILURES and high > 0
    is_dodged = low > _DODGED * on_the_sample and design.status == Status.OPTIMAL
    if not (is_unsure and (is_thin or is_dodged)):
        return None
    return (
        "the sample holds too few failures to tell designs apart: this one loses "
        f"{on_the_sample:.3g} of it, and its true unreliability is "
        f"{design.reliability.risk_text()}"
    )


def _doubt_of_a_target(problem: Problem, design: Design) -> str | None:
    allowed = problem.allowed_risk * (1 + _ROUNDING)
    target = f"{problem.min_reliability:.15g}"
    if not design.message:
        if design.reliability.unreliability_interval[1] <= allowed:
            return None
        return (
            f"the design reaches {target} on the scenarios, but an independent estimate gives "
            f"an unreliability of {design.reliability.risk_text()}"
        )
    if design.status != Status.INFEASIBLE or "on the scenarios" not in design.message:
        return None
    everything = estimate(problem, ~problem.forbidden, design.seed)
    if everything.unreliability_interval[0] > allowed:
        return None
    return (
        f"the sample calls {target} out of reach, but all links together have an unreliability of "
        f"{everything.risk_text()}"
    )
