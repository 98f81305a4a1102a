"""The copula families: their ranges, and Kendall's tau against their parameter.

The parameters are those of Table 1 in Behrensdorf, Broggi and Beer (2019).
"""

import math
from typing import NamedTuple

from mo_opt._util import checks
from mo_opt.errors import InputError

ARCHIMEDEAN = ("amh", "clayton", "frank", "gumbel", "joe")
_ALIASES = {"ali-mikhail-haq": "amh", "normal": "gaussian", "independent": "independence"}


class _Range(NamedTuple):
    """Neither range includes its upper end. ``independent`` is the parameter at tau = 0."""

    tau: tuple[float, float]
    parameter: tuple[float, float]
    independent: float


RANGES = {
    "amh": _Range(((5 - 8 * math.log(2)) / 3, 1 / 3), (-1.0, 1.0), 0.0),
    "clayton": _Range((-1.0, 1.0), (-1.0, math.inf), 0.0),
    "frank": _Range((-1 + 1e-12, 1.0), (-math.inf, math.inf), 0.0),
    "gaussian": _Range((-1.0, 1.0), (-1.0, 1.0), 0.0),
    "gumbel": _Range((0.0, 1.0), (1.0, math.inf), 1.0),
    "independence": _Range((0.0, 0.0), (0.0, 0.0), 0.0),
    "joe": _Range((0.0, 1.0), (1.0, math.inf), 1.0),
}


def named(family: str) -> str:
    name = checks.instance(family, "family", str).strip().lower().replace("_", "-")
    return checks.choice(_ALIASES.get(name, name), "copula family", RANGES)


def checked(family: str, value: float, what: str) -> float:
    """``what`` is ``tau`` or ``parameter``."""
    low, high = getattr(RANGES[family], what)
    number = checks.number(value, what, low=-math.inf)
    if not (low <= number < high or low == number == high):
        hint = (
            "; for negative dependence use gaussian, frank or clayton" if number < low >= 0 else ""
        )
        raise InputError(
            f"{what} is {number:g}, outside the range of the {family} family, "
            f"{low:.4g} up to but not including {high:.4g}{hint}"
        )
    return number


def tau_of(family: str, theta: float) -> float:
    theta = float(theta)
    if theta == RANGES[family].independent:
        return 0.0
    if family == "gaussian":
        return 2 / math.pi * math.asin(theta)
    if family == "clayton":
        return theta / (theta + 2)
    if family == "gumbel":
        return 1 - 1 / theta
    from scipy.special import digamma, polygamma, spence

    if family == "amh":
        if abs(theta) < 1e-3:
            return 2 * theta / 9 + theta**2 / 18 + theta**3 / 45
        log_term = (1 - theta) ** 2 * math.log1p(-theta) if theta < 1 else 0.0
        return 1 - 2 * (theta + log_term) / (3 * theta**2)
    if family == "joe":
        if abs(theta - 2) < 1e-7:
            return 1 - float(polygamma(1, 2))
        return 1 + 2 / (2 - theta) * float(digamma(2) - digamma(2 / theta + 1))
    size = abs(theta)
    if size < 0.03:
        return theta / 9 - theta**3 / 900
    debye = float(spence(math.exp(-size))) if size < 700 else math.pi**2 / 6
    return math.copysign(1 - 4 / size + 4 * debye / size**2, theta)


def parameter_of(family: str, tau: float) -> float:
    if tau == 0:
        return RANGES[family].independent
    if family == "gaussian":
        return math.sin(math.pi * tau / 2)
    if family == "clayton":
        return 2 * tau / (1 - tau)
    if family == "gumbel":
        return 1 / (1 - tau)
    from scipy.optimize import brentq

    reach = 10 / (1 - abs(tau))
    low, high = {"amh": (-1.0, 1.0), "joe": (1.0, reach), "frank": (-reach, reach)}[family]
    if tau_of(family, low) >= tau:
        return low
    return float(brentq(lambda theta: tau_of(family, theta) - tau, low, high, xtol=1e-14))
