"""The risk that a terminal can be charged for its own links, whatever the others have.

Summed over the terminals, the chance of being cut off counts twice the outages that cut off two. So
each star pays back a share of its overlap with any star of any other terminal (Bonferroni).

For terminals v and w, fix the shocks that hit links of both, not counting a link between the two.
Let a and b be the chances, given those, that v and w are cut off. With no link between them the two
events are then independent, and a b <= (a^2 + b^2) / 2. With one link that fails with chance p by
the other shocks, Harris's inequality bounds the overlap by 2 a b / p <= (a^2 + b^2) / p. Either way
each terminal pays a term that depends on its own star alone.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt.design.problem import Problem
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import Incidence, all_fail, mark, subset_chances, unmark


class _Rivals(NamedTuple):
    """The terminals that share a shock or a link with one terminal, and how many others there are.

    ``shared`` lists each rival's shocks that hit links of both. ``rival_at`` is the rival at the
    other end of a link, and ``own_chance`` that the link fails by the other shocks.
    """

    shared: Ragged
    rival_at: Ints
    own_chance: Floats
    n_strangers: int


class StarRisk:
    """For each of a terminal's stars: its chance less its share of the overlaps, or else 0."""

    def __init__(self, problem: Problem, shocks: ShockTable, node: int) -> None:
        self._incidence = Incidence.of(shocks)
        self._rivals = _rivals(problem, shocks, node)

    def __call__(self, stars: Ragged) -> Floats:
        return _risks(self._incidence, self._rivals, stars)


def _rivals(problem: Problem, shocks: ShockTable, node: int) -> _Rivals:
    ends = problem.graph.ends
    links = problem.links_at.row(node)
    terminals = set(problem.graph.terminals.tolist()) - {node}
    shared: dict[int, list[int]] = {
        w: [] for w in terminals & set(ends[links].reshape(-1).tolist())
    }
    for shock in np.unique(shocks.shocks_of.take(links).items).tolist():
        hit = ends[shocks.members.row(shock)].tolist()
        neighbours = {u + v - node for u, v in hit if node in (u, v)}
        elsewhere = {w for pair in hit if node not in pair for w in pair}
        for w in elsewhere & terminals:
            if neighbours != {w}:
                shared.setdefault(w, []).append(shock)
    number = {w: k for k, w in enumerate(shared)}
    rival_at = np.full(len(ends), -1)
    own_chance = np.zeros(len(ends))
    for link in links.tolist():
        if (w := int(ends[link].sum()) - node) in shared:
            own = np.setdiff1d(shocks.shocks_of.row(link), shared[w]).astype(np.int64)
            rival_at[link] = number[w]
            own_chance[link] = -np.expm1(-shocks.hazard[own].sum())
    strangers = len(terminals) - len(shared)
    return _Rivals(Ragged.of(list(shared.values())), rival_at, own_chance, strangers)


@kernel
def _risks(incidence: Incidence, rivals: _Rivals, stars: Ragged) -> Floats:
    risks = np.zeros(len(stars.starts) - 1)
    by_shared_shocks = np.empty_like(incidence.chance)
    for k in range(len(risks)):
        links = stars.items[stars.starts[k] : stars.starts[k + 1]]
        chance = all_fail(incidence, links)
        if not chance:
            continue
        whole = (1 << len(links)) - 1
        overlap = rivals.n_strangers * chance**2 / 2
        mark(incidence, links)
        for rival in range(len(rivals.shared.starts) - 1):
            for position in range(rivals.shared.starts[rival], rivals.shared.starts[rival + 1]):
                shock = rivals.shared.items[position]
                incidence.hazard_by_mask[incidence.mask_of[shock]] += incidence.hazard[shock]
            subset_chances(incidence.hazard_by_mask, len(links), by_shared_shocks)
            mean_square = 0.0
            for subset in range(whole + 1):
                mean_square += by_shared_shocks[subset] * incidence.chance[whole ^ subset] ** 2
            n_between = 0
            term = mean_square / 2
            for link in links:
                if rivals.rival_at[link] == rival:
                    n_between += 1
                    term = mean_square / max(rivals.own_chance[link], 1e-300)
            # With parallel links between them, the overlap is at most either chance.
            overlap += term if n_between < 2 else chance / 2
        unmark(incidence, links)
        risks[k] = max(0.0, chance - overlap)
    return risks
