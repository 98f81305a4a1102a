"""SCIP's LP solver, used directly: through SCIP itself the duals are not reliable."""

import sys
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import pyscipopt

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError, SolverError
from mo_opt.solvers.output import output_to
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import LpResult

_Param = pyscipopt.SCIP_LPPARAM
_SLICE_SECONDS = 1.0  # the solver has no callback, so Ctrl-C is seen between slices
_SHORTEST_SLICE = 1e-3
_DEFAULTS = {"feastol": 1e-9, "dualfeastol": 1e-9}
# SCIP's names for the parameters of its LP interface, with their least and greatest values.
_REAL_OPTIONS = {"feastol": (1e-15, 1.0), "dualfeastol": (1e-15, 1.0), "markowitz": (1e-4, 0.9999)}
_WHOLE_OPTIONS = {
    "fromscratch": 1,
    "presolving": 1,
    "scaling": 2,
    "pricing": 6,
    "polishing": 1,
    "refactor": 2**31 - 1,
    "randomseed": 2**31 - 1,
}


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for name, value in options.items():
        what = f"SoPlex's option {name!r}"
        if name in _REAL_OPTIONS:
            low, high = _REAL_OPTIONS[name]
            checked[name] = checks.number(value, what, low=low, high=high)
        elif name in _WHOLE_OPTIONS:
            number = int(value) if isinstance(value, bool) else value
            number = checks.number(number, what, high=_WHOLE_OPTIONS[name])
            checked[name] = checks.count(number, what, low=0)
        else:
            hint = checks.suggestion(name, [*_REAL_OPTIONS, *_WHOLE_OPTIONS])
            raise InputError(f"SCIP's LP solver, SoPlex, has no option {name!r}{hint}")
    return checked


class SoplexLp:
    def __init__(self, program: Program, options: Mapping[str, Any], log: bool) -> None:
        self.offset = program.offset
        self.log = log
        self.lp = lp = pyscipopt.LP()

        def capped(values: Floats) -> list[float]:
            return [float(v) for v in np.clip(values, -lp.infinity(), lp.infinity())]

        for cost, low, high in zip(
            *map(capped, (program.cost, program.lower, program.upper)), strict=True
        ):
            lp.addCol([], cost, low, high)
        rows = program.rows
        entries = [list(zip(columns, values, strict=True)) for columns, values, *_ in rows.each()]
        for row, low, high in zip(entries, capped(rows.lower), capped(rows.upper), strict=True):
            lp.addRow(row, low, high)
        for name, value in {**_DEFAULTS, **options}.items():
            set_option = lp.setRealParam if name in _REAL_OPTIONS else lp.setIntParam
            set_option(getattr(_Param, name.upper()), value)
        lp.setIntParam(_Param.LPINFO, int(log))

    def add_columns(self, cost: Floats, rows: Ragged, values: Floats | None = None) -> None:
        if len(cost):
            self.lp.addCols(rows.with_values(values), objs=cost.tolist())

    def remove_columns(self, columns: Ints) -> None:
        for column in sorted(columns.tolist(), reverse=True):
            self.lp.delCols(column, column)

    def solve(self, watch: Watch) -> LpResult | None:
        lp = self.lp
        while not watch.stopped:
            limit = max(_SHORTEST_SLICE, min(_SLICE_SECONDS, watch.remaining))
            lp.setRealParam(_Param.LPTILIM, limit)
            # Its limit may count the processor time of all threads, which passes faster.
            started = np.array([time.perf_counter(), time.process_time()])
            try:
                with self._log_to_stderr():
                    objective = lp.solve(dual=False)
            except Exception as error:  # PySCIPOpt has no class of its own
                raise SolverError(f"SoPlex failed: {error}") from error
            if lp.isOptimal():
                point = np.array(lp.getPrimal())
                return LpResult(objective + self.offset, point, np.array(lp.getDual()))
            spent = np.array([time.perf_counter(), time.process_time()]) - started
            if spent.max() < 0.9 * limit:
                raise SolverError("SoPlex stopped without an optimum of the master problem")
        return None

    def _log_to_stderr(self) -> AbstractContextManager[Any]:
        return output_to(sys.stderr) if self.log else nullcontext()
