"""Finding the violated rows of ``formulations/unserved_share.py``."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import first_equal, keys_of
from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt.demand import ROOT
from mo_opt.design.encoding import Encoding
from mo_opt.design.true_problem.inheritance import SCALE
from mo_opt.design.true_problem.master import Columns
from mo_opt.design.true_problem.outages import Outages
from mo_opt.design.true_problem.stars import Stars
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, built_order, reach
from mo_opt.graph.cuts import light_cuts, light_side, shrink
from mo_opt.solvers.program import Rows

_HEAVY = 400  # outages, besides the single links, that get a group of their own
_MOST_LIGHT = 1500  # outages that are looked at for a fractional point
_LARGEST = 2 * SCALE  # no amount need be larger: it already rules a design out
_SMALLEST = 1e-7  # a coefficient that a solver would drop
_VIOLATED = 3e-6  # relative to a row's right-hand side
_WORTH_A_ROUND = 0.3  # of all violations together, at a fractional point
_LEAST_BRIDGE_VIOLATION = 0.01
_WHOLE = 1 - 1e-6
_BLOCK_WORDS = 1024


class GroupedOutages(NamedTuple):
    """Distinct sets of failed links in the order of their groups, with the solver's weights.

    The first ``n_heavy`` are a group each. ``alone`` has each link's own outage, or -1.
    """

    sets: Ragged
    failed: Bits
    weights: Floats
    group: Ints
    n_heavy: int
    alone: Ints

    @classmethod
    def of(cls, outages: Outages, factor: float) -> "GroupedOutages":
        n_links = outages.n_links
        rows = outages.failed[:n_links]
        blocks = (rows[:, k : k + _BLOCK_WORDS] for k in range(0, rows.shape[1], _BLOCK_WORDS))
        sets = Ragged.joined([Ragged.of_rows(bits.unpack(b, 64 * b.shape[1])) for b in blocks])
        first = first_equal(keys_of(sets))[: len(outages.weights)]
        weights = factor * np.bincount(first, outages.weights, sets.size).astype(np.float64)
        kept = np.flatnonzero((weights > 0) & (sets.sizes > 0))
        kept = kept[np.lexsort((-weights[kept], sets.sizes[kept] > 1))]
        n_singles = int((sets.sizes[kept] == 1).sum())
        n_heavy = min(len(kept), n_singles + _HEAVY)
        first_link = sets.items[sets.starts[kept]]
        light_group = np.unique(first_link[n_heavy:], return_inverse=True)[1]
        group = np.append(np.arange(n_heavy), n_heavy + light_group)
        alone = np.full(n_links, -1)
        alone[first_link[:n_singles]] = np.arange(n_singles)
        order = np.argsort(group, kind="stable")
        sets = sets.take(kept[order])
        failed = bits.of_sets(sets, n_links)
        return cls(sets, failed, weights[kept[order]], group[order], n_heavy, alone)

    @property
    def n_groups(self) -> int:
        return int(self.group.max(initial=0)) + 1


class _PayingStars(NamedTuple):
    """``of_node`` lists each node's stars, as positions in ``links`` and among the ``y``."""

    of_node: Ragged
    links: Ragged


class ShareRows:
    """A ``Separator``."""

    fractional = True

    def __init__(
        self, encoding: Encoding, outages: GroupedOutages, stars: list[Stars], columns: Columns
    ) -> None:
        problem = encoding.problem
        assert problem.shares is not None
        self._encoding = encoding
        self._graph = problem.graph
        self._shares = problem.shares
        self._outages = outages
        self._theta = columns.theta
        self._x_and_y = np.append(encoding.x, columns.y)
        self._useful = problem.useful
        nodes = np.repeat([each.node for each in stars], [len(each.risks) for each in stars])
        pays = np.concatenate([np.zeros(0), *(each.risks for each in stars)]) > 0
        owner = Ragged.sized(pays.astype(np.int64), nodes[pays])
        self._stars = _PayingStars(
            owner.transposed(self._graph.n_nodes), Ragged.joined([each.links for each in stars])
        )
        self._node_of_star = nodes.astype(np.int64)
        self._pays = pays
        self._last: tuple[bytes, Floats] = b"", np.zeros(0)

    @property
    def columns(self) -> tuple[Ints, Ints]:
        return np.append(self._x_and_y, self._theta), np.zeros(0, dtype=np.int64)

    def excess_of(self, built: Bools) -> Floats:
        """The least ``theta`` of a design."""
        if self._last[0] != built.tobytes():
            outages = self._outages
            lost = outages.weights * self._unpaid_shares(built)
            excess = np.bincount(outages.group, lost, outages.n_groups).astype(np.float64)
            self._last = built.tobytes(), excess
        return self._last[1]

    def accepts(self, point: Floats) -> bool:
        return not self._short_groups(point).any()

    def cuts(self, point: Floats) -> Rows:
        outages = self._outages
        built = self._encoding.design(point)
        is_lost = self._unpaid_shares(built) > 0
        if self._encoding.is_whole(point):
            wanted = np.flatnonzero(is_lost & self._short_groups(point)[outages.group])
            whole = point.copy()
            whole[self._x_and_y] = point[self._x_and_y].round()
            return self._excess_rows(whole, wanted, 0.0)
        light = outages.n_heavy + np.flatnonzero(is_lost[outages.n_heavy :])
        light = np.sort(light[np.argsort(-outages.weights[light], kind="stable")[:_MOST_LIGHT]])
        wanted = np.append(np.arange(outages.n_heavy), light)
        return Rows.stack(
            [self._bridge_rows(point), self._excess_rows(point, wanted, _WORTH_A_ROUND)]
        )

    def repair(self, point: Floats) -> Floats | None:
        return None

    def _short_groups(self, point: Floats) -> Bools:
        needed = np.minimum(self.excess_of(self._encoding.design(point)), _LARGEST)
        return np.asarray(needed - point[self._theta] > 10 * _VIOLATED * (1 + needed))

    def _unpaid_shares(self, built: Bools) -> Floats:
        """For each outage, the share that is cut off although its paying stars hold."""
        failed = self._outages.failed
        apart = ~reach(self._graph, built_order(self._graph, built), failed, ROOT)
        links = self._stars.links
        has = built & self._useful
        degree = np.bincount(self._graph.ends[has].reshape(-1), minlength=self._graph.n_nodes)
        n_built = np.bincount(links.owners, has[links.items], links.size)
        is_own = self._pays & (n_built == links.sizes) & (n_built == degree[self._node_of_star])
        for star in np.flatnonzero(is_own).tolist():
            apart[self._node_of_star[star]] &= ~np.bitwise_and.reduce(failed[links.row(star)])
        return bits.column_weights(apart, self._shares)[: len(self._outages.weights)]

    def _excess_rows(self, point: Floats, wanted: Ints, worth_a_round: float) -> Rows:
        outages = self._outages
        groups, row_of = np.unique(outages.group[wanted], return_inverse=True)
        values = np.clip(point[self._x_and_y], 0.0, 1.0)
        matrix = np.zeros((len(groups), len(values)))
        lower = np.zeros(len(groups))
        table = outages.sets, outages.weights
        _add_losses(
            self._graph, self._shares, self._stars, *table, wanted, row_of, values, matrix, lower
        )
        # A variable that is 1 need not cover more than the whole right-hand side.
        matrix = np.where(matrix > 0, np.clip(matrix, _SMALLEST, lower[:, None] + _SMALLEST), 0.0)
        violation = lower - matrix @ values - point[self._theta[groups]]
        is_kept = violation > _VIOLATED * (1 + np.minimum(lower, _LARGEST))
        if worth_a_round:
            is_worth_while = violation[is_kept].sum() > worth_a_round
            is_kept &= is_worth_while & (violation > worth_a_round / 20)
        matrix = np.hstack([matrix[is_kept], np.eye(is_kept.sum())])
        columns = np.append(self._x_and_y, self._theta[groups[is_kept]])
        entries = Ragged.of_rows(matrix > 0)
        named = Ragged(entries.starts, columns[entries.items])
        return Rows.at_least(named, matrix[matrix > 0], lower[is_kept])

    def _bridge_rows(self, point: Floats) -> Rows:
        """What a bridge must pay depends on its cut, so cuts are sought for a few guesses of it."""
        outages = self._outages
        x = np.clip(point[self._encoding.x], 0.0, 1.0)
        has_outage = outages.alone >= 0
        paid = np.zeros(len(x))
        own = outages.alone[has_outage]
        paid[has_outage] = point[self._theta[own]] / outages.weights[own]
        leaves = np.flatnonzero(self._pays & (self._stars.links.sizes == 1))
        leaf_links = self._stars.links.items[self._stars.links.starts[leaves]]
        leaf_shares = self._shares[self._node_of_star[leaves]]
        np.add.at(paid, leaf_links, leaf_shares * point[self._x_and_y[len(x) + leaves]])
        sides = {}
        for beyond in (1 / np.count_nonzero(self._shares), 0.1, 0.5):
            capacity = x + np.where(has_outage, np.minimum(x, np.maximum(paid, 0.0) / beyond), x)
            for side in light_cuts(self._graph, capacity, 2 - _LEAST_BRIDGE_VIOLATION, len(x)):
                sides[side.tobytes()] = side != side[ROOT]
        rows = [self._bridge_row(point, side, leaves, leaf_links) for side in sides.values()]
        return Rows.stack([row for row in rows if row is not None])

    def _bridge_row(
        self, point: Floats, side: Bools, leaves: Ints, leaf_links: Ints
    ) -> Rows | None:
        outages = self._outages
        x = self._encoding.x
        ends = self._graph.ends
        terms: dict[int, float] = {}
        for link in np.flatnonzero(side[ends[:, 0]] != side[ends[:, 1]]).tolist():
            terms[x[link]] = 2.0
            outage = outages.alone[link]
            if outage < 0:
                continue
            amounts = np.minimum(outages.weights[outage] * self._shares * side, _LARGEST)
            paying = {self._theta[outage]: 1.0}
            for star in leaves[leaf_links == link].tolist():
                paying[self._x_and_y[len(x) + star]] = amounts[self._node_of_star[star]]
            whole = amounts.sum()
            paid = sum(amount * point[column] for column, amount in paying.items())
            if whole > _WORTH_A_ROUND and paid < whole * point[x[link]]:
                terms[x[link]] = 1.0
                terms |= {c: max(a / whole, _SMALLEST) for c, a in paying.items() if a}
        columns = np.fromiter(terms, np.int64)
        values = np.fromiter(terms.values(), np.float64)
        if values @ point[columns] > 2 - _LEAST_BRIDGE_VIOLATION:
            return None
        return Rows.at_least(Ragged.of([columns]), values, np.array([2.0]))


@kernel
def _add_losses(
    graph: Graph,
    shares: Floats,
    stars: _PayingStars,
    sets: Ragged,
    weights: Floats,
    wanted: Ints,
    row_of: Ints,
    values: Floats,
    matrix: Floats,
    lower: Floats,
) -> None:
    """Add each positive loss of the wanted outages to its row. ``values`` has x and then y."""
    n_links = len(graph.ends)
    capacity = np.empty(n_links)
    has_failed = np.zeros(n_links, dtype=np.bool_)
    for k in range(len(wanted)):
        outage = wanted[k]
        row = row_of[k]
        for link in range(n_links):
            capacity[link] = values[link]
            has_failed[link] = False
        for position in range(sets.starts[outage], sets.starts[outage + 1]):
            capacity[sets.items[position]] = 0.0
            has_failed[sets.items[position]] = True
        label, between, _ = shrink(graph, capacity, _WHOLE)
        for part in range(len(between)):
            if part == label[ROOT]:
                continue
            flow, is_inside = light_side(between, part, label[ROOT], _WHOLE)
            in_the_part = 0.0
            for node in range(graph.n_nodes if flow < _WHOLE else 0):
                amount = min(weights[outage] * shares[node], _LARGEST)
                if label[node] != part or amount == 0:
                    continue
                paid = _failing_stars(stars, node, has_failed, values[n_links:], matrix[row], 0.0)
                if flow + paid < _WHOLE:
                    in_the_part += amount
                    _failing_stars(stars, node, has_failed, values[n_links:], matrix[row], amount)
            lower[row] += in_the_part
            for link in range(n_links if in_the_part else 0):
                is_in = is_inside[label[graph.ends[link, 0]]]
                if is_in != is_inside[label[graph.ends[link, 1]]] and not has_failed[link]:
                    matrix[row, link] += in_the_part


@kernel
def _failing_stars(
    stars: _PayingStars, node: int, has_failed: Bools, y: Floats, row: Floats, amount: float
) -> float:
    """The sum of y over a node's stars that fail whole. Each gets ``amount`` more in the row."""
    total = 0.0
    for entry in range(stars.of_node.starts[node], stars.of_node.starts[node + 1]):
        star = stars.of_node.items[entry]
        position = stars.links.starts[star]
        while position < stars.links.starts[star + 1] and has_failed[stars.links.items[position]]:
            position += 1
        if position == stars.links.starts[star + 1]:
            total += y[star]
            row[len(has_failed) + star] += amount
    return total
