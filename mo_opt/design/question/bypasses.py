"""Upgrades as links, so that every design method can buy them.

The part of a link's failures that some upgrades would avert becomes a *stretch*: an existing link
in series with it. Each of those upgrades has a *bypass* beside the stretch, which never fails. A
placed source is such a link too, from its node to the other sources. An upgrade is a *bundle* of
such links, which are bought together. Its first one carries the cost.

The links are the user's, then the first link of each upgrade, and then all the others.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats
from mo_opt.demand import ROOT, Demand
from mo_opt.errors import DataWarning, InputError
from mo_opt.failures.base import FailureModel
from mo_opt.failures.marshall_olkin import SITE
from mo_opt.failures.upgrading import Causes
from mo_opt.graph.connectivity import Graph
from mo_opt.network import Network
from mo_opt.upgrades import Upgrade, placed_sources

_MOST_ON_ONE_THING = 6  # each subset of them may need a stretch
_ROUNDING = 1e-12  # of a cause's hazard

_Stretch = tuple[int, tuple[int, ...]]  # a link, and the upgrades that each bypass it


class AddedLinks(NamedTuple):
    """The links after the user's. ``bundles`` has the links of each upgrade."""

    upgrades: tuple[Upgrade, ...]
    costs: Floats
    existing: Bools
    bundles: Ragged

    @classmethod
    def none(cls) -> "AddedLinks":
        return cls((), np.zeros(0), np.zeros(0, dtype=np.bool_), Ragged.of([]))


def with_bypasses(
    network: Network, model: FailureModel, demand: Demand, upgrades: tuple[Upgrade, ...]
) -> tuple[FailureModel, Demand, AddedLinks]:
    """The model and the demand on the larger graph. A design has the same risk in both."""
    if not upgrades:
        return model, demand, AddedLinks.none()
    causes = Causes.of(network, model, upgrades)
    causes.warn_of_idle_upgrades()
    _warn_of_sources_that_fail(model, upgrades)
    ends = demand.graph.ends.tolist()
    hazards = list(np.moveaxis(causes.hazard, -1, 0))
    stretches_of_pieces = []
    for cause, own in causes.upgrades_of.items():
        hazards[cause] = causes.hazard_with(cause, own)
        links = [link for link in causes.members[cause] if ends[link][0] != ends[link][1]]
        for averting, hazard in _pieces(causes, cause, own) if links else ():
            hazards.append(hazard)
            stretches_of_pieces.append([(link, averting) for link in links])

    layout = _Layout(demand.graph, len(upgrades))
    for number, upgrade in enumerate(upgrades):
        if upgrade.source is not None:
            node = network.node_position(upgrade.source, f"upgrade {upgrade.name!r}")
            layout.add_bypass(number, [int(demand.place[node]), ROOT])
    link_of = layout.add_stretches([each for own in stretches_of_pieces for each in own])
    members = [
        *causes.members,
        *(tuple(link_of[each] for each in own) for own in stretches_of_pieces),
    ]
    n_links = len(layout.ends)
    hazard = np.stack(hazards, axis=-1) if hazards else causes.hazard

    graph = demand.graph._replace(
        n_nodes=layout.n_nodes, ends=np.array(layout.ends, dtype=np.int64)
    )
    shares = demand.shares
    if shares is not None:
        shares = np.pad(shares, (0, layout.n_nodes - len(shares)))
    added = np.arange(len(ends), n_links)
    costs = np.pad([upgrade.cost for upgrade in upgrades], (0, len(added) - len(upgrades)))
    bundles = Ragged.of([own or [len(ends) + k] for k, own in enumerate(layout.bundles)])
    return (
        causes.as_model(members, hazard, n_links),
        replace(demand, graph=graph, shares=shares),
        AddedLinks(upgrades, costs, np.isin(added, list(link_of.values())), bundles),
    )


def _warn_of_sources_that_fail(model: FailureModel, upgrades: Sequence[Upgrade]) -> None:
    groups = getattr(model, "groups", {})
    if failing := [node for node in placed_sources(upgrades) if f"{SITE} {node}" in groups]:
        checks.warn(
            f"as a source, {checks.some(failing)} would count as served even while it fails "
            "itself, as every source does; its failure then counts only against other sites",
            DataWarning,
        )


def _pieces(causes: Causes, cause: int, own: list[int]) -> Iterator[tuple[tuple[int, ...], Any]]:
    """For each set of a cause's upgrades, the hazard that any one of them averts, and no other."""
    if len(own) > _MOST_ON_ONE_THING:
        names = ", ".join(repr(causes.upgrades[k].name) for k in own)
        raise InputError(
            f"at most {_MOST_ON_ONE_THING} upgrades may act on one thing, but {names} do"
        )
    whole = causes.hazard_with(cause, ())
    found: dict[tuple[int, ...], Any] = {(): causes.hazard_with(cause, own)}
    for size in range(1, len(own) + 1):
        for averting in combinations(own, size):
            # With all other upgrades bought, the pieces of this set and of its subsets are left.
            left = causes.hazard_with(cause, set(own) - set(averting))
            piece = left - sum(
                each for inside, each in found.items() if set(inside) < set(averting)
            )
            found[averting] = np.where(piece > _ROUNDING * whole, piece, 0.0)
            if np.any(found[averting]):
                yield averting, found[averting]


class _Layout:
    """The larger graph, as it grows. An upgrade with no link of its own keeps a loop."""

    def __init__(self, graph: Graph, n_upgrades: int) -> None:
        self.n_nodes = graph.n_nodes
        self.ends: list[list[int]] = [*graph.ends.tolist(), *[[ROOT, ROOT]] * n_upgrades]
        self.bundles: list[list[int]] = [[] for _ in range(n_upgrades)]
        self._first_lead = len(graph.ends)

    def add_bypass(self, upgrade: int, ends: list[int]) -> None:
        if self.bundles[upgrade]:
            self.bundles[upgrade].append(len(self.ends))
            self.ends.append(ends)
        else:
            self.bundles[upgrade].append(self._first_lead + upgrade)
            self.ends[self._first_lead + upgrade] = ends

    def add_stretches(self, stretches: Sequence[_Stretch]) -> dict[_Stretch, int]:
        """Gives the link that each one has become."""
        by_link: dict[int, list[tuple[int, ...]]] = {}
        for link, averting in dict.fromkeys(stretches):
            by_link.setdefault(link, []).append(averting)
        link_of = {}
        for link, own in by_link.items():
            first, last = self.ends[link]
            nodes = [*range(self.n_nodes, self.n_nodes + len(own)), last]
            self.n_nodes += len(own)
            self.ends[link] = [first, nodes[0]]
            for averting, ends in zip(own, pairwise(nodes), strict=True):
                link_of[link, averting] = len(self.ends)
                self.ends.append(list(ends))
                for upgrade in averting:
                    self.add_bypass(upgrade, list(ends))
        return link_of
