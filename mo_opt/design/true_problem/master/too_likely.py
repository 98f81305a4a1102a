"""Finding the violated ``too_likely`` rows: no good design has a bond likelier than the cutoff."""

from dataclasses import dataclass

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.risk.outages import Source
from mo_opt.failures.together import MOST_LINKS
from mo_opt.graph.bonds import crossing, sides_of, small_bonds
from mo_opt.solvers.program import Rows

_TREES = 8  # random spanning trees, to find one design's bonds


@dataclass(frozen=True, eq=False)
class TooLikelyRows:
    """A ``Separator`` for integer points. A row that it misses only weakens the bound."""

    problem: Problem
    encoding: Encoding
    source: Source
    cutoff: float
    fractional: bool = False

    @property
    def columns(self) -> tuple[Ints, Ints]:
        return self.encoding.x, np.zeros(0, dtype=np.int64)

    def accepts(self, point: Floats) -> bool:
        return not self._too_likely_bonds(point).size

    def cuts(self, point: Floats) -> Rows:
        """For the cut of each such bond, a row that asks for a link that is not built."""
        graph = self.problem.graph
        built = self.encoding.design(point)
        rows = []
        for bond in self._too_likely_bonds(point).tuples():
            for side in sides_of(graph, built, np.array(bond)):
                rows.append(self.encoding.x[crossing(graph, side) & ~built])
        columns = Ragged.of(rows)
        return Rows.at_least(columns, np.ones(len(columns.items)), np.ones(columns.size))

    def repair(self, point: Floats) -> Floats | None:
        return None

    def _too_likely_bonds(self, point: Floats) -> Ragged:
        if not self.encoding.is_whole(point):
            return Ragged.of([])
        built = self.encoding.design(point)
        rng = np.random.default_rng(0)  # fixed, so that a design always gets the same verdict
        bonds = small_bonds(self.problem.graph, built, MOST_LINKS, _TREES, rng)
        return bonds.where(self.source.chances(bonds) > self.cutoff)
