"""Build: the master of ``formulations/small_cuts.py``, and the rows that join existing pieces."""

import math
from dataclasses import dataclass

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.mip.encoding import LinkColumns
from mo_opt.design.mip.scaling import add_choices, scaled_budget
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.large.terms import Merged
from mo_opt.design.true_problem.master.inheritance import SCALE, solver_coefficients
from mo_opt.design.true_problem.master.master_model import FEASIBILITY_TOLERANCE, Repair
from mo_opt.graph.connectivity import Graph, components, is_connected
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.protocols import Separator
from mo_opt.solvers.pyomo_lock import pyomo_lock

_HIGHEST_CUTOFF = 1 - 1e-15  # whose hazard is still finite


class CutMaster:
    """As ``Master``, with terms in the place of a pool and a table.

    Raises:
        Stopped: If the watch runs out while a large model is built.
    """

    has_a_pool = False

    def __init__(
        self, problem: Problem, terms: Merged, cutoff: float, are_hazards: bool, watch: Watch
    ) -> None:
        from mo_opt.formulations import small_cuts

        self.problem = problem
        self.cutoff = cutoff
        self.factor = SCALE / cutoff
        risk_per_amount = 1.0
        self._are_hazards = are_hazards
        if are_hazards:
            # Within the cutoff, a risk is at least this times its hazard.
            highest = min(cutoff, _HIGHEST_CUTOFF)
            risk_per_amount = highest / -math.log1p(-highest)
        self.constant = risk_per_amount * terms.constant
        amounts = solver_coefficients(self.factor * risk_per_amount * terms.amounts)
        self.kept = kept = np.flatnonzero(amounts)  # the terms that get a variable
        self._terms = Merged(amounts[kept], terms.of_terms.take(kept), terms.signatures, 0.0)
        self.n_scenarios = len(kept)

        choices = problem.choices
        is_free = problem.free
        links = np.flatnonzero(is_free | choices.named)
        costs, budget = scaled_budget(problem)
        signatures = terms.signatures.tuples()
        written = [
            small_cuts.Term(amount, [signatures[k] for k in own])
            for amount, own in zip(
                amounts[kept].tolist(), self._terms.of_terms.tuples(), strict=True
            )
        ]
        allowed_risk = self.factor * (cutoff - self.constant)
        with pyomo_lock():
            self.pyomo = small_cuts.build(
                dict(zip(links.tolist(), costs[links].tolist(), strict=True)),
                written,
                budget=budget,
                allowed_risk=max(allowed_risk, -SCALE) if problem.aim.has_target else None,
                paced=watch.paced,
            )
            add_choices(problem, self.pyomo)
        program = Program.of(self.pyomo, watch)
        self.encoding = LinkColumns(problem, links, self.pyomo, program)
        self.lost = program.columns_of(self.pyomo.lost)
        self.risk = np.zeros(len(program.cost))
        self.risk[self.lost] = amounts[kept]

        # The choices' rows name some links that are not free. A replaceable one may still stay.
        is_fixed = ~(is_free | choices.replaceable)[links]
        program = program.with_fixed(
            self.encoding.x[is_fixed], choices.existing[links[is_fixed]].astype(np.float64)
        )
        self._joining = JoiningRows.of(self.encoding)
        self.program = program.with_rows(self._joining.cuts(np.zeros(len(program.cost))))

    def separators(self, repair: Repair) -> list[Separator]:
        """The families of lazy rows."""
        return [self._joining] if len(self._joining.pieces.terminals) > 1 else []

    def point_of(self, built: Bools) -> Floats | None:
        """The value of every variable for a design; None if the model rules the design out."""
        point = np.zeros(len(self.program.cost))
        self.encoding.write(built, point)
        point[self.lost] = self.shares_lost(built)
        return point if self.program.admits(point, FEASIBILITY_TOLERANCE) else None

    def risk_of(self, built: Bools) -> float:
        """The model's lower bound on a design's risk."""
        return float(self._terms.amounts @ self.shares_lost(built)) / self.factor + self.constant

    def shares_lost(self, built: Bools) -> Floats:
        """How much of each term counts for a design."""
        return self._terms.lost(built).astype(np.float64)

    def is_coarse_for(self, cutoff: float, gap: float) -> bool:
        """Whether a master for this lower cutoff would take hazards to risks more closely."""
        return self._are_hazards and self.cutoff - cutoff > gap / 4


@dataclass(frozen=True, eq=False)
class JoiningRows:
    """A ``Separator`` for the rows ``joined``. ``pieces`` has each existing piece as one node."""

    encoding: LinkColumns
    pieces: Graph
    fractional: bool = False

    @classmethod
    def of(cls, encoding: LinkColumns) -> "JoiningRows":
        pieces = encoding.problem.pieces
        return cls(encoding, pieces._replace(ends=pieces.ends[encoding.links]))

    @property
    def columns(self) -> tuple[Ints, Ints]:
        return self.encoding.x, np.zeros(0, dtype=np.int64)

    def accepts(self, point: Floats) -> bool:
        return is_connected(self.pieces, point[self.encoding.x] > 0.5)

    def cuts(self, point: Floats) -> Rows:
        """A row for each part with a terminal."""
        if self.accepts(point):
            return Rows.stack([])
        part = components(self.pieces, point[self.encoding.x] > 0.5)
        ends = part[self.pieces.ends]
        crosses = ends[:, 0] != ends[:, 1]
        leaving = Ragged.sized(2 * crosses.astype(np.int64), ends[crosses].ravel())
        cuts = leaving.transposed(len(part)).take(np.unique(part[self.pieces.terminals]))
        columns = cuts.renamed(self.encoding.x)
        return Rows.at_least(columns, np.ones(len(columns.items)), np.ones(columns.size))

    def repair(self, point: Floats) -> Floats | None:
        return None
