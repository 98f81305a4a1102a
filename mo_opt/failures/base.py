"""What every failure model offers, and how a model is matched to a network."""

import copy
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks, seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.records import Record
from mo_opt._util.types import Bits, Bools, Floats, Ints, Rng
from mo_opt.errors import InputError
from mo_opt.failures.doubt import Doubt
from mo_opt.failures.forcing import Forcing
from mo_opt.failures.shocks import Conditions, ShockTable
from mo_opt.graph import bits
from mo_opt.links import LinkIndex
from mo_opt.network import Network, as_network

R = TypeVar("R")

Lives = Callable[[int, np.random.Generator], Floats]
"""From a number of samples, to samples x links."""


class Block(NamedTuple):
    """Sampled scenarios: one row of ``failed`` for each link, and ``size`` bits in a row."""

    failed: Bits
    size: int


class FailureModel(Record, ABC):
    """A joint distribution of which links have failed.

    Attributes:
        footing: Which question it answers. ``"unavailability"``: is a link down at a random
            moment? A period such as ``"1 year"``: does it fail within that period? ``"event"``:
            does it fail in one disaster? None if that is not stated.
    """

    link_index: LinkIndex
    footing: str | None = None
    doubts: tuple[Doubt, ...] = ()
    """Of the logs that it was fitted to. They are neither compared nor saved."""

    @property
    def n_links(self) -> int:
        return self.link_index.size

    @property
    def links(self) -> tuple[str, ...] | None:
        """The links' names, if they have any."""
        return self.link_index.names

    def sample(self, n: int, *, rng: Rng = None) -> Bools:
        """``n`` x links, ``True`` where the link failed, with every link built."""
        n = checks.count(n, "n", low=0)
        everything = self.given_links(np.ones(self.n_links, dtype=np.bool_))
        tables = everything.map_blocks(lambda block: bits.unpack(*block), n, seeds.to_seed(rng))
        return np.concatenate([np.zeros((0, self.n_links), dtype=np.bool_), *tables])

    @abstractmethod
    def marginals(self) -> Floats:
        """Each link's failure probability."""

    def correlation(self) -> Floats:
        """Correlations of the failures; NaN for a link that never fails, or always does."""
        p = self.marginals()
        deviation = np.sqrt(p * (1 - p))
        deviation[deviation == 0] = np.nan
        matrix = self.covariance() / deviation[:, None] / deviation[None, :]
        np.fill_diagonal(matrix, deviation / deviation)
        return np.asarray(np.clip(matrix, -1.0, 1.0))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n_links} links)"

    @abstractmethod
    def covariance(self) -> Floats:
        """Of the failure indicators. The diagonal is not read."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        """A row for each link, then a row for each event of ``_conditions``."""

    @abstractmethod
    def reordered(self, order: Ints) -> Self:
        """The same model, with link ``order[i]`` at position ``i``."""

    def conditions(self) -> Conditions:
        """The events that act only if certain links are built."""
        return Conditions.none()

    def given_links(self, built: Bools) -> "FailureModel":
        """The model that acts on a design. It has no conditions left."""
        return self

    def shock_table(self) -> ShockTable | None:
        """The model as independent shocks, if it can be written so."""
        return None

    def forcing(self, sets: Ragged) -> Forcing | None:
        """A sampler that makes these sets of links fail, for a model without a table of shocks."""
        return None

    @abstractmethod
    def life_sampler(self) -> Lives:
        """A sampler of the links' failure times, for a model with no conditions."""

    def at_time(self, time: float) -> Self:
        raise InputError(f"a {type(self).__name__} model has no mission time to vary")

    def for_network(self, network: Network) -> "FailureModel":
        """The model itself, unless it needs a network to know its links."""
        return self

    def with_footing(self, footing: str | None) -> Self:
        model = copy.copy(self)
        model.footing = footing
        return model

    def with_doubts(self, doubts: tuple[Doubt, ...]) -> Self:
        model = copy.copy(self)
        model.doubts = doubts
        return model

    def footing_at(self, time: float, own_time: float) -> str | None:
        """The footing once the mission time goes from ``own_time`` to ``time``."""
        if self.footing is None:
            return None
        length = footings.hours(self.footing)
        if length is None:
            raise InputError(
                f"the failure model gives {footings.in_words(self.footing)}, so it has no "
                "mission time to vary; read its rates on a period, with the footing option"
            )
        return footings.of_hours(length * time / own_time) if own_time else None

    def reordered_links(self, order: Ints) -> Any:
        return self.n_links if self.links is None else [self.links[i] for i in order]

    def map_blocks(self, function: Callable[[Block], R], n: int, seed: int) -> Iterator[R]:
        """Apply ``function`` to ``n`` scenarios, a block at a time, on all cores."""
        size = 64 * max(1, min(512, 2**16 // max(1, self.n_links)))

        def run(first: int) -> R:
            count = min(size, n - first)
            return function(Block(self.draw(count, seeds.stream(seed, first // size)), count))

        return thread_map(run, range(0, n, size))


def matched(network: Network, model: Any) -> FailureModel:
    """The model with its links in the network's order.

    A probability, or the name of an attribute that holds one, stands for independent links.
    """
    network = as_network(network)
    model = getattr(model, "as_model", model)  # of a calibration
    if isinstance(model, str | numbers.Real) and not isinstance(model, bool):
        from mo_opt.failures.independent import Independent  # a subclass of FailureModel

        model = Independent(model if isinstance(model, str) else float(model))
    if not isinstance(model, FailureModel):
        raise InputError(
            f"the model must be a failure model such as Independent(p), not {type(model).__name__}"
        )
    known = model.for_network(network)
    if known.n_links != len(network.links):
        raise InputError(
            f"the failure model has {known.n_links} links, but the network has {len(network.links)}"
        )
    if known.links is None or (known.links == network.links and not known.link_index.is_by_ends):
        return known
    positions = network.link_index.positions(known.link_index.spec, "the failure model")
    if len(set(positions.tolist())) < len(positions):
        twice = network.links[int(np.bincount(positions).argmax())]
        raise InputError(f"the failure model gives link {twice!r} twice")
    in_order = known.reordered(np.argsort(positions))
    in_order.link_index = network.link_index
    in_order.doubts = known.doubts
    return in_order
