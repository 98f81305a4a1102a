"""Which measure the options of a call mean."""

import numpy as np

from mo_opt._util import checks
from mo_opt.combinations import refuse_clashes
from mo_opt.demand import Demand
from mo_opt.measures.apart import Apart
from mo_opt.measures.base import Measure, Words
from mo_opt.measures.carried import Carried
from mo_opt.measures.node_pairs import WeightedShare
from mo_opt.measures.routes import DisjointPaths, WithinHops

Designable = Apart | WeightedShare
"""The measures that a design can minimise. ``design/true_problem/master`` has their rows."""


def designable_measure(demand: Demand) -> Designable:
    """That of a demand by itself, with all links built."""
    all_links = np.ones(len(demand.graph.ends), dtype=np.bool_)
    if demand.shares is None:
        return Apart(demand.graph, all_links)
    return WeightedShare(demand.graph, all_links, demand.shares)


def asked_measure(demand: Demand, max_hops: int | None = None, paths: int = 1) -> Measure:
    """Check the options, and give their measure with all links built."""
    plain = designable_measure(demand)
    if max_hops is not None:
        max_hops = checks.count(max_hops, "max_hops")
    several_paths = paths if checks.count(paths, "paths") > 1 else None
    refuse_clashes(max_hops=max_hops, paths=several_paths)
    if max_hops is not None and max_hops >= demand.graph.n_nodes - 1:  # no path is longer
        max_hops = None
    refuse_clashes(weights=demand.weights, max_hops=max_hops, paths=several_paths)
    if max_hops is not None:
        return WithinHops(plain.graph, plain.built, max_hops, len(demand.sources) > 0)
    if several_paths is not None:
        return DisjointPaths(plain.graph, plain.built, int(several_paths))
    return plain


def words_for(has_weights: bool, has_traffic: bool = False) -> Words:
    """Those of the measure behind a result, which may have been loaded from a file."""
    if has_traffic:
        return Carried.words
    return (WeightedShare if has_weights else Apart).words
