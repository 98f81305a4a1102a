"""Cutting off single designs that look good only because the pool lacks their sets.

A new pool means a new search. For a few such designs it is cheaper to look at the whole table, and
let the search go on without them.
"""

import math

import numpy as np

from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.design.true_problem.master import Master
from mo_opt.solvers.program import Rows

_MOST_DESIGNS = 40


class DodgerRows:
    """A ``Separator`` for designs that the master puts below ``enough``, and the table does not.

    ``least`` bounds the unreliability of those that it has cut off.
    """

    fractional = False

    def __init__(self, master: Master, enough: float) -> None:
        self.least = math.inf
        self._master = master
        self._enough = enough
        self._verdicts: dict[bytes, bool] = {}

    @property
    def columns(self) -> tuple[Ints, Ints]:
        return self._master.encoding.x, self._master.encoding.x

    def accepts(self, point: Floats) -> bool:
        encoding = self._master.encoding
        built = encoding.design(point)
        if not encoding.is_whole(point) or not self._master.problem.allows(built):
            return True
        if built.tobytes() not in self._verdicts:
            self._verdicts[built.tobytes()] = self._is_a_dodger(built)
        return not self._verdicts[built.tobytes()]

    def cuts(self, point: Floats) -> Rows:
        encoding = self._master.encoding
        return Rows.stack(
            [] if self.accepts(point) else [encoding.other_than(encoding.design(point))]
        )

    def repair(self, point: Floats) -> Floats | None:
        return None

    def _is_a_dodger(self, built: Bools) -> bool:
        master = self._master
        if np.count_nonzero(list(self._verdicts.values())) >= _MOST_DESIGNS:
            return False
        if master.risk_of(built) >= self._enough:
            return False
        risk = master.outages.loss(master.problem, built) - master.outages.margin
        if risk >= self._enough:
            self.least = min(self.least, risk)
        return risk >= self._enough
