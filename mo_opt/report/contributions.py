"""What each purchase contributes: the risk that the design would have without it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.hashing import distinct_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Node
from mo_opt._util.watch import Watch
from mo_opt.evaluation.sampled import forced_tally
from mo_opt.evaluation.sampled.stopping import DEFAULT_ERROR, Stopping
from mo_opt.evaluation.sparse import choice as sparse
from mo_opt.evaluation.weak_points import cut_off
from mo_opt.failures.events import yearly_rate
from mo_opt.failures.forcing import Weighted
from mo_opt.graph.connectivity import is_connected
from mo_opt.measures.base import Total
from mo_opt.report.case import Case, Risk
from mo_opt.upgrades import Upgrade

_MOST_EVALUATED = 30  # up to this many links are evaluated one by one; more share their samples
_RELATIVE_ERROR = 0.03  # of an evaluation for one link
_SHARED_SAMPLES = 60_000
# Where the small cuts give precise figures, each new link gets an evaluation of its own.
_MOST_LINKS = 400_000  # in all those networks together
_LEAST_EVALUATED = 10
_PRECISE = 0.02  # the width of an interval, over its value


class Without(NamedTuple):
    """What leaving out one link or upgrade would mean.

    Attributes:
        cut_off: The sites that only this link connects.
        risk: The risk of the other links. None if they leave sites cut off.
    """

    cut_off: tuple[Node, ...]
    risk: Risk | None


def without_each_new_link(case: Case, watch: Watch) -> dict[str, Without]:
    """By the link's name. In a very large design, only the most valuable links are evaluated."""
    network = case.network
    found = {}
    names = []  # of the links that no site depends on alone
    for name in case.new_links:
        remaining = _without(case, name)
        if is_connected(case.demand.graph, remaining):
            names.append(name)
        else:
            found[name] = Without(cut_off(network, case.demand, remaining), None)

    if sparse.suits(case.subject) and _is_precise(case.risk):
        names = _most_valuable(case, names)[: max(_LEAST_EVALUATED, _MOST_LINKS // len(case.built))]
    elif len(names) > _MOST_EVALUATED and _can_share_samples(case):
        additions = [name for name in names if not case.replaced_by(name)]
        for name, risk in zip(additions, _from_shared_samples(case, additions), strict=True):
            found[name] = Without((), risk)

    for name in names:
        if name not in found and not watch.stopped:
            found[name] = Without((), _risk_of(case, _without(case, name), case.design.upgrades))
    return found


def without_each_upgrade(case: Case, watch: Watch) -> dict[str, Without]:
    """By the upgrade's name. Of very many, only the dearest are evaluated."""
    bought = case.design.upgrades
    most = _MOST_EVALUATED
    if _is_precise(case.risk) and sparse.suits(case.subject):
        most = max(most, _MOST_LINKS // len(case.built))
    found = {}
    for upgrade in sorted(bought, key=lambda each: -each.cost)[:most]:
        others = [each for each in bought if each is not upgrade]
        demand = case.demand_with(others)
        if not is_connected(demand.graph, case.built):
            found[upgrade.name] = Without(cut_off(case.network, demand, case.built), None)
        elif not watch.stopped:
            found[upgrade.name] = Without((), _risk_of(case, case.built, others))
    return found


def _risk_of(case: Case, built: Bools, upgrades: Sequence[Upgrade]) -> Risk:
    return case.risk_of(built, upgrades, _RELATIVE_ERROR)


def _can_share_samples(case: Case) -> bool:
    """Draws of events with rates understate a year's risk."""
    return forced_tally.can_force(case.subject.model) and yearly_rate(case.model) is None


def _is_precise(risk: Risk) -> bool:
    low, high = risk.interval
    return high - low <= _PRECISE * risk.value


def _without(case: Case, name: str) -> Bools:
    """Where an upgrade is left out, the link that it replaces stays."""
    others = case.built & ~case.network.link_mask([name])
    return others | case.network.link_mask(case.replaced_by(name))


def _most_valuable(case: Case, names: list[str]) -> list[str]:
    """A link's gain, over its chance to fail, is about what the design would lose without it."""
    chance = dict(zip(case.network.links, case.subject.model.marginals().tolist(), strict=True))
    gain = {each.links[0]: each.reduction for each in case.ranking.links}
    return sorted(
        names, key=lambda name: -gain.get(name, 0.0) / chance[name] if chance[name] else -np.inf
    )


def _from_shared_samples(case: Case, names: list[str]) -> list[Risk]:
    """The risk without each of these links, from one rare-event sample for them all."""
    subject = case.subject
    seed = case.design.seed
    links = case.network.link_index.positions(names, "the design")
    all_links = np.arange(len(subject.built))
    variants = [subject.measure.on(subject.built & (all_links != link)) for link in links]

    def fails_without_each(failed: Bits, total: Total) -> Any:
        return total(np.array([variant.fails(failed) for variant in variants]))

    def totals(block: Weighted) -> Floats:
        return np.array([variant.risk(block.failed, block.weights) for variant in variants])

    watch = Watch()
    bonds = subject.measure.any_loss().critical_sets(subject.model, seed, watch).sets
    causes = _with_one_link_less(bonds, np.isin(all_links, links))
    plan = forced_tally.make_plan(subject.model, fails_without_each, causes, seed, watch)
    stopping = Stopping(_SHARED_SAMPLES, None, watch)
    tally = forced_tally.tally(plan, totals, stopping, seed, decisive=slice(None))
    high = np.minimum(1.0, tally.high + plan.left_out)
    return [Risk(tally.value[k], (tally.low[k], high[k])) for k in range(len(links))]


def _with_one_link_less(bonds: Ragged, may_be_left_out: Bools) -> Ragged:
    """The small bonds (minimal cuts), and what is left of each without one of those links.

    A bond is small for a link if it has at most one link more than that link's smallest bond.
    """
    # An entry is one link of one bond: ``items`` has its link, and ``owners`` its bond.
    size_of_bond = bonds.sizes[bonds.owners]
    smallest_of_link = np.full(len(may_be_left_out), np.iinfo(np.int64).max)
    np.minimum.at(smallest_of_link, bonds.items, size_of_bond)
    is_small = size_of_bond <= smallest_of_link[bonds.items] + 1
    small_bonds = bonds.take(np.unique(bonds.owners[is_small]))

    # Copy a bond for each entry that may be left out, and drop that entry's link from the copy.
    entries = np.flatnonzero(may_be_left_out[bonds.items] & is_small & (size_of_bond > 1))
    copies = bonds.take(bonds.owners[entries])
    dropped_link = bonds.items[entries]
    is_dropped = copies.items == dropped_link[copies.owners]
    shortened = Ragged.sized(copies.sizes - 1, copies.items[~is_dropped])
    return distinct_sets(Ragged.joined([small_bonds, shortened]))


def for_traffic(case: Case, watch: Watch) -> list[dict[str, Without]]:
    """Without each new link, each upgrade, and one module of each link; while there is time.

    The dearest come first. On a large network, only a few of each kind are evaluated.
    """
    design, network = case.design, case.network
    changes: list[dict[str, dict[str, Any]]] = [{}, {}, {}]
    for name in case.new_links:
        changes[0][name] = {"links": tuple(link for link in design.links if link != name)}
    for upgrade in design.upgrades:
        others = tuple(each for each in design.upgrades if each is not upgrade)
        changes[1][upgrade.name] = {"upgrades": others}
    for name, counts in design.modules.items():
        kinds = network.modules[network.link_index.position(name, "the design")]
        smallest = min(np.flatnonzero(counts).tolist(), key=kinds.__getitem__)
        fewer = tuple(count - (k == smallest) for k, count in enumerate(counts))
        capacities = {**design.capacities, name: design.capacities[name] - kinds[smallest][0]}
        changes[2][name] = {"modules": {**design.modules, name: fewer}, "capacities": capacities}
    of_links = dict(zip(network.links, network.costs.tolist(), strict=True))
    of_upgrades = {upgrade.name: upgrade.cost for upgrade in design.upgrades}
    costs_of_each = of_links, of_upgrades, case.module_costs
    found: list[dict[str, Without]] = []
    for k, (each, costs) in enumerate(zip(changes, costs_of_each, strict=True)):
        own = watch.share(sum(map(bool, changes[k:])) or 1)
        stopping = Stopping(None, None, own, _RELATIVE_ERROR if case.is_large else DEFAULT_ERROR)
        dearest = sorted(each, key=costs.__getitem__, reverse=True)
        found.append({})
        for name in dearest[: _LEAST_EVALUATED if case.is_large else None]:
            if not own.stopped:
                value, (low, high) = case.risk_with(each[name], stopping)
                # Leaving a purchase out never helps, whatever two samples suggest.
                value = max(value, min(case.risk.value, high))
                found[-1][name] = Without((), Risk(value, (low, high)))
    return found
