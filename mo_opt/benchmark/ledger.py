"""The CSV file of a benchmark, which is whole after every run."""

import csv
import dataclasses
import io
from pathlib import Path
from typing import Any, get_type_hints

from mo_opt._util import files
from mo_opt.benchmark.results import BenchmarkRun
from mo_opt.errors import InputError
from mo_opt.io import text
from mo_opt.io.export import csv_text
from mo_opt.io.text import File

Key = tuple[str, str, str, int, str]

_COLUMNS: dict[str, Any] = get_type_hints(BenchmarkRun)
_FIRST_FORMAT = list(_COLUMNS)[: list(_COLUMNS).index("setup") + 1]


class Ledger:
    """Rows of other runs that the file already holds are kept."""

    def __init__(self, path: File | None) -> None:
        self.path = path
        self.runs: dict[Key, BenchmarkRun] = {}
        if path is not None and files.check_writable(path).exists() and Path(path).stat().st_size:
            self._read(path)

    def add(self, run: BenchmarkRun) -> None:
        self._keep(run)
        if self.path is not None:
            rows = [dataclasses.astuple(each) for each in self.runs.values()]
            files.write_text(self.path, csv_text([list(_COLUMNS), *rows]))

    def _keep(self, run: BenchmarkRun) -> None:
        self.runs[run.instance, run.formulation, run.solver, run.seed, run.setup] = run

    def _read(self, path: File) -> None:
        header, *rows = [*csv.reader(io.StringIO(text.read_text(path)))] or [[]]
        if header not in (list(_COLUMNS), _FIRST_FORMAT):
            raise InputError(f"{path} exists and is not a benchmark's file, so it is left as it is")
        for number, row in enumerate(rows, 2):
            try:
                if row:
                    cells = zip(header, map(text.unguarded, row), strict=True)
                    self._keep(BenchmarkRun(*(_COLUMNS[name](cell) for name, cell in cells)))
            except ValueError as error:
                raise InputError(f"{path}, row {number}: {error}") from None
