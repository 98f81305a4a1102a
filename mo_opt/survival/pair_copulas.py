"""Conditional distributions of two-dimensional copulas, ``h(u | v)``, and their inverses.

pyvinecopulib supplies them, except for the Ali-Mikhail-Haq family and for Clayton's with negative
dependence, which it lacks. Every family here is symmetric in its two arguments.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import InputError

_EDGE = 1e-12  # keeps Clayton's parameter above -1, and a divisor above 0


class PairCopula(Protocol):
    """A copula of two variables, by the law of one given the other."""

    def conditional(self, u: Floats, given: Floats) -> Floats:
        """The chance that one variable is at most ``u``, given the other."""

    def inverse(self, w: Floats, given: Floats) -> Floats:
        """The ``u`` at which ``conditional`` is ``w``."""


def pair_copula(family: str, theta: float) -> PairCopula:
    """The pair copula of a family, at a parameter."""
    if family == "amh":
        return _AliMikhailHaq(theta)
    if family == "clayton" and theta < 0:
        return _NegativeClayton(theta)
    library = vine_library()
    try:
        kind = getattr(library.BicopFamily, family)
        rotation = 0
        return _Library(library.Bicop.from_family(kind, rotation, np.array([[theta]])))
    except RuntimeError:
        raise InputError(f"a {family} parameter of {theta:g} is too extreme for a vine") from None


def vine_library() -> Any:
    """pyvinecopulib, which only the ``vine`` extra installs."""
    return checks.optional("pyvinecopulib", "vine", "a vine copula")


@dataclass(frozen=True)
class _Library:
    """A pair copula of pyvinecopulib."""

    copula: Any

    def conditional(self, u: Floats, given: Floats) -> Floats:
        return np.asarray(self.copula.hfunc1(np.column_stack([given, u])))

    def inverse(self, w: Floats, given: Floats) -> Floats:
        return np.asarray(self.copula.hinv1(np.column_stack([given, w])))


@dataclass(frozen=True)
class _AliMikhailHaq:
    theta: float

    def conditional(self, u: Floats, given: Floats) -> Floats:
        return u * (1 - self.theta * (1 - u)) / (1 - self.theta * (1 - u) * (1 - given)) ** 2

    def inverse(self, w: Floats, given: Floats) -> Floats:
        # The conditional distribution, set equal to w, gives a * u**2 + b * u = c.
        slope = self.theta * (1 - given)
        a = self.theta - w * slope**2
        b = 1 - self.theta - 2 * w * slope * (1 - slope)
        c = w * (1 - slope) ** 2
        discriminant = np.maximum(0.0, b * b + 4 * a * c)
        u = 2 * c / (b + np.sqrt(discriminant))  # this form also holds where a is 0
        return np.asarray(np.clip(u, 0, 1))


@dataclass(frozen=True)
class _NegativeClayton:
    theta: float

    def conditional(self, u: Floats, given: Floats) -> Floats:
        power = -max(self.theta, -1 + _EDGE)
        share = 1 + (u**power - 1) / np.maximum(given, _EDGE) ** power
        return np.asarray(np.maximum(share, 0.0) ** (1 / power - 1))

    def inverse(self, w: Floats, given: Floats) -> Floats:
        power = -max(self.theta, -1 + _EDGE)
        return np.asarray((1 + given**power * (w ** (power / (1 - power)) - 1)) ** (1 / power))
