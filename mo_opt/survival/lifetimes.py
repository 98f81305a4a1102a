"""The joint law of the components' lifetimes, and its state at a mission time.

``Lifetimes`` and ``Snapshot`` refer to each other, so they share this module.
"""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.records import Record
from mo_opt._util.types import Bits, Floats, Ints, Rng
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, Lives
from mo_opt.failures.forcing import Forcing
from mo_opt.failures.shocks import ShockTable, hazard_of, shock_covariance
from mo_opt.graph import bits
from mo_opt.network import Network, as_network
from mo_opt.survival.copula import Copula, Dependence
from mo_opt.survival.forcing import LifetimeForcing
from mo_opt.survival.marginals import CENTRAL, PBox, checked_marginal, distribution, quantile
from mo_opt.survival.system import Component

_MOMENT_SAMPLES = 1_000_000


class Lifetimes(Record):
    """Marginal lifetimes joined by copulas. It may span several coupled systems.

    Args:
        marginals: ``{component: a frozen scipy.stats distribution, or a PBox}``; or, with
            ``types``, one for each type.
        copula: A ``Copula``, a ``Vine``, or a list of them for independent groups. Components that
            none of them holds are independent.
        types: ``{component: type}``.
        depends_on: ``{component: the one that it relies on}``. Its lifetime is drawn towards that
            one's law by the tau of the copula that joins them; equation (11) of the paper.
    """

    def __init__(
        self,
        marginals: Mapping[Any, Any],
        copula: Dependence | Iterable[Dependence] | None = None,
        *,
        types: Mapping[Any, Hashable] | None = None,
        depends_on: Mapping[Any, Component] | None = None,
    ) -> None:
        if not isinstance(marginals, Mapping) or not marginals:
            raise InputError("marginals must map each component, or each type, to a distribution")
        laws = {key: checked_marginal(law, key) for key, law in marginals.items()}
        for kind in set((types or {}).values()) - laws.keys():
            raise InputError(f"type {kind!r} has no marginal{checks.suggestion(kind, laws)}")
        self.marginals = laws if types is None else {c: laws[kind] for c, kind in types.items()}
        self.components: tuple[Component, ...] = tuple(self.marginals)
        if not isinstance(copula, Dependence):
            groups = checks.items(() if copula is None else copula, "copula")
            if not all(isinstance(group, Dependence) for group in groups):
                raise InputError(
                    f"copula must be a Copula, a Vine or a list of them, not {copula!r}"
                )
            copula = Copula("independence", groups)
        self.copula: Dependence = copula
        self.depends_on = dict(depends_on or {})
        self.check_known((*copula.components, *self.depends_on, *self.depends_on.values()))
        for component, cause in self.depends_on.items():
            tau = copula.tau_between(component, cause) if component != cause else None
            if tau is None or tau < 0:
                raise InputError(
                    f"{component!r} depends on {cause!r}, so a copula must join the two directly, "
                    "with a tau of 0 or more"
                )

    def sample(self, n: int, *, rng: Rng = None) -> Floats:
        """Failure times, ``n`` x components."""
        self.check_precise()
        uniforms = self.uniforms(checks.count(n, "n"), seeds.stream(seeds.to_seed(rng)))
        return np.column_stack(
            [self.life_at(c, uniforms[c], CENTRAL, self.copula) for c in self.components]
        )

    def at(self, time: float, network: Network) -> "Snapshot":
        """A failure model for ``reliability`` and ``design_network``: the state at a mission time.

        A link has failed if it, or one of its two nodes, is a component whose life has ended.
        """
        return Snapshot(self, time, network)

    def __repr__(self) -> str:
        return (
            f"Lifetimes({len(self.components)} components, {len(self.copula.independent_groups())} "
            "dependent groups)"
        )

    @property
    def is_precise(self) -> bool:
        boxes = any(isinstance(marginal, PBox) for marginal in self.marginals.values())
        return not boxes and not self.copula.n_intervals

    def check_precise(self) -> None:
        if not self.is_precise:
            raise InputError("these lifetimes hold intervals; use survival_bounds")

    def check_known(self, components: Iterable[Component]) -> None:
        for component in components:
            if component not in self.marginals:
                hint = checks.suggestion(component, self.components)
                raise InputError(f"unknown component {component!r}: it has no lifetime{hint}")

    def uniforms(self, size: int, rng: np.random.Generator) -> dict[Component, Floats]:
        drawn = dict(zip(self.copula.components, self.copula.draw(size, rng), strict=True))
        return {c: drawn[c] if c in drawn else rng.random(size) for c in self.components}

    def life_at(self, component: Component, u: Floats, side: str, copula: Dependence) -> Floats:
        """``copula`` is the precise one, or any part of it that holds the component."""
        own = quantile(self.marginals[component], u, side)
        cause = self.depends_on.get(component, component)
        tau = copula.tau_between(component, cause) if cause != component else None
        return own if not tau else (1 - tau) * own + tau * quantile(self.marginals[cause], u, side)

    def failed_by(
        self, component: Component, times: Floats, side: str, copula: Dependence
    ) -> Floats:
        """The component has failed by a time if its uniform is at most this."""
        own = distribution(self.marginals[component], times, side)
        if component not in self.depends_on:
            return own
        other = distribution(self.marginals[self.depends_on[component]], times, side)
        low, high = np.minimum(own, other), np.maximum(own, other)
        for _ in range(40):
            middle = (low + high) / 2
            failed = self.life_at(component, middle, side, copula) <= times
            low, high = np.where(failed, middle, low), np.where(failed, high, middle)
        return np.asarray((low + high) / 2)

    def arguments(self) -> dict[str, Any]:
        return {"marginals": self.marginals, "copula": self.copula, "depends_on": self.depends_on}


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
