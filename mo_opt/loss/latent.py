"""A loss model as arrays."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, BoolTable, Floats, Ints


class Latent(NamedTuple):
    """The arrays of a ``LossModel``, as the samplers need them.

    Attributes:
        loadings: Subsystems x common factors.
        own: Each subsystem's loading on its individual factor; the paper's alpha.
        thresholds: A subsystem fails when its latent variable is above its threshold.
        members: The subsystems of each basin.
        losses: What the disruption of each basin costs.
        at_least: How many members must fail to disrupt each basin.
    """

    loadings: Floats
    own: Floats
    thresholds: Floats
    members: Ragged
    losses: Floats
    at_least: Ints

    @property
    def n_variables(self) -> int:
        """How many normals a sample takes: the common factors, and one for each subsystem."""
        n_subsystems, n_factors = self.loadings.shape
        return int(n_factors + n_subsystems)

    def faults(self, normals: Floats) -> Bools:
        """From samples x (common factors, then individual ones) to samples x subsystems."""
        common, individual = np.hsplit(normals, [self.loadings.shape[1]])
        return np.asarray(common @ self.loadings.T + individual * self.own > self.thresholds)

    def disrupted(self, normals: Floats) -> Bools:
        """From the same normals to samples x basins."""
        return _enough_members(self.faults(normals), self.members, self.at_least)


@kernel
def _enough_members(faults: BoolTable, members: Ragged, at_least: Ints) -> Bools:
    """Samples x basins: whether enough of the basin's members have failed."""
    starts, items = members
    disrupted = np.zeros((len(faults), len(starts) - 1), dtype=np.bool_)
    for sample in range(len(faults)):
        for basin in range(len(starts) - 1):
            n_failed = 0
            for k in range(starts[basin], starts[basin + 1]):
                n_failed += faults[sample, items[k]]
            disrupted[sample, basin] = n_failed >= at_least[basin]
    return disrupted
