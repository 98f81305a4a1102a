"""The joint law of the components' lifetimes."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.records import Record
from mo_opt._util.types import Floats, Rng
from mo_opt.errors import InputError
from mo_opt.network import Network
from mo_opt.survival.copula import Copula, Dependence
from mo_opt.survival.marginals import CENTRAL, PBox, checked_marginal, distribution, quantile
from mo_opt.survival.system import Component

if TYPE_CHECKING:
    from mo_opt.survival.snapshot import Snapshot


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
        from mo_opt.survival.snapshot import Snapshot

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
