"""The steps of one design call for traffic. The package's docstring defines the terms."""

import math
from collections.abc import Iterable
from dataclasses import replace

from mo_opt._util.types import Floats, Link
from mo_opt._util.watch import Watch
from mo_opt.design.evaluate import history_fields, no_design, question_fields, time_to_evaluate
from mo_opt.design.outcome import without_an_incumbent
from mo_opt.design.progress import Progress
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Certificate, Design
from mo_opt.design.settings import Settings
from mo_opt.design.start import named_start, refuse_a_dear_start
from mo_opt.design.traffic.master import Want
from mo_opt.design.traffic.offers import Offers
from mo_opt.design.traffic.risks import Risks
from mo_opt.design.traffic.search import Search
from mo_opt.design.traffic.solving import is_large
from mo_opt.errors import InputError
from mo_opt.evaluation.results import Reliability
from mo_opt.status import Status

_PART_FOR_A_LARGE = 0.85  # of the time. Its evaluation may need more than the overtime.
_THRIFTY_GAP = 0.05  # of the cost
_THRIFTY_SHARE = 0.2  # of the gap: so much more risk is taken, where that saves money


def checked_plan(
    problem: Problem, start: Iterable[Link] | Design | None, settings: Settings
) -> Floats | None:
    """The caller's own design as a plan. One that is not allowed is an error."""
    if start is None:
        return None
    design = start if isinstance(start, Design) else None
    choices = problem.choices
    built = named_start(problem, start)
    offers = Offers(problem, settings.solver)
    plan = offers.plan_of(built, design)
    cost = offers.cost(plan)
    if math.isinf(cost):
        raise InputError(f"start is no design{choices.rows_in_words()}")
    refuse_a_dear_start(problem, cost)
    return plan


def design_for_traffic(
    problem: Problem, given: Floats | None, settings: Settings, watch: Watch
) -> Design:
    """Find a design, and bound all the others. ``given`` is the caller's start, if any."""
    offers = Offers(problem, settings.solver)
    searching = watch
    if is_large(offers, settings.effort):
        searching = watch.part(_PART_FOR_A_LARGE * watch.remaining)
    risks = Risks(offers, settings, searching)
    design = _design(problem, risks, given, settings, searching, watch)
    if design.status != Status.INFEASIBLE or not problem.aim.has_target:
        return design
    nearest = _design(problem.within(math.inf), risks, None, settings, searching, watch)
    if nearest.message:
        return design
    sentences = [
        nearest.reliability.message,
        design.message,
        f"the best design, at a cost of {nearest.cost:,.10g}, loses a share of "
        f"{nearest.risk():.4g}, where {problem.aim.allowed_risk:.4g} is allowed",
        f"of that, {nearest.reliability.cut_off:.4g} is cut off, which no capacity can mend",
    ]
    message = "; ".join(filter(None, sentences))
    return replace(design, message=message, nearest=nearest, runtime=watch.elapsed)


def _design(
    problem: Problem,
    risks: Risks,
    given: Floats | None,
    settings: Settings,
    searching: Watch,
    watch: Watch,
) -> Design:
    """The search ends with the first watch, and the design's evaluation with the second."""
    aim, offers = problem.aim, risks.offers
    progress = Progress(watch, aim.in_user_terms)
    search = Search(risks, Want.of(aim), settings, progress, searching)
    as_it_is = offers.plan_of(problem.choices.completed(offers.is_built), None)
    starts = [plan for plan in (given, None if aim.has_target else as_it_is) if plan is not None]
    search.run(starts)
    best = search.best
    if best.plan is None and not aim.has_target:  # the time ran out at once
        for plan in starts:
            best.consider(plan, table_risk=0.0)
    if best.plan is None:
        obstacle = without_an_incumbent(problem, search.bound, search.is_statistical, searching)
        return no_design(problem, obstacle, settings.true_formulation, settings, watch)
    best.estimate(time_to_evaluate(watch), search.bound)
    if not aim.per_cost and (search.is_closed or not search.masters.is_large):
        _save_money(search, risks, settings, searching)

    estimate = best.estimate(watch, search.bound)
    if not risks.table.sample_weight:
        estimate = _at_least(estimate, best.table_risk)
    assert estimate.unserved is not None
    bound = min(search.bound, best.value)
    gap = aim.in_user_terms(best.value, bound).gap
    unproven = searching.stop_status if searching.stopped else Status.FEASIBLE
    return Design(
        status=Status.OPTIMAL if search.is_closed else unproven,
        objective=aim.shown(aim.value(best.cost, estimate.unserved)),
        bound=aim.shown(bound),
        gap=gap,
        certificate=Certificate("statistical" if search.is_statistical else "rigorous", bound, gap),
        reliability=replace(
            estimate,
            footing=problem.model.footing,
            message=offers.misfit_in_words(best.plan),
        ),
        runtime=watch.elapsed,
        solve_time=watch.elapsed,
        sampling="monte_carlo" if search.is_statistical else "enumerate",
        scenarios=risks.table.outages.size,
        nodes=search.masters.nodes,
        cuts=risks.n_found,
        root_bound=aim.shown(min(search.root_bound, bound)),
        **history_fields(aim, progress.ending_with(best.value, bound)),
        **offers.fields_of(best.plan),
        **question_fields(problem, settings.true_formulation, settings),
    )


def _at_least(estimate: Reliability, least: float) -> Reliability:
    """An evaluation that was cut short may have seen less than the table is known to lose."""
    assert estimate.unserved is not None and estimate.unserved_interval is not None
    assert estimate.congested is not None and estimate.congested_interval is not None
    low, high = estimate.unserved_interval
    if low > 0 or not estimate.unserved < least <= high:
        return estimate
    congested = estimate.congested + least - estimate.unserved
    any_loss = max(estimate.unreliability, least)
    return replace(
        estimate,
        unserved=least,
        unserved_interval=(least, high),
        congested=congested,
        congested_interval=(estimate.congested_interval[0], high),
        unreliability=any_loss,
        reliability=1 - any_loss,
    )


def _save_money(search: Search, risks: Risks, settings: Settings, watch: Watch) -> None:
    """A budget may be more than enough. Then take a far cheaper plan that is about as safe."""
    best = search.best
    assert best.plan is not None
    allowed = best.value * (1 + _THRIFTY_SHARE * settings.gap + 1e-9)
    if search.is_closed:
        allowed = max(best.value, min(allowed, search.bound / (1 - settings.gap) * (1 - 1e-9)))
    want = Want(per_cost=1.0, per_risk=0.0, budget=best.cost, allowed_risk=allowed)
    thrifty = replace(settings, gap=min(_THRIFTY_GAP, 5 * settings.gap))
    cheaper = Search(risks, want, thrifty, Progress(Watch(), lambda *_: (0, 0, 0)), watch)
    cheaper.best.adopt(best)
    cheaper.run([])
    best.adopt(cheaper.best)
