"""When a sampler stops."""

import math
from dataclasses import dataclass

from mo_opt._util import checks
from mo_opt._util.watch import Watch
from mo_opt.errors import AccuracyWarning

DEFAULT_ERROR = 0.01


@dataclass(frozen=True)
class Stopping:
    """A number of samples, a relative error, both (whichever comes first), or neither."""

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
        return cls(
            None if samples is None else checks.count(samples, "samples"),
            None if relative_error is None else checks.positive(relative_error, "relative_error"),
            watch,
            default_error,
        )

    @property
    def unspecified(self) -> bool:
        return self.samples is None and self.relative_error is None

    @property
    def target(self) -> float:
        return self.default_error if self.unspecified else self.relative_error or -math.inf

    def most(self, default: float) -> int:
        """The cap on samples: ``default``, or far more if a relative error was asked for."""
        return self.samples or int(default if self.unspecified else 200 * default)

    def report(self, method: str, count: int, value: float, error: float) -> None:
        self.watch.show(f"{method}: {count:,} samples, {value:.4g}, relative error {error:.2%}")

    def warn_if_missed(self, error: float, count: int) -> None:
        if self.relative_error is not None and error > self.relative_error:
            checks.warn(
                f"sampling stopped after {count:,} samples at a relative error of {error:.3g}, "
                f"above the {self.relative_error:g} asked for",
                AccuracyWarning,
            )
