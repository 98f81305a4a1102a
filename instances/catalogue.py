"""Finding an instance by its name."""

import re
from functools import cache

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel
from mo_opt.instances import recipe, rts24, seismic, topologies
from mo_opt.instances.recipe import Instance
from mo_opt.network import Network

_MOST_LINKS = 100_000
_MOST_CLIQUE_NODES = 100  # the recipe has a shock for every two links at a node


def instance_names() -> list[str]:
    """What ``load_instance`` takes, besides ``grid-RxC``, ``complete-N`` and ``delaunay-N``."""
    return [*seismic.NAMES, rts24.NAME, rts24.PAPERS_NAME, *_topohub_keys()]


def load_instance(
    name: str, *, mean_rate: float | None = None, budget_share: float = recipe.BUDGET_SHARE
) -> Instance:
    """A standard network with a failure model and a budget.

    Args:
        name: One of ``instance_names()``, in any letter case; or a grid such as ``grid-4x5``; or
            a complete graph such as ``complete-7``; or a triangulation of random points such as
            ``delaunay-100``.
        mean_rate: The mean failure rate of a link in the standard recipe. Default: 0.03.
        budget_share: How much of the cost beyond a minimum spanning tree the budget allows.
    """
    key = checks.instance(name, "an instance's name", str).strip().lower()
    failures: FailureModel
    if key in seismic.NAMES:
        failures = hazard = seismic.load(key)
        network = hazard.network
        if mean_rate is not None:
            raise InputError(f"{key} has a seismic model, to which mean_rate does not apply")
    else:
        network = _network(key)
        rate = recipe.MEAN_RATE if mean_rate is None else mean_rate
        failures = recipe.standard_failures(network, mean_rate=rate)
    budget = recipe.standard_budget(network, share=budget_share)
    if key in (rts24.NAME, rts24.PAPERS_NAME):
        lifetimes = rts24.lifetimes() if key == rts24.NAME else rts24.lifetimes_of_the_paper()
        return Instance(key, network, failures, budget, None, rts24.systems(), lifetimes)
    return Instance(key, network, failures, budget)


def _network(name: str) -> Network:
    if name in (rts24.NAME, rts24.PAPERS_NAME):
        return rts24.network()
    if shape := re.fullmatch(r"grid[-_]?(\d{1,9})(?:x(\d{1,9}))?", name):
        rows, columns = int(shape[1]), int(shape[2] or shape[1])
        if not 2 <= rows * columns <= _MOST_LINKS // 2:
            raise InputError(f"{name}: a grid has 2 to {_MOST_LINKS // 2:,} nodes")
        return topologies.grid(rows, columns)
    if shape := re.fullmatch(r"complete[-_]?(\d{1,9})", name):
        if not 2 <= int(shape[1]) <= _MOST_CLIQUE_NODES:
            raise InputError(f"{name}: a complete graph has 2 to {_MOST_CLIQUE_NODES} nodes")
        return topologies.complete(int(shape[1]))
    if shape := re.fullmatch(r"delaunay[-_]?(\d{1,9})", name):
        if not 3 <= int(shape[1]) <= _MOST_LINKS // 3:
            raise InputError(f"{name}: a triangulation has 3 to {_MOST_LINKS // 3:,} nodes")
        return topologies.delaunay(int(shape[1]))
    keys = _topohub_keys()
    key = keys.get(name) or {key.lower(): key for key in keys.values()}.get(name)
    if key is None:
        raise InputError(f"unknown instance {name!r}{checks.suggestion(name, instance_names())}")
    return topologies.from_topohub(key)


@cache
def _topohub_keys() -> dict[str, str]:
    """A Topology Zoo network keeps its prefix where its short name is taken."""
    keys: dict[str, str] = {}
    for group in topologies.COLLECTIONS:
        for name in topologies.collection(group):
            key = f"{group}/{name}"
            taken = name.lower() in keys or name.lower() in seismic.NAMES
            keys[key.lower() if taken else name.lower()] = key
    return keys
