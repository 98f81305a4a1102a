"""The usual measure: all is lost once any two terminals are apart."""

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.failures.base import FailureModel
from mo_opt.graph.connectivity import disconnected
from mo_opt.measures.base import AllOrNothing
from mo_opt.measures.critical_sets import Found, likely_cuts


class Apart(AllOrNothing):
    """Its risk is the unreliability."""

    def fails(self, failed: Bits) -> Bits:
        return disconnected(self.graph, self.order, failed)

    def critical_sets(self, model: FailureModel, seed: int, watch: Watch) -> Found:
        p = model.marginals_in_time(watch)
        return Found(likely_cuts(self.graph, self.built, p, seed, watch))

    def connections(self) -> list[tuple[Ints, float]]:
        """The risk as a sum: sets of terminals, and what their being apart counts for."""
        return [(self.graph.terminals, 1.0)]

    def losses_of_bonds(self, bonds: Ragged) -> Floats:
        """``losses_of`` for minimal cuts."""
        return np.ones(bonds.size)

    def node_weights(self) -> Floats:
        """What each node counts for when it is cut off from the first terminal."""
        return np.bincount(self.graph.terminals, minlength=self.graph.n_nodes).astype(np.float64)

    def loss_of_cut(self, side: Bools) -> float:
        """What is lost when these nodes, with some terminals, are parted from the rest."""
        return 1.0

    @property
    def n_losers(self) -> int:
        """Among how many parts a whole loss is divided."""
        return 1
