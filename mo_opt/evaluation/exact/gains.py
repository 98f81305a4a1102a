"""The risk and the gains of ``measures/gains.py``, by the exact method."""

import numpy as np

from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.evaluation.exact import connection
from mo_opt.evaluation.exact.connection import Allowance
from mo_opt.evaluation.exact.reduction import Core, reduced
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.connectivity import Graph, is_connected
from mo_opt.graph.frontier import TooLarge
from mo_opt.measures.gains import Gains

_QUICK_SHOCKS_TIMES_LINKS = 100_000
_ROUNDING = 1e-13  # of the unreliability: a smaller difference is no gain


def exact_gains(gains: Gains, subject: Subject, allowance: Allowance, watch: Watch) -> Floats:
    """The risk is a sum over connections, and so are the gains.

    Raises:
        TooLarge: If the allowance or the time does not suffice.
    """
    graph, table = subject.built_part()
    parts = gains.of.connections()
    if allowance.is_quick and len(parts) * table.size * table.n_rows > _QUICK_SHOCKS_TIMES_LINKS:
        raise TooLarge("there are too many shocks")
    allowance = allowance.shared_by(max(1, table.n_rows * len(parts)))
    totals = np.zeros(1 + table.n_rows + table.size)
    for terminals, share in parts:
        part = graph._replace(terminals=terminals)
        totals += share * _exact_gains_of_part(part, table, allowance, watch)
    return totals


def _exact_gains_of_part(
    graph: Graph, table: ShockTable, allowance: Allowance, watch: Watch
) -> Floats:
    all_links = np.ones(table.n_rows, dtype=np.bool_)
    no_gains = np.zeros(table.n_rows + table.size)
    if len(graph.terminals) == 1:
        return np.append(0.0, no_gains)
    if not is_connected(graph, all_links):
        return np.append(1.0, no_gains)
    by_shock = connection.shock_reductions(Core(graph, table), allowance, watch)

    def risk_under(shocks: ShockTable) -> float:
        return connection.solve(reduced(graph, shocks, all_links), allowance, watch).unreliability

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
