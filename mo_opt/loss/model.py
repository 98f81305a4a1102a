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

_SQUARES_ROUNDING = 1e-12  # squared loadings that should sum to 1 may pass it by this much


class LossModel(Loss):
    """Service basins that each lose a fixed amount when their subsystems fail.

    Subsystem ``j`` fails when ``loadings[j] . Z + alpha[j] * eta[j]`` is among the highest ``p[j]``
    of its values. The common factors ``Z`` and the ``eta`` are independent standard normals,
    and ``alpha[j]`` makes the variance 1.

    Args:
        losses: What the disruption of each basin costs; or one amount for all.
        basins: The subsystems of each basin, by index or by name. Basins may share them.
        p: Each subsystem's failure probability; or one for all.
        loadings: Subsystems x factors; one for each subsystem if there is one factor; or one for
            all. A subsystem's squares sum to 1 at most.
        at_least: For each basin, or for all: how many of its subsystems must fail to disrupt it.
        names: The names of the basins. Default: "0", "1", ...
        subsystems: The names of the subsystems, with the same default.

    Raises:
        InputError: If there is no basin, a basin holds an unknown subsystem, a name is repeated,
            the lengths disagree, or a number is out of its range.

    Attributes:
        thresholds: The level above which each subsystem's latent variable means a failure.
        greatest_loss: The loss when every subsystem that can fail does.
        losses: What the disruption of each basin costs.
        p: Each subsystem's failure probability.
        loadings: The loadings, as subsystems x factors.

    Methods:
        toy: The paper's example.
        sample: Draw a fault log.
        latent_correlation: The correlations of the latent variables.
        fault_correlation: The correlations of the failures.

    Example:
        >>> loss = mo.LossModel([5, 2], basins=[[0, 1], [1]], p=[0.001, 0.01], loadings=0.5)
        >>> loss.greatest_loss
        7.0
        >>> loss.latent_correlation().tolist()
        [[1.0, 0.25], [0.25, 1.0]]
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
        members = [_listed_members(basin) for basin in checks.items(basins, "basins")]
        if not members:
            raise InputError("basins is empty")
        self.names = _names(names, len(members), "basins")
        self.losses: Floats = checks.frozen(_per_item(losses, "losses", self.names, np.inf))
        given_p = checks.floats(p, "p")
        given_loadings = checks.floats(loadings, "loadings")
        if subsystems is None:
            size = _count_subsystems(given_p, given_loadings, members)
        else:
            subsystems = checks.items(subsystems, "subsystems")
            size = len(subsystems)
        self.subsystems = _names(subsystems, size, "subsystems")
        self.p: Floats = checks.frozen(_per_item(given_p, "p", self.subsystems, 1.0))
        self.loadings: Floats = checks.frozen(self._checked_loadings(given_loadings))
        self.basins = self._checked_basins(members)
        self.at_least = self._checked_counts(at_least)

    @classmethod
    def toy(cls, rho: float = 0.1) -> "LossModel":
        """The paper's example: 100 basins of unit loss, one subsystem each, failing above 1.

        Args:
            rho: Every subsystem's loading on the one common factor.

        Returns:
            The model.

        Raises:
            InputError: If ``rho`` is not between -1 and 1.
        """
        from scipy.special import ndtr

        loading = checks.number(rho, "rho", low=-1.0, high=1.0)
        return cls(1.0, [[j] for j in range(100)], ndtr(-1.0), loading)

    @property
    def thresholds(self) -> Floats:
        """The level above which each latent variable means a failure; equation (31)."""
        return bivariate.thresholds(self.p)

    @cached_property
    def greatest_loss(self) -> float:
        """The loss when every subsystem that can fail does."""
        members = self.latent.members
        n_fallible = np.bincount(members.owners, self.p[members.items] > 0, len(self.losses))
        return float(self.losses[n_fallible >= self.at_least].sum())

    def latent_correlation(self) -> Floats:
        """The correlations of the latent variables; equation (6).

        Returns:
            A matrix of subsystems x subsystems.
        """
        matrix: Floats = self.loadings @ self.loadings.T
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def fault_correlation(self) -> Floats:
        """The correlations of the failures themselves; equations (32) and (33).

        Returns:
            A matrix of subsystems x subsystems; NaN for one that never fails, or always does.
        """
        return fault_correlation(self.p, self.latent_correlation())

    def sample(self, n: int, *, rng: Rng = None) -> Bools:
        """Draw a fault log.

        Args:
            n: How many periods.
            rng: A seed or a generator.

        Returns:
            Periods x subsystems, ``True`` where the subsystem failed.

        Raises:
            InputError: If ``n`` is not a whole number of 1 or more, or ``rng`` is not valid.
        """
        stream = seeds.stream(seeds.to_seed(rng))
        normals = stream.standard_normal((checks.count(n, "n"), self.latent.n_variables))
        return self.latent.faults(normals)

    def __repr__(self) -> str:
        subsystems, factors = self.loadings.shape
        return f"LossModel({len(self.losses)} basins, {subsystems} subsystems, {factors} factors)"

    def _checked_basins(self, members: list[list[Any]]) -> tuple[tuple[int, ...], ...]:
        """Each basin as the sorted positions of its subsystems."""
        position: dict[Any, int] = {j: j for j in range(len(self.p))}
        position |= {name: j for j, name in enumerate(self.subsystems)}
        basins = []
        for name, listed in zip(self.names, members, strict=True):
            for member in listed:
                if not isinstance(member, str | numbers.Integral) or member not in position:
                    hint = self._hint_for(member)
                    raise InputError(f"unknown subsystem {member!r} in basin {name!r}{hint}")
            basins.append(tuple(sorted({position[member] for member in listed})))
        return tuple(basins)

    def _hint_for(self, unknown: object) -> str:
        if isinstance(unknown, str) and self.subsystems:
            return checks.suggestion(unknown, self.subsystems)
        return f"; there are {len(self.p)}, counted from 0"

    def _checked_counts(self, at_least: ArrayLike) -> tuple[int, ...]:
        counts = _per_item(at_least, "at_least", self.names, np.inf)
        for name, members, count in zip(self.names, self.basins, counts, strict=True):
            is_whole = count % 1 == 0
            if not (is_whole and 1 <= count <= max(1, len(members))):
                raise InputError(
                    f"at_least is {count:g} for basin {name!r}; "
                    f"it must be a whole number from 1 to its {len(members)} subsystems"
                )
        return tuple(map(int, counts))

    def _checked_loadings(self, matrix: Floats) -> Floats:
        """The loadings as subsystems x factors, with one factor at least."""
        size = len(self.p)
        if matrix.ndim == 0:
            matrix = np.full(size, matrix)
        if matrix.ndim == 1:
            matrix = matrix[:, None]
        if matrix.ndim != 2 or len(matrix) != size:
            raise InputError(f"loadings has shape {matrix.shape}, but there are {size} subsystems")
        squares = np.square(checks.within(matrix, "loadings", low=-np.inf)).sum(axis=1)
        for name, total in zip(self.subsystems, squares, strict=True):
            if total > 1 + _SQUARES_ROUNDING:
                raise InputError(
                    f"the squared loadings of subsystem {name!r} sum to {total:.6g}, "
                    "which is above 1"
                )
        return matrix if matrix.shape[1] else np.zeros((size, 1))

    @cached_property
    def latent(self) -> Latent:
        return Latent(
            loadings=self.loadings.copy(),
            own=np.sqrt(np.maximum(0.0, 1 - np.square(self.loadings).sum(axis=1))),
            thresholds=self.thresholds,
            members=Ragged.of(self.basins),
            losses=self.losses.copy(),
            at_least=np.array(self.at_least),
        )

    def sampler(self, threshold: float, method: str, seed: int) -> Sampler:
        """A sampler by this method, tuned for losses near ``threshold``."""
        if method == "auto":
            return tuned.sampler(self.latent, threshold, self.greatest_loss, seed)
        if method == "cross_entropy":
            return cross_entropy.sampler(self.latent, threshold, seed)
        no_shift = np.zeros(self.latent.n_variables)
        return cross_entropy.shifted(self.latent, no_shift, method)

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, for equality and saving."""
        kept = ("losses", "basins", "p", "loadings", "at_least", "names", "subsystems")
        return {name: getattr(self, name) for name in kept}


def _listed_members(basin: Any) -> list[Any]:
    """A basin's subsystems as a list. A single one needs no brackets."""
    if isinstance(basin, str | numbers.Integral):
        return [basin]
    return checks.items(basin, "a basin")


def _count_subsystems(p: Floats, loadings: Floats, members: list[list[Any]]) -> int:
    """How many subsystems there are, by the first argument that shows it."""
    if p.ndim:
        return len(p)
    if loadings.ndim:
        return len(loadings)
    indices = [int(j) for basin in members for j in basin if isinstance(j, numbers.Integral)]
    return 1 + max(indices, default=0)


def _names(names: Iterable[str] | None, size: int, what: str) -> tuple[str, ...]:
    """``size`` different names as text; by default "0", "1", ..."""
    given = range(size) if names is None else checks.items(names, what)
    labels = tuple(map(str, given))
    if len(labels) != size or len(set(labels)) != size:
        raise InputError(f"the {size} {what} need as many different names, not {len(set(labels))}")
    return labels


def _per_item(values: ArrayLike, what: str, labels: tuple[str, ...], high: float) -> Floats:
    """A value from 0 to ``high`` for each label. One number stands for all."""
    array = checks.floats(values, what)
    if array.ndim == 0:
        array = np.full(len(labels), array)
    if array.shape != (len(labels),):
        raise InputError(f"{what} has shape {array.shape}, where {len(labels)} values are needed")
    return checks.within(array, what, high=high, labels=labels)
