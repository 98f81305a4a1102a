"""Cutting off single designs whose risk the master underestimates, as the pool lacks their sets.

A larger pool would mean a new search. For a few such designs it is cheaper to check each against
the whole table, and let the search go on without them.
"""

import math

import numpy as np

from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.design.true_problem.master.pool_master import Master
from mo_opt.solvers.program import Rows

_MOST_DESIGNS = 40  # that are cut off in one search


class UnderestimatedRows:
    """A ``Separator`` for designs that are below ``wanted_bound`` by the master, but not the table.

    Attributes:
        least_value: A lower bound on the value of every design that it has cut off.
    """

    fractional = False

    def __init__(self, master: Master, wanted_bound: float) -> None:
        self.least_value = math.inf
        self._master = master
        self._wanted_bound = wanted_bound
        self._is_cut_off: dict[bytes, bool] = {}

    @property
    def columns(self) -> tuple[Ints, Ints]:
        return self._master.encoding.x, self._master.encoding.x

    def accepts(self, point: Floats) -> bool:
        encoding = self._master.encoding
        built = encoding.design(point)
        if not encoding.is_whole(point) or not self._master.problem.allows(built):
            return True
        key = built.tobytes()
        if key not in self._is_cut_off:
            self._is_cut_off[key] = self._decide_to_cut_off(built)
        return not self._is_cut_off[key]

    def cuts(self, point: Floats) -> Rows:
        if self.accepts(point):
            return Rows.stack([])
        encoding = self._master.encoding
        return Rows.stack([encoding.excluding(encoding.design(point))])

    def repair(self, point: Floats) -> Floats | None:
        return None

    def _decide_to_cut_off(self, built: Bools) -> bool:
        """Whether to cut off a new design. If so, ``least_value`` takes it into account."""
        master = self._master
        aim = master.problem.aim
        n_cut_off = np.count_nonzero(list(self._is_cut_off.values()))
        if (
            n_cut_off >= _MOST_DESIGNS
            or aim.value(0.0, master.risk_of(built)) >= self._wanted_bound
        ):
            return False
        risk_by_the_table = master.outages.loss(master.problem, built) - master.outages.margin
        value = aim.value(0.0, risk_by_the_table)
        if value >= self._wanted_bound:
            self.least_value = min(self.least_value, value)
            return True
        return False
