"""What is left of a problem after some reductions."""

from dataclasses import dataclass, replace

import numpy as np

from mo_opt._util.types import Bools, Floats, Ints, IntTable
from mo_opt.demand import ROOT
from mo_opt.design.question.aim import Settled
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.connectivity import Graph, components

_LEAST_SCALE = 1e-6  # below it, the rest of the risk is lost in the rounding of the settled part


@dataclass(frozen=True, eq=False)
class Remaining:
    """Each of its links stands for one or more of the user's.

    Attributes:
        shares: Of the nodes; None if all is lost once any terminal is cut off.
        is_pinned: The alternatives, and the links that a rule may want. They stay as they are.
        link_of: For each of the user's links, the one that stands for it, or -1.
    """

    graph: Graph
    table: ShockTable
    shares: Floats | None
    is_existing: Bools
    is_forbidden: Bools
    is_pinned: Bools
    link_of: Ints
    settled: Settled

    @property
    def n_links(self) -> int:
        return len(self.graph.ends)

    @property
    def is_a_problem(self) -> bool:
        """Whether something is left to choose, and something to lose."""
        has_sites = len(self.graph.terminals) > 1 and (self.shares is None or self.shares.any())
        has_a_risk = has_sites and self.table.size > 0 and self.settled.scale > _LEAST_SCALE
        return bool(has_a_risk and not self.is_existing.all())

    def without(self, links: Bools) -> "Remaining":
        new_link = np.where(links, -1, np.cumsum(~links) - 1)
        return self.regrouped(new_link, self.graph.ends[~links])

    def contracted(self, links: Bools) -> "Remaining":
        """With the two ends of each of these links as one node."""
        return self._on_nodes(components(self.graph, links)).without(links)

    def regrouped(self, new_link: Ints, ends: IntTable) -> "Remaining":
        """Link k becomes a part of ``new_link[k]``, which fails if any part does; or it goes."""

        def has_a_part(parts: Bools) -> Bools:
            return np.bincount(new_link[parts & (new_link >= 0)], minlength=len(ends)) > 0

        regrouped = replace(
            self,
            graph=self.graph._replace(ends=ends),
            table=self.table.renamed(new_link),
            is_existing=~has_a_part(~self.is_existing),
            is_forbidden=has_a_part(self.is_forbidden),
            is_pinned=has_a_part(self.is_pinned),
            link_of=np.append(new_link, -1)[self.link_of],
        )
        is_used = np.zeros(self.graph.n_nodes, dtype=np.bool_)
        is_used[ends] = True
        is_used[self.graph.terminals] = True
        return regrouped._on_nodes(np.maximum(np.cumsum(is_used) - 1, 0))

    def _on_nodes(self, new_node: Ints) -> "Remaining":
        graph = self.graph
        n_nodes = int(new_node.max()) + 1
        shares = self.shares
        if shares is not None:
            shares = np.bincount(new_node, shares, n_nodes).astype(np.float64)
            shares[ROOT] = 0.0
        renamed = Graph(n_nodes, new_node[graph.ends], np.unique(new_node[graph.terminals]))
        return replace(self, graph=renamed, shares=shares)
