"""The copula families: their ranges, and Kendall's tau against their parameter.

The parameters are those of Table 1 in Behrensdorf, Broggi and Beer (2019).
"""

import math
from typing import NamedTuple

from mo_opt._util import checks
from mo_opt.errors import InputError

ARCHIMEDEAN = ("amh", "clayton", "frank", "gumbel", "joe")
_ALIASES = {"ali-mikhail-haq": "amh", "normal": "gaussian", "independent": "independence"}

# Near these parameters the closed forms of tau cancel, so a series or the limit takes their place.
_AMH_NEAR_0 = 1e-3
_FRANK_NEAR_0 = 0.03
_JOE_NEAR_2 = 1e-7
_LARGEST_EXPONENT = 700  # exp(-x) underflows soon beyond it
_ABOVE_MINUS_1 = -1 + 1e-12  # Frank's parameter is infinite at a tau of -1
_ROOT_TOLERANCE = 1e-14  # finer than brentq's default, for parameters near 0


class _Range(NamedTuple):
    """Neither range includes its upper end. ``independent`` is the parameter at tau = 0."""

    tau: tuple[float, float]
    parameter: tuple[float, float]
    independent: float


RANGES = {
    "amh": _Range(((5 - 8 * math.log(2)) / 3, 1 / 3), (-1.0, 1.0), 0.0),
    "clayton": _Range((-1.0, 1.0), (-1.0, math.inf), 0.0),
    "frank": _Range((_ABOVE_MINUS_1, 1.0), (-math.inf, math.inf), 0.0),
    "gaussian": _Range((-1.0, 1.0), (-1.0, 1.0), 0.0),
    "gumbel": _Range((0.0, 1.0), (1.0, math.inf), 1.0),
    "independence": _Range((0.0, 0.0), (0.0, 0.0), 0.0),
    "joe": _Range((0.0, 1.0), (1.0, math.inf), 1.0),
}


def named(family: str) -> str:
    """The standard name of a family, from any of its spellings."""
    name = checks.instance(family, "family", str).strip().lower().replace("_", "-")
    return checks.choice(_ALIASES.get(name, name), "copula family", RANGES)


def checked(family: str, value: float, what: str) -> float:
    """The value, if the family allows it. ``what`` is ``tau`` or ``parameter``."""
    low, high = getattr(RANGES[family], what)
    number = checks.number(value, what, low=-math.inf)
    is_the_only_value = low == number == high
    if not (low <= number < high or is_the_only_value):
        hint = ""
        if low >= 0 and number < low:
            hint = "; for negative dependence use gaussian, frank or clayton"
        raise InputError(
            f"{what} is {number:g}, outside the range of the {family} family, "
            f"{low:.4g} up to but not including {high:.4g}{hint}"
        )
    return number


def tau_of(family: str, theta: float) -> float:
    """Kendall's tau at a parameter."""
    theta = float(theta)
    if theta == RANGES[family].independent:
        return 0.0
    if family == "gaussian":
        return 2 / math.pi * math.asin(theta)
    if family == "clayton":
        return theta / (theta + 2)
    if family == "gumbel":
        return 1 - 1 / theta
    if family == "amh":
        return _amh_tau(theta)
    if family == "joe":
        return _joe_tau(theta)
    return _frank_tau(theta)


def _amh_tau(theta: float) -> float:
    if abs(theta) < _AMH_NEAR_0:
        return 2 * theta / 9 + theta**2 / 18 + theta**3 / 45
    log_term = (1 - theta) ** 2 * math.log1p(-theta) if theta < 1 else 0.0
    return 1 - 2 * (theta + log_term) / (3 * theta**2)


def _joe_tau(theta: float) -> float:
    from scipy.special import digamma, polygamma

    if abs(theta - 2) < _JOE_NEAR_2:
        return 1 - float(polygamma(1, 2))
    return 1 + 2 / (2 - theta) * float(digamma(2) - digamma(2 / theta + 1))


def _frank_tau(theta: float) -> float:
    from scipy.special import spence

    size = abs(theta)
    if size < _FRANK_NEAR_0:
        return theta / 9 - theta**3 / 900
    # The integral of t / (exp(t) - 1) from 0 to the size.
    debye = float(spence(math.exp(-size))) if size < _LARGEST_EXPONENT else math.pi**2 / 6
    return math.copysign(1 - 4 / size + 4 * debye / size**2, theta)


def parameter_of(family: str, tau: float) -> float:
    """The parameter that gives this Kendall's tau."""
    if tau == 0:
        return RANGES[family].independent
    if family == "gaussian":
        return math.sin(math.pi * tau / 2)
    if family == "clayton":
        return 2 * tau / (1 - tau)
    if family == "gumbel":
        return 1 / (1 - tau)
    from scipy.optimize import brentq

    # Frank's parameter grows like 4 / (1 - tau), and Joe's like 2 / (1 - tau).
    far = 10 / (1 - abs(tau))
    brackets = {"amh": (-1.0, 1.0), "joe": (1.0, far), "frank": (-far, far)}
    low, high = brackets[family]
    if tau_of(family, low) >= tau:
        return low
    return float(brentq(lambda theta: tau_of(family, theta) - tau, low, high, xtol=_ROOT_TOLERANCE))
