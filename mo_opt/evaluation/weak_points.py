"""The single causes and the cuts that carry most of a network's risk."""

from typing import NamedTuple

import numpy as np

from mo_opt._util import checks
from mo_opt._util.hashing import distinct_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Node
from mo_opt._util.watch import Stopped, Watch
from mo_opt.demand import ROOT, Demand
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.forcing import rough_chances
from mo_opt.failures.marshall_olkin import SITE
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shock_forcing import ShockForcing
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.graph.connectivity import components
from mo_opt.graph.containment import weight_within
from mo_opt.network import Network

_SMALLEST_CUTS = 5000  # so many get a chance computed, under a model of shocks
_CUTS_TRIED = 200  # and so many under any other
_PLAIN_SAMPLES = 64 * 1600
_LEAST_SHARE = 0.05  # of the largest point's risk, for another to be named
_SEED = 0
_ALL_SITES = "the sites' own failure"


class WeakPoint(NamedTuple):
    """A shock that disconnects by itself, or a cut.

    Attributes:
        name: The name of the shock's group, if it has one.
        links: The built links that fail.
        cut_off: The terminals that are then cut off.
        risk: About its chance; with weights, times the share that it cuts off.
        is_one_cause: Whether it is a shock, and not a cut.
    """

    name: str | None
    links: tuple[str, ...]
    cut_off: tuple[Node, ...]
    risk: float
    is_one_cause: bool

    @property
    def cause(self) -> str:
        """In words."""
        if self.name == _ALL_SITES:
            return _ALL_SITES
        if self.name is not None:
            return repr(self.name)
        if len(self.links) == 1:
            return f"link {self.links[0]!r}"
        kind = "a common cause of" if self.is_one_cause else "the cut of"
        return f"{kind} {checks.some(self.links, 4)}"

    def __str__(self) -> str:
        sites = checks.some(self.cut_off, 3)
        return f"{self.cause}, which cuts off {sites} (about {self.risk:.2g})"


def weak_points(
    network: Network, demand: Demand, subject: Subject, most: int, watch: Watch
) -> list[WeakPoint]:
    """Up to ``most`` weak points, the riskiest first; none if the watch runs out."""
    try:
        causes, cuts, chances = _causes_and_cuts(subject, watch)
    except Stopped:
        return []
    sets = Ragged.joined([causes, cuts])
    risks = chances * subject.measure.losses_of(sets)
    group_of = {links: name for name, links in getattr(subject.model, "groups", {}).items()}
    cause_names = [group_of.get(links) for links in causes.tuples()]

    found = []
    site_of = _sites_among(cause_names, network)
    if len(site_of) > most:  # each is small, and together they may be all of the risk
        site_causes = list(site_of)
        risk = float(risks[site_causes].sum())
        found.append(WeakPoint(_ALL_SITES, (), tuple(site_of.values()), risk, is_one_cause=True))
        risks[site_causes] = 0.0

    n_listed = min(most, np.count_nonzero(risks))
    for k in np.argsort(-risks, kind="stable")[:n_listed].tolist():
        links = sets.row(k)
        working = subject.built.copy()
        working[links] = False
        is_one_cause = k < causes.size
        point = WeakPoint(
            name=cause_names[k] if is_one_cause else None,
            links=tuple(network.links[link] for link in links if subject.built[link]),
            cut_off=cut_off(network, demand, working),
            risk=float(risks[k]),
            is_one_cause=is_one_cause,
        )
        found.append(point)
    return sorted(found, key=lambda point: -point.risk)[:most]


def worth_naming(points: list[WeakPoint]) -> list[WeakPoint]:
    """Those that are not dwarfed by the first."""
    return [point for point in points if point.risk >= _LEAST_SHARE * points[0].risk]


def _causes_and_cuts(subject: Subject, watch: Watch) -> tuple[Ragged, Ragged, Floats]:
    """The shocks that disconnect by themselves, the likely cuts, and the chances of both.

    A cut's chance counts only the ways to fail without any of those shocks.
    """
    model = subject.model
    any_loss = subject.measure.any_loss()
    cuts = any_loss.critical_sets(model, _SEED, watch).sets
    table = model.shock_table()
    if table is None:
        cuts, chances = _likeliest_cuts_without_shocks(subject, cuts, watch)
        return Ragged.of([]), cuts, chances
    is_fatal = any_loss.losses_of(table.members) > 0
    cuts = cuts.take(np.argsort(cuts.sizes, kind="stable")[:_SMALLEST_CUTS])
    other_shocks = table.take(np.flatnonzero(~is_fatal))
    cut_chances = np.minimum(ShockForcing(other_shocks, cuts).chances, 1.0)
    return table.members.where(is_fatal), cuts, np.append(table.probability[is_fatal], cut_chances)


def _sites_among(cause_names: list[str | None], network: Network) -> dict[int, Node]:
    """``{index of the cause: node}``, for the causes that are a node's own failure."""
    node_named = {f"{SITE} {node}": node for node in network.nodes}
    return {k: node_named[name] for k, name in enumerate(cause_names) if name in node_named}


def _likeliest_cuts_without_shocks(
    subject: Subject, cuts: Ragged, watch: Watch
) -> tuple[Ragged, Floats]:
    """The cuts that would be likeliest for independent links, and their chances under the model."""
    model = subject.model
    singles = Ragged.singletons(np.arange(model.n_links))
    independent = ShockTable(model.n_links, model.marginals_in_time(watch), singles)
    guesses = ShockForcing(independent, cuts).chances
    cuts = distinct_sets(cuts.take(np.argsort(-guesses, kind="stable")[:_CUTS_TRIED]))
    if isinstance(model, Scenarios):
        return cuts, weight_within(bits.pack(model.failed), model.probabilities, cuts)
    forcing = model.forcing(cuts)
    if forcing is not None:
        return cuts, rough_chances(forcing, _SEED, watch)
    blocks = model.map_blocks(lambda block: block.failed, _PLAIN_SAMPLES, _SEED)
    failed = np.hstack(list(watch.paced(blocks, 1)))
    return cuts, weight_within(failed, np.full(_PLAIN_SAMPLES, 1 / _PLAIN_SAMPLES), cuts)


def cut_off(network: Network, demand: Demand, working: Bools) -> tuple[Node, ...]:
    """The terminals outside the part with the sources, or else the part with most terminals."""
    part = components(demand.graph, working)
    part_of_terminal = part[demand.place[demand.terminals]]
    main_part = part[ROOT] if demand.has_a_root else np.bincount(part_of_terminal).argmax()
    return tuple(network.nodes[k] for k in demand.terminals[part_of_terminal != main_part])
