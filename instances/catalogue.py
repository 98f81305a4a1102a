"""Finding an instance by its name."""

import re
from functools import cache

from mo_opt._util import checks
from mo_opt.errors import InputError
from mo_opt.instances import recipe, rts24, seismic, topologies, utility
from mo_opt.instances.recipe import Instance
from mo_opt.network import Network

_MOST_LINKS = 100_000
_MOST_GRID_NODES = _MOST_LINKS // 2  # a grid has about two links for each node
_MOST_DELAUNAY_NODES = _MOST_LINKS // 3  # a triangulation has about three
_UTILITY_LINKS = 10, 1_000_000
_MOST_CLIQUE_NODES = 100  # the recipe has a shock for every two links at a node


def instance_names() -> list[str]:
    """The names that ``load_instance`` takes.

    Returns:
        All of them but the generated ``grid-RxC``, ``complete-N``, ``delaunay-N`` and
        ``utility-N``.

    Example:
        >>> "geant" in mo.instance_names()
        True
    """
    return [*seismic.NAMES, rts24.NAME, rts24.PAPERS_NAME, *_topohub_keys()]


def load_instance(
    name: str,
    *,
    mean_rate: float | None = None,
    budget_share: float = recipe.BUDGET_SHARE,
    modules: bool = False,
) -> Instance:
    """A standard network with a failure model and a budget. All failure data is synthetic.

    Args:
        name: One of ``instance_names()``, in any letter case; or a grid such as ``grid-4x5``; or
            a complete graph such as ``complete-7``; or a triangulation of random points such as
            ``delaunay-100``; or a network of so many links that mostly exist, such as
            ``utility-4000``.
        mean_rate: The mean failure rate of a link in the standard recipe. Default: 0.03, and 3e-5
            for a utility.
        budget_share: How much of the cost beyond a minimum spanning tree the budget allows.
        modules: For an SNDlib network, ask which capacity to buy for its ``traffic``: all links
            then exist, and take modules of a standard size. The budget is seven for each link.

    Returns:
        The instance.

    Raises:
        InputError: If the name is unknown, a generated network would be too small or too large,
            ``mean_rate`` is negative or is given for a seismic instance, or ``budget_share`` is not
            between 0 and 1, or ``modules`` is asked of a network without demands.

    Example:
        >>> instance = mo.load_instance("grid-2x2")
        >>> len(instance.network.links), instance.budget
        (4, 340.0)
    """
    key = checks.instance(name, "an instance's name", str).strip().lower()
    traffic = topologies.traffic_of(_topohub_key(key) or "")
    if modules and traffic is None:
        raise InputError(f"{name!r} has no demands, so it has no standard modules")
    if key in seismic.NAMES:
        if mean_rate is not None:
            raise InputError(f"{key} has a seismic model, to which mean_rate does not apply")
        hazard = seismic.load(key)
        budget = recipe.standard_budget(hazard.network, share=budget_share)
        return Instance(key, hazard.network, hazard, budget)

    sized = re.fullmatch(r"utility[-_]?(\d{1,9})", key)
    if sized:
        return _utility(key, int(sized[1]), mean_rate, budget_share)

    network = _network(key)
    rate = recipe.MEAN_RATE if mean_rate is None else mean_rate
    failures = recipe.standard_failures(network, mean_rate=rate)
    budget = recipe.standard_budget(network, share=budget_share)
    if modules and traffic is not None:
        network = recipe.with_standard_modules(network, traffic)
        budget = recipe.AMPLE_MODULES * float(network.costs.sum())
    if key not in (rts24.NAME, rts24.PAPERS_NAME):
        return Instance(key, network, failures, budget, traffic=traffic)
    lifetimes = rts24.lifetimes() if key == rts24.NAME else rts24.lifetimes_of_the_paper()
    return Instance(key, network, failures, budget, systems=rts24.systems(), lifetimes=lifetimes)


def _utility(name: str, n_links: int, mean_rate: float | None, budget_share: float) -> Instance:
    low, high = _UTILITY_LINKS
    if not low <= n_links <= high:
        raise InputError(f"{name}: a utility has {low} to {high:,} links")
    made = utility.utility(n_links)
    rate = utility.MEAN_RATE if mean_rate is None else checks.number(mean_rate, "mean_rate")
    failures = utility.with_common_causes(made.network, utility.own_rates(made.network, rate))
    budget = made.budget(checks.number(budget_share, "budget_share", high=1.0))
    return Instance(
        name, made.network, failures, budget, sources=made.sources, weights=made.weights
    )


def _network(name: str) -> Network:
    if name in (rts24.NAME, rts24.PAPERS_NAME):
        return rts24.network()
    generated = _generated(name)
    if generated is not None:
        return generated
    key = _topohub_key(name)
    if key is None:
        raise InputError(f"unknown instance {name!r}{checks.suggestion(name, instance_names())}")
    return topologies.from_topohub(key)


def _topohub_key(name: str) -> str | None:
    by_short_name = _topohub_keys()
    by_full_name = {key.lower(): key for key in by_short_name.values()}
    return by_short_name.get(name) or by_full_name.get(name)


def _generated(name: str) -> Network | None:
    """The grid, complete graph or triangulation that the name asks for, if it does."""
    grid = re.fullmatch(r"grid[-_]?(?P<rows>\d{1,9})(?:x(?P<columns>\d{1,9}))?", name)
    if grid:
        rows = int(grid["rows"])
        columns = int(grid["columns"] or rows)
        if not 2 <= rows * columns <= _MOST_GRID_NODES:
            raise InputError(f"{name}: a grid has 2 to {_MOST_GRID_NODES:,} nodes")
        return topologies.grid(rows, columns)

    sized = re.fullmatch(r"(?P<kind>complete|delaunay)[-_]?(?P<size>\d{1,9})", name)
    if not sized:
        return None
    size = int(sized["size"])
    if sized["kind"] == "complete":
        if not 2 <= size <= _MOST_CLIQUE_NODES:
            raise InputError(f"{name}: a complete graph has 2 to {_MOST_CLIQUE_NODES} nodes")
        return topologies.complete(size)
    if not 3 <= size <= _MOST_DELAUNAY_NODES:
        raise InputError(f"{name}: a triangulation has 3 to {_MOST_DELAUNAY_NODES:,} nodes")
    return topologies.delaunay(size)


@cache
def _topohub_keys() -> dict[str, str]:
    """From our name of each network to topohub's, such as ``geant`` to ``sndlib/geant``.

    A Topology Zoo network keeps its prefix where its short name is taken.
    """
    keys: dict[str, str] = {}
    for collection in topologies.COLLECTIONS:
        for name in topologies.collection(collection):
            key = f"{collection}/{name}"
            our_name = name.lower()
            if our_name in keys or our_name in seismic.NAMES:
                our_name = key.lower()
            keys[our_name] = key
    return keys
