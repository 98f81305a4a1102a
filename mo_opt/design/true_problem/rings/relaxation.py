"""The relaxation of ``formulations/routes.py``, which gains rows and pairs from round to round."""

from dataclasses import replace
from functools import partial

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.design.mip.cut_rows import LEAST_VIOLATION, CutRows, best_rows
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.mip.route_rows import Pairs, pair_cuts, pairs_among
from mo_opt.design.mip.scaling import add_choices, data_with, scaled_costs
from mo_opt.design.mip.scenarios import ScenarioSet
from mo_opt.design.mip.separation import Families
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.master.inheritance import SCALE, solver_coefficients
from mo_opt.design.true_problem.rings.weights import RingWeights
from mo_opt.failures.shocks import Conditions
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.pyomo_lock import pyomo_lock

_DOUBT = 1e-5  # of the incumbent's value: the bound is lowered by this, for the solver's tolerances
_MOST_IDLE_ROUNDS = 4  # in which a row has no dual value, before it is dropped
_NOT_THERE = -1


class Relaxation:
    """Its bound holds for the designs that the weights are for.

    The separators see a *whole* point: the program's columns, and then a ``z`` for every pair. The
    solver has a variable ``1 - z`` for just the pairs that some row has named.
    """

    def __init__(
        self,
        problem: Problem,
        weights: RingWeights,
        cutoff: float,
        value: float,
        watch: Watch,
        without: tuple[str, ...] = (),
    ) -> None:
        from mo_opt.formulations import routes
        from mo_opt.solvers.highs import GrowingLp

        factor = SCALE / cutoff
        of_sets = solver_coefficients(factor * weights.of_sets)
        rows = weights.sets.as_rows(len(problem.costs))
        scenarios = ScenarioSet(rows, Conditions.none(), of_sets, of_sets, SCALE, "enumerate")
        allowed = SCALE if problem.aim.has_target else None
        data = data_with(problem, scenarios, of_sets, allowed, watch)
        with pyomo_lock():
            pyomo = routes.build(replace(data, forbidden=~problem.affordable))
            add_choices(problem, pyomo)
        program = Program.of(pyomo, watch)
        self._encoding = Encoding(problem, scenarios, pyomo, program)
        self._total = program.rows_of(pyomo.total)
        self._cut_rows = CutRows(self._encoding, Families.without([*without, "partition"]))

        self._aim = problem.aim
        self._unit = value / SCALE
        cost = scaled_costs(self._encoding, program, problem.aim.per_cost / self._unit)
        cost[program.columns_of(pyomo.risk)] = problem.aim.slope / factor / self._unit
        program = replace(program.relaxed(), cost=cost, offset=0.0)
        self._lp = GrowingLp(program)  # SoPlex took three to six times as long
        self._n_written_rows = program.rows.size
        self._idle_rounds = np.zeros(0, dtype=np.int64)  # of each added row

        links = np.flatnonzero(problem.useful)
        first, second = np.triu_indices(len(links), 1)
        of_pairs = solver_coefficients(
            factor * (weights.of_rings + weights.of_shocks)[first, second]
        )
        self._n_written = len(cost)
        self._column_of = np.append(np.arange(len(cost)), np.full(len(of_pairs), _NOT_THERE))
        self._whole = np.ones(len(self._column_of))

        # A pair of no weight may as well be lost.
        scenario = pairs_among(rows, len(problem.costs))
        number = np.where(of_pairs > 0, len(of_sets) + np.arange(len(of_pairs)), _NOT_THERE)
        scenario[links[first], links[second]] = scenario[links[second], links[first]] = number
        z = np.append(self._encoding.z, len(cost) + np.arange(len(of_pairs)))
        self._pairs = Pairs(self._encoding.x, z, np.append(of_sets, of_pairs), scenario)

    @property
    def x(self) -> Floats:
        """In the last solution."""
        return np.asarray(self._whole[self._encoding.x])

    def solve(self, watch: Watch) -> float | None:
        """A bound on the value of the designs, or None if the watch ran out."""
        result = self._lp.solve(watch)
        if result is None:
            return None
        is_there = self._column_of >= 0
        self._whole[is_there] = result.point[self._column_of[is_there]]
        lost = np.where(is_there, self._whole, 0.0)[self._n_written :]
        self._whole[self._n_written :] = 1 - lost
        is_idle = result.duals[self._n_written_rows :] == 0
        self._idle_rounds = np.where(is_idle, self._idle_rounds + 1, 0)
        return self._aim.value(0.0, 0.0) + self._unit * (result.objective - _DOUBT * SCALE)

    def tighten(self, drops_idle_rows: bool) -> int:
        """Add the best of the rows that the last solution violates. Gives their number."""
        encoding = self._encoding
        find = partial(pair_cuts, encoding.problem.graph, self._pairs, least=LEAST_VIOLATION)
        of_rings = best_rows(find, encoding, self._whole, LEAST_VIOLATION, least_gain=0.0)
        rows = Rows.stack([self._cut_rows.cuts(self._whole[: self._n_written]), of_rings])
        if drops_idle_rows:
            stale = np.flatnonzero(self._idle_rounds > _MOST_IDLE_ROUNDS)
            self._lp.remove_rows(self._n_written_rows + stale)
            self._idle_rounds = np.delete(self._idle_rounds, stale)
        self._add(rows)
        return rows.size

    def _add(self, rows: Rows) -> None:
        """These are rows on the whole point."""
        named = rows.columns.items
        new = np.unique(named[self._column_of[named] < 0])
        self._column_of[new] = self._column_of.max() + 1 + np.arange(len(new))
        weights = self._pairs.weights[new - self._n_written + len(self._encoding.z)]
        in_the_total = Ragged.singletons(np.repeat(self._total, len(new)))
        self._lp.add_columns(np.zeros(len(new)), in_the_total, weights)

        is_a_pair = named >= self._n_written
        constant = np.bincount(rows.columns.owners, rows.values * is_a_pair, rows.size)
        values = np.where(is_a_pair, -rows.values, rows.values)
        columns = rows.columns.renamed(self._column_of)
        self._lp.add_rows(Rows.at_least(columns, values, rows.lower - constant))
        self._idle_rounds = np.pad(self._idle_rounds, (0, rows.size))
