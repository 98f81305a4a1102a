"""One run of a benchmark."""

import math
from dataclasses import dataclass

from mo_opt._util.records import Result
from mo_opt.design.results import is_true_problem
from mo_opt.status import Status

# How far an objective may pass another run's bound before the two disagree.
_SOLVER_TOLERANCE = 1e-6  # as a share of the unreliability
_ROUNDING = 1e-14  # of a reliability near 1
_LEAST_RESOLVED = 1e-12  # a smaller risk leaves too few digits in a reliability


@dataclass(frozen=True, eq=False, repr=False)
class BenchmarkRun(Result):
    """One solve of a benchmark. Its fields are the columns of the CSV file.

    Attributes:
        instance: The instance's name.
        formulation: The formulation's name, or ``true_risk`` for the default method.
        solver: The solver's name.
        seed: The seed of the run.
        status: How the search ended, as for a ``Design``.
        build_time: Seconds to draw the scenarios and build the model.
        solve_time: Seconds in the heuristic and the solver.
        nodes: The number of nodes of the search tree.
        cuts: The number of lazy rows that were added.
        gap: Between ``objective`` and ``bound``, relative to the unreliability.
        objective: The design's reliability; on the sample, if the run solved one.
        bound: No design has a better objective.
        scenarios: How many had a variable in the model.
        setup: A digest of the instance's data, the formulation's code and the options. A run in a
            CSV file is kept only if this is unchanged.
        root_bound: What ``bound`` was before the solver first branched; NaN if unknown.
        sample: A digest of the data and the sampling options. Runs with the same instance, seed
            and ``sample`` solved the same problem.
        unreliability: The design's unreliability under the failure model itself.
        relative_error: That of the estimate ``unreliability``.
        best_known: The least unreliability on record for the instance; NaN if there is none.
        question: A digest of the whole instance. Two instances of one name differ in it.
        about: The instance's main figures, in words.
        risk: What the instance minimises, under the failure model itself: the design's
            unreliability, or with weights its unserved share.
        risk_low: The lower end of that risk's interval.
        risk_high: Its upper end.
        risk_bound: No design has a lower true risk; NaN if the run has no certificate.
        limits: The time limit, the gap and the sample that were asked for, in words.
        time_limit: In seconds.
        versions: Those of the library, Python and the solvers, where the run was made.
        machine: The processor and the system on which it was made.
        total_time: The sum of ``build_time`` and ``solve_time``.

    Example:
        >>> result = mo.run_benchmark(["grid-2x2"], formulations=["strong"], seeds=[7])
        >>> run = result.runs[0]
        >>> print(run.instance, run.formulation, run.solver, run.seed, run.status)
        grid-2x2 strong scip 7 optimal
    """

    instance: str
    formulation: str
    solver: str
    seed: int
    status: Status
    build_time: float
    solve_time: float
    nodes: int
    cuts: int
    gap: float
    objective: float
    bound: float
    scenarios: int
    setup: str
    root_bound: float = math.nan
    sample: str = ""
    unreliability: float = math.nan
    relative_error: float = math.nan
    best_known: float = math.nan
    question: str = ""
    about: str = ""
    risk: float = math.nan
    risk_low: float = math.nan
    risk_high: float = math.nan
    risk_bound: float = math.nan
    limits: str = ""
    time_limit: float = math.nan
    versions: str = ""
    machine: str = ""

    @property
    def true_risk(self) -> float:
        """A run of an earlier release has only the unreliability."""
        return self.unreliability if math.isnan(self.risk) else self.risk

    @property
    def method(self) -> str:
        return f"{self.formulation} on {self.solver}"

    @property
    def kind(self) -> str:
        """What it solved."""
        return "the true problem" if is_true_problem(self.formulation) else "a sample"

    @property
    def label(self) -> str:
        return f"{self.instance}, {self.method}, seed {self.seed}"

    def refutation(self, other: "BenchmarkRun") -> str:
        """How another run's design beats this one's bound, if it does."""
        is_same_question = (self.instance, self.question) == (other.instance, other.question)
        if is_same_question and other.risk_high < (1 - _SOLVER_TOLERANCE) * self.risk_bound:
            bound, reached = f"a risk of {self.risk_bound:.6g}", f"{other.risk_high:.6g}"
        elif self._has_the_sample_of(other) and self._is_beaten_by(other.objective):
            bound, reached = f"{self.bound:.10g}", f"{other.objective:.10g}"
        else:
            return ""
        return (
            f"{self.label} proves {bound} the best there is, but {other.method} reaches {reached}"
        )

    def _has_the_sample_of(self, other: "BenchmarkRun") -> bool:
        own, others = ((run.instance, run.seed, run.sample or run.setup) for run in (self, other))
        return own == others and not is_true_problem(self.formulation)

    def _is_beaten_by(self, objective: float) -> bool:
        return objective > self.bound + _SOLVER_TOLERANCE * (1 - self.bound) + _ROUNDING

    @property
    def above_best_known(self) -> float:
        """By what share the design's true unreliability is above the best known; NaN if none is."""
        return self.unreliability / self.best_known - 1

    @property
    def total_time(self) -> float:
        """Seconds to build and to solve."""
        return self.build_time + self.solve_time

    @property
    def root_gap(self) -> float:
        """From ``root_bound`` to the objective, relative to the unreliability; NaN if unknown."""
        if is_true_problem(self.formulation) and 1 - self.objective < _LEAST_RESOLVED:
            return math.nan
        if self.objective >= 1 and not math.isnan(self.root_bound):
            return 0.0
        unreliability = 1 - self.objective
        return (self.root_bound - self.objective) / (unreliability or 1.0)

    def __str__(self) -> str:
        return f"{self.label}: {self.status} in {self.total_time:.2f} s"
