"""Two-terminal reliability of all pairs of nodes."""

from collections.abc import Iterable

import numpy as np

from mo_opt._util import checks, memory, seeds
from mo_opt._util.types import Floats, Link, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import Demand
from mo_opt.evaluation import methods
from mo_opt.evaluation.results import PairReliability
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import FailureModel
from mo_opt.measures.node_pairs import EachPair
from mo_opt.network import Network, as_network

_BYTES_A_PAIR = 400  # for the results, and for the totals of the blocks that are under way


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
    n_nodes = len(network.nodes)
    memory.require(
        _BYTES_A_PAIR * n_nodes**2 / 2,
        f"the table of all pairs of {n_nodes:,} nodes",
        "site_reliability gives each node's chance of reaching some sources",
    )
    measure = EachPair(Demand.of(network, None).graph, network.link_mask(None))
    subject = Subject.of(network, model, measure, links)
    checks.choice(method, "method", methods.METHODS)
    seed = seeds.to_seed(rng)
    with Watch(progress=progress) as watch:
        tally = methods.tally(subject, method, Stopping.of(samples, None, watch), seed)

    def as_matrix(figures: Floats) -> Floats:
        upper = np.zeros((n_nodes, n_nodes))
        upper[np.triu_indices(n_nodes, 1)] = figures
        return upper + upper.T

    return PairReliability(
        nodes=network.nodes,
        unreliability=as_matrix(tally.value),
        unreliability_interval=(as_matrix(tally.low), as_matrix(tally.high)),
        method=tally.method,
        samples=tally.samples,
        seed=None if tally.method == "exact" else seed,
        footing=subject.model.footing,
    )
