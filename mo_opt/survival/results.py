"""What the survival functions return."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from mo_opt._util.records import Result, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats
from mo_opt.intervals import wilson

_TIMES_SHOWN = 11


@dataclass(frozen=True, eq=False, repr=False)
class Signature(Result):
    """A survival signature: the chance that a system works, given how many of each type do.

    Attributes:
        types: The types, sorted; one for each axis of ``values``.
        values: ``values[l1, ..., lK]`` is that chance if ``lk`` components of type k work.
        standard_errors: Those of the values; 0 if they are exact.
        interval: The low and the high ends of each value's 95% interval.
        method: ``exact`` or ``monte_carlo``.
        samples: How many are behind each value.
        seed: As ``rng``, it repeats the run. None if nothing was drawn.

    Methods:
        to_frame: A table with a row for each value.

    Example:
        >>> network = mo.Network([("s", "t")])
        >>> types = {"s": "pump", "t": "valve"}
        >>> signature = mo.survival_signature(network, types, sources=["s"], targets=["t"])
        >>> signature.types, signature.values.tolist()
        (('pump', 'valve'), [[0.0, 0.0], [0.0, 1.0]])
    """

    types: tuple[Hashable, ...]
    values: Floats
    method: str
    samples: int = 0
    seed: int | None = None

    @property
    def standard_errors(self) -> Floats:
        """Each entry's standard error; 0 if it is exact."""
        return np.sqrt(self.values * (1 - self.values) / (self.samples or np.inf))

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """Each entry's 95% interval."""
        if not self.samples:
            return self.values, self.values
        return wilson(self.values * self.samples, self.samples)

    def table_columns(self) -> Columns:
        """A row for each entry, with how many of each type work."""
        columns: dict[str, np.ndarray] = {}
        for kind, working in zip(self.types, np.indices(self.values.shape), strict=True):
            columns[f"working {kind}"] = working.ravel()
        low, high = self.interval
        columns["signature"] = self.values.ravel()
        columns["interval_low"] = low.ravel()
        columns["interval_high"] = high.ravel()
        return columns

    def __str__(self) -> str:
        axes = zip(self.types, self.values.shape, strict=True)
        sizes = ", ".join(f"{length - 1} of {kind!r}" for kind, length in axes)
        rows = {"components": sizes or "none", "entries": f"{self.values.size:,}"}
        if self.samples:
            errors = f"standard errors up to {self.standard_errors.max():.2g}"
            rows["samples"] = f"{self.samples:,} ({errors}, seed {self.seed})"
        head = summary(f"Survival signature ({self.method})", rows)
        table = np.array2string(self.values, precision=4, suppress_small=True, threshold=100)
        return f"{head}\n{table}"


@dataclass(frozen=True, eq=False, repr=False)
class Survival(Result):
    """The probability that the system still works at each of ``times``.

    Attributes:
        times: The times, in rising order.
        survival: The probability at each.
        interval: The low and the high ends of the 95% band, which holds time by time.
        method: ``closed_form``, ``signature`` or ``simulation``.
        samples: How many were drawn; for ``closed_form``, how many are behind its signature.
        seed: As ``rng``, it repeats the run. None if there are no samples.

    Methods:
        to_frame: A table with a row for each time.

    Example:
        >>> from scipy import stats
        >>> network = mo.Network([("s", "t")])
        >>> system = mo.System(network, {"s": "pump"}, sources=["s"], targets=["t"])
        >>> print(mo.survival_function(system, mo.Lifetimes({"s": stats.expon()}), [0, 1]))
        Survival (closed_form)
          t = 0  1.0000
          t = 1  0.3679
    """

    times: Floats
    survival: Floats
    interval: tuple[Floats, Floats]
    method: str
    samples: int = 0
    seed: int | None = None

    def table_columns(self) -> Columns:
        """A row for each time."""
        low, high = self.interval
        return {
            "time": self.times,
            "survival": self.survival,
            "interval_low": low,
            "interval_high": high,
        }

    def __str__(self) -> str:
        low, high = self.interval
        has_band = (high > low).any()
        rows = {}
        for k in _shown(self.times):
            band = f" ({low[k]:.4f} to {high[k]:.4f})" if has_band else ""
            rows[f"t = {self.times[k]:.4g}"] = f"{self.survival[k]:.4f}{band}"
        drawn = f", {self.samples:,} samples, seed {self.seed}" if self.samples else ""
        return summary(f"Survival ({self.method}{drawn})", rows)


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalBounds(Result):
    """The least and the greatest survival over a box of parameters, at each of ``times``.

    Attributes:
        times: The times, in rising order.
        lower: The least survival at each.
        upper: The greatest survival at each.
        central: The survival at the middle of the box.
        interval: The low end of ``lower``'s 95% interval, and the high end of ``upper``'s.
        points: How many choices of the copula parameters were tried.
        samples: How many were drawn at each of those; 0 for a closed form.
        seed: As ``rng``, it repeats the run. None if nothing was drawn.

    Methods:
        to_frame: A table with a row for each time.

    Example:
        >>> network = mo.Network([("s", "t")])
        >>> system = mo.System(network, {"s": "pump"}, sources=["s"], targets=["t"])
        >>> lifetimes = mo.Lifetimes({"s": mo.PBox("expon", rate=(1, 3))})
        >>> mo.survival_bounds(system, lifetimes, [0, 1]).central.round(4).tolist()
        [1.0, 0.1353]
    """

    times: Floats
    lower: Floats
    upper: Floats
    central: Floats
    interval: tuple[Floats, Floats]
    points: int
    samples: int = 0
    seed: int | None = None

    def table_columns(self) -> Columns:
        """A row for each time."""
        low, high = self.interval
        curves = {"lower": self.lower, "central": self.central, "upper": self.upper}
        return {"time": self.times, **curves, "interval_low": low, "interval_high": high}

    def __str__(self) -> str:
        low, high = self.interval
        rows = {}
        for k in _shown(self.times):
            bounds = f"{self.lower[k]:.4f} to {self.upper[k]:.4f}, central {self.central[k]:.4f}"
            band = f"with sampling error {low[k]:.4f} to {high[k]:.4f}"
            rows[f"t = {self.times[k]:.4g}"] = f"{bounds} ({band})"
        drawn = f"{self.samples:,} samples at {self.points:,} points, seed {self.seed}"
        return summary(f"Survival bounds ({drawn if self.samples else 'closed form'})", rows)


def _shown(times: Floats) -> list[int]:
    """The positions of the times that a summary shows, evenly spread."""
    positions = np.linspace(0, len(times) - 1, _TIMES_SHOWN).round().astype(int)
    return sorted(set(positions.tolist()))
