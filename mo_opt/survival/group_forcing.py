"""Forcing components to fail within one group of dependent lifetimes.

Gaussian, Clayton and Gumbel groups are conditioned on the failure. In any other, each component
fails with a known chance given what was drawn before it, and is forced in its turn.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.errors import AccuracyWarning
from mo_opt.failures import bivariate
from mo_opt.failures.forcing import Forced, Forcing, forced_table, products
from mo_opt.failures.gaussian_forcing import GaussianForcing
from mo_opt.graph import bits
from mo_opt.survival import frailty
from mo_opt.survival.copula import Copula, Dependence
from mo_opt.survival.pair_copulas import pair_copula
from mo_opt.survival.system import Component
from mo_opt.survival.vine import Vine

_LEAST_CHANCE = 1e-300  # keeps a divisor above 0
_DEEPEST_TAIL = 30.0  # in natural logarithms; further from 1, a uniform has no digits left
_TAIL_MARGIN = 3  # in natural logarithms: how much deeper than the least chance the tails go
_LEAST_VINE_CHANCE = 1e-7  # pyvinecopulib holds its arguments above 1e-10

InnerFrailty = Callable[[Copula, Copula, Floats], Floats]
"""Draws the frailty of a nested copula, from the parent, that copula, and the parent's frailty."""


def group_forcing(group: Dependence | None, p: Floats, sets: Ragged) -> Forcing:
    """The ``Forcing`` that suits a group; None stands for independent components.

    ``p`` and the members of ``sets`` follow the order of the group's components.
    """
    if isinstance(group, Copula) and group.family == "gaussian":
        latent = group.latent_correlations(group.parameter)
        return GaussianForcing(latent, bivariate.square_root(latent), bivariate.thresholds(p), sets)
    if isinstance(group, Copula) and group.family in frailty.WITH_A_LOW_TAIL and group.tau > 0:
        return _TiltedFrailty(group, p, sets)
    if isinstance(group, Vine) and sets.size and (p[p > 0] < _LEAST_VINE_CHANCE).any():
        checks.warn(
            f"a vine does not resolve failure probabilities below {_LEAST_VINE_CHANCE:g}, "
            "so the estimate may be off by more than its interval",
            AccuracyWarning,
        )
    return _InTurn(group, p, sets)


class _TiltedFrailty:
    """A ``Forcing``. Given that a set fails, each frailty's density is tilted exponentially."""

    def __init__(self, copula: Copula, p: Floats, sets: Ragged) -> None:
        self.sets = sets
        self.n_links = len(p)
        self._copula = copula
        self._p = dict(zip(copula.components, p.tolist(), strict=True))
        # The last entry, which PLAIN picks, forces nothing.
        table = Ragged.joined([sets, Ragged.of([()])]).as_rows(len(p))
        self._is_in_set = dict(zip(copula.components, table.T, strict=True))
        self._log_tilts: dict[int, Floats] = {}  # by the id of a copula, which is not hashable
        chance = frailty.psi(copula.family, copula.parameter, self._tilt(copula))
        self._ratio = 1 / np.maximum(chance, _LEAST_CHANCE)

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        """One sample for each entry, which is the number of a set, or ``PLAIN``."""
        copula = self._copula

        def inner(parent: Copula, child: Copula, shared: Floats) -> Floats:
            alpha = parent.parameter / child.parameter
            log_tilts = self._log_tilts[id(child)][chosen]
            return frailty.tilted_inner(copula.family, alpha, shared, log_tilts, rng)

        log_tilts = self._log_tilts[id(copula)][chosen]
        shared = frailty.tilted_outer(copula.family, copula.parameter, log_tilts, rng)
        chances = np.column_stack(_chances_given(copula, shared, self._p, inner))
        is_forced = forced_table(self.sets, chosen, self.n_links)
        failed = (rng.random(chances.shape) < chances) | is_forced
        return Forced(bits.pack(failed), np.ones(len(chosen)), lambda _, sets: self._ratio[sets])

    def _tilt(self, copula: Copula) -> Floats:
        """For each set, the logarithm of the tilt of this copula's frailty.

        It records the tilts of this copula and of those inside it, for ``draw``.
        """
        terms = []
        for member in copula.members:
            if isinstance(member, Copula):
                alpha = min(1.0, copula.parameter / member.parameter)
                terms.append(frailty.tilt_on_the_parent(copula.family, alpha, self._tilt(member)))
            else:
                level = max(self._p[member], _LEAST_CHANCE)
                own = frailty.log_generator(copula.family, copula.parameter, level)
                terms.append(np.where(self._is_in_set[member], own, -np.inf))
        self._log_tilts[id(copula)] = np.logaddexp.reduce(terms)
        return self._log_tilts[id(copula)]


def _chances_given(
    copula: Copula, shared: Floats, p: Mapping[Component, float], inner: InnerFrailty
) -> list[Floats]:
    """Each component's chance of failing, given the frailties."""
    chances = []
    for member in copula.members:
        if isinstance(member, Copula):
            chances += _chances_given(member, inner(copula, member, shared), p, inner)
        else:
            chances.append(frailty.chance_below(copula.family, copula.parameter, p[member], shared))
    return chances


class _Steering:
    """Draws the uniforms that decide a group's components, and records their likelihood ratios.

    Attributes:
        failed: Samples x components.
        chance: For each of those, the density of a free draw over that of a forced one.
        density: For each sample, the density of free draws over the model's.
    """

    def __init__(self, is_forced: Bools, depth: float, rng: np.random.Generator) -> None:
        self.failed = np.zeros_like(is_forced)
        self.chance = np.ones(is_forced.shape)
        self.density = np.ones(len(is_forced))
        self._is_forced = is_forced
        self._depth = depth
        self._rng = rng

    def uniform(self, column: int, chance: Floats | float, tail_share: float = 0.0) -> Floats:
        """Draw a component's uniform. The component fails if it is below ``chance``.

        A later failure may be likely only if this one is extreme. So a ``tail_share`` of the free
        draws is spread evenly over the orders of magnitude of both tails.
        """
        rng = self._rng
        size = len(self.density)
        chance = np.clip(chance, _LEAST_CHANCE, 1.0)
        uniform = rng.random(size)
        if tail_share:
            deep = np.exp(-self._depth * rng.random(size)) / 2
            in_a_tail = np.where(rng.random(size) < 0.5, deep, 1 - deep)
            uniform = np.where(rng.random(size) < tail_share, in_a_tail, uniform)
        uniform = np.where(self._is_forced[:, column], chance * rng.random(size), uniform)
        # The density of a free draw at this uniform, by its distance from 0 or 1.
        edge = np.maximum(np.minimum(uniform, 1 - uniform), _LEAST_CHANCE)
        is_within = 2 * edge > math.exp(-self._depth)
        tilt = 1 - tail_share + tail_share * is_within / (2 * self._depth * edge)
        self.failed[:, column] = uniform < chance
        self.chance[:, column] = chance * tilt
        self.density *= tilt
        return np.asarray(uniform)


@dataclass(frozen=True, eq=False)
class _InTurn:
    """A ``Forcing`` that draws one component after another, each given the earlier ones."""

    group: Dependence | None
    p: Floats
    sets: Ragged

    @property
    def n_links(self) -> int:
        """A group's components take the place of links."""
        return len(self.p)

    def draw(self, chosen: Ints, rng: np.random.Generator) -> Forced:
        """One sample for each entry, which is the number of a set, or ``PLAIN``."""
        least_chance = self.p[self.p > 0].min(initial=1.0)
        depth = min(_TAIL_MARGIN - math.log(least_chance), _DEEPEST_TAIL)
        steering = _Steering(forced_table(self.sets, chosen, len(self.p)), depth, rng)
        group = self.group
        if isinstance(group, Vine):
            tail_share = 1 / (1 + len(self.p))
            group.draw_steered(self.p, lambda k, chance: steering.uniform(k, chance, tail_share))
        elif isinstance(group, Copula) and group.tau < 0 and group.family != "frank":
            # A pair with no frailty: the second is drawn given the first.
            first = steering.uniform(0, self.p[0], tail_share=0.5)
            pair = pair_copula(group.family, group.parameter)
            steering.uniform(1, pair.conditional(np.full(len(chosen), self.p[1]), first))
        else:
            for column, chance in enumerate(self._chances(len(chosen), rng)):
                steering.uniform(column, chance)

        def ratio(samples: Ints, sets: Ints) -> Floats:
            chance = products(steering.chance, samples, self.sets, sets)
            return np.asarray(steering.density[samples] / np.maximum(chance, _LEAST_CHANCE))

        return Forced(bits.pack(steering.failed), steering.density, ratio)

    def _chances(self, size: int, rng: np.random.Generator) -> list[Floats]:
        """Each component's chance of failing, given frailties that are drawn without a tilt.

        These families need none, since their least frailty is not rare.
        """
        copula = self.group
        if not isinstance(copula, Copula):
            return list(self.p)
        family = copula.family
        theta = abs(copula.parameter)
        shared = frailty.outer(family, theta, size, rng)
        if copula.tau < 0:  # Frank's copula, the mirror image of the positive one
            first = frailty.chance_below(family, theta, self.p[0], shared)
            return [first, 1 - frailty.chance_below(family, theta, 1 - self.p[1], shared)]

        def inner(parent: Copula, child: Copula, given: Floats) -> Floats:
            return frailty.inner(family, parent.parameter, child.parameter, given, rng)

        chance_of = dict(zip(copula.components, self.p.tolist(), strict=True))
        return _chances_given(copula, shared, chance_of, inner)
