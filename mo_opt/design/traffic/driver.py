"""The steps of one design call for traffic. The package's docstring defines the terms."""

import math
from collections.abc import Iterable
from dataclasses import replace

from mo_opt._util import checks
from mo_opt._util.types import Floats, Link
from mo_opt._util.watch import Watch
from mo_opt.design.evaluate import history_fields, no_design, question_fields, time_to_evaluate
from mo_opt.design.outcome import Obstacle
from mo_opt.design.progress import Progress
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Certificate, Design
from mo_opt.design.settings import Settings
from mo_opt.design.traffic.master import Want
from mo_opt.design.traffic.offers import Offers
from mo_opt.design.traffic.risks import Risks
from mo_opt.design.traffic.search import Search
from mo_opt.errors import InputError
from mo_opt.status import Status

_THRIFTY_GAP = 0.05  # of the cost
_THRIFTY_SHARE = 0.2  # of the gap: so much more risk is taken, where that saves money


def checked_plan(
    problem: Problem, start: Iterable[Link] | Design | None, settings: Settings
) -> Floats | None:
    """The caller's own design as a plan. One that is not allowed is an error."""
    if start is None:
        return None
    design = start if isinstance(start, Design) else None
    links, upgrades = (start.links, start.upgrades) if isinstance(start, Design) else (start, ())
    choices = problem.choices
    built = choices.completed(choices.mask(links, upgrades, "start"))
    if forbidden := choices.names_of(built & choices.forbidden):
        raise InputError(f"start holds link {checks.some(forbidden)}, which is forbidden")
    offers = Offers(problem, settings.solver)
    plan = offers.plan_of(built, design)
    cost = offers.cost(plan)
    if math.isinf(cost):
        raise InputError(f"start is no design{choices.rows_in_words()}")
    if cost > problem.aim.spending_limit:
        budget = f"the budget of {problem.aim.budget:.10g}"
        raise InputError(f"start costs {cost:.10g}, more than {budget}")
    return plan


def design_for_traffic(
    problem: Problem, given: Floats | None, settings: Settings, watch: Watch
) -> Design:
    """Find a design, and bound all the others. ``given`` is the caller's start, if any."""
    risks = Risks(Offers(problem, settings.solver), settings, watch)
    design = _design(problem, risks, given, settings, watch)
    if design.status != Status.INFEASIBLE or not problem.aim.has_target:
        return design
    nearest = _design(problem.within(math.inf), risks, None, settings, watch)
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
    problem: Problem, risks: Risks, given: Floats | None, settings: Settings, watch: Watch
) -> Design:
    aim, offers = problem.aim, risks.offers
    progress = Progress(watch, aim.in_user_terms)
    search = Search(risks, Want.of(aim), settings, progress, watch)
    as_it_is = offers.plan_of(problem.choices.completed(offers.is_built), None)
    starts = [plan for plan in (given, None if aim.has_target else as_it_is) if plan is not None]
    search.run(starts)
    best = search.best
    if best.plan is None and not aim.has_target:  # the time ran out at once
        for plan in starts:
            best.consider(plan, table_risk=1.0)
    if best.plan is None:
        return no_design(
            problem, _obstacle(problem, search, watch), settings.true_formulation, settings, watch
        )
    best.estimate(time_to_evaluate(watch), search.bound)
    if not aim.per_cost:
        _save_money(search, risks, settings, watch)

    estimate = best.estimate(watch, search.bound)
    assert estimate.unserved is not None
    bound = min(search.bound, best.value)
    gap = aim.in_user_terms(best.value, bound).gap
    unproven = watch.stop_status if watch.stopped else Status.FEASIBLE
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


def _obstacle(problem: Problem, search: Search, watch: Watch) -> Obstacle:
    limits = problem.limits_in_words() + problem.choices.rows_in_words()
    if math.isinf(search.bound):
        confidence = ", with 95% confidence" if search.is_statistical else ""
        return Obstacle(Status.INFEASIBLE, f"no design {limits}{confidence}")
    message = f"stopped before a design was found that surely {limits}"
    return Obstacle(watch.status_without_an_answer, message)
