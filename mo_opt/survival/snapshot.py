"""Lifetimes at a mission time, as a failure model."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, Lives
from mo_opt.failures.forcing import Forcing
from mo_opt.failures.shocks import ShockTable, hazard_of, shock_covariance
from mo_opt.graph import bits
from mo_opt.network import Network, as_network
from mo_opt.survival.forcing import LifetimeForcing
from mo_opt.survival.lifetimes import Lifetimes
from mo_opt.survival.marginals import CENTRAL

_MOMENT_SAMPLES = 1_000_000


class Snapshot(FailureModel):
    """What ``Lifetimes.at`` returns.

    Moments that a copula decides come from a million fixed samples, and so have a standard error
    of 0.0005 at most in a probability.
    """

    def __init__(self, lifetimes: Lifetimes, time: float, network: Network) -> None:
        self.lifetimes, self.time = lifetimes, checks.number(time, "time")
        self.network = network = as_network(network)
        lifetimes.check_precise()
        self.link_index = network.link_index
        incident = network.links_at_nodes()
        nodes = dict(zip(network.nodes, incident, strict=True))
        links: dict[Any, tuple[int, ...]] = {name: (k,) for k, name in enumerate(network.links)}
        self._components = [c for c in lifetimes.components if c in nodes or c in links]
        if not self._components:
            raise InputError(
                "no component is a node or a link of the network: "
                f"{checks.some(lifetimes.components)}"
            )
        for name in nodes.keys() & links.keys() & {*self._components}:
            raise InputError(f"component {name!r} is both a node and a link; rename one of them")
        times, copula = np.array([self.time]), lifetimes.copula
        self._p = np.array(
            [lifetimes.failed_by(c, times, CENTRAL, copula)[0] for c in self._components]
        )
        members = Ragged.of([nodes[c] if c in nodes else links[c] for c in self._components])
        self._table = ShockTable(self.n_links, hazard_of(self._p), members)
        self._is_dependent = any(copula.role(c, {*self._components}) for c in self._components)

    def marginals(self) -> Floats:
        one_cause_each = np.bincount(self._table.members.items).max(initial=0) <= 1
        if self._is_dependent and not one_cause_each:
            return np.diag(self._joint).copy()
        return -np.expm1(-self._table.row_hazard())

    @cached_property
    def _joint(self) -> Floats:
        def products(block: Any) -> Floats:
            return np.array(
                [bits.count_set(row & block.failed, block.size) for row in block.failed]
            )

        return np.asarray(sum(self.map_blocks(products, _MOMENT_SAMPLES, 0)) / _MOMENT_SAMPLES)

    def covariance(self) -> Floats:
        if not self._is_dependent:
            return shock_covariance(self._table.shared_hazard())
        return self._joint - np.outer(np.diag(self._joint), np.diag(self._joint))

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        uniforms = self.lifetimes.uniforms(size, rng)
        ended = bits.pack(np.column_stack([uniforms[c] for c in self._components]) < self._p)
        failed, members = np.zeros((self.n_links, ended.shape[1]), np.uint64), self._table.members
        np.bitwise_or.at(failed, members.items, ended[members.owners])
        return failed

    def shock_table(self) -> ShockTable | None:
        return None if self._is_dependent else self._table

    def forcing(self, sets: Ragged) -> Forcing:
        chance_of = dict(zip(self._components, self._p.tolist(), strict=True))
        return LifetimeForcing(self.lifetimes.copula, chance_of, self._table, sets)

    def life_sampler(self) -> Lives:
        lifetimes = self.lifetimes

        def draw(size: int, rng: np.random.Generator) -> Floats:
            uniforms = lifetimes.uniforms(size, rng)
            lives = np.full((size, self.n_links), np.inf)
            for component, links in zip(
                self._components, self._table.members.tuples(), strict=True
            ):
                own = lifetimes.life_at(component, uniforms[component], CENTRAL, lifetimes.copula)
                lives[:, links] = np.minimum(lives[:, links], np.maximum(own, 0.0)[:, None])
            return lives

        return draw

    def reordered(self, order: Ints) -> Self:
        return type(self)(self.lifetimes, self.time, self.network.with_links(order))

    def at_time(self, time: float) -> Self:
        return type(self)(self.lifetimes, time, self.network)

    def arguments(self) -> dict[str, Any]:
        return {"lifetimes": self.lifetimes, "time": self.time, "network": self.network}
