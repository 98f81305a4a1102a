"""Lifetime distributions, and probability boxes around them."""

from itertools import product
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.records import Record
from mo_opt._util.types import Floats
from mo_opt.errors import InputError

_GRID_POINTS = 1000
SHORTEST, CENTRAL, LONGEST = "shortest", "central", "longest"


class PBox(Record):
    """All the distributions of one ``scipy.stats`` family whose parameters lie in given intervals.

    The box is their envelope, taken over a grid of the parameters that includes its corners.

    Args:
        family: Such as ``scipy.stats.weibull_min``, or its name.
        **parameters: Each a number or ``(low, high)``. ``rate`` may stand for ``1 / scale``.
    """

    def __init__(self, family: Any, **parameters: float | tuple[float, float]) -> None:
        from scipy import stats

        name = family if isinstance(family, str) else getattr(family, "name", None)
        if not isinstance(getattr(stats, str(name), None), stats.rv_continuous):
            raise InputError(
                f"{family!r} is not a continuous family of scipy.stats, such as 'expon'"
            )
        self.family = str(name)
        self.parameters = {
            key: checks.interval(value if np.ndim(value) else (value, value), key)
            for key, value in parameters.items()
        }
        varying = sum(low < high for low, high in self.parameters.values())
        steps = max(2, min(17, int(_GRID_POINTS ** (1 / max(1, varying)))))
        axes = [
            np.linspace(low, high, steps if low < high else 1)
            for low, high in self.parameters.values()
        ]
        self._grid = self._frozen(np.array(list(product(*axes))).T[..., None])
        self._middle = self._frozen([(low + high) / 2 for low, high in self.parameters.values()])
        if np.isnan(self._grid.ppf(0.5)).any():
            raise InputError(f"{self!r} holds parameters that {name} does not allow")

    def __repr__(self) -> str:
        return f"PBox({self.family!r}, {', '.join(f'{k}={v}' for k, v in self.parameters.items())})"

    def _frozen(self, values: Any) -> Any:
        from scipy import stats

        named = dict(zip(self.parameters, values, strict=True))
        if "rate" in named and "scale" not in named:
            checks.positive(self.parameters["rate"][0], "rate")
            named["scale"] = 1 / named.pop("rate")
        try:
            return getattr(stats, self.family)(**named)
        except TypeError:
            shapes = getattr(stats, self.family).shapes
            raise InputError(
                f"{self.family} takes {shapes + ', ' if shapes else ''}loc and scale (or rate), "
                f"not {', '.join(self.parameters) or 'nothing'}"
            ) from None

    def _arguments(self) -> dict[str, Any]:
        return {"family": self.family, **self.parameters}


def checked_marginal(marginal: Any, owner: Any) -> Any:
    if isinstance(marginal, PBox):
        return marginal
    if not hasattr(marginal, "cdf") or not (hasattr(marginal, "ppf") or hasattr(marginal, "icdf")):
        raise InputError(
            f"the lifetime of {owner!r} must be a scipy.stats distribution or a PBox, not "
            f"{marginal!r}"
        )
    if np.isnan(quantile(marginal, np.array([0.5]), CENTRAL)).any():
        raise InputError(f"the lifetime distribution of {owner!r} has bad parameters")
    return marginal


def distribution(marginal: Any, times: Floats, side: str) -> Floats:
    """The probability of a failure by each time."""
    if not isinstance(marginal, PBox):
        return np.asarray(marginal.cdf(times), dtype=float)
    if side == CENTRAL:
        return np.asarray(marginal._middle.cdf(times))
    values = np.atleast_2d(marginal._grid.cdf(times))
    return np.asarray(values.max(axis=0) if side == SHORTEST else values.min(axis=0))


def quantile(marginal: Any, u: Floats, side: str) -> Floats:
    if not isinstance(marginal, PBox):
        return np.asarray(
            (marginal.ppf if hasattr(marginal, "ppf") else marginal.icdf)(u), dtype=float
        )
    if side == CENTRAL:
        return np.asarray(marginal._middle.ppf(u))
    values = np.atleast_2d(marginal._grid.ppf(u))
    return np.asarray(values.min(axis=0) if side == SHORTEST else values.max(axis=0))
