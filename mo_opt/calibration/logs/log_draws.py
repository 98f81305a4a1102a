"""The models that a calibration's log allows, for the network that is being evaluated."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.calibration.logs.history import History
from mo_opt.calibration.logs.neighbours import Neighbours
from mo_opt.calibration.logs.posterior import POSTERIOR_STREAM, Posterior
from mo_opt.failures.log_uncertainty import RateDraws
from mo_opt.failures.marshall_olkin import MarshallOlkin
from mo_opt.network import Network


class LogDraws:
    """Draws the models from the posterior when called with a network, and keeps the last result.

    The Markov chain uses that network's map, whether or not the calibration had one.
    """

    def __init__(self, history: Mapping[str, Any], fitted: MarshallOlkin, seed: int) -> None:
        self._history = History.restored(history)
        self._fitted = fitted
        self._seed = seed
        self._last: tuple[Network, RateDraws] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": None}  # a worker has no use for the draws

    def __call__(self, network: Network, watch: Watch) -> RateDraws:
        if self._last is None or self._last[0] != network:
            self._last = network, self._draws(network, watch)
        _, drawn = self._last
        was_cut_short = drawn.rates is None and not self._history.are_failures_common
        if was_cut_short and not watch.stopped:  # in an earlier call, which had less time
            self._last = network, self._draws(network, watch)
        return self._last[1]

    def _draws(self, network: Network, watch: Watch) -> RateDraws:
        history = self._history
        if self._fitted.links is None:
            positions = np.arange(history.n_links)
        else:
            names = self._fitted.link_index.spec
            positions = network.link_index.positions(names, "the calibration")
        neighbours = Neighbours(network.with_links(positions), history.observed)
        seen = Ragged.of([neighbours.extended(links) for links in history.sets.tuples()])
        members = seen
        rates = None
        if not history.are_failures_common and not watch.stopped:
            rng = seeds.stream(self._seed, POSTERIOR_STREAM)
            posterior = Posterior(history, neighbours, rng, watch.part(quiet=True))
            if posterior.is_complete:
                members, rates = posterior.draws()
        fitted = self._fitted.all_acting
        return RateDraws(
            members.renamed(positions),
            rates,
            fitted.members.renamed(positions),
            fitted.hazard,
            seen.renamed(positions),
            history.counts,
        )
