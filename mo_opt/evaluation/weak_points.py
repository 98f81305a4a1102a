"""The single causes and the cuts that carry most of a network's risk."""

from typing import NamedTuple

import numpy as np

from mo_opt._util import checks
from mo_opt._util.hashing import distinct_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Node
from mo_opt.demand import Demand
from mo_opt.evaluation import forced_tally
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.forcing import rough_chances
from mo_opt.failures.marshall_olkin import SITE
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shock_forcing import ShockForcing
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.graph.connectivity import components, lost_shares
from mo_opt.graph.containment import weight_within
from mo_opt.network import Network

_SMALLEST_CUTS = 5000
_CUTS_TRIED = 200  # under a model without shocks
_PLAIN_SAMPLES = 100_000
_SEED = 0
_ALL_SITES = "the sites' own failure"


class WeakPoint(NamedTuple):
    """``risk`` is about its chance; with weights, times the share that it cuts off."""

    name: str | None
    links: tuple[str, ...]
    cut_off: tuple[Node, ...]
    risk: float
    is_one_cause: bool

    def __str__(self) -> str:
        if self.name is not None:
            cause = self.name if self.name == _ALL_SITES else repr(self.name)
        elif len(self.links) == 1:
            cause = f"link {self.links[0]!r}"
        else:
            kind = "a common cause of" if self.is_one_cause else "the cut of"
            cause = f"{kind} {checks.some(self.links, 4)}"
        return f"{cause}, which cuts off {checks.some(self.cut_off, 3)} (about {self.risk:.2g})"


def weak_points(network: Network, demand: Demand, subject: Subject, most: int) -> list[WeakPoint]:
    """The riskiest first. A cut counts only the ways to fail that are not one of the causes."""
    graph = subject.graph
    model = subject.model
    cuts = forced_tally.bonds_to_force(graph, subject.built, model.marginals(), _SEED)
    table = model.shock_table()
    causes = Ragged.of([])
    if table is None:
        cuts, chances = _without_shocks(subject, cuts)
    else:
        is_fatal = lost_shares(graph, subject.built, table.members, None) > 0
        causes = table.members.where(is_fatal)
        cuts = cuts.take(np.argsort(cuts.sizes, kind="stable")[:_SMALLEST_CUTS])
        others = ShockForcing(table.take(np.flatnonzero(~is_fatal)), cuts)
        chances = np.append(table.probability[is_fatal], np.minimum(others.chances, 1.0))
    sets = Ragged.joined([causes, cuts])
    risks = chances * lost_shares(graph, subject.built, sets, demand.shares)
    names = {links: name for name, links in getattr(model, "groups", {}).items()}
    found = []
    sites = {f"{SITE} {node}": node for node in network.nodes}
    of_causes = [names.get(links) for links in causes.tuples()]
    failing_sites = [k for k, name in enumerate(of_causes) if name in sites]
    if len(failing_sites) > most:  # each is small, and together they may be all of the risk
        own = tuple(sites[of_causes[k] or ""] for k in failing_sites)
        found.append(WeakPoint(_ALL_SITES, (), own, float(risks[failing_sites].sum()), True))
        risks[failing_sites] = 0.0
    for k in np.argsort(-risks, kind="stable")[: min(most, np.count_nonzero(risks))].tolist():
        links = sets.row(k)
        is_one_cause = k < causes.size
        found.append(
            WeakPoint(
                of_causes[k] if is_one_cause else None,
                tuple(network.links[link] for link in links if subject.built[link]),
                cut_off(network, demand, subject.built & ~np.isin(np.arange(model.n_links), links)),
                float(risks[k]),
                is_one_cause,
            )
        )
    return sorted(found, key=lambda point: -point.risk)[:most]


def _without_shocks(subject: Subject, cuts: Ragged) -> tuple[Ragged, Floats]:
    model = subject.model
    singles = Ragged.singletons(np.arange(model.n_links))
    independent = ShockTable(model.n_links, model.marginals(), singles)
    guesses = ShockForcing(independent, cuts).chances
    cuts = distinct_sets(cuts.take(np.argsort(-guesses, kind="stable")[:_CUTS_TRIED]))
    if isinstance(model, Scenarios):
        return cuts, weight_within(bits.pack(model.failed), model.probabilities, cuts)
    if (forcing := model.forcing(cuts)) is not None:
        return cuts, rough_chances(forcing, _SEED)
    failed = bits.pack(model.sample(_PLAIN_SAMPLES, rng=_SEED))
    return cuts, weight_within(failed, np.full(_PLAIN_SAMPLES, 1 / _PLAIN_SAMPLES), cuts)


def cut_off(network: Network, demand: Demand, working: Bools) -> tuple[Node, ...]:
    """The terminals outside the part with the sources, or else outside the largest part."""
    part = components(demand.graph, working)
    of_terminals = part[demand.place[demand.terminals]]
    main = part[demand.graph.terminals[0]]
    if not len(demand.sources):
        main = np.bincount(of_terminals).argmax()
    return tuple(network.nodes[k] for k in demand.terminals[of_terminals != main])
