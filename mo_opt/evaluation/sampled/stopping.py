"""When a sampler stops."""

import math
from dataclasses import dataclass

from mo_opt._util import checks
from mo_opt._util.watch import Watch
from mo_opt.errors import AccuracyWarning
from mo_opt.intervals import RunningMean

DEFAULT_ERROR = 0.01
TRUSTED_SIZE = 30  # the least effective sample size at which a variance is believed
_PATIENCE = 200  # times the default number of samples, for a relative error that was asked for


@dataclass(frozen=True)
class Stopping:
    """Stop at a number of samples, at a relative error, or at whichever comes first.

    With neither, a sampler aims at ``default_error``, up to its own default number of samples.
    """

    samples: int | None
    relative_error: float | None
    watch: Watch
    default_error: float = DEFAULT_ERROR

    @classmethod
    def of(
        cls,
        samples: int | None,
        relative_error: float | None,
        watch: Watch,
        default_error: float = DEFAULT_ERROR,
    ) -> "Stopping":
        """Check a user's options."""
        if samples is not None:
            samples = checks.count(samples, "samples")
        if relative_error is not None:
            relative_error = checks.positive(relative_error, "relative_error")
        return cls(samples, relative_error, watch, default_error)

    @property
    def unspecified(self) -> bool:
        """Whether the user gave neither option."""
        return self.samples is None and self.relative_error is None

    @property
    def target(self) -> float:
        """The relative error to stop at. It cannot be reached if only samples were given."""
        if self.unspecified:
            return self.default_error
        return self.relative_error or -math.inf

    def most(self, default: float) -> int:
        """The cap on samples: ``default``, or far more if a relative error was asked for."""
        if self.samples:
            return self.samples
        return int(default if self.unspecified else _PATIENCE * default)

    def report(self, method: str, count: int, value: float, error: float) -> None:
        """Update the progress line."""
        self.watch.show(f"{method}: {count:,} samples, {value:.4g}, relative error {error:.2%}")

    def warn_if_missed(self, error: float, count: int) -> None:
        """Warn if sampling ended above the relative error that the user asked for."""
        if self.relative_error is not None and error > self.relative_error:
            checks.warn(
                f"sampling stopped after {count:,} samples at a relative error of {error:.3g}, "
                f"above the {self.relative_error:g} asked for",
                AccuracyWarning,
            )


def warn_if_few_carry_weight(mean: RunningMean) -> None:
    """Warn if the effective sample size is too small for the interval to be trusted."""
    if mean.effective_size < TRUSTED_SIZE:
        checks.warn(
            f"only {mean.effective_size:.0f} of {mean.count:,} samples carry weight, "
            "so the interval may be too narrow; raise samples",
            AccuracyWarning,
        )
