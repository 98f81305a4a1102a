"""Which links and shocks contribute most to unreliability."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import Demand
from mo_opt.errors import AccuracyWarning
from mo_opt.evaluation import exact, tallies
from mo_opt.evaluation.reduction import Core, reduced
from mo_opt.evaluation.results import Contribution, Importance
from mo_opt.evaluation.subject import METHODS, Subject
from mo_opt.evaluation.tallies import Measure, Tally
from mo_opt.failures.base import FailureModel
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, built_order, disconnected, is_connected
from mo_opt.graph.frontier import TooLarge
from mo_opt.network import Network, as_network

_DEFAULT_SAMPLES = 400_000


def importance(
    network: Network,
    model: FailureModel,
    *,
    terminals: Iterable[Node] | None = None,
    sources: Iterable[Node] | None = None,
    links: Iterable[Link] | None = None,
    method: str = "auto",
    samples: int | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> Importance:
    """Rank the built links, and the shocks, by how much unreliability would fall without them.

    A link is ranked by what making it perfect would gain, and a shock by what preventing it would.
    The options are those of ``pair_reliability``. Shocks are ranked for models that consist of
    shocks, unless ``method`` is ``monte_carlo``.
    """
    network = as_network(network)
    subject = Subject.of(network, model, Demand.of(network, terminals, sources), links)
    checks.choice(method, "method", METHODS)
    count = _DEFAULT_SAMPLES if samples is None else checks.count(samples, "samples")
    seed = seeds.to_seed(rng)
    with Watch(progress=progress) as watch:
        tally, shocks = _tally(subject, method, count, seed, watch)
    total = float(tally.value[0])
    if not total and tally.samples:
        checks.warn("no sampled scenario fails, so nothing can be ranked", AccuracyWarning)
    names = [network.links[i] for i in np.flatnonzero(subject.built)]
    groups = [(name,) for name in names] + [tuple(names[i] for i in shock) for shock in shocks]
    named = _group_names(subject)
    labels = [None] * len(names) + [named.get(shock) for shock in shocks]
    entries = [
        Contribution(group, float(v), (float(low), float(high)), float(v / (total or 1)), label)
        for group, label, v, low, high in zip(
            groups, labels, *(x[1:] for x in tally[:3]), strict=True
        )
    ]
    by_link, by_shock = (
        tuple(sorted(part, key=lambda entry: -entry.reduction))
        for part in (entries[: len(names)], [e for e in entries[len(names) :] if e.reduction])
    )
    interval = float(tally.low[0]), min(1.0, float(tally.high[0]))
    used_seed = None if tally.method == "exact" else seed
    return Importance(
        total,
        interval,
        by_link,
        by_shock,
        tally.method,
        tally.samples,
        used_seed,
        subject.model.footing,
    )


def _group_names(subject: Subject) -> dict[tuple[int, ...], str]:
    """By the positions of a group's links among the built ones. Equal sets share their names."""
    position = np.cumsum(subject.built) - 1
    names: dict[tuple[int, ...], list[str]] = {}
    for name, links in getattr(subject.model, "groups", {}).items():
        built = tuple(int(position[link]) for link in links if subject.built[link])
        names.setdefault(built, []).append(name)
    return {links: " and ".join(each) for links, each in names.items()}


def _tally(
    subject: Subject, method: str, samples: int, seed: int, watch: Watch
) -> tuple[Tally, list[tuple[int, ...]]]:
    """The unreliability, then the reduction of each built link, then that of each shock."""
    model, measure = subject.model, _link_measure(subject.graph, subject.built)
    if method in ("auto", "exact") and isinstance(model, Scenarios):
        totals = tallies.weighted(measure, bits.pack(model.failed), model._probability)
        return Tally.exact(totals), []
    if method == "monte_carlo" or (method == "auto" and model._shock_table() is None):
        return tallies.sampled(model, measure, samples, seed, watch), []
    graph = subject.graph._replace(ends=subject.graph.ends[subject.built])
    table = subject.shocks(method).restricted(subject.built)
    if method != "rare_event":
        try:
            totals = _exact(graph, table, method == "auto", watch)
            return Tally.exact(totals), table.members.tuples()
        except TooLarge as reason:
            if method == "exact":
                raise exact.too_large(reason, exact.DEFAULT_MEMORY) from None
    everything = np.ones(table.n_rows, dtype=np.bool_)
    measure, order = _link_measure(graph, everything), built_order(graph, everything)

    def both(fired: Ragged, weights: Floats) -> Floats:
        failed = table.rows_of(fired)
        failing = np.flatnonzero(bits.unpack(disconnected(graph, order, failed), len(weights)))
        by_shock = _decisive_shocks(graph, table.members, fired.take(failing), weights[failing])
        return np.append(tallies.weighted(measure, failed, weights), by_shock)

    return tallies.stratified(table, both, samples, seed, watch), table.members.tuples()


def _link_measure(graph: Graph, built: Any) -> Measure:
    order = built_order(graph, built)

    def measure(failed: Bits, total: Callable[[Bits], Any]) -> Any:
        events, mended = [disconnected(graph, order, failed)], failed.copy()
        for link in np.flatnonzero(built):
            mended[link] = 0
            events.append(events[0] & ~disconnected(graph, order, mended))
            mended[link] = failed[link]
        return total(np.array(events))

    return measure


def _exact(graph: Graph, table: ShockTable, quick: bool, watch: Watch) -> Floats:
    everything = np.ones(table.n_rows, dtype=np.bool_)
    if len(graph.terminals) == 1 or not is_connected(graph, everything):
        return np.append(float(len(graph.terminals) > 1), np.zeros(table.n_rows + table.size))
    if quick and table.size * table.n_rows > 100_000:
        raise TooLarge("there are too many shocks")
    allowance = exact.Allowance.of(exact.DEFAULT_MEMORY, quick=quick).shared_by(table.n_rows)
    by_shock = exact.shock_reductions(Core(graph, table), allowance, watch)

    def with_perfect(link: int) -> float:
        rows = np.where(np.arange(table.n_rows) == link, -1, np.arange(table.n_rows))
        spared = ShockTable(table.n_rows, table.hazard, table.members.renamed(rows))
        return exact.solve(reduced(graph, spared, everything), allowance, watch).unreliability

    total = with_perfect(-1)
    by_link = np.array([total - with_perfect(link) for link in range(table.n_rows)])
    return np.concatenate([[total], np.where(by_link > 1e-13 * total, by_link, 0.0), by_shock])


@kernel
def _decisive_shocks(graph: Graph, members: Ragged, fired: Ragged, weights: Floats) -> Floats:
    """For each shock, the weight of the failing scenarios that would be connected without it."""
    totals = np.zeros(len(members.starts) - 1)
    holding = np.zeros(len(graph.ends), dtype=np.int64)
    for scenario in range(len(weights)):
        shocks = fired.items[fired.starts[scenario] : fired.starts[scenario + 1]]
        holding[:] = 0
        for shock in shocks:
            for k in range(members.starts[shock], members.starts[shock + 1]):
                holding[members.items[k]] += 1
        for shock in shocks:
            up = holding == 0
            for k in range(members.starts[shock], members.starts[shock + 1]):
                up[members.items[k]] = holding[members.items[k]] == 1
            if is_connected(graph, up):
                totals[shock] += weights[scenario]
    return totals
