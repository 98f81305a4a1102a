"""By how much the listed combinations miss the loss of sampled outages.

Take a site, and an outage in which no shock cuts it off by itself. Its *miss* is 1 if it is cut
off, less the number of listed combinations that fired and lose it. That is nearly always 0.
"""

from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, FloatTable, Ints
from mo_opt.evaluation.sparse.losses import Runs, Stakes, split_by, weight_cut_off
from mo_opt.graph.cut_tree import SERVED, CutTree, Outage, sort

# An event is where a run begins or ends: (place * 3 + kind) * 2, plus 1 at its end.
_CUT_OFF = 0
_BY_ONE_SHOCK = 1
_BY_SEVERAL = 2
_N_KINDS = 3

ENOUGH_MISSES = 30  # for the largest of them to show how large a miss can be


class Listed(NamedTuple):
    """Combinations with their losses. ``of_shock`` has each one under its first shock."""

    combinations: Ragged
    of_shock: Ragged
    first_run: Ints
    start: Ints
    stop: Ints

    @classmethod
    def of(cls, combinations: Ragged, losses: Runs, n_shocks: int) -> "Listed":
        """Those that lose nothing are left out."""
        used, first_run = np.unique(losses.combination, return_index=True)
        kept = combinations.take(used)
        of_shock = Ragged.singletons(kept.items[kept.starts[:-1]]).transposed(n_shocks)
        return cls(
            kept, of_shock, np.append(first_run, len(losses.start)), losses.start, losses.stop
        )


class Misses(NamedTuple):
    """Sums over some samples. The risk's miss is the sites' misses summed by their weights.

    Attributes:
        of_sites: For each place, the sum of its site's misses; and below, that of their squares.
        of_risk: The risk's misses that are not 0.
    """

    n_samples: int
    of_sites: Floats
    of_risk: Floats

    def __add__(self, more: Any) -> "Misses":
        of_risk = np.append(self.of_risk, more.of_risk)
        return Misses(self.n_samples + more.n_samples, self.of_sites + more.of_sites, of_risk)

    @property
    def largest(self) -> float:
        """Of the risk's misses. Until some were seen, one may be the whole loss."""
        return float(np.abs(self.of_risk).max()) if len(self.of_risk) >= ENOUGH_MISSES else 1.0


def misses(tree: CutTree, stakes: Stakes, members: Ragged, listed: Listed, hits: Ragged) -> Misses:
    """``hits`` has the shocks of each sample."""
    n_sites = len(stakes.of_sites)
    steps = np.zeros((2, n_sites + 1))
    of_risk = np.zeros(hits.size)
    has_fired = np.zeros(members.size, dtype=np.bool_)
    events = np.empty(2 * (tree.n_reached + len(listed.start)), dtype=np.int64)
    outage = Outage.of(tree)
    _add_misses(tree, stakes, members, listed, hits, outage, has_fired, events, steps, of_risk)
    return Misses(hits.size, np.cumsum(steps[:, :n_sites], axis=1), of_risk[of_risk != 0])


@borrowing_kernel
def _add_misses(
    tree: CutTree,
    stakes: Stakes,
    members: Ragged,
    listed: Listed,
    hits: Ragged,
    outage: Outage,
    has_fired: Bools,
    events: Ints,
    steps: FloatTable,
    of_risk: Floats,
) -> None:
    """``steps`` takes the change of ``Misses.of_sites`` from each place to the next."""
    for sample in range(len(of_risk)):
        shocks = hits.items[hits.starts[sample] : hits.starts[sample + 1]]
        n_runs = split_by(tree, members, shocks, -1, outage)
        n_events = 0
        if not stakes.is_all_or_nothing:
            for run in range(n_runs):
                if outage.part[run] != SERVED:
                    start, stop = outage.start[run], outage.start[run + 1]
                    n_events = _add_run(events, n_events, start, stop, _CUT_OFF)
        elif weight_cut_off(stakes, outage, n_runs):
            n_events = _add_run(events, n_events, 0, 1, _CUT_OFF)
        if n_events:
            n_events = _add_listed(listed, shocks, has_fired, events, n_events)
            sort(events, n_events)
            of_risk[sample] = _sweep(stakes, events, n_events, steps)


@inlined
def _add_run(events: Ints, n_events: int, start: int, stop: int, kind: int) -> int:
    events[n_events] = 2 * (_N_KINDS * start + kind)
    events[n_events + 1] = 2 * (_N_KINDS * stop + kind) + 1
    return n_events + 2


@borrowing
def _add_listed(listed: Listed, shocks: Ints, has_fired: Bools, events: Ints, n_events: int) -> int:
    """Add the runs of the combinations that fired. This sorts the shocks."""
    starts, items = listed.combinations
    sort(shocks, len(shocks))
    for shock in shocks:
        has_fired[shock] = True
    for k, shock in enumerate(shocks):
        if k and shocks[k - 1] == shock:
            continue
        for position in range(listed.of_shock.starts[shock], listed.of_shock.starts[shock + 1]):
            number = listed.of_shock.items[position]
            other = starts[number] + 1
            while other < starts[number + 1] and has_fired[items[other]]:
                other += 1
            if other == starts[number + 1]:
                kind = _BY_ONE_SHOCK if other == starts[number] + 1 else _BY_SEVERAL
                for run in range(listed.first_run[number], listed.first_run[number + 1]):
                    n_events = _add_run(events, n_events, listed.start[run], listed.stop[run], kind)
    for shock in shocks:
        has_fired[shock] = False
    return n_events


@borrowing
def _sweep(stakes: Stakes, events: Ints, n_events: int, steps: FloatTable) -> float:
    """Add one sample's misses to ``steps``, and give their weighted sum."""
    weighted = 0.0
    miss = 0
    n_single_shocks = 0
    start = 0
    for k in range(n_events):
        stop = events[k] // (2 * _N_KINDS)
        if miss and not n_single_shocks and stop > start:
            for row, value in enumerate((miss, miss * miss)):
                steps[row, start] += value
                steps[row, stop] -= value
            weight = 1.0 if stakes.is_all_or_nothing else stakes.before[stop] - stakes.before[start]
            weighted += miss * weight
        start = stop
        kind = events[k] // 2 % _N_KINDS
        sign = -1 if events[k] % 2 else 1
        if kind == _BY_ONE_SHOCK:
            n_single_shocks += sign
        else:
            miss += sign if kind == _CUT_OFF else -sign
    return weighted
