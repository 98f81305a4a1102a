"""SCIP's LP solver, used directly: through SCIP itself the duals are not reliable."""

import numpy as np
import pyscipopt

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.errors import SolverError
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import LpResult

_Param = pyscipopt.SCIP_LPPARAM
_SLICE_SECONDS = 1.0  # the solver has no callback, so Ctrl-C is seen between slices


class SoplexLp:
    def __init__(self, program: Program) -> None:
        self.offset = program.offset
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
        lp.setRealParam(_Param.FEASTOL, 1e-9)
        lp.setRealParam(_Param.DUALFEASTOL, 1e-9)

    def add_columns(self, cost: Floats, rows: Ragged) -> None:
        if len(cost):
            entries = [[(row, 1.0) for row in column] for column in rows.tuples()]
            self.lp.addCols(entries, objs=cost.tolist())

    def remove_columns(self, columns: Ints) -> None:
        for column in sorted(columns.tolist(), reverse=True):
            self.lp.delCols(column, column)

    def solve(self, watch: Watch) -> LpResult | None:
        lp = self.lp
        while not watch.stopped:
            limit = max(1e-3, min(_SLICE_SECONDS, watch.remaining))
            lp.setRealParam(_Param.LPTILIM, limit)
            started = watch.elapsed
            try:
                objective = lp.solve(dual=False)
            except Exception as error:  # PySCIPOpt has no class of its own
                raise SolverError(f"SoPlex failed: {error}") from error
            if lp.isOptimal():
                point, duals = np.array(lp.getPrimal()), np.array(lp.getDual())
                return LpResult(objective + self.offset, point, duals)
            if watch.elapsed - started < 0.9 * limit:
                raise SolverError("SoPlex stopped without an optimum of the master problem")
        return None
