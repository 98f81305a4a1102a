"""Build: the master of ``formulations/small_cuts.py``, with one variable for a group of terms."""

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.events.table import OutageTable
from mo_opt.design.true_problem.large.cut_master import CutMaster
from mo_opt.design.true_problem.large.terms import Merged
from mo_opt.design.true_problem.master.link_rows import LEAST_VIOLATION, KnownRows
from mo_opt.design.true_problem.master.master_model import Repair
from mo_opt.failures.shocks import hazard_of
from mo_opt.solvers.program import Rows
from mo_opt.solvers.protocols import Separator

_GROUPS = 600
_LEAST_COEFFICIENT = 1e-7  # a smaller one is raised to this, which only weakens its row
_ROOM = 2.0  # times the cutoff: no design of interest loses so much
_NUDGE = 1e-3  # on every link, so that of two cuts with the same cover the smaller is found
_FRACTION = 1e-6


class OutageMaster(CutMaster):
    """A group's variable is the share of its *unit* that it loses. All its rows are lazy."""

    def __init__(self, problem: Problem, table: OutageTable, cutoff: float, watch: Watch) -> None:
        self.table = table
        margin = table.margin(cutoff)
        total = float(hazard_of(np.array(min(cutoff, 1.0)))) if table.has_hazards else cutoff
        group = _groups_of(table)
        most = np.bincount(group, table.amounts_lost(problem.choices.existing)).astype(np.float64)
        units = np.minimum(most, _ROOM * (total + margin)) * problem.aim.counts_risk
        terms = Merged.without_signatures(units, -margin)
        super().__init__(problem, terms, cutoff, table.has_hazards, watch)
        self.units = units[self.kept]
        number = np.full(len(units), -1)
        number[self.kept] = np.arange(len(self.kept))
        self.group_of = number[group]
        self.rows = GroupRows(self)

    def separators(self, repair: Repair) -> list[Separator]:
        self.rows.repair_by = repair
        return super().separators(repair)

    def shares_lost(self, built: Bools) -> Floats:
        amounts = self.table.amounts_lost(built)
        of_groups = np.bincount(self.group_of + 1, amounts, len(self.units) + 1)[1:]
        return np.asarray(of_groups / self.units)


class GroupRows:
    """A ``Family`` of ``formulations/small_cuts.summed``."""

    fractional = False

    def __init__(self, master: OutageMaster) -> None:
        self.repair_by: Repair | None = None
        self._master = master
        self._known = KnownRows()
        self._column_of = np.full(len(master.problem.costs), -1)
        self._column_of[master.encoding.links] = master.encoding.x

    @property
    def columns(self) -> tuple[Ints, Ints]:
        return np.append(self._master.encoding.x, self._master.lost), np.zeros(0, dtype=np.int64)

    def known_rows(self) -> Rows:
        return self._known.rows

    def forget_the_slack(self, point: Floats) -> None:
        self._known.forget_the_slack(point)

    def accepts(self, point: Floats) -> bool:
        master = self._master
        lost = np.minimum(master.shares_lost(master.encoding.design(point)), _ROOM)
        return not (point[master.lost] < lost - 10 * LEAST_VIOLATION).any()

    def cuts(self, point: Floats) -> Rows:
        if not len(self._master.units):
            return Rows.stack([])
        x = np.zeros(len(self._column_of))
        x[self._master.encoding.links] = point[self._master.encoding.x].clip(0, 1)
        is_whole = np.abs(x - x.round()).max(initial=0.0) < _FRACTION
        for at in [x + _NUDGE, x.round() if is_whole else x]:
            rows = self._rows_at(at)
            rows = rows.take(np.flatnonzero(rows.activity(point) < rows.lower - LEAST_VIOLATION))
            if rows.size:
                break
        self._known.add(rows)
        return rows

    def repair(self, point: Floats) -> Floats | None:
        return None if self.repair_by is None else self.repair_by(point)

    def _rows_at(self, x: Floats) -> Rows:
        """One for each group, over the terms that x leaves open."""
        from scipy.sparse import csr_array

        master = self._master
        n_groups = len(master.units)
        parts, terms = master.table.terms_at(x)
        is_counted = master.group_of[parts] >= 0
        group = master.group_of[parts][is_counted]
        links = terms.signatures.where(is_counted)
        shares = np.minimum(terms.amounts[is_counted] / master.units[group], _ROOM)
        sides = np.bincount(group, shares, n_groups).astype(np.float64)
        avertable = np.bincount(group, shares * (links.sizes > 0), n_groups)

        owners = np.append(group[links.owners], np.arange(n_groups))
        columns = np.append(self._column_of[links.items], master.lost)
        values = np.append(shares[links.owners], np.ones(n_groups))
        summed = csr_array((values, (owners, columns)), (n_groups, len(master.program.cost)))
        rows = Ragged(summed.indptr.astype(np.int64), summed.indices.astype(np.int64))
        of_links = np.maximum(np.minimum(summed.data, avertable[rows.owners]), _LEAST_COEFFICIENT)
        is_lost = rows.items == master.lost[rows.owners]
        return Rows.at_least(rows, np.where(is_lost, 1.0, of_links), sides)


def _groups_of(table: OutageTable) -> Ints:
    """Parts that are near each other share a group, so that its rows name few links."""
    fragments = table.fragments
    members = fragments.members
    first = np.append(members.items, 0)[members.starts[:-1]] * (members.sizes > 0)
    if table.is_all_or_nothing:
        of_fragments = np.zeros(len(fragments.weights), dtype=np.int64)
        np.maximum.at(of_fragments, fragments.fragment_of, first)
        first = of_fragments[fragments.fragment_of]
    places, place = np.unique(first, return_inverse=True)
    if len(places) > _GROUPS:
        return place * _GROUPS // len(places)
    n_each = _GROUPS // max(1, len(places))
    return np.asarray(place * n_each + fragments.fragment_of % n_each)
