"""The normal copula loss model of Naldi and D'Acquisto (2008)."""

import numbers
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks, seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Rng
from mo_opt.errors import InputError
from mo_opt.failures import bivariate
from mo_opt.loss import cross_entropy, tuned
from mo_opt.loss.base import Loss, Sampler
from mo_opt.loss.correlations import fault_correlation
from mo_opt.loss.latent import Latent


class LossModel(Loss):
    """Service basins, each disrupted when one of its subsystems fails, or ``at_least`` so many.

    Subsystem ``j`` fails when ``loadings[j] . Z + alpha[j] * eta[j]`` is among the highest ``p[j]``
    of its values. The common factors ``Z`` and the ``eta`` are independent standard normals.

    Args:
        losses: What the disruption of each basin costs.
        basins: The subsystems of each basin, by index or by name. Basins may share them.
        p: Each subsystem's failure probability; or one for all.
        loadings: Subsystems x factors; one for each subsystem if there is one factor; or one for
            all. A subsystem's squares sum to 1 at most.
        at_least: For each basin, or for all: how many of its subsystems must fail to disrupt it.
        names: Of the basins.
        subsystems: Their names.
    """

    def __init__(
        self,
        losses: ArrayLike,
        basins: Iterable[Iterable[int | str]],
        p: ArrayLike,
        loadings: ArrayLike,
        *,
        at_least: ArrayLike = 1,
        names: Iterable[str] | None = None,
        subsystems: Iterable[str] | None = None,
    ) -> None:
        groups = [
            [basin] if isinstance(basin, str | numbers.Integral) else checks.items(basin, "a basin")
            for basin in checks.items(basins, "basins")
        ]
        if not groups:
            raise InputError("basins is empty")
        self.names = _names(names, len(groups), "basins")
        self.losses: Floats = checks.frozen(_per_item(losses, "losses", self.names, np.inf))
        given_p, matrix = checks.floats(p, "p"), checks.floats(loadings, "loadings")
        if subsystems is not None:
            size = len(subsystems := checks.items(subsystems, "subsystems"))
        elif given_p.ndim or matrix.ndim:
            size = len(given_p if given_p.ndim else matrix)
        else:
            size = 1 + max(
                (int(j) for g in groups for j in g if isinstance(j, numbers.Integral)), default=0
            )
        self.subsystems = _names(subsystems, size, "subsystems")
        self.p: Floats = checks.frozen(_per_item(given_p, "p", self.subsystems, 1.0))
        self.loadings: Floats = checks.frozen(self._checked_loadings(matrix))
        position: dict[Any, int] = {j: j for j in range(len(self.p))}
        position |= {name: j for j, name in enumerate(self.subsystems)}
        for name, group in zip(self.names, groups, strict=True):
            for member in group:
                if not isinstance(member, str | numbers.Integral) or member not in position:
                    hint = (
                        checks.suggestion(member, self.subsystems)
                        if isinstance(member, str)
                        else ""
                    )
                    hint = hint or f"; there are {len(self.p)}, counted from 0"
                    raise InputError(f"unknown subsystem {member!r} in basin {name!r}{hint}")
        self.basins = tuple(tuple(sorted({position[j] for j in group})) for group in groups)
        self.at_least = self._checked_counts(at_least)

    @classmethod
    def toy(cls, rho: float = 0.1) -> "LossModel":
        """The paper's example: 100 basins of unit loss, one subsystem each, failing above 1."""
        from scipy.special import ndtr

        loading = checks.number(rho, "rho", low=-1.0, high=1.0)
        return cls(1.0, [[j] for j in range(100)], ndtr(-1.0), loading)

    @property
    def thresholds(self) -> Floats:
        """The level above which each latent variable means a failure; equation (31)."""
        return bivariate.thresholds(self.p)

    @cached_property
    def greatest_loss(self) -> float:
        members = self._latent.members
        can_fail = np.bincount(members.owners, self.p[members.items] > 0, len(self.losses))
        return float(self.losses[can_fail >= self.at_least].sum())

    def latent_correlation(self) -> Floats:
        """Subsystems x subsystems; equation (6)."""
        matrix: Floats = self.loadings @ self.loadings.T
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def fault_correlation(self) -> Floats:
        """The correlations of the failures themselves; equations (32) and (33)."""
        return fault_correlation(self.p, self.latent_correlation())

    def sample(self, n: int, *, rng: Rng = None) -> Bools:
        """A fault log: ``n`` periods x subsystems, ``True`` where the subsystem failed."""
        stream, latent = seeds.stream(seeds.to_seed(rng)), self._latent
        return latent.faults(stream.standard_normal((checks.count(n, "n"), latent.n_variables)))

    def __repr__(self) -> str:
        subsystems, factors = self.loadings.shape
        return f"LossModel({len(self.losses)} basins, {subsystems} subsystems, {factors} factors)"

    def _checked_counts(self, at_least: ArrayLike) -> tuple[int, ...]:
        counts = _per_item(at_least, "at_least", self.names, np.inf)
        for name, members, count in zip(self.names, self.basins, counts, strict=True):
            if count % 1 or not 1 <= count <= max(1, len(members)):
                raise InputError(
                    f"at_least is {count:g} for basin {name!r}; it must be a whole number from 1 "
                    f"to its {len(members)} subsystems"
                )
        return tuple(map(int, counts))

    def _checked_loadings(self, matrix: Floats) -> Floats:
        size = len(self.p)
        matrix = np.full(size, matrix) if matrix.ndim == 0 else matrix
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        if matrix.ndim != 2 or len(matrix) != size:
            raise InputError(f"loadings has shape {matrix.shape}, but there are {size} subsystems")
        squares = np.square(checks.within(matrix, "loadings", low=-np.inf)).sum(axis=1)
        for j in np.flatnonzero(squares > 1 + 1e-12):
            raise InputError(
                f"the squared loadings of subsystem {self.subsystems[j]!r} sum to "
                f"{squares[j]:.6g}, "
                "which is above 1"
            )
        return matrix if matrix.shape[1] else np.zeros((size, 1))

    @cached_property
    def _latent(self) -> Latent:
        own = np.sqrt(np.maximum(0.0, 1 - np.square(self.loadings).sum(axis=1)))
        return Latent(
            self.loadings.copy(),
            own,
            self.thresholds,
            Ragged.of(self.basins),
            self.losses.copy(),
            np.array(self.at_least),
        )

    def sampler(self, threshold: float, method: str, seed: int) -> Sampler:
        if method == "auto":
            return tuned.sampler(self._latent, threshold, self.greatest_loss, seed)
        if method == "cross_entropy":
            return cross_entropy.sampler(self._latent, threshold, seed)
        return cross_entropy.shifted(self._latent, np.zeros(self._latent.n_variables), method)

    def arguments(self) -> dict[str, Any]:
        kept = ("losses", "basins", "p", "loadings", "at_least", "names", "subsystems")
        return {name: getattr(self, name) for name in kept}


def _names(names: Iterable[str] | None, size: int, what: str) -> tuple[str, ...]:
    labels = tuple(map(str, range(size) if names is None else checks.items(names, what)))
    if len(labels) != size or len(set(labels)) != size:
        raise InputError(f"the {size} {what} need as many different names, not {len(set(labels))}")
    return labels


def _per_item(values: ArrayLike, what: str, labels: tuple[str, ...], high: float) -> Floats:
    array = checks.floats(values, what)
    array = np.full(len(labels), array) if array.ndim == 0 else array
    if array.shape != (len(labels),):
        raise InputError(f"{what} has shape {array.shape}, where {len(labels)} values are needed")
    return checks.within(array, what, high=high, labels=labels)
