"""The joint law of the components' lifetimes, and its state at a mission time.

``Lifetimes`` and ``Snapshot`` refer to each other, so they share this module.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.records import Record
from mo_opt._util.types import Bits, Floats, Ints, Rng
from mo_opt.errors import InputError
from mo_opt.failures.base import Block, FailureModel, Lives
from mo_opt.failures.forcing import Forcing
from mo_opt.failures.shocks import ShockTable, hazard_of, shock_covariance
from mo_opt.graph import bits
from mo_opt.network import Network, as_network
from mo_opt.survival.copula import Copula, Dependence
from mo_opt.survival.forcing import LifetimeForcing, failed_links
from mo_opt.survival.marginals import CENTRAL, PBox, checked_marginal, distribution, quantile
from mo_opt.survival.system import Component

_MOMENT_SAMPLES = 1_000_000
_BISECTIONS = 40  # each halves the error of a probability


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

    Raises:
        InputError: If a marginal is not a valid distribution, a type or a component has none, a
            component is in two copulas, or no copula joins a pair of ``depends_on`` directly with
            a tau of 0 or more.

    Methods:
        sample: Draw failure times.
        at: The state at a mission time, as a failure model.

    Example:
        >>> from scipy import stats
        >>> marginals = {"pump": stats.weibull_min(2), "valve": stats.expon()}
        >>> mo.Lifetimes(marginals, mo.Copula("clayton", ["pump", "valve"], tau=0.3))
        Lifetimes(2 components, 1 dependent groups)
    """

    def __init__(
        self,
        marginals: Mapping[Any, Any],
        copula: Dependence | Iterable[Dependence] | None = None,
        *,
        types: Mapping[Any, Hashable] | None = None,
        depends_on: Mapping[Any, Component] | None = None,
    ) -> None:
        self.marginals = _marginals_by_component(marginals, types)
        self.components: tuple[Component, ...] = tuple(self.marginals)
        self.copula = _as_one_copula(copula)
        self.depends_on = dict(depends_on or {})
        self.check_known((*self.copula.components, *self.depends_on, *self.depends_on.values()))
        for component, cause in self.depends_on.items():
            tau = self.copula.tau_between(component, cause) if component != cause else None
            if tau is None or tau < 0:
                raise InputError(
                    f"{component!r} depends on {cause!r}, so a copula must join the two directly, "
                    "with a tau of 0 or more"
                )

    def sample(self, n: int, *, rng: Rng = None) -> Floats:
        """Draw failure times.

        Args:
            n: How many samples.
            rng: A seed or a generator.

        Returns:
            Samples x components, in the order of ``types`` if given, and else of ``marginals``.

        Raises:
            InputError: If the lifetimes hold a ``PBox`` or an interval, the copula cannot be
                sampled, or ``n`` or ``rng`` is not valid.
        """
        self.check_precise()
        uniforms = self.uniforms(checks.count(n, "n"), seeds.stream(seeds.to_seed(rng)))
        lives = [self.life_at(c, uniforms[c], CENTRAL, self.copula) for c in self.components]
        return np.column_stack(lives)

    def at(self, time: float, network: Network) -> "Snapshot":
        """The state at a mission time, as a model for ``reliability`` and ``design_network``.

        Args:
            time: The mission time.
            network: The network, of which some components are nodes or links.

        Returns:
            A failure model in which a link has failed if it, or one of its two nodes, is a
            component whose life has ended.

        Raises:
            InputError: As ``Snapshot`` does.
        """
        return Snapshot(self, time, network)

    def __repr__(self) -> str:
        n_groups = len(self.copula.independent_groups())
        return f"Lifetimes({len(self.components)} components, {n_groups} dependent groups)"

    @property
    def is_precise(self) -> bool:
        """Whether no marginal is a ``PBox``, and no copula has an interval."""
        has_boxes = any(isinstance(marginal, PBox) for marginal in self.marginals.values())
        return not has_boxes and not self.copula.n_intervals

    def check_precise(self) -> None:
        """Refuse probability boxes and intervals."""
        if not self.is_precise:
            raise InputError("these lifetimes hold intervals; use survival_bounds")

    def check_known(self, components: Iterable[Component]) -> None:
        """Refuse a component that has no marginal."""
        for component in components:
            if component not in self.marginals:
                hint = checks.suggestion(component, self.components)
                raise InputError(f"unknown component {component!r}: it has no lifetime{hint}")

    def uniforms(self, size: int, rng: np.random.Generator) -> dict[Component, Floats]:
        """Draw every component's uniforms: from the copula, or else independently."""
        drawn = dict(zip(self.copula.components, self.copula.draw(size, rng), strict=True))
        return {c: drawn[c] if c in drawn else rng.random(size) for c in self.components}

    def life_at(self, component: Component, u: Floats, side: str, copula: Dependence) -> Floats:
        """The component's lifetimes at the uniforms ``u``, on one side of the boxes.

        ``copula`` is the precise one, or any part of it that holds the component.
        """
        own = quantile(self.marginals[component], u, side)
        if component not in self.depends_on:
            return own
        cause = self.depends_on[component]
        tau = copula.tau_between(component, cause)
        if not tau:
            return own
        return (1 - tau) * own + tau * quantile(self.marginals[cause], u, side)  # equation (11)

    def failed_by(
        self, component: Component, times: Floats, side: str, copula: Dependence
    ) -> Floats:
        """The chance that the component has failed by each time; the inverse of ``life_at``."""
        own = distribution(self.marginals[component], times, side)
        if component not in self.depends_on:
            return own
        other = distribution(self.marginals[self.depends_on[component]], times, side)
        low, high = np.minimum(own, other), np.maximum(own, other)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            failed = self.life_at(component, middle, side, copula) <= times
            low = np.where(failed, middle, low)
            high = np.where(failed, high, middle)
        return np.asarray((low + high) / 2)

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, for equality and saving."""
        return {"marginals": self.marginals, "copula": self.copula, "depends_on": self.depends_on}


def _marginals_by_component(
    marginals: Mapping[Any, Any], types: Mapping[Any, Hashable] | None
) -> dict[Any, Any]:
    if not isinstance(marginals, Mapping) or not marginals:
        raise InputError("marginals must map each component, or each type, to a distribution")
    laws = {key: checked_marginal(law, key) for key, law in marginals.items()}
    if types is None:
        return laws
    for kind in types.values():
        if kind not in laws:
            raise InputError(f"type {kind!r} has no marginal{checks.suggestion(kind, laws)}")
    return {component: laws[kind] for component, kind in types.items()}


def _as_one_copula(copula: Dependence | Iterable[Dependence] | None) -> Dependence:
    """A list of independent groups, or None, becomes an independence copula around them."""
    if isinstance(copula, Dependence):
        return copula
    groups = [] if copula is None else checks.items(copula, "copula")
    if not all(isinstance(group, Dependence) for group in groups):
        raise InputError(f"copula must be a Copula, a Vine or a list of them, not {copula!r}")
    return Copula("independence", groups)


class Snapshot(FailureModel):
    """Lifetimes at a mission time, as a failure model; what ``Lifetimes.at`` returns.

    A link has failed if it, or one of its two nodes, is a component whose life has ended. Moments
    that a copula decides come from a million fixed samples, and so have a standard error of 0.0005
    at most in a probability.

    Args:
        lifetimes: Those of the components.
        time: The mission time.
        network: The network, of which some components are nodes or links.

    Raises:
        InputError: If the time is negative, the lifetimes hold a ``PBox`` or an interval, no
            component is a node or a link, or one is both.

    Attributes:
        links: The links' names.
        n_links: How many links there are.

    Methods:
        marginals: Each link's failure probability.
        correlation: The correlations of the links' failures.
        sample: Draw which links have failed.

    Example:
        >>> from scipy import stats
        >>> network = mo.Network([("a", "b"), ("b", "c")])
        >>> model = mo.Lifetimes({"a": stats.expon()}).at(1.0, network)
        >>> model.marginals().round(4).tolist()
        [0.6321, 0.0]
    """

    def __init__(self, lifetimes: Lifetimes, time: float, network: Network) -> None:
        self.lifetimes = lifetimes
        self.time = checks.number(time, "time")
        self.network = as_network(network)
        lifetimes.check_precise()
        self.link_index = self.network.link_index
        links_of = _links_of_components(lifetimes.components, self.network)
        self._components = list(links_of)
        times = np.array([self.time])
        copula = lifetimes.copula
        self._p = np.array([lifetimes.failed_by(c, times, CENTRAL, copula)[0] for c in links_of])
        members = Ragged.of(list(links_of.values()))
        self._table = ShockTable(self.n_links, hazard_of(self._p), members)
        among = set(links_of)
        self._is_dependent = any(copula.role(c, among) is not None for c in among)

    def marginals(self) -> Floats:
        """Each link's failure probability.

        Returns:
            A probability for each link, in the network's order.
        """
        if self._has_sampled_marginals:
            return self._sampled_marginals.copy()
        return -np.expm1(-self._table.row_hazard())

    def samples_for_marginals(self) -> int:
        """How many samples ``marginals`` has still to draw."""
        is_ready = not self._has_sampled_marginals or "_sampled_marginals" in vars(self)
        return 0 if is_ready else _MOMENT_SAMPLES

    @property
    def _has_sampled_marginals(self) -> bool:
        most_causes = np.bincount(self._table.members.items).max(initial=0)
        return bool(self._is_dependent and most_causes > 1)

    @cached_property
    def _sampled_marginals(self) -> Floats:
        if "_both_fail" in vars(self):  # which has counted the same samples
            return np.diag(self._both_fail)
        counts = self.map_blocks(lambda block: bits.count_set(*block), _MOMENT_SAMPLES, seed=0)
        return np.asarray(sum(counts) / _MOMENT_SAMPLES)

    @cached_property
    def _both_fail(self) -> Floats:
        """Links x links: the share of the fixed samples in which both have failed."""

        def count_pairs(block: Block) -> Floats:
            counts = [bits.count_set(row & block.failed, block.size) for row in block.failed]
            return np.array(counts)

        counts = sum(self.map_blocks(count_pairs, _MOMENT_SAMPLES, seed=0))
        return np.asarray(counts / _MOMENT_SAMPLES)

    def covariance(self) -> Floats:
        """The covariance of the links' failures; exact if the components are independent."""
        if not self._is_dependent:
            return shock_covariance(self._table.shared_hazard())
        p = np.diag(self._both_fail)
        return self._both_fail - np.outer(p, p)

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        """A row of sampled failures for each link."""
        uniforms = self.lifetimes.uniforms(size, rng)
        has_ended = np.column_stack([uniforms[c] for c in self._components]) < self._p
        return failed_links(self._table, bits.pack(has_ended))

    def shock_table(self) -> ShockTable | None:
        """A shock for each component, if they are independent."""
        return None if self._is_dependent else self._table

    def forcing(self, sets: Ragged) -> Forcing:
        """A sampler that makes these sets of links fail."""
        chance_of = dict(zip(self._components, self._p.tolist(), strict=True))
        return LifetimeForcing(self.lifetimes.copula, chance_of, self._table, sets)

    def life_sampler(self) -> Lives:
        """A sampler of the links' failure times. A link lasts until its first component fails."""
        lifetimes = self.lifetimes
        members = self._table.members.tuples()

        def draw(size: int, rng: np.random.Generator) -> Floats:
            uniforms = lifetimes.uniforms(size, rng)
            lives = np.full((size, self.n_links), np.inf)
            for component, links in zip(self._components, members, strict=True):
                own = lifetimes.life_at(component, uniforms[component], CENTRAL, lifetimes.copula)
                lives[:, links] = np.minimum(lives[:, links], np.maximum(own, 0.0)[:, None])
            return lives

        return draw

    def reordered(self, order: Ints) -> Self:
        """The same model, with link ``order[i]`` at position ``i``."""
        return type(self)(self.lifetimes, self.time, self.network.with_links(order))

    def at_time(self, time: float) -> Self:
        """The same lifetimes at another mission time."""
        return type(self)(self.lifetimes, time, self.network)

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, for equality and saving."""
        return {"lifetimes": self.lifetimes, "time": self.time, "network": self.network}


def _links_of_components(
    components: tuple[Component, ...], network: Network
) -> dict[Component, Collection[int]]:
    """For each component that is a node or a link of the network, the links that fail with it."""
    of_node = dict(zip(network.nodes, network.links_at_nodes(), strict=True))
    of_link: dict[Component, list[int]] = {name: [k] for k, name in enumerate(network.links)}
    links_of: dict[Component, Collection[int]] = {}
    for component in components:
        if component in of_node and component in of_link:
            raise InputError(
                f"component {component!r} is both a node and a link; rename one of them"
            )
        if component in of_node:
            links_of[component] = of_node[component]
        elif component in of_link:
            links_of[component] = of_link[component]
    if not links_of:
        raise InputError(
            f"no component is a node or a link of the network: {checks.some(components)}"
        )
    return links_of
