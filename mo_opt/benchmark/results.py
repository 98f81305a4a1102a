"""What a benchmark returns."""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from itertools import permutations

from mo_opt._util.records import Result, columns_of
from mo_opt._util.tables import Columns
from mo_opt.benchmark.protocol import SEPARATOR
from mo_opt.benchmark.run import BenchmarkRun
from mo_opt.status import Status

_SHIFT = 1.0  # seconds, of a shifted geometric mean: it keeps very short runs from deciding it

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
    "true risk": ("true_risk", ".4g"),
    "to best": ("above_best_known", "+.2%"),
}
FIGURE_COLUMNS = range(len(_NAME_COLUMNS), len(_NAME_COLUMNS) + len(_MEDIANS))


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark(Result):
    """The runs of ``run_benchmark``. It prints as medians over the seeds, and means by method.

    Attributes:
        runs: In the order of instances, formulations, solvers and seeds.
        complete: False if Ctrl-C left some runs undone.
        kept: The positions in ``runs`` of those that the CSV file already held.
        outdated: The positions of those that it held only for other data, code or options.
        disagreements: One sentence for each run whose bound another run's design beats, on the same
            sample or on the true problem.

    Methods:
        to_frame: The runs as a pandas data frame, with one row each.
        means: For each method, how many problems it solved, and its mean time and risk.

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
        """One sentence for each run whose bound another run's design beats."""
        return tuple(self.refuted().values())

    def refuted(self) -> dict[int, str]:
        """Those sentences, by the runs' positions."""
        refuted = {}
        for positions in self._grouped(lambda run: (run.instance, run.question)).values():
            for first, second in permutations(positions, 2):
                if sentence := self.runs[first].refutation(self.runs[second]):
                    refuted[first] = sentence
        return refuted

    def solved(self) -> list[bool]:
        """For each run, whether it ended with a proof that no other run refutes."""
        refuted = self.refuted()
        proofs = Status.OPTIMAL, Status.INFEASIBLE
        return [run.status in proofs and k not in refuted for k, run in enumerate(self.runs)]

    def is_mixed(self) -> bool:
        """Whether some runs solved a sample, and others the true problem."""
        return len({run.kind for run in self.runs}) > 1

    def means(self) -> list[dict[str, str | float]]:
        """For each method, how many problems it solved, and its mean time and risk.

        Returns:
            A dictionary for each method. ``kind`` says what it solved, and only times of one kind
            are comparable. ``seconds`` is a geometric mean with a shift of one second, in which a
            run without a proof counts at least its time limit. ``risk_ratio`` is the geometric mean
            of its designs' true risk, over the least that any method reached with that seed.
        """
        solved = self.solved()
        ratios: dict[int, float] = {}
        for rivals in self._grouped(lambda run: (run.instance, run.question, run.seed)).values():
            risks = [self.runs[k].true_risk for k in rivals]
            least = min((risk for risk in risks if not math.isnan(risk)), default=math.nan)
            ratios |= {k: _ratio(risk, least) for k, risk in zip(rivals, risks, strict=True)}
        rows: list[dict[str, str | float]] = []
        for positions in self._grouped(lambda run: run.method).values():
            first = self.runs[positions[0]]
            seconds = [_counted_seconds(self.runs[k], solved[k]) for k in positions]
            rows.append(
                {
                    "method": first.method,
                    "kind": first.kind,
                    "runs": len(positions),
                    "solved": sum(solved[k] for k in positions),
                    "seconds": _geometric_mean(each + _SHIFT for each in seconds) - _SHIFT,
                    "risk_ratio": _geometric_mean(ratios[k] for k in positions),
                }
            )
        return sorted(rows, key=lambda row: row["kind"])

    def summary_lines(self) -> list[str]:
        """The means, and all that it takes to repeat the runs."""
        table = [["method", "solves", "solved", "mean s", "risk ratio"]]
        for row in self.means():
            figures = f"{row['solved']} of {row['runs']}", f"{row['seconds']:.2f}"
            ratio = f"{row['risk_ratio']:.4g}".replace("nan", "-")
            table.append([str(row["method"]), str(row["kind"]), *figures, ratio])
        lines = [f"Geometric means, with a shift of {_SHIFT:g} s", *_aligned(table, range(2, 5))]
        if self.is_mixed():
            lines.append("A sample is not the true problem: compare the two by risk, not by time.")
        lines.append(f"Seeds: {', '.join(dict.fromkeys(str(run.seed) for run in self.runs))}")
        for name in ("limits", "versions", "machine"):
            texts = dict.fromkeys(getattr(run, name) or "not recorded" for run in self.runs)
            lines += [f"{name.capitalize()}: {text}" for text in texts]
        return lines

    def text_table(self) -> list[list[str]]:
        """A header, and a row of medians for each question, formulation and solver."""
        refuted = self.refuted()
        groups = self._grouped(lambda run: (run.instance, run.method, run.setup))
        table = [[*_NAME_COLUMNS, *_MEDIANS, "status"]]
        for positions in groups.values():
            runs = [self.runs[position] for position in positions]
            medians = [_median(runs, name, form) for name, form in _MEDIANS.values()]
            statuses = Counter(
                "DISAGREES" if position in refuted else self.runs[position].status
                for position in positions
            )
            counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
            names = self._name_of(runs[0]), runs[0].formulation, runs[0].solver
            table.append([*names, *medians, counts])
        return table

    def _grouped(self, key: Callable[[BenchmarkRun], Hashable]) -> dict[Hashable, list[int]]:
        groups: dict[Hashable, list[int]] = {}
        for position, run in enumerate(self.runs):
            groups.setdefault(key(run), []).append(position)
        return groups

    def _name_of(self, run: BenchmarkRun) -> str:
        """The instance's name, with what tells it from the others of that name."""
        others = [
            set(other.about.split(SEPARATOR))
            for other in self.runs
            if other.instance == run.instance and other.question != run.question
        ]
        if not others:
            return run.instance
        own = run.about.split(SEPARATOR)
        telling = [part for part in own if any(part not in parts for parts in others)]
        if set(own) in others:
            telling.append(run.question)
        return f"{run.instance} ({', '.join(telling)})"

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
            name = f"{self._name_of(run)}, {run.method}"
            seeds.setdefault(name, []).append(str(run.seed))
        listed = "; ".join(f"{name}, seed {' '.join(each)}" for name, each in seeds.items())
        return f"{verb} {len(positions)} of {len(self.runs)} runs {reason}: {listed}."

    def __str__(self) -> str:
        title = "Benchmark (medians over seeds)" if self.complete else "Benchmark (interrupted)"
        medians = _aligned(self.text_table(), FIGURE_COLUMNS)
        summary = ["", *self.summary_lines()] if self.runs else []
        return "\n".join([title, *medians, *self.disagreements, *self.notes(), *summary])


def _counted_seconds(run: BenchmarkRun, is_solved: bool) -> float:
    has_a_limit = math.isfinite(run.time_limit)
    return max(run.total_time, run.time_limit) if has_a_limit and not is_solved else run.total_time


def _ratio(risk: float, least: float) -> float:
    if least == 0:
        return 1.0 if risk == 0 else math.inf
    return risk / least


def _geometric_mean(values: Iterable[float]) -> float:
    return math.exp(statistics.fmean(map(math.log, values)))


def _median(runs: list[BenchmarkRun], attribute: str, form: str) -> str:
    values = [getattr(run, attribute) for run in runs]
    known = [value for value in values if not math.isnan(value)]
    return format(statistics.median(known), form) if known else "-"


def _aligned(table: list[list[str]], figures: range) -> list[str]:
    """A line for each row, with figures to the right of their columns and text to the left."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = []
    for row in table:
        cells = []
        for column, cell in enumerate(row):
            pad = cell.rjust if column in figures else cell.ljust
            cells.append(pad(widths[column]))
        lines.append("  ".join(cells).rstrip())
    return lines
