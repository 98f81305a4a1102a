"""Where a map puts a network's nodes, and how its links run between them."""

from collections import Counter

import numpy as np

from mo_opt._util.types import Floats
from mo_opt.geometry import unwrapped
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.cut_tree import CutTree
from mo_opt.network import Network

_MOST_FOR_KAMADA_KAWAI = 300  # nodes; that layout is too slow for more
_MOST_FOR_SPRINGS = 499  # and that one
_LEAST_COSINE = 0.2  # of the latitude; it limits how far a map near a pole is stretched
_POINTS_ON_A_LINK = 81
_BOW = 0.25  # how much further each pair of parallel links bends than the pair before
_STRAIGHT_TOLERANCE = 1e-12  # the rounding error in the middle point of a straight link
_THINNING = 4  # a bent link is drawn through every fourth point


def is_placed(network: Network) -> bool:
    """Whether every node has a position."""
    return len(network.positions) == len(network.nodes)


def node_points(network: Network) -> Floats:
    """Nodes x 2: the positions, or a schematic layout if some are missing."""
    if is_placed(network):
        points = np.array([network.positions[node] for node in network.nodes])
        return unwrapped(points) if network.geographic else points
    if len(network.nodes) > _MOST_FOR_SPRINGS:
        return _radial(network)
    import networkx as nx

    graph = nx.Graph(network.to_networkx())
    if len(graph) <= _MOST_FOR_KAMADA_KAWAI and nx.is_connected(graph):
        by_length = network.lengths is not None and bool(network.lengths.all())
        layout = nx.kamada_kawai_layout(graph, weight="length" if by_length else None)
    else:
        layout = nx.spring_layout(graph, seed=0)
    return np.array([layout[node] for node in network.nodes])


def _radial(network: Network) -> Floats:
    """A spanning tree around the node with most links, in which each subtree has its own sector."""
    n_nodes = len(network.nodes)
    hub = np.bincount(network.end_positions.ravel(), minlength=n_nodes).argmax()
    tree = CutTree.of(
        Graph(n_nodes, network.end_positions, np.array([hub])), network.link_mask(None)
    )
    places = np.arange(n_nodes)
    depth = places - np.cumsum(np.bincount(tree.stop, minlength=n_nodes))[:n_nodes]
    depth[tree.n_reached :] = depth.max() + 1
    angle = np.pi * (places + tree.stop) / n_nodes
    points = np.sqrt(depth)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return np.asarray(points[tree.place])


def aspect(network: Network, points: Floats) -> float:
    """How much longer a unit of y is than one of x. Degrees of longitude shrink with latitude."""
    if not (is_placed(network) and network.geographic):
        return 1.0
    return 1 / max(_LEAST_COSINE, float(np.cos(np.radians(points[:, 1].mean()))))


def link_curves(network: Network, points: Floats) -> Floats:
    """Links x points x 2. Parallel links bow out to either side, so that each can be seen."""
    ends = np.sort(network.end_positions, axis=1)
    bows = np.zeros(len(ends))
    n_earlier: Counter[tuple[int, int]] = Counter()
    for link, (first, second) in enumerate(ends.tolist()):
        # The first link is straight, and the next ones bend by -1, +1, -2, +2, ... steps.
        rank = n_earlier[first, second]
        steps = (rank + 1) // 2
        side = (-1) ** rank
        bows[link] = _BOW * steps * side
        n_earlier[first, second] += 1

    start = points[ends[:, 0], None]
    span = points[ends[:, 1], None] - start
    sideways = span[..., ::-1] * [-1, 1]
    along = np.linspace(0, 1, _POINTS_ON_A_LINK)[:, None]
    bulge = bows[:, None, None] * along * (1 - along)
    return np.asarray(start + along * span + bulge * sideways)


def simplified(curve: Floats) -> Floats:
    """With fewer points, which keeps a large map's file small. A straight link keeps its ends."""
    ends = curve[[0, -1]]
    middle = curve[len(curve) // 2]
    is_straight = np.allclose(middle, ends.mean(axis=0), rtol=_STRAIGHT_TOLERANCE)
    return ends if is_straight else curve[::_THINNING]
