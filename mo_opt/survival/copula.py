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

_EIGENVALUE_ROUNDING = 1e-9  # a singular correlation matrix may seem this far from valid
_NEGLIGIBLE_TAU = 1e-12  # a smaller one is drawn as independence, since samplers divide by theta


class Dependence(Record, ABC):
    """A joint law of uniforms, one for each of ``components``. A low one is an early failure."""

    components: tuple[Component, ...]

    def sample(self, n: int, *, rng: Rng = None) -> Floats:
        """Draw uniforms with this dependence. A low one is an early failure.

        Args:
            n: How many samples.
            rng: A seed or a generator.

        Returns:
            Samples x components, in the order in which the components were first named.

        Raises:
            InputError: If ``n`` or ``rng`` is not valid, a copula has an interval, or a conditional
                copula is not in a ``Vine``. Also if a vine needs the ``vine`` extra and that is
                missing, or has a parameter that is too extreme for it.
        """
        if self.n_intervals:
            raise InputError("a copula with an interval cannot be sampled; use survival_bounds")
        columns = self.draw(checks.count(n, "n"), seeds.stream(seeds.to_seed(rng)))
        return np.array(columns).T

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> list[Floats]:
        """A column of uniforms for each component."""

    @abstractmethod
    def copulas(self) -> Iterator["Copula"]:
        """Every copula inside, each before the ones that it holds."""

    @abstractmethod
    def at_shares(self, shares: Iterator[float]) -> Self:
        """A copy with each interval, in the order of ``copulas``, fixed at a share of its width."""

    @abstractmethod
    def tau_between(self, first: Component, second: Component) -> float | None:
        """Kendall's tau of two components, if it is a parameter."""

    @abstractmethod
    def role(self, component: Component, among: set[Component]) -> object:
        """A key for how the component depends on the others in ``among``.

        Components with equal keys are exchangeable. An independent one has None.
        """

    @property
    def n_intervals(self) -> int:
        """How many copulas inside have an interval for their tau."""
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

    Raises:
        InputError: If the family is unknown, a component appears twice, or the members cannot
            nest. Also if a family other than ``independence`` has fewer than two members, has both
            or neither of ``tau`` and ``parameter``, or does not allow the value.

    Methods:
        sample: Draw uniforms with this dependence.

    Example:
        >>> copula = mo.Copula("clayton", ["pump", "valve"], parameter=2)
        >>> copula
        Copula('clayton', ['pump', 'valve'], tau=0.5)
        >>> copula.sample(10, rng=0).shape
        (10, 2)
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
        self.components = _components_of(self.members)
        _check_distinct((*self.components, *self.given))
        if self.family == "independence" and tau is None and parameter is None:
            tau = 0.0
        elif (tau is None) == (parameter is None):
            raise InputError("give either tau or parameter, and not both")
        elif len(self.members) < 2 and self.family != "independence":
            raise InputError(f"a {self.family} copula needs two members or more")
        # Each is a float, an interval as a tuple, or a matrix.
        self.tau: Any
        self.parameter: Any
        if tau is None:
            self._stated = "parameter"
            values = self._checked(parameter)
            self.parameter = _plain(values)
            self.tau = _plain(np.vectorize(families.tau_of)(self.family, values))
        else:
            self._stated = "tau"
            values = self._checked(tau)
            self.tau = _plain(values)
            self.parameter = _plain(np.vectorize(families.parameter_of)(self.family, values))
        self._check_range()
        for child in self._children:
            self._check_nesting(child)

    def __repr__(self) -> str:
        given = f", given={list(self.given)}" if self.given else ""
        tau = np.round(self.tau, 4).tolist()
        return f"Copula({self.family!r}, {list(self.members)}, tau={tau}{given})"

    def _checked(self, stated: Any) -> Floats:
        """The stated tau or parameter as an array, within the family's range."""
        what = self._stated
        values = checks.floats(stated, what)
        if values.ndim == 2 and self.family == "gaussian":
            size = len(self.members)
            p = np.full(size, 0.5)  # no variable is constant, so no entry may be blank
            return LinkIndex(size).correlations(values, what, p)
        if values.ndim > 1:
            raise InputError(f"{what} of a {self.family} copula is a number or (low, high)")
        ends = checks.interval(values.tolist(), what) if values.ndim else [float(values)]
        for end in ends:
            families.checked(self.family, end, what)
        return values

    def _check_range(self) -> None:
        """Refuse negative dependence that so many members cannot have."""
        if self.family == "gaussian":
            lowest = self.parameter[0] if isinstance(self.parameter, tuple) else self.parameter
            least_eigenvalue = np.linalg.eigvalsh(self.latent_correlations(lowest))[0]
            if least_eigenvalue < -_EIGENVALUE_ROUNDING:
                size = len(self.members)
                raise InputError(
                    f"no Gaussian copula of {size} components has this {self._stated}: "
                    "its correlation matrix is not positive definite"
                )
        is_negative = np.min(self.tau) < 0
        if self.family in families.ARCHIMEDEAN and is_negative and len(self.components) > 2:
            raise InputError(f"only a pair can have a negative tau in a {self.family} copula")

    def _check_nesting(self, child: Dependence) -> None:
        if isinstance(child, Copula) and child.given:
            raise InputError(f"{child!r} is conditional, which only a Vine can hold")
        if self.family == "independence":
            return
        can_nest = self.family in families.ARCHIMEDEAN
        if not (can_nest and isinstance(child, Copula) and child.family == self.family):
            raise InputError(
                f"a {self.family} copula cannot hold {child!r}: "
                "only Archimedean copulas of one family nest; a Vine can mix families"
            )
        if np.min(child.tau) < np.max(self.tau):
            raise InputError(
                "the nesting condition fails: "
                f"the inner tau {np.min(child.tau):g} is below the outer tau {np.max(self.tau):g}"
            )

    def latent_correlations(self, parameter: Any) -> Floats:
        """The Gaussian correlation matrix for a parameter, which is a number or a matrix."""
        return np.where(np.eye(len(self.members)), 1.0, parameter)

    @property
    def is_independent(self) -> bool:
        """Whether the members are independent of each other; a member may still be a copula."""
        return isinstance(self.tau, float) and abs(self.tau) < _NEGLIGIBLE_TAU

    def draw(self, size: int, rng: np.random.Generator) -> list[Floats]:
        """A column of uniforms for each component."""
        if self.given:
            raise InputError(f"{self!r} is conditional, which only a Vine can hold")
        if self.is_independent:
            return self._draw_independently(size, rng)
        if self.family == "gaussian":
            from scipy.special import ndtr

            root = square_root(self.latent_correlations(self.parameter))
            return list(ndtr(root @ rng.standard_normal((len(root), size))))
        if self.tau > 0:
            return self._draw_given(frailty.outer(self.family, self.parameter, size, rng), rng)
        if self.family == "frank":
            # A negative parameter gives the mirror image of the positive one.
            shared = frailty.outer(self.family, abs(self.parameter), size, rng)
            first, second = self._draw_given(shared, rng)
            return [first, 1 - second]
        first, second = rng.random((2, size))
        return [first, pair_copula(self.family, self.parameter).inverse(second, first)]

    def _draw_independently(self, size: int, rng: np.random.Generator) -> list[Floats]:
        columns = []
        for member in self.members:
            if isinstance(member, Dependence):
                columns += member.draw(size, rng)
            else:
                columns.append(rng.random(size))
        return columns

    def _draw_given(self, shared: Floats, rng: np.random.Generator) -> list[Floats]:
        """The uniforms of an Archimedean copula, given the frailty that its members share."""
        theta = abs(self.parameter)
        columns = []
        for member in self.members:
            if isinstance(member, Copula):
                inner = frailty.inner(self.family, theta, member.parameter, shared, rng)
                columns += member._draw_given(inner, rng)
            else:
                columns.append(frailty.uniforms(self.family, theta, shared, rng))
        return columns

    def copulas(self) -> Iterator["Copula"]:
        """This copula, and then those inside it."""
        yield self
        for child in self._children:
            yield from child.copulas()

    def at_shares(self, shares: Iterator[float]) -> Self:
        """A copy with each interval fixed at the next share of its width."""
        arguments = self.arguments()
        if isinstance(self.tau, tuple):
            low, high = arguments[self._stated]
            arguments[self._stated] = min(high, low + next(shares) * (high - low))
        arguments["members"] = [
            member.at_shares(shares) if isinstance(member, Dependence) else member
            for member in self.members
        ]
        return type(self)(**arguments)

    def tau_between(self, first: Component, second: Component) -> float | None:
        """Their tau in the innermost copula that holds both; of an interval, its low end."""
        for child in self._children:
            if {first, second} <= {*child.components}:
                return child.tau_between(first, second)
        if self.family == "independence" or not {first, second} <= {*self.components}:
            return None
        if isinstance(self.tau, np.ndarray):
            return float(self.tau[self.members.index(first), self.members.index(second)])
        return float(np.min(self.tau))

    def role(self, component: Component, among: set[Component]) -> object:
        """The innermost copula that ties the component to another in ``among``, as a key."""
        for child in self._children:
            if component in child.components:
                inner_role = child.role(component, among)
                if inner_role is not None:
                    return inner_role
        if component not in self.components or self.is_independent:
            return None
        if len(among & {*self.components}) < 2:
            return None
        if isinstance(self.tau, np.ndarray):
            present = [k for k, member in enumerate(self.members) if member in among]
            taus = {self.tau[pair] for pair in combinations(present, 2)}
            if len(taus) > 1:
                return id(self), component  # a key of its own
        return id(self)

    def independent_groups(self) -> list[Dependence]:
        """Parts that are independent of each other. Single components are left out."""
        if not self.is_independent:
            return [self]
        return [group for child in self._children for group in child.independent_groups()]

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, with whichever of tau and the parameter was stated."""
        return {
            "family": self.family,
            "members": self.members,
            self._stated: getattr(self, self._stated),
            "given": self.given,
        }


def _components_of(members: Iterable[Any]) -> tuple[Component, ...]:
    """The members, with each inner copula replaced by its components."""
    components: list[Component] = []
    for member in members:
        if isinstance(member, Dependence):
            components += member.components
        else:
            components.append(member)
    return tuple(components)


def _check_distinct(components: Iterable[Component]) -> None:
    for component, count in Counter(components).items():
        if count > 1:
            raise InputError(
                f"component {component!r} appears twice; "
                "one that has several dependences needs a Vine"
            )


def _plain(values: Floats) -> Any:
    """A float, an interval as a tuple, or a matrix."""
    if values.ndim == 0:
        return float(values)
    if values.ndim == 1:
        return tuple(values.tolist())
    return values
