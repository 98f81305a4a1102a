"""What a user writes rules on."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from mo_opt._util import checks
from mo_opt._util.types import Link, Node
from mo_opt.errors import InputError
from mo_opt.network import Network
from mo_opt.solvers.separators import LazyFamily, checked_family


class LinkModel:
    """A Pyomo model with a variable ``x`` for each link of a network."""

    def __init__(self, model: Any, network: Network) -> None:
        self.model: Any = model
        self.network = network
        self.lazy: list[LazyFamily] = []

    def x(self, link: Link) -> Any:
        """The variable of a link.

        Args:
            link: Its name, its position or its two ends.

        Returns:
            The binary Pyomo variable that is 1 where the link is built.

        Raises:
            InputError: If the network has no such link.
        """
        return self.model.x[self.network.link_index.position(link, "x")]

    def degree(self, node: Node) -> Any:
        """The number of built links at a node.

        Args:
            node: A node of the network.

        Returns:
            A Pyomo expression: the sum of the variables of the node's links.

        Raises:
            InputError: If the network has no such node.
        """
        links = self._links_at[self.network.node_position(node, "degree")]
        return sum(self.model.x[link] for link in sorted(set(links)))

    def add_lazy(self, rows: LazyFamily) -> None:
        """Add a family of rows that are too many to write down.

        Args:
            rows: A function of the Pyomo model. It reads the variables' ``value``, and yields
                linear inequalities that those values violate; others are passed over. Each must
                hold for every design that you allow. The values may be fractional.

        Raises:
            InputError: If ``rows`` is not a function.
        """
        self.lazy.append(checked_family(rows))

    @cached_property
    def _links_at(self) -> list[tuple[int, ...]]:
        return self.network.links_at_nodes()


class RuleModel(LinkModel):
    """What the function ``rules`` of a design call gets, to write your own rules on.

    Attributes:
        model: A Pyomo model. ``model.x[position]`` is 1 where a link is built, or exists and
            stays. Add linear constraints and variables of your own, or fix variables.

    Methods:
        x: The variable of a link.
        degree: The number of built links at a node, as a Pyomo expression.
        bought: The variable of an upgrade.
        modules: With traffic, the number of modules on a link.
        add_lazy: Add a family of rows that are too many to write down.
        add_cost: Add to the cost of a design.

    Example:
        >>> import pyomo.environ as pyo
        >>> def rules(problem):
        ...     model = problem.model
        ...     model.permit = pyo.Var(domain=pyo.Binary)
        ...     model.needs_it = pyo.Constraint(expr=problem.degree("A") <= 1 + model.permit)
        ...     problem.add_cost(5 * model.permit)
        >>> network = mo.Network([("A", "B"), ("B", "C"), ("C", "A")])
        >>> design = mo.design_network(network, 0.1, min_reliability=0.9, rules=rules, rng=0)
        >>> design.cost, design.values
        (8.0, {'permit': 1.0})
    """

    def __init__(
        self,
        model: Any,
        network: Network,
        bought: Mapping[str, Any] | None = None,
        modules: list[list[Any]] | None = None,
    ) -> None:
        super().__init__(model, network)
        self.costs: list[Any] = []
        self._bought = bought or {}
        self._modules = modules

    def bought(self, name: str) -> Any:
        """The variable of an upgrade.

        Args:
            name: The upgrade's.

        Returns:
            The binary Pyomo variable that is 1 where the upgrade is bought.

        Raises:
            InputError: If the call has no such upgrade.
        """
        if str(name) not in self._bought:
            hint = checks.suggestion(str(name), self._bought) or "; the call has no upgrades"
            raise InputError(f"unknown upgrade {name!r} in bought{hint}")
        return self._bought[str(name)]

    def modules(self, link: Link, kind: int | None = None) -> Any:
        """The number of modules that a link gets, in a design for traffic.

        Args:
            link: Its name, its position or its two ends.
            kind: The position of one kind among the link's modules. Default: all kinds together.

        Returns:
            A whole Pyomo variable, or a sum of such. It is 0 for a link that takes no modules.

        Raises:
            InputError: If the call has no traffic, or there is no such link or kind.
        """
        if self._modules is None:
            raise InputError("modules are bought only for traffic, and the call has none")
        counts = self._modules[self.network.link_index.position(link, "modules")]
        if kind is None:
            return sum(counts)
        if checks.count(kind, "kind", low=0) >= len(counts):
            raise InputError(f"link {link!r} has {len(counts)} kind(s) of module, counted from 0")
        return counts[kind]

    def add_cost(self, expression: Any) -> None:
        """Add to the cost of a design. It counts in the budget, the objective and ``Design.cost``.

        Args:
            expression: A number, or a linear Pyomo expression. A saving is negative.

        Raises:
            InputError: If it is neither.
        """
        from pyomo.core.expr.numvalue import is_numeric_data

        is_an_expression = getattr(expression, "is_numeric_type", bool)()
        is_a_number = is_numeric_data(expression) and not isinstance(expression, bool)
        if not (is_an_expression or is_a_number):
            raise InputError(f"add_cost takes a number or a Pyomo expression, not {expression}")
        self.costs.append(expression)


RuleFunction = Callable[[RuleModel], object]
"""Writes the user's rules."""
