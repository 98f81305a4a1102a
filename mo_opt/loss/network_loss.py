"""The loss of a network: a demand is lost when its two ends are disconnected."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Bits, Bools, Floats, Ints, Link, Node
from mo_opt.demand import Demand
from mo_opt.errors import InputError
from mo_opt.evaluation import forced_tally
from mo_opt.evaluation.critical_sets import critical_sets
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import FailureModel, matched
from mo_opt.failures.forcing import block_size
from mo_opt.graph import bits
from mo_opt.graph.connectivity import built_order, reach
from mo_opt.loss.base import Draw, Loss, Sampler, beyond
from mo_opt.network import Network, as_network

_COMMON = 0.05  # a chance from which plain samples serve
_CELLS_A_BLOCK = 4_000_000
_BLOCK_SIZES = 64, 8192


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
            [[network.node_position(n, "demands") for n in p] for p in self.demands]
        )
        self.losses: Floats = checks.frozen(np.array(list(self.demands.values())))
        self.names = tuple(f"{u} to {v}" for u, v in self.demands)

    @cached_property
    def greatest_loss(self) -> float:
        table = self._subject.model.shock_table()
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

    def sampler(self, threshold: float, method: str, seed: int) -> Sampler:
        if method == "cross_entropy":
            raise InputError("method 'cross_entropy' is for a LossModel; use 'auto'")
        model = self._subject.model
        block = int(np.clip(_CELLS_A_BLOCK // len(self.losses), *_BLOCK_SIZES))

        def plainly(size: int, rng: np.random.Generator) -> Draw:
            return Draw(self._disrupted(model.draw(size, rng), size), np.ones(size))

        if method == "monte_carlo" or not forced_tally.can_force(model):
            return Sampler(plainly, "monte_carlo", block)
        pilot = self.totals(plainly(block, seeds.stream(seed, 0)))
        if (pilot > beyond(threshold)).mean() > _COMMON:
            return Sampler(plainly, "rare_event", block)
        return self._forcing_sampler(threshold, block, seed)

    def _forcing_sampler(self, threshold: float, block: int, seed: int) -> Sampler:
        """Each sample fails one of the smallest sets of links that lose more than the threshold."""
        subject = self._subject

        def exceeds(failed: Bits) -> Bits:
            totals = self._disrupted(failed, 64 * failed.shape[1]) @ self.losses
            return np.asarray(bits.pack((totals > beyond(threshold))[:, None])[0])

        def measure(failed: Bits, total: Callable[[Bits], Any]) -> Any:
            return total(exceeds(failed)[None])

        found = critical_sets(exceeds, subject.model, subject.built, seeds.stream(seed, 1))
        plan = forced_tally.planned(subject.model, measure, found.sets, seed)

        def draw(size: int, rng: np.random.Generator) -> Draw:
            forced = plan.draw(size, rng)
            return Draw(self._disrupted(forced.failed, size), forced.weights)

        size = min(block, block_size(plan.forcing))
        return Sampler(draw, "rare_event", size, found.unseen_share)

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("network", "model", "demands", "links")}
