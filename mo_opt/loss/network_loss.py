"""The loss of a network: a demand is lost when its two ends are disconnected."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Bits, Bools, Floats, Ints, Link, Node
from mo_opt._util.watch import Watch
from mo_opt.demand import Demand
from mo_opt.errors import InputError
from mo_opt.evaluation.sampled import forced_tally
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import FailureModel
from mo_opt.failures.events import yearly_rate
from mo_opt.failures.forcing import block_size
from mo_opt.failures.matching import matched
from mo_opt.graph import bits
from mo_opt.graph.connectivity import built_order, reach
from mo_opt.loss.base import Draw, Loss, Sampler, just_above
from mo_opt.measures.asked import asked_measure
from mo_opt.measures.critical_sets import critical_sets
from mo_opt.network import Network, as_network

_NOT_RARE = 0.05  # above this probability, plain sampling is good enough
_CELLS_PER_BLOCK = 4_000_000  # samples x demands
_SMALLEST_BLOCK = 64
_LARGEST_BLOCK = 8192


class NetworkLoss(Loss):
    """Demands between pairs of nodes, under any failure model. Each demand is a basin.

    A demand's value is lost when its two ends are disconnected.

    Args:
        network: The network.
        model: How its links fail.
        demands: ``{(node, node): the value that is lost}``.
        links: The links that are built, such as a design's. Default: all.

    Raises:
        InputError: If the model does not fit the network, a node or a link is unknown, or
            ``demands`` is empty, has a key that is not a pair, or has a negative value.

    Attributes:
        greatest_loss: The loss when every link that can fail does.

    Example:
        >>> network = mo.Network([("a", "b"), ("b", "c")])
        >>> demands = {("a", "b"): 10, ("a", "c"): 4}
        >>> mo.NetworkLoss(network, mo.Independent([0.0, 0.1]), demands).greatest_loss
        4.0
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
        self._subject = Subject.of(network, model, asked_measure(Demand.of(network, None)), links)
        self.network = network
        self.model = matched(network, model)
        if yearly_rate(self.model) is not None:
            raise InputError(
                "a loss is that of one outage, and a year may have several events; "
                "use an EventSet without rates, or reliability with weights"
            )
        self.links = tuple(network.links[i] for i in np.flatnonzero(self._subject.built))
        self.demands = _checked_demands(demands)
        self._pairs: Ints = np.array(
            [[network.node_position(node, "demands") for node in pair] for pair in self.demands]
        )
        self.losses: Floats = checks.frozen(np.array(list(self.demands.values())))
        self.names = tuple(f"{u} to {v}" for u, v in self.demands)

    @cached_property
    def greatest_loss(self) -> float:
        """The loss when every link that can fail does."""
        table = self._subject.model.shock_table()
        can_fail = np.ones(self.model.n_links, np.bool_)
        if table is not None:
            can_fail = table.row_hazard() > 0
        (disrupted,) = self._disrupted(bits.pack(can_fail[None]), size=1)
        return float(disrupted @ self.losses)

    def __repr__(self) -> str:
        return f"NetworkLoss({len(self.losses)} demands, {len(self.links)} links)"

    @cached_property
    def _sweep_orders(self) -> dict[int, Ints]:
        """For each node at which a demand starts, the order in which to sweep the links."""
        orders = {}
        for root in np.unique(self._pairs[:, 0]).tolist():
            rooted = self._subject.graph._replace(terminals=np.array([root]))
            orders[root] = built_order(rooted, self._subject.built)
        return orders

    def _disrupted(self, failed: Bits, size: int) -> Bools:
        """Samples x demands: whether the two ends are disconnected."""
        apart = np.empty((len(self._pairs), failed.shape[1]), dtype=np.uint64)
        for root, order in self._sweep_orders.items():
            starts_here = self._pairs[:, 0] == root
            reached = reach(self._subject.graph, order, failed, root)
            apart[starts_here] = ~reached[self._pairs[starts_here, 1]]
        return bits.unpack(apart, size)

    def sampler(self, threshold: float, method: str, seed: int) -> Sampler:
        """Plain sampling; or forced failures, if ``auto`` finds that such a loss is rare."""
        if method == "cross_entropy":
            raise InputError("method 'cross_entropy' is for a LossModel; use 'auto'")
        model = self._subject.model
        block = int(np.clip(_CELLS_PER_BLOCK // len(self.losses), _SMALLEST_BLOCK, _LARGEST_BLOCK))

        def draw_plain(size: int, rng: np.random.Generator) -> Draw:
            return Draw(self._disrupted(model.draw(size, rng), size), np.ones(size))

        if method == "monte_carlo" or not forced_tally.can_force(model):
            return Sampler(draw_plain, "monte_carlo", block)
        pilot = self.totals(draw_plain(block, seeds.stream(seed, 0)))
        if (pilot > just_above(threshold)).mean() > _NOT_RARE:
            return Sampler(draw_plain, "rare_event", block)
        return self._forcing_sampler(threshold, block, seed)

    def _forcing_sampler(self, threshold: float, block: int, seed: int) -> Sampler:
        """Each sample fails one of the smallest sets of links that lose more than the threshold."""
        subject = self._subject

        def exceeds(failed: Bits) -> Bits:
            n_samples = 64 * failed.shape[1]  # a word holds 64
            totals = self._disrupted(failed, n_samples) @ self.losses
            is_above = totals > just_above(threshold)
            return np.asarray(bits.pack(is_above[:, None])[0])

        def events_of(failed: Bits, total: Callable[[Bits], Any]) -> Any:
            return total(exceeds(failed)[None])

        found = critical_sets(exceeds, subject.model, subject.built, seeds.stream(seed, 1), Watch())
        plan = forced_tally.make_plan(subject.model, events_of, found.sets, seed, Watch())

        def draw(size: int, rng: np.random.Generator) -> Draw:
            forced = plan.draw(size, rng)
            return Draw(self._disrupted(forced.failed, size), forced.weights)

        size = min(block, block_size(plan.forcing))
        return Sampler(draw, "rare_event", size, found.unseen_share)

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, for equality and saving."""
        return {name: getattr(self, name) for name in ("network", "model", "demands", "links")}


def _checked_demands(demands: Mapping[tuple[Node, Node], float]) -> dict[tuple[Node, Node], float]:
    if not hasattr(demands, "items") or not len(demands):
        raise InputError("demands must map at least one pair of nodes to a value")
    checked = {}
    for pair, value in demands.items():
        ends = checks.items(pair, "a demand's ends")
        if len(ends) != 2:
            raise InputError(f"{pair!r} in demands is not a pair of nodes")
        checked[ends[0], ends[1]] = checks.number(value, f"demands[{pair!r}]")
    return checked
