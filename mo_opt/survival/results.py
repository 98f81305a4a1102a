"""What the survival functions return."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from mo_opt._util.records import Result, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats
from mo_opt.intervals import wilson


@dataclass(frozen=True, eq=False, repr=False)
class Signature(Result):
    """``values[l1, ..., lK]``: the probability that the system works if ``lk`` of type k do.

    Attributes:
        types: The types, sorted; one for each axis.
        method: ``exact`` or ``monte_carlo``.
        samples: Behind each entry.
    """

    types: tuple[Hashable, ...]
    values: Floats
    method: str
    samples: int = 0
    seed: int | None = None

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(self.values * (1 - self.values) / (self.samples or np.inf))

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """Each entry's 95% interval."""
        return (
            wilson(self.values * self.samples, self.samples) if self.samples else (self.values,) * 2
        )

    def table_columns(self) -> Columns:
        working = np.indices(self.values.shape)
        low, high = self.interval
        return {
            **{
                f"working {kind}": axis.ravel()
                for kind, axis in zip(self.types, working, strict=True)
            },
            "signature": self.values.ravel(),
            "interval_low": low.ravel(),
            "interval_high": high.ravel(),
        }

    def __str__(self) -> str:
        sizes = ", ".join(
            f"{n - 1} of {kind!r}" for kind, n in zip(self.types, self.values.shape, strict=True)
        )
        rows = {"components": sizes or "none", "entries": f"{self.values.size:,}"}
        if self.samples:
            rows["samples"] = (
                f"{self.samples:,} (standard errors up to {self.standard_errors.max():.2g}, seed "
                f"{self.seed})"
            )
        table = np.array2string(self.values, precision=4, suppress_small=True, threshold=100)
        return f"{summary(f'Survival signature ({self.method})', rows)}\n{table}"


@dataclass(frozen=True, eq=False, repr=False)
class Survival(Result):
    """The probability that the system still works at each of ``times``.

    Attributes:
        interval: The 95% band, time by time.
        method: ``closed_form``, ``signature`` or ``simulation``.
    """

    times: Floats
    survival: Floats
    interval: tuple[Floats, Floats]
    method: str
    samples: int = 0
    seed: int | None = None

    def table_columns(self) -> Columns:
        low, high = self.interval
        return {
            "time": self.times,
            "survival": self.survival,
            "interval_low": low,
            "interval_high": high,
        }

    def __str__(self) -> str:
        low, high = self.interval
        rows = {
            f"t = {self.times[k]:.4g}": f"{self.survival[k]:.4f}"
            + (f" ({low[k]:.4f} to {high[k]:.4f})" if (high > low).any() else "")
            for k in _shown(self.times)
        }
        drawn = f", {self.samples:,} samples, seed {self.seed}" if self.samples else ""
        return summary(f"Survival ({self.method}{drawn})", rows)


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalBounds(Result):
    """The least and the greatest survival over a box of parameters, at each of ``times``.

    Attributes:
        central: The survival at the middle of the box.
        interval: The low end of ``lower``'s 95% interval, and the high end of ``upper``'s.
        points: How many choices of the copula parameters were tried.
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
        low, high = self.interval
        curves = {"lower": self.lower, "central": self.central, "upper": self.upper}
        return {"time": self.times, **curves, "interval_low": low, "interval_high": high}

    def __str__(self) -> str:
        low, high = self.interval
        rows = {
            f"t = {self.times[k]:.4g}": f"{self.lower[k]:.4f} to {self.upper[k]:.4f}, central "
            f"{self.central[k]:.4f} (with sampling error {low[k]:.4f} to {high[k]:.4f})"
            for k in _shown(self.times)
        }
        drawn = f"{self.samples:,} samples at {self.points:,} points, seed {self.seed}"
        return summary(f"Survival bounds ({drawn if self.samples else 'closed form'})", rows)


def _shown(times: Floats) -> list[int]:
    return sorted(set(np.linspace(0, len(times) - 1, 11).round().astype(int).tolist()))
