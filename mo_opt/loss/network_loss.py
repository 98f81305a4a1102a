"""The loss of a network: a demand is lost when its two ends are disconnected."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints, Link, Node
from mo_opt.demand import Demand
from mo_opt.errors import InputError
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import FailureModel, matched
from mo_opt.failures.shocks import CERTAIN_HAZARD, ShockTable
from mo_opt.graph import bits
from mo_opt.graph.connectivity import built_order, reach
from mo_opt.loss.base import Draw, Loss, Sampler, beyond
from mo_opt.network import Network, as_network

_PILOT = 32768
_EVEN_SHARE = 0.25


class NetworkLoss(Loss):
    """Demands between pairs of nodes, under any failure model. Each demand is a basin.

    Args:
        network: The network.
        model: How its links fail.
        demands: ``{(node, node): the value that is lost}``.
        links: The links that are built, such as a design's. Default: all.
    """

    def __init__(
        self,
        network: Network,
        model: FailureModel,
        demands: Mapping[tuple[Node, Node], float],
        *,
        links: Iterable[Link] | None = None,
    ) -> None:
        network = as_network(network)
        self._subject = Subject.of(network, model, Demand.of(network, None), links)
        self.network = network
        self.model = matched(network, model)
        self.links = tuple(network.links[i] for i in np.flatnonzero(self._subject.built))
        if not hasattr(demands, "items") or not len(demands):
            raise InputError("demands must map at least one pair of nodes to a value")
        self.demands: dict[tuple[Node, Node], float] = {}
        for pair, value in demands.items():
            if len(ends := checks.items(pair, "a demand's ends")) != 2:
                raise InputError(f"{pair!r} in demands is not a pair of nodes")
            self.demands[ends[0], ends[1]] = checks.number(value, f"demands[{pair!r}]")
        self._pairs: Ints = np.array(
            [[network._node(n, "demands") for n in p] for p in self.demands]
        )
        self.losses: Floats = checks.frozen(np.array(list(self.demands.values())))
        self.names = tuple(f"{u} to {v}" for u, v in self.demands)

    @cached_property
    def greatest_loss(self) -> float:
        table = self._subject.model._shock_table()
        can_fail = (
            np.ones(self.model.n_links, np.bool_) if table is None else table.row_hazard() > 0
        )
        return float(self._disrupted(bits.pack(can_fail[None]), 1)[0] @ self.losses)

    def __repr__(self) -> str:
        return f"NetworkLoss({len(self.losses)} demands, {len(self.links)} links)"

    @cached_property
    def _orders(self) -> dict[int, Ints]:
        graph, built = self._subject.graph, self._subject.built
        roots = np.unique(self._pairs[:, 0]).tolist()
        return {
            root: built_order(graph._replace(terminals=np.array([root])), built) for root in roots
        }

    def _disrupted(self, failed: Bits, size: int) -> Bools:
        apart = np.empty((len(self._pairs), failed.shape[1]), dtype=np.uint64)
        for root, order in self._orders.items():
            demands = self._pairs[:, 0] == root
            apart[demands] = ~reach(self._subject.graph, order, failed, root)[
                self._pairs[demands, 1]
            ]
        return bits.unpack(apart, size)

    def _sampler(self, threshold: float, method: str, seed: int) -> Sampler:
        if method == "cross_entropy":
            raise InputError("method 'cross_entropy' is for a LossModel; use 'auto'")
        model, block = self._subject.model, int(np.clip(4e6 // len(self.losses), 64, 32768))
        table = model._shock_table() if method == "auto" else None
        if table is not None and 0 < table.hazard[table.hazard <= CERTAIN_HAZARD].sum() < 10:
            return self._by_count(table, threshold, block, seed)

        def draw(size: int, rng: np.random.Generator) -> Draw:
            return Draw(self._disrupted(model._draw(size, rng), size), np.ones(size))

        return Sampler(draw, "monte_carlo", block)

    def _by_count(self, table: ShockTable, threshold: float, block: int, seed: int) -> Sampler:
        """Importance sampling of how many shocks hit; which ones they are does not depend on it."""
        from scipy.stats import poisson

        certain = table.hazard > CERTAIN_HAZARD
        hazard = np.where(certain, 0.0, table.hazard)
        total, always = hazard.sum(), table.members.items[certain[table.members.owners]]
        counts = np.arange(int(total + 40 * math.sqrt(total)) + 200)
        true = poisson.pmf(counts, total)
        true, cumulative = true[true > 0], np.cumsum(hazard)
        # Most samples have a few more hits than usual, and every count can occur.
        even = 1 / (4 + total + counts[: len(true)]) ** 3
        proposal = even = even / even.sum()

        def draw_with_counts(size: int, rng: np.random.Generator) -> tuple[Draw, Ints]:
            hits = rng.choice(len(true), size, p=proposal)
            shocks = cumulative.searchsorted(rng.random(hits.sum()) * cumulative[-1], side="right")
            failed = table.rows_of(Ragged.sized(hits, shocks))
            failed[always] = bits.ALL
            return Draw(self._disrupted(failed, size), (true / proposal)[hits]), hits

        exceeding = np.zeros(len(true))
        for step in range(max(1, _PILOT // block)):
            draw, hits = draw_with_counts(block, seeds.stream(seed, step))
            exceeding += np.bincount(hits, self._totals(draw) > beyond(threshold), len(true))
        best = true * np.sqrt(exceeding / even)
        if best.any():
            proposal = (1 - _EVEN_SHARE) * best / best.sum() + _EVEN_SHARE * even
        return Sampler(lambda size, rng: draw_with_counts(size, rng)[0], "rare_event", block)

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("network", "model", "demands", "links")}
