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
_LEAST_OBSERVATIONS = 10


class Vine(Dependence):
    """A regular vine that holds the given pairs. All other pairs are conditionally independent.

    Fitting, and sampling from most families, need the ``vine`` extra.

    Args:
        pairs: Copulas of two components each. Those without ``given`` form the first tree, and so
            may not close a cycle.

    Raises:
        InputError: If there is no pair, one is not a copula of two components or is listed twice,
            or no vine is found that holds them all.

    Methods:
        c_vine: A vine whose trees are stars.
        d_vine: A vine whose trees are paths.
        fit: A vine fitted to failure times.
        sample: Draw uniforms with this dependence.

    Example:
        >>> first = mo.Copula("clayton", ["a", "b"], tau=0.5)
        >>> second = mo.Copula("gaussian", ["b", "c"], tau=0.3)
        >>> path = mo.Vine.d_vine(["a", "b", "c"], [[("clayton", 0.5), ("gaussian", 0.3)]])
        >>> mo.Vine([first, second]) == path
        True
    """

    def __init__(self, pairs: Iterable[Copula]) -> None:
        self.pairs: tuple[Copula, ...] = tuple(checks.items(pairs, "pairs"))
        for pair in self.pairs:
            if not isinstance(pair, Copula) or len(pair.components) != 2 or np.ndim(pair.tau) == 2:
                raise InputError(f"a vine is made of copulas of two components, not of {pair!r}")
        if not self.pairs:
            raise InputError("a vine needs at least one pair")
        named = [component for pair in self.pairs for component in _involved(pair)]
        self.components = tuple(dict.fromkeys(named))
        number = {component: k for k, component in enumerate(self.components)}
        self._stated: dict[Edge, Copula] = {}
        for pair in self.pairs:
            joined = frozenset(number[component] for component in pair.components)
            given = frozenset(number[component] for component in pair.given)
            self._stated[Edge(joined, given)] = pair
        if len({edge.pair for edge in self._stated}) < len(self.pairs):
            raise InputError("a pair is listed twice; a vine holds each pair of components once")
        edges = vine_structure.complete(list(self._stated), self.components)
        self._by_union = {edge.union: edge for edge in edges}
        self._order = vine_structure.sampling_order(edges, len(self.components))

    @classmethod
    def c_vine(cls, order: Sequence[Component], trees: Trees) -> Self:
        """Tree k joins ``order[k]`` to each later component, given the earlier ones.

        Args:
            order: The components.
            trees: ``trees[k]`` lists ``(family, tau)`` for the pairs of tree k, in order. Later
                trees may be left out.

        Returns:
            The vine.

        Raises:
            InputError: If there is no tree, one has the wrong number of entries, or ``Copula``
                refuses an entry.
        """
        return cls(
            Copula(family, [order[k], order[k + 1 + j]], tau=tau, given=order[:k])
            for k, j, family, tau in _entries(order, trees)
        )

    @classmethod
    def d_vine(cls, order: Sequence[Component], trees: Trees) -> Self:
        """Tree k joins the components that are k + 1 apart, given those between them.

        Args:
            order: The components.
            trees: ``trees[k]`` lists ``(family, tau)`` for the pairs of tree k, in order. Later
                trees may be left out.

        Returns:
            The vine.

        Raises:
            InputError: If there is no tree, one has the wrong number of entries, or ``Copula``
                refuses an entry.
        """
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

        Returns:
            The vine, with a pair for every two components.

        Raises:
            InputError: If ``times`` is not a table of finite numbers with 10 rows and 2 columns at
                least, the names do not match the columns, or the ``vine`` extra is missing.
        """
        data = checks.within(checks.floats(times, "times"), "times", low=-np.inf)
        if data.ndim != 2 or data.shape[0] < _LEAST_OBSERVATIONS or data.shape[1] < 2:
            least = f"{_LEAST_OBSERVATIONS} rows and 2 columns"
            raise InputError(f"times needs {least} at least, not shape {data.shape}")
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
        return cls(_fitted_pairs(fitted, names))

    def __repr__(self) -> str:
        return f"Vine({list(self.pairs)})"

    def draw(self, size: int, rng: np.random.Generator) -> list[Floats]:
        """A column of uniforms for each component."""
        return self.draw_steered(None, lambda *_: rng.random(size))

    def draw_steered(
        self, levels: Floats | None, uniform: Callable[[int, Floats], Floats]
    ) -> list[Floats]:
        """Draw by the inverse Rosenblatt transform. Independent pairs cost nothing.

        ``uniform`` gives each variable's input. With ``levels``, it is told the chance that the
        variable is below its level, given the earlier ones.
        """
        copulas = {
            edge: pair_copula(pair.family, pair.parameter)
            for edge, pair in self._stated.items()
            if not pair.is_independent
        }
        # A variable's conditional distribution function at its value, given a set of others.
        known: dict[tuple[int, Group], Floats] = {}

        def conditional(variable: int, given: Group) -> Floats:
            if (variable, given) not in known:
                edge = self._by_union[given | {variable}]
                other = edge.partner(variable)
                value = conditional(variable, edge.given)
                if edge in copulas:
                    value = copulas[edge].conditional(value, conditional(other, edge.given))
                known[variable, given] = value
            return known[variable, given]

        def chance_below_level(variable: int, edges: list[Edge]) -> Floats:
            if levels is None:
                return np.zeros(1)
            chance = np.full(1, levels[variable])
            for edge in reversed(edges):
                if edge in copulas:
                    given = conditional(edge.partner(variable), edge.given)
                    chance = copulas[edge].conditional(np.broadcast_to(chance, given.shape), given)
            return chance

        for variable, edges in self._order:
            value = uniform(variable, chance_below_level(variable, edges))
            for edge in edges:
                other = edge.partner(variable)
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
            nx.add_path(joined, _involved(pair))
        parts = list(nx.connected_components(joined))
        if len(parts) == 1:
            return [self]
        return [Vine(pair for pair in self.pairs if pair.components[0] in part) for part in parts]

    def copulas(self) -> Iterator[Copula]:
        """The stated pairs."""
        return iter(self.pairs)

    def at_shares(self, shares: Iterator[float]) -> Self:
        """A copy with each interval fixed at the next share of its width."""
        return type(self)([pair.at_shares(shares) for pair in self.pairs])

    def tau_between(self, first: Component, second: Component) -> float | None:
        """Their tau, if they are a pair of the first tree."""
        for pair in self.pairs:
            if {*pair.components} == {first, second} and not pair.given:
                return pair.tau_between(first, second)
        return None

    def role(self, component: Component, among: set[Component]) -> object:
        """A key that no other component has, unless the vine ties only two."""
        dependent_pairs = [pair for pair in self.pairs if not pair.is_independent]
        tied = {each for pair in dependent_pairs for each in _involved(pair)}
        if component not in tied or len(tied & among) < 2:
            return None
        return id(self) if len(tied) == 2 else (id(self), component)

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, for equality and saving."""
        return {"pairs": self.pairs}


def _involved(pair: Copula) -> tuple[Component, ...]:
    """A pair's two components, and those that it is conditional on."""
    return (*pair.components, *pair.given)


def _entries(order: Sequence[Component], trees: Trees) -> Iterator[tuple[int, int, str, Any]]:
    """Each entry of the trees, as its tree's number, its position there, its family and its tau."""
    for k, tree in enumerate(checks.items(trees, "trees")):
        entries = [checks.items(entry, "a tree's entry") for entry in checks.items(tree, "a tree")]
        n_pairs = len(order) - 1 - k
        if len(entries) != n_pairs or any(len(entry) != 2 for entry in entries):
            raise InputError(f"tree {k + 1} needs {n_pairs} entries (family, tau)")
        for j, (family, tau) in enumerate(entries):
            yield k, j, family, tau


def _fitted_pairs(fitted: Any, names: Sequence[Component]) -> Iterator[Copula]:
    """The pairs of a vine of pyvinecopulib.

    A column of its matrix joins the variable on the antidiagonal to that in each row above it,
    given those in the rows before.
    """
    matrix = np.array(fitted.matrix, dtype=np.int64) - 1  # it counts from 1
    size = len(names)
    for tree in range(size - 1):
        for column in range(size - 1 - tree):
            copula = fitted.get_pair_copula(tree, column)
            members = [names[matrix[size - 1 - column, column]], names[matrix[tree, column]]]
            given = [names[k] for k in matrix[:tree, column]]
            if copula.family.name == "indep":
                yield Copula("independence", members, parameter=0.0, given=given)
            else:
                parameter = float(copula.parameters[0, 0])
                yield Copula(copula.family.name, members, parameter=parameter, given=given)
