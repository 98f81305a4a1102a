"""Evaluate: a design's true reliability, and the result that the caller gets."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from mo_opt._util import checks, seeds
from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.design.on_sample.build import SampleModel
from mo_opt.design.outcome import Obstacle, Outcome, TrueBound
from mo_opt.design.question.aim import Aim
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Certificate, Design
from mo_opt.design.settings import ESTIMATE, Settings
from mo_opt.errors import AccuracyWarning
from mo_opt.evaluation.plan import Plan
from mo_opt.evaluation.reliability import completed, evaluate
from mo_opt.evaluation.results import Reliability, exactly
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.status import Status


def estimate(
    problem: Problem, built: Bools, seed: int, watch: Watch, branch: int = ESTIMATE
) -> Reliability:
    """A design's risk, from draws that are independent of those that chose it."""
    stopping = Stopping(None, None, time_to_evaluate(watch))
    return evaluate(problem.subject(built), "auto", stopping, seeds.subseed(seed, branch))


def time_to_evaluate(watch: Watch) -> Watch:
    """A design is evaluated even after the limit. Another evaluation may follow it."""
    return watch.overtime().share(2)


def evaluated(
    problem: Problem,
    model: SampleModel,
    outcome: Outcome,
    true_bound: TrueBound | None,
    settings: Settings,
    watch: Watch,
    branch: int = ESTIMATE,
) -> Design:
    """The result of a solved sample, with the design's true reliability and its certificate."""
    scenarios = model.scenarios
    search: dict[str, Any] = {
        "sampling": scenarios.sampling,
        "scenarios": len(scenarios.rows),
        "build_time": outcome.build_time,
        "solve_time": outcome.solve_time,
        "nodes": outcome.nodes,
        "cuts": outcome.cuts,
    }
    if outcome.built is None:
        obstacle = Obstacle(outcome.status, _why_no_design(problem, model, outcome))
        empty = no_design(problem, obstacle, model.formulation.name, settings, watch)
        return replace(empty, **search)

    watch.show("estimating the reliability of the design")
    truth = estimate(problem, outcome.built, settings.seed, watch, branch)
    objective, bound, gap = scenarios.in_user_terms(problem, outcome.value, outcome.bound)
    as_value = partial(scenarios.as_value, problem)
    history = [
        (time, as_value(best), as_value(least))
        for time, best, least in outcome.history
        if best < math.inf
    ]
    design = Design(
        status=outcome.status,
        objective=objective,
        bound=bound,
        gap=gap,
        reliability=replace(truth, footing=problem.model.footing),
        runtime=watch.elapsed,
        root_bound=scenarios.in_user_terms(problem, outcome.value, outcome.root_bound).bound,
        **search,
        **history_fields(problem.aim, history),
        **problem.choices.fields_of(outcome.built),
        **question_fields(problem, model.formulation.name, settings),
    )
    return certified(problem.aim, design, true_bound)


def history_fields(aim: Aim, history: Iterable[tuple[float, float, float]]) -> dict[str, Any]:
    """The part of a search's history in which it had a design, in the aim's values and as shown."""
    with_a_design = tuple(entry for entry in history if math.isfinite(entry[1]))
    shown = tuple((time, aim.shown(best), aim.shown(bound)) for time, best, bound in with_a_design)
    return {"risk_history": with_a_design, "history": shown}


def certified(aim: Aim, design: Design, true_bound: TrueBound | None) -> Design:
    """The design with a certificate, if there is a bound on the true problem."""
    if true_bound is None:
        return design
    _, highest_risk = design.risk_interval()
    achieved = aim.value(design.cost, highest_risk)
    kind, bound = true_bound
    gap = 1 - bound / achieved if achieved > bound else 0.0
    return replace(design, certificate=Certificate(kind, min(bound, achieved), gap))


def finished(problem: Problem, design: Design, watch: Watch) -> Design:
    """With how often outages come, and what a failure log leaves uncertain, where that is known.

    This is the last step of a call. The certificate stays the one for the fitted model.
    """
    if design.nearest is not None:
        nearest = finished(problem.within(math.inf), design.nearest, watch)
        return replace(design, nearest=nearest)
    model, _ = problem.as_given
    if design.message or (not model.log_uncertainties and model.repair_hours() is None):
        return design
    plan = Plan.of(problem.network, design, ())
    subject = plan.subject(model, plan.measure())
    stopping = Stopping(None, None, watch.overtime())
    seed = seeds.subseed(design.seed, ESTIMATE)
    whole = completed(design.reliability, subject, problem.network, stopping, seed)
    design = replace(design, reliability=whole)
    _, highest_risk = design.risk_interval()
    if model.log_uncertainties and highest_risk > problem.aim.allowed_risk:
        checks.warn(
            "the design reaches the target under the fitted model, "
            "but the log is too short to be sure of it: "
            f"the risk may be as high as {highest_risk:.3g}",
            AccuracyWarning,
        )
    return design


def no_design(
    problem: Problem, obstacle: Obstacle, formulation: str, settings: Settings, watch: Watch
) -> Design:
    """The result without links, which says why there are none."""
    worst = problem.aim.shown(math.inf if problem.aim.per_cost else 1.0)
    best = problem.aim.shown(0.0)
    is_proven = obstacle.status == Status.INFEASIBLE
    return Design(
        links=(),
        cost=0.0,
        status=obstacle.status,
        objective=worst,
        bound=worst if is_proven else best,
        gap=0.0 if is_proven else 1.0,
        reliability=exactly(1.0, 0.0),
        runtime=watch.elapsed,
        least_budget=obstacle.least_budget,
        message=obstacle.message,
        **question_fields(problem, formulation, settings),
    )


def question_fields(problem: Problem, formulation: str, settings: Settings) -> dict[str, Any]:
    """The fields of a ``Design`` that repeat the question."""
    demand = problem.demand
    return {
        **problem.aim.fields(),
        **problem.choices.fields(),
        "min_site_reliability": problem.promises and problem.promises.asked,
        "terminals": None if problem.traffic else demand.named_terminals(problem.network),
        "traffic": problem.traffic,
        "sources": demand.named_sources(problem.network),
        "weights": demand.weights,
        "formulation": formulation,
        "solver": settings.solver.name,
        "seed": settings.seed,
    }


def _why_no_design(problem: Problem, model: SampleModel, outcome: Outcome) -> str:
    if outcome.status != Status.INFEASIBLE:
        return "stopped before any design was found"
    if not problem.aim.has_target:
        return "no design within the budget meets the model's other constraints"
    scenarios = model.scenarios
    least_loss = scenarios.loss(problem, ~problem.choices.forbidden)
    best = 1 - scenarios.unreliability(least_loss)
    aim = problem.aim.limit_in_words() + problem.choices.rows_in_words()
    return f"no design {aim} on the scenarios; building all links gives {best:.12g}"
