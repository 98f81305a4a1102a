"""Families of rows that outlive a master, and the linear programs that find most of them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mo_opt._util.hashing import keys_of
from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.errors import SolverError
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import Separator
from mo_opt.solvers.separators import OnColumns

LEAST_VIOLATION = 1e-5
"""Of a row whose largest coefficient is about 1."""

_MOST_ROUNDS = 80
_STALLED_ROUNDS = 5
_STALLED_RISE = 2e-4  # relative, over those rounds
_MOST_IDLE_SOLVES = 2  # in which a row was slack, before it is forgotten


class KnownRows:
    """Rows that have been found, each once. One that stays slack goes, as it can be found again."""

    def __init__(self) -> None:
        self.n_added = 0
        self._rows: dict[tuple[int, float, float], Rows] = {}
        self._idle: dict[tuple[int, float, float], int] = {}

    @property
    def rows(self) -> Rows:
        return Rows.stack(list(self._rows.values()))

    def add(self, rows: Rows, *, must_stay: bool = False) -> None:
        sums = np.bincount(rows.columns.owners, rows.values, rows.size)
        keys = zip(keys_of(rows.columns).tolist(), sums.tolist(), rows.lower.tolist(), strict=True)
        for row, key in enumerate(keys):
            if key not in self._rows:
                entries = slice(*rows.columns.starts[row : row + 2])
                columns = rows.columns.sized(
                    np.array([entries.stop - entries.start]), rows.columns.items[entries]
                )
                self._rows[key] = Rows.at_least(
                    columns, rows.values[entries], rows.lower[row : row + 1]
                )
                self._idle[key] = 0
                self.n_added += 1
            if must_stay:
                self._idle.pop(key, None)

    def forget_the_slack(self, point: Floats) -> None:
        for key, is_binding in zip(list(self._rows), self.rows.binding_at(point), strict=True):
            if key in self._idle:
                self._idle[key] = 0 if is_binding else self._idle[key] + 1
                if self._idle[key] > _MOST_IDLE_SOLVES:
                    del self._rows[key], self._idle[key]


class Family(Separator, Protocol):
    """A separator that keeps the rows that it has found."""

    def known_rows(self) -> Rows: ...

    def forget_the_slack(self, point: Floats) -> None: ...


@dataclass(frozen=True, eq=False)
class FamilyOnColumns(OnColumns):
    """A family whose own columns are those at ``places`` in a larger program."""

    inner: Family

    def known_rows(self) -> Rows:
        return self.inner.known_rows().renamed(self.places)

    def forget_the_slack(self, point: Floats) -> None:
        self.inner.forget_the_slack(point[self.places])


def tighten(
    program: Program, families: Sequence[Family], others: Sequence[Separator], watch: Watch
) -> tuple[float, Floats | None]:
    """Let the families find their rows on the relaxation. Gives its bound and its last point."""
    from mo_opt.solvers.highs import GrowingLp

    lp = GrowingLp(program.relaxed().with_rows(*(each.known_rows() for each in families)))
    bounds = [-np.inf] * _STALLED_ROUNDS
    point = None
    with suppress(SolverError):  # such as an infeasible program, which the search will show
        for _ in range(_MOST_ROUNDS):
            if (result := lp.solve(watch)) is None:
                break
            point = result.point.clip(program.lower, program.upper)
            bounds.append(result.objective)
            rise = bounds[-1] - bounds[-1 - _STALLED_ROUNDS]
            if rise < _STALLED_RISE * abs(bounds[-1]) or watch.stopped:
                break
            rows = Rows.stack([each.cuts(point) for each in (*families, *others)])
            rows = rows.take(np.flatnonzero(rows.activity(point) < rows.lower - LEAST_VIOLATION))
            if not rows.size:
                break
            lp.add_rows(rows)
    if point is not None:
        for each in families:
            each.forget_the_slack(point)
    return bounds[-1], point
