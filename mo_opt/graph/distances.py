"""The lengths of shortest paths."""

import numpy as np

from mo_opt._util.types import Floats, Ints
from mo_opt.graph.connectivity import Graph


def distances(graph: Graph, lengths: Floats, starts: Ints) -> Floats:
    """Starts x nodes. A link of infinite length is no link."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    # A sparse matrix would add parallel links up, and take a length of 0 for no link.
    shortest_first = np.argsort(lengths, kind="stable")
    ends, first = np.unique(np.sort(graph.ends[shortest_first]), axis=0, return_index=True)
    least = np.maximum(lengths[shortest_first[first]], np.finfo(np.float64).tiny)
    matrix = csr_array((least, tuple(ends.T.astype(np.int32))), (graph.n_nodes, graph.n_nodes))
    return np.asarray(dijkstra(matrix, directed=False, indices=starts))
