"""Each site's own chance of being cut off from the sources, and the share of the load that is."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Bits, Floats, Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import ROOT, Demand
from mo_opt.errors import InputError
from mo_opt.evaluation import exact, forced_tally, subsets, tallies
from mo_opt.evaluation.log_interval import with_log_interval
from mo_opt.evaluation.reduction import reduced
from mo_opt.evaluation.results import POSTERIOR, Reliability, SiteReliability, estimated, exactly
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.subject import METHODS, Subject
from mo_opt.evaluation.tallies import Measure, Tally
from mo_opt.failures.base import FailureModel
from mo_opt.failures.scenarios import Scenarios
from mo_opt.graph import bits
from mo_opt.graph.connectivity import built_order, components, reach
from mo_opt.graph.frontier import TooLarge
from mo_opt.intervals import Z95, wilson
from mo_opt.network import Network, as_network

_QUICK_SITES_TIMES_SHOCKS = 30_000
_LINKS_FOR_ONE_PASS = 16
_PLAIN_SAMPLES = 1_000_000
_ENOUGH_HITS = 2500  # of the rarest site, for plain samples to do: a relative error of 2%
_PILOT_SAMPLES = 65_536


def site_reliability(
    network: Network,
    model: FailureModel,
    sources: Iterable[Node],
    links: Iterable[Link] | None = None,
    *,
    weights: Mapping[Any, float] | None = None,
    method: str = "auto",
    samples: int | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> SiteReliability:
    """For every node, the probability that it reaches none of the sources.

    A site that fails takes its links with it, so its own failure counts against it.

    Args:
        network: The network.
        model: How its links fail.
        sources: The nodes that serve the others. Their own unreliability is 0.
        links: The links that are built. Default: all.
        weights: ``{node: weight}``, for the expected share of it that is cut off.
        method: As for ``reliability``.
        samples: How many to draw. Default: enough for about 1% at each site, up to a million.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        A ``SiteReliability``, with the ``unreliability`` in the order of ``network.nodes``.

    Raises:
        InputError: If an argument cannot be used.

    Example:
        >>> chain = mo.Network([("well", "a"), ("a", "b")])
        >>> mo.site_reliability(chain, 0.1, ["well"]).unreliability.round(2).tolist()
        [0.0, 0.1, 0.19]
    """
    network = as_network(network)
    if sources is None:
        raise InputError("sources is None; name at least one node")
    demand = Demand.of(network, None, sources, weights)
    subject = Subject.of(network, model, demand, links)
    checks.choice(method, "method", METHODS)
    seed = seeds.to_seed(rng)
    with Watch(progress=progress) as watch:
        stopping = Stopping.of(samples, None, watch)
        tally = site_tally(subject, demand.shares, method, stopping, seed, each_site=True)
    tally = with_log_intervals(tally, subject, demand.shares, network)
    has_weights = demand.shares is not None
    return SiteReliability(
        network.nodes,
        demand.named_sources(network) or (),
        tally.value[demand.place],
        (tally.low[demand.place], tally.high[demand.place]),
        tally.method,
        tally.samples,
        seed if tally.samples else None,
        subject.model.footing,
        float(tally.value[-1]) if has_weights else None,
        (float(tally.low[-1]), float(tally.high[-1])) if has_weights else None,
    )


def unserved_share(
    subject: Subject, shares: Floats, method: str, stopping: Stopping, seed: int
) -> Reliability:
    """The expected share that is cut off, in the place of the unreliability."""
    return _entry(site_tally(subject, shares, method, stopping, seed), -1, seed)


def with_unserved(result: Reliability, share: Reliability) -> Reliability:
    """``share`` is from ``unserved_share``."""
    return replace(
        result, unserved=share.unreliability, unserved_interval=share.unreliability_interval
    )


def with_log_interval_of_the_share(
    result: Reliability, subject: Subject, demand: Demand, network: Network
) -> Reliability:
    """As it is, unless it has a share and the model was fitted to a log."""
    if result.unserved_interval is None or not subject.model.doubts:
        return result
    stopping = Stopping(None, None, Watch())
    tally = site_tally(subject, demand.shares, "auto", stopping, result.seed or 0)
    tally = with_log_intervals(tally, subject, demand.shares, network)
    low = min(result.unserved_interval[0], float(tally.low[-1]))
    high = max(result.unserved_interval[1], float(tally.high[-1]))
    return replace(result, unserved_interval=(low, high))


def site_tally(
    subject: Subject,
    shares: Floats | None,
    method: str,
    stopping: Stopping,
    seed: int,
    *,
    each_site: bool = False,
) -> Tally:
    """An entry for each node of the graph, and a last one for the share of the weight.

    Sampling aims at that share, or with ``each_site`` at every entry.
    """
    shares = np.zeros(subject.graph.n_nodes) if shares is None else shares
    tally = _by_any_method(subject, shares, method, stopping, seed, each_site)
    is_apart = np.append(components(subject.graph, subject.built) != ROOT, False)
    is_root = np.arange(len(is_apart)) == ROOT
    value, low, high = (np.where(is_apart, 1.0, np.clip(x, 0, 1) * ~is_root) for x in tally[:3])
    return Tally(value, low, high, tally.method, tally.samples)


def _by_any_method(
    subject: Subject, shares: Floats, method: str, stopping: Stopping, seed: int, each_site: bool
) -> Tally:
    model = subject.model
    measure = _cut_off(subject)

    def with_share(values: Floats) -> Floats:
        return np.append(values, shares @ values)

    if method in ("auto", "exact") and isinstance(model, Scenarios):
        failed = bits.pack(model.failed)
        return Tally.exact(with_share(tallies.weighted(measure, failed, model.probabilities)))
    if method == "exact" or (method == "auto" and model.shock_table() is not None):
        try:
            return Tally.exact(with_share(_exact(subject, method == "auto", stopping.watch)))
        except TooLarge as reason:
            if method == "exact":
                raise exact.too_large(reason, exact.DEFAULT_MEMORY) from None
    if method == "rare_event" and not forced_tally.can_force(model):
        subject.shocks(method)  # raises
    is_plain = method == "monte_carlo" or not forced_tally.can_force(model)
    if is_plain or (method != "rare_event" and _fails_often(subject, measure, seed)):
        return _plainly(subject, shares, stopping, seed)
    every_node = subject.graph._replace(terminals=np.arange(subject.graph.n_nodes))
    bonds = forced_tally.bonds_to_force(every_node, subject.built, model.marginals(), seed)
    plan = forced_tally.planned(model, measure, bonds, seed)
    tally = forced_tally.tally(
        plan,
        lambda block: with_share(tallies.weighted(measure, block.failed, block.weights)),
        stopping,
        seed,
        decisive=... if each_site else -1,
    )
    return tally._replace(high=tally.high + with_share(plan.left_out))


def _cut_off(subject: Subject) -> Measure:
    order = built_order(subject.graph, subject.built)

    def measure(failed: Bits, total: Callable[[Bits], Any]) -> Any:
        return total(~reach(subject.graph, order, failed, ROOT))

    return measure


def _fails_often(subject: Subject, measure: Measure, seed: int) -> bool:
    pilot = tallies.sampled(subject.model, measure, _PILOT_SAMPLES, seeds.subseed(seed, 2), Watch())
    others = np.delete(pilot.value, ROOT)
    return bool(np.median(others) * _PLAIN_SAMPLES > _ENOUGH_HITS and others.all())


def _plainly(subject: Subject, shares: Floats, stopping: Stopping, seed: int) -> Tally:
    """A share between 0 and 1 has a variance of its own, so its squares are summed too."""
    order = built_order(subject.graph, subject.built)

    def run(block: Any) -> tuple[Floats, int]:
        apart = ~reach(subject.graph, order, block.failed, ROOT)
        lost = bits.column_weights(apart, shares)[: block.size]
        return np.append(bits.count_set(apart, block.size), [lost.sum(), lost @ lost]), block.size

    blocks = subject.model.map_blocks(run, stopping.samples or _PLAIN_SAMPLES, seed)
    sums, count = tallies.summed(blocks, stopping.watch)
    # As if the share were lost in whole units, each of the size that gives its variance.
    unit = sums[-1] / sums[-2] if sums[-2] else 1.0
    units = np.append(np.ones(len(shares)), unit)
    low, high = wilson(sums[:-1] / units, count / units)
    return Tally(sums[:-1] / count, low, high, "monte_carlo", count)


def _exact(subject: Subject, quick: bool, watch: Watch) -> Floats:
    allowance = exact.Allowance.of(exact.DEFAULT_MEMORY, quick=quick)
    graph = subject.graph._replace(ends=subject.graph.ends[subject.built])
    table = subject.shocks("exact").restricted(subject.built)
    everything = np.ones(table.n_rows, dtype=np.bool_)
    values = np.zeros(graph.n_nodes)
    sites = list(range(1, graph.n_nodes))
    has_few_shocks = len(sites) * table.size <= _QUICK_SITES_TIMES_SHOCKS
    if subsets.applies(table, _LINKS_FOR_ONE_PASS if has_few_shocks else allowance.subset_links):
        measure = _cut_off(Subject(graph, subject.model, everything))
        for failed, weights in subsets.weighted_states(table):
            values += tallies.weighted(measure, failed, weights)
        sites = [site for site in sites if values[site] < subsets.least_trusted(table)]
    elif quick and not has_few_shocks:
        raise TooLarge("there are too many sites")
    for site in sites:
        core = reduced(graph._replace(terminals=np.array([ROOT, site])), table, everything)
        values[site] = exact.solve(core, allowance.shared_by(len(sites)), watch).unreliability
    return values


def with_log_intervals(
    tally: Tally, subject: Subject, shares: Floats | None, network: Network
) -> Tally:
    """The sites' doubts have the same causes, so for the share their ends are added up."""
    if not subject.model.doubts:
        return tally
    low = tally.low.copy()
    high = tally.high.copy()
    for site in range(1, subject.graph.n_nodes):
        pair = replace(subject, graph=subject.graph._replace(terminals=np.array([ROOT, site])))
        widened = with_log_interval(_entry(tally, site, 0), pair, network)
        low[site], high[site] = widened.unreliability_interval
    if shares is not None:
        low[-1] = shares @ low[:-1]
        high[-1] = shares @ high[:-1]
    return tally._replace(low=low, high=high, method=POSTERIOR)


def _entry(tally: Tally, k: int, seed: int) -> Reliability:
    value, low, high = (float(x[k]) for x in tally[:3])
    if tally.method == "exact":
        return exactly(value, 1 - value)
    error = (high - low) / (2 * Z95 * value) if value else np.inf
    return estimated(tally.method, value, (low, high), error, tally.samples, seed)
