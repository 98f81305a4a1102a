"""Links that fail independently."""

from typing import Any, Self

import numpy as np

from mo_opt._util import checks
from mo_opt._util.links import LinkIndex
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints, Links, PerLink
from mo_opt.failures.base import FailureModel
from mo_opt.failures.shocks import ShockTable, hazard_of


class Independent(FailureModel):
    """Link ``i`` fails with probability ``p[i]``, whatever the others do.

    Over time, lifetimes are exponential and ``p`` holds at time 1.

    Args:
        p: One probability for each link; or a single one, together with ``links``.
        links: A count or the links' names. Default: taken from ``p``.
    """

    def __init__(self, p: PerLink, *, links: Links | None = None) -> None:
        self._index = LinkIndex.of(p, "p", links)
        self.p: Floats = checks.frozen(self._index.values(p, "p", high=1.0))
        singles = Ragged(np.arange(self.n_links + 1), np.arange(self.n_links))
        self._table = ShockTable(self.n_links, hazard_of(self.p), singles)

    def marginals(self) -> Floats:
        return self.p.copy()

    def _covariance(self) -> Floats:
        return np.zeros((self.n_links, self.n_links))

    def _draw(self, size: int, rng: np.random.Generator) -> Bits:
        return self._table.draw(size, rng)

    def _shock_table(self) -> ShockTable:
        return self._table

    def _reordered(self, order: Ints) -> Self:
        return type(self)(self.p[order], links=self._reordered_links(order))

    def _at(self, time: float) -> Self:
        p = -np.expm1(-self._table.hazard * time) if time else 0.0
        return type(self)(p, links=self._index.spec)

    def _arguments(self) -> dict[str, Any]:
        return {"p": self.p, "links": self._index.spec}
