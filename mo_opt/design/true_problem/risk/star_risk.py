"""A lower bound on the risk that is a sum over the terminals, each term from that one's star alone.

A terminal's *star* is its set of built links; the terminal is cut off if they all fail. The sum of
those chances counts twice the outages that cut off two terminals. So each star's term is its chance
less a share of its overlap with any star of any other terminal (Bonferroni's inequality).

For terminals v and w, fix the shocks that hit links of both, not counting a link between the two.
Let a and b be the chances, given those, that v and w are cut off. With no link between them the two
events are then independent, and a b <= (a^2 + b^2) / 2. With one link that fails with chance p by
the other shocks, Harris's inequality bounds the overlap by 2 a b / p <= (a^2 + b^2) / p. Either way
each terminal's share of the overlap depends on its own star alone.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.design.question.problem import Problem
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import Incidence, all_fail, mark, subset_chances, unmark

_LEAST_CHANCE = 1e-300  # keeps a link that never fails by itself from dividing by 0


class _Related(NamedTuple):
    """The terminals that share a shock or a link with one terminal.

    Attributes:
        shared: For each of them, the shocks that hit links of both terminals.
        related_at: For each link of the terminal, the related terminal at its other end; else -1.
        own_chance: That such a link fails by the shocks that are not shared.
        n_unrelated: How many other terminals share nothing with this one.
    """

    shared: Ragged
    related_at: Ints
    own_chance: Floats
    n_unrelated: int


class StarRisk:
    """For each of a terminal's stars: its chance less its share of the overlaps, or else 0."""

    def __init__(self, problem: Problem, shocks: ShockTable, node: int) -> None:
        self._incidence = Incidence.of(shocks)
        self._related = _related(problem, shocks, node)

    def __call__(self, stars: Ragged) -> Floats:
        risks = np.zeros(stars.size)
        work_space = np.empty_like(self._incidence.chance)
        _write_risks(self._incidence, self._related, stars, work_space, risks)
        return risks


def _related(problem: Problem, shocks: ShockTable, node: int) -> _Related:
    ends = problem.graph.ends
    links = problem.links_at.row(node)
    terminals = set(problem.graph.terminals.tolist()) - {node}
    adjacent = terminals & set(ends[links].reshape(-1).tolist())
    shared: dict[int, list[int]] = {terminal: [] for terminal in adjacent}
    for shock in np.unique(shocks.shocks_of.take(links).items).tolist():
        hit = ends[shocks.members.row(shock)].tolist()
        neighbours = {u + v - node for u, v in hit if node in (u, v)}
        elsewhere = {end for pair in hit if node not in pair for end in pair}
        for terminal in elsewhere & terminals:
            if neighbours != {terminal}:
                shared.setdefault(terminal, []).append(shock)
    number = {terminal: k for k, terminal in enumerate(shared)}
    related_at = np.full(len(ends), -1)
    own_chance = np.zeros(len(ends))
    for link in links.tolist():
        other_end = int(ends[link].sum()) - node
        if other_end in shared:
            own = np.setdiff1d(shocks.shocks_of.row(link), shared[other_end]).astype(np.int64)
            related_at[link] = number[other_end]
            own_chance[link] = -np.expm1(-shocks.hazard[own].sum())
    n_unrelated = len(terminals) - len(shared)
    return _Related(Ragged.of(list(shared.values())), related_at, own_chance, n_unrelated)


@borrowing_kernel
def _write_risks(
    incidence: Incidence, related: _Related, stars: Ragged, by_shared_shocks: Floats, risks: Floats
) -> None:
    shared = related.shared
    for k in range(len(risks)):
        links = stars.items[stars.starts[k] : stars.starts[k + 1]]
        chance = all_fail(incidence, links)
        if not chance:
            continue
        whole = (1 << len(links)) - 1
        overlap = related.n_unrelated * chance**2 / 2
        mark(incidence, links)
        for other in range(len(shared.starts) - 1):
            for position in range(shared.starts[other], shared.starts[other + 1]):
                shock = shared.items[position]
                incidence.hazard_by_mask[incidence.mask_of[shock]] += incidence.hazard[shock]
            subset_chances(incidence.hazard_by_mask, len(links), by_shared_shocks)
            # At least the mean of a^2, over what the shared shocks may do.
            mean_square = 0.0
            for subset in range(whole + 1):
                mean_square += by_shared_shocks[subset] * incidence.chance[whole ^ subset] ** 2
            n_between = 0
            term = mean_square / 2
            for link in links:
                if related.related_at[link] == other:
                    n_between += 1
                    term = mean_square / max(related.own_chance[link], _LEAST_CHANCE)
            # With parallel links between them, the overlap is at most either chance.
            overlap += term if n_between < 2 else chance / 2
        unmark(incidence, links)
        risks[k] = max(0.0, chance - overlap)
