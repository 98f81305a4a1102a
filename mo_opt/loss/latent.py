"""A loss model as arrays."""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats


class Latent(NamedTuple):
    """``own`` is each subsystem's loading on its individual factor."""

    loadings: Floats
    own: Floats
    thresholds: Floats
    members: Ragged
    losses: Floats

    @property
    def n_variables(self) -> int:
        return sum(self.loadings.shape)

    def faults(self, normals: Floats) -> Bools:
        """From samples x (common factors, then individual ones) to samples x subsystems."""
        common, individual = np.hsplit(normals, [self.loadings.shape[1]])
        return np.asarray(common @ self.loadings.T + individual * self.own > self.thresholds)

    def disrupted(self, normals: Floats) -> Bools:
        return _any_member(self.faults(normals), self.members)


@kernel
def _any_member(faults: Bools, members: Ragged) -> Bools:
    starts, items = members
    disrupted = np.zeros((len(faults), len(starts) - 1), dtype=np.bool_)
    for sample in range(len(faults)):
        for basin in range(len(starts) - 1):
            for k in range(starts[basin], starts[basin + 1]):
                disrupted[sample, basin] |= faults[sample, items[k]]
    return disrupted
