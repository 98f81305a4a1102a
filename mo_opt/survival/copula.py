"""Copulas over named components: Gaussian, Archimedean, nested, and independent groups."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks, seeds
from mo_opt._util.records import Record
from mo_opt._util.types import Floats, Rng
from mo_opt.errors import InputError
from mo_opt.failures.bivariate import square_root
from mo_opt.links import LinkIndex
from mo_opt.survival import families, frailty
from mo_opt.survival.pair_copulas import pair_copula
from mo_opt.survival.system import Component


class Dependence(Record, ABC):
    """A joint law of uniforms, one for each of ``components``. A low one is an early failure."""

    components: tuple[Component, ...]

    def sample(self, n: int, *, rng: Rng = None) -> Floats:
        """``n`` x components."""
        if self.n_intervals:
            raise InputError("a copula with an interval cannot be sampled; use survival_bounds")
        return np.array(self.draw(checks.count(n, "n"), seeds.stream(seeds.to_seed(rng)))).T

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> list[Floats]: ...

    @abstractmethod
    def copulas(self) -> Iterator["Copula"]:
        """Every copula inside, each before the ones that it holds."""

    @abstractmethod
    def at_shares(self, shares: Iterator[float]) -> Self:
        """With each interval, in the order of ``_copulas``, fixed at a share of its width."""

    @abstractmethod
    def tau_between(self, first: Component, second: Component) -> float | None:
        """Kendall's tau of two components, if it is a parameter."""

    @abstractmethod
    def role(self, component: Component, among: set[Component]) -> object:
        """Components with the same role are exchangeable; None is that of an independent one."""

    @property
    def n_intervals(self) -> int:
        return sum(isinstance(copula.tau, tuple) for copula in self.copulas())

    def independent_groups(self) -> list["Dependence"]:
        """Parts that are independent of each other."""
        return [self]


class Copula(Dependence):
    """One family's copula, by Kendall's tau or by its parameter.

    Args:
        family: ``gaussian``, ``clayton``, ``frank``, ``gumbel``, ``joe``, ``amh`` (Ali-Mikhail-Haq)
            or ``independence``.
        members: Components. An Archimedean copula may also hold copulas of its own family with at
            least its tau, which nests them; ``independence`` may hold any copulas and vines.
        tau: A number; an interval ``(low, high)``; or, for the Gaussian family, a matrix. Among
            Archimedean copulas only a pair can have a negative one.
        parameter: In place of tau, in the same forms: theta, or the Gaussian correlation.
        given: For a pair in a ``Vine``: the components that its dependence is conditional on.
    """

    def __init__(
        self,
        family: str,
        members: Iterable[Component | Dependence],
        *,
        tau: ArrayLike | None = None,
        parameter: ArrayLike | None = None,
        given: Iterable[Component] = (),
    ) -> None:
        self.family = families.named(family)
        self.members: tuple[Any, ...] = tuple(checks.items(members, "members"))
        self.given: tuple[Component, ...] = tuple(checks.items(given, "given"))
        self._children = [member for member in self.members if isinstance(member, Dependence)]
        self.components = tuple(
            component
            for member in self.members
            for component in (member.components if isinstance(member, Dependence) else [member])
        )
        for component, times in Counter((*self.components, *self.given)).items():
            if times > 1:
                raise InputError(
                    f"component {component!r} appears twice; one that has several dependences "
                    "needs a Vine"
                )
        if self.family == "independence" and tau is None and parameter is None:
            tau = 0.0
        elif (tau is None) == (parameter is None):
            raise InputError("give either tau or parameter, and not both")
        elif len(self.members) < 2 and self.family != "independence":
            raise InputError(f"a {self.family} copula needs two members or more")
        self._stated = "parameter" if tau is None else "tau"
        values = self._checked(parameter if tau is None else tau)
        other = np.vectorize(families.tau_of if tau is None else families.parameter_of)(
            self.family, values
        )
        self.tau: Any = _plain(other if tau is None else values)
        self.parameter: Any = _plain(values if tau is None else other)
        self._check_range()
        for child in self._children:
            self._check_nesting(child)

    def __repr__(self) -> str:
        given = f", given={list(self.given)}" if self.given else ""
        return (
            f"Copula({self.family!r}, {list(self.members)}, "
            f"tau={np.round(self.tau, 4).tolist()}{given})"
        )

    def _checked(self, stated: Any) -> Floats:
        values, what = checks.floats(stated, self._stated), self._stated
        if values.ndim == 2 and self.family == "gaussian":
            return LinkIndex(len(self.members)).correlations(
                values, what, np.full(len(self.members), 0.5)
            )
        if values.ndim > 1:
            raise InputError(f"{what} of a {self.family} copula is a number or (low, high)")
        for value in checks.interval(values.tolist(), what) if values.ndim else [float(values)]:
            families.checked(self.family, value, what)
        return values

    def _check_range(self) -> None:
        lowest = self.parameter[0] if isinstance(self.parameter, tuple) else self.parameter
        if (
            self.family == "gaussian"
            and np.linalg.eigvalsh(self.latent_correlations(lowest))[0] < -1e-9
        ):
            raise InputError(
                f"no Gaussian copula of {len(self.members)} components has this {self._stated}: "
                "its "
                "correlation matrix is not positive definite"
            )
        if (
            self.family in families.ARCHIMEDEAN
            and np.min(self.tau) < 0
            and len(self.components) > 2
        ):
            raise InputError(f"only a pair can have a negative tau in a {self.family} copula")

    def _check_nesting(self, child: Dependence) -> None:
        if isinstance(child, Copula) and child.given:
            raise InputError(f"{child!r} is conditional, which only a Vine can hold")
        if self.family == "independence":
            return
        if (
            self.family == "gaussian"
            or not isinstance(child, Copula)
            or child.family != self.family
        ):
            raise InputError(
                f"a {self.family} copula cannot hold {child!r}: only Archimedean copulas of one "
                "family nest; a Vine can mix families"
            )
        if np.min(child.tau) < np.max(self.tau):
            raise InputError(
                f"the nesting condition fails: the inner tau {np.min(child.tau):g} is below the "
                f"outer tau {np.max(self.tau):g}"
            )

    def latent_correlations(self, parameter: Any) -> Floats:
        return np.where(np.eye(len(self.members)), 1.0, parameter)

    @property
    def is_independent(self) -> bool:
        return isinstance(self.tau, float) and abs(self.tau) < 1e-12

    def draw(self, size: int, rng: np.random.Generator) -> list[Floats]:
        if self.given:
            raise InputError(f"{self!r} is conditional, which only a Vine can hold")
        if self.is_independent:
            return [
                column
                for member in self.members
                for column in (
                    member.draw(size, rng) if isinstance(member, Dependence) else [rng.random(size)]
                )
            ]
        if self.family == "gaussian":
            from scipy.special import ndtr

            root = square_root(self.latent_correlations(self.parameter))
            return list(ndtr(root @ rng.standard_normal((len(root), size))))
        theta = self.parameter
        if self.tau > 0 or self.family == "frank":
            columns = self._given_frailty(frailty.outer(self.family, abs(theta), size, rng), rng)
            return columns if self.tau > 0 else [columns[0], 1 - columns[1]]  # Frank's mirror image
        first, second = rng.random((2, size))
        return [first, pair_copula(self.family, theta).inverse(second, first)]

    def _given_frailty(self, shared: Floats, rng: np.random.Generator) -> list[Floats]:
        columns, theta = [], abs(self.parameter)
        for member in self.members:
            if isinstance(member, Copula):
                columns += member._given_frailty(
                    frailty.inner(self.family, theta, member.parameter, shared, rng), rng
                )
            else:
                columns.append(frailty.uniforms(self.family, theta, shared, rng))
        return columns

    def copulas(self) -> Iterator["Copula"]:
        yield self
        for child in self._children:
            yield from child.copulas()

    def at_shares(self, shares: Iterator[float]) -> Self:
        arguments = self.arguments()
        if isinstance(self.tau, tuple):
            low, high = arguments[self._stated]
            arguments[self._stated] = min(high, low + next(shares) * (high - low))
        arguments["members"] = [
            m.at_shares(shares) if isinstance(m, Dependence) else m for m in self.members
        ]
        return type(self)(**arguments)

    def tau_between(self, first: Component, second: Component) -> float | None:
        for child in self._children:
            if {first, second} <= {*child.components}:
                return child.tau_between(first, second)
        if self.family == "independence" or not {first, second} <= {*self.components}:
            return None
        if isinstance(self.tau, np.ndarray):
            return float(self.tau[self.members.index(first), self.members.index(second)])
        return float(np.min(self.tau))

    def role(self, component: Component, among: set[Component]) -> object:
        for child in self._children:
            if component in child.components and (role := child.role(component, among)) is not None:
                return role
        if (
            component not in self.components
            or self.is_independent
            or len(among & {*self.components}) < 2
        ):
            return None
        if isinstance(self.tau, np.ndarray):
            present = [k for k, member in enumerate(self.members) if member in among]
            if len({self.tau[pair] for pair in combinations(present, 2)}) > 1:
                return id(self), component
        return id(self)

    def independent_groups(self) -> list[Dependence]:
        if not self.is_independent:
            return [self]
        return [group for child in self._children for group in child.independent_groups()]

    def arguments(self) -> dict[str, Any]:
        stated = {self._stated: getattr(self, self._stated)}
        return {"family": self.family, "members": self.members, **stated, "given": self.given}


def _plain(values: Floats) -> Any:
    """A float, an interval as a tuple, or a matrix."""
    return (
        float(values)
        if values.ndim == 0
        else tuple(values.tolist())
        if values.ndim == 1
        else values
    )
