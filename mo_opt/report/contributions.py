"""What each new link contributes: the risk that the design would have without it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.hashing import distinct_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Node
from mo_opt._util.watch import Watch
from mo_opt.evaluation.sampled import forced_tally
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.weak_points import cut_off
from mo_opt.failures.forcing import Weighted
from mo_opt.graph import bits
from mo_opt.graph.connectivity import built_order, disconnected, is_connected, losses
from mo_opt.report.case import Case, Risk

_MOST_EVALUATED = 30  # up to this many links are evaluated one by one; more share their samples
_RELATIVE_ERROR = 0.03  # of an evaluation for one link
_SHARED_SAMPLES = 60_000


class Without(NamedTuple):
    """What leaving out one link would mean.

    Attributes:
        cut_off: The sites that only this link connects.
        risk: The risk of the other links. None if they leave sites cut off.
    """

    cut_off: tuple[Node, ...]
    risk: Risk | None


def without_each_new_link(case: Case) -> dict[str, Without]:
    """By the link's name. Where an upgrade is left out, the link that it replaces stays."""
    network = case.network
    found = {}
    still_connected = {}  # the links that remain, for each link that no site depends on alone
    for name in case.new_links:
        others = case.built & ~network.link_mask([name])
        remaining = others | network.link_mask(case.replaced_by(name))
        if is_connected(case.demand.graph, remaining):
            still_connected[name] = remaining
        else:
            found[name] = Without(cut_off(network, case.demand, remaining), None)

    if len(still_connected) > _MOST_EVALUATED and forced_tally.can_force(case.subject.model):
        additions = [name for name in still_connected if not case.replaced_by(name)]
        for name, risk in zip(additions, _from_shared_samples(case, additions), strict=True):
            found[name] = Without((), risk)

    for name, remaining in still_connected.items():
        if name not in found:
            result = case.evaluated(network.names_of(remaining), relative_error=_RELATIVE_ERROR)
            found[name] = Without((), Risk.of(result))
    return found


def _from_shared_samples(case: Case, names: list[str]) -> list[Risk]:
    """The risk without each of these links, from one rare-event sample for them all."""
    subject = case.subject
    graph = subject.graph
    shares = case.demand.shares
    seed = case.design.seed
    links = case.network.link_index.positions(names, "the design")
    all_built = built_order(graph, subject.built)
    variants = [all_built[all_built != link] for link in links]

    def is_apart_without_each(failed: Bits, total: Callable[[Bits], Any]) -> Any:
        return total(np.array([disconnected(graph, variant, failed) for variant in variants]))

    def weighted_loss(variant: Any, block: Weighted) -> Any:
        if shares is None:
            return bits.weight_of(disconnected(graph, variant, block.failed), block.weights)
        return losses(graph, variant, block.failed, shares) @ block.weights

    def totals(block: Weighted) -> Floats:
        return np.array([weighted_loss(variant, block) for variant in variants])

    bonds = forced_tally.bonds_to_force(graph, subject.built, subject.model.marginals(), seed)
    may_be_left_out = np.isin(np.arange(len(subject.built)), links)
    causes = _with_one_link_less(bonds, may_be_left_out)
    plan = forced_tally.make_plan(subject.model, is_apart_without_each, causes, seed)
    tally = forced_tally.tally(plan, totals, Stopping(_SHARED_SAMPLES, None, Watch()), seed)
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
