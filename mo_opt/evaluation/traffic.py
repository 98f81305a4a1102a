"""Traffic in a user's terms: its measure from the arguments, and a result from its figures."""

from dataclasses import replace
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Bools, Floats
from mo_opt.demand import Demand
from mo_opt.errors import DataWarning, InputError
from mo_opt.evaluation.results import Reliability
from mo_opt.evaluation.tallies import Tally
from mo_opt.measures.base import RISK
from mo_opt.measures.carried import ANY_LOSS, CONGESTED, CUT_OFF, Carried
from mo_opt.network import Network
from mo_opt.traffic import Traffic

_MOST_NAMED = 4


def demand_for(network: Network, traffic: Traffic) -> Demand:
    """With loads, the graph has a root of its own, which the supplies leave."""
    what = "traffic" if traffic.demands else "loads"
    nodes = [node for pair in traffic.demands for node in pair] or list(traffic.loads)
    network.terminal_positions(nodes, what)
    return Demand.of(network, nodes, may_get_sources=bool(traffic.loads))


def capacities_of(network: Network, traffic: Traffic) -> Floats:
    """What the links carry without further modules. This is where doubts about that count."""
    if network.origin.capacity_fault:
        raise InputError(f"traffic needs the capacities, but {network.origin.capacity_fault}")
    for doubt in network.origin.capacity_doubts:
        checks.warn(doubt, DataWarning)
    is_shared = traffic.demands and not traffic.duplex and network.capacities is not None
    if is_shared and network.origin.is_duplex:
        checks.warn(
            "the network was listed with a capacity for each direction, but here the two share "
            "one; Traffic(..., duplex=True) gives each its own",
            DataWarning,
        )
    return np.full(len(network.links), np.inf) if network.capacities is None else network.capacities


def as_reliability(tally: Tally, seed: int) -> Reliability:
    """The chance of any loss, beside the lost share and its parts."""
    value = tally.value.copy()
    # Two samplers may have given the figures, and the parts must still add up.
    value[CUT_OFF] = min(value[CUT_OFF], value[RISK])
    value[CONGESTED] = value[CONGESTED] and value[RISK] - value[CUT_OFF]
    fields: dict[str, Any] = {}
    for name, k in (("unserved", RISK), ("cut_off", CUT_OFF), ("congested", CONGESTED)):
        ends = min(tally.low[k], value[k]), max(min(tally.high[k], tally.high[RISK]), value[k])
        if tally.method == "exact":
            ends = value[k], value[k]
        fields |= {name: float(value[k]), f"{name}_interval": tuple(map(float, ends))}
    return replace(tally.as_reliability(seed, ANY_LOSS), **fields)


def misfit_in_words(network: Network, traffic: Traffic, measure: Carried) -> str:
    """What is lost even with every link working, and why. Empty if nothing is."""
    losses, distance = measure.router.intact
    if not losses.lost[0]:
        return ""
    lost = float(losses.lost[0])
    sentences = [
        f"even with every link working, {100 * lost:.3g}% of the traffic "
        f"({lost * traffic.total:,.4g} of {traffic.total:,.4g}) cannot be carried"
    ]
    if losses.cut_off[0]:
        is_cut_off = np.isinf(distance)[measure.layout.demand_of]
        sentences.append(_without_a_route(traffic, is_cut_off))
    if losses.congested[0]:
        links = np.sort(measure.router.bottlenecks(losses).indices)
        capacities = np.append(measure.capacities, measure.layout.supplies)
        names = link_and_supply_names(network, traffic)
        largest_first = links[np.argsort(-capacities[links], kind="stable")]
        full = [f"{names[link]} (capacity {capacities[link]:,.6g})" for link in largest_first]
        more = f" and {len(full) - _MOST_NAMED} more" if len(full) > _MOST_NAMED else ""
        sentences.append(f"the bottleneck is {', '.join(full[:_MOST_NAMED])}{more}")
    return "; ".join(sentences)


def link_and_supply_names(network: Network, traffic: Traffic) -> list[str]:
    return [*network.links, *(f"the supply at {node}" for node in traffic.supplies)]


def _without_a_route(traffic: Traffic, is_cut_off: Bools) -> str:
    entries = zip(traffic.volumes.items(), is_cut_off, strict=True)
    keys = [key for (key, volume), has_none in entries if has_none and volume]
    if traffic.loads and not traffic.supplies:
        return "the loads have no supplies"
    if traffic.loads:
        return f"no route leads from a supply to {checks.some(keys)}"
    return f"no route serves {checks.some((f'{a} to {b}' for a, b in keys), _MOST_NAMED)}"
