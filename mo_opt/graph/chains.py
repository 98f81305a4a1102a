"""Chains: links in a row, through nodes at which nothing else happens."""

import numpy as np

from mo_opt._util.types import Bools, Ints, IntTable
from mo_opt.graph.connectivity import Graph, components


def chains(ends: IntTable, is_inner: Bools) -> tuple[Ints, IntTable]:
    """Each link's chain, and each chain's two ends.

    An inner node must have exactly two links, and no ring may consist of inner nodes alone.
    """
    nodes = ends.reshape(-1)
    inner_ends = np.flatnonzero(is_inner[nodes])
    neighbours = inner_ends[np.argsort(nodes[inner_ends], kind="stable")].reshape(-1, 2) // 2
    of_links = Graph(len(ends), neighbours, np.zeros(0, dtype=np.int64))
    first_link = components(of_links, np.ones(len(neighbours), dtype=np.bool_))
    _, chain = np.unique(first_link, return_inverse=True)
    outer_ends = np.flatnonzero(~is_inner[nodes])
    by_chain = outer_ends[np.argsort(chain[outer_ends // 2], kind="stable")]
    return chain, nodes[by_chain].reshape(-1, 2)
