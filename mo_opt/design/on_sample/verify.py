"""Verify: what a solved sample proves about the true problem."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.design.mip.scaling import design_data
from mo_opt.design.on_sample.build import SampleModel
from mo_opt.design.on_sample.solve import solve
from mo_opt.design.outcome import Outcome, Start, TrueBound
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import Settings
from mo_opt.solvers.program import Rows

_WORTH_SOLVING_AGAIN = 1e-3  # the sampled weight, as a share of the bound
_CONFIDENCE = 0.95  # of a statistical bound, one-sided


def rigorous_bound(
    problem: Problem,
    model: SampleModel,
    start: Start,
    outcome: Outcome,
    settings: Settings,
    seed: int,
    watch: Watch,
) -> TrueBound | None:
    """A bound from the scenarios that carry their true probabilities, if there are any."""
    scenarios = model.scenarios
    if scenarios.sampling == "monte_carlo" or outcome.built is None:
        return None
    certain = scenarios.certain_part()
    has_budget = not problem.aim.has_target
    # The sampled remainder adds no more than its own weight to any design's loss.
    sampled = float((scenarios.weights - scenarios.certain).sum())
    bound = max(0.0, outcome.bound - sampled) if has_budget else 0.0
    if not scenarios.uncovered:
        bound = outcome.bound
    elif not has_budget or sampled > _WORTH_SOLVING_AGAIN * (outcome.bound + certain.always_lost):
        on_certain = _with_target(problem, replace(model, scenarios=certain))
        quiet = watch.part(quiet=True)
        again = solve(
            problem, on_certain, Start(start.tree), settings, seed, quiet, earlier=outcome
        )
        bound = max(bound, again.bound)
    return TrueBound("rigorous", certain.unreliability(bound) if has_budget else bound)


def statistical_bound(sample_bounds: Sequence[float], size: int) -> TrueBound:
    """A confidence bound from the least unreliabilities of samples of ``size`` scenarios.

    On average, a sample's least unreliability is no more than the true one.
    """
    from scipy.special import stdtrit

    bounds = np.array(sample_bounds)
    mean = bounds.mean()
    # A few counts can agree by chance, so their spread is never taken to be below a binomial's.
    binomial_deviation = math.sqrt(mean * (1 - mean) / size)
    deviation = max(bounds.std(ddof=1), binomial_deviation)
    student_quantile = stdtrit(len(bounds) - 1, _CONFIDENCE)
    margin = student_quantile * deviation / math.sqrt(len(bounds))
    return TrueBound("statistical", max(0.0, float(mean - margin)))


def _with_target(problem: Problem, model: SampleModel) -> SampleModel:
    """The model with its target row, if it has one, rewritten for its scenarios' weights."""
    program = model.program
    if program is None or not problem.aim.has_target or not hasattr(model.pyomo, "target"):
        return model
    data = design_data(problem, model.scenarios, Watch())
    assert data.allowed_loss is not None
    required = np.array([data.weights.sum() - data.allowed_loss])
    z = Ragged.of([program.columns_of(model.pyomo.z)])
    target = Rows.at_least(z, data.weights, required)
    return replace(model, program=program.with_row(program.rows_of(model.pyomo.target), target))
