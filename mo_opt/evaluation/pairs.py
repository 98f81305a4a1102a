"""Two-terminal reliability of all pairs of nodes."""

from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Bits, Floats, Link, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import Demand
from mo_opt.evaluation import exact, forced_tally, subsets, tallies
from mo_opt.evaluation.reduction import reduced
from mo_opt.evaluation.results import PairReliability
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.subject import METHODS, Subject
from mo_opt.evaluation.tallies import Measure, Tally
from mo_opt.failures.base import FailureModel
from mo_opt.failures.scenarios import Scenarios
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, built_order, components, reach
from mo_opt.graph.frontier import TooLarge
from mo_opt.network import Network, as_network

_QUICK_PAIRS_TIMES_SHOCKS = 120_000


def pair_reliability(
    network: Network,
    model: FailureModel,
    *,
    links: Iterable[Link] | None = None,
    method: str = "auto",
    samples: int | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> PairReliability:
    """For every pair of nodes, the probability that the two lose their connection.

    The options are those of ``reliability``. Sampling serves all pairs from the same scenarios (a
    million by default); ``rare_event`` sums the likeliest combinations of shocks and samples the
    rest.
    """
    network = as_network(network)
    subject = Subject.of(network, model, Demand.of(network, None), links)
    checks.choice(method, "method", METHODS)
    count = tallies.DEFAULT_SAMPLES if samples is None else checks.count(samples, "samples")
    seed = seeds.to_seed(rng)
    with Watch(progress=progress) as watch:
        tally = _tally(subject, method, count, seed, watch)
    part = components(subject.graph, subject.built)
    never_joined = part[:, None] != part
    value, low, high = (np.clip(np.triu(x, 1) + np.triu(x, 1).T, 0, 1) for x in tally[:3])
    for matrix in (value, low, high):
        matrix[never_joined] = 1.0
    used_seed = None if tally.method == "exact" else seed
    return PairReliability(
        network.nodes,
        value,
        (low, high),
        tally.method,
        tally.samples,
        used_seed,
        subject.model.footing,
    )


def _tally(subject: Subject, method: str, samples: int, seed: int, watch: Watch) -> Tally:
    model, measure = subject.model, _apart(subject.graph, subject.built)
    if method in ("auto", "exact") and isinstance(model, Scenarios):
        return Tally.exact(tallies.weighted(measure, bits.pack(model.failed), model.probabilities))
    if method == "exact" or (method == "auto" and model.shock_table() is not None):
        try:
            return Tally.exact(_exact(subject, method == "auto", watch))
        except TooLarge as reason:
            if method == "exact":
                raise exact.too_large(reason, exact.DEFAULT_MEMORY) from None
    can_force = forced_tally.can_force(model)
    if method == "rare_event" and not can_force:
        subject.shocks(method)  # raises
    table = model.shock_table()
    chosen = tallies.sampling_method(model) if method == "auto" else method
    if table is None or chosen == "monte_carlo":
        first = tallies.sampled(model, measure, samples, seed, watch)
    else:
        first = tallies.stratified(
            table,
            lambda fired, weights: tallies.weighted(measure, table.rows_of(fired), weights),
            samples,
            seed,
            watch,
        )
    is_resolved = first.is_resolved[np.triu_indices(subject.graph.n_nodes, 1)].all()
    if is_resolved or method == "monte_carlo" or not can_force or watch.stopped:
        return first
    bonds = forced_tally.bonds_to_force(subject.graph, subject.built, model.marginals(), seed)
    plan = forced_tally.planned(model, measure, bonds, seed)
    forced = forced_tally.tally(
        plan,
        lambda block: tallies.weighted(measure, block.failed, block.weights),
        Stopping(samples // 4, None, watch),
        seed,
    )
    return first.improved_by(forced._replace(high=forced.high + plan.left_out))


def _apart(graph: Graph, built: Any) -> Measure:
    """The upper triangle of the events that two nodes are apart."""
    n = graph.n_nodes
    orders = [built_order(graph._replace(terminals=np.array([root])), built) for root in range(n)]

    def measure(failed: Bits, total: Callable[[Bits], Any]) -> Floats:
        matrix = np.zeros((n, n))
        for root in range(n - 1):
            matrix[root, root + 1 :] = total(~reach(graph, orders[root], failed, root)[root + 1 :])
        return matrix

    return measure


def _exact(subject: Subject, quick: bool, watch: Watch) -> Floats:
    allowance = exact.Allowance.of(exact.DEFAULT_MEMORY, quick=quick)
    graph = subject.graph._replace(ends=subject.graph.ends[subject.built])
    table = subject.shocks("exact").restricted(subject.built)
    everything = np.ones(table.n_rows, dtype=np.bool_)
    pairs = list(combinations(range(graph.n_nodes), 2))
    matrix = np.zeros((graph.n_nodes, graph.n_nodes))
    few_shocks = len(pairs) * table.size <= _QUICK_PAIRS_TIMES_SHOCKS
    if subsets.applies(table, 20 if few_shocks and table.size < 100 else allowance.subset_links):
        measure = _apart(graph, everything)
        for failed, weights in subsets.weighted_states(table):
            matrix += tallies.weighted(measure, failed, weights)
        pairs = [pair for pair in pairs if matrix[pair] < subsets.least_trusted(table)]
    elif quick and not few_shocks:
        raise TooLarge("there are too many pairs")
    for pair in pairs:
        core = reduced(graph._replace(terminals=np.array(pair)), table, everything)
        matrix[pair] = exact.solve(core, allowance.shared_by(len(pairs)), watch).unreliability
    return matrix
