"""Which links and shocks contribute most to unreliability."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints, Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import ROOT, Demand
from mo_opt.errors import AccuracyWarning
from mo_opt.evaluation import exact, forced_tally, tallies
from mo_opt.evaluation.reduction import Core, reduced
from mo_opt.evaluation.results import Contribution, Importance
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.subject import METHODS, Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.base import Block, FailureModel
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, built_order, disconnected, is_connected, losses
from mo_opt.graph.frontier import TooLarge
from mo_opt.network import Network, as_network

_DEFAULT_SAMPLES = 400_000
_QUICK_SHOCKS_TIMES_LINKS = 100_000
_ROUNDING = 1e-13  # of the unreliability: a smaller difference is no reduction


def importance(
    network: Network,
    model: FailureModel,
    *,
    terminals: Iterable[Node] | None = None,
    sources: Iterable[Node] | None = None,
    links: Iterable[Link] | None = None,
    weights: Mapping[Any, float] | None = None,
    method: str = "auto",
    samples: int | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> Importance:
    """Rank the built links, and the shocks, by how much unreliability would fall without them.

    A link is ranked by what making it perfect would gain, and a shock by what preventing it would.
    Shocks are ranked for models that consist of shocks, unless ``method`` is ``monte_carlo``.

    Args:
        network: The network.
        model: How its links fail.
        weights: With them, the expected share that is cut off stands for the unreliability.

    The other options are those of ``reliability``.

    Returns:
        An ``Importance``, with the ``links`` and the ``shocks`` in order of their contribution.

    Raises:
        InputError: If an argument cannot be used.

    Example:
        >>> chain = mo.Network([("a", "b"), ("b", "c")])
        >>> mo.importance(chain, mo.Independent([0.01, 0.2])).links[0].links
        ('b-c',)
    """
    network = as_network(network)
    demand = Demand.of(network, terminals, sources, weights)
    subject = Subject.of(network, model, demand, links)
    checks.choice(method, "method", METHODS)
    count = _DEFAULT_SAMPLES if samples is None else checks.count(samples, "samples")
    seed = seeds.to_seed(rng)
    table = subject.model.shock_table()
    ranked = None if table is None or method == "monte_carlo" else _on_built_links(subject, table)
    with Watch(progress=progress) as watch:
        tally = _tally(_Gains(subject, demand.shares, ranked), method, count, seed, watch)
    total = float(tally.value[0])
    if not total and tally.samples:
        checks.warn("no sampled scenario fails, so nothing can be ranked", AccuracyWarning)

    singles = [(link,) for link in np.flatnonzero(subject.built).tolist()]
    shocks = [] if ranked is None else ranked.members.tuples()
    names = _group_names(subject)

    def contribution(entry: int, members: tuple[int, ...], name: str | None) -> Contribution:
        value, low, high = (float(x[entry]) for x in tally[:3])
        own = tuple(network.links[link] for link in members)
        high = min(high, float(tally.high[0]))
        return Contribution(own, value, (low, high), value / (total or 1), name)

    by_link = [contribution(entry, link, None) for entry, link in enumerate(singles, 1)]
    by_shock = [
        contribution(entry, shock, names.get(shock))
        for entry, shock in enumerate(shocks, 1 + len(singles))
        if tally.value[entry]
    ]
    return Importance(
        total,
        (float(tally.low[0]), min(1.0, float(tally.high[0]))),
        tuple(sorted(by_link, key=lambda each: -each.reduction)),
        tuple(sorted(by_shock, key=lambda each: -each.reduction)),
        tally.method,
        tally.samples,
        None if tally.method == "exact" else seed,
        subject.model.footing,
    )


def _on_built_links(subject: Subject, table: ShockTable) -> ShockTable:
    """Shocks that hit the same built links are one."""
    narrow = table.restricted(subject.built)
    members = narrow.members.renamed(np.flatnonzero(subject.built))
    return ShockTable(table.n_rows, narrow.hazard, members)


def _group_names(subject: Subject) -> dict[tuple[int, ...], str]:
    """By a group's built links. Equal sets share their names."""
    names: dict[tuple[int, ...], list[str]] = {}
    for name, links in getattr(subject.model, "groups", {}).items():
        built = tuple(link for link in links if subject.built[link])
        names.setdefault(built, []).append(name)
        if len(built) == 1 < len(links):  # the link's own failures cannot be told apart
            names[built].append("its one link")
    return {links: " and ".join(dict.fromkeys(each)) for links, each in names.items()}


@dataclass(frozen=True, eq=False)
class _Gains:
    """The risk; then what each built link would gain if perfect; then each shock if prevented."""

    subject: Subject
    shares: Floats | None
    shocks: ShockTable | None

    def of_links(self, failed: Bits, weights: Floats) -> Floats:
        lost = self._losses(failed)[: len(weights)]
        failing = np.flatnonzero(lost * weights)
        rows = bits.pack(bits.unpack(failed, len(weights))[failing])
        gains = [weights @ lost]
        for link in np.flatnonzero(self.subject.built):
            own = rows[link].copy()
            rows[link] = 0
            mended = self._losses(rows)[: len(failing)] if own.any() else lost[failing]
            gains.append(weights[failing] @ (lost[failing] - mended))
            rows[link] = own
        return np.maximum(gains, 0.0)

    def of_all(self, fired: Ragged, weights: Floats) -> Floats:
        table = self.shocks
        assert table is not None
        lost = self._losses(table.rows_of(fired))[: len(weights)]
        failing = np.flatnonzero(lost * weights)
        fired = fired.take(failing)
        # A copy of each scenario for each of its shocks, with that one left out.
        copies = fired.take(fired.owners)
        is_left_out = copies.items == fired.items[copies.owners]
        spared = Ragged.sized(copies.sizes - 1, copies.items[~is_left_out])
        origin = failing[fired.owners]
        gains = weights[origin] * (
            lost[origin] - self._losses(table.rows_of(spared))[: spared.size]
        )
        by_shock = np.bincount(fired.items, np.maximum(gains, 0.0), table.size)
        return np.append(self.of_links(table.rows_of(fired), weights[failing]), by_shock)

    def of_block(self, block: Weighted) -> Floats:
        if block.fired is None:
            return self.of_links(block.failed, block.weights)
        return self.of_all(block.fired, block.weights)

    def critical_links(self, failed: Bits, total: Callable[[Bits], Any]) -> Any:
        """A ``Measure``: the terminals are apart; then they would not be but for each link."""
        events = [disconnected(self.subject.graph, self._order, failed)]
        mended = failed.copy()
        for link in np.flatnonzero(self.subject.built):
            mended[link] = 0
            events.append(events[0] & ~disconnected(self.subject.graph, self._order, mended))
            mended[link] = failed[link]
        return total(np.array(events))

    @cached_property
    def _order(self) -> Ints:
        return built_order(self.subject.graph, self.subject.built)

    def _losses(self, failed: Bits) -> Floats:
        return losses(self.subject.graph, self._order, failed, self.shares)


def _tally(gains: _Gains, method: str, samples: int, seed: int, watch: Watch) -> Tally:
    subject = gains.subject
    model = subject.model
    if method in ("auto", "exact") and isinstance(model, Scenarios):
        return Tally.exact(gains.of_links(bits.pack(model.failed), model.probabilities))
    if method == "exact" or (method == "auto" and gains.shocks is not None):
        try:
            return Tally.exact(_exact(gains, method == "auto", watch))
        except TooLarge as reason:
            if method == "exact":
                raise exact.too_large(reason, exact.DEFAULT_MEMORY) from None
    if method == "rare_event" and not forced_tally.can_force(model):
        subject.shocks(method)  # raises

    def of_plain(block: Block) -> tuple[Floats, int]:
        return gains.of_links(block.failed, np.ones(block.size)), block.size

    if gains.shocks is None:
        first = tallies.counted(model.map_blocks(of_plain, samples, seed), watch)
    else:
        first = tallies.stratified(gains.shocks, gains.of_all, samples, seed, watch)
    if method == "monte_carlo" or first.is_resolved[0] or not forced_tally.can_force(model):
        return first
    bonds = forced_tally.bonds_to_force(subject.graph, subject.built, model.marginals(), seed)
    plan = forced_tally.planned(gains.shocks or model, gains.critical_links, bonds, seed)
    stopping = Stopping(samples // 2, None, watch)
    forced = forced_tally.tally(plan, gains.of_block, stopping, seed)
    left_out = np.pad(plan.left_out, (0, len(forced.high) - len(plan.left_out)))
    return first.improved_by(forced._replace(high=forced.high + left_out))


def _exact(gains: _Gains, quick: bool, watch: Watch) -> Floats:
    """The share that is cut off is a sum over the sites, and so are its reductions."""
    subject = gains.subject
    graph = subject.graph._replace(ends=subject.graph.ends[subject.built])
    table = subject.shocks("exact").restricted(subject.built)
    parts = [(graph, 1.0)]
    if gains.shares is not None:
        parts = [
            (graph._replace(terminals=np.array([ROOT, site])), gains.shares[site])
            for site in np.flatnonzero(gains.shares)
        ]
    if quick and len(parts) * table.size * table.n_rows > _QUICK_SHOCKS_TIMES_LINKS:
        raise TooLarge("there are too many shocks")
    runs = max(1, table.n_rows * len(parts))
    allowance = exact.Allowance.of(exact.DEFAULT_MEMORY, quick=quick).shared_by(runs)
    totals = np.zeros(1 + table.n_rows + table.size)
    for part, share in parts:
        totals += share * _exact_gains(part, table, allowance, watch)
    return totals


def _exact_gains(
    graph: Graph, table: ShockTable, allowance: exact.Allowance, watch: Watch
) -> Floats:
    everything = np.ones(table.n_rows, dtype=np.bool_)
    if len(graph.terminals) == 1 or not is_connected(graph, everything):
        return np.append(float(len(graph.terminals) > 1), np.zeros(table.n_rows + table.size))
    by_shock = exact.shock_reductions(Core(graph, table), allowance, watch)

    def with_perfect(link: int) -> float:
        rows = np.where(np.arange(table.n_rows) == link, -1, np.arange(table.n_rows))
        spared = ShockTable(table.n_rows, table.hazard, table.members.renamed(rows))
        return exact.solve(reduced(graph, spared, everything), allowance, watch).unreliability

    total = with_perfect(-1)
    by_link = np.array([total - with_perfect(link) for link in range(table.n_rows)])
    return np.concatenate([[total], np.where(by_link > _ROUNDING * total, by_link, 0.0), by_shock])
