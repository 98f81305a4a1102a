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

_EDGE = 1e-12


class PairCopula(Protocol):
    def conditional(self, u: Floats, given: Floats) -> Floats: ...

    def inverse(self, w: Floats, given: Floats) -> Floats: ...


def pair_copula(family: str, theta: float) -> PairCopula:
    if family == "amh":
        return _AliMikhailHaq(theta)
    if family == "clayton" and theta < 0:
        return _NegativeClayton(theta)
    library = vine_library()
    try:
        kind = getattr(library.BicopFamily, family)
        return _Library(library.Bicop.from_family(kind, 0, np.array([[theta]])))
    except RuntimeError:
        raise InputError(f"a {family} parameter of {theta:g} is too extreme for a vine") from None


def vine_library() -> Any:
    return checks.optional("pyvinecopulib", "vine", "a vine copula")


@dataclass(frozen=True)
class _Library:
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
        # The conditional distribution, set equal to w, is a quadratic equation in u.
        slope = self.theta * (1 - given)
        a, b = self.theta - w * slope**2, 1 - self.theta - 2 * w * slope * (1 - slope)
        c = w * (1 - slope) ** 2
        return np.asarray(np.clip(2 * c / (b + np.sqrt(np.maximum(0.0, b * b + 4 * a * c))), 0, 1))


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
