"""Stars: the sets of links that a terminal may have in a good design."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.design.problem import Problem

Chances = Callable[[Ragged], Floats]

_MOST_OPTIONAL_LINKS = 62  # a star is kept as the bits of one integer
_MOST_LISTED = 120  # of one size
_LOOKED_AT = 4000  # subsets at a time
_WEIGHT_OF_A_FREE_LINK = 0.05  # beside the mean cost
_NEGLIGIBLE = 2e-3  # of the risk that falls to one terminal
_ROUNDING = 1e-9


class Others(NamedTuple):
    """The unlisted stars of one size, or in the last class of that size and more."""

    size: int
    least_weight: float
    least_risk: float


@dataclass(frozen=True, eq=False)
class Stars:
    """One terminal's stars, less those that fail more often than a known design does.

    Attributes:
        kept: Its existing links, which every star has. Sizes and weights leave them out.
        optional: Its other links.
        weight: Of each of those: about its cost.
        masks: The listed stars, as bits over ``optional``.
        links: Each one's links.
        risks: What each is charged by itself.
        others: The classes of the rest, by size.
        charged: Every star, listed or not, whose failure is paid for.
        node: The terminal; -1 for the links around a group of nodes.
    """

    kept: Ints
    optional: Ints
    weight: Floats
    masks: Ints
    links: Ragged
    risks: Floats
    others: list[Others]
    charged: Ragged
    node: int

    def values_at(self, built: Bools) -> tuple[Bools, Bools, Bools]:
        """A design's ``y``, ``other`` and ``other_has``. All are 0 if its star is ruled out."""
        has = built[self.optional]
        is_listed = self.masks == has @ (1 << np.arange(len(has)))
        in_class = np.array([others.size == has.sum() for others in self.others], dtype=np.bool_)
        if self.others:
            in_class[-1] = self.others[-1].size <= has.sum()
        in_class &= not is_listed.any()
        return is_listed, in_class, np.outer(in_class, has).reshape(-1)


def stars_of(
    problem: Problem,
    links: Ints,
    chances: Chances | None,
    risks: Chances | None,
    cutoff: float,
    node: int = -1,
) -> Stars | None:
    """None at a large hub. Without ``risks`` no star is charged, and only small ones are listed.

    Without ``chances`` none is ruled out.
    """
    links = links[problem.useful[links]]
    kept = links[problem.existing[links]]
    optional = links[~problem.existing[links]]
    if len(optional) > _MOST_OPTIONAL_LINKS:
        return None
    costs = problem.costs[optional]
    weight = _WEIGHT_OF_A_FREE_LINK + (costs / costs.mean() if costs.any() else costs)

    negligible = _NEGLIGIBLE * cutoff / len(problem.graph.terminals)

    in_group = problem.alternatives.as_rows(len(problem.costs))[:, optional]
    rivals = in_group[in_group.sum(axis=1) > 1] @ (1 << np.arange(len(optional)))

    def links_of(masks: Ints) -> Ragged:
        has = np.hstack(
            [np.ones((len(masks), len(kept)), np.bool_), _as_rows(masks, len(optional))]
        )
        members = Ragged.of_rows(has)
        return Ragged(members.starts, np.append(kept, optional)[members.items])

    def allowed(masks: Ints) -> Ints:
        members = links_of(masks)
        is_too_likely = chances is not None and chances(members) > cutoff
        has_alternatives = (np.bitwise_count(masks[:, None] & rivals) > 1).any(axis=1)
        is_allowed = (members.sizes > 0) & ~has_alternatives & np.logical_not(is_too_likely)
        return np.asarray(masks[is_allowed])

    def weights_of(masks: Ints) -> Floats:
        return np.asarray(_as_rows(masks, len(optional)) @ weight * (1 - _ROUNDING))

    listed = [np.zeros(0, dtype=np.int64)]
    charged = list(listed)
    others: list[Others] = []
    for size in range(len(optional) + 1):
        if math.comb(len(optional), size) > _LOOKED_AT:
            light = _lightest_subsets(weight, _LOOKED_AT if risks else 1)
            larger = allowed(light[np.bitwise_count(light) >= size])
            listed.append(larger[: 2 * _MOST_LISTED])
            left_out = np.append(larger[2 * _MOST_LISTED :], light[-1])
            others.append(Others(size, weights_of(left_out[:1])[0], 0.0))
            break
        bits = (1 << np.arange(len(optional))).tolist()
        masks = allowed(np.array([sum(each) for each in combinations(bits, size)], dtype=np.int64))
        masks = masks[np.argsort(weights_of(masks), kind="stable")]
        is_safe = len(masks) and chances and np.median(chances(links_of(masks))) < negligible
        if len(masks) > 1 and (is_safe or (risks is None and len(masks) > _MOST_LISTED)):
            others.append(Others(size, 0.0, 0.0))
            break
        listed.append(masks[:_MOST_LISTED])
        if len(rest := masks[_MOST_LISTED:]) and risks:
            others.append(Others(size, weights_of(rest[:1])[0], risks(links_of(rest)).min()))
            charged.append(rest if others[-1].least_risk else rest[:0])

    masks = np.concatenate(listed)
    each = risks(links_of(masks)) if risks else np.zeros(len(masks))
    paid = links_of(np.concatenate([masks[each > 0], *charged]))
    return Stars(kept, optional, weight, masks, links_of(masks), each, others, paid, node)


def _as_rows(masks: Ints, width: int) -> Bools:
    return np.asarray((masks[:, None] >> np.arange(width)) & 1 == 1)


def _lightest_subsets(weight: Floats, most: int) -> Ints:
    """As masks, the lightest first."""
    masks = np.zeros(1, dtype=np.int64)
    totals = np.zeros(1)
    for k in range(len(weight)):
        masks = np.append(masks, masks | (1 << k))
        totals = np.append(totals, totals + weight[k])
        lightest = np.argsort(totals, kind="stable")[:most]
        masks = masks[lightest]
        totals = totals[lightest]
    return masks
