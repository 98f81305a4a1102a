"""What each of some combinations of shocks cuts off."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints, IntTable
from mo_opt._util.watch import Watch
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.cut_tree import SERVED, CutTree, Outage, fail, run_at, split
from mo_opt.measures.asked import Designable

_RUNS_AT_ONCE = 2**16
_STEPS_AT_ONCE = 2**23  # between two looks at the watch


class Stakes(NamedTuple):
    """A measure, by the places of a tree.

    Attributes:
        before: For each place and one more, the weight of the places before it.
        is_all_or_nothing: Whether all is lost with any weight. The whole network then counts as
            one site, which stands at place 0.
    """

    before: Floats
    is_all_or_nothing: bool

    @classmethod
    def of(cls, measure: Designable, tree: CutTree) -> "Stakes":
        return cls(tree.running_total(measure.node_weights()), measure.is_all_or_nothing)

    @property
    def of_sites(self) -> Floats:
        """The weight of the site at each place."""
        return np.ones(1) if self.is_all_or_nothing else np.diff(self.before)


class Runs(NamedTuple):
    """Runs of places that are cut off, in the order of their combinations and then of their places.

    Attributes:
        combination: The number of the one that cuts the run off.
        part: Equal for the runs of one combination that are joined to each other.
        is_new: 1 if no smaller combination inside that one loses the run's site; else 0.
    """

    combination: Ints
    start: Ints
    stop: Ints
    part: Ints
    is_new: Ints

    def take(self, wanted: "np.ndarray") -> "Runs":
        return Runs(*(column[wanted] for column in self))

    def as_losses(self, stakes: Stakes) -> "Runs":
        """The new ones, as runs of sites."""
        new = self.take(self.is_new == 1)
        if not stakes.is_all_or_nothing:
            return new
        _, first = np.unique(new.combination, return_index=True)
        new = new.take(first)
        return new._replace(start=np.zeros_like(first), stop=np.ones_like(first))


def runs_cut_off(
    tree: CutTree, stakes: Stakes, table: ShockTable, combinations: Ragged, watch: Watch
) -> Runs:
    """Those of the combinations that lose anything new.

    Raises:
        Stopped: If the watch runs out.
    """
    whole, smaller = Outage.of(tree), Outage.of(tree)
    found = [np.zeros((0, len(Runs._fields)), dtype=np.int64)]
    rows = np.empty((_RUNS_AT_ONCE + tree.n_reached, len(Runs._fields)), dtype=np.int64)
    first = 0
    while first < combinations.size:
        watch.check()
        first, n_rows = _write_runs(
            tree, stakes, table.members, combinations, first, whole, smaller, rows
        )
        found.append(rows[:n_rows].copy())
    return Runs(*np.ascontiguousarray(np.concatenate(found).T))


@borrowing_kernel
def _write_runs(
    tree: CutTree,
    stakes: Stakes,
    members: Ragged,
    combinations: Ragged,
    first: int,
    whole: Outage,
    smaller: Outage,
    rows: IntTable,
) -> tuple[int, int]:
    """Write ``Runs`` as rows. Gives the combination at which to go on, and the number of rows."""
    n_rows = 0
    steps = 0
    for number in range(first, len(combinations.starts) - 1):
        if n_rows >= _RUNS_AT_ONCE or steps >= _STEPS_AT_ONCE:
            return number, n_rows
        shocks = combinations.items[combinations.starts[number] : combinations.starts[number + 1]]
        n_runs = split_by(tree, members, shocks, -1, whole)
        steps += n_runs * n_runs + len(tree.gaps)
        own_first = n_rows
        for run in range(n_runs):
            if whole.part[run] != SERVED:
                rows[n_rows, 0] = number
                rows[n_rows, 1] = whole.start[run]
                rows[n_rows, 2] = whole.start[run + 1]
                rows[n_rows, 3] = whole.part[run]
                rows[n_rows, 4] = 1
                n_rows += 1
        n_new = n_rows - own_first
        if stakes.is_all_or_nothing and not weight_cut_off(stakes, whole, n_runs):
            n_new = 0
        for left_out in shocks:
            if not n_new:
                break
            n_runs = split_by(tree, members, shocks, left_out, smaller)
            if stakes.is_all_or_nothing:
                n_new = 0 if weight_cut_off(stakes, smaller, n_runs) else n_new
                continue
            for row in range(own_first, n_rows):
                if smaller.part[run_at(smaller.start, n_runs, rows[row, 1])] != SERVED:
                    n_new -= rows[row, 4]
                    rows[row, 4] = 0
        if not n_new:
            n_rows = own_first
    return len(combinations.starts) - 1, n_rows


@borrowing
def split_by(tree: CutTree, members: Ragged, shocks: Ints, left_out: int, outage: Outage) -> int:
    """``split`` for the links of all the shocks but one."""
    for shock in shocks:
        if shock != left_out:
            for k in range(members.starts[shock], members.starts[shock + 1]):
                fail(outage, members.items[k])
    return split(tree, outage)


@borrowing
def weight_cut_off(stakes: Stakes, outage: Outage, n_runs: int) -> float:
    """That of the places in the runs that do not reach the root."""
    weight = 0.0
    for run in range(n_runs):
        if outage.part[run] != SERVED:
            weight += stakes.before[outage.start[run + 1]] - stakes.before[outage.start[run]]
    return weight


def by_place(start: Ints, stop: Ints, values: Floats, n_places: int) -> Floats:
    """For each place, the total of the values of the runs that hold it.

    Only positive terms are added, so a tiny total keeps its digits beside large ones. Each run is
    cut into aligned blocks whose sizes are powers of two.
    """
    totals = np.zeros(n_places)
    places = np.arange(n_places)
    while len(values):
        takes_first = start % 2 == 1
        takes_last = stop % 2 == 1
        blocks = np.append(start[takes_first], stop[takes_last] - 1)
        taken = np.append(values[takes_first], values[takes_last])
        totals += np.bincount(blocks, taken, places[-1] + 1)[places]
        start, stop, places = (start + 1) // 2, stop // 2, places // 2
        goes_on = start < stop
        start, stop, values = start[goes_on], stop[goes_on], values[goes_on]
    return totals
