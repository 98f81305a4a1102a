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


class Scenarios(FailureModel):
    """A table that design and exact evaluation use as it is, without sampling from it.

    Args:
        failed: Scenarios x links, ``True`` where the link failed.
        weights: How likely each scenario is, up to a common factor. Default: all alike.
        links: The links' names. Default: a data frame's column names.
        footing: ``"unavailability"``, or the period that the probabilities are for: ``"1y"``.
    """

    def __init__(
        self,
        failed: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        links: Links | None = None,
        footing: Footing = None,
    ) -> None:
        self.footing = footings.checked(footing)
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
        exponent = math.frexp(given.max())[1]
        self.scaled_weights = np.ldexp(given, -exponent) if abs(exponent) > 30 else given
        self.probabilities = self.scaled_weights / self.scaled_weights.sum()

    def marginals(self) -> Floats:
        # A link that always fails must come out as 1 exactly, whatever the rounding.
        failing, working = self.probabilities @ self.failed, self.probabilities @ ~self.failed
        return np.asarray(failing / (failing + working))

    def __repr__(self) -> str:
        return f"Scenarios({len(self.failed)} scenarios, {self.n_links} links)"

    def covariance(self) -> Floats:
        centred = self.failed - self.marginals()
        return np.asarray(centred.T @ (centred * self.probabilities[:, None]))

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        return bits.pack(self.failed[rng.choice(len(self.failed), size, p=self.probabilities)])

    def life_sampler(self) -> Lives:
        """One scenario follows another. At random times, the mean number of them is the same."""
        return ShockTable(self.n_links, self.probabilities, Ragged.of_rows(self.failed)).lives

    def reordered(self, order: Ints) -> Self:
        return type(self)(
            self.failed[:, order],
            self.weights,
            links=self.reordered_links(order),
            footing=self.footing,
        )

    def arguments(self) -> dict[str, Any]:
        return {
            "failed": self.failed,
            "weights": self.weights,
            "links": self.link_index.spec,
            "footing": self.footing,
        }
