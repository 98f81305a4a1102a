"""Stars: the sets of links that a terminal may have in a good design.

A star is kept as a mask: an integer whose bit k says that it has the terminal's optional link k.
Where the stars are too many to list, the rest form classes, each with bounds on its members.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.risk.outages import Needs

Chances = Callable[[Ragged], Floats]
"""Gives a probability for each set of links."""

_MOST_OPTIONAL_LINKS = 62  # so that a mask fits in one integer
_WEIGHT_OF_A_FREE_LINK = 0.05  # a link of the mean cost weighs 1 more
_NEGLIGIBLE = 2e-3  # times the cutoff over the number of terminals: a chance not worth listing
_ROUNDING = 1e-9  # relative: a sum of weights is lowered by this, so that it stays a lower bound


class StarClass(NamedTuple):
    """The unlisted stars of one size. A terminal's last class also has all the larger stars."""

    size: int
    least_weight: float
    least_risk: float


class StarValues(NamedTuple):
    """The values of one terminal's variables in ``formulations/true_risk.py``."""

    y: Bools
    other: Bools
    other_has: Bools


@dataclass(frozen=True, eq=False)
class Stars:
    """One terminal's stars, less those whose chance is above the cutoff.

    Attributes:
        existing: Its existing links, which every star has. Sizes and weights leave them out.
        optional: Its other links.
        weight: Of each optional link: about its cost, over the mean cost of those links.
        masks: The listed stars.
        links: The links of each listed star.
        risks: What each listed star is charged.
        others: The classes of the unlisted stars, by size.
        charged: The links of every star that is charged, listed or not.
        node: The terminal, in a problem with weights; else -1.
    """

    existing: Ints
    optional: Ints
    weight: Floats
    masks: Ints
    links: Ragged
    risks: Floats
    others: list[StarClass]
    charged: Ragged
    node: int

    def values_at(self, built: Bools) -> StarValues:
        """The variables' values for a design. All are 0 if its star is ruled out."""
        has_link = built[self.optional]
        is_its_star = self.masks == masks_of(has_link)
        is_its_class = np.zeros(len(self.others), dtype=np.bool_)
        if self.others and not is_its_star.any():
            size = has_link.sum()
            is_its_class = np.array([other.size == size for other in self.others])
            is_its_class[-1] = self.others[-1].size <= size
        return StarValues(is_its_star, is_its_class, np.outer(is_its_class, has_link).reshape(-1))


def stars_of(
    problem: Problem,
    links: Ints,
    chances: Chances | None,
    charges: Chances | None,
    needs: Needs,
    node: int = -1,
) -> Stars | None:
    """The stars that can be made of some links; None if those are too many for a mask.

    Args:
        problem: What is to be designed.
        links: The candidate links at a terminal, or around a group of nodes.
        chances: Lower bounds on the stars' chances. Without them no star is ruled out.
        charges: What stars are charged. Without them none is, and only small stars are listed.
        needs: A star with a chance above their cutoff is ruled out.
        node: It is kept in the result.
    """
    links = links[problem.useful[links]]
    existing = links[problem.choices.existing[links]]
    optional = links[~problem.choices.existing[links]]
    if len(optional) > _MOST_OPTIONAL_LINKS:
        return None
    subsets = _Subsets(problem, existing, optional, chances, needs.cutoff)
    masks, others, charged_unlisted = _list_and_classify(subsets, charges, needs.effort)

    listed = subsets.links_of(masks)
    risks = np.zeros(len(masks)) if charges is None else charges(listed)
    charged = subsets.links_of(np.append(masks[risks > 0], charged_unlisted))
    return Stars(existing, optional, subsets.weight, masks, listed, risks, others, charged, node)


def only_built(sets: Ragged, built: Bools) -> Ragged:
    """Each set of links, without those that are not built."""
    return sets.renamed(np.where(built, np.arange(len(built)), -1))


def masks_of(rows: Bools) -> Ints:
    """Each row of a boolean table as an integer, whose bit k is the row's column k."""
    bit_of_column = 1 << np.arange(rows.shape[-1])
    return rows @ bit_of_column


def _rows_of(masks: Ints, width: int) -> Bools:
    """The inverse of ``masks_of``."""
    bits = (masks[:, None] >> np.arange(width)) & 1
    return np.asarray(bits == 1)


class _Subsets:
    """The subsets of one terminal's optional links, as masks."""

    def __init__(
        self,
        problem: Problem,
        existing: Ints,
        optional: Ints,
        chances: Chances | None,
        cutoff: float,
    ) -> None:
        self.n_optional = len(optional)
        costs = problem.costs[optional]
        relative_costs = costs / costs.mean() if costs.any() else costs
        self.weight = _WEIGHT_OF_A_FREE_LINK + relative_costs
        self._n_existing = len(existing)
        self._links = np.append(existing, optional)
        self._chances = chances
        self._cutoff = cutoff
        self._negligible = _NEGLIGIBLE * cutoff / len(problem.graph.terminals)
        in_group = problem.choices.alternatives.as_rows(len(problem.costs))[:, optional]
        self._alternatives = masks_of(in_group[in_group.sum(axis=1) > 1])

    def links_of(self, masks: Ints) -> Ragged:
        """Each star's links, the existing ones included."""
        has_existing = np.ones((len(masks), self._n_existing), np.bool_)
        positions = Ragged.of_rows(np.hstack([has_existing, _rows_of(masks, self.n_optional)]))
        return Ragged(positions.starts, self._links[positions.items])

    def weights_of(self, masks: Ints) -> Floats:
        return np.asarray(_rows_of(masks, self.n_optional) @ self.weight * (1 - _ROUNDING))

    def allowed(self, masks: Ints) -> Ints:
        """The stars that have a link, no two alternatives, and a chance within the cutoff."""
        links = self.links_of(masks)
        n_of_each_group = np.bitwise_count(masks[:, None] & self._alternatives)
        is_allowed = (links.sizes > 0) & (n_of_each_group <= 1).all(axis=1)
        if self._chances is not None:
            is_too_likely = self._chances(links) > self._cutoff
            is_allowed &= ~is_too_likely
        return np.asarray(masks[is_allowed])

    def allowed_of_size(self, size: int) -> Ints:
        """All the allowed stars with so many optional links, the lightest first."""
        link_bits = [1 << k for k in range(self.n_optional)]
        subsets = [sum(chosen) for chosen in combinations(link_bits, size)]
        masks = self.allowed(np.array(subsets, dtype=np.int64))
        return masks[np.argsort(self.weights_of(masks), kind="stable")]

    def lightest(self, most: int) -> Ints:
        """The lightest subsets of any size, allowed or not, in the order of their weights."""
        masks = np.zeros(1, dtype=np.int64)
        totals = np.zeros(1)
        for k in range(self.n_optional):
            masks = np.append(masks, masks | (1 << k))
            totals = np.append(totals, totals + self.weight[k])
            kept = np.argsort(totals, kind="stable")[:most]
            masks = masks[kept]
            totals = totals[kept]
        return masks

    def are_negligible(self, masks: Ints) -> bool:
        """Whether the median chance of these stars is known to be too small to matter."""
        if self._chances is None:
            return False
        return bool(np.median(self._chances(self.links_of(masks))) < self._negligible)


def _list_and_classify(
    subsets: _Subsets, charges: Chances | None, effort: Effort
) -> tuple[Ints, list[StarClass], Ints]:
    """The stars to list, the classes of the rest, and the stars that are charged through a class.

    It goes up through the sizes, until one last class can take all the stars that are left.
    """
    listed = np.zeros(0, dtype=np.int64)
    classes: list[StarClass] = []
    charged_unlisted = np.zeros(0, dtype=np.int64)
    for size in range(subsets.n_optional + 1):
        if math.comb(subsets.n_optional, size) > effort.most_enumerated_stars:
            lightest, last_class = _lightest_from(size, subsets, effort, charges is not None)
            listed = np.append(listed, lightest)
            classes.append(last_class)
            break

        masks = subsets.allowed_of_size(size)
        are_too_many = charges is None and len(masks) > effort.most_listed_stars
        if len(masks) > 1 and (are_too_many or subsets.are_negligible(masks)):
            classes.append(StarClass(size, 0.0, 0.0))
            break

        listed = np.append(listed, masks[: effort.most_listed_stars])
        rest = masks[effort.most_listed_stars :]
        if len(rest) and charges is not None:
            least_risk = charges(subsets.links_of(rest)).min()
            classes.append(StarClass(size, subsets.weights_of(rest[:1])[0], least_risk))
            if least_risk:
                charged_unlisted = np.append(charged_unlisted, rest)
    return listed, classes, charged_unlisted


def _lightest_from(
    size: int, subsets: _Subsets, effort: Effort, is_charged: bool
) -> tuple[Ints, StarClass]:
    """The lightest stars of a size or more, if stars are charged; and the class of all the rest."""
    light = subsets.lightest(effort.most_enumerated_stars if is_charged else 1)
    large_enough = subsets.allowed(light[np.bitwise_count(light) >= size])
    n_listed = 2 * effort.most_listed_stars
    # No unlisted star is lighter than the first that is left out, or else the last that was seen.
    left_out = np.append(large_enough[n_listed:], light[-1])
    least_weight = subsets.weights_of(left_out[:1])[0]
    return large_enough[:n_listed], StarClass(size, least_weight, 0.0)
