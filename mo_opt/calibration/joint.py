"""Targets for the probability that three or more links fail together."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.calibration.moments import Shocks
from mo_opt.errors import InputError
from mo_opt.links import LinkIndex

_MOST_LINKS = 10


class JointTargets:
    """Turns each probability into the total rate of the shocks that hold all its links.

    That needs the same rate for every subset. Those of links and pairs are known, and so are those
    of other targets; any other is read from the last fit, which makes the calibration iterate.
    """

    def __init__(self, joint: Mapping[Any, float] | None, index: LinkIndex, p: Floats) -> None:
        if not isinstance(joint, Mapping | None):
            raise InputError(f"joint must map sets of links to probabilities, not be {joint!r}")
        self.probability: dict[tuple[int, ...], float] = {}
        for links, value in (joint or {}).items():
            group = index.group(links, "joint")
            if not 3 <= len(group) <= _MOST_LINKS:
                raise InputError(f"{links!r} in joint must hold 3 to {_MOST_LINKS} different links")
            value = checks.number(value, f"joint[{links!r}]", high=1.0)
            if value > p[list(group)].min() * (1 + 1e-9):
                raise InputError(f"joint[{links!r}] is {value:g}, more than p of one of its links")
            if p[list(group)].all():
                self.probability[group] = value
        self.groups = sorted(self.probability, key=len)
        self.needs_iteration = any(
            subset not in self.probability
            for group in self.groups
            if len(group) > 3
            for subset in combinations(group, len(group) - 1)
        )

    def rates(self, gamma: Floats, last_fit: Shocks | None) -> Shocks:
        known: dict[tuple[int, ...], float] = {}

        def shared(links: tuple[int, ...]) -> float:
            if len(links) <= 2:
                return float(gamma[links[0], links[-1]])
            if links not in known:
                known[links] = (
                    min(map(shared, combinations(links, 2)))
                    if last_fit is None
                    else float(last_fit.rates[last_fit.sets[:, links].all(axis=1)].sum())
                )
            return known[links]

        def hazard(links: tuple[int, ...], largest: int) -> float:
            """Of the shocks that hit any of the links, by inclusion and exclusion up to a size."""
            return math.fsum(
                (-1) ** (len(part) + 1) * shared(part) for part in _subsets(links, largest)
            )

        sets = np.zeros((len(self.groups), len(gamma)), dtype=np.bool_)
        for row, group in enumerate(self.groups):
            size, sign = len(group), (-1) ** len(group)
            # P(all fail) sums (-1)**|A| * (P(all of A work) - 1) over A; solve for the last term.
            others = math.fsum(
                (-1) ** len(part) * math.expm1(-hazard(part, size))
                for part in _subsets(group, size - 1)
            )
            whole = -math.log1p(max(sign * (self.probability[group] - others), -1 + 1e-12))
            known[group] = -sign * (whole - hazard(group, size - 1))
            sets[row, list(group)] = True
        return Shocks(sets, np.array([known[group] for group in self.groups], dtype=float))


def _subsets(links: tuple[int, ...], largest: int) -> list[tuple[int, ...]]:
    return [part for size in range(1, largest + 1) for part in combinations(links, size)]
