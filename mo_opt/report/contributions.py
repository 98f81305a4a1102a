"""What each new link contributes: the risk that the design would have without it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util.hashing import distinct_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Node
from mo_opt._util.watch import Watch
from mo_opt.evaluation import forced_tally
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.weak_points import cut_off
from mo_opt.failures.forcing import Weighted
from mo_opt.graph import bits
from mo_opt.graph.connectivity import built_order, disconnected, is_connected, losses
from mo_opt.report.case import Case, Risk

_MOST_EVALUATED = 30  # links, one at a time; more share one set of samples
_RELATIVE_ERROR = 0.03
_SAMPLES = 60_000


class Without(NamedTuple):
    """The sites that only this link connects; or else the risk if it were left out."""

    cut_off: tuple[Node, ...]
    risk: Risk | None


def without_each_new_link(case: Case) -> dict[str, Without]:
    """Without an upgrade, the link that it replaces would stay."""
    network = case.network
    found = {}
    spare = {}
    for name in network.names_of(case.built & ~case.existing):
        rest = (case.built & ~network.link_mask([name])) | network.link_mask(case.replaced_by(name))
        if is_connected(case.demand.graph, rest):
            spare[name] = rest
        else:
            found[name] = Without(cut_off(network, case.demand, rest), None)
    together = [name for name in spare if not case.replaced_by(name)]
    if len(spare) > _MOST_EVALUATED and forced_tally.can_force(case.subject.model):
        risks = _from_shared_samples(case, together)
        found |= {name: Without((), risk) for name, risk in zip(together, risks, strict=True)}
    for name in spare.keys() - found.keys():
        result = case.evaluated(network.names_of(spare[name]), relative_error=_RELATIVE_ERROR)
        found[name] = Without((), Risk.of(result))
    return found


def _from_shared_samples(case: Case, names: list[str]) -> list[Risk]:
    subject = case.subject
    graph = subject.graph
    links = case.network.link_index.positions(names, "the design")
    order = built_order(graph, subject.built)
    orders = [order[order != link] for link in links]

    def is_apart_without_each(failed: Bits, total: Callable[[Bits], Any]) -> Any:
        return total(np.array([disconnected(graph, own, failed) for own in orders]))

    def totals(block: Weighted) -> Floats:
        if case.demand.shares is None:
            return np.array(
                [
                    bits.weight_of(disconnected(graph, o, block.failed), block.weights)
                    for o in orders
                ]
            )
        each = (losses(graph, own, block.failed, case.demand.shares) for own in orders)
        return np.array([lost @ block.weights for lost in each])

    seed = case.design.seed
    bonds = forced_tally.bonds_to_force(graph, subject.built, subject.model.marginals(), seed)
    causes = _with_one_link_less(bonds, np.isin(np.arange(len(subject.built)), links))
    plan = forced_tally.planned(subject.model, is_apart_without_each, causes, seed)
    tally = forced_tally.tally(plan, totals, Stopping(_SAMPLES, None, Watch()), seed)
    high = np.minimum(1.0, tally.high + plan.left_out)
    return [Risk(tally.value[k], (tally.low[k], high[k])) for k in range(len(links))]


def _with_one_link_less(bonds: Ragged, may_be_left_out: Bools) -> Ragged:
    """The bonds, and what is left of each without one of those links."""
    smallest = np.full(len(may_be_left_out), np.iinfo(np.int64).max)
    sizes = bonds.sizes[bonds.owners]
    np.minimum.at(smallest, bonds.items, sizes)
    is_small = sizes <= smallest[bonds.items] + 1
    entries = np.flatnonzero(may_be_left_out[bonds.items] & is_small & (sizes > 1))
    copies = bonds.take(bonds.owners[entries])
    is_left_out = copies.items == bonds.items[entries][copies.owners]
    rests = Ragged.sized(copies.sizes - 1, copies.items[~is_left_out])
    return distinct_sets(Ragged.joined([bonds.take(np.unique(bonds.owners[is_small])), rests]))
