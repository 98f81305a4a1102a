"""Every solver that is named, or else every installed one of a list, against enumeration.

    python benchmarks/solver_trials.py [--problems N] [SOLVER ...]

The problems are small enough for the free editions of the commercial solvers. In a third of them
the weights span eight orders of magnitude, and in a third the costs differ in the seventh digit.
"""

import argparse
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
from harness import table, timed

import mo_opt as mo

SOLVERS = (
    "scip",
    "highs",
    "appsi_highs",
    "scip_direct",
    "glpk",
    "cbc",
    "gurobi",
    "gurobi_direct",
    "gurobi_persistent",
    "appsi_gurobi",
    "gurobi_direct_v2",
    "cplex_direct",
    "cplex_persistent",
    "appsi_cplex",
    "xpress",
    "xpress_persistent",
)
FORMULATIONS = ("strong", "compact", "flow")
TIME_LIMIT = 2.0
ALLOWED_RISK = 0.3  # in the problems with a target
COST_SPREAD = 1e-6  # relative, in the problems whose costs are nearly equal
ROUNDING = 1e-12  # of a sum of costs or of weights
# How far above the best a solver's design may be, relatively, and still count as right.
RISK_TOLERANCE = 1e-6
COST_TOLERANCE = 1e-7


def small_problem(seed):
    """A network, a table of scenarios, and the options of the call."""
    rng = np.random.default_rng(seed)
    ends = [*combinations(range(4), 2), (0, 4), (3, 4)]
    has_close_costs = seed % 3 == 0
    has_wide_weights = seed % 3 == 1
    costs = 1e9 * (1 + COST_SPREAD * rng.random(8)) if has_close_costs else rng.uniform(0.1, 3, 8)
    weights = 10.0 ** -rng.uniform(0, 8, 15) if has_wide_weights else np.ones(15)
    scenarios = mo.Scenarios(rng.random((15, 8)) < 0.2, weights)
    if seed % 2:
        goal = {"budget": float(np.sort(costs)[:6].sum())}
    else:
        goal = {"min_reliability": 1 - ALLOWED_RISK}
    return mo.Network(ends, costs=costs), scenarios, goal


def best_by_enumeration(network, scenarios, goal):
    """The least risk within a budget, or the least cost for a target; None if no design fits."""
    values = []
    for size in range(4, 9):
        for links in combinations(range(8), size):
            cost = network.costs[list(links)].sum()
            risk = mo.reliability(network, scenarios, links=links).unreliability
            if "budget" in goal:
                if cost <= goal["budget"] * (1 + ROUNDING) and risk < 1:
                    values.append(risk)
            elif risk <= ALLOWED_RISK + ROUNDING:
                values.append(cost)
    return min(values, default=None)


def verdict(solver, seed, best):
    """Whether the solver's design is right, unproven or wrong, or it raised an error."""
    network, scenarios, goal = small_problem(seed)
    formulation = FORMULATIONS[(seed // 6) % 3]  # so that each meets all six kinds of problem
    try:
        design = mo.design_network(
            network, scenarios, **goal, formulation=formulation, solver=solver, time_limit=20
        )
    except mo.SolverError:
        return "error"
    if design.status == "infeasible":
        return "right" if best is None else "wrong"
    if design.status != "optimal":
        return "unproven"
    if "budget" in goal:
        is_right = design.reliability.unreliability <= best * (1 + RISK_TOLERANCE)
    else:
        is_right = design.cost <= best * (1 + COST_TOLERANCE)
    return "right" if is_right else "wrong"


def seconds_under_a_time_limit(solver):
    """How long the solver takes to stop, on a market split problem that none finishes."""
    import pyomo.core as pyo

    network = mo.Network([(0, 1)] * 50)
    problem = mo.build_design(network, mo.Scenarios(np.eye(50)), 50, formulation="compact")
    sizes = np.random.default_rng(0).integers(100, size=(6, 50)).tolist()
    problem.model.split = pyo.ConstraintList()
    for row in sizes:
        total = sum(size * problem.x(link) for link, size in enumerate(row))
        problem.model.split.add(total == sum(row) // 2)
    design, seconds = timed(problem.solve, solver=solver, time_limit=TIME_LIMIT)
    return f"{seconds:.1f} s, {design.status}"


def on_threads(solver):
    """Whether the solver can run replications on two threads."""
    grid = mo.load_instance("grid-2x3")
    problem = grid.network, grid.failures, grid.budget
    options = {"scenarios": 30, "sampling": "monte_carlo", "replications": 4, "rng": 0}
    with ThreadPoolExecutor(2) as pool:
        threaded = mo.design_network(*problem, solver=solver, executor=pool, **options)
    return "yes" if threaded.status == "optimal" else threaded.status


def unknown_option(solver):
    """Whether an option that does not exist is refused or ignored."""
    try:
        mo.calibrate([0.1], [[1]], solver=solver, solver_options={"nonesuch": 1})
    except mo.InputError:
        return "refused"
    return "ignored"


def calibration(solver):
    """Whether calibration, which needs dual values, gives what it does on HiGHS."""
    p = [0.1, 0.2, 0.15]
    correlation = [[1, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 1]]
    try:
        fit = mo.calibrate(p, correlation, criterion="lasso", solver=solver)
        reference = mo.calibrate(p, correlation, criterion="lasso", solver="highs")
    except mo.SolverError:
        return "no duals"
    return "yes" if np.isclose(fit.objective, reference.objective) else "wrong"


def is_installed(solver):
    try:
        mo.calibrate([0.1], [[1]], solver=solver)
    except mo.InputError:
        return False
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=SOLVERS)
    parser.add_argument("--problems", type=int, default=72)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mo.MoOptWarning)
    best = [best_by_enumeration(*small_problem(seed)) for seed in range(arguments.problems)]
    kinds = ("right", "unproven", "error", "wrong")

    def rows():
        for solver in filter(is_installed, arguments.solvers):
            verdicts = [verdict(solver, seed, value) for seed, value in enumerate(best)]
            counts = [verdicts.count(kind) for kind in kinds]
            checks = seconds_under_a_time_limit, on_threads, unknown_option, calibration
            yield solver, *counts, *(check(solver) for check in checks)

    header = "Solver", *kinds, f"{TIME_LIMIT:g} s limit", "Threads", "Unknown option", "Calibrates"
    table(f"{arguments.problems} small problems", header, rows())


if __name__ == "__main__":
    main()
