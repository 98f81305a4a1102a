"""Targets for the probability that three or more links fail together."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.calibration.moments.system import ABOVE_MINUS_ONE, Shocks
from mo_opt.errors import InputError
from mo_opt.links import LinkIndex

_MOST_LINKS = 10  # in a group; the work doubles with each
_ROUNDING = 1e-9  # relative: a target may equal the probability of one of its links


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
            if value > p[list(group)].min() * (1 + _ROUNDING):
                raise InputError(f"joint[{links!r}] is {value:g}, more than p of one of its links")
            if p[list(group)].all():  # else the target is 0, and every model meets it
                self.probability[group] = value
        self.groups = sorted(self.probability, key=len)
        self.needs_iteration = any(map(self._needs_a_fit, self.groups))

    def rates(self, gamma: Floats, last_fit: Shocks | None) -> Shocks:
        """Each group, with the total rate that the shocks which hold all its links must have."""
        shared = _SharedRates(gamma, last_fit)
        sets = np.zeros((len(self.groups), len(gamma)), dtype=np.bool_)
        rates = np.zeros(len(self.groups))
        for row, group in enumerate(self.groups):  # the smaller first, since the larger use them
            sets[row, list(group)] = True
            rates[row] = shared.solve_for(group, self.probability[group])
        return Shocks(sets, rates)

    def _needs_a_fit(self, group: tuple[int, ...]) -> bool:
        """Whether the group less one link is neither a pair nor a target."""
        subsets = combinations(group, len(group) - 1)
        return len(group) > 3 and any(subset not in self.probability for subset in subsets)


class _SharedRates:
    """For any set of links, the total rate of the shocks that hold them all."""

    def __init__(self, gamma: Floats, last_fit: Shocks | None) -> None:
        self._gamma = gamma
        self._last_fit = last_fit
        self._known: dict[tuple[int, ...], float] = {}

    def solve_for(self, group: tuple[int, ...], probability: float) -> float:
        """Find and keep the group's rate at which all its links fail with this probability."""
        size = len(group)
        sign = (-1) ** size
        # P(all fail) is the sum over the subsets A of (-1)**len(A) * (P(all of A work) - 1).
        # Only the last term, where A is the whole group, depends on the unknown rate.
        other_terms = math.fsum(
            (-1) ** len(part) * math.expm1(-self._hazard(part, size))
            for part in _subsets(group, size - 1)
        )
        last_term = sign * (probability - other_terms)
        hazard = -math.log1p(max(last_term, ABOVE_MINUS_ONE))
        rate: float = -sign * (hazard - self._hazard(group, size - 1))
        self._known[group] = rate
        return rate

    def _hazard(self, links: tuple[int, ...], largest: int) -> float:
        """The rate of the shocks that hit any of the links, by inclusion-exclusion up to a size."""
        return math.fsum(
            (-1) ** (len(part) + 1) * self._rate(part) for part in _subsets(links, largest)
        )

    def _rate(self, links: tuple[int, ...]) -> float:
        if len(links) <= 2:
            return float(self._gamma[links[0], links[-1]])
        if links not in self._known:
            self._known[links] = self._estimate(links)
        return self._known[links]

    def _estimate(self, links: tuple[int, ...]) -> float:
        """As in the last fit. Before the first, the most that the pairs allow."""
        if self._last_fit is None:
            return min(self._rate(pair) for pair in combinations(links, 2))
        sets, rates = self._last_fit
        return float(rates[sets[:, links].all(axis=1)].sum())


def _subsets(links: tuple[int, ...], largest: int) -> list[tuple[int, ...]]:
    return [part for size in range(1, largest + 1) for part in combinations(links, size)]
