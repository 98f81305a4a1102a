"""Distances between a network's links."""

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.network import Network, as_network


def link_distances(network: Network, *, metric: str = "auto") -> Floats:
    """Links x links.

    Args:
        network: Whose links are measured.
        metric: ``great_circle`` (kilometres) or ``planar``, between the links' midpoints; ``hops``,
            which is 1 for links that share a node, and the number of nodes for links that no path
            joins; or ``auto``, which follows the kind of the network's positions.
    """
    network = as_network(network)
    if checks.choice(metric, "metric", ("auto", "great_circle", "planar", "hops")) == "hops":
        return _hops(network)
    geographic = network.geographic if metric == "auto" else metric == "great_circle"
    segments = network.segments("a distance between links, other than 'hops',")
    if geographic:
        checks.within(segments[..., 1], "latitude", low=-90.0, high=90.0)
    middle = geometry.midpoint(segments[:, 0], segments[:, 1], geographic)
    return geometry.distance(middle[:, None], middle[None, :], geographic)


def _hops(network: Network) -> Floats:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    n, (tails, heads) = len(network.nodes), network.end_positions.T
    adjacency = coo_array((np.ones(len(tails)), (tails, heads)), shape=(n, n)).tocsr()
    between_nodes = shortest_path(adjacency, directed=False, unweighted=True)
    to_nodes = np.minimum(between_nodes[tails], between_nodes[heads])
    hops = np.minimum(1 + np.minimum(to_nodes[:, tails], to_nodes[:, heads]), n)
    np.fill_diagonal(hops, 0.0)
    return np.asarray(hops)
