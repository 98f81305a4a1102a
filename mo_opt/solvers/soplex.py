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
_SHORTEST_SLICE = 1e-3  # seconds
_USED_UP = 0.9  # of a slice: a run that ends sooner was not ended by its time limit
_DEFAULTS = {"feastol": 1e-9, "dualfeastol": 1e-9}
# SCIP's names for the parameters of its LP interface, with their least and greatest values.
_REAL_OPTIONS = {"feastol": (1e-15, 1.0), "dualfeastol": (1e-15, 1.0), "markowitz": (1e-4, 0.9999)}
# The integer parameters, with their greatest values. The least is 0.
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
    """The options as floats and integers. A bad one raises ``InputError``."""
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
    """A ``ColumnLp`` that keeps its basis from one solve to the next."""

    def __init__(self, program: Program, options: Mapping[str, Any], log: bool) -> None:
        self.offset = program.offset
        self.log = log
        self.lp = pyscipopt.LP()
        self._load(program)
        for name, value in {**_DEFAULTS, **options}.items():
            set_option = self.lp.setRealParam if name in _REAL_OPTIONS else self.lp.setIntParam
            set_option(getattr(_Param, name.upper()), value)
        self.lp.setIntParam(_Param.LPINFO, int(log))

    def _load(self, program: Program) -> None:
        costs = self._capped(program.cost)
        lower = self._capped(program.lower)
        upper = self._capped(program.upper)
        for cost, low, high in zip(costs, lower, upper, strict=True):
            self.lp.addCol([], cost, low, high)

        rows = program.rows
        entries = rows.columns.with_values(rows.values)
        lower = self._capped(rows.lower)
        upper = self._capped(rows.upper)
        for row, low, high in zip(entries, lower, upper, strict=True):
            self.lp.addRow(row, low, high)

    def _capped(self, values: Floats) -> list[float]:
        """With SoPlex's large number in place of infinity."""
        infinity = self.lp.infinity()
        return [float(value) for value in np.clip(values, -infinity, infinity)]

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
            started = _clocks()
            try:
                with self._log_to_stderr():
                    objective = lp.solve(dual=False)
            except Exception as error:  # PySCIPOpt has no exception class of its own
                raise SolverError(f"SoPlex failed: {error}") from error
            if lp.isOptimal():
                point = np.array(lp.getPrimal())
                return LpResult(objective + self.offset, point, np.array(lp.getDual()))
            spent = _clocks() - started
            if spent.max() < _USED_UP * limit:
                raise SolverError("SoPlex stopped without an optimum of the master problem")
        return None

    def _log_to_stderr(self) -> AbstractContextManager[Any]:
        return output_to(sys.stderr) if self.log else nullcontext()


def _clocks() -> Floats:
    """Wall time and processor time. SoPlex's limit may count the latter, over all threads."""
    return np.array([time.perf_counter(), time.process_time()])
