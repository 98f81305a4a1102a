"""What a benchmark returns."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass
from itertools import permutations

from mo_opt._util.records import Result, columns_of
from mo_opt._util.tables import Columns
from mo_opt.status import Status

# How far an objective may pass another run's bound before the two disagree.
_SOLVER_TOLERANCE = 1e-6  # as a share of the unreliability
_ROUNDING = 1e-14  # of a reliability near 1

_NAME_COLUMNS = ("instance", "formulation", "solver")
# For each heading of the table: the attribute of a run whose median it shows, and the format.
_MEDIANS = {
    "build s": ("build_time", ".2f"),
    "solve s": ("solve_time", ".2f"),
    "nodes": ("nodes", ",.0f"),
    "cuts": ("cuts", ",.0f"),
    "objective": ("objective", ".10g"),
    "root gap": ("root_gap", ".2%"),
    "gap": ("gap", ".2%"),
    "true risk": ("unreliability", ".4g"),
    "to best": ("above_best_known", "+.2%"),
}
FIGURE_COLUMNS = range(len(_NAME_COLUMNS), len(_NAME_COLUMNS) + len(_MEDIANS))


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
        if self.objective >= 1 and not math.isnan(self.root_bound):
            return 0.0
        unreliability = 1 - self.objective
        return (self.root_bound - self.objective) / (unreliability or 1.0)

    def __str__(self) -> str:
        return f"{_label(self)}: {self.status} in {self.total_time:.2f} s"


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark(Result):
    """The runs of ``run_benchmark``. It prints as a table of medians over the seeds.

    Attributes:
        runs: In the order of instances, formulations, solvers and seeds.
        complete: False if Ctrl-C left some runs undone.
        kept: The positions in ``runs`` of those that the CSV file already held.
        outdated: The positions of those that it held only for other data, code or options.
        disagreements: One sentence for each run whose bound another run's design beats on the same
            sample.

    Methods:
        to_frame: The runs as a pandas data frame, with one row each.

    Example:
        >>> result = mo.run_benchmark(["grid-2x2"], seeds=[0], scenarios=20)
        >>> [run.formulation for run in result.runs]
        ['strong', 'compact']
        >>> result.complete, result.disagreements
        (True, ())
    """

    runs: tuple[BenchmarkRun, ...]
    complete: bool = True
    kept: tuple[int, ...] = ()
    outdated: tuple[int, ...] = ()

    @property
    def disagreements(self) -> tuple[str, ...]:
        """One sentence for each run whose bound another run's design beats on the same sample."""
        return tuple(
            f"{_label(run)} proves {run.bound:.10g} the best there is, "
            f"but {better.formulation} on {better.solver} reaches {better.objective:.10g}"
            for run, better in self.refuted().values()
        )

    def refuted(self) -> dict[int, tuple[BenchmarkRun, BenchmarkRun]]:
        """The runs whose bound is beaten, by position, each with a run that beats it."""
        same_problem: dict[tuple[str, int, str], list[int]] = {}
        for position, run in enumerate(self.runs):
            key = run.instance, run.seed, run.sample or run.setup
            same_problem.setdefault(key, []).append(position)
        refuted = {}
        for positions in same_problem.values():
            for first, second in permutations(positions, 2):
                run = self.runs[first]
                other = self.runs[second]
                if _beats(other.objective, run.bound):
                    refuted[first] = run, other
        return refuted

    def text_table(self) -> list[list[str]]:
        """A header, and a row of medians for each instance, formulation and solver."""
        refuted = self.refuted()
        groups: dict[tuple[str, str, str], list[int]] = {}
        for position, run in enumerate(self.runs):
            groups.setdefault((run.instance, run.formulation, run.solver), []).append(position)
        table = [[*_NAME_COLUMNS, *_MEDIANS, "status"]]
        for key, positions in groups.items():
            runs = [self.runs[position] for position in positions]
            medians = [_median(runs, name, form) for name, form in _MEDIANS.values()]
            statuses = Counter(
                "DISAGREES" if position in refuted else self.runs[position].status
                for position in positions
            )
            counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
            table.append([*key, *medians, counts])
        return table

    def table_columns(self) -> Columns:
        """A row for each run."""
        return columns_of(self.runs)

    def notes(self) -> list[str]:
        """Sentences on which runs were kept from the CSV file, and which were run again."""
        notes = []
        if self.kept:
            notes.append(self._note("Kept", self.kept, "from the CSV file"))
        if self.outdated:
            reason = "whose data, formulation or options changed"
            notes.append(self._note("Reran", self.outdated, reason))
        return notes

    def _note(self, verb: str, positions: tuple[int, ...], reason: str) -> str:
        seeds: dict[str, list[str]] = {}
        for position in positions:
            run = self.runs[position]
            name = f"{run.instance}, {run.formulation} on {run.solver}"
            seeds.setdefault(name, []).append(str(run.seed))
        listed = "; ".join(f"{name}, seed {' '.join(each)}" for name, each in seeds.items())
        return f"{verb} {len(positions)} of {len(self.runs)} runs {reason}: {listed}."

    def __str__(self) -> str:
        title = "Benchmark (medians over seeds)" if self.complete else "Benchmark (interrupted)"
        return "\n".join([title, *_aligned(self.text_table()), *self.disagreements, *self.notes()])


def _beats(objective: float, bound: float) -> bool:
    return objective > bound + _SOLVER_TOLERANCE * (1 - bound) + _ROUNDING


def _label(run: BenchmarkRun) -> str:
    return f"{run.instance}, {run.formulation} on {run.solver}, seed {run.seed}"


def _median(runs: list[BenchmarkRun], attribute: str, form: str) -> str:
    values = [getattr(run, attribute) for run in runs]
    known = [value for value in values if not math.isnan(value)]
    return format(statistics.median(known), form) if known else "-"


def _aligned(table: list[list[str]]) -> list[str]:
    """A line for each row, with figures to the right of their columns and text to the left."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = []
    for row in table:
        cells = []
        for column, cell in enumerate(row):
            pad = cell.rjust if column in FIGURE_COLUMNS else cell.ljust
            cells.append(pad(widths[column]))
        lines.append("  ".join(cells).rstrip())
    return lines
