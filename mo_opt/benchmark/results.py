"""What a benchmark returns."""

import statistics
from dataclasses import dataclass

from mo_opt._util.records import Result
from mo_opt.status import Status


@dataclass(frozen=True, eq=False, repr=False)
class BenchmarkRun(Result):
    """One solve; the fields are the columns of the CSV file, and mean what a ``Design``'s do.

    ``setup`` is a digest of the instance's data and of the options, by which a run is resumed.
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

    @property
    def total_time(self) -> float:
        return self.build_time + self.solve_time

    def __str__(self) -> str:
        return (
            f"{self.instance}, {self.formulation} on {self.solver}, seed {self.seed}: "
            f"{self.status} in {self.total_time:.2f} s"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark(Result):
    """``complete`` is False if Ctrl-C left some runs undone."""

    runs: tuple[BenchmarkRun, ...]
    complete: bool = True

    def _table(self) -> list[list[str]]:
        """Medians over the seeds."""
        groups: dict[tuple[str, str, str], list[BenchmarkRun]] = {}
        for run in self.runs:
            groups.setdefault((run.instance, run.formulation, run.solver), []).append(run)
        formats = {
            "build_time": ".2f",
            "solve_time": ".2f",
            "nodes": ",.0f",
            "cuts": ",.0f",
            "gap": ".2%",
        }
        table = [
            [
                "instance",
                "formulation",
                "solver",
                "build s",
                "solve s",
                "nodes",
                "cuts",
                "gap",
                "status",
            ]
        ]
        for key, runs in groups.items():
            medians = [
                format(statistics.median(getattr(run, name) for run in runs), f)
                for name, f in formats.items()
            ]
            statuses = [str(run.status) for run in runs]
            table.append(
                [
                    *key,
                    *medians,
                    ", ".join(f"{statuses.count(s)} {s}" for s in dict.fromkeys(statuses)),
                ]
            )
        return table

    def __str__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join(
                cell.rjust(width) if 3 <= k < 8 else cell.ljust(width)
                for k, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in table
        ]
        return "\n".join(
            [f"Benchmark ({'medians over seeds' if self.complete else 'interrupted'})", *lines]
        )
