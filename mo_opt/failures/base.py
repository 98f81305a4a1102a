"""What every failure model offers, and how a model is matched to a network."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import checks, seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.records import Record
from mo_opt._util.types import Bits, Bools, Floats, Ints, Rng
from mo_opt._util.watch import Stopped, Watch
from mo_opt.errors import InputError
from mo_opt.failures.forcing import Forcing
from mo_opt.failures.log_uncertainty import LogUncertainty
from mo_opt.failures.shocks import Conditions, ShockTable
from mo_opt.graph import bits
from mo_opt.links import LinkIndex
from mo_opt.network import Network

R = TypeVar("R")

Lives = Callable[[int, np.random.Generator], Floats]
"""Takes a number of samples and a generator; gives samples x links of failure times."""

# A block of samples is as large as keeps links x words within the first, up to the second.
_WORDS_A_BLOCK = 2**16
_MOST_WORDS_A_LINK = 512
_WORDS_IN_A_HURRY = 2**11
_TRIAL_SAMPLES = 128


class Block(NamedTuple):
    """Sampled scenarios: one row of ``failed`` for each link, and ``size`` bits in a row."""

    failed: Bits
    size: int


class FailureModel(Record, ABC):
    """A joint distribution of which links have failed: the base class of all failure models.

    A model whose links have names is matched to a network by name, and otherwise by position.
    There is seldom a need to subclass it: ``Scenarios`` takes samples from any simulator.

    Attributes:
        n_links: The number of links.
        links: The links' names; None if they have none.
        footing: Which question it answers. ``"unavailability"``: is a link down at a random
            moment? A period such as ``"1 year"``: does it fail within that period? ``"event"``:
            does it fail in one disaster? None if that is not stated.

    Methods:
        sample: Draw scenarios.
        marginals: Give each link's failure probability.
        correlation: Give the correlations of the failures.

    Example:
        >>> model = mo.Independent({"north": 0.1, "south": 0.2})
        >>> isinstance(model, mo.FailureModel), model.links
        (True, ('north', 'south'))
        >>> model.sample(5, rng=0).shape
        (5, 2)
    """

    link_index: LinkIndex
    footing: str | None = None
    log_uncertainties: tuple[LogUncertainty, ...] = ()
    """The uncertainty of each log that the model was fitted to. It is not compared or saved."""

    @property
    def n_links(self) -> int:
        """The number of links."""
        return self.link_index.size

    @n_links.setter
    def n_links(self, count: int) -> None:
        self.link_index = LinkIndex(count)

    @property
    def links(self) -> tuple[str, ...] | None:
        """The links' names, if they have any."""
        return self.link_index.names

    @links.setter
    def links(self, names: Sequence[str]) -> None:
        self.link_index = LinkIndex(names)

    def sample(self, n: int, *, rng: Rng = None) -> Bools:
        """Draw scenarios, with every link taken as built.

        Args:
            n: How many scenarios to draw.
            rng: A seed or a generator.

        Returns:
            An array of ``n`` x links, which is ``True`` where the link failed.

        Raises:
            InputError: If ``n`` is not a whole number of 0 or more, or ``rng`` cannot be used.
        """
        n = checks.count(n, "n", low=0)
        all_built = self.given_links(np.ones(self.n_links, dtype=np.bool_))
        tables = all_built.map_blocks(lambda block: bits.unpack(*block), n, seeds.to_seed(rng))
        no_rows = np.zeros((0, self.n_links), dtype=np.bool_)  # gives the shape when n is 0
        return np.concatenate([no_rows, *tables])

    @abstractmethod
    def marginals(self) -> Floats:
        """Give each link's failure probability, with every link taken as built.

        Returns:
            An array with one probability for each link.
        """

    def correlation(self) -> Floats:
        """Give the correlations of the failures, with every link taken as built.

        Returns:
            An array of links x links. A link that never fails, or always does, has NaN.
        """
        covariance = self.covariance()  # first, since it may find the marginals on its way
        p = self.marginals()
        deviation = np.sqrt(p * (1 - p))
        deviation[deviation == 0] = np.nan
        matrix = covariance / deviation[:, None] / deviation[None, :]
        np.fill_diagonal(matrix, deviation / deviation)  # 1, or NaN
        return np.asarray(np.clip(matrix, -1.0, 1.0))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n_links} links)"

    # The hooks that every model implements, along with ``marginals`` and ``Record.arguments``.

    @abstractmethod
    def covariance(self) -> Floats:
        """Give the covariances of the failure indicators, as links x links.

        Only ``correlation`` calls it, and does not read the diagonal.
        """

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        """Draw ``size`` scenarios from ``rng``, with one bit for each.

        Gives a row for each link, and then a row for each event of ``conditions``. Bits past
        ``size`` mean nothing. ``map_blocks`` and the sampler of ``NetworkLoss`` call it, on several
        threads at once.
        """

    @abstractmethod
    def reordered(self, order: Ints) -> Self:
        """Give a new model of the same law, with link ``order[i]`` at position ``i``.

        ``matched`` calls it to follow a network's order, and then sets attributes of the result.
        """

    # The hooks that a model may override.

    def life_sampler(self) -> Lives:
        """Give a sampler of the links' failure times, which are infinite if they never fail.

        ``mean_time_to_failure`` calls it on the result of ``given_links``, so there are no
        conditions. It runs the sampler on several threads at once.
        """
        raise InputError(f"a {type(self).__name__} model does not say when its links fail")

    def conditions(self) -> Conditions:
        """Give the events that act only if certain links are built. By default there are none.

        Design calls it, to read the rows that ``draw`` and ``shock_table`` have after the links'.
        """
        return Conditions.none()

    def given_links(self, built: Bools) -> "FailureModel":
        """Take a mask of the built links, and give the model that acts on that design.

        The result has the same links, and no conditions. A model with conditions must override
        this. ``sample``, the evaluators and design call it.
        """
        return self

    def shock_table(self) -> ShockTable | None:
        """Give the model as independent shocks on the rows of ``draw``; None if it is not that.

        Exact evaluation needs it. Rare-event evaluation, design and ``NetworkLoss`` use it where
        there is one. They call it often, so a model keeps its table.
        """
        return None

    def repair_hours(self) -> Floats | None:
        """Give the mean time to repair each shock of ``shock_table``; None if that is not known.

        The evaluators need it to tell how often outages come.
        """
        return None

    def forcing(self, sets: Ragged) -> Forcing | None:
        """Take sets of links, and give an importance sampler that makes them fail; or None.

        Rare-event evaluation and design call it on a model without a ``shock_table``. They pass
        no sets at all to ask whether the model has such a sampler.
        """
        return None

    def at_time(self, time: float) -> Self:
        """Give the model at another mission time. By default there is none to vary.

        ``reliability_curve`` and the command line call it, and so do the readers when they put
        files on one footing.
        """
        raise InputError(f"a {type(self).__name__} model has no mission time to vary")

    def samples_for_marginals(self) -> int:
        """Tell how many draws would take as long as ``marginals`` now does. By default none.

        A call with a time limit asks before it waits for them.
        """
        return 0

    def for_network(self, network: Network) -> "FailureModel":
        """Give a model that knows its links: this one, unless it takes them from ``network``.

        ``matched`` calls it before anything else.
        """
        return self

    # What the library builds on the hooks. Models need not override these.

    def marginals_in_time(self, watch: Watch) -> Floats:
        """``marginals``. Raises ``Stopped`` at once if they would take over half the time left."""
        n_samples = self.samples_for_marginals()
        if n_samples and math.isfinite(watch.remaining):
            watch.check()
            before = watch.elapsed
            self.draw(_TRIAL_SAMPLES, seeds.stream(0))
            if (watch.elapsed - before) * n_samples / _TRIAL_SAMPLES > watch.remaining / 2:
                raise Stopped
        return self.marginals()

    def with_footing(self, footing: str | None) -> Self:
        """A copy that states another footing. Its probabilities stay as they are."""
        model = copy.copy(self)
        model.footing = footing
        return model

    def with_uncertainties(self, log_uncertainties: tuple[LogUncertainty, ...]) -> Self:
        """A copy that carries the uncertainty of the logs that it was fitted to."""
        model = copy.copy(self)
        model.log_uncertainties = log_uncertainties
        return model

    def footing_at(self, time: float, own_time: float) -> str | None:
        """For ``at_time``: the footing once the mission time goes from ``own_time`` to ``time``."""
        if self.footing is None:
            return None
        length = footings.hours(self.footing)
        if length is None:
            raise InputError(
                f"the failure model gives {footings.in_words(self.footing)}, "
                "so it has no mission time to vary; "
                "read its rates on a period, with the footing option"
            )
        return footings.of_hours(length * time / own_time) if own_time else None

    def reordered_links(self, order: Ints) -> Any:
        """For ``reordered``: the ``links`` argument of the new model."""
        return self.n_links if self.links is None else [self.links[i] for i in order]

    def map_blocks(
        self,
        function: Callable[[Block], R],
        n: int,
        seed: int,
        in_a_hurry: bool = False,
        most_at_once: int | None = None,
    ) -> Iterator[R]:
        """Apply ``function`` to ``n`` scenarios, a block at a time, on all cores.

        In a hurry the blocks are small, so that the caller can stop soon. With ``most_at_once``
        they come one after another, for a function that has threads of its own.
        """
        words = _WORDS_IN_A_HURRY if in_a_hurry else _WORDS_A_BLOCK
        words_that_fit = words // max(1, self.n_links)
        block_size = 64 * max(1, min(_MOST_WORDS_A_LINK, words_that_fit))
        block_size = min(block_size, most_at_once or block_size)

        def run(first: int) -> R:
            size = min(block_size, n - first)
            rng = seeds.stream(seed, first // block_size)
            return function(Block(self.draw(size, rng), size))

        firsts = range(0, n, block_size)
        return map(run, firsts) if most_at_once else thread_map(run, firsts)
