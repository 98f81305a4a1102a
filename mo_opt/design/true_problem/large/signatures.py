"""The candidate links that could join a part that is cut off to the rest."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Ints, IntTable
from mo_opt.evaluation.sparse.losses import Runs
from mo_opt.graph.cut_tree import CutTree, run_at

ALL_PARTS = -1
"""In the place of a part: all that a combination cuts off."""


class Candidates(NamedTuple):
    """``at`` lists the candidates by the places of their ends, and ``ends`` has those places."""

    at: Ragged
    ends: IntTable

    @classmethod
    def of(cls, tree: CutTree, is_candidate: Bools) -> "Candidates":
        ends = Ragged.sized(2 * is_candidate.astype(np.int64), tree.ends[is_candidate].reshape(-1))
        return cls(ends.transposed(len(tree.place)), tree.ends)


def signatures_of(
    candidates: Candidates, members: Ragged, combinations: Ragged, runs: Runs, cuts: IntTable
) -> Ragged:
    """For each row (combination, part) of ``cuts``, the candidates that leave that part.

    Those that the combination fails are left out.
    """
    first_run = runs.combination.searchsorted(np.arange(combinations.size + 1))
    is_failed = np.zeros(len(candidates.ends), dtype=np.bool_)
    write = partial(_write, candidates, members, combinations, runs, first_run, cuts, is_failed)
    return Ragged.filled(len(cuts), write)


@borrowing_kernel
def _write(
    candidates: Candidates,
    members: Ragged,
    combinations: Ragged,
    runs: Runs,
    first_run: Ints,
    cuts: IntTable,
    is_failed: Bools,
    first: int,
    found: Ragged,
) -> int:
    at = candidates.at
    for cut in range(first, len(cuts)):
        count = found.starts[cut]
        if count + len(at.items) > len(found.items):
            return cut
        number, part = cuts[cut, 0], cuts[cut, 1]
        shocks = combinations.items[combinations.starts[number] : combinations.starts[number + 1]]
        _mark(members, shocks, is_failed, True)
        own = first_run[number]
        starts = runs.start[own : first_run[number + 1]]
        for run in range(own, first_run[number + 1]):
            if part != ALL_PARTS and runs.part[run] != part:
                continue
            for position in range(at.starts[runs.start[run]], at.starts[runs.stop[run]]):
                link = at.items[position]
                n_inside = 0
                for side in range(2):
                    place = candidates.ends[link, side]
                    holder = own + run_at(starts, len(starts), place)
                    if runs.start[holder] <= place < runs.stop[holder]:
                        n_inside += part == ALL_PARTS or runs.part[holder] == part
                if n_inside == 1 and not is_failed[link]:
                    found.items[count] = link
                    count += 1
        _mark(members, shocks, is_failed, False)
        found.starts[cut + 1] = count
    return len(cuts)


@borrowing
def _mark(members: Ragged, shocks: Ints, is_failed: Bools, mark: bool) -> None:
    for shock in shocks:
        for k in range(members.starts[shock], members.starts[shock + 1]):
            is_failed[members.items[k]] = mark
