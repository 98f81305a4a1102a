"""A table of shocks as a failure model, for problems that the library makes for itself."""

from typing import Self

import numpy as np

from mo_opt._util.types import Bits, Floats, Ints
from mo_opt.failures.base import FailureModel
from mo_opt.failures.shocks import ShockTable, shock_covariance


class BareShocks(FailureModel):
    """Unlike ``MarshallOlkin``, it has no names and checks nothing, so it costs nothing to make."""

    def __init__(self, table: ShockTable) -> None:
        self.n_links = table.n_rows
        self._table = table

    def marginals(self) -> Floats:
        return -np.expm1(-self._table.row_hazard())

    def covariance(self) -> Floats:
        return shock_covariance(self._table.shared_hazard())

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        return self._table.draw(size, rng)

    def reordered(self, order: Ints) -> Self:
        return type(self)(self._table.renamed(np.argsort(order)))

    def shock_table(self) -> ShockTable:
        return self._table
