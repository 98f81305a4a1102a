"""A fixed table of scenarios."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints, Links
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, Lives
from mo_opt.failures.shocks import ShockTable
from mo_opt.footing import Footing
from mo_opt.graph import bits
from mo_opt.links import LinkIndex

_LARGEST_EXPONENT = 30  # weights further from 1 than this power of two are rescaled


class Scenarios(FailureModel):
    """A fixed table of scenarios, such as the samples of your own simulator.

    Design and exact evaluation use the table as it is, without sampling from it. The attributes
    and methods are those of ``FailureModel``.

    Args:
        failed: Scenarios x links, ``True`` where the link failed.
        weights: How likely each scenario is, up to a common factor. Default: all alike.
        links: The links' names. Default: a data frame's column names.
        footing: ``"unavailability"``, or the period that the probabilities are for: ``"1y"``.
        hours: If the scenarios follow one another, and their weights say how long each lasted: the
            hours that they take together. ``calibrate_log`` then finds repair times too.

    Raises:
        InputError: If ``failed`` is not a table of true and false or of 0 and 1, ``weights`` or
            ``links`` does not fit it, or the weights are negative or all 0.

    Example:
        >>> model = mo.Scenarios([[1, 1], [0, 1], [0, 0]], weights=[1, 1, 2])
        >>> model.marginals().tolist()
        [0.25, 0.5]
    """

    def __init__(
        self,
        failed: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        links: Links | None = None,
        footing: Footing = None,
        hours: float | None = None,
    ) -> None:
        self.footing = footings.checked(footing)
        self.hours = None if hours is None else checks.positive(hours, "hours")
        self.failed: Bools = checks.frozen(checks.boolean_table(failed, "failed"))
        size, width = self.failed.shape
        self.link_index = LinkIndex.of_columns(failed, width, links)
        given = np.ones(size) if weights is None else checks.floats(weights, "weights")
        if given.shape != (size,):
            raise InputError(f"weights has shape {given.shape}, but there are {size} scenarios")
        if not checks.within(given, "weights").any():
            raise InputError("weights are all 0; at least one scenario must be possible")
        self.weights: Floats = checks.frozen(given)
        # A power of two keeps their sum in range, and loses no digit.
        _, exponent = math.frexp(given.max())
        is_extreme = abs(exponent) > _LARGEST_EXPONENT
        self.scaled_weights = np.ldexp(given, -exponent) if is_extreme else given
        self.probabilities = self.scaled_weights / self.scaled_weights.sum()

    def marginals(self) -> Floats:
        # A link that always fails must come out as 1 exactly, whatever the rounding.
        failing = self.probabilities @ self.failed
        working = self.probabilities @ ~self.failed
        return np.asarray(failing / (failing + working))

    def __repr__(self) -> str:
        return f"Scenarios({len(self.failed)} scenarios, {self.n_links} links)"

    def covariance(self) -> Floats:
        centred = self.failed - self.marginals()
        return np.asarray(centred.T @ (centred * self.probabilities[:, None]))

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        return bits.pack(self.failed[rng.choice(len(self.failed), size, p=self.probabilities)])

    def life_sampler(self) -> Lives:
        """A life is a number of scenarios, which follow one another.

        They are drawn as shocks that come at a total rate of 1, which gives the same mean.
        """
        return ShockTable(self.n_links, self.probabilities, Ragged.of_rows(self.failed)).lives

    def reordered(self, order: Ints) -> Self:
        return type(self)(
            self.failed[:, order],
            self.weights,
            links=self.reordered_links(order),
            footing=self.footing,
            hours=self.hours,
        )

    def arguments(self) -> dict[str, Any]:
        return {
            "failed": self.failed,
            "weights": self.weights,
            "links": self.link_index.spec,
            "footing": self.footing,
            **({} if self.hours is None else {"hours": self.hours}),
        }
