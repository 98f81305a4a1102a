"""What money can do for the links and the sites that there are."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from mo_opt._util import checks
from mo_opt._util.records import Record
from mo_opt._util.types import Link, Node
from mo_opt.errors import InputError


class Upgrade(Record):
    """Something to buy that makes links, sites or common causes fail less, or adds a source.

    Where several upgrades act on one thing, their factors multiply, and the greatest strength
    counts.

    Args:
        name: How results, rules and the report refer to it.
        cost: It competes with new links for one budget.
        links: Links whose own failure it makes rarer. Common causes still fail them.
        sites: Nodes whose own failure it makes rarer.
        groups: The names of risk groups, such as a duct, whose shock it makes rarer.
        factor: Multiplies the rate of those failures, or the links' chance in each event of an
            ``EventSet``. With 0 they never happen.
        strength: In the place of a factor: multiplies the median of the links' fragility curves,
            in an ``EventSet`` from intensities.
        source: A node that it makes a source.

    Raises:
        InputError: If the cost is negative, the factor is not between 0 and 1, the strength is
            below 1, both are given, or the upgrade acts on nothing.

    Example:
        >>> line = mo.Network([("a", "b")])
        >>> bury = mo.Upgrade("bury", 40, links=["a-b"], factor=0.1)
        >>> model = mo.MarshallOlkin({"a-b": 0.01})
        >>> round(mo.reliability(line, model, upgrades=[bury]).unreliability, 5)
        0.001
    """

    def __init__(
        self,
        name: str,
        cost: float,
        *,
        links: Iterable[Link] = (),
        sites: Iterable[Node] = (),
        groups: Iterable[str] = (),
        factor: float = 0.0,
        strength: float | None = None,
        source: Node | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"an upgrade's name must be a text, not {name!r}")
        own = f"of upgrade {name!r}"
        self.name = name
        self.cost = checks.number(cost, f"the cost {own}")
        self.links = tuple(checks.items(links, f"the links {own}"))
        self.sites = tuple(checks.items(sites, f"the sites {own}"))
        self.groups = tuple(checks.items(groups, f"the groups {own}"))
        self.factor = checks.number(factor, f"the factor {own}", high=1.0)
        self.strength = strength
        self.source = source
        if strength is not None:
            self.strength = checks.number(strength, f"the strength {own}", low=1.0)
            if self.factor:
                raise InputError(f"upgrade {name!r} has a factor and a strength; give one of them")
        if not (self.links or self.sites or self.groups) and source is None:
            raise InputError(
                f"upgrade {name!r} acts on nothing; give links, sites, groups or source"
            )

    def arguments(self) -> dict[str, Any]:
        return dict(vars(self))

    def __hash__(self) -> int:
        return hash(self.name)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Upgrade({self.name!r}, {self.cost:g})"


def checked_upgrades(upgrades: Any) -> tuple[Upgrade, ...]:
    """A user's list of upgrades, each with a name of its own."""
    listed = [upgrades] if isinstance(upgrades, Upgrade) else checks.items(upgrades, "upgrades")
    for upgrade in listed:
        if not isinstance(upgrade, Upgrade):
            raise InputError(f"upgrades must be Upgrade objects, but one is {upgrade!r}")
    times = Counter(upgrade.name for upgrade in listed)
    if repeated := [name for name, count in times.items() if count > 1]:
        raise InputError(f"two upgrades have the name {checks.some(repeated)}")
    return tuple(listed)


def placed_sources(upgrades: Iterable[Upgrade]) -> list[Node]:
    """The nodes that these upgrades make sources."""
    return [upgrade.source for upgrade in upgrades if upgrade.source is not None]
