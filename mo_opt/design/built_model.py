"""One Pyomo model over one set of scenarios, ready to be solved."""

import threading
import time
from dataclasses import dataclass, replace

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.design.formulation import Formulation
from mo_opt.design.problem import Problem
from mo_opt.design.scaling import design_data
from mo_opt.design.scenarios import ScenarioSet
from mo_opt.design.search import Outcome, Search
from mo_opt.errors import InputError
from mo_opt.solvers import backend
from mo_opt.solvers.program import Program, Rows

_PYOMO_LOCK = threading.Lock()  # Pyomo does not promise to be thread-safe


@dataclass(frozen=True, eq=False)
class Solved:
    """``true_bound``, if set, is a rigorous bound on the true least unreliability or cost."""

    scenarios: ScenarioSet
    outcome: Outcome
    build_time: float
    solve_time: float
    true_bound: float | None = None


class BuiltModel:
    def __init__(
        self, problem: Problem, scenarios: ScenarioSet, formulation: Formulation, seed: int
    ) -> None:
        started = time.perf_counter()
        self.problem, self.formulation, self.seed = problem, formulation, seed
        self.scenarios = scenarios.merged(problem) if formulation.merge else scenarios
        self.data = design_data(problem, self.scenarios)
        with _PYOMO_LOCK:
            self.pyomo = formulation.build(self.data)
        if not hasattr(self.pyomo, "component_data_objects"):
            raise InputError(f"formulation {formulation.name!r} did not return a Pyomo model")
        if self.data.covers and formulation.cuts != "none" and not hasattr(self.pyomo, "u"):
            raise InputError(
                f"formulation {formulation.name!r} has no variable u, which failures that depend "
                "on the design need; call add_exposed_states in it"
            )
        with _PYOMO_LOCK:
            self.program = Program.of(self.pyomo)
        self.build_time = scenarios.draw_time + time.perf_counter() - started

    def solve(self, solver: str, watch: Watch, earlier: Outcome | None = None) -> Solved:
        started = watch.elapsed
        outcome = self._search(self.scenarios, self.program, solver, watch, earlier)
        return Solved(self.scenarios, outcome, self.build_time, watch.elapsed - started)

    def certified(self, solved: Solved, solver: str, watch: Watch) -> Solved:
        """Add the bound that the scenarios with true probabilities give."""
        scenarios, outcome = self.scenarios, solved.outcome
        if scenarios.sampling == "monte_carlo" or outcome.built is None:
            return solved
        certain, for_budget = scenarios.certain_part(), self.problem.budget is not None
        # The sampled remainder adds no more than its own weight to any design's loss.
        sampled = float((scenarios.weights - scenarios.certain).sum())
        bound = max(0.0, outcome.bound - sampled) if for_budget else 0.0
        if not scenarios.uncovered:
            bound = outcome.bound
        elif not for_budget or sampled > 1e-3 * (outcome.bound + certain.doomed[0]):
            program = self.program if for_budget else self._with_target(certain)
            again = self._search(certain, program, solver, watch.part(quiet=True), outcome)
            bound = max(bound, again.bound)
        return replace(solved, true_bound=certain.unreliability(bound) if for_budget else bound)

    def _with_target(self, scenarios: ScenarioSet) -> Program:
        """The program with the target row rewritten for other weights."""
        program = self.program
        if not hasattr(self.pyomo, "target"):
            return program
        data = design_data(self.problem, scenarios)
        assert data.allowed_loss is not None
        others = np.setdiff1d(np.arange(program.rows.size), program.rows_of(self.pyomo.target))
        required = np.array([data.weights.sum() - data.allowed_loss])
        target = Rows.at_least(
            Ragged.of([program.columns_of(self.pyomo.z)]), data.weights, required
        )
        return replace(program, rows=Rows.stack([program.rows.take(others), target]))

    def _search(
        self,
        scenarios: ScenarioSet,
        program: Program,
        solver: str,
        watch: Watch,
        earlier: Outcome | None,
    ) -> Outcome:
        rng = seeds.stream(self.seed, 1)
        search = Search(self.problem, scenarios, self.formulation, self.pyomo, program, watch, rng)
        return search.run(backend(solver), earlier)
