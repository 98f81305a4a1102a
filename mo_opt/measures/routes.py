"""Measures for which a connection is not enough: it must be short, or have others beside it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits
from mo_opt.graph import stricter
from mo_opt.measures.base import AllOrNothing


@dataclass(frozen=True, eq=False)
class WithinHops(AllOrNothing):
    """Terminals need a path of at most ``max_hops`` links, to the sources or to each other."""

    max_hops: int
    has_sources: bool

    def fails(self, failed: Bits) -> Bits:
        graph = self.graph
        roots = graph.terminals[:1] if self.has_sources else graph.terminals[:-1]
        return stricter.too_far(graph, np.flatnonzero(self.built), failed, roots, self.max_hops)

    def limit_in_words(self) -> str:
        return f"are more than {self.max_hops} hops apart"


@dataclass(frozen=True, eq=False)
class DisjointPaths(AllOrNothing):
    """Terminals need so many ``paths`` that share no link."""

    paths: int

    def fails(self, failed: Bits) -> Bits:
        return stricter.too_few_paths(self.graph, self._links_at, failed, self.paths)

    def limit_in_words(self) -> str:
        return f"have fewer than {self.paths} paths that share no link"

    @cached_property
    def _links_at(self) -> Ragged:
        """For each node, its built links."""
        n_ends = 2 * self.built.astype(np.int64)
        ends = Ragged.sized(n_ends, self.graph.ends[self.built].reshape(-1))
        return ends.transposed(self.graph.n_nodes)
