"""What every failure model offers, and how a model is matched to a network."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.links import LinkIndex
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.records import Record
from mo_opt._util.types import Bits, Bools, Floats, Ints, Rng
from mo_opt.errors import InputError
from mo_opt.failures.forcing import Forcing
from mo_opt.failures.shocks import Conditions, ShockTable
from mo_opt.graph import bits
from mo_opt.network import Network

R = TypeVar("R")


class Block(NamedTuple):
    """Sampled scenarios: one row of ``failed`` for each link, and ``size`` bits in a row."""

    failed: Bits
    size: int


class FailureModel(Record, ABC):
    """A joint distribution of which links have failed."""

    _index: LinkIndex

    @property
    def n_links(self) -> int:
        return self._index.size

    @property
    def links(self) -> tuple[str, ...] | None:
        """The links' names, if they have any."""
        return self._index.names

    def sample(self, n: int, *, rng: Rng = None) -> Bools:
        """``n`` x links, ``True`` where the link failed, with every link built."""
        n = checks.count(n, "n", low=0)
        everything = self._given(np.ones(self.n_links, dtype=np.bool_))
        tables = everything._map_blocks(lambda block: bits.unpack(*block), n, seeds.to_seed(rng))
        return np.concatenate([np.zeros((0, self.n_links), dtype=np.bool_), *tables])

    @abstractmethod
    def marginals(self) -> Floats:
        """Each link's failure probability."""

    def correlation(self) -> Floats:
        """Correlations of the failures; NaN for a link that never fails, or always does."""
        p = self.marginals()
        deviation = np.sqrt(p * (1 - p))
        deviation[deviation == 0] = np.nan
        matrix = self._covariance() / deviation[:, None] / deviation[None, :]
        np.fill_diagonal(matrix, deviation / deviation)
        return np.asarray(np.clip(matrix, -1.0, 1.0))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n_links} links)"

    @abstractmethod
    def _covariance(self) -> Floats:
        """Of the failure indicators. The diagonal is not read."""

    @abstractmethod
    def _draw(self, size: int, rng: np.random.Generator) -> Bits:
        """A row for each link, then a row for each event of ``_conditions``."""

    @abstractmethod
    def _reordered(self, order: Ints) -> Self:
        """The same model, with link ``order[i]`` at position ``i``."""

    def _conditions(self) -> Conditions:
        """The events that act only if certain links are built."""
        return Conditions.none()

    def _given(self, built: Bools) -> "FailureModel":
        """The model that acts on a design. It has no conditions left."""
        return self

    def _shock_table(self) -> ShockTable | None:
        """The model as independent shocks, if it can be written so."""
        return None

    def _forcing(self, sets: Ragged) -> Forcing | None:
        """A sampler that makes these sets of links fail, for a model without a table of shocks."""
        return None

    def _at(self, time: float) -> Self:
        raise InputError(f"a {type(self).__name__} model has no mission time to vary")

    def _reordered_links(self, order: Ints) -> Any:
        return self.n_links if self.links is None else [self.links[i] for i in order]

    def _map_blocks(self, function: Callable[[Block], R], n: int, seed: int) -> Iterator[R]:
        """Apply ``function`` to ``n`` scenarios, a block at a time, on all cores."""
        size = 64 * max(1, min(512, 2**16 // max(1, self.n_links)))

        def run(first: int) -> R:
            count = min(size, n - first)
            return function(Block(self._draw(count, seeds.stream(seed, first // size)), count))

        return thread_map(run, range(0, n, size))


def matched(network: Network, model: FailureModel) -> FailureModel:
    """The model with its links in the network's order."""
    checks.instance(network, "the network", Network)
    if not isinstance(model, FailureModel):
        raise InputError(
            f"the model must be a failure model such as Independent(p), not {type(model).__name__}"
        )
    if model.n_links != len(network.links):
        raise InputError(
            f"the failure model has {model.n_links} links, but the network has {len(network.links)}"
        )
    if model.links is None or model.links == network.links:
        return model
    return model._reordered(np.argsort(network._index.positions(model.links, "the failure model")))
