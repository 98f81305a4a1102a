"""Each site's own chance of being cut off from the sources, and the share of the weight that is.

A tally here has an entry for each node of the graph, and a last one for that share.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Bits, Bools, Floats, Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import ROOT, Demand
from mo_opt.errors import InputError
from mo_opt.evaluation import tallies
from mo_opt.evaluation.exact import connection as exact
from mo_opt.evaluation.exact import subsets
from mo_opt.evaluation.exact.reduction import reduced
from mo_opt.evaluation.log_uncertainty.log_interval import with_log_interval
from mo_opt.evaluation.results import POSTERIOR, Reliability, SiteReliability, estimated, exactly
from mo_opt.evaluation.sampled import forced_tally
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import METHODS, Subject
from mo_opt.evaluation.tallies import Measure, Tally
from mo_opt.failures.base import Block, FailureModel
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.scenarios import Scenarios
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, built_order, components, reach
from mo_opt.graph.frontier import TooLarge
from mo_opt.intervals import Z95, wilson
from mo_opt.network import Network, as_network

_SHARE = -1  # the entry of a tally that holds the share of the weight

_QUICK_SITES_TIMES_SHOCKS = 30_000  # up to this, solving each site by itself is quick
_LINKS_FOR_ONE_PASS = 16  # and then beats one pass over all subsets of more links than this
_PLAIN_SAMPLES = 1_000_000
_ENOUGH_HITS = 2500  # of the median site, for plain samples to do: a relative error of 2%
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
        network: The network, or a networkx graph.
        model: How its links fail. One probability stands for independent links.
        sources: The nodes that serve the others. Their own unreliability is 0.
        links: The links that are built. Default: all.
        weights: ``{node: weight}``, for the expected share of it that is cut off.
        method: ``auto``, ``exact``, ``monte_carlo`` or ``rare_event``, as for ``reliability``.
        samples: How many to draw. Default: enough for about 1% at each site, up to a million.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        A ``SiteReliability``, with the ``unreliability`` in the order of ``network.nodes``.

    Raises:
        InputError: If an argument cannot be used, every node is a source, the method does not suit
            the model, or the network is too large for ``exact``.

    Warns:
        DataWarning: If all links are taken as built, though the network says that only some exist.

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
    unserved = None
    unserved_interval = None
    if demand.shares is not None:
        unserved = float(tally.value[_SHARE])
        unserved_interval = float(tally.low[_SHARE]), float(tally.high[_SHARE])
    return SiteReliability(
        nodes=network.nodes,
        sources=demand.named_sources(network) or (),
        unreliability=tally.value[demand.place],
        unreliability_interval=(tally.low[demand.place], tally.high[demand.place]),
        method=tally.method,
        samples=tally.samples,
        seed=seed if tally.samples else None,
        footing=subject.model.footing,
        unserved=unserved,
        unserved_interval=unserved_interval,
    )


def unserved_share(
    subject: Subject, shares: Floats, method: str, stopping: Stopping, seed: int
) -> Reliability:
    """The expected share that is cut off, in the place of the unreliability."""
    return _entry(site_tally(subject, shares, method, stopping, seed), _SHARE, seed)


def with_unserved(result: Reliability, share: Reliability) -> Reliability:
    """The result, with the share that ``unserved_share`` gave."""
    return replace(
        result, unserved=share.unreliability, unserved_interval=share.unreliability_interval
    )


def with_log_interval_of_the_share(
    result: Reliability, subject: Subject, demand: Demand, network: Network
) -> Reliability:
    """Widen the interval of the unserved share, if there is one, by what a log leaves uncertain."""
    if result.unserved_interval is None or not subject.model.log_uncertainties:
        return result
    stopping = Stopping(None, None, Watch())
    tally = site_tally(subject, demand.shares, "auto", stopping, result.seed or 0)
    tally = with_log_intervals(tally, subject, demand.shares, network)
    low, high = result.unserved_interval
    low = min(low, float(tally.low[_SHARE]))
    high = max(high, float(tally.high[_SHARE]))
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
    """Each node's chance of being cut off, and last the expected share of the weight.

    Sampling aims at the precision of that share, or with ``each_site`` at that of every entry.
    """
    if shares is None:
        shares = np.zeros(subject.graph.n_nodes)
    tally = _by_any_method(subject, shares, method, stopping, seed, each_site)
    is_never_served = np.append(components(subject.graph, subject.built) != ROOT, False)

    def with_certainties(values: Floats) -> Floats:
        values = np.clip(values, 0, 1)
        values[ROOT] = 0.0
        values[is_never_served] = 1.0
        return values

    return tally._replace(
        value=with_certainties(tally.value),
        low=with_certainties(tally.low),
        high=with_certainties(tally.high),
    )


def _by_any_method(
    subject: Subject, shares: Floats, method: str, stopping: Stopping, seed: int, each_site: bool
) -> Tally:
    model = subject.model
    measure = _nodes_cut_off(subject.graph, subject.built)
    if method in ("auto", "exact") and isinstance(model, Scenarios):
        values = tallies.weighted(measure, bits.pack(model.failed), model.probabilities)
        return Tally.exact(_with_share(values, shares))
    if method == "exact" or (method == "auto" and model.shock_table() is not None):
        try:
            values = _exact(subject, stopping.watch, quick=method == "auto")
            return Tally.exact(_with_share(values, shares))
        except TooLarge as reason:
            if method == "exact":
                raise exact.too_large(reason, exact.DEFAULT_MEMORY) from None
    if method == "rare_event" and not forced_tally.can_force(model):
        raise subject.no_shocks_error(method)
    is_plain = method == "monte_carlo" or not forced_tally.can_force(model)
    if is_plain or (method != "rare_event" and _fails_often(subject, measure, seed)):
        return _by_plain_sampling(subject, shares, stopping, seed)
    return _by_forcing(subject, measure, shares, stopping, seed, each_site)


def _with_share(values: Floats, shares: Floats) -> Floats:
    """The nodes' values, and after them their sum by shares."""
    return np.append(values, shares @ values)


def _nodes_cut_off(graph: Graph, built: Bools) -> Measure:
    """For each node, the event that it reaches no source."""
    order = built_order(graph, built)

    def measure(failed: Bits, total: Callable[[Bits], Any]) -> Any:
        return total(~reach(graph, order, failed, ROOT))

    return measure


def _fails_often(subject: Subject, measure: Measure, seed: int) -> bool:
    """Whether a pilot run sees every site fail, and most of them often."""
    pilot = tallies.sampled(subject.model, measure, _PILOT_SAMPLES, seeds.subseed(seed, 2), Watch())
    of_sites = np.delete(pilot.value, ROOT)
    return bool(np.median(of_sites) * _PLAIN_SAMPLES > _ENOUGH_HITS and of_sites.all())


def _by_plain_sampling(subject: Subject, shares: Floats, stopping: Stopping, seed: int) -> Tally:
    order = built_order(subject.graph, subject.built)

    def sums_of(block: Block) -> tuple[Floats, int]:
        """Each node's hits, the sum of the shares that are lost, and the sum of their squares."""
        is_cut_off = ~reach(subject.graph, order, block.failed, ROOT)
        hits = bits.count_set(is_cut_off, block.size)
        lost = bits.column_weights(is_cut_off, shares)[: block.size]
        return np.append(hits, [lost.sum(), lost @ lost]), block.size

    blocks = subject.model.map_blocks(sums_of, stopping.samples or _PLAIN_SAMPLES, seed)
    sums, count = tallies.summed(blocks, stopping.watch)
    totals = sums[:-1]
    squares_of_share = sums[-1]
    # Wilson's interval is for counts. The share is treated as if it were lost in whole units, each
    # of the size that gives its variance.
    unit = squares_of_share / totals[_SHARE] if totals[_SHARE] else 1.0
    units = np.append(np.ones(len(shares)), unit)
    low, high = wilson(totals / units, count / units)
    return Tally(totals / count, low, high, "monte_carlo", count)


def _by_forcing(
    subject: Subject,
    measure: Measure,
    shares: Floats,
    stopping: Stopping,
    seed: int,
    each_site: bool,
) -> Tally:
    model = subject.model
    all_terminals = subject.graph._replace(terminals=np.arange(subject.graph.n_nodes))
    bonds = forced_tally.bonds_to_force(all_terminals, subject.built, model.marginals(), seed)
    plan = forced_tally.make_plan(model, measure, bonds, seed)

    def totals(block: Weighted) -> Floats:
        return _with_share(tallies.weighted(measure, block.failed, block.weights), shares)

    decisive = slice(None) if each_site else _SHARE
    tally = forced_tally.tally(plan, totals, stopping, seed, decisive=decisive)
    return tally._replace(high=tally.high + _with_share(plan.left_out, shares))


def _exact(subject: Subject, watch: Watch, *, quick: bool) -> Floats:
    """All nodes in one pass over the subsets of the links, or else each site by itself."""
    allowance = exact.Allowance.of(exact.DEFAULT_MEMORY, quick=quick)
    graph, table = subject.built_part()
    all_links = np.ones(table.n_rows, dtype=np.bool_)
    values = np.zeros(graph.n_nodes)
    sites = list(range(1, graph.n_nodes))
    is_quick_by_sites = len(sites) * table.size <= _QUICK_SITES_TIMES_SHOCKS
    most_links = _LINKS_FOR_ONE_PASS if is_quick_by_sites else allowance.subset_links
    if subsets.applies(table, most_links):
        measure = _nodes_cut_off(graph, all_links)
        for failed, weights in subsets.weighted_states(table):
            values += tallies.weighted(measure, failed, weights)
        # The smallest values have lost too many digits, and are solved again.
        sites = [site for site in sites if values[site] < subsets.least_trusted(table)]
    elif quick and not is_quick_by_sites:
        raise TooLarge("there are too many sites")
    for site in sites:
        core = reduced(graph._replace(terminals=np.array([ROOT, site])), table, all_links)
        values[site] = exact.solve(core, allowance.shared_by(len(sites)), watch).unreliability
    return values


def with_log_intervals(
    tally: Tally, subject: Subject, shares: Floats | None, network: Network
) -> Tally:
    """Widen the intervals by what a log leaves uncertain, if the model was fitted to one."""
    if not subject.model.log_uncertainties:
        return tally
    low = tally.low.copy()
    high = tally.high.copy()
    for site in range(1, subject.graph.n_nodes):
        graph = subject.graph._replace(terminals=np.array([ROOT, site]))
        estimate = _entry(tally, site, seed=0)
        widened = with_log_interval(estimate, replace(subject, graph=graph), network)
        low[site], high[site] = widened.unreliability_interval
    if shares is not None:
        # The sites depend on the same uncertain rates, so their errors do not average out.
        low[_SHARE] = shares @ low[:_SHARE]
        high[_SHARE] = shares @ high[:_SHARE]
    return tally._replace(low=low, high=high, method=POSTERIOR)


def _entry(tally: Tally, index: int, seed: int) -> Reliability:
    """One entry of a tally, as an unreliability."""
    value = float(tally.value[index])
    if tally.method == "exact":
        return exactly(value, 1 - value)
    low, high = float(tally.low[index]), float(tally.high[index])
    error = (high - low) / (2 * Z95 * value) if value else np.inf
    return estimated(tally.method, value, (low, high), error, tally.samples, seed)
