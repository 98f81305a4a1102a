"""The default method under an effort of the test's choice."""

from dataclasses import replace

from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import DEFAULT_GAP, Settings
from mo_opt.design.true_problem.driver import design_on_true_problem

# Each takes a small problem down a path that only large ones take by themselves.
LONG_PATHS = {
    "no annealing": Effort(first_chains=0, root_only_links=0, least_work=0.0),
    "classes of stars": Effort(first_chains=0, most_listed_stars=1, most_enumerated_stars=4),
    "sampled tables": Effort(list_sizes=(1,), most_covers=0, most_samples=2**16),
    "sampled incumbents": Effort(exact_memory=0.0),
    "small cuts": Effort(least_existing_links=0, least_existing_share=0, most_links_for_a_pool=0),
}


def design_with(effort, network, model, budget=None, *, solver="scip", gap=None, rng=0, **asked):
    """As ``mo.design_network``."""
    problem = Problem.of(network, model, budget, **asked)
    settings = replace(Settings.of(solver, None, False, gap, rng, DEFAULT_GAP), effort=effort)
    return design_on_true_problem(problem, None, settings, None, Watch())
