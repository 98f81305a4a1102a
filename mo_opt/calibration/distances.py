"""Distances between a network's links."""

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.network import Network, as_network


def link_distances(network: Network, *, metric: str = "auto") -> Floats:
    """The distance between every two links of a network, as ``calibrate`` takes it.

    Args:
        network: The network whose links are measured.
        metric: ``great_circle`` (kilometres) or ``planar``, between the links' midpoints.
            ``auto`` takes the one that suits the network's positions. ``hops`` needs no positions:
            it is 1 for links that share a node, and the number of nodes if no path joins them.

    Returns:
        A symmetric matrix of links x links, with 0 on the diagonal.

    Raises:
        InputError: If the metric is unknown, or needs a position that a node lacks. Also if
            ``great_circle`` meets a latitude beyond 90 degrees.

    Example:
        >>> path = mo.Network([(0, 1), (1, 2), (2, 3)], positions=[(0, 0), (2, 0), (4, 0), (6, 0)])
        >>> mo.link_distances(path)[0].tolist()
        [0.0, 2.0, 4.0]
        >>> mo.link_distances(path, metric="hops")[0].tolist()
        [0.0, 1.0, 2.0]
    """
    network = as_network(network)
    checks.choice(metric, "metric", ("auto", "great_circle", "planar", "hops"))
    if metric == "hops":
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

    n = len(network.nodes)
    tails, heads = network.end_positions.T
    adjacency = coo_array((np.ones(len(tails)), (tails, heads)), shape=(n, n)).tocsr()
    between_nodes = shortest_path(adjacency, directed=False, unweighted=True)
    link_to_node = np.minimum(between_nodes[tails], between_nodes[heads])
    hops = np.minimum(1 + np.minimum(link_to_node[:, tails], link_to_node[:, heads]), n)
    np.fill_diagonal(hops, 0.0)
    return np.asarray(hops)
