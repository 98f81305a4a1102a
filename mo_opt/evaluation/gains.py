"""How much the risk would fall if one link never failed, or one shock never fired.

The risk is the unreliability, or with weights the expected share that is cut off. Results are one
array: the risk, then the gain of each built link, then that of each shock.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.demand import ROOT
from mo_opt.evaluation.exact import connection as exact
from mo_opt.evaluation.exact.reduction import Core, reduced
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, built_order, disconnected, is_connected, losses
from mo_opt.graph.frontier import TooLarge

_QUICK_SHOCKS_TIMES_LINKS = 100_000
_ROUNDING = 1e-13  # of the unreliability: a smaller difference is no gain


@dataclass(frozen=True, eq=False)
class Gains:
    """Sums the risk and the gains over weighted scenarios.

    Attributes:
        subject: What is being evaluated.
        shares: Each node's part of the weight; None without weights.
        shocks: The shocks to rank; None if only links are ranked.
    """

    subject: Subject
    shares: Floats | None
    shocks: ShockTable | None

    def of_links(self, failed: Bits, weights: Floats) -> Floats:
        """The risk and the links' gains, for scenarios that are given by their failed links."""
        lost = self._losses(failed, len(weights))
        failing = np.flatnonzero(lost * weights)  # only these scenarios can gain
        rows = bits.pack(bits.unpack(failed, len(weights))[failing])
        gains = [weights @ lost]
        for link in np.flatnonzero(self.subject.built):
            failures = rows[link].copy()
            rows[link] = 0
            lost_if_perfect = self._losses(rows, len(failing)) if failures.any() else lost[failing]
            gains.append(weights[failing] @ (lost[failing] - lost_if_perfect))
            rows[link] = failures
        return np.maximum(gains, 0.0)

    def of_links_and_shocks(self, fired: Ragged, weights: Floats) -> Floats:
        """The risk and all gains, for scenarios that are given by the shocks that fire."""
        table = self.shocks
        assert table is not None
        lost = self._losses(table.rows_of(fired), len(weights))
        failing = np.flatnonzero(lost * weights)
        fired = fired.take(failing)
        # A copy of each scenario for each of its shocks, with that one left out.
        copies = fired.take(fired.owners)
        is_left_out = copies.items == fired.items[copies.owners]
        copies = Ragged.sized(copies.sizes - 1, copies.items[~is_left_out])
        original = failing[fired.owners]
        lost_in_copy = self._losses(table.rows_of(copies), copies.size)
        gains = weights[original] * (lost[original] - lost_in_copy)
        by_shock = np.bincount(fired.items, np.maximum(gains, 0.0), table.size)
        return np.append(self.of_links(table.rows_of(fired), weights[failing]), by_shock)

    def of_block(self, block: Weighted) -> Floats:
        """For forced samples. Shocks get gains too if the samples say which of them fired."""
        if block.fired is None:
            return self.of_links(block.failed, block.weights)
        return self.of_links_and_shocks(block.fired, block.weights)

    def critical_links(self, failed: Bits, total: Callable[[Bits], Any]) -> Any:
        """A ``Measure``: that the terminals are apart; then that each link would rejoin them."""
        graph = self.subject.graph
        is_apart = disconnected(graph, self._order, failed)
        events = [is_apart]
        repaired = failed.copy()
        for link in np.flatnonzero(self.subject.built):
            repaired[link] = 0
            events.append(is_apart & ~disconnected(graph, self._order, repaired))
            repaired[link] = failed[link]
        return total(np.array(events))

    @cached_property
    def _order(self) -> Ints:
        return built_order(self.subject.graph, self.subject.built)

    def _losses(self, failed: Bits, n_scenarios: int) -> Floats:
        return losses(self.subject.graph, self._order, failed, self.shares)[:n_scenarios]


def exact_gains(subject: Subject, shares: Floats | None, watch: Watch, *, quick: bool) -> Floats:
    """The risk and all gains, by the exact method.

    Raises:
        TooLarge: If they do not fit in memory, or if ``quick`` and they would take long.
    """
    graph, table = subject.built_part()
    parts = [(graph, 1.0)]
    if shares is not None:  # the share that is cut off is a sum over the sites, and so are gains
        parts = [
            (graph._replace(terminals=np.array([ROOT, site])), shares[site])
            for site in np.flatnonzero(shares)
        ]
    if quick and len(parts) * table.size * table.n_rows > _QUICK_SHOCKS_TIMES_LINKS:
        raise TooLarge("there are too many shocks")
    runs = max(1, table.n_rows * len(parts))
    allowance = exact.Allowance.of(exact.DEFAULT_MEMORY, quick=quick).shared_by(runs)
    totals = np.zeros(1 + table.n_rows + table.size)
    for part, share in parts:
        totals += share * _exact_gains_of_part(part, table, allowance, watch)
    return totals


def _exact_gains_of_part(
    graph: Graph, table: ShockTable, allowance: exact.Allowance, watch: Watch
) -> Floats:
    all_links = np.ones(table.n_rows, dtype=np.bool_)
    no_gains = np.zeros(table.n_rows + table.size)
    if len(graph.terminals) == 1:
        return np.append(0.0, no_gains)
    if not is_connected(graph, all_links):
        return np.append(1.0, no_gains)
    by_shock = exact.shock_reductions(Core(graph, table), allowance, watch)

    def risk_under(shocks: ShockTable) -> float:
        return exact.solve(reduced(graph, shocks, all_links), allowance, watch).unreliability

    risk = risk_under(table)
    if_perfect = [risk_under(_with_perfect_link(table, link)) for link in range(table.n_rows)]
    by_link = risk - np.array(if_perfect)
    by_link = np.where(by_link > _ROUNDING * risk, by_link, 0.0)
    return np.concatenate([[risk], by_link, by_shock])


def _with_perfect_link(table: ShockTable, link: int) -> ShockTable:
    """The same shocks, except that none of them fails this link."""
    rows = np.arange(table.n_rows)
    rows[link] = -1
    return ShockTable(table.n_rows, table.hazard, table.members.renamed(rows))
