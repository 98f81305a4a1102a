"""The exact figures of any measure, by the best way that its structure allows."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from mo_opt._util.types import Bits, Floats, IntTable
from mo_opt._util.watch import Watch
from mo_opt.evaluation.exact import connection, subsets
from mo_opt.evaluation.exact.connection import Allowance
from mo_opt.evaluation.exact.gains import exact_gains
from mo_opt.evaluation.exact.reduction import reduced
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.frontier import TooLarge
from mo_opt.measures.apart import Apart
from mo_opt.measures.base import RISK
from mo_opt.measures.gains import Gains
from mo_opt.measures.node_pairs import NodePairs

# The most links, or else shocks, whose subsets a measure without structure is summed over.
_QUICK_SIZE = 18
_MOST_SIZE = 24
_FEWER_IF_DEAR = 4
_MOST_SHOCKS = 20  # their subsets are all held in memory at once

_LINKS_FOR_ONE_PASS = 16  # up to this, one pass over the subsets beats solving pair by pair

_Totals = Callable[[Bits, Floats], Floats]


def exact_tally(subject: Subject, allowance: Allowance, watch: Watch) -> Tally:
    """The figures under a model of shocks.

    Raises:
        TooLarge: If the allowance or the time does not suffice.
    """
    measure = subject.measure
    if isinstance(measure, Apart):
        return Tally.of(connection.solve(subject.core, allowance, watch))
    if isinstance(measure, NodePairs):
        return Tally.exact(measure.figures(_of_pairs(measure, subject, allowance, watch)))
    if isinstance(measure, Gains):
        return Tally.exact(exact_gains(measure, subject, allowance, watch))
    return Tally.exact(_by_enumeration(subject, allowance, watch))


def _by_enumeration(subject: Subject, allowance: Allowance, watch: Watch) -> Floats:
    """Sum over all subsets of the built links, or else of the shocks."""
    _, table = subject.built_part()
    most = _QUICK_SIZE if allowance.is_quick else _MOST_SIZE
    most -= _FEWER_IF_DEAR if subject.measure.sampling.dear else 0
    own_shocks = subject.measure.own_shocks()

    def totals(failed: Bits, weights: Floats) -> Floats:
        return subject.measure.totals(Weighted(failed, weights))

    if own_shocks is None and subsets.applies(table, min(most, allowance.subset_links)):
        figures = _over_subsets(subject, table, totals, watch)
        if figures[RISK] >= subsets.least_trusted(table):
            return figures
    if table.size > min(most, _MOST_SHOCKS):
        raise TooLarge(f"with max_hops, paths or traffic it takes {most} links or shocks at most")
    every = Likeliest(own_shocks or table, 2**table.size)
    if own_shocks is not None:
        rows = own_shocks.rows_of(every.fired)
        return subject.measure.totals(Weighted(rows, every.weights, every.fired))
    return totals(_on_all_links(subject, table.rows_of(every.fired)), every.weights)


def _of_pairs(measure: NodePairs, subject: Subject, allowance: Allowance, watch: Watch) -> Floats:
    """Each pair by itself, or else all in one pass over the subsets of the links."""
    graph, table = subject.built_part()
    all_links = np.ones(table.n_rows, dtype=np.bool_)

    def each_by_itself(pairs: IntTable) -> Floats:
        chances = []
        for pair in pairs:
            connection.check_the_time(watch)
            core = reduced(graph._replace(terminals=pair), table, all_links)
            solved = connection.solve(core, allowance.shared_by(len(pairs)), watch)
            chances.append(solved.unreliability)
        return np.array(chances)

    is_quick_by_pairs = len(measure.pairs) * table.size <= measure.quick_size
    if not subsets.applies(table, allowance.subset_links):
        if allowance.is_quick and not is_quick_by_pairs:
            raise TooLarge("there are too many pairs of nodes")
        return each_by_itself(measure.pairs)
    if (
        table.n_rows > _LINKS_FOR_ONE_PASS
        and is_quick_by_pairs
        and connection.has_few_shocks(table)
    ):
        with suppress(TooLarge):
            return each_by_itself(measure.pairs)
    chances = _over_subsets(subject, table, measure.event_weights, watch)
    has_lost_its_digits = chances < subsets.least_trusted(table)
    chances[has_lost_its_digits] = each_by_itself(measure.pairs[has_lost_its_digits])
    return chances


def _over_subsets(subject: Subject, table: ShockTable, totals: _Totals, watch: Watch) -> Floats:
    """``table`` is that of the built links alone."""
    chunks = []
    for failed, weights in subsets.weighted_states(table):
        connection.check_the_time(watch)
        chunks.append(totals(_on_all_links(subject, failed), weights))
    return np.asarray(np.sum(chunks, axis=0))


def _on_all_links(subject: Subject, failed: Bits) -> Bits:
    """From rows for the built links, to rows for all."""
    rows = np.zeros((len(subject.built), failed.shape[1]), dtype=np.uint64)
    rows[subject.built] = failed
    return rows
