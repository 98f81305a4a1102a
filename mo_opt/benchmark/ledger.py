"""The CSV file of a benchmark, which is written anew after every run."""

import csv
import dataclasses
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

from mo_opt._util import files
from mo_opt.benchmark.run import BenchmarkRun
from mo_opt.errors import InputError
from mo_opt.io.export import csv_text
from mo_opt.io.files import text
from mo_opt.io.files.text import File

_COLUMN_TYPES: dict[str, Any] = get_type_hints(BenchmarkRun)
_COLUMNS = list(_COLUMN_TYPES)
# Each release has added columns at the end.
_EARLIER_HEADERS = [_COLUMNS[: _COLUMNS.index(last) + 1] for last in ("setup", "best_known")]


class Key(NamedTuple):
    """The fields of a ``BenchmarkRun`` that tell it from other runs."""

    instance: str
    formulation: str
    solver: str
    seed: int
    setup: str

    def without_setup(self) -> tuple[str, str, str, int]:
        """What stays the same when a run is repeated with other data, code or options."""
        return self.instance, self.formulation, self.solver, self.seed


class Ledger:
    """The finished runs, and their file if there is one. Rows that it already holds are kept."""

    def __init__(self, path: File | None, earlier: Iterable[BenchmarkRun] = ()) -> None:
        self.path = path
        self.runs: dict[Key, BenchmarkRun] = {}
        if path is not None:
            has_content = files.check_writable(path).exists() and Path(path).stat().st_size > 0
            if has_content:
                self._read(path)
        for run in earlier:
            self._keep(run)

    def add(self, run: BenchmarkRun) -> None:
        """Record a run, and write the file."""
        self._keep(run)
        if self.path is not None:
            rows = [dataclasses.astuple(each) for each in self.runs.values()]
            files.write_text(self.path, csv_text([_COLUMNS, *rows]))

    def _keep(self, run: BenchmarkRun) -> None:
        self.runs[Key(run.instance, run.formulation, run.solver, run.seed, run.setup)] = run

    def _read(self, path: File) -> None:
        rows = list(csv.reader(io.StringIO(text.read_text(path))))
        header = rows[0] if rows else []
        if header not in (_COLUMNS, *_EARLIER_HEADERS):
            raise InputError(f"{path} exists and is not a benchmark's file, so it is left as it is")
        for number, row in enumerate(rows[1:], start=2):
            if not row:
                continue
            try:
                self._keep(_parsed(header, row))
            except ValueError as error:
                raise InputError(f"{path}, row {number}: {error}") from None


def _parsed(header: list[str], row: list[str]) -> BenchmarkRun:
    values = {}
    for name, cell in zip(header, row, strict=True):
        convert = _COLUMN_TYPES[name]
        values[name] = convert(text.unguarded(cell))
    return BenchmarkRun(**values)
