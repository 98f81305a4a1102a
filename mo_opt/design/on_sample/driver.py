"""The path of one design call on a sample. Each step is a module of this package."""

from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.design.evaluate import evaluated, no_design
from mo_opt.design.on_sample import sampling
from mo_opt.design.on_sample.build import build_model
from mo_opt.design.on_sample.solve import solve
from mo_opt.design.on_sample.verify import rigorous_bound
from mo_opt.design.outcome import Obstacle
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Design
from mo_opt.design.settings import ESTIMATE, Sample, Settings
from mo_opt.design.start import find_start


def design_on_sample(
    problem: Problem,
    given: Bools | None,
    sample: Sample,
    settings: Settings,
    watch: Watch,
    branch: int = ESTIMATE,
) -> Design:
    """Draw one sample, and find the best design on it.

    ``given`` is the caller's start. ``branch`` is the branch of the seed from which the design's
    reliability is estimated.
    """
    start = find_start(problem, given, settings, watch)
    if isinstance(start, Obstacle):
        return no_design(problem, start, sample.formulation.name, settings, watch)

    seed = sample.seed(settings.seed)
    scenarios = sampling.draw_for(problem, sample.sampling, sample.size, seed, watch)

    model = build_model(problem, scenarios, sample.formulation, watch)

    outcome = solve(problem, model, start, settings, seed, watch)

    true_bound = None
    if sample.replication == 0:  # the enumerated part, and so its bound, is the same in all
        true_bound = rigorous_bound(problem, model, start, outcome, settings, seed, watch)

    return evaluated(problem, model, outcome, true_bound, settings, watch, branch)
