"""Finding the violated rows of ``formulations/unserved_share.py``, for a problem with weights.

A terminal whose charged star fails is counted by that star. The excess of an outage is the share of
the other terminals that it cuts off, times its weight. ``theta`` bounds the excess of each group.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, FloatTable, Ints
from mo_opt.demand import ROOT
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.true_problem.master.bridge_rows import BridgeRows
from mo_opt.design.true_problem.master.master_model import Columns
from mo_opt.design.true_problem.master.share_tables import (
    LARGEST_AMOUNT,
    SMALLEST_COEFFICIENT,
    GroupedOutages,
    ListedStars,
)
from mo_opt.design.true_problem.risk.stars import Stars
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, built_order, reach
from mo_opt.graph.cuts import Flow, most_flow, shrink
from mo_opt.solvers.program import Rows

_MOST_LIGHT = 1500  # light outages that are looked at for a fractional point
_NEARLY_ONE = 1 - 1e-6  # a solver's value from here up counts as 1

# Relative to a row's right-hand side. A design is rejected only well beyond the violation that
# gives a row, so that every rejected design gets one.
_VIOLATED = 3e-6
_REJECTED = 10 * _VIOLATED

# At a fractional point, rows are added only if their violations are worth another solve.
_LEAST_TOTAL_VIOLATION = 0.3
_LEAST_ROW_VIOLATION = _LEAST_TOTAL_VIOLATION / 20


class _KernelStars(NamedTuple):
    """The part of ``ListedStars`` that the kernels need. Each array slows a call down."""

    charged_at: Ragged
    links: Ragged


class _Room(NamedTuple):
    """Work space for the cuts of one outage."""

    has_failed: Bools
    flow: Flow

    @classmethod
    def of(cls, graph: Graph) -> "_Room":
        return cls(np.empty(len(graph.ends), dtype=np.bool_), Flow.room_for(graph))


class _ExcessRows(NamedTuple):
    """Row k is ``matrix[k] @ (x, y) + theta[groups[k]] >= lower[k]``, with its violation."""

    groups: Ints
    matrix: Floats
    lower: Floats
    violation: Floats

    @property
    def is_violated(self) -> Bools:
        tolerance = _VIOLATED * (1 + np.minimum(self.lower, LARGEST_AMOUNT))
        return np.asarray(self.violation > tolerance)


class ShareRows:
    """A ``Separator`` for the ``excess`` rows, and at fractional points ``weighted_bridge`` too."""

    fractional = True

    def __init__(
        self,
        encoding: Encoding,
        shares: Floats,
        outages: GroupedOutages,
        stars: list[Stars],
        columns: Columns,
    ) -> None:
        problem = encoding.problem
        self.outages = outages
        self._encoding = encoding
        self._graph = problem.graph
        self._shares = shares
        self._useful = problem.useful
        self._theta = columns.theta
        self._x_and_y = np.append(encoding.x, columns.y)
        self._stars = ListedStars.of(stars, problem.graph.n_nodes)
        self.bridges = BridgeRows(encoding, shares, outages, self._stars, columns)
        # The solver asks about the same design several times in a row.
        self._last_design = b""
        self._last_excess = np.zeros(0)

    @property
    def columns(self) -> tuple[Ints, Ints]:
        return np.append(self._x_and_y, self._theta), np.zeros(0, dtype=np.int64)

    def excess_of(self, built: Bools) -> Floats:
        """A design's excess in each group, which is its least ``theta``."""
        if self._last_design != built.tobytes():
            outages = self.outages
            excess = outages.weights * self._excess_shares(built)
            by_group = np.bincount(outages.group, excess, outages.n_groups)
            self._last_excess = by_group.astype(np.float64)
            self._last_design = built.tobytes()
        return self._last_excess

    def accepts(self, point: Floats) -> bool:
        return not self._is_theta_too_low(point).any()

    def cuts(self, point: Floats) -> Rows:
        has_excess = self._excess_shares(self._encoding.design(point)) > 0
        if self._encoding.is_whole(point):
            return self._cuts_at_a_design(point, has_excess)
        return Rows.stack([self.bridges.cuts(point), self._cuts_at_a_relaxation(point, has_excess)])

    def repair(self, point: Floats) -> Floats | None:
        return None

    def _cuts_at_a_design(self, point: Floats, has_excess: Bools) -> Rows:
        is_in_a_low_group = self._is_theta_too_low(point)[self.outages.group]
        rounded = point.copy()
        rounded[self._x_and_y] = point[self._x_and_y].round()
        rows = self._tightest_rows(rounded, np.flatnonzero(has_excess & is_in_a_low_group))
        return self._for_the_solver(rows, rows.is_violated)

    def _cuts_at_a_relaxation(self, point: Floats, has_excess: Bools) -> Rows:
        """From all the heavy outages, and the heaviest light ones in which its rounding loses."""
        n_heavy = self.outages.n_heavy
        light = n_heavy + np.flatnonzero(has_excess[n_heavy:])
        heaviest_first = light[np.argsort(-self.outages.weights[light], kind="stable")]
        wanted = np.append(np.arange(n_heavy), np.sort(heaviest_first[:_MOST_LIGHT]))
        rows = self._tightest_rows(point, wanted)
        is_violated = rows.is_violated
        is_worth_a_solve = rows.violation[is_violated].sum() > _LEAST_TOTAL_VIOLATION
        is_kept = is_violated & is_worth_a_solve & (rows.violation > _LEAST_ROW_VIOLATION)
        return self._for_the_solver(rows, is_kept)

    def _is_theta_too_low(self, point: Floats) -> Bools:
        """For each group, at an integer point."""
        needed = np.minimum(self.excess_of(self._encoding.design(point)), LARGEST_AMOUNT)
        return np.asarray(needed - point[self._theta] > _REJECTED * (1 + needed))

    def _excess_shares(self, built: Bools) -> Floats:
        """For each outage, the share that is cut off although no charged star counts it."""
        failed = self.outages.failed
        stars = self._stars
        cut_off = ~reach(self._graph, built_order(self._graph, built), failed, ROOT)
        for star in self._charged_stars_of(built).tolist():
            star_fails = np.bitwise_and.reduce(failed[stars.links.row(star)])
            cut_off[stars.node[star]] &= ~star_fails
        return bits.column_weights(cut_off, self._shares)[: len(self.outages.weights)]

    def _charged_stars_of(self, built: Bools) -> Ints:
        """The charged stars whose links are exactly the design's links at their node."""
        stars = self._stars
        has_link = built & self._useful
        degree = np.bincount(self._graph.ends[has_link].reshape(-1), minlength=self._graph.n_nodes)
        n_built = np.bincount(stars.links.owners, has_link[stars.links.items], stars.links.size)
        is_own = (n_built == stars.links.sizes) & (n_built == degree[stars.node])
        return np.flatnonzero(stars.is_charged & is_own)

    def _tightest_rows(self, point: Floats, wanted: Ints) -> _ExcessRows:
        """For each group with wanted outages, the row over those that is tightest at the point."""
        outages = self.outages
        groups, row_of = np.unique(outages.group[wanted], return_inverse=True)
        values = np.clip(point[self._x_and_y], 0.0, 1.0)
        matrix = np.zeros((len(groups), len(values)))
        lower = np.zeros(len(groups))
        stars = _KernelStars(self._stars.charged_at, self._stars.links)
        room = _Room.of(self._graph)
        _add_losses(
            self._graph, self._shares, stars, outages, wanted, row_of, values, room, matrix, lower
        )
        # A variable that is 1 need not cover more than the whole right-hand side.
        largest = lower[:, None] + SMALLEST_COEFFICIENT
        matrix = np.where(matrix > 0, np.clip(matrix, SMALLEST_COEFFICIENT, largest), 0.0)
        violation = lower - matrix @ values - point[self._theta[groups]]
        return _ExcessRows(groups, matrix, lower, violation)

    def _for_the_solver(self, rows: _ExcessRows, is_kept: Bools) -> Rows:
        """The kept rows in sparse form, each with its own ``theta``."""
        matrix = np.hstack([rows.matrix[is_kept], np.eye(is_kept.sum())])
        matrix_columns = np.append(self._x_and_y, self._theta[rows.groups[is_kept]])
        entries = Ragged.of_rows(matrix > 0)
        columns = Ragged(entries.starts, matrix_columns[entries.items])
        return Rows.at_least(columns, matrix[matrix > 0], rows.lower[is_kept])


@borrowing_kernel
def _add_losses(
    graph: Graph,
    shares: Floats,
    stars: _KernelStars,
    outages: GroupedOutages,
    wanted: Ints,
    row_of: Ints,
    values: Floats,
    room: _Room,
    matrix: FloatTable,
    lower: Floats,
) -> None:
    """Add to each wanted outage's row the terminals that it partly cuts off.

    ``values`` has x and then y, as the columns of ``matrix`` do. A terminal's term is its amount
    times (1 - x over the least cut around it - y over its failing stars), if that is positive.
    """
    n_links = len(graph.ends)
    y = values[n_links:]
    sets = outages.sets
    has_failed, search = room
    capacity = search.capacity
    part_of = search.label
    for k in range(len(wanted)):
        outage = wanted[k]
        row = row_of[k]
        for link in range(n_links):
            capacity[link] = values[link]
            has_failed[link] = False
        for position in range(sets.starts[outage], sets.starts[outage + 1]):
            capacity[sets.items[position]] = 0.0
            has_failed[sets.items[position]] = True

        # Nodes that whole links join form one part, and share their least cut.
        n_parts = shrink(graph, _NEARLY_ONE, search)
        for part in range(n_parts):
            search.is_source[part] = part == part_of[ROOT]
        for part in range(n_parts):
            if part == part_of[ROOT] or not search.has_terminal[part]:
                continue
            flow = most_flow(n_parts, part, _NEARLY_ONE, search)
            if flow >= _NEARLY_ONE:
                continue

            part_amount = 0.0
            for node in range(graph.n_nodes):
                amount = min(outages.weights[outage] * shares[node], LARGEST_AMOUNT)
                if part_of[node] != part or amount == 0:
                    continue
                failing_y = _add_failing_stars(stars, node, has_failed, y, matrix[row], 0.0)
                if flow + failing_y < _NEARLY_ONE:
                    part_amount += amount
                    _add_failing_stars(stars, node, has_failed, y, matrix[row], amount)
            if part_amount == 0:
                continue

            lower[row] += part_amount
            for link in range(n_links):
                first_is_inside = search.came_from[part_of[graph.ends[link, 0]]] >= 0
                second_is_inside = search.came_from[part_of[graph.ends[link, 1]]] >= 0
                if first_is_inside != second_is_inside and not has_failed[link]:
                    matrix[row, link] += part_amount


@borrowing
def _add_failing_stars(
    stars: _KernelStars, node: int, has_failed: Bools, y: Floats, row: Floats, amount: float
) -> float:
    """Add ``amount`` to the row for each of a node's charged stars that fails whole.

    Gives the sum of y over those stars. An amount of 0 serves to get only that.
    """
    n_links = len(has_failed)
    total = 0.0
    for entry in range(stars.charged_at.starts[node], stars.charged_at.starts[node + 1]):
        star = stars.charged_at.items[entry]
        position = stars.links.starts[star]
        end = stars.links.starts[star + 1]
        while position < end and has_failed[stars.links.items[position]]:
            position += 1
        if position == end:
            total += y[star]
            row[n_links + star] += amount
    return total
