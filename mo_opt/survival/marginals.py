"""Lifetime distributions, and probability boxes around them."""

from itertools import product
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.records import Record
from mo_opt._util.types import Floats
from mo_opt.errors import InputError

# The sides of a box: its envelope of the shortest lives, its middle, and that of the longest.
SHORTEST = "shortest"
CENTRAL = "central"
LONGEST = "longest"

_GRID_POINTS = 300  # shared among the shape parameters that have an interval
_LEAST_STEPS = 3  # along one of them
_MOST_STEPS = 33
_STARTS = 2  # how many of the best grid points are refined
_HALVINGS = 16  # of the step, while refining
_OFFSETS = (0.0, -1.0, -0.5, 0.5, 1.0)  # of a point's neighbours, in steps


class PBox(Record):
    """All the distributions of one ``scipy.stats`` family whose parameters lie in given intervals.

    The box is their envelope, found on a grid of the parameters, and refined between its points.

    Args:
        family: Such as ``scipy.stats.weibull_min``, or its name.
        **parameters: Each a number or ``(low, high)``. ``rate`` may stand for ``1 / scale``.

    Raises:
        InputError: If the family is not a continuous one of ``scipy.stats``, an interval is
            reversed, or the family does not take these parameters or allow their values.

    Example:
        >>> mo.PBox("weibull_min", c=(1, 3), scale=2)
        PBox('weibull_min', c=(1.0, 3.0), scale=(2.0, 2.0))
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
        self._low, self._high = np.array([*self.parameters.values()]).reshape(-1, 2).T
        # A location or a scale moves every probability one way, so its ends are enough.
        is_shape = np.array([key not in ("loc", "scale", "rate") for key in self.parameters], bool)
        self._is_searched = is_shape & (self._low < self._high)
        n_searched = max(1, int(self._is_searched.sum()))
        steps = max(_LEAST_STEPS, min(_MOST_STEPS, int(_GRID_POINTS ** (1 / n_searched))))
        axes = [
            _axis(low, high, steps if is_searched else 2)
            for low, high, is_searched in zip(self._low, self._high, self._is_searched, strict=True)
        ]
        self._points = np.array(list(product(*axes)))
        self._first_step = (self._high - self._low) / (steps - 1) * self._is_searched
        self._grid = self._frozen(self._points.T[..., None])  # it gives a row for each point
        self.middle = self._frozen([(low + high) / 2 for low, high in self.parameters.values()])
        if np.isnan(self._grid.ppf(0.5)).any():
            raise InputError(f"{self!r} holds parameters that {name} does not allow")

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name}={ends}" for name, ends in self.parameters.items())
        return f"PBox({self.family!r}, {parameters})"

    def _extreme(self, function: str, arguments: Floats, sign: int) -> Floats:
        """At each argument, the greatest ``cdf`` or ``ppf`` in the box; with sign -1, the least."""
        values = sign * np.atleast_2d(getattr(self._grid, function)(arguments))
        extreme = values.max(axis=0)
        if self._is_searched.any():
            for start in np.argsort(-values, axis=0)[:_STARTS]:
                refined = self._refined(function, arguments, sign, self._points[start])
                extreme = np.fmax(extreme, refined)
        return np.asarray(sign * extreme)

    def _refined(self, function: str, arguments: Floats, sign: int, points: Floats) -> Floats:
        """The greatest signed values that a pattern search finds, from a point for each argument.

        Each point moves to the best of its neighbours, and then the step is halved.
        """
        offsets = [_OFFSETS if is_searched else (0.0,) for is_searched in self._is_searched]
        moves = np.array(list(product(*offsets)))[:, None] * self._first_step
        columns = np.arange(len(points))
        for _ in range(_HALVINGS):
            tried = np.clip(points + moves, self._low, self._high)  # moves x arguments x parameters
            laws = self._frozen(np.moveaxis(tried, -1, 0))
            values = sign * getattr(laws, function)(arguments)
            best = np.nan_to_num(values, nan=-np.inf).argmax(axis=0)
            points = tried[best, columns]
            moves = moves / 2
        return np.asarray(values[best, columns])

    def _frozen(self, values: Any) -> Any:
        """The family's frozen distribution, with a number or an array for each parameter."""
        from scipy import stats

        named = dict(zip(self.parameters, values, strict=True))
        if "rate" in named and "scale" not in named:
            checks.positive(self.parameters["rate"][0], "rate")
            named["scale"] = 1 / named.pop("rate")
        try:
            return getattr(stats, self.family)(**named)
        except TypeError:
            shapes = getattr(stats, self.family).shapes
            taken = "loc and scale (or rate)"
            if shapes:
                taken = f"{shapes}, {taken}"
            given = ", ".join(self.parameters) or "nothing"
            raise InputError(f"{self.family} takes {taken}, not {given}") from None

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, for equality and saving."""
        return {"family": self.family, **self.parameters}


def checked_marginal(marginal: Any, owner: Any) -> Any:
    """The marginal of a component or a type, if it is a box or a valid distribution."""
    if isinstance(marginal, PBox):
        return marginal
    has_quantiles = hasattr(marginal, "ppf") or hasattr(marginal, "icdf")
    if not (hasattr(marginal, "cdf") and has_quantiles):
        raise InputError(
            f"the lifetime of {owner!r} must be a scipy.stats distribution or a PBox, "
            f"not {marginal!r}"
        )
    if np.isnan(quantile(marginal, np.array([0.5]), CENTRAL)).any():
        raise InputError(f"the lifetime distribution of {owner!r} has bad parameters")
    return marginal


def distribution(marginal: Any, times: Floats, side: str) -> Floats:
    """The probability of a failure by each time; for a box, on one of its sides."""
    if not isinstance(marginal, PBox):
        return np.asarray(marginal.cdf(times), dtype=float)
    if side == CENTRAL:
        return np.asarray(marginal.middle.cdf(times))
    return marginal._extreme("cdf", times, 1 if side == SHORTEST else -1)


def quantile(marginal: Any, u: Floats, side: str) -> Floats:
    """The lifetime at each uniform; for a box, on one of its sides."""
    if not isinstance(marginal, PBox):
        # The newer distributions of scipy.stats call it icdf.
        inverse = marginal.ppf if hasattr(marginal, "ppf") else marginal.icdf
        return np.asarray(inverse(u), dtype=float)
    if side == CENTRAL:
        return np.asarray(marginal.middle.ppf(u))
    return marginal._extreme("ppf", u, -1 if side == SHORTEST else 1)


def _axis(low: float, high: float, steps: int) -> Floats:
    """The grid's values of one parameter.

    A shape changes most where it is small, so a positive range gets geometric steps too.
    """
    values = np.linspace(low, high, steps)
    if low > 0:
        values = np.append(values, np.geomspace(low, high, steps)[1:-1])
    return np.unique(values)
