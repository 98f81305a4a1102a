"""The rows by which a site's terms stay within its limit."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.true_problem.master.link_rows import LEAST_VIOLATION, KnownRows
from mo_opt.solvers.program import Rows

_ROUNDING = 1e-9  # relative, of a sum of amounts
_LEAST_COEFFICIENT = 1e-6  # a smaller one is raised to this, which only weakens its row
_MOST_SITES_AT_ONCE = 100
_FRACTION = 1e-6  # a value nearer than this to 0 or 1 is whole


class OpenTerms(NamedTuple):
    """Each amount counts unless a link of its signature is built."""

    amounts: Floats
    signatures: Ragged

    def cover(self, x: Floats) -> Floats:
        """How much of each signature a point builds."""
        links = self.signatures
        return np.bincount(links.owners, x[links.items], links.size).astype(np.float64)


class SiteTerms(Protocol):
    """Terms whose sum, for each promised site, is within its limit if the promise is kept.

    Attributes:
        limits: For each site.
        is_sampled: Whether that holds only with 95% confidence.
    """

    is_sampled: bool

    @property
    def limits(self) -> Floats: ...

    def learn(self, built: Bools, watch: Watch) -> None:
        """Add the terms that a design shows."""

    def at(self, x: Floats) -> tuple[Floats, Callable[[int], OpenTerms]]:
        """The terms that a point leaves open: at least each site's sum, and a site's own."""


class PromiseRows:
    """A ``Family``, whose columns are some links. The others are built only if they exist."""

    fractional = False

    def __init__(self, terms: SiteTerms, limits: Floats, links: Ints, existing: Bools) -> None:
        self.terms = terms
        self.limits = limits
        self.links = links
        self.known = KnownRows()
        self._existing = existing
        self._column_of = np.full(len(existing), -1)
        self._column_of[links] = np.arange(len(links))

    @property
    def columns(self) -> tuple[Ints, Ints]:
        return np.arange(len(self.links)), np.zeros(0, dtype=np.int64)

    def accepts(self, point: Floats) -> bool:
        return not self._violated(point.round(), 1).size

    def cuts(self, point: Floats) -> Rows:
        is_whole = np.abs(point - point.round()).max(initial=0.0) < _FRACTION
        rows = self._violated(point.round() if is_whole else point, _MOST_SITES_AT_ONCE)
        self.known.add(rows)
        return rows

    def repair(self, point: Floats) -> Floats | None:
        return None

    def known_rows(self) -> Rows:
        return self.known.rows

    def forget_the_slack(self, point: Floats) -> None:
        self.known.forget_the_slack(point)

    def require_one_of(self, links: Ints) -> None:
        """Add a row that no term gives."""
        columns = self._column_of[links]
        self.known.add(_one_of(columns[columns >= 0]), must_stay=True)

    def _violated(self, point: Floats, most_sites: int) -> Rows:
        """Rows for the sites that are furthest over their limits."""
        x = self._existing.astype(np.float64)
        x[self.links] = point
        totals, terms_of = self.terms.at(x)
        limits = self.limits * (1 + _ROUNDING)
        suspects = np.flatnonzero(totals > limits)
        found = []
        for site in suspects[np.argsort(limits[suspects] / totals[suspects], kind="stable")]:
            rows = _rows_of(terms_of(site), limits[site], x).renamed(self._column_of)
            rows = rows.take(np.flatnonzero(rows.activity(point) < 1 - LEAST_VIOLATION))
            if rows.size:
                found.append(rows)
            if len(found) == most_sites:
                break
        return Rows.stack(found)


def _rows_of(terms: OpenTerms, limit: float, x: Floats) -> Rows:
    """``formulations/small_cuts.promise`` for all the terms, and for a few that x least averts."""
    excess = terms.amounts.sum() - limit
    if excess <= 0:
        return Rows.stack([])
    links, entry = np.unique(terms.signatures.items, return_inverse=True)
    averted = np.bincount(entry, terms.amounts[terms.signatures.owners], len(links))
    coefficients = np.clip(averted / excess, _LEAST_COEFFICIENT, 1.0)
    of_all = Rows.at_least(Ragged.of([links]), coefficients, np.ones(1))

    order = np.lexsort((-terms.amounts, terms.cover(x) / np.maximum(terms.amounts, 1e-300)))
    n_needed = np.cumsum(terms.amounts[order]).searchsorted(limit, side="right") + 1
    return Rows.stack([of_all, _one_of(np.unique(terms.signatures.take(order[:n_needed]).items))])


def _one_of(columns: Ints) -> Rows:
    return Rows.at_least(Ragged.of([columns]), np.ones(len(columns)), np.ones(1))
