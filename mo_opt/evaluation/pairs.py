"""Two-terminal reliability of all pairs of nodes."""

from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Link, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import Demand
from mo_opt.evaluation import tallies
from mo_opt.evaluation.exact import connection as exact
from mo_opt.evaluation.exact import subsets
from mo_opt.evaluation.exact.reduction import reduced
from mo_opt.evaluation.results import PairReliability
from mo_opt.evaluation.sampled import forced_tally
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import METHODS, Subject
from mo_opt.evaluation.tallies import Measure, Tally
from mo_opt.failures.base import FailureModel
from mo_opt.failures.forcing import Weighted
from mo_opt.failures.scenarios import Scenarios
from mo_opt.graph import bits
from mo_opt.graph.connectivity import Graph, built_order, components, reach
from mo_opt.graph.frontier import TooLarge
from mo_opt.network import Network, as_network

_QUICK_PAIRS_TIMES_SHOCKS = 120_000  # up to this, solving each pair by itself is quick
# With few shocks, that also beats one pass over all subsets of more links than this.
_FEW_SHOCKS = 100
_LINKS_FOR_ONE_PASS = 20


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

    Sampling serves all pairs from the same scenarios. Under a model of shocks, ``rare_event`` sums
    the likeliest combinations of shocks and samples the rest.

    Args:
        network: The network, or a networkx graph.
        model: How its links fail. One probability stands for independent links.
        links: The links that are built. Default: all.
        method: ``auto``, ``exact``, ``monte_carlo`` or ``rare_event``, as for ``reliability``.
        samples: The size of the sample. Default: a million. If some pairs fail too rarely for it,
            about a quarter as many more are forced to fail.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        A ``PairReliability``, with nodes x nodes matrices in the order of ``network.nodes``.

    Raises:
        InputError: If an argument cannot be used, the method does not suit the model, or the
            network is too large for ``exact``.

    Warns:
        DataWarning: If all links are taken as built, though the network says that only some exist.

    Example:
        >>> chain = mo.Network([("a", "b"), ("b", "c")])
        >>> mo.pair_reliability(chain, 0.1).unreliability[0].round(2).tolist()
        [0.0, 0.1, 0.19]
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

    def completed(matrix: Floats) -> Floats:
        upper = np.triu(matrix, 1)
        return np.where(never_joined, 1.0, np.clip(upper + upper.T, 0, 1))

    return PairReliability(
        nodes=network.nodes,
        unreliability=completed(tally.value),
        unreliability_interval=(completed(tally.low), completed(tally.high)),
        method=tally.method,
        samples=tally.samples,
        seed=None if tally.method == "exact" else seed,
        footing=subject.model.footing,
    )


def _tally(subject: Subject, method: str, samples: int, seed: int, watch: Watch) -> Tally:
    """The upper triangle of the matrix: exact if the method allows and that fits, or sampled."""
    model = subject.model
    measure = _pairs_apart(subject.graph, subject.built)
    if method in ("auto", "exact") and isinstance(model, Scenarios):
        return Tally.exact(tallies.weighted(measure, bits.pack(model.failed), model.probabilities))
    if method == "exact" or (method == "auto" and model.shock_table() is not None):
        try:
            return Tally.exact(_exact(subject, watch, quick=method == "auto"))
        except TooLarge as reason:
            if method == "exact":
                raise exact.too_large(reason, exact.DEFAULT_MEMORY) from None
    can_force = forced_tally.can_force(model)
    if method == "rare_event" and not can_force:
        raise subject.no_shocks_error(method)

    unforced = _unforced_tally(model, measure, method, samples, seed, watch)
    all_pairs = np.triu_indices(subject.graph.n_nodes, 1)
    is_resolved = unforced.is_resolved[all_pairs].all()
    if is_resolved or method == "monte_carlo" or not can_force or watch.stopped:
        return unforced
    return unforced.improved_by(_forced_tally(subject, measure, samples // 4, seed, watch))


def _unforced_tally(
    model: FailureModel, measure: Measure, method: str, samples: int, seed: int, watch: Watch
) -> Tally:
    table = model.shock_table()
    if method == "auto":
        method = tallies.sampling_method(model)
    if table is None or method == "monte_carlo":
        return tallies.sampled(model, measure, samples, seed, watch)

    def totals(fired: Ragged, weights: Floats) -> Floats:
        return tallies.weighted(measure, table.rows_of(fired), weights)

    return tallies.stratified(table, totals, samples, seed, watch)


def _forced_tally(
    subject: Subject, measure: Measure, samples: int, seed: int, watch: Watch
) -> Tally:
    model = subject.model
    bonds = forced_tally.bonds_to_force(subject.graph, subject.built, model.marginals(), seed)
    plan = forced_tally.make_plan(model, measure, bonds, seed)

    def totals(block: Weighted) -> Floats:
        return tallies.weighted(measure, block.failed, block.weights)

    forced = forced_tally.tally(plan, totals, Stopping(samples, None, watch), seed)
    return forced._replace(high=forced.high + plan.left_out)


def _pairs_apart(graph: Graph, built: Bools) -> Measure:
    """The events that two nodes are apart, as the upper triangle of a matrix."""
    n_nodes = graph.n_nodes
    orders = [
        built_order(graph._replace(terminals=np.array([root])), built) for root in range(n_nodes)
    ]

    def measure(failed: Bits, total: Callable[[Bits], Any]) -> Floats:
        matrix = np.zeros((n_nodes, n_nodes))
        for root in range(n_nodes - 1):
            reached = reach(graph, orders[root], failed, root)
            matrix[root, root + 1 :] = total(~reached[root + 1 :])
        return matrix

    return measure


def _exact(subject: Subject, watch: Watch, *, quick: bool) -> Floats:
    """All pairs in one pass over the subsets of the links, or else each pair by itself."""
    allowance = exact.Allowance.of(exact.DEFAULT_MEMORY, quick=quick)
    graph, table = subject.built_part()
    all_links = np.ones(table.n_rows, dtype=np.bool_)
    pairs = list(combinations(range(graph.n_nodes), 2))
    matrix = np.zeros((graph.n_nodes, graph.n_nodes))
    is_quick_by_pairs = len(pairs) * table.size <= _QUICK_PAIRS_TIMES_SHOCKS
    most_links = allowance.subset_links
    if is_quick_by_pairs and table.size < _FEW_SHOCKS:
        most_links = _LINKS_FOR_ONE_PASS
    if subsets.applies(table, most_links):
        measure = _pairs_apart(graph, all_links)
        for failed, weights in subsets.weighted_states(table):
            matrix += tallies.weighted(measure, failed, weights)
        # The smallest values have lost too many digits, and are solved again.
        pairs = [pair for pair in pairs if matrix[pair] < subsets.least_trusted(table)]
    elif quick and not is_quick_by_pairs:
        raise TooLarge("there are too many pairs")
    for pair in pairs:
        core = reduced(graph._replace(terminals=np.array(pair)), table, all_links)
        matrix[pair] = exact.solve(core, allowance.shared_by(len(pairs)), watch).unreliability
    return matrix
