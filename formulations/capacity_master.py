"""Which links and modules to buy for traffic: the master of Benders' method, and the whole program.

``docs/traffic.md`` derives the rows. Volumes and capacities are shares of the total volume.

Example:
    A link carries 0.25, and modules of 0.5 cost 3. At a length of 1 on it, all is at stake.

    >>> import pyomo.environ as pyo
    >>> from mo_opt.formulations import capacity_master as master
    >>> links = [master.Link(1.0, 0.25, [master.Module(0.5, 3.0, most=2)])]
    >>> model = master.build(links, n_groups=1)
    >>> master.add_aim(model, per_cost=1.0, allowed_risk=0.1)
    >>> model.row = pyo.Constraint(expr=master.congestion(model, 0, [(1.0, 1.0, {0: 1.0})]))
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> round(model.y[0, 0].value), round(model.cost())
    (2, 7)
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.core as pyo

from .outage_flow import Arc, Demand, add_flows

_VOLUME = 1e3  # of all the traffic, so that small demands lie above a solver's tolerance


class Module(NamedTuple):
    """Capacity that can be added to a link.

    The constructor takes the attributes in this order. It raises no error of its own.

    Attributes:
        capacity: What one adds.
        cost: What one costs.
        most: How many can be of use.
    """

    capacity: float
    cost: float
    most: int


class Link(NamedTuple):
    """A link that exists or can be built.

    The constructor takes the attributes in this order. It raises no error of its own.

    Attributes:
        cost: That of building it.
        capacity: What it carries once built, in each of its channels.
        modules: The kinds that can be added.
        is_built: Whether it is built in every design.
    """

    cost: float
    capacity: float
    modules: Sequence[Module] = ()
    is_built: bool = False


def build(links: Sequence[Link], n_groups: int) -> Any:
    """Write the master, without its aim and its lazy rows.

    Args:
        links: All that can be bought.
        n_groups: How many groups the outages are put in.

    Returns:
        A Pyomo model with these components.

        * ``x[e]``: link e is built.
        * ``y[e, k]``: how many modules of kind k it gets. By ``needs_link``, only a built one does.
        * ``capacity[e]`` and ``cost``: expressions of those.
        * ``congested[g]``: the expected share that group g loses for lack of capacity.
        * ``risk``: their sum.

    Raises:
        TypeError: If ``n_groups`` is not a whole number.
    """
    model = _purchases(links)
    model.congested = pyo.Var(range(n_groups), domain=pyo.NonNegativeReals)
    model.risk = pyo.Expression(expr=pyo.quicksum(model.congested.values()))
    return model


def extensive(
    links: Sequence[Link],
    arcs: Mapping[int, Arc],
    link_of: Sequence[int],
    demands: Sequence[Demand],
    outages: Sequence[tuple[float, Collection[int]]],
) -> Any:
    """Write the whole program, with flows for every outage, but without its aim.

    It grows as outages x origins x links, so it serves to check the master on small networks.

    Args:
        links: All that can be bought.
        arcs: Those of all links, by number.
        link_of: The link of each channel.
        demands: What is to be carried.
        outages: Each is its probability, and the links that fail.

    Returns:
        A Pyomo model as from ``build``. In the place of ``congested`` it has the blocks
        ``outage[s]`` of ``outage_flow.add_flows``, and ``risk`` is all that is expected to be lost.

    Raises:
        IndexError: If a channel has no link.
    """
    model = _purchases(links)
    capacities = {channel: model.capacity[e] for channel, e in enumerate(link_of)}
    model.outage = pyo.Block(range(len(outages)))
    for s, (_, failed) in enumerate(outages):
        working = {a: arc for a, arc in arcs.items() if link_of[arc.channel] not in failed}
        add_flows(model.outage[s], working, demands, capacities)
    risk = pyo.quicksum(chance * model.outage[s].loss for s, (chance, _) in enumerate(outages))
    model.risk = pyo.Expression(expr=risk)
    return model


def add_aim(
    model: Any,
    *,
    per_cost: float = 0.0,
    per_risk: float = 0.0,
    budget: float = math.inf,
    allowed_risk: float = math.inf,
) -> None:
    """Add ``objective``, and the rows ``budget`` and ``target`` where they are finite.

    The model is changed in place. If it has a block of ``own_rules``, its cost counts too.

    Args:
        model: That of ``build`` or ``extensive``.
        per_cost: The objective is this times the cost, plus ``per_risk`` times the risk.
        per_risk: See ``per_cost``.
        budget: The most that may be spent.
        allowed_risk: The most risk.

    Raises:
        AttributeError: If the model has no ``cost`` or ``risk``.
    """
    cost = model.cost + (model.rules.cost if hasattr(model, "rules") else 0)
    model.objective = pyo.Objective(expr=per_cost * cost + per_risk * model.risk)
    if math.isfinite(budget):
        model.budget = pyo.Constraint(expr=cost <= budget)
    if math.isfinite(allowed_risk):
        model.target = pyo.Constraint(expr=model.risk <= allowed_risk)


def add_ruled_modules(model: Any) -> None:
    """Add the rows ``ruled_module``: the first variables of the block ``rules`` are the ``y``.

    The model is changed in place, and nothing is returned.

    Args:
        model: That of ``build``, with a block of ``own_rules``.

    Raises:
        AttributeError: If the model has no rules.
    """
    y = list(model.y.values())
    model.ruled_module = pyo.Constraint(range(len(y)), rule=lambda m, j: m.rules.own[j] == y[j])


def add_intact(
    model: Any,
    arcs: Mapping[int, Arc],
    limits: Sequence[tuple[Sequence[int], float]],
    demands: Sequence[Demand],
    groups: Sequence[tuple[float, float]],
) -> None:
    """Add the flows of the intact network, and the rows ``no_less``: every outage loses that much.

    Where the intact network is too small, those stand for very many rows of ``congestion``. The
    model is changed in place, and nothing is returned.

    Args:
        model: That of ``build``. It gains the block ``intact`` of ``outage_flow.add_flows``.
        arcs: Those that some design may have, by number.
        limits: For each channel, its links in a row, and the most that it carries in any case.
        demands: What is to be carried.
        groups: For each, its probability, and the expected share that it loses under any design.

    Raises:
        KeyError: If a link or a group is not in the model.
    """
    model.room = pyo.Var(range(len(limits)), bounds=lambda _, c: (0, _VOLUME * limits[c][1]))
    parts = [(c, e) for c, (links, _) in enumerate(limits) for e in links]
    model.narrowest = pyo.Constraint(
        parts, rule=lambda m, c, e: m.room[c] <= _VOLUME * m.capacity[e]
    )
    model.intact = pyo.Block()
    scaled = [demand._replace(volume=_VOLUME * demand.volume) for demand in demands]
    add_flows(model.intact, arcs, scaled, model.room)
    model.lost = pyo.Var(domain=pyo.NonNegativeReals)
    model.lost_in_all = pyo.Constraint(expr=model.lost >= model.intact.loss)
    model.no_less = pyo.Constraint(
        range(len(groups)),
        rule=lambda m, g: m.congested[g] >= groups[g][0] * m.lost / _VOLUME - groups[g][1],
    )


def add_twins(model: Any, pairs: Sequence[Sequence[int]]) -> None:
    """Add the rows ``twins``: links that are alike, and lie in a row, get the same modules.

    The model is changed in place, and nothing is returned.

    Args:
        model: That of ``build``.
        pairs: Each has the positions of two variables among the ``y``.

    Raises:
        IndexError: If there is no such variable.
    """
    y = list(model.y.values())
    model.twins = pyo.Constraint(
        range(len(pairs)), rule=lambda _, j: y[pairs[j][0]] == y[pairs[j][1]]
    )


def congestion(
    model: Any,
    group: int,
    outages: Sequence[tuple[float, float, Mapping[int, float]]],
    closed: Collection[int] = (),
) -> Any:
    """A lazy row: each outage loses its stake, less its lengths times the capacities.

    The purchases are whole, so none needs to count for more than the stake that is still open.

    Args:
        model: That of ``build``.
        group: The group of the outages.
        outages: Each is its probability, its stake and ``{link: length}``.
        closed: Links that count as unlimited once built, whatever modules they get.

    Returns:
        The inequality on ``congested[group]``.

    Raises:
        KeyError: If a link is not in the model.
    """
    least = 0.0
    for chance, stake, lengths in outages:
        left = stake - sum(length * model.given[e] for e, length in lengths.items())
        averted = sum(
            min(left, length * offer.capacity) * offer.count
            for e, length in lengths.items()
            for offer in ([_Offer(model.x[e], 1.0)] if e in closed else model.offers[e])
        )
        least = least + chance * (left - averted)
    return model.congested[group] >= least


class _Offer(NamedTuple):
    count: Any
    capacity: float


def _purchases(links: Sequence[Link]) -> Any:
    model = pyo.ConcreteModel("capacities")
    numbers = range(len(links))
    kinds = {(e, k): module for e in numbers for k, module in enumerate(links[e].modules)}
    model.x = pyo.Var(numbers, domain=pyo.Binary, bounds=lambda _, e: (int(links[e].is_built), 1))
    model.y = pyo.Var(
        list(kinds), domain=pyo.NonNegativeIntegers, bounds=lambda _, e, k: (0, kinds[e, k].most)
    )
    model.needs_link = pyo.Constraint(
        [(e, k) for e, k in kinds if not links[e].is_built],
        rule=lambda m, e, k: m.y[e, k] <= kinds[e, k].most * m.x[e],
    )
    model.given = [link.capacity * link.is_built for link in links]
    model.offers = [
        [] if link.is_built else [_Offer(model.x[e], link.capacity)] for e, link in enumerate(links)
    ]
    for (e, k), module in kinds.items():
        model.offers[e].append(_Offer(model.y[e, k], module.capacity))

    def capacity(_: Any, e: int) -> Any:
        return model.given[e] + sum(offer.capacity * offer.count for offer in model.offers[e])

    model.capacity = pyo.Expression(numbers, rule=capacity)
    of_links = pyo.quicksum(link.cost * model.x[e] for e, link in enumerate(links))
    of_modules = pyo.quicksum(module.cost * model.y[key] for key, module in kinds.items())
    model.cost = pyo.Expression(expr=of_links + of_modules)
    return model
