"""Vine copulas from a list of dependent pairs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks
from mo_opt._util.types import Floats
from mo_opt.errors import InputError
from mo_opt.survival import vine_structure
from mo_opt.survival.copula import Copula, Dependence
from mo_opt.survival.pair_copulas import pair_copula, vine_library
from mo_opt.survival.system import Component
from mo_opt.survival.vine_structure import Edge, Group

Trees = Sequence[Sequence[tuple[str, Any]]]

_FITTED_FAMILIES = ("indep", "gaussian", "clayton", "frank", "gumbel", "joe")


class Vine(Dependence):
    """A regular vine that holds the given pairs. All other pairs are conditionally independent.

    Args:
        pairs: Copulas of two components each. Those without ``given`` form the first tree, and so
            may not close a cycle.
    """

    def __init__(self, pairs: Iterable[Copula]) -> None:
        self.pairs: tuple[Copula, ...] = tuple(checks.items(pairs, "pairs"))
        for pair in self.pairs:
            if not isinstance(pair, Copula) or len(pair.components) != 2 or np.ndim(pair.tau) == 2:
                raise InputError(f"a vine is made of copulas of two components, not of {pair!r}")
        if not self.pairs:
            raise InputError("a vine needs at least one pair")
        self.components = tuple(
            dict.fromkeys(c for p in self.pairs for c in (*p.components, *p.given))
        )
        number = {component: k for k, component in enumerate(self.components)}
        self._stated = {
            Edge(
                *(
                    frozenset(map(number.__getitem__, side))
                    for side in (pair.components, pair.given)
                )
            ): pair
            for pair in self.pairs
        }
        if len({edge.pair for edge in self._stated}) < len(self.pairs):
            raise InputError("a pair is listed twice; a vine holds each pair of components once")
        edges = vine_structure.complete(list(self._stated), self.components)
        self._by_union = {edge.union: edge for edge in edges}
        self._order = vine_structure.sampling_order(edges, len(self.components))

    @classmethod
    def c_vine(cls, order: Sequence[Component], trees: Trees) -> Self:
        """Tree k joins ``order[k]`` to each later component, given the earlier ones.

        ``trees[k]`` lists ``(family, tau)`` for those pairs. Later trees may be left out.
        """
        return cls(
            Copula(family, [order[k], order[k + 1 + j]], tau=tau, given=order[:k])
            for k, j, family, tau in _entries(order, trees)
        )

    @classmethod
    def d_vine(cls, order: Sequence[Component], trees: Trees) -> Self:
        """Tree k joins the components that are k + 1 apart, given those between them."""
        return cls(
            Copula(family, [order[j], order[j + k + 1]], tau=tau, given=order[j + 1 : j + k + 1])
            for k, j, family, tau in _entries(order, trees)
        )

    @classmethod
    def fit(cls, times: ArrayLike, components: Iterable[Component] | None = None) -> Self:
        """Choose the structure, the families (by BIC) and their parameters from failure times.

        Args:
            times: Observations x components, without censoring.
            components: Their names. Default: a data frame's columns, or 0, 1, ...
        """
        data = checks.within(checks.floats(times, "times"), "times", low=-np.inf)
        if data.ndim != 2 or data.shape[0] < 10 or data.shape[1] < 2:
            raise InputError(f"times needs 10 rows and 2 columns at least, not shape {data.shape}")
        default = getattr(times, "columns", range(data.shape[1]))
        names = checks.items(default if components is None else components, "components")
        if len(set(names)) != data.shape[1]:
            raise InputError(f"times has {data.shape[1]} columns for {len(set(names))} components")
        library = vine_library()
        controls = library.FitControlsVinecop(
            family_set=[getattr(library.BicopFamily, name) for name in _FITTED_FAMILIES],
            selection_criterion="bic",
            allow_rotations=False,
            preselect_families=False,
        )
        fitted = library.Vinecop.from_data(library.to_pseudo_obs(data), controls=controls)
        matrix, size, pairs = np.array(fitted.matrix, dtype=np.int64) - 1, len(names), []
        for tree in range(size - 1):
            for column in range(size - 1 - tree):
                copula = fitted.get_pair_copula(tree, column)
                members = [names[matrix[size - 1 - column, column]], names[matrix[tree, column]]]
                given = [names[k] for k in matrix[:tree, column]]
                family, parameter = "independence", 0.0
                if copula.family.name != "indep":
                    family, parameter = copula.family.name, float(copula.parameters[0, 0])
                pairs.append(Copula(family, members, parameter=parameter, given=given))
        return cls(pairs)

    def __repr__(self) -> str:
        return f"Vine({list(self.pairs)})"

    def draw(self, size: int, rng: np.random.Generator) -> list[Floats]:
        return self.draw_steered(None, lambda *_: rng.random(size))

    def draw_steered(
        self, levels: Floats | None, uniform: Callable[[int, Floats], Floats]
    ) -> list[Floats]:
        """The inverse Rosenblatt transform. Independent pairs cost nothing.

        ``uniform`` gives each variable's input. With ``levels``, it is told the chance that the
        variable is below its level, given the earlier ones.
        """
        copulas = {
            edge: pair_copula(pair.family, pair.parameter)
            for edge, pair in self._stated.items()
            if not pair.is_independent
        }
        known: dict[tuple[int, Group], Floats] = {}

        def conditional(variable: int, given: Group) -> Floats:
            if (variable, given) not in known:
                edge = self._by_union[given | {variable}]
                (other,) = edge.pair - {variable}
                value = conditional(variable, edge.given)
                if edge in copulas:
                    value = copulas[edge].conditional(value, conditional(other, edge.given))
                known[variable, given] = value
            return known[variable, given]

        for variable, edges in self._order:
            chance = np.full(1, 0.0 if levels is None else levels[variable])
            for edge in reversed(edges if levels is not None else ()):
                (other,) = edge.pair - {variable}
                if edge in copulas:
                    given = conditional(other, edge.given)
                    chance = copulas[edge].conditional(np.broadcast_to(chance, given.shape), given)
            value = uniform(variable, chance)
            for edge in edges:
                (other,) = edge.pair - {variable}
                known[variable, edge.given | {other}] = value
                if edge in copulas:
                    value = copulas[edge].inverse(value, conditional(other, edge.given))
            known[variable, frozenset()] = value
        return [known[k, frozenset()] for k in range(len(self.components))]

    def independent_groups(self) -> list[Dependence]:
        """Pairs that no chain of pairs joins are independent, and are sampled apart."""
        import networkx as nx

        joined = nx.Graph()
        for pair in self.pairs:
            nx.add_path(joined, (*pair.components, *pair.given))
        parts = list(nx.connected_components(joined))
        if len(parts) == 1:
            return [self]
        return [Vine(pair for pair in self.pairs if pair.components[0] in part) for part in parts]

    def copulas(self) -> Iterator[Copula]:
        return iter(self.pairs)

    def at_shares(self, shares: Iterator[float]) -> Self:
        return type(self)([pair.at_shares(shares) for pair in self.pairs])

    def tau_between(self, first: Component, second: Component) -> float | None:
        direct = [p for p in self.pairs if {*p.components} == {first, second} and not p.given]
        return direct[0].tau_between(first, second) if direct else None

    def role(self, component: Component, among: set[Component]) -> object:
        tied = {
            c
            for pair in self.pairs
            if not pair.is_independent
            for c in (*pair.components, *pair.given)
        }
        if component not in tied or len(tied & among) < 2:
            return None
        return id(self) if len(tied) == 2 else (id(self), component)

    def arguments(self) -> dict[str, Any]:
        return {"pairs": self.pairs}


def _entries(order: Sequence[Component], trees: Trees) -> Iterator[tuple[int, int, str, Any]]:
    for k, tree in enumerate(checks.items(trees, "trees")):
        entries = [checks.items(entry, "a tree's entry") for entry in checks.items(tree, "a tree")]
        if len(entries) != len(order) - 1 - k or any(len(entry) != 2 for entry in entries):
            raise InputError(f"tree {k + 1} needs {len(order) - 1 - k} entries (family, tau)")
        yield from ((k, j, family, tau) for j, (family, tau) in enumerate(entries))
