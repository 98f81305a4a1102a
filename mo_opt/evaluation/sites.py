"""Each site's own chance of being cut off from the sources, and the share of weight that is."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats, Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import ROOT
from mo_opt.errors import DataWarning, InputError
from mo_opt.evaluation import frequency, methods
from mo_opt.evaluation.log_uncertainty.log_interval import with_log_intervals_of_sites
from mo_opt.evaluation.plan import Plan
from mo_opt.evaluation.results import SiteReliability
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.failures.base import FailureModel
from mo_opt.measures.base import RISK
from mo_opt.measures.node_pairs import EachSite
from mo_opt.network import Network, as_network
from mo_opt.upgrades import Upgrade


def site_reliability(
    network: Network,
    model: FailureModel,
    sources: Iterable[Node],
    links: Iterable[Link] | Any = None,
    *,
    upgrades: Iterable[Upgrade] = (),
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
        links: The links that are built, or a whole ``Design``. Default: all.
        upgrades: The ``Upgrade`` objects that are bought.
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
    if getattr(links, "traffic", None):
        checks.warn(
            "these figures are about connection alone, without the design's traffic, capacities "
            "and directions; demand_reliability has those",
            DataWarning,
        )
    plan = Plan.of(network, links, upgrades, None, sources, weights)
    demand = plan.demand
    shares = np.zeros(demand.graph.n_nodes) if demand.shares is None else demand.shares
    measure = EachSite(demand.graph, network.link_mask(None), shares)
    subject = plan.subject(model, measure)
    checks.choice(method, "method", methods.METHODS)
    seed = seeds.to_seed(rng)
    with Watch(progress=progress) as watch:
        stopping = Stopping.of(samples, None, watch)
        narrow = methods.tally(subject, method, stopping, seed)
        frequencies = frequency.of(subject, narrow, method, stopping, seed)
    tally = with_log_intervals_of_sites(narrow, subject, network, Watch())

    def by_node(figures: Floats) -> Floats:
        return np.where(demand.place == ROOT, 0.0, figures[demand.place])

    sites = SiteReliability(
        nodes=network.nodes,
        sources=demand.named_sources(network) or (),
        unreliability=by_node(tally.value),
        unreliability_interval=(by_node(tally.low), by_node(tally.high)),
        method=tally.method,
        samples=tally.samples,
        seed=seed if tally.samples else None,
        footing=subject.model.footing,
    )
    if frequencies is not None:
        sites = replace(sites, **frequencies.widened(narrow, tally).fields(by_node))
    if weights is None:
        return sites
    interval = float(tally.low[RISK]), float(tally.high[RISK])
    return replace(sites, unserved=float(tally.value[RISK]), unserved_interval=interval)
