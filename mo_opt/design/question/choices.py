"""What can be bought, at what cost, and under which linear rows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints, Link
from mo_opt.design.question.aim import COST_ROUNDING
from mo_opt.design.question.bypasses import AddedLinks
from mo_opt.design.question.limits import Limits, Prices
from mo_opt.design.rules.arrays import Rules
from mo_opt.design.rules.model import RuleFunction
from mo_opt.design.rules.reading import Source, read_rules
from mo_opt.errors import InputError
from mo_opt.network import Network
from mo_opt.upgrades import Upgrade


@dataclass(frozen=True, eq=False)
class Choices:
    """The designs that may be built. A design is a mask over the links, usually called ``built``.

    Attributes:
        costs: What each link adds to a design's cost: nothing, if it is built already.
        existing: The links that are built already, and must stay.
        replaceable: Those that are built already, and stay unless an alternative is built.
        alternatives: Groups of links, of which at most one is built.
        rules: The user's own.
        more_limits: They stand in for the rules during annealing, and no program has them.
        upgrades: Those on offer. Before presolve, their first links follow the network's.
        bundles: Groups of two or more links that are bought together, for the cost of the first.
    """

    network: Network
    costs: Floats
    existing: Bools
    replaceable: Bools
    forbidden: Bools
    alternatives: Ragged
    max_degree: int | None
    rules: Rules | None = None
    more_limits: Limits | None = None
    upgrades: tuple[Upgrade, ...] = ()
    bundles: Ragged = field(default_factory=lambda: Ragged.of([]))

    @classmethod
    def asked(
        cls,
        network: Network,
        added: AddedLinks,
        existing: Iterable[Link] = (),
        forbidden: Iterable[Link] = (),
        max_degree: int | None = None,
        alternatives: Iterable[Iterable[Link]] = (),
        rules: RuleFunction | None = None,
        has_modules: bool = False,
    ) -> "Choices":
        """Check the options of a call, and give their choices."""
        network.warn_if_costs_are_unknown()
        kept_links = checks.items(existing, "existing") or network.existing
        present = network.link_index.mask(kept_links, "existing")
        banned = network.link_index.mask(forbidden, "forbidden")
        if (present & banned).any():
            both = checks.some(network.names_of(present & banned))
            raise InputError(f"link {both} is both existing and forbidden")
        groups = _checked_alternatives(network, alternatives, present)
        replaceable = present & np.isin(np.arange(len(present)), groups.items)
        if max_degree is not None:
            max_degree = checks.count(max_degree, "max_degree")
        after = 0, len(added.costs)
        staying = np.append(present & ~replaceable, added.existing)
        banned = np.pad(banned, after)
        own = None
        if rules is not None:
            names = tuple(upgrade.name for upgrade in added.upgrades)
            ruled = slice(len(present) + len(names))
            own = read_rules(
                Source(rules, network, staying[ruled], banned[ruled], names, has_modules)
            )
        return cls(
            network=network,
            costs=np.append(np.where(present, 0.0, network.costs), added.costs),
            existing=staying,
            replaceable=np.pad(replaceable, after),
            forbidden=banned,
            alternatives=groups,
            max_degree=max_degree,
            rules=own,
            upgrades=added.upgrades,
            bundles=added.bundles.where(added.bundles.sizes > 1),
        )

    def mask(self, links: Iterable[Link], upgrades: Iterable[Upgrade], what: str) -> Bools:
        """A design that a user names. It has no existing link that is not named."""
        own = self.network.link_index.mask(links, what)
        built = np.append(own, self.existing[len(own) :])
        number = {upgrade.name: k for k, upgrade in enumerate(self.upgrades)}
        for upgrade in upgrades:
            if upgrade.name not in number:
                raise InputError(f"{what} buys {upgrade.name!r}, which is not among the upgrades")
            built[len(own) + number[upgrade.name]] = True
        return np.asarray(built[self.leader])

    def regrouped(self, link_of: Ints) -> "Choices":
        """Link k becomes a part of ``link_of[k]``, or goes. An alternative stays, and alone."""
        stays = link_of >= 0

        def total(values: Floats | Bools) -> Floats:
            return np.bincount(link_of[stays], values[stays]).astype(np.float64)

        return replace(
            self,
            costs=total(self.costs),
            existing=total(~self.existing) == 0,
            replaceable=total(self.replaceable) > 0,
            forbidden=total(self.forbidden) > 0,
            alternatives=self.alternatives.renamed(link_of),
            bundles=self.bundles.renamed(link_of),
            rules=self.rules and self.rules.regrouped(link_of),
        )

    def cost(self, built: Bools) -> float:
        return self.link_cost(built) + self.added_cost(built)

    def link_cost(self, built: Bools) -> float:
        return math.fsum(self.costs[built])

    def added_cost(self, built: Bools) -> float:
        """What the rules add."""
        if self.more_limits is not None:
            return math.fsum(self.more_limits.extra_costs[self.more_limits.extras_of(built)])
        return 0.0 if self.rules is None else self.rules.added_cost(built)

    @property
    def least_added(self) -> float:
        """No design's ``added_cost`` is lower."""
        return 0.0 if self.rules is None else self.rules.least_cost

    def left_for_links(self, money: float) -> float:
        """The most that the links themselves cost, in a design that costs no more than this."""
        return max(0.0, money - self.least_added + COST_ROUNDING * abs(self.least_added))

    @cached_property
    def leader(self) -> Ints:
        """For each link, the first of its bundle; or itself."""
        leader = np.arange(len(self.costs))
        bundles = self.bundles
        leader[bundles.items] = bundles.items[bundles.starts[:-1]][bundles.owners]
        return leader

    @cached_property
    def wanted(self) -> Bools:
        """The links that a rule or a bundle may want although they do no good."""
        links = () if self.rules is None else self.rules.links[self.rules.may_help]
        return np.isin(np.arange(len(self.costs)), np.append(self.bundles.items, links))

    @cached_property
    def named(self) -> Bools:
        """The links that any row names."""
        ruled = () if self.rules is None else self.rules.links
        links = np.concatenate([self.limits.groups.items, self.bundles.items, ruled])
        return np.isin(np.arange(len(self.costs)), links)

    @cached_property
    def prices(self) -> Prices:
        return Prices.of(self.costs, self.limits)

    @cached_property
    def limits(self) -> Limits:
        """The alternatives, and the links at each node if its degree is limited."""
        parts = [Limits.on_counts(self.alternatives, 1)]
        if self.max_degree is not None:
            parts.append(
                Limits.on_counts(Ragged.of(self.network.links_at_nodes()), self.max_degree)
            )
        if self.more_limits is not None:
            parts.append(self.more_limits)
        return Limits.joined(parts)

    @cached_property
    def replacements(self) -> dict[int, list[int]]:
        """For each replaceable link, the links that would take its place."""
        found: dict[int, set[int]] = {}
        for group in self.alternatives.tuples():
            for link in group:
                if self.replaceable[link]:
                    found.setdefault(link, set()).update(set(group) - {link})
        return {link: sorted(others) for link, others in found.items()}

    @cached_property
    def replacing(self) -> Bools:
        """The links that would take the place of another."""
        links = [link for others in self.replacements.values() for link in others]
        return np.isin(np.arange(len(self.costs)), links)

    def completed(self, built: Bools) -> Bools:
        """The design with whole bundles, and the existing links except those that it replaces."""
        whole = built | self.existing
        if self.bundles.size:
            whole = np.isin(self.leader, self.leader[whole])
        for link, others in self.replacements.items():
            whole[link] |= not built[others].any()
        return whole

    def allow(self, built: Bools) -> bool:
        """Whether a design meets the rows."""
        replaces_what_it_drops = all(
            built[link] or built[others].any() for link, others in self.replacements.items()
        )
        if not replaces_what_it_drops or not self.limits.allow(built):
            return False
        if self.bundles.size and (built != built[self.leader]).any():
            return False
        return self.rules is None or self.rules.point_of(built) is not None

    def add_rows(self, pyomo: Any) -> None:
        """Write the rows into a Pyomo model with ``x``."""
        from mo_opt.formulations import own_rules
        from mo_opt.formulations.design_data import add_alternatives, add_bundles, add_degree_limit

        if self.max_degree is not None:
            add_degree_limit(pyomo, self.network.links_at_nodes(), self.max_degree)
        if self.alternatives.size:
            add_alternatives(pyomo, self.alternatives.tuples(), self.replacements)
        if self.bundles.size:
            add_bundles(pyomo, self.bundles.tuples())
        if self.rules is not None:
            links, program = self.rules.links.tolist(), self.rules.program
            arrays = program.lower, program.upper, program.integer
            variables = list(zip(*(each[len(links) :].tolist() for each in arrays), strict=True))
            rows, _ = self.rules.rows_for_a_solver
            written = (row[:3] for row in rows.each())
            own_rules.add(pyomo, links, variables, written, program.cost.tolist())

    def rows_in_words(self) -> str:
        """To follow what a design must do."""
        words = ""
        if self.max_degree is not None:
            words += f" with at most {self.max_degree} links at a node"
        if self.alternatives.size:
            words += " with at most one link of each group of alternatives"
        if self.rules is not None:
            words += " under the rules"
        return words

    def names_of(self, links: Bools) -> tuple[str, ...]:
        """Those of the network's own links."""
        return self.network.names_of(links[: len(self.network.links)])

    def upgrades_in(self, built: Bools) -> tuple[Upgrade, ...]:
        return tuple(compress(self.upgrades, built[len(self.network.links) :]))

    def fields(self) -> dict[str, Any]:
        """Those of a ``Design`` that repeat the choices."""
        names = self.network.links
        groups = [tuple(names[link] for link in group) for group in self.alternatives.tuples()]
        return {
            "alternatives": tuple(groups),
            "max_degree": self.max_degree,
            "existing": self.names_of(self.existing | self.replaceable),
            "forbidden": self.names_of(self.forbidden),
            "rules": () if self.rules is None else self.rules.names,
        }

    def fields_of(self, built: Bools) -> dict[str, Any]:
        """Those of a ``Design`` that say what it buys."""
        return {
            "links": self.names_of(built),
            "upgrades": self.upgrades_in(built),
            "cost": self.cost(built),
            "added_cost": self.added_cost(built),
            "values": {} if self.rules is None else self.rules.values(built),
        }


def _checked_alternatives(
    network: Network, alternatives: Iterable[Iterable[Link]], present: Bools
) -> Ragged:
    """The network's own groups and the caller's. No group may hold two existing links."""
    listed = [*network.alternatives, *checks.items(alternatives, "alternatives")]
    groups = network.checked_groups(listed)
    for group in groups:
        built = [network.links[link] for link in group if present[link]]
        if len(built) > 1:
            raise InputError(
                f"{checks.some(built)} are alternatives, of which at most one is built, "
                "but they are all existing"
            )
    return Ragged.of(groups)
