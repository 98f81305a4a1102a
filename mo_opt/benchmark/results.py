"""What a benchmark returns."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass
from itertools import permutations

from mo_opt._util.records import Result, columns_of
from mo_opt._util.tables import Columns
from mo_opt.status import Status

_SAME_OBJECTIVE = 1e-6  # of the unreliability
_ROUNDING = 1e-14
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
FIGURE_COLUMNS = range(3, 3 + len(_MEDIANS))


@dataclass(frozen=True, eq=False, repr=False)
class BenchmarkRun(Result):
    """One solve; the fields are the columns of the CSV file, and mean what a ``Design``'s do.

    ``setup`` is a digest of the instance's data, the formulation's code and the options, by which
    a run is resumed. Runs with the same ``sample`` solved the same problem.
    ``unreliability`` is the design's true one, with its ``relative_error``, and ``best_known`` is
    the least that is on record.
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
        return self.build_time + self.solve_time

    @property
    def root_gap(self) -> float:
        """From ``root_bound`` to the objective, relative to the unreliability; NaN if unknown."""
        if self.objective >= 1 and not math.isnan(self.root_bound):
            return 0.0
        return (self.root_bound - self.objective) / ((1 - self.objective) or 1.0)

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
    """

    runs: tuple[BenchmarkRun, ...]
    complete: bool = True
    kept: tuple[int, ...] = ()
    outdated: tuple[int, ...] = ()

    @property
    def disagreements(self) -> tuple[str, ...]:
        """One sentence for each run whose bound another run's design beats on the same sample."""
        return tuple(
            f"{_label(run)} proves {run.bound:.10g} the best there is, but {better.formulation} on "
            f"{better.solver} reaches {better.objective:.10g}"
            for run, better in self.refuted().values()
        )

    def refuted(self) -> dict[int, tuple[BenchmarkRun, BenchmarkRun]]:
        """By position: a run, and one that beats its bound."""
        same_problem: dict[tuple[str, int, str], list[int]] = {}
        for position, run in enumerate(self.runs):
            key = run.instance, run.seed, run.sample or run.setup
            same_problem.setdefault(key, []).append(position)
        refuted = {}
        for positions in same_problem.values():
            for first, second in permutations(positions, 2):
                run = self.runs[first]
                other = self.runs[second]
                if other.objective > run.bound + _SAME_OBJECTIVE * (1 - run.bound) + _ROUNDING:
                    refuted[first] = run, other
        return refuted

    def text_table(self) -> list[list[str]]:
        refuted = self.refuted()
        groups: dict[tuple[str, str, str], list[int]] = {}
        for position, run in enumerate(self.runs):
            groups.setdefault((run.instance, run.formulation, run.solver), []).append(position)
        table = [["instance", "formulation", "solver", *_MEDIANS, "status"]]
        for key, positions in groups.items():
            runs = [self.runs[k] for k in positions]
            medians = [_median(runs, name, form) for name, form in _MEDIANS.values()]
            statuses = Counter(
                "DISAGREES" if k in refuted else self.runs[k].status for k in positions
            )
            counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
            table.append([*key, *medians, counts])
        return table

    def table_columns(self) -> Columns:
        return columns_of(self.runs)

    def notes(self) -> list[str]:
        """What was resumed."""
        notes = []
        for positions, verb, reason in (
            (self.kept, "Kept", "from the CSV file"),
            (self.outdated, "Reran", "whose data, formulation or options changed"),
        ):
            seeds: dict[str, list[str]] = {}
            for run in (self.runs[k] for k in positions):
                name = f"{run.instance}, {run.formulation} on {run.solver}"
                seeds.setdefault(name, []).append(str(run.seed))
            if seeds:
                listed = "; ".join(f"{name}, seed {' '.join(each)}" for name, each in seeds.items())
                notes.append(
                    f"{verb} {len(positions)} of {len(self.runs)} runs {reason}: {listed}."
                )
        return notes

    def __str__(self) -> str:
        table = self.text_table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join(
                cell.rjust(width) if k in FIGURE_COLUMNS else cell.ljust(width)
                for k, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in table
        ]
        title = f"Benchmark ({'medians over seeds' if self.complete else 'interrupted'})"
        return "\n".join([title, *lines, *self.disagreements, *self.notes()])


def _label(run: BenchmarkRun) -> str:
    return f"{run.instance}, {run.formulation} on {run.solver}, seed {run.seed}"


def _median(runs: list[BenchmarkRun], name: str, form: str) -> str:
    known = [getattr(run, name) for run in runs if not math.isnan(getattr(run, name))]
    return format(statistics.median(known), form) if known else "-"
